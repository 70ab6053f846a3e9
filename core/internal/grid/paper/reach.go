package paper

import (
	"corral/core/internal/bounds"
	"corral/core/internal/grid/paving"
	"corral/core/network"
)

type interval struct{ lo, hi float64 }

// reach is the paper's F̄: it returns the cells that a box may end in or near
// under any control, or false if it is sure to leave the safe box. It tells which
// boxes and obstacles need no MILP. It is not rounded, for no proof rests on it.
func (v *Verifier) reach(lo, hi *bounds.Vector) (paving.Box, bool) {
	p := v.Problem
	var input []interval
	for i := range p.States {
		input = append(input, interval{lo[i], hi[i]})
	}
	for _, u := range p.Controls {
		input = append(input, interval{u.Min, u.Max})
	}
	var nearLo, nearHi bounds.Vector
	for range p.Hold {
		for i, x := range propagate(v.plant, input) {
			// A control is of use only if it keeps every step in the safe box.
			x = interval{max(x.lo-p.Disturbance[i], p.Safe.Min[i]), min(x.hi+p.Disturbance[i], p.Safe.Max[i])}
			if !(x.lo <= x.hi) {
				return paving.Box{}, false
			}
			slack := clearances[len(clearances)-1] * v.Grid.Axes[i].Width()
			input[i], nearLo[i], nearHi[i] = x, x.lo-slack, x.hi+slack
		}
	}
	return v.cells(&nearLo, &nearHi), true
}

// propagate is reachable_hyperboxes. It returns the last of them.
func propagate(net *network.Network, input []interval) []interval {
	values := [][]interval{input}
	for _, layer := range net.Layers {
		in := join(values, layer.From)
		var out []interval
		for j, row := range layer.Weights {
			z := interval{layer.Bias[j], layer.Bias[j]}
			for k, w := range row {
				z.lo += min(w*in[k].lo, w*in[k].hi)
				z.hi += max(w*in[k].lo, w*in[k].hi)
			}
			a, b, kink := layer.Activate(z.lo), layer.Activate(z.hi), layer.Activate(min(max(0, z.lo), z.hi))
			out = append(out, interval{min(a, b, kink), max(a, b)})
		}
		values = append(values, out)
	}
	return values[len(net.Layers)]
}

// join returns a layer's input.
func join[T any](values [][]T, from []int) (joined []T) {
	for _, source := range from {
		joined = append(joined, values[source]...)
	}
	return joined
}
