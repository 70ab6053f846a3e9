package weights

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"

	"corral/core/internal/read/netfile"

	"gonum.org/v1/gonum/floats"
)

// A derivation is a way in which PyTorch computes a parameter from stored parts,
// as it does in evaluation mode. The parameter has the shape of the first part.
type derivation struct {
	// parts are what follows the parameter's name in the names of its parts.
	parts   []string
	compute func(parts [][]float64, shapes [][]int) bool
}

// derivations has the forms of torch.nn.utils, and then those of its parametrizations.
var derivations = []derivation{
	{[]string{"_v", "_g"}, weightNorm},
	{[]string{"_orig", "_u", "_v"}, spectralNorm},
	{[]string{"_orig", "_mask"}, prune},
	{[]string{".original1", ".original0"}, weightNorm},
	{[]string{".original", ".0._u", ".0._v"}, spectralNorm},
}

// cutDerived splits the name of a part into that of its parameter and the rest:
// "fc.weight_g" gives "fc.weight" and "_g".
func cutDerived(name string) (parameter, part string, ok bool) {
	for _, kind := range []string{"weight", "bias"} {
		if layer, part, ok := strings.Cut("."+name, ".parametrizations."+kind+"."); ok {
			return (layer + "." + kind)[1:], "." + part, true
		}
		if layer, part, ok := strings.Cut("."+name, "."+kind+"_"); ok && slices.Contains([]string{"g", "u", "v", "orig", "mask"}, part) {
			return (layer + "." + kind)[1:], "_" + part, true
		}
	}
	return "", "", false
}

// Derive replaces the parts of each pruned, weight-normalised or spectrally
// normalised parameter by the parameter. Parts of any other form stay.
func Derive(arrays []Array) (derived []Array) {
	type key struct{ scope, parameter string }
	parts := map[key]map[string]Array{}
	for _, a := range arrays {
		if parameter, part, ok := cutDerived(a.Name); ok {
			if parts[key{a.Scope, parameter}] == nil {
				parts[key{a.Scope, parameter}] = map[string]Array{}
			}
			parts[key{a.Scope, parameter}][part] = a
		}
	}
	for _, a := range arrays {
		parameter, part, _ := cutDerived(a.Name)
		found := parts[key{a.Scope, parameter}]
		i := slices.IndexFunc(derivations, func(d derivation) bool {
			return len(d.parts) == len(found) && !slices.ContainsFunc(d.parts, func(part string) bool { return found[part].Values == nil })
		})
		if i < 0 {
			derived = append(derived, a)
		} else if part == derivations[i].parts[0] {
			a.Name, a.Values = parameter, func() ([]float64, error) { return derivations[i].values(found) }
			derived = append(derived, a)
		}
	}
	return derived
}

func (d derivation) values(found map[string]Array) ([]float64, error) {
	var parts [][]float64
	var shapes [][]int
	for _, name := range d.parts {
		values, err := found[name].Values()
		if err = cmp.Or(err, netfile.Finite(found[name].Name, values)); err != nil {
			return nil, err
		}
		parts, shapes = append(parts, values), append(shapes, found[name].Shape)
	}
	if !d.compute(parts, shapes) {
		return nil, errors.New("the shapes of its parts do not fit together")
	}
	return parts[0], nil
}

// weightNorm scales v, so that its rows, its columns or the whole have the lengths g.
func weightNorm(parts [][]float64, shapes [][]int) bool {
	v, g := parts[0], parts[1]
	if len(shapes[0]) != 2 {
		return false
	}
	rows, columns := shapes[0][0], shapes[0][1]
	group := func(int) int { return 0 }
	switch {
	case slices.Equal(shapes[1], []int{rows, 1}):
		group = func(i int) int { return i / columns }
	case slices.Equal(shapes[1], []int{1, columns}):
		group = func(i int) int { return i % columns }
	case len(shapes[1]) > 0:
		return false
	}
	lengths := make([]float64, len(g))
	for i, x := range v {
		lengths[group(i)] += float64(x * x)
	}
	for i := range v {
		v[i] *= g[group(i)] / math.Sqrt(lengths[group(i)])
	}
	return true
}

// spectralNorm divides W by uᵀWv, the stored estimate of its largest singular value.
func spectralNorm(parts [][]float64, shapes [][]int) bool {
	w, u, v := parts[0], parts[1], parts[2]
	if !slices.Equal(shapes[0], []int{len(u), len(v)}) {
		return false
	}
	sigma := 0.0
	for i, x := range w {
		sigma += float64(u[i/len(v)] * x * v[i%len(v)])
	}
	floats.Scale(1/sigma, w)
	return true
}

func prune(parts [][]float64, shapes [][]int) bool {
	if !slices.Equal(shapes[0], shapes[1]) {
		return false
	}
	floats.Mul(parts[0], parts[1])
	return true
}
