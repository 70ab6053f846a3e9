// Package cis finds control invariant sets: as boxes on a grid, as a home with
// plans into it, or as both.
//
// On the grid, recursion.go has the paper's Algorithms 1 and 2, and run.go runs them.
// auto.go adds a home, and estimate.go samples the share that has a plan.
package cis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"corral/core/internal/graph"
	"corral/core/problem"
)

// Synthesize finds a control invariant set within the problem's safe set, and a
// control law for it. The set is an inner approximation of the largest one: it
// may be smaller, even empty, but the certificate's claim holds for the
// real-valued function that the weights define.
//
// An empty set is a result, not an error. Cancelling ctx ends a refinement
// (Options.Gap), or a run of Plans or Auto that has found something, with the best
// set so far, and any other run with ctx's error.
func Synthesize(ctx context.Context, p *problem.Problem, opts Options) (*Result, error) {
	p, err := p.Resolve()
	if err != nil {
		return nil, err
	}
	if opts, err = opts.resolve(p); err != nil {
		return nil, err
	}
	if opts.Method == Plans || opts.Method == Auto {
		return synthesizeWithPlans(ctx, p, opts)
	}
	return synthesizeGrid(ctx, p, opts)
}

// DefaultMethod returns the method that Synthesize takes for a resolved problem
// where the options name none. That is Fast where the problem has a grid, as
// Resolve gives one to any plain network plant that the grid can take, or where
// the options ask for an outer bound. Otherwise it is Auto.
func DefaultMethod(p *problem.Problem, opts Options) Method {
	if p.Cells != nil || p.CellSize != nil || opts.Outer || opts.Gap > 0 {
		return Fast
	}
	return Auto
}

// Validate returns the error that Synthesize would start with, without a run: a
// mistake in the problem or the options, or a problem that the method does not take.
func Validate(p *problem.Problem, opts Options) error {
	p, err := p.Resolve()
	if err != nil {
		return err
	}
	if opts, err = opts.resolve(p); err != nil {
		return err
	}
	if opts.Method == Plans || opts.Method == Auto {
		_, err = graph.Compile(p)
	} else {
		_, err = newRun(p, opts)
	}
	return err
}

// resolve returns the options for a resolved problem, with their defaults filled in.
func (o Options) resolve(p *problem.Problem) (Options, error) {
	switch {
	case !slices.Contains([]Method{"", Fast, Paper, Plans, Auto}, o.Method):
		return o, fmt.Errorf("method: expected auto, fast, plans or paper, found %q", o.Method)
	case o.Method == Plans && (o.Outer || o.Gap > 0):
		return o, errors.New("method: an outer bound or a gap needs a grid, which plans has not: use auto or fast")
	case !(o.Gap >= 0 && o.Gap < 1):
		return o, fmt.Errorf("gap: expected a fraction from 0 up to 1, such as 0.01 for 1%%, found %v", o.Gap)
	case o.Threads < 0:
		return o, fmt.Errorf("threads: expected a positive number, found %d", o.Threads)
	}
	o.Method, o.Outer, o.Threads = cmp.Or(o.Method, DefaultMethod(p, o)), o.Outer || o.Gap > 0, usableThreads(o.Threads)
	return o, nil
}

// usableThreads replaces 0 by the number of cores, and caps what is far above it.
func usableThreads(threads int) int {
	cores := runtime.GOMAXPROCS(0)
	return min(cmp.Or(max(threads, 0), cores), 8*cores)
}
