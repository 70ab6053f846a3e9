package search

// This file tests boxes against the safe set. The safe box, the halfspaces and
// the boxes to avoid are tested exactly, so a cut along the grid's lines costs no
// cell. A condition of safe.where must hold with a margin, for the checker's sake.

import (
	"math"
	"math/big"
	"slices"

	"corral/core/internal/grid/paving"
	"corral/core/internal/zonotope"
	"corral/core/problem"
)

// bounds are the corners of a box of the plant's states, in the problem's units.
type bounds struct{ lo, hi Vector }

// Safe knows the safe set, and is the verifier that cuts it out of the safe box.
// It serves one goroutine.
type Safe struct {
	*Task
	// partial keeps the cells that are only partly safe, as an outer bound must.
	partial    bool
	set        *problem.Safe
	seams      circles
	conditions *zonotope.Conditions
	// reads has the inputs on which each condition depends.
	reads [][]bool
}

// NewSafe returns a verifier that keeps what is wholly safe, with its measurement
// error around it. With partial it drops only what is wholly unsafe.
func NewSafe(t *Task, partial bool) *Safe {
	s := &Safe{Task: t, partial: partial, set: &t.Problem.Safe, seams: circlesOf(t, func(_ int, v float64) float64 { return v })}
	if t.Where != nil {
		s.conditions = t.where.NewConditions()
		for k := range t.Where.Output().Size {
			s.reads = append(s.reads, t.Where.Reads(k))
		}
	}
	return s
}

// Verify keeps a box that is safe, and splits one along an axis that brings it
// nearer to one side of what cuts it.
func (s *Safe) Verify(box *paving.Box, _ int, _ *Witness) Verdict {
	var b bounds
	if s.Grid.Corners(box, b.lo[:], b.hi[:]); s.excludes(&b) {
		return Drop
	}
	for i, e := range s.Error {
		if e > 0 {
			e += s.Grid.Axes[i].Margin()
			b.lo[i], b.hi[i] = b.lo[i]-e, b.hi[i]+e
		}
	}
	var weight Vector
	if s.seams.every(&b.lo, &b.hi, func() bool { return !s.cuts(&b, &weight) }) {
		return Keep
	}
	if axis := heaviest(box, &weight); axis >= 0 {
		return Verdict(axis)
	}
	if s.partial {
		return Keep
	}
	return Drop
}

// holds reports whether every state of a box with volume is safe, once it is wrapped. A NaN is not.
func (s *Safe) holds(b *bounds) bool {
	return s.seams.every(&b.lo, &b.hi, func() bool { return !s.cuts(b, nil) })
}

// segmentHalvings is how often the way between two points of a segment may be halved.
const segmentHalvings = 5

// holdsBetween reports whether the straight line from any state of one box to
// any of another is safe. Its points lie in the boxes between the two, and those
// of a short stretch in the hull of the stretch's ends.
func (s *Safe) holdsBetween(from, to *bounds, halvings int) bool {
	var hull, middle bounds
	for i := range s.set.Min {
		hull.lo[i], hull.hi[i] = min(from.lo[i], to.lo[i]), max(from.hi[i], to.hi[i])
		middle.lo[i], middle.hi[i] = (from.lo[i]+to.lo[i])/2, (from.hi[i]+to.hi[i])/2
	}
	return s.holds(&hull) || halvings > 0 && s.holds(&middle) && s.holdsBetween(from, &middle, halvings-1) && s.holdsBetween(&middle, to, halvings-1)
}

// cuts reports whether a box may have a state that is not safe. It then says in
// weight, unless that is nil, how much halving each axis would help to tell.
func (s *Safe) cuts(b *bounds, weight *Vector) bool {
	for i := range s.set.Min {
		if !(b.lo[i] >= s.set.Min[i] && b.hi[i] <= s.set.Max[i]) {
			if weight != nil {
				weight[i] = 1
			}
			return true
		}
	}
	if h := crossing(s.set.Halfspaces, b); h != nil {
		for i := 0; weight != nil && i < len(h.A); i++ {
			weight[i] = math.Abs(h.A[i]) * (b.hi[i] - b.lo[i])
		}
		return true
	}
	if avoid := overlapping(s.set.Avoid, b); avoid != nil {
		for i := 0; weight != nil && i < len(avoid.Min); i++ {
			weight[i] = max(0, avoid.Min[i]-b.lo[i], b.hi[i]-avoid.Max[i]) / s.Grid.Axes[i].Width()
		}
		return true
	}
	return s.where != nil && s.doubts(b, weight)
}

