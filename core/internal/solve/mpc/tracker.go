package mpc

import (
	"math"
	"slices"

	"corral/core/internal/graph"
	"corral/core/internal/plan/ilqr"
)

const (
	// A search ends after so many iterations, or once one gains less than leastGain.
	coldIterations, warmIterations, leastGain = 60, 10, 1e-4
	// penalty prices a state beyond the safe set, beside a cost of about 1 a
	// period for an error of half the safe box.
	penalty = 1e3
	// Plans keep leastMargin from the unsafe, in half widths. One that would rest there
	// and is not let through backs off by marginStep a period, up to mostMargin.
	leastMargin, marginStep, mostMargin = 0.01, 0.002, 0.1
)

// A Tracker proposes plans for any plant, over long horizons, by iLQR. The safe
// set is a penalty to it and the certificate's set is unknown, so a guard must
// dispose of each first control. It serves one goroutine.
type Tracker struct {
	solver *ilqr.Solver
	cost   trackingCost
	steady Steady
	// horizon is the one asked for, or 0 for the Steady's.
	horizon int
	// warm tells that the path is the one of the period before, and trusted that
	// its first control was applied.
	warm, trusted bool
	best          ilqr.Path
	// owed is what rounding to listed values has kept from each control so far.
	owed []float64
}

// NewTracker returns a tracker. A horizon of 0 is chosen for each target.
func NewTracker(system *graph.System, s Settings) *Tracker {
	t := &Tracker{solver: ilqr.New(relaxed(system), 1), horizon: s.Horizon, owed: make([]float64, system.Controls)}
	t.cost = trackingCost{norm: s.Norm, half: t.solver.Half(), system: system}
	t.cost.weights = slices.Concat(s.Q, make([]float64, system.States-system.Plant), s.R)
	t.solver.Cost, t.solver.Penalty = &t.cost, penalty
	return t
}

// Aim sets the target, and the Steady that goes with it.
func (t *Tracker) Aim(target Target, steady Steady) {
	periods := t.horizon
	if periods == 0 {
		periods = steady.Horizon
	}
	t.solver.Resize(periods)
	t.cost.aim(target, steady, periods)
	t.steady, t.trusted, t.solver.Offset = steady, false, leastMargin
}

// Propose returns the first control of the best plan from s that it finds before
// stop returns true. Law gives the certified control of period k at a state, or nil.
func (t *Tracker) Propose(s []float64, law func(k int, s []float64) []float64, stop func() bool) []float64 {
	v, iterations := t.solver, warmIterations
	if !t.warm {
		iterations = coldIterations
	}
	t.begin(s, law)
	for range iterations {
		if stop() || v.Improve() < leastGain {
			break
		}
	}
	u := slices.Clone(v.Control(0))
	for j, owed := range t.owed {
		u[j] += owed
	}
	return u
}

// Path returns the plan last proposed.
func (t *Tracker) Path() *ilqr.Path { return &t.solver.Path }

// begin starts the search from the rest of the last plan. Where that is in
// doubt, it takes the best of it, the regulator's plan and the law's.
func (t *Tracker) begin(s []float64, law func(k int, s []float64) []float64) {
	v := t.solver
	t.best.Value = math.NaN()
	consider := func() {
		if v.Follow(s, nil); !(t.best.Value <= v.Value) {
			t.best.Set(&v.Path)
		}
	}
	if t.warm {
		v.Shift()
		if consider(); t.trusted && v.Violation < 0.1 {
			return
		}
	}
	var gain [][]float64
	if t.steady.Regulator != nil {
		gain = t.steady.Regulator.Gain
	}
	v.SetMove(0, t.steady.Point[:v.States], t.steady.Control, gain)
	consider()

	v.SetMove(0, s, t.steady.Control, nil)
	for k := range v.Periods {
		copy(v.Control(k), law(k, v.Point(k)[:v.States]))
		copy(v.Point(k+1), v.Period(v.Point(k), nil))
	}
	consider()
	v.Set(&t.best)
}

// Adopt tells which control was applied at s in the place of the one proposed.
// It returns the plan that begins with that, and its cost.
//
// Controls with listed values are planned as if they could take any, and are
// rounded so that their sum over time stays near the plan's.
func (t *Tracker) Adopt(s, proposed, applied []float64) (plan [][]float64, cost float64) {
	v, change := t.solver, 0.0
	for j, u := range t.cost.system.Problem.Controls {
		if miss := proposed[j] - applied[j]; u.Values != nil {
			t.owed[j] = min(max(miss, u.Min-u.Max), u.Max-u.Min)
		} else if miss != 0 {
			change = max(change, math.Abs(miss)/(u.Max-u.Min))
		}
	}
	if change > 0.005 && v.Clearance(t.steady.Point) < v.Offset && v.Clearance(s) < mostMargin {
		v.Offset = min(v.Offset+marginStep, mostMargin)
	}
	if t.warm, t.trusted = true, !(change > 0.05); !slices.Equal(applied, v.Control(0)) {
		v.Follow(s, applied)
	}
	for k := range v.Periods {
		plan, cost = append(plan, slices.Clone(v.Control(k))), cost+t.cost.exact(k, v.Point(k))
	}
	return plan, cost + t.cost.exact(v.Periods, v.Point(v.Periods))
}
