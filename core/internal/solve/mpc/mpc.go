// Package mpc plans controls over a horizon, in two ways.
//
// A Planner is the paper's MPC for a set of boxes, and finds the global optimum
// where the plant is piecewise linear. Its states are predicted without the
// disturbance. They must lie in X, and those that are guarded (the first hold's,
// or all in the full form) must clear every obstacle by a margin that covers one
// hold's disturbance.
//
// A Tracker serves every plant and every certificate, over long horizons. It
// finds a local optimum, and leaves safety to a guard.
package mpc

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"corral/core/internal/guard"
	"corral/core/internal/solve/milp"
	"corral/core/problem"
)

const (
	// maxEntries bounds the affine model of the horizon, to 128 MiB.
	maxEntries = 1 << 24
	// attempts is how often a step is solved, with wider margins each time,
	// before it falls back on the certified control.
	attempts, widening = 3, 1.05
	// searchShare is the part of its time that a step may spend searching. The
	// rest is for winding up and for verifying the answer.
	searchShare = 0.9
)

// Settings define the optimisation. They must be valid.
type Settings struct {
	// Horizon counts holds.
	Horizon int
	// Q and R weigh each state's error and each control.
	Q, R []float64
	Norm Norm
	// Full guards every predicted state, and not only those of the first hold.
	Full bool
	// HiGHS solves the paper's mixed-integer programme instead of searching natively.
	HiGHS bool
}

// A Target is what the cost measures states and controls from. Nil stands for zeros.
type Target struct{ State, Control []float64 }

// A solver offers plans to a task, and reports whether the best is proved optimal.
type solver interface {
	// guess is a plan to start from, which need not be feasible.
	solve(guess []float64) (proved bool, err error)
	// resolution is the share of a variable's range that is too small to cost
	// anything. It gives the gap a floor where the least cost is zero.
	resolution() float64
}

// A Planner plans one step after another, each from the plan before. It serves
// one goroutine.
type Planner struct {
	task
	solver   solver
	law      []float64 // the plan that follows the certified controls
	previous []float64
}

// A Plan is the outcome of a step. Its first control is safe.
type Plan struct {
	// Controls lists the controls of each hold in turn.
	Controls []float64
	Cost     float64
	Optimal  bool
	// Certified tells that the plan is the control law's.
	Certified bool
}

// Unmodelled names the first thing in a problem that a Planner cannot model, or is empty.
func Unmodelled(p *problem.Problem) string {
	switch {
	case p.Delay > 0:
		return "a delay"
	case p.Memory() > 0:
		return "a rate limit"
	case slices.ContainsFunc(p.Controls, func(u problem.Variable) bool { return u.Values != nil }):
		return "a control with listed values"
	case slices.ContainsFunc(p.States, func(x problem.Variable) bool { return x.Wrap }):
		return "a wrapped state"
	case p.Safe.Segments:
		return "safe.segments"
	case len(p.Safe.Where) > 0 && p.Hold > 1: // else the boxes keep to it
		return "safe.where with a hold"
	}
	return ""
}

// New returns a planner that verifies with g, whose problem must have nothing Unmodelled.
func New(g *guard.Boxes, s Settings) (*Planner, error) {
	plant, entries := g.Plant, s.Horizon*len(s.R)
	if s.Horizon*plant.Hold*plant.Stride > maxEntries/(1+entries) {
		return nil, &problem.FieldError{Field: "horizon", Message: fmt.Sprintf("%d steps, each held for %d, are too many for a network of this size", s.Horizon, plant.Hold)}
	}
	if err := milp.Available(); s.HiGHS && err != nil {
		return nil, &problem.FieldError{Field: "solver", Message: err.Error()}
	}
	if s.HiGHS && plant.Smooth {
		return nil, &problem.FieldError{Field: "solver", Message: "highs takes only piecewise linear models, and this one has " + plant.Curved() + "; use native"}
	}
	p := &Planner{law: make([]float64, entries)}
	p.task = task{Settings: s, guard: g, x: make([]float64, plant.States), best: make([]float64, entries), trace: plant.NewTrace(s.Horizon)}
	for range plant.Hold {
		p.margin = append(p.margin, make([]float64, plant.States))
	}
	if s.HiGHS {
		p.solver = newHiGHS(&p.task)
	} else {
		p.solver = newNative(&p.task)
	}
	return p, nil
}

