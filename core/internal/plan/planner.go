package plan

import (
	"context"
	"slices"

	"corral/core/certificate"
	"corral/core/internal/plan/ilqr"
)

// The optimiser starts with a firm pull to the goal and wide penalties, which
// converge in few steps, and weakens both only as far as the constraints need.
const (
	// pull weighs the way to the goal beside the penalties, and offset is how far
	// inside each constraint its penalty begins, in half widths.
	pull, offset = 1.0, 0.1
	weakestPull  = 2e-6
	// Once the penalties outweigh the pull by this factor, a weaker one mends no
	// violation above beyondRepair.
	outweighs, beyondRepair = 3, 0.01
	// nearMiss is the violation under which a failed search gets a second try.
	nearMiss = 0.04
	// farAstray is how far outside the safe set a first guess is followed.
	farAstray = 0.2
	// iterations bounds those of one optimisation, and stalled is the gain of two at which it ends.
	iterations, stalled = 40, 4e-3
	// detours is how many ways round obstacles are tried.
	detours = 6
)

// A Planner finds plans. It serves one goroutine.
type Planner struct {
	prover
	solver   *ilqr.Solver
	cost     wayHome
	feedback likeHome
	gains    []float64
	// found is the plan last tried.
	found *proof
	// open is the periods in which a control at its limit gets no feedback.
	open int

	// Work grows with each step of the optimiser and each proof, by about the nanoseconds that it takes.
	Work int64
}

// NewPlanner returns a planner for the set.
func (s *Set) NewPlanner() *Planner {
	p := &Planner{prover: s.newProver(), solver: ilqr.New(s.System, s.Horizon), feedback: s.newLikeHome(), found: new(proof)}
	p.cost.goal = slices.Concat(s.Goal.State, s.Goal.Control)
	p.cost.Tracking = ilqr.Tracking{System: s.System, Weights: s.Weights, Terminal: s.Terminal}
	p.solver.Cost = &p.cost
	return p
}

// Plan returns a proved plan from the measured state s, and whether it found
// one. The same state gives the same answer, unless ctx ends first.
func (p *Planner) Plan(ctx context.Context, s []float64) (certificate.Plan, bool) {
	if !p.find(ctx, s) {
		return certificate.Plan{Start: slices.Clone(s)}, false
	}
	return p.found.plan(s, 0), true
}

// Has is Plan without the plan.
func (p *Planner) Has(ctx context.Context, s []float64) bool { return p.find(ctx, s) }

// find leaves a plan from nothing in found.
func (p *Planner) find(ctx context.Context, s []float64) bool {
	p.found.periods, p.found.boxes, p.found.ends = 0, p.found.boxes[:0], certificate.InBoxes
	p.begin(s)
	if _, inside := p.Law(s); inside {
		return true
	}
	if p.home == nil && !p.boxes || !p.start(s) {
		return false
	}
	if p.arrived(p.found) || p.lengthen(ctx, s) && p.refine(ctx, s) {
		return true
	}
	// After a near miss, wider penalties may lift the path out of a local minimum.
	if p.solver.Violation < nearMiss {
		if p.cost.Scale, p.solver.Offset = pull/100, offset/5; p.refine(ctx, s) {
			return true
		}
	}
	for _, via := range p.detours() {
		p.begin(s)
		p.cost.via = slices.Concat(via, p.cost.goal[len(via):])
		p.lengthen(ctx, s)
		p.optimise(ctx, s)
		if p.cost.via = nil; p.refine(ctx, s) {
			return true
		}
	}
	return false
}

// begin makes the path that of the guide from s, with all settings as at first.
func (p *Planner) begin(s []float64) {
	v := p.solver
	p.resize(p.Horizon)
	p.cost.Scale, p.cost.Extra, p.cost.desired, v.Offset, p.keep, p.open = pull, 0, nil, offset, p.Keep, p.Horizon
	clear(v.Rooms)
	v.SetMove(0, p.Goal.State, p.Goal.Control, p.Guide)
	v.Follow(s, nil)
}

func (p *Planner) resize(periods int) {
	p.solver.Resize(periods)
	p.cost.Periods = periods
	p.gains = slices.Grow(p.gains[:0], len(p.solver.Gains))[:len(p.solver.Gains)]
}

