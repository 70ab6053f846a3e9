package shield

import (
	"math"
	"slices"
)

// This file finds the way back to the boxes from a state outside. It proves nothing.

// RecoveryRounds is how often the search for the way back halves its step.
const RecoveryRounds = 7

// recover moves u, which is admissible, to where it misses the boxes least, by a compass search.
func (h *Shield) recover(s, u []float64) {
	least, trial := h.miss(s, u, math.Inf(1)), slices.Clone(u)
	for round := range RecoveryRounds {
		for way := range 2 * len(u) {
			i := way / 2
			copy(trial, u)
			trial[i] += math.Ldexp(h.hi[i]-h.lo[i], -round) * float64(2*(way%2)-1)
			if h.set.Cut(trial, trial, h.lo, h.hi); trial[i] == u[i] {
				continue
			}
			if miss := h.miss(s, trial, least); miss < least*(1-1e-9) {
				least, u[i] = miss, trial[i]
			}
		}
	}
}

// miss returns how far from the boxes u takes s, held as far as the shield looks
// ahead, if that is below a bound.
func (h *Shield) miss(s, u []float64, bound float64) float64 {
	z := slices.Concat(s, u)
	for range h.demands[0].Periods {
		copy(z, h.plant.Period(z, nil))
	}
	if slices.ContainsFunc(z, lost) {
		return bound
	}
	return h.measure(0, z, make([]float64, len(s)), 0, bound)
}

// measure returns the squared distance from s to the boxes under a node, in widths
// of the safe box, if that is below least. The node's cell is offset from s on
// each axis, and so far in all.
func (h *Shield) measure(at int32, s, offset []float64, distance, least float64) float64 {
	node := &h.set.Tree.Nodes[at]
	switch {
	case node.Solid:
		return min(distance, least)
	case node.Axis < 0 || !(distance < least):
		return least
	}
	across, before := (s[node.Axis]-node.Cut)/h.set.Width[node.Axis], offset[node.Axis]
	near, far := node.Link, at+1
	if across < 0 {
		near, far = far, near
	}
	least = h.measure(near, s, offset, distance, least)
	offset[node.Axis] = across * across
	least = h.measure(far, s, offset, distance-before+across*across, least)
	offset[node.Axis] = before
	return least
}