// Plan returns the best plan from x that it finds in the time allowed, or until
// the context is done. The state must lie in the set, with the given certified control.
func (p *Planner) Plan(ctx context.Context, x, certified []float64, target Target, allowed time.Duration) (Plan, error) {
	p.ctx, p.deadline, p.x = ctx, time.Now().Add(share(searchShare, allowed)), x
	p.setCost(target)
	p.setFloor()
	fallback := Plan{Cost: p.followLaw(certified), Certified: true}
	fallback.Controls = slices.Clone(p.law)
	guess := p.shifted()

	for _, margin := range p.margin {
		clear(margin)
	}
	p.guard.Check(x, certified)
	p.widenMargins(certified, 1)
	for range attempts {
		p.least, p.scale = math.Inf(1), max(fallback.Cost, p.floor)
		copy(p.best, p.law)
		p.offer(p.law)
		if !p.stopped() && !slices.Equal(guess, p.law) {
			p.offer(guess)
		}
		proved, err := p.optimise(guess)
		if err != nil {
			return Plan{}, err
		}
		if math.IsInf(p.least, 1) {
			break
		}
		plan := Plan{slices.Clone(p.best), p.least, proved, slices.Equal(p.best, p.law)}
		first := plan.Controls[:len(certified)]
		if _, safe := p.guard.Check(x, first); safe {
			p.previous = append(p.previous[:0], p.best...)
			return plan, nil
		}
		if p.stopped() {
			break
		}
		p.widenMargins(first, widening)
	}
	p.previous = p.previous[:0]
	return fallback, nil
}

// optimise spares the solver the tasks in which there is nothing to gain.
func (p *Planner) optimise(guess []float64) (proved bool, err error) {
	if len(p.best) == 0 || p.cutoff() <= p.cost.constant {
		return true, nil
	}
	if p.stopped() {
		return false, nil
	}
	return p.solver.solve(guess)
}

// setFloor prices a move of every variable by the resolution.
func (p *Planner) setFloor() {
	resolution := p.solver.resolution()
	p.floor = 0x1p-500
	for i, weight := range p.Q {
		p.floor += p.cost.of(term{weight: weight}, resolution*p.guard.Width[i])
	}
	for i, weight := range p.R {
		p.floor += p.cost.of(term{weight: weight}, resolution*p.span(i))
	}
}

// followLaw sets p.law, the paper's warm start, and returns its cost.
func (p *Planner) followLaw(u []float64) float64 {
	x := p.x
	for k := range p.Horizon {
		if next, inside := p.guard.Law(x); inside { // always, if the certificate is true
			u = next
		}
		copy(p.law[k*len(u):], u)
		x = p.trace.RunHold(k, x, u)
	}
	return p.cost.at(p.trace.Z)
}

// shifted returns the rest of the previous plan, with its last control repeated.
func (p *Planner) shifted() []float64 {
	if len(p.previous) == 0 {
		return p.law
	}
	copy(p.previous, p.previous[len(p.R):])
	return p.previous
}

// widenMargins makes the margins cover, by a factor, the enclosure of the
// control u that was last checked. Without a hold all controls need the same.
func (p *Planner) widenMargins(u []float64, factor float64) {
	p.trace.RunHold(0, p.x, u)
	for step, margin := range p.margin {
		for i, radius := range p.guard.Radius[step] {
			drift := p.guard.Centre[step][i] - p.trace.Z[step*p.trace.Stride+p.trace.Next+i]
			margin[i] = max(margin[i], factor*(radius+math.Abs(drift))+p.guard.Pad[i])
		}
	}
}
