package circuit

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"corral/core/internal/read/netfile"
)

// ErrOtherInput says that an output depends on an input that was not listed.
var ErrOtherInput = errors.New("an output depends on a value that is not an input")

// A place is where a neuron stands: in the input (value 0) or in the k-th layer (value k).
type place struct{ value, index int }

// A layout puts neurons into layers.
type layout struct {
	places     map[int]place
	sizes      []int // of each value
	layers     []netfile.Layer
	parameters int
}

// Layers returns the layers that compute outputs from inputs, which came from
// Inputs. Neurons of the same depth and activation share a layer, and those
// that no output needs are left out.
func (c *Circuit) Layers(inputs, outputs []Expr) ([]netfile.Layer, error) {
	if err := c.Err(); err != nil {
		return nil, err
	}
	if len(inputs) == 0 || len(outputs) == 0 {
		return nil, errors.New("expected a network with at least one input and one output")
	}
	l := layout{places: map[int]place{}, sizes: []int{len(inputs)}}
	for i, input := range inputs {
		l.places[input.terms[0].neuron] = place{0, i}
	}
	needed, err := c.needed(outputs, l.places)
	if err != nil {
		return nil, err
	}
	for _, group := range c.groups(needed) {
		if err := l.addGroup(c, group); err != nil {
			return nil, err
		}
	}
	if !l.endsWith(outputs) {
		err = l.add(outputs, netfile.Activation{Name: netfile.Linear})
	}
	c.work += 16 * l.parameters // for a caller that asks for many sets of layers
	return l.layers, err
}

// addGroup appends the layer of a group of neurons. For products, a layer of the other factors comes first.
func (l *layout) addGroup(c *Circuit, group []int) error {
	first, times := c.neurons[group[0]], 0
	if _, bounded := netfile.ActivationName(first.activation.Name); !bounded {
		return netfile.Unsupported("%s", first.activation.Name)
	}
	rows, factors := make([]Expr, len(group)), make([]Expr, len(group))
	for i, id := range group {
		rows[i], factors[i] = c.neurons[id].of, c.neurons[id].times
	}
	if first.times.terms != nil {
		if err := l.add(factors, first.activation); err != nil {
			return err
		}
		times = len(l.layers)
	}
	if err := l.add(rows, first.activation); err != nil {
		return err
	}
	l.layers[len(l.layers)-1].Times = times
	for i, id := range group {
		l.places[id] = place{len(l.layers), i}
	}
	return nil
}

// needed returns the neurons, other than inputs, on which the outputs depend, oldest first.
func (c *Circuit) needed(outputs []Expr, inputs map[int]place) ([]int, error) {
	seen, terms := map[int]bool{}, 0
	for queue := slices.Clone(outputs); len(queue) > 0; queue = queue[1:] {
		if terms += len(queue[0].terms); terms > netfile.MaxParameters {
			return nil, netfile.ErrParameters
		}
		for _, t := range queue[0].terms {
			if n := c.neurons[t.neuron]; n.depth == 0 {
				if _, listed := inputs[t.neuron]; !listed {
					return nil, ErrOtherInput
				}
			} else if !seen[t.neuron] {
				seen[t.neuron], queue = true, append(queue, n.of, n.times)
			}
		}
	}
	return slices.Sorted(maps.Keys(seen)), nil
}

// groups sorts neurons into layers, each of which needs only those before it.
func (c *Circuit) groups(ids []int) [][]int {
	order := func(i, j int) int {
		a, b := &c.neurons[i], &c.neurons[j]
		return cmp.Or(a.depth-b.depth, cmp.Compare(a.activation.Name, b.activation.Name), cmp.Compare(a.activation.Slope, b.activation.Slope))
	}
	slices.SortStableFunc(ids, order)
	var groups [][]int
	for start, end := 0, 1; start < len(ids); end++ {
		if end == len(ids) || order(ids[start], ids[end]) != 0 {
			groups, start = append(groups, ids[start:end]), end
		}
	}
	return groups
}

// add appends the layer that applies an activation to rows.
func (l *layout) add(rows []Expr, activation netfile.Activation) error {
	previous := len(l.layers)
	from, first, columns := l.sources(rows)
	if l.parameters += len(rows) * (columns + 1); l.parameters > netfile.MaxParameters {
		return netfile.ErrParameters
	}
	if previous == netfile.MaxLayers {
		return netfile.ErrLayers
	}
	layer := netfile.Layer{Activation: activation}
	if len(from) > 1 || from[0] != previous {
		layer.From = from
	}
	for _, row := range rows {
		weights := make([]float64, columns)
		for _, t := range row.terms {
			p := l.places[t.neuron]
			weights[first[p.value]+p.index] = t.weight
		}
		layer.Weights, layer.Bias = append(layer.Weights, weights), append(layer.Bias, row.constant)
	}
	l.layers, l.sizes = append(l.layers, layer), append(l.sizes, len(rows))
	return nil
}

// sources returns the values that rows read, the first column of each, and the columns in all.
func (l *layout) sources(rows []Expr) (from, first []int, columns int) {
	read := make([]bool, len(l.sizes))
	for _, row := range rows {
		for _, t := range row.terms {
			read[l.places[t.neuron].value] = true
		}
	}
	if !slices.Contains(read, true) {
		read[len(read)-1] = true // a constant still needs a column
	}
	first = make([]int, len(read))
	for value, size := range l.sizes {
		if read[value] {
			from, first[value], columns = append(from, value), columns, columns+size
		}
	}
	return from, first, columns
}

// endsWith reports whether the last layer's neurons are the outputs as they stand.
func (l *layout) endsWith(outputs []Expr) bool {
	last := len(l.layers)
	for i, e := range outputs {
		if e.constant != 0 || len(e.terms) != 1 || e.terms[0].weight != 1 || l.places[e.terms[0].neuron] != (place{last, i}) {
			return false
		}
	}
	return last > 0 && l.sizes[last] == len(outputs)
}
