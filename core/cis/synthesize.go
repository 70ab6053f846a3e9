// Package cis finds control invariant sets and holds their certificates.
//
// recursion.go has the paper's Algorithms 1 and 2. This file runs them: once
// for the set, once more for its outer bound, and again on ever finer grids.
package cis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"corral/core/internal/bounds"
	"corral/core/internal/grid/paving"
	"corral/core/internal/grid/search"
	"corral/core/problem"
)

// Synthesize finds a control invariant set within the problem's safe set, and a
// control law for it. The set is an inner approximation of the largest one: it
// may be smaller, even empty, but the certificate's claim holds for the
// real-valued function that the weights define.
//
// An empty set is a result, not an error. Cancelling ctx ends a refinement
// (Options.Gap) with the best set so far, and any other run with ctx's error.
func Synthesize(ctx context.Context, p *problem.Problem, opts Options) (*Result, error) {
	r, err := newRun(p, opts)
	if err != nil {
		return nil, err
	}
	if opts.TimeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, opts.TimeLimit-r.Elapsed, ErrTimeLimit)
		defer cancel()
	}
	stop, err := r.stopFor(ctx, r.refine(ctx))
	if err != nil {
		return nil, err
	}
	r.Recursion = nil
	r.chooseLaw(ctx)
	result := r.result(stop)
	if result.Certificate.Summary.Status == Empty {
		result.Advice = r.advise(ctx, stop)
	}
	return result, nil
}

// A run is one call of Synthesize.
type run struct {
	problem *problem.Problem
	opts    Options
	model   *bounds.Model
	started time.Time
	// grids[h] is the problem's grid halved h times.
	grids []*paving.Grid
	// lastInner has the proved set, unless a checkpoint was restored since.
	lastInner *search.Task
	state
}

// state is all that a run knows between two iterations. Its fields, and those
// of the types in it, are exported for the encoding of checkpoints.
type state struct {
	// The safe box is tiled by boxes that are Proved to be in an invariant set,
	// boxes that lie Outside every invariant set, and the Band between.
	Proved  []layer[leaf]
	Outside []layer[removal]
	Band    layer[removal]
	// The shares of Proved, and of Proved with Band.
	ProvedShare, OuterShare float64
	// Bounded tells that an outer recursion has run.
	Bounded bool

	// Halvings and Outer name the recursion that is next, or in progress.
	Halvings  int
	Outer     bool
	Recursion *recursion

	// Iteration counts those of all recursions, and Iterations those up to the last set proved.
	Iteration, Iterations int
	// Elapsed is the time before the checkpoint that the run resumed from.
	Elapsed time.Duration
}

// A layer is boxes on the grid that has been halved so many times.
type layer[T any] struct {
	Halvings int
	Lists    [][]T
}

func newRun(p *problem.Problem, opts Options) (*run, error) {
	p, err := p.Resolve()
	if err != nil {
		return nil, err
	}
	opts.Method = cmp.Or(opts.Method, Fast)
	opts.Outer = opts.Outer || opts.Gap > 0
	switch {
	case opts.Method != Fast && opts.Method != Paper:
		return nil, fmt.Errorf("method: expected fast or paper, found %q", opts.Method)
	case !(opts.Gap >= 0 && opts.Gap < 1):
		return nil, fmt.Errorf("gap: expected a fraction from 0 up to 1, such as 0.01 for 1%%, found %v", opts.Gap)
	case opts.Threads < 0:
		return nil, fmt.Errorf("threads: expected a positive number, found %d", opts.Threads)
	}
	opts.Threads = usableThreads(opts.Threads)
	r := &run{problem: p, opts: opts, model: bounds.Compile(p), started: time.Now()}
	grid := r.grid(0)
	if grid == nil {
		return nil, &problem.FieldError{Field: "cells", Message: "expected at most 2^60 cells in all, with each axis rounded up to a power of two"}
	}
	if opts.Resume != nil {
		return r, r.restore(opts.Resume)
	}
	whole := grid.Whole()
	r.Band.Lists, r.OuterShare = [][]removal{{{Box: grid.Pack(&whole)}}}, 1
	return r, nil
}

