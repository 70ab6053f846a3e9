package fit

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"corral/core/problem"
	"corral/internal/fit/logfile"
)

// Caveat goes with every fitted disturbance, wherever it is shown.
const Caveat = "This error bound is measured, not proved. A certificate holds for the real plant only " +
	"while the plant stays within this bound of the model, and no log can show that it always does."

// maxPoints is the most held-back transitions that a report lists for a plot.
const maxPoints = 1500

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
	predicted := make([][]float64, len(all))
	for k, t := range all {
		predicted[k] = p.Step(t.Input[:len(p.States)], t.Input[len(p.States):])
	}
	for i, state := range p.States {
		sizes := make([]float64, len(all))
		for k, t := range all {
			sizes[k] = math.Abs(t.Next[i] - predicted[k][i])
		}
		held := sizes[:len(s.held)]
		e := Errors{
			Column:  logfile.Column{Name: state.Name, Unit: state.Unit},
			RMS:     floats.Norm(held, 2) / math.Sqrt(float64(len(held))),
			Largest: slices.Max(held),
		}
		e.Bound = roundUp(max(margin*e.Largest, slices.Max(sizes)))
		for k := range held {
			if k%(len(held)/maxPoints+1) == 0 || held[k] == e.Largest && len(e.Points) < 2*maxPoints {
				e.Points = append(e.Points, [2]float64{all[k].Next[i], predicted[k][i]})
			}
		}
		r.Errors = append(r.Errors, e)
		r.Notes = append(r.Notes, errorNotes(state, all, sizes, margin*e.Largest)...)
	}
	return r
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
		notes = append(notes, fmt.Sprintf("Errors in %q are far above the usual at %s. Look there for a glitch, a wrapped angle or the start of an unmarked episode.",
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
