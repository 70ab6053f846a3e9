// Package check proves or refutes the claims of a certificate and of its plans,
// from those alone.
//
// It shares no code with synthesis or control that gives a model a value or a
// bound, so a fault there cannot hide itself here, and it refuses what it does
// not know (known.go). From the bottom up:
//
//   - Intervals and affine forms that account for rounding enclose each
//     function (interval.go, form.go, function.go, relax.go, algebra.go, basis.go).
//   - A problem is lowered to a list of such functions (model.go, flatten.go, lower.go).
//   - A tube follows a set of states through control periods and tests it
//     (tube.go, unknown.go, wrap.go, safe.go, union.go).
//   - A search bisects a claim until its tubes are proof enough or a trajectory
//     is found that fails (search.go).
//   - Boxes, a home and a plan are each a claim (boxes.go, home.go, gauge.go, plan.go).
package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"

	"corral/core/certificate"
)

// Options tune a check. The zero value uses all cores and the default budget.
type Options struct {
	// Threads is the most cores to use. It has no effect on the report.
	Threads int
	// Budget is the most pieces of boxes to enclose, beyond 64 for each box.
	// The default is about a million for a small model and fewer for a large one.
	Budget int
}

// A Verdict is the answer to a claim.
type Verdict string

// The verdicts.
const (
	// Proved means that the claim is true of the real-valued model.
	Proved Verdict = "proved"
	// Refuted means that the claim is certainly false, or that the summary
	// contradicts the evidence.
	Refuted Verdict = "refuted"
	// Undecided means that the budget or the precision of float64 ran out, or
	// that the tube of a home or a plan is too wide to prove it.
	Undecided Verdict = "undecided"
)

// A Report is a verdict with its grounds.
type Report struct {
	Verdict Verdict `json:"verdict"`
	// Reason says in a sentence what is wrong or left open. It is empty for Proved.
	Reason string `json:"reason,omitempty"`
	// Box is the index of the box that Reason is about, or -1.
	Box int `json:"box"`
	// State is a true state of that box, of the home or of the plan's start, from
	// which the claim fails, and Disturbances has the disturbance at each step
	// that makes it fail. Both are nil unless such a state was found, and the
	// second where it plays no part.
	State        []float64   `json:"state,omitempty"`
	Disturbances [][]float64 `json:"disturbances,omitempty"`
	// Share is the volume of the boxes over that of the safe box, recomputed.
	Share float64 `json:"share"`
	// MeasurementErrors and Choices complete the trajectory that fails. The
	// first has the error of each measurement that the start does not settle.
	MeasurementErrors [][]float64 `json:"measurement_errors,omitempty"`
	Choices           []Choice    `json:"choices,omitempty"`
	// Plan is the number of the plan that Reason is about, counted from 1, or 0.
	Plan int `json:"plan,omitempty"`
	// Plans counts the plans, where all are proved.
	Plans int `json:"plans,omitempty"`
}

// A Choice is the value of a parameter, or the index of an ensemble's member, at
// one model step. Steps count from 1, and 0 stands for the conditions of the safe set.
type Choice struct {
	Step  int     `json:"step"`
	Name  string  `json:"name"`
	Value float64 `json:"value"`
}

// Certificate decides the claim of c. The same certificate and budget give the
// same report. An error means that c is malformed or that ctx has ended. It
// wraps errors.ErrUnsupported where c has something that the checker does not know.
func Certificate(ctx context.Context, c *certificate.Certificate, opts Options) (Report, error) {
	k, err := NewProver(ctx, c, opts)
	if err != nil {
		return Report{}, err
	}
	return k.report, nil
}

// A Prover has decided a certificate, and decides plans that end in it. It is
// safe for concurrent use, while the certificate is not changed.
type Prover struct {
	plant   *plant
	boxes   []certificate.Box
	union   *branch
	home    *home
	threads int
	report  Report
}

// NewProver decides the claim of c as Certificate does, and keeps what plans need.
func NewProver(ctx context.Context, c *certificate.Certificate, opts Options) (*Prover, error) {
	if c == nil || c.Problem == nil {
		return nil, errors.New("the certificate has no problem")
	}
	k := &Prover{boxes: c.Boxes, threads: runtime.GOMAXPROCS(0)}
	if opts.Threads > 0 {
		k.threads = min(k.threads, opts.Threads)
	}
	p, err := c.Problem.Resolve()
	if err == nil {
		k.plant, err = newPlant(p)
	}
	if err != nil {
		return nil, fmt.Errorf("problem: %w", err)
	}
	if err := k.wellFormed(); err != nil {
		return nil, err
	}
	if c.Home != nil {
		if err := k.plant.wellFormedHome(c.Home); err != nil {
			return nil, fmt.Errorf("home: %w", err)
		}
	}
	// Each of these methods returns nil for a part of the claim that is proved.
	fault := k.placement(ctx)
	if fault == nil {
		fault = k.invariance(ctx, cmp.Or(opts.Budget, 1+1e9/(1000+k.plant.step.weights*p.Hold)))
	}
	if fault == nil && c.Home != nil {
		fault = k.proveHome(ctx, c.Home)
	}
	share := k.share()
	if k.report, err = conclude(ctx, cmp.Or(fault, contradiction(c, share)), Report{Verdict: Proved, Box: -1, Share: share}); err != nil {
		return nil, err
	}
	return k, nil
}

// Report returns the report on the certificate.
func (k *Prover) Report() Report { return k.report }

// conclude returns the fault if there is one, and else the report of a proof.
func conclude(ctx context.Context, fault *Report, proved Report) (Report, error) {
	if err := ctx.Err(); err != nil {
		return Report{}, err
	}
	report := *cmp.Or(fault, &proved)
	report.Share = proved.Share
	return report, nil
}

func refuted(box int, state []float64, format string, args ...any) *Report {
	return &Report{Verdict: Refuted, Box: box, State: state, Reason: fmt.Sprintf(format, args...)}
}

func undecided(box int, format string, args ...any) *Report {
	return &Report{Verdict: Undecided, Box: box, Reason: fmt.Sprintf(format, args...)}
}

// shareTolerance lets a summary round its shares to three decimals.
const shareTolerance = 5e-4

// contradiction keeps a false summary from borrowing the credit of a proof.
func contradiction(c *certificate.Certificate, share float64) *Report {
	s, status, home := c.Summary, certificate.Invariant, "a home"
	if c.Home == nil {
		if home = "no home"; len(c.Boxes) == 0 {
			status = certificate.Empty
		}
	}
	const prefix = "the set is invariant, but the summary is false: "
	switch e := s.PlannedShare; {
	case s.Status != status:
		return refuted(-1, nil, prefix+"its status is %q with %d boxes and %s", s.Status, len(c.Boxes), home)
	case !(math.Abs(s.Share-share) <= shareTolerance):
		return refuted(-1, nil, prefix+"its share is %v and that of the boxes is %.6g", s.Share, share)
	case s.OuterShare != nil && (!(*s.OuterShare >= share-shareTolerance) || *s.OuterShare <= 0 && status != certificate.Empty):
		return refuted(-1, nil, prefix+"its outer_share of %v leaves no room for the set, whose boxes have a share of %.6g", *s.OuterShare, share)
	case e != nil && e.Estimate > 0 && status == certificate.Empty:
		return refuted(-1, nil, prefix+"its planned_share is %v with no box or home for a plan to end in", e.Estimate)
	}
	return nil
}
