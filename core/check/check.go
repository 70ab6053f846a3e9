// Package check proves or refutes the claim of a certificate, from the
// certificate alone.
//
// It shares no bound or tree code with synthesis or control, so a fault there
// cannot hide itself here. It has two parts:
//
//   - Where the boxes lie and what they cover is decided exactly (claim.go,
//     safe.go, union.go).
//   - Where they go is enclosed by affine forms and intervals that account for
//     rounding (model.go, affine.go, relax.go, interval.go), and a box is
//     bisected until its enclosures are proof enough or a state is
//     found that fails (tube.go, search.go, refute.go).
package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"sync/atomic"

	"corral/core/certificate"
	"corral/core/problem"
)

// Options tune Certificate. The zero value uses all cores and the default budget.
type Options struct {
	// Threads is the most cores to use. It has no effect on the report.
	Threads int
	// Budget is the most pieces of boxes to enclose, beyond 64 for each box.
	// The default is about a million for a small model and fewer for a large one.
	Budget int
}

// A Verdict is the answer to a certificate's claim.
type Verdict string

// The verdicts.
const (
	// Proved means that the claim is true of the real-valued model.
	Proved Verdict = "proved"
	// Refuted means that the claim is certainly false, or that the summary
	// contradicts the boxes.
	Refuted Verdict = "refuted"
	// Undecided means that the budget or the precision of float64 ran out.
	Undecided Verdict = "undecided"
)

// A Report is a verdict with its grounds.
type Report struct {
	Verdict Verdict `json:"verdict"`
	// Reason says in a sentence what is wrong or left open. It is empty for Proved.
	Reason string `json:"reason,omitempty"`
	// Box is the index of the box that Reason is about, or -1.
	Box int `json:"box"`
	// State is a state in that box for which the claim fails, and Disturbances
	// has the disturbance at each step that makes it fail. Both are nil unless
	// the box is refuted, and the second where it plays no part.
	State        []float64   `json:"state,omitempty"`
	Disturbances [][]float64 `json:"disturbances,omitempty"`
	// Share is the volume of the boxes over that of the safe box, recomputed.
	Share float64 `json:"share"`
}

// Certificate decides the claim of c. The same certificate and budget give the
// same report. An error means that c is malformed or that ctx has ended.
func Certificate(ctx context.Context, c *certificate.Certificate, opts Options) (Report, error) {
	if c == nil || c.Problem == nil {
		return Report{}, errors.New("the certificate has no problem")
	}
	p, err := c.Problem.Resolve()
	if err != nil {
		return Report{}, fmt.Errorf("problem: %w", err)
	}
	if err := refuse(c, p); err != nil {
		return Report{}, err
	}
	k := &checker{problem: p, boxes: c.Boxes, model: compile(p), threads: runtime.GOMAXPROCS(0)}
	if opts.Threads > 0 {
		k.threads = min(k.threads, opts.Threads)
	}
	if err := k.wellFormed(); err != nil {
		return Report{}, err
	}
	share := k.share()
	fault := k.placement(ctx)
	if fault == nil {
		fault = k.invariance(ctx, cmp.Or(opts.Budget, 1+1e9/(1000+k.model.weights*p.Hold)))
	}
	if err := ctx.Err(); err != nil {
		return Report{}, err
	}
	report := *cmp.Or(fault, k.contradiction(c.Summary, share), &Report{Verdict: Proved, Box: -1})
	report.Share = share
	return report, nil
}

// A checker holds what all boxes are checked against. Its methods return nil
// for a part of the claim that is proved.
type checker struct {
	problem *problem.Problem
	boxes   []certificate.Box
	model   *model
	union   *node
	threads int
}

func refuted(box int, state []float64, format string, args ...any) *Report {
	return &Report{Verdict: Refuted, Box: box, State: state, Reason: fmt.Sprintf(format, args...)}
}

func undecided(box int, format string, args ...any) *Report {
	return &Report{Verdict: Undecided, Box: box, Reason: fmt.Sprintf(format, args...)}
}

// invariance proves that every box returns to the union. Each round gives the
// boxes that are still open a larger allowance of pieces, so that one hard box
// does not keep the refutation of another waiting.
func (k *checker) invariance(ctx context.Context, budget int) *Report {
	open := make([]int, len(k.boxes))
	for i := range open {
		open[i] = i
	}
	var tie *Report
	allowance := 64
	budget = min(budget, math.MaxInt/32) + allowance*len(open)
	for {
		results, refutation := k.round(ctx, open, allowance)
		if refutation != nil {
			return refutation
		}
		var left []int
		for j, r := range results {
			budget -= r.pieces
			switch {
			case r.outcome == tooClose && tie == nil:
				tie = undecided(open[j], "boxes[%d] comes too close to failing for float64 to tell, or the model overflows on it", open[j])
			case r.outcome == unfinished:
				left = append(left, open[j])
			}
		}
		if open = left; len(open) == 0 {
			return tie
		}
		next := min(16*allowance, budget/len(open))
		if next <= allowance || ctx.Err() != nil {
			return undecided(open[0], "the budget ran out on boxes[%d], with %d of the boxes still open", open[0], len(open))
		}
		allowance = next
	}
}

type result struct {
	outcome outcome
	pieces  int
}

// round searches the open boxes in parallel. It returns their results, or the
// refutation of the first that has one.
func (k *checker) round(ctx context.Context, open []int, allowance int) ([]result, *Report) {
	results, refutations := make([]result, len(open)), make([]*Report, len(open))
	// Runs are handed out in order and a run is left only at a refutation, so
	// the first refutation is found whatever the scheduling.
	run := min(64, 1+len(open)/(16*k.threads))
	var next atomic.Int64
	var workers group
	for range k.threads {
		workers.Go(func() {
			s := newSearch(ctx, k)
			for start := 0; start < len(open); {
				start = int(next.Add(int64(run))) - run
				for j := start; j < min(start+run, len(open)); j++ {
					if results[j], refutations[j] = s.decide(open[j], allowance); refutations[j] != nil {
						next.Add(int64(len(open)))
						return
					}
				}
			}
		})
	}
	workers.Wait()
	return results, cmp.Or(refutations...)
}
