package cis

// This file sends an iteration to other machines. A batch holds whole parts'
// stale leaves in their order, so its answer is what settleHere would have found.

import (
	"context"
	"errors"
	"fmt"

	"corral/core/internal/grid/paving"
	"corral/core/internal/grid/search"
	"corral/core/internal/parallel"
	"corral/core/problem"
)

const (
	// An iteration is delegated in about this many batches, of at most maxBatch leaves.
	batchesPerRound = 16
	maxBatch        = 4096
	// A trip to another machine pays from this many leaves of the fast method.
	// It pays for any one MILP of the paper's.
	leastDelegated = 128
)

// round is what all the batches of one iteration are decided against.
type round struct {
	Problem  *problem.Problem
	Method   Method
	Outer    bool
	Halvings int
	Holes    []byte
	// Certificate alone is set in the round of an estimate.
	Certificate []byte
}

// A batch is the stale leaves of some parts, one list for each.
type batch [][]leaf

// settleAnywhere is settleHere through Options.Delegate.
func (r *run) settleAnywhere(ctx context.Context, c *recursion, verifiers []verifier) ([]outcome, error) {
	stale, total := make([][]int32, len(c.Parts)), 0
	parallel.For(r.opts.Threads, len(c.Parts), func(_, k int) { stale[k] = c.stale(&c.Parts[k], nil) })
	for _, list := range stale {
		total += len(list)
	}
	if slow := r.opts.Method == Paper && !r.Outer; total == 0 || total < leastDelegated && !slow || r.room(c) < 0 {
		return r.settleHere(ctx, c, verifiers)
	}

	members := deal(stale, min(maxBatch, 1+total/batchesPerRound))
	batches := make([][]byte, len(members))
	parallel.For(r.opts.Threads, len(members), func(_, b int) {
		lists := make(batch, len(members[b]))
		for at, k := range members[b] {
			for _, i := range stale[k] {
				lists[at] = append(lists[at], c.Parts[k].Leaves[i])
			}
		}
		batches[b] = seal(lists)
	})
	outcomes := c.noOutcomes()
	replies, err := r.opts.Delegate(ctx, seal(round{r.problem, r.opts.Method, r.Outer, r.Halvings, c.task.Holes.Encode(), nil}), batches)
	if err != nil {
		return outcomes, err
	}
	if len(replies) != len(batches) {
		return outcomes, fmt.Errorf("%d batches got %d answers", len(batches), len(replies))
	}
	errs := make([]error, len(members))
	parallel.For(r.opts.Threads, len(members), func(_, b int) {
		var answers []answer
		if err := unseal(replies[b], &answers); err != nil || len(answers) != len(members[b]) {
			errs[b] = errors.Join(fmt.Errorf("the answer to batch %d does not fit it", b), err)
			return
		}
		for at, k := range members[b] {
			outcomes[k] = c.replace(&c.Parts[k], stale[k], &answers[at])
		}
	})
	return outcomes, errors.Join(errs...)
}

// deal groups the parts that have stale leaves into batches of about size leaves.
func deal(stale [][]int32, size int) (members [][]int) {
	filled := size
	for k, list := range stale {
		if len(list) == 0 {
			continue
		}
		if filled >= size {
			members, filled = append(members, nil), 0
		}
		members[len(members)-1] = append(members[len(members)-1], k)
		filled += len(list)
	}
	return members
}

// A Round is one iteration of a run elsewhere: see Options.Delegate. Its
// encodings hold between equal versions of Corral only, and others are refused.
type Round struct {
	round   round
	task    *search.Task
	planner *Planner
}

// OpenRound decodes what Options.Delegate was given as the round.
func OpenRound(data []byte) (*Round, error) {
	r := new(Round)
	if err := unseal(data, &r.round); err != nil {
		return nil, fmt.Errorf("cannot open the round: %w", err)
	}
	if r.round.Certificate != nil {
		return r, r.openSamples()
	}
	p, err := r.round.Problem.Resolve()
	if err != nil {
		return nil, err
	}
	plant, err := search.NewPlant(p)
	if err != nil {
		return nil, err
	}
	r.task = &search.Task{Plant: plant, Grid: paving.NewGrid(p, r.round.Halvings)}
	if r.task.Holes, err = r.task.Grid.DecodeSet(r.round.Holes); err != nil {
		return nil, err
	}
	return r, nil
}

// Verify answers one of the round's batches, on at most so many threads (0 for
// all cores). It may be called concurrently, and more than once for a batch.
func (r *Round) Verify(ctx context.Context, data []byte, threads int) ([]byte, error) {
	if r.planner != nil {
		return r.verifySamples(ctx, data, threads)
	}
	var lists batch
	if err := unseal(data, &lists); err != nil {
		return nil, fmt.Errorf("cannot open the batch: %w", err)
	}
	verifiers, err := newVerifiers(r.task, r.round.Method, r.round.Outer, usableThreads(threads))
	if err != nil {
		return nil, err
	}
	b, release := newBudget(ctx, 1<<62)
	defer release()
	workers, answers := make([]worker, len(verifiers)), make([]answer, len(lists))
	parallel.For(len(verifiers), len(lists), func(thread, k int) {
		w := &workers[thread]
		w.begin(verifiers[thread], r.task.Grid, b)
		for i := range lists[k] {
			w.settleLeaf(&lists[k][i])
		}
		answers[k], w.answer = w.answer, answer{}
	})
	if err := b.err(); err != nil {
		return nil, err
	}
	return seal(answers), nil
}
