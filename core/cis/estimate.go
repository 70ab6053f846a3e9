package cis

// This file estimates the share of the safe box that lies in a box or has a
// plan. Sample k depends on k alone, and their number on the work that they
// count, so unless time runs out the estimate is the same on any machine.

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"time"

	"corral/core/certificate"
	"corral/core/internal/parallel"
	"corral/core/internal/plan"
)

const (
	firstWave, mostSamples = 32, 50000
	// workPerSecond is about half of what two cores get through.
	workPerSecond = 6e8
)

// A Sample is a state that was drawn for the estimate.
type Sample struct {
	State []float64
	// Planned tells that it lies in a box or has a plan.
	Planned bool
}

// draw returns sample k, of the safe box and the remembered controls' limits.
// Each is uniform, and together they are spread more evenly than independent
// ones: axis i goes round by the root of the i-th prime, from a seeded start.
func (p *Planner) draw(k int) []float64 {
	s, rng := p.set.System, rand.New(rand.NewPCG(1, 2))
	state, prime := make([]float64, s.States), 1
	for i := range state {
		for prime++; !big.NewInt(int64(prime)).ProbablyPrime(0); {
			prime++
		}
		_, share := math.Modf(rng.Float64() + float64(float64(k)*math.Sqrt(float64(prime))))
		state[i] = s.Min[i] + float64(share*(s.Max[i]-s.Min[i]))
	}
	for acting := range slices.Chunk(state[s.Plant:], max(s.Controls, 1)) {
		p.set.Cut(acting, acting, s.Lower, s.Upper)
	}
	return state
}

// A span is so many samples from the first, and a tally what became of them.
type (
	span  struct{ First, Count int }
	tally struct {
		Planned []bool
		Work    int64
	}
)

func (p *Planner) sample(ctx context.Context, s span, threads int) (tally, error) {
	t, work := tally{Planned: make([]bool, s.Count)}, make([]int64, s.Count)
	parallel.For(threads, s.Count, func(_, k int) {
		planner := p.planners.Get().(*plan.Planner)
		defer p.planners.Put(planner)
		if ctx.Err() == nil {
			planner.Work = 0
			t.Planned[k], work[k] = planner.Has(ctx, p.draw(s.First+k)), planner.Work
		}
	})
	for _, w := range work {
		t.Work += w
	}
	return t, ctx.Err()
}

// An estimator samples in waves, here or through Options.Delegate.
type estimator struct {
	*Planner
	certificate *Certificate
	opts        Options
	// round is the certificate, sealed for other machines.
	round []byte
}

// estimate samples for about the given time on two cores, or until ctx ends, and
// reports after each wave. It returns nil where no wave was finished.
func estimate(ctx context.Context, c *Certificate, opts Options, budget time.Duration, report func(*certificate.Estimate, []Sample)) (*certificate.Estimate, error) {
	planner, err := NewPlanner(c)
	if err != nil {
		return nil, err
	}
	e := estimator{Planner: planner, certificate: c, opts: opts}
	var result *certificate.Estimate
	var samples []Sample
	planned, spent, allowed := 0, 0.0, workPerSecond*budget.Seconds()
	for wave := firstWave; wave > 0; {
		t, err := e.wave(ctx, span{len(samples), wave})
		if ctx.Err() != nil {
			break
		} else if err != nil {
			return nil, err
		}
		for _, has := range t.Planned {
			if samples = append(samples, Sample{e.draw(len(samples)), has}); has {
				planned++
			}
		}
		result = wilson(planned, len(samples))
		report(result, samples)
		// A wave is at most a twelfth of the work, so that the view moves and little is lost to a limit.
		spent += float64(t.Work)
		each := spent/float64(len(samples)) + 1
		wave = min(len(samples), mostSamples-len(samples), int(min(allowed-spent, max(allowed/12, firstWave*each))/each))
	}
	return result, nil //nolint:nilerr // the end of ctx leaves the estimate so far
}

// wilson returns the share of successes with Wilson's 95% interval.
func wilson(successes, trials int) *certificate.Estimate {
	const z = 1.959963984540054
	share, n := float64(successes)/float64(trials), float64(trials)
	centre, reach := (share+z*z/(2*n))/(1+z*z/n), z*math.Sqrt(share*(1-share)/n+z*z/(4*n*n))/(1+z*z/n)
	return &certificate.Estimate{Estimate: share, Low: min(max(centre-reach, 0), share), High: max(min(centre+reach, 1), share), Samples: trials}
}

func (e *estimator) wave(ctx context.Context, s span) (all tally, err error) {
	if e.opts.Delegate == nil {
		return e.sample(ctx, s, e.opts.Threads)
	}
	if e.round == nil {
		var text bytes.Buffer
		if err := e.certificate.Write(&text); err != nil {
			return all, err
		}
		e.round = seal(round{Certificate: text.Bytes()})
	}
	var batches [][]byte
	for first, size := 0, (s.Count+batchesPerRound-1)/batchesPerRound; first < s.Count; first += size {
		batches = append(batches, seal(span{s.First + first, min(size, s.Count-first)}))
	}
	replies, err := e.opts.Delegate(ctx, e.round, batches)
	for _, reply := range replies {
		var t tally
		err = errors.Join(err, unseal(reply, &t))
		all.Planned, all.Work = append(all.Planned, t.Planned...), all.Work+t.Work
	}
	if err == nil && len(all.Planned) != s.Count {
		err = fmt.Errorf("%d samples got %d answers", s.Count, len(all.Planned))
	}
	return all, err
}

// openSamples is OpenRound for an estimate.
func (r *Round) openSamples() error {
	c, err := Read(bytes.NewReader(r.round.Certificate))
	if err == nil {
		r.planner, err = NewPlanner(c)
	}
	return err
}

// verifySamples is Verify for an estimate.
func (r *Round) verifySamples(ctx context.Context, data []byte, threads int) ([]byte, error) {
	var s span
	if err := unseal(data, &s); err != nil || s.Count < 0 || s.Count > mostSamples {
		return nil, errors.Join(errors.New("cannot open the batch"), err)
	}
	t, err := r.planner.sample(ctx, s, usableThreads(threads))
	if err != nil {
		return nil, err
	}
	return seal(t), nil
}
