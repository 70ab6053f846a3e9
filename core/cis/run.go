package cis

// This file runs the recursion of recursion.go: once for the set, once more for
// its outer bound, and again on ever finer grids.

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"corral/core/check"
	"corral/core/internal/grid/paper"
	"corral/core/internal/grid/paving"
	"corral/core/internal/grid/search"
	"corral/core/problem"
)

// synthesizeGrid is Synthesize by Fast or Paper, for a resolved problem and
// resolved options. An empty set comes with advice.
func synthesizeGrid(ctx context.Context, p *problem.Problem, opts Options) (*Result, error) {
	r, err := newRun(p, opts)
	if err != nil {
		return nil, err
	}
	if opts.TimeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, opts.TimeLimit-r.Elapsed, ErrTimeLimit)
		defer cancel()
	}
	result, err := r.solve(ctx)
	if err == nil && result.Certificate.Summary.Status == Empty {
		result.Advice = r.advise(ctx, result.Stop)
	}
	return result, err
}

// solve finds the set and its law. It ends with ctx, and gives no advice.
func (r *run) solve(ctx context.Context) (*Result, error) {
	stop, err := r.stopFor(ctx, r.refine(ctx))
	if err != nil {
		return nil, err
	}
	r.Recursion = nil
	r.chooseLaw(ctx)
	result := r.result(stop)
	if edge := r.plant.Edge; edge != nil {
		if report, err := check.Certificate(context.WithoutCancel(ctx), result.Certificate, check.Options{Threads: r.opts.Threads}); err != nil || report.Verdict != check.Proved {
			return nil, edge
		}
	}
	return result, nil
}

// A run is one synthesis on the grid.
type run struct {
	problem *problem.Problem
	opts    Options
	plant   *search.Plant
	started time.Time
	// grids[h] is the problem's grid halved h times.
	grids []*paving.Grid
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
	Programmes            Programmes
	// Elapsed is the time before the checkpoint that the run resumed from.
	Elapsed time.Duration
}

// A layer is boxes on the grid that has been halved so many times.
type layer[T any] struct {
	Halvings int
	Lists    [][]T
}

// newRun takes a resolved problem and resolved options.
func newRun(p *problem.Problem, opts Options) (*run, error) {
	p, err := paving.WithCells(p)
	if err != nil {
		return nil, err
	}
	r := &run{problem: p, opts: opts, started: time.Now()}
	if r.plant, err = search.NewPlant(p); err == nil && opts.Method == Paper {
		err = paper.Accepts(r.plant.System)
	}
	if err != nil {
		return nil, err
	}
	grid := r.grid(0)
	if grid == nil {
		return nil, errTooManyCells()
	}
	if opts.Resume != nil {
		return r, r.restore(opts.Resume)
	}
	whole := grid.Whole()
	r.Band.Lists, r.OuterShare = [][]removal{{{Box: grid.Pack(&whole)}}}, 1
	return r, nil
}

func errTooManyCells() error {
	return &problem.FieldError{Field: "cells", Message: "expected at most 2^60 cells in all, with each axis rounded up to a power of two"}
}

// GridCells returns the cells on each axis of the grid that Fast and Paper start
// from: the states, and then the controls that problem.Memory counts. It fills
// in the default, and returns a *problem.FieldError where the grid cannot take
// the problem, which must be resolved.
func GridCells(p *problem.Problem) ([]int, error) {
	p, err := paving.WithCells(p)
	if err != nil {
		return nil, err
	}
	if grid := paving.NewGrid(p, 0); grid != nil {
		return grid.Cells(), nil
	}
	return nil, errTooManyCells()
}

// FormatCells writes the cells on each axis as in "256 × 64".
func FormatCells(cells []int) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(cells), "[]"), " ", " × ")
}

// cells returns what a problem states as its cells to get the grid halved so many times.
func (r *run) cells(halvings int) []int { return r.grid(halvings).Cells()[:len(r.problem.States)] }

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
