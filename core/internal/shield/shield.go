// Package shield keeps a real plant in a certificate's set. It is the safety
// filter with a stricter test, and with an answer where the filter has none.
// The exported C header and Python module take the same steps.
//
// A filter rides the edge of the set, where the least rounding puts the state
// outside and the control jumps between extremes. The shield asks more of a
// control: held for a few periods, it must end each well inside the set. The
// distance to the edge then shrinks by a share per period, as under a barrier
// function. Looking only one period ahead would not do: on a double integrator
// that leaves the speed a pole at -1. Where no control passes, the shield keeps a
// small working margin, and at worst gives the certified control.
//
// Beyond the boxes a pilot of plans does the same by its soft penalties.
package shield

import (
	"math"
	"slices"

	"corral/core/certificate"
	"corral/core/internal/graph"
	"corral/core/internal/guard"
	"corral/core/internal/plan"
	"corral/core/internal/plan/ilqr"
	"corral/core/internal/solve/filter"
)

// Demands returns what the shield asks of a control, the strictest first. Two
// periods damp a wall that the control moves through two integrators, and three
// periods one behind three or four.
func Demands(s *graph.System) []guard.Demand {
	return []guard.Demand{{Periods: s.Problem.Delay + min(max(s.Plant, 2), 3), Margin: 1e-3}, {Periods: 1, Margin: 1e-5}}
}

// HasPlans reports whether a certificate's set has states beyond its boxes.
func HasPlans(c *certificate.Certificate) bool { return c.Home != nil || c.Summary.PlannedShare != nil }

// PrefersPlans reports whether the shield lets the state leave the boxes. Plans take
// a thousand times as long, so it does only where they add much to the set.
func PrefersPlans(c *certificate.Certificate) bool {
	planned := c.Summary.PlannedShare
	return c.Home != nil && len(c.Boxes) == 0 || planned != nil && c.Summary.Share < 0.75*planned.Estimate
}

// Rest returns the control that acts at a start that names none: the home's, or else the one nearest to zero.
func Rest(set *guard.Set) []float64 {
	if set.Home != nil {
		return set.Home.Control
	}
	return set.Rest()
}

// A Shield serves one control loop.
type Shield struct {
	set     *guard.Set
	boxes   *guard.Boxes
	filter  *filter.Filter
	plant   *ilqr.Plant
	demands []guard.Demand
	// pilot is nil where the set is its boxes.
	pilot        *plan.Pilot
	prefersPlans bool

	// last is the last state s followed by the control given there, and state its first part.
	last, state []float64
	// lo and hi limit the control in this period.
	lo, hi []float64
}

// New returns a shield for a plant on which the given control acts. The pilot may be nil.
func New(set *guard.Set, pilot *plan.Pilot, prefersPlans bool, acting []float64) *Shield {
	s := set.System
	h := &Shield{set: set, boxes: set.NewBoxes(), filter: filter.New(set), plant: ilqr.NewPlant(s), demands: Demands(s), pilot: pilot, prefersPlans: prefersPlans}
	h.last = slices.Concat(slices.Repeat([]float64{math.NaN()}, s.Plant), slices.Repeat(acting, s.Memory+1))
	h.state, h.lo, h.hi = h.last[:s.States], make([]float64, s.Controls), make([]float64, s.Controls)
	return h
}

// Step returns the control for the measured state x, and whether the guarantee
// holds. An entry of x that is not finite is lost.
func (h *Shield) Step(x, desired []float64) (u []float64, guaranteed bool) {
	measured := h.observe(x)
	if !measured {
		desired = nil // what the plant is thought to do is no ground to go near the edge
	}
	u, inside := h.Control(h.state, desired)
	if copy(h.last[len(h.state):], u); !measured && h.pilot != nil {
		h.pilot.Doubt() // its plan was proved from a guess
	}
	return u, measured && inside
}

// observe moves on to the state x, and reports whether all of it was measured.
// The model predicts a lost entry, or else it is the safe box's middle.
func (h *Shield) observe(x []float64) (measured bool) {
	s := h.set.System
	if measured = !slices.ContainsFunc(x, lost); measured {
		copy(h.state[s.Plant:], h.last[s.Plant+s.Controls:])
	} else {
		copy(h.state, h.plant.Period(h.last, nil))
	}
	for i, v := range x {
		if !lost(v) {
			h.state[i] = v
		} else if lost(h.state[i]) {
			h.state[i] = (s.Min[i] + s.Max[i]) / 2
		}
	}
	s.Wrap(h.state)
	return measured
}

func lost(v float64) bool { return !(math.Abs(v) <= math.MaxFloat64) }

// Control returns the control for the state s, which has its memory and has been
// wrapped, and whether s is in the set. Nil stands for a desired control of NaNs.
func (h *Shield) Control(s, desired []float64) (u []float64, inside bool) {
	h.set.Limits(s, h.lo, h.hi)
	backup, inside := h.boxes.Observe(s)
	if !inside {
		backup = h.last[len(s):]
	}
	switch backup = append([]float64{}, backup...); {
	case h.pilot == nil:
	case inside && !h.prefersPlans:
		h.pilot.Reset()
	default:
		var proved bool
		if backup, proved = h.followPlans(s, desired); proved || h.prefersPlans {
			return backup, proved
		}
	}
	if !inside {
		h.set.Cut(backup, backup, h.lo, h.hi)
	}
	if u := h.steer(s, completed(desired, backup), backup); u != nil {
		return u, inside
	}
	if !inside {
		h.recover(s, backup)
	}
	return backup, inside
}

// completed returns desired, with the backup's entries in the place of NaNs.
func completed(desired, backup []float64) []float64 {
	wish := slices.Clone(backup)
	for i, d := range desired {
		if !math.IsNaN(d) {
			wish[i] = d
		}
	}
	return wish
}

// followPlans runs the pilot for the period at s, and reports whether its control is proved.
func (h *Shield) followPlans(s, desired []float64) (u []float64, proved bool) {
	backup, proved := h.pilot.Observe(s)
	if u = append([]float64{}, backup...); proved {
		wish := completed(desired, backup)
		h.set.Cut(wish, wish, h.lo, h.hi)
		copy(u, h.pilot.Nearest(wish))
	} else {
		h.set.Cut(u, u, h.lo, h.hi)
	}
	h.pilot.Commit(u)
	return u, proved
}

// steer returns the control nearest to a wish that meets the strictest demand
// that any does, or nil. The backup is one more to try.
func (h *Shield) steer(s, wish, backup []float64) []float64 {
	for _, h.boxes.Demand = range h.demands {
		u, _ := h.filter.Nearest(h.boxes, s, wish, nil)
		if u == nil && h.boxes.Allows(backup) {
			u, _ = h.filter.Nearest(h.boxes, s, wish, backup)
		}
		if u != nil {
			return u
		}
	}
	return nil
}