// extend lets the guide take the path on to so many periods.
func (p *Planner) extend(periods int) {
	last := p.solver.Periods
	p.resize(periods)
	p.solver.SetMove(last, p.Goal.State, p.Goal.Control, p.Guide)
}

// lengthen mends the path from its start on, each time up to just past where it
// goes far astray: out there a model means nothing, and its slopes mislead. It
// reports false where some part of the path cannot be made safe, which for most
// starts with no plan shows within a few periods.
func (p *Planner) lengthen(ctx context.Context, s []float64) bool {
	v := p.solver
	for mended := 0; ctx.Err() == nil; v.Follow(s, nil) {
		periods := mended + 1
		for periods < p.Horizon && v.Clearance(v.Point(periods)) > -farAstray {
			periods++
		}
		if periods >= p.Horizon {
			return true
		}
		p.resize(periods)
		feasible := p.mend(ctx, s)
		if p.extend(p.Horizon); !feasible {
			return false
		}
		mended = periods
	}
	return false
}

// mend optimises the path, and reports whether it then keeps the constraints.
// Where it nearly does, the pull or the offset of other constraints may be all
// that breaks one, so it weakens those.
func (p *Planner) mend(ctx context.Context, s []float64) bool {
	v := p.solver
	for p.optimise(ctx, s); v.Violation > 0 && p.cost.Scale > weakestPull; p.optimise(ctx, s) {
		if !(v.Violation < beyondRepair || p.cost.value(&v.Path) > v.Value/(1+outweighs)) {
			break
		}
		p.cost.Scale, v.Offset = p.cost.Scale/10, v.Offset/2.5
	}
	return v.Violation <= 0
}

// refine is the method: optimise the path within the room that the last tube
// took, and prove it. Each failure changes what caused it.
func (p *Planner) refine(ctx context.Context, s []float64) bool {
	v, failures := p.solver, 0
	for ctx.Err() == nil {
		if !p.mend(ctx, s) && (failures == 0 || !(v.Violation < 0.1)) {
			return false
		}
		switch outcome := p.attempt(s, 0); {
		case outcome == proved:
			return true
		case outcome == astray && v.Periods < 3*p.Horizon:
			p.extend(v.Periods + p.Horizon)
			p.keep = max(p.keep, 8*p.System.States)
			continue
		}
		if failures++; failures == len(opens) {
			return false
		}
		p.open, p.keep = min(opens[failures], p.Horizon), max(p.keep, 4*failures*p.System.States)
	}
	return false
}

// opens has, for each attempt, the periods in which a control at its limit gets
// no feedback. Feedback narrows the tube, but takes room from the control.
var opens = [...]int{mostHorizon, mostHorizon, 12, 12, 6, 6, 2, 2, 0}

// optimise improves the path from s until it keeps every constraint, or stalls.
func (p *Planner) optimise(ctx context.Context, s []float64) {
	v := p.solver
	v.Follow(s, nil)
	for i, last := 0, 1.0; i < iterations && ctx.Err() == nil; i++ {
		gain := p.improve()
		if gain == 0 || gain+last < stalled || v.Violation <= 0 && gain < 0.05 {
			return
		}
		last = gain
	}
}

func (p *Planner) improve() (gain float64) {
	p.charge(p.solver.Periods, 0)
	return p.solver.Improve()
}

// charge adds the work of so many periods, each with so many generators.
func (p *Planner) charge(periods, generators int) {
	size, safe := p.System.States+p.System.Controls, p.System.Problem.Safe
	step := perStep + perNode*len(p.model.Nodes) + perLimit*(len(safe.Where)+len(safe.Avoid)) + p.model.Cost(size)/perNanosecond
	p.Work += int64(periods * (p.System.Hold*(step+generators*size*p.model.Stride/perNanosecond) + 20*size*size))
}

const (
	// perNanosecond is about the multiplications that the kernels do in that time.
	perNanosecond = 16
	// The nanoseconds that a model step, a node of its graph and a limit of the safe set take besides.
	perStep, perNode, perLimit = 400, 80, 600
)

// attempt gives the path its feedback, and proves it as a plan of at least so many periods.
func (p *Planner) attempt(s []float64, least int) outcome {
	p.solver.Regulate(p.gains, p.feedback, p.open)
	p.found.set(p.solver, p.gains)
	result := p.prove(p.found, s, least, p.solver)
	p.charge(len(p.found.boxes)/(2*p.System.States), 4*p.keep)
	return result
}
