// Package quantise keeps a set's law from chattering at its equilibrium.
//
// A box has one control, so the law is a quantised regulator, and large boxes
// about the equilibrium leave a limit cycle in which the control jumps. Refine
// makes the quantiser logarithmic there: boxes shrink with their distance from the
// equilibrium, so the jumps die away with the state. The set stays as it is.
package quantise

import (
	"math"
	"slices"

	"corral/core/certificate"
	"corral/core/internal/graph"
	"corral/core/internal/guard"
	"corral/core/internal/plan/ilqr"
	"corral/core/problem"
)

const (
	// Across a box, the regulator's control may vary by coarseness times what it
	// does between the box and the equilibrium, or by finest of its range.
	coarseness, finest = 0.5, 2e-4
	// Boxes within reach of the equilibrium are refined, as a share of the safe
	// box. Those within twice that are all that their images may rely on.
	reach = 0.15
	// effort weighs the controls against the states, as the law of the other boxes does.
	effort = 0.5
	// budget bounds the boxes that are added.
	budget = 3000
	// margin keeps each image inside the set by more than the checker's bounds differ from ours.
	margin = 1e-4
)

// Refine returns boxes with the same union, each with a proved control, that are
// finer about the equilibrium nearest to a target. It works in place,
// and changes nothing where the plant has no such equilibrium or has listed values.
func Refine(system *graph.System, boxes []certificate.Box, target []float64) []certificate.Box {
	p := system.Problem
	if system.Controls == 0 || slices.ContainsFunc(p.Controls, func(u problem.Variable) bool { return u.Values != nil }) {
		return boxes
	}
	// Under a rate a wide box can hardly change its control, so those far away need refining too.
	within := reach
	if slices.ContainsFunc(p.Controls, func(u problem.Variable) bool { return u.Rate > 0 }) {
		within = math.Inf(1)
	}
	near := func(box certificate.Box, centre []float64, share float64) bool {
		for i, x := range centre {
			if room := share * (system.Max[i] - system.Min[i]); box.Min[i] > x+room || box.Max[i] < x-room {
				return false
			}
		}
		return true
	}
	r, found := newRegulator(system, target)
	if !found {
		return boxes
	}
	var around []certificate.Box
	var open []int
	for i, box := range boxes {
		if near(box, r.state, 2*within) {
			if around = append(around, box); near(box, r.state, within) {
				open = append(open, i)
			}
		}
	}
	set, err := guard.Index(system, &certificate.Certificate{Boxes: around})
	if err != nil {
		return boxes
	}
	if _, inside := set.Law(r.state); !inside {
		return boxes
	}
	return r.refine(set.NewBoxes(), boxes, open)
}

// A regulator is the law u = control + gain·(x - state).
type regulator struct {
	*graph.System
	state, control []float64
	gain           [][]float64
	// steepness is how fast each state moves the controls, as shares of their ranges.
	steepness []float64
}

func newRegulator(system *graph.System, target []float64) (r regulator, found bool) {
	const discount = 0.995 // keeps the cost finite where no control reaches a marginal mode
	plant, n := ilqr.NewPlant(system), len(target)
	near, pulls, weights := slices.Clone(target), slices.Repeat([]float64{1}, n), []float64{}
	for i := system.Plant; i < n; i++ {
		pulls[i] = 1e-6
	}
	for j, lo := range system.Lower {
		near, pulls = append(near, (lo+system.Upper[j])/2), append(pulls, 1e-6)
	}
	for i, half := range plant.Half() {
		if weights = append(weights, 1/(half*half)); i >= system.Plant {
			weights[i] *= effort / float64(1+system.Memory)
		}
	}
	point, movement := plant.Equilibrium(near, pulls)
	jacobian := plant.NewJacobian()
	plant.Period(point, jacobian)
	for i := range jacobian {
		jacobian[i] *= discount
	}
	lqr, found := plant.Regulator(jacobian, weights)
	r = regulator{system, point[:n], point[n:], lqr.Gain, make([]float64, n)}
	for j, row := range lqr.Gain {
		for i, gain := range row {
			r.steepness[i] = max(r.steepness[i], math.Abs(gain)/(system.Upper[j]-system.Lower[j]))
		}
	}
	return r, found && movement < 1e-9
}

