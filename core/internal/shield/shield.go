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
package shield

import (
	"math"
	"slices"

	"corral/core/internal/graph"
	"corral/core/internal/guard"
	"corral/core/internal/plan/ilqr"
	"corral/core/internal/solve/filter"
)

// Demands returns what the shield asks of a control, the strictest first. Two
// periods damp a wall that the control moves through two integrators, and three
// periods one behind three or four.
func Demands(s *graph.System) []guard.Demand {
	return []guard.Demand{{Periods: s.Problem.Delay + min(max(s.Plant, 2), 3), Margin: 1e-3}, {Periods: 1, Margin: 1e-5}}
}

// A Shield serves one control loop.
type Shield struct {
	set     *guard.Set
	boxes   *guard.Boxes
	filter  *filter.Filter
	plant   *ilqr.Plant
	demands []guard.Demand

	// last is the last state s followed by the control given there, and state its first part.
	last, state []float64
	// lo and hi limit the control in this period.
	lo, hi []float64
}

// New returns a shield for a plant on which the given control acts.
func New(set *guard.Set, acting []float64) *Shield {
	s := set.System
	h := &Shield{set: set, boxes: set.NewBoxes(), filter: filter.New(set), plant: ilqr.NewPlant(s), demands: Demands(s)}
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
	copy(h.last[len(h.state):], u)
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
	if backup = slices.Clone(backup); !inside {
		backup = make([]float64, len(h.lo))
		h.set.Cut(backup, h.last[len(s):], h.lo, h.hi)
	}
	wish := slices.Clone(backup)
	for i, d := range desired {
		if !math.IsNaN(d) {
			wish[i] = d
		}
	}
	if u := h.steer(s, wish, backup); u != nil {
		return u, inside
	}
	if !inside {
		h.recover(s, backup)
	}
	return backup, inside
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
