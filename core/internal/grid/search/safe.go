package search

import (
	"math"

	"corral/core/internal/grid/paving"
	"corral/core/internal/safeset"
)

// bounds are the corners of a box, in the problem's units.
type bounds struct{ lo, hi Vector }

// Safe is the verifier that cuts the safe set out of the safe box. It serves one goroutine.
type Safe struct {
	*Task
	// partial keeps the cells that are only partly safe, as an outer bound must.
	partial bool
	test    *safeset.Test
	// reads has the inputs on which each condition depends.
	reads [][]bool
	box   bounds
}

// NewSafe returns a verifier that keeps what is wholly safe, with its measurement
// error around it. With partial it drops only what is wholly unsafe.
func NewSafe(t *Task, partial bool) *Safe {
	s := &Safe{Task: t, partial: partial, test: safeset.New(t.System)}
	for k := range t.Problem.Safe.Where {
		s.reads = append(s.reads, t.Where.Reads(k))
	}
	return s
}

// Verify keeps a box that is safe, and splits one along an axis that brings it
// nearer to one side of what cuts it.
func (s *Safe) Verify(box *paving.Box, _ int, _ *Witness) Verdict {
	lo, hi := s.box.lo[:], s.box.hi[:]
	if s.Grid.Corners(box, lo, hi); s.test.Excludes(lo, hi) {
		return Drop
	}
	for i, e := range s.Error {
		if e > 0 {
			lo[i], hi[i] = safeset.Widen(lo[i], hi[i], e+s.Grid.Axes[i].Margin())
		}
	}
	var weight Vector
	if safeset.Wrapped(s.System, lo, hi, func(lo, hi []float64) bool { return !s.cuts(lo, hi, &weight) }) {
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

// cuts reports whether a box may have a state that is not safe. It then says in
// weight how much halving each axis would help to tell.
func (s *Safe) cuts(lo, hi []float64, weight *Vector) bool {
	safe := &s.Problem.Safe
	limit, k := s.test.Breach(lo, hi)
	for i := range safe.Min {
		switch cell := s.Grid.Axes[i].Width(); {
		case limit == safeset.Halfspace:
			weight[i] = math.Abs(safe.Halfspaces[k].A[i]) * (hi[i] - lo[i])
		case limit == safeset.Avoid:
			weight[i] = max(0, safe.Avoid[k].Min[i]-lo[i], hi[i]-safe.Avoid[k].Max[i]) / cell
		case limit == safeset.SafeBox && i == k, limit == safeset.Condition && s.reads[k][i]:
			weight[i] = (hi[i] - lo[i]) / cell
		}
	}
	return limit != safeset.None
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
