package search

import (
	"math"
	"math/big"

	"corral/core/internal/grid/paving"
	"corral/core/problem"
)

// Safe is the verifier that cuts the safe set out of the safe box.
type Safe struct {
	*Task
	// Partial keeps the cells that are only partly safe, as an outer bound must.
	Partial bool
}

// Verify keeps a box that is wholly safe.
func (s *Safe) Verify(box *paving.Box, _ int, _ *Witness) Verdict {
	var lo, hi vector
	s.Grid.Corners(box, lo[:], hi[:])
	safe := &s.Problem.Safe
	if excluded(safe, &lo, &hi) {
		return Drop
	}
	// Split along an axis that brings the box nearer to one side of the cut.
	var weight vector
	if h := crossing(safe.Halfspaces, &lo, &hi); h != nil {
		for i, a := range h.A {
			weight[i] = math.Abs(a) * (hi[i] - lo[i])
		}
	} else if b := overlapping(safe.Avoid, &lo, &hi); b != nil {
		for i := range b.Min {
			weight[i] = max(0, b.Min[i]-lo[i], hi[i]-b.Max[i]) / s.Grid.Axes[i].Width()
		}
	} else {
		return Keep
	}
	if axis := heaviest(box, &weight); axis >= 0 {
		return Verdict(axis)
	}
	if s.Partial {
		return Keep
	}
	return Drop
}

// IsSafe reports whether every state of a box with volume is safe. A NaN is not.
func (t *Task) IsSafe(lo, hi *vector) bool {
	safe := &t.Problem.Safe
	for i := range safe.Min {
		if !(lo[i] >= safe.Min[i] && hi[i] <= safe.Max[i]) {
			return false
		}
	}
	return crossing(safe.Halfspaces, lo, hi) == nil && overlapping(safe.Avoid, lo, hi) == nil
}

// heaviest returns the axis of the greatest positive weight along which the box can be split, or -1.
func heaviest(box *paving.Box, weight *vector) int {
	axis, most := -1, 0.0
	for i, w := range weight {
		if w > most && box.Lo[i] < box.Hi[i] {
			axis, most = i, w
		}
	}
	return axis
}

// excluded reports whether one cut takes the whole box.
func excluded(safe *problem.Safe, lo, hi *vector) bool {
	for k := range safe.Halfspaces {
		if exceeds(&safe.Halfspaces[k], hi, lo) {
			return true
		}
	}
	for _, b := range safe.Avoid {
		within := true
		for i := 0; within && i < len(b.Min); i++ {
			within = b.Min[i] <= lo[i] && hi[i] <= b.Max[i]
		}
		if within {
			return true
		}
	}
	return false
}

// crossing returns a halfspace that does not hold the whole box, or nil.
func crossing(halfspaces []problem.Halfspace, lo, hi *vector) *problem.Halfspace {
	for k := range halfspaces {
		if exceeds(&halfspaces[k], lo, hi) {
			return &halfspaces[k]
		}
	}
	return nil
}

// overlapping returns a box to avoid whose interior the box meets, or nil.
func overlapping(avoid []problem.Box, lo, hi *vector) *problem.Box {
	for k, b := range avoid {
		meets := true
		for i := 0; meets && i < len(b.Min); i++ {
			meets = lo[i] < b.Max[i] && b.Min[i] < hi[i]
		}
		if meets {
			return &avoid[k]
		}
	}
	return nil
}

// exceeds reports, exactly, whether a·x > b at the finite corner that takes
// ifNegative on the axes where a is negative and ifPositive on the others.
func exceeds(h *problem.Halfspace, ifNegative, ifPositive *vector) bool {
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
