package search

import (
	"corral/core/internal/graph"
	"corral/core/internal/grid/paving"
)

// Intervals proves a control by plain interval arithmetic. That is mostly far
// looser than an enclosure, but it knows that a ReLU is never negative. It
// serves one goroutine.
type Intervals struct {
	imager *imager
	ranges *graph.Ranges
}

// NewIntervals is for the paper's method, which has no enclosures.
func NewIntervals(t *Task) *Intervals { return newIntervals(new(newImager(t, nil))) }

// newIntervals returns nil for a plant with more to its loop than the hold.
func newIntervals(s *imager) *Intervals {
	if s.Memory > 0 || s.unseen != (Vector{}) || s.segments || s.wrapped != nil {
		return nil
	}
	return &Intervals{s, s.Step.NewRanges(s.step.Rounding)}
}

// Keeps reports whether a control takes a box safely into the set, and then makes it the witness.
func (v *Intervals) Keeps(box *paving.Box, u *Control, w *Witness) bool {
	return v.keeps(box, u, w, false)
}

// keeps with affine cuts each step down to its enclosure too.
func (v *Intervals) keeps(box *paving.Box, u *Control, w *Witness, affine bool) bool {
	s := v.imager
	var b bounds
	if s.Grid.Corners(box, b.lo[:], b.hi[:]); affine {
		s.hold.Start(b.lo[:], b.hi[:], u[:], u[:], nil)
	}
	v.ranges.SetBox(s.InputMin, s.InputMax)
	copy(v.ranges.Centre[s.n:], u[:s.m])
	clear(v.ranges.Radius[s.n:][:s.m])
	for step := 1; step <= s.Hold; step++ {
		v.ranges.SetBox(b.lo[:s.n], b.hi[:s.n])
		centre, radius := v.ranges.Eval()
		for i, w := range s.Disturbance {
			b.lo[i], b.hi[i] = centre[i]-radius[i]-w, centre[i]+radius[i]+w
		}
		if affine {
			s.hold.Next()
			reach := s.reach()
			for i := range s.n {
				b.lo[i], b.hi[i] = max(b.lo[i], reach.lo[i]), min(b.hi[i], reach.hi[i])
			}
		}
		if step < s.Hold && !s.surelySafe(b) {
			return false
		}
	}
	for i := range s.Grid.Axes {
		s.lo[i], s.hi[i] = s.Grid.Axes[i].Place(b.lo[i])-s.margin[i], s.Grid.Axes[i].Place(b.hi[i])+s.margin[i]
	}
	image, inside := s.inSet()
	if inside = inside && s.admits(u); inside {
		w.Control, w.Image = *u, image
	}
	return inside
}
