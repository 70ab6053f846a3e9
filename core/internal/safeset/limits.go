package safeset

// This file tests a box of wrapped states against each limit of the safe set.
// All but the conditions are tested exactly, so a box may touch them.

import (
	"math"
	"math/big"
	"slices"

	"corral/core/problem"
)

// A Limit is a kind of bound on the safe set.
type Limit int

// The limits.
const (
	None Limit = iota
	SafeBox
	Halfspace
	Avoid
	Condition
)

// conditionMargin is the share of its range by which a condition must hold, so
// that the checker's own bounds can confirm it.
const conditionMargin = 1e-6

// Breach returns the first limit that the states from lo to hi may break, and
// its index: an axis of the safe box, or a place in the problem's list.
func (t *Test) Breach(lo, hi []float64) (Limit, int) {
	safe := &t.system.Problem.Safe
	for i := range safe.Min {
		if !(safe.Min[i] <= lo[i] && hi[i] <= safe.Max[i]) {
			return SafeBox, i
		}
	}
	for k := range safe.Halfspaces {
		if h := &safe.Halfspaces[k]; exceeds(h, lo, hi) && !t.supported(h) {
			return Halfspace, k
		}
	}
	for k := range safe.Avoid {
		if meets(&safe.Avoid[k], lo, hi) {
			return Avoid, k
		}
	}
	if t.conditions != nil {
		least, most := t.conditions.Bounds(lo, hi)
		for k := range most {
			if !(most[k] <= -conditionMargin*(most[k]-least[k])) {
				return Condition, k
			}
		}
	}
	return None, 0
}

// supported reports whether Support proves a halfspace. It knows nothing of seams.
func (t *Test) supported(h *problem.Halfspace) bool {
	for i, a := range h.A {
		if a != 0 && t.system.Period[i] != 0 {
			return false
		}
	}
	return t.Support != nil && t.Support(h.A) <= h.B
}

// meets reports whether states may lie in a box to avoid. They may touch it from
// outside along an axis on which they have a width. Where they have none they
// could lie on the seam between two such boxes.
func meets(avoid *problem.Box, lo, hi []float64) bool {
	for i, least := range avoid.Min {
		if most := avoid.Max[i]; hi[i] <= least && lo[i] < least || lo[i] >= most && hi[i] > most {
			return false
		}
	}
	return true
}

// Excludes reports that one limit takes all the states from lo to hi, once they
// are wrapped, or each part of them that a seam cuts off. A NaN stands for a whole axis.
func (t *Test) Excludes(lo, hi []float64) bool {
	return Wrapped(t.system, lo[:len(t.lo)], hi[:len(t.lo)], t.outside)
}

func (t *Test) outside(lo, hi []float64) bool {
	safe := &t.system.Problem.Safe
	for i := range lo {
		if hi[i] < safe.Min[i] || lo[i] > safe.Max[i] {
			return true
		}
		// Only the part in the safe box is left to judge.
		if t.lo[i] = safe.Min[i]; lo[i] > t.lo[i] {
			t.lo[i] = lo[i]
		}
		if t.hi[i] = safe.Max[i]; hi[i] < t.hi[i] {
			t.hi[i] = hi[i]
		}
	}
	for k := range safe.Halfspaces {
		if exceeds(&safe.Halfspaces[k], t.hi, t.lo) {
			return true
		}
	}
	for _, avoid := range safe.Avoid {
		within := true
		for i := 0; within && i < len(lo); i++ {
			within = avoid.Min[i] <= t.lo[i] && t.hi[i] <= avoid.Max[i]
		}
		if within {
			return true
		}
	}
	if t.conditions == nil {
		return false
	}
	least, _ := t.conditions.Bounds(t.lo, t.hi)
	return slices.ContainsFunc(least, func(v float64) bool { return v > 0 })
}

// exceeds reports, exactly, whether a·x > b at the finite corner that takes
// ifNegative on the axes where a is negative and ifPositive on the others.
func exceeds(h *problem.Halfspace, ifNegative, ifPositive []float64) bool {
	corner := func(i int) float64 {
		if h.A[i] < 0 {
			return ifNegative[i]
		}
		return ifPositive[i]
	}
	sum, magnitude := -h.B, math.Abs(h.B)
	for i, a := range h.A {
		term := a * corner(i)
		sum, magnitude = sum+term, magnitude+math.Abs(term)
	}
	if math.Abs(sum) > float64(len(h.A)+2)*0x1p-52*magnitude+0x1p-1000 {
		return sum > 0
	}
	var exact, a, x big.Rat
	exact.SetFloat64(-h.B)
	for i := range h.A {
		exact.Add(&exact, a.Mul(a.SetFloat64(h.A[i]), x.SetFloat64(corner(i))))
	}
	return exact.Sign() > 0
}