// usableThreads replaces 0 by the number of cores, and caps what is far above it.
func usableThreads(threads int) int {
	cores := runtime.GOMAXPROCS(0)
	return min(cmp.Or(max(threads, 0), cores), 8*cores)
}

// grid returns the problem's grid halved so many times, or nil if that is too fine.
func (r *run) grid(halvings int) *paving.Grid {
	for len(r.grids) <= halvings {
		r.grids = append(r.grids, paving.NewGrid(r.problem, len(r.grids)))
	}
	return r.grids[halvings]
}

var errFinestGrid = errors.New("the grid cannot be halved again")

// refine narrows the band from both sides. What is proved on one grid stays
// proved on the next, and what is outside stays outside.
func (r *run) refine(ctx context.Context) error {
	for {
		if r.grid(r.Halvings) == nil {
			return errFinestGrid
		}
		if !r.Outer {
			if err := r.growInner(ctx); err != nil {
				return err
			}
			if !r.opts.Outer || r.Bounded && r.closed() {
				return nil
			}
		}
		r.Outer = true
		if err := r.shrinkOuter(ctx); err != nil {
			return err
		}
		if r.opts.Gap == 0 || r.closed() {
			return nil
		}
		r.Halvings, r.Outer = r.Halvings+1, false
	}
}

func (r *run) closed() bool { return r.OuterShare-r.ProvedShare <= r.opts.Gap*r.OuterShare }

// growInner moves the part of the band that is invariant, with what is proved
// already, to Proved. If it is interrupted it changes neither.
func (r *run) growInner(ctx context.Context) error {
	c, err := r.recurse(ctx)
	if err != nil {
		return err
	}
	r.Proved, r.Band = append(r.Proved, r.layerOf(c.Parts)), layer[removal]{r.Halvings, c.Removed}
	r.lastInner = c.task
	r.ProvedShare += c.measure()
	r.Recursion, r.Iterations = nil, r.Iteration
	return nil
}

// shrinkOuter moves the part of the band that no control can save to Outside.
// Each iteration's removals hold by themselves, so an interruption keeps them.
func (r *run) shrinkOuter(ctx context.Context) error {
	c, err := r.recurse(ctx)
	if c == nil {
		return err
	}
	r.Band = layer[removal]{Halvings: r.Halvings}
	for _, part := range c.Parts {
		band := make([]removal, len(part.Leaves))
		for i, l := range part.Leaves {
			band[i] = removal{l.Box, l.Iteration}
		}
		r.Band.Lists = append(r.Band.Lists, band)
	}
	r.Outside = append(r.Outside, layer[removal]{r.Halvings, c.Removed})
	r.OuterShare, r.Bounded, r.Recursion = r.ProvedShare+c.measure(), true, nil
	return err
}

// stopFor turns what ended a run into its status, or into an error where the
// run has no result.
func (r *run) stopFor(ctx context.Context, err error) (Stop, error) {
	if err == nil {
		return Converged, nil
	}
	stop := Cancelled
	switch {
	case errors.Is(err, errFinestGrid):
		stop = FinestGrid
	case errors.Is(err, ErrMemoryLimit):
		stop, err = OutOfMemory, fmt.Errorf("%w (%d MiB): use fewer cells", err, r.opts.MemoryLimit>>20)
	case errors.Is(context.Cause(ctx), ErrTimeLimit):
		stop, err = OutOfTime, fmt.Errorf("%w (%v): use fewer cells", ErrTimeLimit, r.opts.TimeLimit)
	case ctx.Err() != nil:
		err = ctx.Err()
	default:
		return "", err
	}
	if r.opts.Gap == 0 {
		return "", err
	}
	return stop, nil
}
