// Package safeset proves that states of a plant are safe: inside the safe box
// and the halfspaces, clear of the boxes to avoid, and within the conditions for
// all values of the parameters. It errs only towards unsafe, as it does for NaN.
package safeset

import (
	"math"

	"corral/core/internal/graph"
	"corral/core/internal/zonotope"
)

// A Test judges boxes of the plant's states. It serves one goroutine.
type Test struct {
	// Support, if set, bounds a·x from above for the states being judged. It can
	// prove a halfspace that their box does not.
	Support func(a []float64) float64

	system     *graph.System
	conditions *zonotope.Conditions
	lo, hi     []float64
}

// New returns a test of a system's safe set.
func New(s *graph.System) *Test {
	t := &Test{system: s, lo: make([]float64, s.Plant), hi: make([]float64, s.Plant)}
	if s.Where != nil {
		t.conditions = zonotope.NewWhere(s).NewConditions()
	}
	return t
}

// Box reports whether the states from lo to hi are safe, once they are wrapped.
// It ignores entries for remembered controls.
func (t *Test) Box(lo, hi []float64) bool {
	return Wrapped(t.system, lo[:len(t.lo)], hi[:len(t.lo)], t.Inside)
}

// Inside is Box for states that have been wrapped.
func (t *Test) Inside(lo, hi []float64) bool {
	limit, _ := t.Breach(lo, hi)
	return limit == None
}

// Segments reports whether every straight line from a state of one box to a state
// of another is safe. The second must be continuous with the first, and not
// wrapped. With Support set, the first must be known to be safe.
func (t *Test) Segments(fromLo, fromHi, toLo, toHi []float64) bool {
	const halvings = 7
	var part func(start, end float64, halvings int) bool
	part = func(start, end float64, halvings int) bool {
		for i := range t.lo {
			low, high := toLo[i]-fromLo[i], toHi[i]-fromHi[i]
			lo, hi := Widen(fromLo[i]+min(start*low, end*low), fromHi[i]+max(start*high, end*high), 0x1p-50*(math.Abs(low)+math.Abs(high)))
			// No line leaves the hull of its ends, whatever the rounding.
			t.lo[i], t.hi[i] = max(lo, min(fromLo[i], toLo[i])), min(hi, max(fromHi[i], toHi[i]))
		}
		middle := (start + end) / 2
		return t.Box(t.lo, t.hi) || halvings > 0 && part(start, middle, halvings-1) && part(middle, end, halvings-1)
	}
	return part(0, 1, halvings)
}

// Widen returns a range widened by r, rounded outwards.
func Widen(lo, hi, r float64) (_, _ float64) {
	if r == 0 {
		return lo, hi
	}
	return math.Nextafter(lo-r, math.Inf(-1)), math.Nextafter(hi+r, math.Inf(1))
}

// Wrapped reports whether a test holds of each part into which the seams of the
// wrapped states cut the window from lo to hi. It shows the test each part in its
// wrapped place. The window must have room for the rounding of that move, as an
// enclosure has.
func Wrapped(s *graph.System, lo, hi []float64, test func(lo, hi []float64) bool) bool {
	return wrappedFrom(s, 0, lo, hi, test)
}

func wrappedFrom(s *graph.System, axis int, lo, hi []float64, test func(lo, hi []float64) bool) bool {
	for ; axis < s.Plant; axis++ {
		limits, period, from, to := &s.Problem.States[axis], s.Period[axis], lo[axis], hi[axis]
		if period == 0 || limits.Min <= from && to <= limits.Max {
			continue
		}
		turns := period * math.Floor((from-limits.Min)/period)
		lo[axis], hi[axis] = min(max(from-turns, limits.Min), limits.Max), min(max(to-turns, limits.Min), limits.Max)
		holds := from <= to && wrappedFrom(s, axis+1, lo, hi, test)
		if holds && to-turns >= limits.Max {
			lo[axis], hi[axis] = limits.Min, min(max(to-turns-period, limits.Min), limits.Max)
			holds = wrappedFrom(s, axis+1, lo, hi, test)
		}
		lo[axis], hi[axis] = from, to
		return holds
	}
	return test(lo, hi)
}
