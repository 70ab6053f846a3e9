package mpc

import (
	"context"
	"errors"
	"math"
	"time"

	"corral/core/internal/solve/milp"
	"corral/core/internal/solve/unroll"
)

// highsShare is the part of the time left that HiGHS is given, as it overruns.
const highsShare = 0.9

// highs solves the paper's programme on HiGHS.
//
// HiGHS has no MIQP, so L2 goes by outer approximation: tangents bound each
// square from below in a MILP, whose answer picks the neurons' signs and the
// sides of the obstacles, and a QP with those fixed gives the next tangents.
type highs struct {
	*task
	propagator *unroll.Propagator
	tube       *unroll.Tube
}

func newHiGHS(t *task) *highs {
	return &highs{t, t.guard.Plant.NewPropagator(), t.guard.Plant.NewTube(t.Horizon)}
}

// resolution stays well above the solver's tolerance.
func (*highs) resolution() float64 { return 100 * milp.Tolerance }

func (h *highs) solve([]float64) (bool, error) {
	h.limit(h.tube)
	if !h.propagator.Narrow(h.tube, h.x, h.stopped) {
		return false, nil
	}
	p := newProgramme(h.task, h.tube)
	if p == nil {
		return false, nil
	}
	plan, cut, last := h.best, !math.IsInf(h.least, 1), math.NaN()
	for !h.stopped() {
		if err := h.polish(p, plan); err != nil {
			return false, err
		}
		opts := milp.Options{Gap: gap / 4}
		if cut {
			// The warm start is to stay feasible, so that a false "infeasible" shows.
			cutoff := p.price(h.least*(1+10*gap) + h.floor)
			opts.Cutoff = &cutoff
		}
		if binaries := p.master.Binaries(); binaries > 0 {
			h.Effort.Mixed++
			h.Effort.Binaries += binaries
			h.Effort.Switching += len(p.signs)
		}
		solution, err := h.run(p.master, opts)
		if solution.Status == milp.Infeasible && cut {
			cut = false
			continue
		}
		if !solution.Found() {
			return false, err
		}
		plan = p.plan(solution)
		h.offer(plan)
		if solution.Bound >= p.price(h.cutoff()) {
			return true, nil
		}
		if learnt := p.learn(h.trace.Z); !learnt && (h.Norm != L2 || solution.Cost == last) {
			break
		}
		last = solution.Cost
	}
	return false, nil
}

// polish finds the best L2 plan in the same piece of the problem as another,
// and adds the tangents there.
func (h *highs) polish(p *programme, plan []float64) error {
	if h.Norm != L2 {
		return nil
	}
	h.trace.Run(h.x, plan)
	solution, err := h.run(p.piece(h.trace.Z), milp.Options{Relax: true})
	if solution.Found() {
		h.offer(p.plan(solution))
	}
	p.addTangents(h.trace.Z, 0, 0.02, -0.02, 0.2, -0.2)
	return err
}

// run solves a model, but waits no longer than the deadline. HiGHS cannot be
// interrupted: a solve that is left behind ends at its own time limit.
func (h *highs) run(model *milp.Model, opts milp.Options) (milp.Solution, error) {
	h.Effort.Solves++
	ctx, giveUp := context.WithCancel(h.ctx)
	defer giveUp()
	defer time.AfterFunc(h.left(), giveUp).Stop()
	solution, err := model.Solve(timeLimit{ctx, time.Now().Add(share(highsShare, h.left()))}, opts)
	if errors.Is(err, context.Canceled) {
		return milp.Solution{}, nil
	}
	return solution, err
}

// A timeLimit is a context that states a deadline, but can still be cancelled after it.
type timeLimit struct {
	context.Context
	at time.Time
}

func (t timeLimit) Deadline() (time.Time, bool) { return t.at, true }