// doubts is cuts for the conditions of safe.where.
func (s *Safe) doubts(b *bounds, weight *Vector) bool {
	least, most := s.conditions.Bounds(b.lo[:], b.hi[:])
	for k := range most {
		if most[k] < -1e-6*(most[k]-least[k]) {
			continue
		}
		for i := 0; weight != nil && i < len(s.set.Min); i++ {
			if s.reads[k][i] {
				weight[i] = (b.hi[i] - b.lo[i]) / s.Grid.Axes[i].Width()
			}
		}
		return true
	}
	return false
}

// excludes reports that no state of a box is safe, once it is wrapped.
func (s *Safe) excludes(b *bounds) bool {
	return s.seams.every(&b.lo, &b.hi, func() bool {
		var part bounds // in the safe box
		for i, least := range s.set.Min {
			most := s.set.Max[i]
			if b.hi[i] < least || b.lo[i] > most {
				return true
			}
			part.lo[i], part.hi[i] = clamp(b.lo[i], least, most), -clamp(-b.hi[i], -most, -least)
		}
		return s.oneCutTakes(&part)
	})
}

func (s *Safe) oneCutTakes(b *bounds) bool {
	for k := range s.set.Halfspaces {
		if exceeds(&s.set.Halfspaces[k], &b.hi, &b.lo) {
			return true
		}
	}
	for _, avoid := range s.set.Avoid {
		within := true
		for i := 0; within && i < len(avoid.Min); i++ {
			within = avoid.Min[i] <= b.lo[i] && b.hi[i] <= avoid.Max[i]
		}
		if within {
			return true
		}
	}
	if s.where == nil {
		return false
	}
	least, _ := s.conditions.Bounds(b.lo[:], b.hi[:])
	return slices.ContainsFunc(least, func(v float64) bool { return v > 0 })
}

// heaviest returns the axis of the greatest positive weight along which the box can be split, or -1.
func heaviest(box *paving.Box, weight *Vector) int {
	axis, most := -1, 0.0
	for i, w := range weight {
		if w > most && box.Lo[i] < box.Hi[i] {
			axis, most = i, w
		}
	}
	return axis
}

// crossing returns a halfspace that does not hold the whole box, or nil.
func crossing(halfspaces []problem.Halfspace, b *bounds) *problem.Halfspace {
	for k := range halfspaces {
		if exceeds(&halfspaces[k], &b.lo, &b.hi) {
			return &halfspaces[k]
		}
	}
	return nil
}

// overlapping returns a box to avoid whose interior the box meets, or nil.
func overlapping(boxes []problem.Box, b *bounds) *problem.Box {
	for k, avoid := range boxes {
		meets := true
		for i := 0; meets && i < len(avoid.Min); i++ {
			meets = b.lo[i] < avoid.Max[i] && avoid.Min[i] < b.hi[i]
		}
		if meets {
			return &boxes[k]
		}
	}
	return nil
}

// exceeds reports, exactly, whether a·x > b at the finite corner that takes
// ifNegative on the axes where a is negative and ifPositive on the others.
func exceeds(h *problem.Halfspace, ifNegative, ifPositive *Vector) bool {
	corner := *ifPositive
	sum, magnitude := -h.B, math.Abs(h.B)
	for i, a := range h.A {
		if a < 0 {
			corner[i] = ifNegative[i]
		}
		sum += a * corner[i]
		magnitude += math.Abs(a * corner[i])
	}
	if math.Abs(sum) > 0x1p-48*magnitude+0x1p-1000 {
		return sum > 0
	}
	var exact, a, x big.Rat
	exact.SetFloat64(-h.B)
	for i := range h.A {
		exact.Add(&exact, a.Mul(a.SetFloat64(h.A[i]), x.SetFloat64(corner[i])))
	}
	return exact.Sign() > 0
}
