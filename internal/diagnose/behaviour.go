package diagnose

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"corral/core/problem"
)

// An Effect is what one control does to one state in a model step, over the safe box.
type Effect struct {
	// Mean is the state's mean change as the control goes from its least to its most.
	Mean float64
	// Largest is the largest difference that two values of the control were seen to make.
	Largest float64
}

// Effects returns a row for each control of a resolved problem, with its effect on each state.
func Effects(p *problem.Problem) [][]Effect {
	change, n := changeOf(p), len(p.States)
	points := workingBox(p).sample(sampleCount(p))
	effects := make([][]Effect, len(p.Controls))
	for j, u := range p.Controls {
		effects[j] = make([]Effect, n)
		for _, z := range points {
			at := func(value float64) []float64 { return change(slices.Replace(slices.Clone(z), n+j, n+j+1, value)) }
			least, between, most := at(u.Min), at(nearestValue(u, z[n+j])), at(u.Max)
			for i := range n {
				e := &effects[j][i]
				e.Mean += (most[i] - least[i]) / float64(len(points))
				e.Largest = max(e.Largest, max(least[i], between[i], most[i])-min(least[i], between[i], most[i]))
			}
		}
	}
	return effects
}

// nearestValue returns the value nearest to v that the control takes.
func nearestValue(u problem.Variable, v float64) float64 {
	if u.Values == nil {
		return min(max(v, u.Min), u.Max)
	}
	return (*u.Values)[floats.NearestIdx(*u.Values, v)]
}

// Idle returns the control nearest to zero, under which Flow and Rollouts run.
func Idle(p *problem.Problem) []float64 {
	idle := make([]float64, len(p.Controls))
	for j, u := range p.Controls {
		idle[j] = nearestValue(u, 0)
	}
	return idle
}

// Flow returns the change in a step at the centres of rows × columns cells of
// the safe box, from its upper left. The first state runs along a row, and the
// state that moves it most, whose index is up, runs up a column. The others are
// at their middle. With one state, up is 0 and the rows are alike.
func Flow(p *problem.Problem, rows, columns int) (flow [][][]float64, up int) {
	b, change, n := workingBox(p), changeOf(p), len(p.States)
	slope, z := surveyWithSlopes(change, b, sampleCount(p)).slope[0], append(make([]float64, n), Idle(p)...)
	for i := range n {
		if z[i] = b.middle(i); i == 1 || i > 1 && math.Abs(slope[i])*b.width(i) > math.Abs(slope[up])*b.width(up) {
			up = i
		}
	}
	flow = make([][][]float64, rows)
	for r := range rows {
		for c := range columns {
			z[up] = b.hi[up] - b.width(up)*(float64(r)+0.5)/float64(rows)
			z[0] = b.lo[0] + b.width(0)*(float64(c)+0.5)/float64(columns)
			flow[r] = append(flow[r], change(z))
		}
	}
	return flow, up
}

// A Rollout is a run of the nominal model.
type Rollout struct {
	Start, End []float64
	Steps      int
	// Safe says whether End is. A run stops at its first state that is not.
	Safe bool
}

// Rollouts runs the model for up to so many steps from the middle of the safe
// box, and from a few safe states around it.
func Rollouts(p *problem.Problem, steps int) []Rollout {
	const most = 4
	b, model, idle := box{p.Safe.Min, p.Safe.Max}, p.Evaluator(), Idle(p)
	starts := slices.Insert(b.sample(16), 0, make([]float64, len(b.lo)))
	var runs []Rollout
	for k, start := range starts {
		for i := range start {
			// Half way to the middle, on a round twentieth of the width.
			start[i] = b.middle(i) + float64(min(k, 1))*math.Round(10*(start[i]-b.middle(i))/b.width(i))*b.width(i)/20
		}
		if len(runs) == most || !model.Safe(start) || slices.ContainsFunc(runs, func(r Rollout) bool { return slices.Equal(r.Start, start) }) {
			continue
		}
		run := Rollout{Start: start, End: start, Safe: true}
		for ; run.Safe && run.Steps < steps; run.Steps++ {
			run.End = model.Step(run.End, idle)
			run.Safe = model.Safe(run.End)
		}
		runs = append(runs, run)
	}
	return runs
}
