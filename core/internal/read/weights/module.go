package weights

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
)

// A module is the arrays of one layer: a dense one, a batch normalisation, or
// one that cannot be read.
type module struct {
	name, scope string
	family      string
	index       int // in its family, or -1
	arrays      map[role]*Array
	members     int     // of the ensemble whose layers are stacked in it, or 0
	epsilon     float64 // of a batch normalisation
	flaw        error   // why it cannot be read
}

// modules groups the arrays by layer, in the order in which the file has them.
func (b *Bag) modules() (modules []*module, err error) {
	byName := map[[2]string]*module{}
	arrays := Derive(b.Arrays)
	for i := range arrays {
		a := &arrays[i]
		name, r, ok := parseName(a.Name)
		if !ok || length(a.Shape) == 1 && len(a.Shape) < 2 && !a.Owned && (r == weight || inLog(a.Name)) { // such as weight_decay
			continue
		}
		m := byName[[2]string{a.Scope, name}]
		if m == nil {
			m = newModule(name, a.Scope)
			modules, byName[[2]string{a.Scope, name}] = append(modules, m), m
		}
		if other := m.arrays[r]; other != nil {
			m.flaw = fmt.Errorf("%q and %q claim the same place in a layer", other.Name, a.Name)
		}
		m.arrays[r] = a
	}
	// A lone number such as Adam's b1 is a bias only beside a matrix.
	modules = slices.DeleteFunc(modules, func(m *module) bool {
		return len(m.arrays) == 1 && m.arrays[bias] != nil && len(m.arrays[bias].Shape) == 0
	})
	if len(modules) == 0 {
		modules = b.unnamedModules()
	}
	if len(modules) > 4*netfile.MaxLayers {
		return nil, netfile.ErrLayers
	}
	for _, m := range modules {
		m.unstack(&b.member)
		m.flaw = cmp.Or(m.check(), m.flaw)
	}
	return modules, nil
}

func newModule(name, scope string) *module {
	family, index := splitNumber(name)
	return &module{name: name, scope: scope, family: family, index: index, arrays: map[role]*Array{}}
}

// unnamedModules pairs the k-th matrix with the k-th vector, where the arrays
// are only numbered, as in numpy.savez(file, *model.get_weights()).
func (b *Bag) unnamedModules() (modules []*module) {
	var matrices, vectors []*Array
	for i := range b.Arrays {
		a := &b.Arrays[i]
		if family, index := splitNumber(a.Name); index < 0 || !slices.Contains([]string{"", "arr", "param", "params", "parameters", "layers"}, strings.ToLower(strings.Trim(family, ".0123456789"))) {
			continue
		}
		if len(a.Shape) == 1 {
			vectors = append(vectors, a)
		} else {
			matrices = append(matrices, a)
		}
	}
	if len(matrices) != len(vectors) || len(matrices) > netfile.MaxLayers {
		return nil
	}
	for _, list := range [][]*Array{matrices, vectors} {
		slices.SortFunc(list, func(a, b *Array) int { return compareNames(a.Name, b.Name) })
	}
	for i, matrix := range matrices {
		m := newModule(matrix.Name, matrix.Scope)
		if strings.Contains(m.family, ".") || number().MatchString(m.family) { // a list of pairs
			m.family, m.index = strings.Trim(m.family, ".0123456789"), i
		}
		m.arrays[weight], m.arrays[bias] = matrix, vectors[i]
		modules = append(modules, m)
	}
	return modules
}

func (m *module) isNorm() bool { return m.arrays[mean] != nil && m.arrays[variance] != nil }

func (m *module) isDense() bool { return !m.isNorm() && m.flaw == nil }

// String names the layer by its weights.
func (m *module) String() string {
	return cmp.Or(m.arrays[weight], m.arrays[bias], m.arrays[mean], m.arrays[variance]).Name
}

func moduleNames(modules []*module) (names []string) {
	for _, m := range modules {
		names = append(names, m.String())
	}
	return names
}