// refine halves the open boxes, the coarsest first, until they are fine enough
// or the budget is spent. It then gives each the regulator's control, if that is proved.
func (r *regulator) refine(g *guard.Boxes, boxes []certificate.Box, open []int) []certificate.Box {
	// A box that is wide in the last control leaves the next no freedom.
	for j, rate := range r.Rate {
		last, most := r.States-r.Controls+j, 2*len(boxes)+budget
		for k := 0; r.Memory > 0 && k < len(open) && len(boxes) < most; k++ {
			for boxes[open[k]].Max[last]-boxes[open[k]].Min[last] > rate/2 {
				open, boxes = append(open, len(boxes)), halve(boxes, open[k], last)
			}
		}
	}
	least, most := finest, len(boxes)+budget
	for i, steepness := range r.steepness { // what is uncertain moves the control anyway
		least = max(least, steepness*(r.Disturbance[i]+r.Error[i])/4)
	}
	for level := 0.25; level > least; level /= 2 {
		for k := 0; k < len(open) && len(boxes) < most; {
			axis, variation, distance := r.measure(&boxes[open[k]])
			if variation <= max(level, coarseness*distance) {
				k++
				continue
			}
			open, boxes = append(open, len(boxes)), halve(boxes, open[k], axis)
		}
	}
	g.Demand.Margin = margin
	for _, i := range open {
		if u := r.at(&boxes[i]); keepsRates(g.Set, &boxes[i], u) && g.Holds(boxes[i].Min, boxes[i].Max, u) {
			boxes[i].Control = u
		}
	}
	return boxes
}

// halve cuts box k along an axis, and appends its upper half.
func halve(boxes []certificate.Box, k, axis int) []certificate.Box {
	box := &boxes[k]
	other := certificate.Box{Min: slices.Clone(box.Min), Max: slices.Clone(box.Max), Control: box.Control}
	other.Min[axis] = (box.Min[axis] + box.Max[axis]) / 2
	box.Max[axis] = other.Min[axis]
	return append(boxes, other)
}

// keepsRates cuts u to what the rates allow throughout a box, and reports whether they allow any.
func keepsRates(set *guard.Set, box *certificate.Box, u []float64) bool {
	lo, hi, other := slices.Clone(u), slices.Clone(u), slices.Clone(u)
	set.Limits(box.Max, lo, other)
	set.Limits(box.Min, other, hi)
	for j := range u {
		if u[j] = min(max(u[j], lo[j]), hi[j]); lo[j] > hi[j] {
			return false
		}
	}
	return true
}

// measure returns how much the control varies from the middle of a box to a
// corner, the axis that does most of that, and how much it could vary from the
// equilibrium to the middle.
func (r *regulator) measure(box *certificate.Box) (axis int, variation, distance float64) {
	widest := 0.0
	for i, steepness := range r.steepness {
		part := steepness * (box.Max[i] - box.Min[i]) / 2
		if variation += part; part > widest {
			axis, widest = i, part
		}
		distance += steepness * math.Abs((box.Min[i]+box.Max[i])/2-r.state[i])
	}
	return axis, variation, distance
}

// at returns the control in the middle of a box.
func (r *regulator) at(box *certificate.Box) []float64 {
	u := slices.Clone(r.control)
	for j, row := range r.gain {
		for i, gain := range row {
			u[j] += gain * ((box.Min[i]+box.Max[i])/2 - r.state[i])
		}
		u[j] = min(max(u[j], r.Lower[j]), r.Upper[j])
	}
	return u
}
