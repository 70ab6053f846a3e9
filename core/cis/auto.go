package cis

// This file has the methods Plans and Auto. Both find a home and estimate the
// share that has a plan. Auto runs the grid too, where the grid can add something.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"corral/core/certificate"
	"corral/core/internal/graph"
	"corral/core/problem"
)

const (
	defaultTimeLimit = 30 * time.Second
	// autoGap is where Auto stops refining, and autoBoxes the most boxes that it
	// refines to: more would be slow to check, to draw and to export.
	autoGap, autoBoxes = 0.01, 300_000
	// Up to fewStates the grid comes first. Past it, a grid is worth trying only without a home.
	fewStates = 3
	// The shares of the time limit by which the search for a home ends, the grid
	// ends, and all ends. The rest is for writing the result.
	homeShare, gridShare, usedShare = 0.3, 0.5, 0.9
)

// An automatic is one run of Plans or Auto.
type automatic struct {
	problem   *problem.Problem
	opts      Options
	started   time.Time
	iteration int
	result    *Result
	// grid is the run on the grid, if there was one.
	grid *run
}

func synthesizeWithPlans(ctx context.Context, p *problem.Problem, opts Options) (*Result, error) {
	system, err := graph.Compile(p)
	if err != nil {
		return nil, err
	}
	opts.TimeLimit = cmp.Or(opts.TimeLimit, defaultTimeLimit)
	a := &automatic{problem: p, opts: opts, started: time.Now()}
	a.result = &Result{Certificate: &Certificate{Problem: p}, Stop: Converged, Removed: func(func(Removal) bool) {}}
	_, beyondGrid := GridCells(p)
	useGrid := opts.Method == Auto && beyondGrid == nil
	gridFirst := useGrid && (system.States <= fewStates || opts.Outer)
	if gridFirst {
		err = a.runGrid(ctx)
	}
	if err == nil && !a.settled() {
		err = a.seekHome(ctx, system)
	}
	if err == nil && useGrid && !gridFirst && a.result.Certificate.Home == nil {
		err = a.runGrid(ctx)
	}
	if err != nil {
		return nil, err
	}
	return a.finish(ctx)
}

// within returns a context that ends after a share of the time limit, and with all of it.
func (a *automatic) within(ctx context.Context, share float64) (context.Context, context.CancelFunc) {
	return context.WithTimeoutCause(ctx, min(a.part(share), a.part(usedShare)-time.Since(a.started)), ErrTimeLimit)
}

func (a *automatic) part(share float64) time.Duration {
	return time.Duration(share * float64(a.opts.TimeLimit))
}

// settled reports whether the outer bound leaves plans nothing to add.
func (a *automatic) settled() bool { return a.grid != nil && a.grid.Bounded && a.grid.closed() }

// runGrid refines the grid until its gap closes, its time is up, or it has boxes enough.
func (a *automatic) runGrid(ctx context.Context) (err error) {
	ctx, cancel := a.within(ctx, gridShare)
	defer cancel()
	opts := a.opts
	opts.Method, opts.Gap, opts.Outer = Fast, cmp.Or(opts.Gap, autoGap), true
	opts.Observe = func(p Progress) {
		if a.iteration = p.Iteration; a.opts.Observe != nil {
			a.opts.Observe(p)
		}
		if a.opts.Gap == 0 && p.Boxes > autoBoxes && p.Iteration > 1 {
			cancel()
		}
	}
	if a.grid, err = newRun(a.problem, opts); err != nil {
		return err
	}
	result, err := a.grid.solve(ctx)
	if err == nil {
		result.NoHome, a.result = a.result.NoHome, result
	}
	return err
}

func (a *automatic) seekHome(ctx context.Context, system *graph.System) (err error) {
	search, cancel := a.within(ctx, homeShare)
	defer cancel()
	if a.result.Certificate.Home, a.result.NoHome, err = findHome(search, system); err != nil && search.Err() != nil {
		a.result.NoHome, a.result.Stop = "The search for a home ran out of time.", OutOfTime
		return nil
	}
	return err
}

// finish adds the estimate, or the advice for an empty result.
func (a *automatic) finish(ctx context.Context) (_ *Result, err error) {
	r, c := a.result, a.result.Certificate
	c.Summary.Method, c.Summary.Status = a.opts.Method, Invariant
	if c.Home == nil && len(c.Boxes) == 0 {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		c.Summary.Status = Empty
		r.Advice = a.advise(ctx)
		return r, nil
	}
	if r.Stop = Converged; !a.settled() {
		sampling, cancel := a.within(ctx, usedShare)
		defer cancel()
		share := 1.0
		if a.grid != nil {
			share -= gridShare
		}
		if c.Summary.PlannedShare, err = estimate(sampling, c, a.opts, a.part(share), a.report); err != nil {
			return nil, fmt.Errorf("estimating the share: %w", err)
		}
		if errors.Is(context.Cause(sampling), ErrTimeLimit) {
			r.Stop = OutOfTime
		}
	}
	if ctx.Err() != nil {
		r.Stop = Cancelled
	}
	return r, nil
}

func (a *automatic) report(e *certificate.Estimate, samples []Sample) {
	c := a.result.Certificate
	if a.iteration++; a.opts.Observe == nil {
		return
	}
	p := Progress{
		Iteration: a.iteration, Elapsed: time.Since(a.started), Share: c.Summary.Share, Boxes: len(c.Boxes), ProvedShare: c.Summary.Share, OuterShare: 1,
		Estimate: e, Samples: samples, Certificate: c, Checkpoint: func() []byte { return nil },
		Set: func(yield func(lo, hi []float64) bool) {
			for i := 0; i < len(c.Boxes) && yield(c.Boxes[i].Min, c.Boxes[i].Max); i++ {
			}
		},
	}
	if c.Summary.OuterShare != nil {
		p.OuterShare = *c.Summary.OuterShare
	}
	a.opts.Observe(p)
}

// advise says what to try after an empty result.
func (a *automatic) advise(ctx context.Context) (advice []Advice) {
	r := a.result
	if r.NoHome != "" {
		advice = append(advice, Advice{Text: r.NoHome})
	}
	if r.Stop == Cancelled { // by the count of boxes
		r.Stop = Converged
	}
	_, beyondGrid := GridCells(a.problem)
	switch {
	case a.settled():
		return a.grid.advise(ctx, r.Stop)
	case a.grid != nil:
		trials, cancel := a.within(ctx, 1-gridShare-homeShare)
		defer cancel()
		return append(a.grid.tryHolds(trials), advice...)
	case beyondGrid == nil:
		return append(advice, Advice{Text: "Try the method auto, which also tries the grid: that needs no home.", Method: Auto})
	}
	return advice
}
