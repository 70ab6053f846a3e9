package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"corral/core/problem"
	"corral/internal/fit/logfile"
)

// Caveat goes with every fitted disturbance, wherever it is shown.
const Caveat = "This error bound is measured, not proved. A certificate holds for the real plant only " +
	"while the plant stays within this bound of the model, and no log can show that it always does."

// The most that a report lists for its plots.
const (
	maxPoints    = 1500 // held-back transitions
	maxVisited   = 3000
	maxRollouts  = 3
	rolloutSteps = 100
)

// standsOut is how many times the median error marks an error as a likely fault of the log.
const standsOut = 50

// A Report says how well a model fits.
type Report struct {
	// Trained and HeldBack count transitions.
	Trained  int `json:"trained"`
	HeldBack int `json:"held_back"`
	// Split says in words what was held back.
	Split  string  `json:"split"`
	Margin float64 `json:"margin"`
	// Errors has one element per state.
	Errors []Errors `json:"errors"`
	// Notes say what was left out or assumed, and what to look into.
	Notes []string `json:"notes"`
	// Timing gives the time step, and says where it came from.
	Timing string `json:"timing,omitempty"`
	// MeasurementError is set where a part of the errors is put down to sensor noise.
	MeasurementError []float64 `json:"measurement_error,omitempty"`
	Rollouts         []Rollout `json:"rollouts,omitempty"`
	// Visited is an even sample of the logged states, each followed by its controls.
	Visited [][]float64 `json:"visited,omitempty"`
}

// A Rollout is a held-back stretch of the log, with the states that the model
// predicts from its first state and its controls alone. The prediction ends
// early if it strays far outside the states' ranges.
type Rollout struct{ Logged, Predicted [][]float64 }

// Disturbance returns the disturbance to state for the model.
func (r *Report) Disturbance() []float64 {
	var bounds []float64
	for _, e := range r.Errors {
		bounds = append(bounds, cmp.Or(e.Disturbance, e.Bound))
	}
	return bounds
}

// Errors describes the error of the one-step prediction of a state.
type Errors struct {
	logfile.Column
	// RMS and Largest are over the held-back transitions.
	RMS     float64 `json:"rms"`
	Largest float64 `json:"largest"`
	// Bound is the margin times Largest, rounded up, or the largest error in
	// training if that is more: no logged transition contradicts it.
	Bound float64 `json:"bound"`
	// Disturbance is set where it is less than Bound, the rest being the report's MeasurementError.
	Disturbance float64 `json:"disturbance,omitempty"`
	// Points holds the logged and the predicted next value of held-back
	// transitions: an even sample of them, and the one with the largest error.
	Points [][2]float64 `json:"points"`
}

func measure(p *problem.Problem, s split, margin float64) Report {
	r := Report{Trained: len(s.training), HeldBack: len(s.held), Margin: margin}
	r.Split = fmt.Sprintf("%d of %d episodes", s.heldParts, s.parts)
	if s.cut {
		r.Split = fmt.Sprintf("%d of %d stretches of the log", s.heldParts, s.parts)
		r.Notes = append(r.Notes, "The log has too few episodes to hold whole ones back. Stretches of it stand in, and may flatter the model.")
	}
	all := slices.Concat(s.held, s.training)
	errors := stepErrors(p, all)
	inputs, _ := vectors(all)
	r.Visited, r.Rollouts = evenSample(inputs, maxVisited), rollouts(p, s.held)
	for i, state := range p.States {
		sizes := make([]float64, len(all))
		for k := range all {
			sizes[k] = math.Abs(errors[k][i])
		}
		held := sizes[:len(s.held)]
		e := Errors{
			Column:  logfile.Column{Name: state.Name, Unit: state.Unit},
			RMS:     rms(held),
			Largest: slices.Max(held),
		}
		e.Bound = roundUp(max(margin*e.Largest, slices.Max(sizes)))
		for k := range held {
			if k%(len(held)/maxPoints+1) == 0 || held[k] == e.Largest && len(e.Points) < 2*maxPoints {
				e.Points = append(e.Points, [2]float64{all[k].Next[i], all[k].Next[i] - errors[k][i]})
			}
		}
		r.Errors = append(r.Errors, e)
		r.Notes = append(r.Notes, errorNotes(state, all, sizes, margin*e.Largest)...)
	}
	return r
}

// stepErrors returns, for each transition, the logged next state less the predicted one.
func stepErrors(p *problem.Problem, all []logfile.Transition) [][]float64 {
	model, n, errors := p.Evaluator(), len(p.States), make([][]float64, len(all))
	for k, t := range all {
		errors[k] = model.Step(p.Wrap(slices.Clone(t.Input[:n])), t.Input[n:])
		for i, state := range p.States {
			errors[k][i] = difference(state, t.Next[i], errors[k][i])
		}
	}
	return errors
}

func evenSample[T any](all []T, most int) []T {
	sample := make([]T, min(len(all), most))
	for k := range sample {
		sample[k] = all[k*len(all)/len(sample)]
	}
	return sample
}

// rollouts runs the model along the longest unbroken stretches of some transitions.
func rollouts(p *problem.Problem, held []logfile.Transition) (runs []Rollout) {
	stretches := logfile.Stretches(held)
	slices.SortStableFunc(stretches, func(a, b []logfile.Transition) int { return min(len(b), rolloutSteps) - min(len(a), rolloutSteps) })
	model, n := p.Evaluator(), len(p.States)
	astray := func(x []float64) bool {
		for i, v := range p.States {
			if !(math.Abs(x[i]-(v.Min+v.Max)/2) < 2*(v.Max-v.Min)) {
				return true
			}
		}
		return false
	}
	for _, stretch := range stretches[:min(len(stretches), maxRollouts)] {
		x := stretch[0].Input[:n]
		run := Rollout{[][]float64{x}, [][]float64{x}}
		for k, t := range stretch[:min(len(stretch), rolloutSteps)] {
			run.Logged = append(run.Logged, t.Next)
			if x = model.Step(x, t.Input[n:]); len(run.Predicted) == k+1 && !astray(x) {
				run.Predicted = append(run.Predicted, x)
			}
		}
		runs = append(runs, run)
	}
	return runs
}

// errorNotes points to the transitions whose errors, of the given sizes, set a state's bound.
func errorNotes(state problem.Variable, all []logfile.Transition, sizes []float64, heldBound float64) []string {
	usual := max(slices.Sorted(slices.Values(sizes))[len(sizes)/2], 1e-5*(state.Max-state.Min))
	var beyond, faulty []int
	for k, size := range sizes {
		if size > heldBound {
			beyond = append(beyond, all[k].Line)
		}
		if size > standsOut*usual {
			faulty = append(faulty, all[k].Line)
		}
	}
	var notes []string
	if beyond != nil {
		notes = append(notes, fmt.Sprintf("The bound on %q is raised to cover larger errors in training: %s.", state.Name, logfile.ListLines(beyond)))
	}
	if faulty != nil {
		notes = append(notes, fmt.Sprintf("Errors in %q are far above the usual at %s. Look there for a glitch, an angle that wraps or the start of an unmarked episode.",
			state.Name, logfile.ListLines(faulty)))
	}
	return notes
}

// roundUp returns v, which is not negative, rounded up to three significant digits.
func roundUp(v float64) float64 {
	if v == 0 {
		return 0
	}
	return toDecimal(v, int(math.Floor(math.Log10(v)))-2, math.Ceil)
}
