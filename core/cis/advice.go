package cis

// This file says what to try after an empty set. Advice that claims to work has
// been tried, in a run of its own that changes nothing of the result.

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"corral/core/certificate"
	"corral/core/problem"
)

// Each kind of trial may take half as long as the run did, within these limits.
const (
	leastTrialTime, mostTrialTime = 1500 * time.Millisecond, 20 * time.Second
	trialMemory                   = 256 << 20
	// trialCells caps the grid on which holds are tried.
	trialCells = 1 << 16
	mostAdvice = 3
)

// advise says what to try after an empty set. It recommends a grid or a hold as
// working only where a trial run has found a set with it.
func (r *run) advise(ctx context.Context, stop Stop) []Advice {
	p := r.problem
	if r.Bounded && r.OuterShare == 0 {
		advice := []Advice{{Text: "No invariant set exists, on any grid. Widen the control limits or the safe set, or lower the disturbance."}}
		if p.Hold > 1 {
			advice = append(advice, Advice{Text: "That holds for this hold only. Try a hold of 1, so that the control may change at every step.", Hold: 1})
		}
		return advice
	}
	var advice []Advice
	if stop != Cancelled {
		limit := min(max(r.elapsed()/2, leastTrialTime), mostTrialTime)
		if stop == OutOfTime {
			ctx, limit = context.WithoutCancel(ctx), leastTrialTime
		}
		trials := []func(context.Context) []Advice{r.tryRates, r.tryPlans, r.tryGrids, r.tryHolds}
		if r.opts.Method == Paper {
			// Trials use the fast method, so their grids and holds say nothing of this one.
			trials = []func(context.Context) []Advice{r.tryFast}
		}
		for _, try := range trials {
			ctx, cancel := context.WithTimeout(ctx, limit)
			advice = append(advice, try(ctx)...)
			cancel()
		}
	}
	if len(advice) > 0 {
		return advice[:min(len(advice), mostAdvice)]
	}
	if r.grid(r.Halvings+1) != nil && r.opts.Gap == 0 {
		advice = append(advice, Advice{Text: "Try a finer grid: each step loses up to one cell.", Cells: r.cells(r.Halvings + 1)})
	}
	if longer := variant(p, r.cells(0), 2*p.Hold); isValid(longer) {
		advice = append(advice, Advice{Text: "Try a longer hold, if one step moves the state by less than a cell or two.", Hold: longer.Hold})
	}
	if !r.Bounded {
		advice = append(advice, Advice{Text: "Ask for the outer bound, which can show that no invariant set exists."})
	}
	advice = append(advice, Advice{Text: "Check the model form and the units, then widen the control limits or the safe set, or lower the disturbance."})
	return advice[:min(len(advice), mostAdvice)]
}

func isValid(p *problem.Problem) bool {
	_, err := p.Resolve()
	return err == nil
}

func (r *run) tryFast(ctx context.Context) []Advice {
	if r.trial(ctx, r.problem) == 0 {
		return nil
	}
	return []Advice{{Text: "Interval bounds are too loose for this network. The fast method finds a set on the same grid."}}
}

// tryRates is for a rate that only just lets a control step between its values.
// The last control is known to a cell, which is up to an eighth of a change, so
// the grid cannot take that step. A rate with room to spare is the same plant,
// if it allows no larger step.
func (r *run) tryRates(ctx context.Context) []Advice {
	const room, rounding = 1.25, 1 + 1e-9
	p, period := *r.problem, r.problem.DT*float64(r.problem.Hold)
	p.Controls = slices.Clone(p.Controls)
	var rates []string
	for j, u := range p.Controls {
		if u.Values == nil {
			continue
		}
		if step := largestStep(*u.Values, rounding*u.Rate*period); room*step > u.Rate*period && largestStep(*u.Values, room*step) <= rounding*step {
			p.Controls[j].Rate = room * step / period
			rates = append(rates, fmt.Sprintf("%.3g for %s", p.Controls[j].Rate, u.Name))
		}
	}
	if rates == nil {
		return nil
	}
	share := r.trial(ctx, &p)
	if share == 0 {
		return nil
	}
	const text = "The grid needs a rate somewhat above the step between two values. A rate of %s allows the same steps, and gives %.3g%% of the safe box."
	return []Advice{{Text: fmt.Sprintf(text, strings.Join(rates, " and "), 100*share)}}
}

// largestStep returns the largest difference of two values that is at most a change.
func largestStep(values []float64, change float64) (step float64) {
	for _, from := range values {
		for _, to := range values {
			if to-from <= change {
				step = max(step, to-from)
			}
		}
	}
	return step
}

func (r *run) tryPlans(ctx context.Context) []Advice {
	const sampling = 200 * time.Millisecond
	home, _, _ := findHome(ctx, r.plant.System)
	if home == nil {
		return nil
	}
	text := "The method auto finds a set without a grid"
	c, opts := &Certificate{Problem: r.problem, Home: home}, Options{Threads: r.opts.Threads}
	if e, _ := estimate(ctx, c, opts, sampling, func(*certificate.Estimate, []Sample) {}); e != nil && e.Estimate > 0 {
		text += fmt.Sprintf(": an estimated %.0f%% to %.0f%% of the safe box has a plan", 100*e.Low, 100*e.High)
	}
	return []Advice{{Text: text + ".", Method: Auto}}
}

func (r *run) tryGrids(ctx context.Context) []Advice {
	for halvings := 1; halvings <= 3 && r.opts.Gap == 0 && r.grid(halvings) != nil; halvings++ {
		cells := r.cells(halvings)
		if share := r.trial(ctx, variant(r.problem, cells, r.problem.Hold)); share > 0 {
			return []Advice{{Text: fmt.Sprintf("A finer grid works: %s cells give %.3g%% of the safe box.", FormatCells(cells), 100*share), Cells: cells}}
		}
	}
	return nil
}

func (r *run) tryHolds(ctx context.Context) (best []Advice) {
	cells := r.cells(0)
	most := int(math.Round(math.Pow(trialCells, 1/float64(len(cells)))))
	for i := range cells {
		cells[i] = min(cells[i], most)
	}
	bestShare := 0.0
	for _, factor := range []int{2, 5, 10, 20, 50} {
		hold := r.problem.Hold * factor
		share := r.trial(ctx, variant(r.problem, cells, hold))
		if bestShare > 0 && share < 1.1*bestShare {
			break // a longer hold makes a slower controller, so it must earn its place
		}
		if share > 0 {
			const text = "The time step is small for this grid. Holding each control for %d steps gives %.3g%% of the safe box at %s cells."
			best, bestShare = []Advice{{Text: fmt.Sprintf(text, hold, 100*share, FormatCells(cells)), Cells: cells, Hold: hold}}, share
		}
	}
	return best
}

func variant(p *problem.Problem, cells []int, hold int) *problem.Problem {
	v := *p
	v.Cells, v.CellSize, v.Hold = cells, nil, hold
	return &v
}

// trial returns the share that the fast method proves, or 0 if it does not finish.
func (r *run) trial(ctx context.Context, p *problem.Problem) float64 {
	memory := int64(trialMemory)
	if r.opts.MemoryLimit > 0 {
		memory = min(memory, r.opts.MemoryLimit)
	}
	p, err := p.Resolve()
	if err != nil {
		return 0
	}
	t, err := newRun(p, Options{Method: Fast, Threads: r.opts.Threads, MemoryLimit: memory})
	if err != nil {
		return 0
	}
	c, err := t.recurse(ctx)
	if err != nil {
		return 0
	}
	return c.measure()
}