func (m *module) check() error {
	for r := range variance + 1 {
		a := m.arrays[r]
		if a == nil {
			continue
		}
		if size, err := netfile.Size(a.Shape); err != nil || size == 0 {
			return netfile.Refuse(fmt.Errorf("%q: %w", a.Name, cmp.Or(err, errors.New("the array is empty"))))
		}
		if recurrent().MatchString(a.Name) {
			return netfile.Recurrent("the layer of %q", a.Name)
		}
		if strings.HasSuffix(a.Name, "in_proj_weight") {
			return netfile.Unsupported("the attention layer of %q", a.Name)
		}
		if _, _, derived := cutDerived(a.Name); derived {
			return fmt.Errorf("%q belongs to a parametrisation that the file does not record", a.Name)
		}
		if a.Owned && a.Integer {
			return netfile.Refuse(fmt.Errorf("%q holds integers: quantised layers are not supported", a.Name), "Save the network as it was before quantisation")
		}
		if (r != weight || m.isNorm()) && length(a.Shape) == 0 {
			return fmt.Errorf("expected %q to be a vector, found the shape %v", a.Name, a.Shape)
		}
	}
	switch w := m.arrays[weight]; {
	case m.isNorm():
	case w == nil || m.arrays[mean] != nil || m.arrays[variance] != nil:
		return fmt.Errorf("%q has no weight matrix to go with it", m)
	case len(w.Shape) > 2 && (w.Owned || slices.Max(w.Shape[2:]) > 1): // MATLAB keeps axes of 1 from a Conv
		return netfile.Refuse(fmt.Errorf("%q has the shape %v: convolutions are not supported, and an ensemble needs a bias for each member", m, w.Shape))
	case len(w.Shape) < 2 && w.Owned:
		return fmt.Errorf("%q has the shape %v, as in LayerNorm or PReLU, and a state_dict does not record which", m, w.Shape)
	case len(w.Shape) < 2:
		return fmt.Errorf("expected %q to be a matrix, found the shape %v", m, w.Shape)
	}
	return nil
}

// length returns the size of an array with one axis at most that is longer than 1, and otherwise 0.
func length(shape []int) int {
	size, _ := netfile.Size(shape)
	if size != 1 && !slices.Contains(shape, size) {
		return 0
	}
	return size
}

// sizes returns the inputs and outputs of a dense layer.
func (m *module) sizes(orientation string) (in, out int) {
	shape := m.arrays[weight].Shape
	if orientation == netfile.InOut {
		return shape[0], shape[1]
	}
	return shape[1], shape[0]
}

// values decodes the array of a role, which must have n elements. A missing array is filled with fallback.
func (m *module) values(r role, n int, fallback float64) ([]float64, error) {
	a := m.arrays[r]
	if a == nil {
		return slices.Repeat([]float64{fallback}, n), nil
	}
	values, err := a.Values()
	if err != nil {
		return nil, fmt.Errorf("%q: %w", a.Name, err)
	}
	if len(values) != n {
		return nil, fmt.Errorf("expected %d values in %q, found %d", n, a.Name, len(values))
	}
	return values, netfile.Finite(a.Name, values)
}

func (m *module) apply(c *circuit.Circuit, x []circuit.Expr, orientation string) ([]circuit.Expr, error) {
	in, out := m.sizes(orientation)
	weights, err := m.values(weight, in*out, 0)
	if err != nil {
		return nil, err
	}
	if orientation == netfile.InOut {
		stored := slices.Clone(weights)
		for i, p := range netfile.Positions([]int{out, in}, []int{1, out}, 0) {
			weights[i] = stored[p]
		}
	}
	biases, err := m.values(bias, out, 0)
	return c.Dense(x, weights, biases), err
}

// Within reports whether name is the given one or lies below it.
func Within(name, parent string) bool {
	return len(name) >= len(parent) && strings.EqualFold(name[:len(parent)], parent) &&
		(len(name) == len(parent) || name[len(parent)] == '.' || name[len(parent)] == '/')
}
