package mpc

import (
	"context"
	"math"
	"time"

	"corral/core/internal/guard"
	"corral/core/internal/solve/unroll"
)

// gap is the relative gap to which a plan is proved optimal.
const gap = 1e-4

// A task is one step's optimisation, with the best plan known for it.
type task struct {
	Settings
	guard *guard.Boxes
	x     []float64
	cost  cost
	// margin is how far each state must keep from obstacles, by step of a hold.
	margin [][]float64

	ctx      context.Context
	deadline time.Time

	// best costs least, which is infinite until a feasible plan is known.
	best  []float64
	least float64
	// scale is a typical cost, and floor one that counts as none.
	scale, floor float64

	// trace is that of the plan last offered.
	trace *unroll.Trace
	sides []guard.Side

	Effort Effort
}

// An Effort counts what a Planner has had solved.
type Effort struct {
	// Solves counts programmes of any kind, and Mixed those with binaries.
	Solves, Mixed int
	// Binaries sums over those, and Switching counts the ones that stand for neurons.
	Binaries, Switching int
}

// stopped reports whether time is up.
func (t *task) stopped() bool { return t.ctx.Err() != nil || t.left() <= 0 }

func (t *task) left() time.Duration { return time.Until(t.deadline) }

func share(part float64, whole time.Duration) time.Duration {
	return time.Duration(part * float64(whole))
}

// cutoff returns the cost from which on plans are of no interest.
func (t *task) cutoff() float64 { return t.least*(1-gap) - t.floor }

// guarded returns the number of model steps that must avoid obstacles.
func (t *task) guarded() int {
	if t.Full {
		return t.trace.Steps
	}
	return t.trace.Hold
}

// span returns the width of the limits of entry i of a plan.
func (t *task) span(i int) float64 { return t.guard.Upper[i%len(t.R)] - t.guard.Lower[i%len(t.R)] }

// offer runs a plan on the plant, and keeps it if it is the best so far.
func (t *task) offer(plan []float64) (feasible bool) {
	t.trace.Run(t.x, plan)
	cost, feasible := t.cost.at(t.trace.Z), t.feasible(t.trace.Z)
	if feasible && cost < t.least {
		t.least, t.scale = cost, max(cost, t.floor)
		copy(t.best, plan)
	}
	return feasible
}

// feasible reports whether the values z meet every constraint on the states.
func (t *task) feasible(z []float64) bool {
	for k := 1; k <= t.Horizon; k++ {
		for i, state := range t.guard.Problem.States {
			if v := z[t.trace.StateIndex(k)+i]; !(state.Min <= v && v <= state.Max) {
				return false
			}
		}
	}
	_, blocked := t.obstacle(z)
	return !blocked
}

// obstacle returns the first obstacle that the values z run into. The next
// call overwrites it.
func (t *task) obstacle(z []float64) (sides []guard.Side, blocked bool) {
	plant := t.guard.Plant
	for step := 0; step < t.guarded() && !blocked; step++ {
		x := z[step*plant.Stride+plant.Next:][:plant.States]
		t.sides, blocked = t.guard.Obstacle(t.sides[:0], step, x, t.margin[step%plant.Hold])
	}
	return t.sides, blocked
}

// limit resets a tube to the limits of the controls and of the states.
func (t *task) limit(tube *unroll.Tube) {
	g := t.guard
	tube.Centre, tube.Axes = tube.Centre[:0], tube.Axes[:0]
	for i := range tube.Lo {
		tube.Lo[i], tube.Hi[i] = math.Inf(-1), math.Inf(1)
	}
	for i := range t.best {
		tube.Narrow(g.Plant.ControlIndex(i), g.Lower[i%len(g.Lower)], g.Upper[i%len(g.Lower)])
	}
	for k := 1; k <= t.Horizon; k++ {
		for i, state := range g.Problem.States {
			tube.Narrow(g.Plant.StateIndex(k)+i, state.Min+g.Pad[i], state.Max-g.Pad[i])
		}
	}
}

// afford narrows a tube to where no term alone costs more than the best plan.
// It reports whether any of the tube is left.
func (t *task) afford(tube *unroll.Tube) bool {
	for _, term := range t.cost.terms {
		reach := t.cost.reach(term, t.least-t.cost.constant)
		if !tube.Narrow(term.index, term.target-reach, term.target+reach) {
			return false
		}
	}
	return true
}

// fit narrows the range of each guarded state to the hull of the set within it.
// It reports whether any of the tube is left.
func (t *task) fit(tube *unroll.Tube) bool {
	g := t.guard
	corners := make([]float64, 2*len(t.x))
	lo, hi, margin := corners[:len(t.x)], corners[len(t.x):], t.margin[len(t.margin)-1]
	for k := 1; k*g.Plant.Hold <= t.guarded(); k++ {
		index := g.Plant.StateIndex(k)
		for i, m := range margin {
			lo[i], hi[i] = tube.Lo[index+i]-m-2*g.Pad[i], tube.Hi[index+i]+m+2*g.Pad[i]
		}
		if !g.Tree.Shrink(lo, hi) {
			return false
		}
		for i, m := range margin {
			if !tube.Narrow(index+i, lo[i]+m+g.Pad[i], hi[i]-m-g.Pad[i]) {
				return false
			}
		}
	}
	return true
}
