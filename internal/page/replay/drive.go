package replay

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"corral/core/control"
)

// mostDriveSteps bounds the model steps of one Stretch, unless a single hold has more.
const mostDriveSteps = 1000

// An Input is what a driver does, and where. The browser holds the state, so
// the server keeps nothing for a drive.
type Input struct {
	State []float64 `json:"state"`
	// Steering is the first control. Any other is asked to be zero.
	Steering float64 `json:"steering"`
	Filter   bool    `json:"filter"`
}

// A Stretch is what comes of one Input.
type Stretch struct {
	// Restart is where the car was put back, if the filter found it outside the set.
	Restart []float64 `json:"restart,omitempty"`
	// Moments has an entry for each model step.
	Moments []Moment `json:"moments"`
	// Lost tells that the car has left the range in which the model is trusted, which ends a drive.
	Lost bool `json:"lost"`
}

// A Moment is a state with the steering that led to it.
type Moment struct {
	State     []float64 `json:"state"`
	Steering  float64   `json:"steering"`
	Overruled bool      `json:"overruled"`
	// InSet is about the end of the hold, as the states within one need only be safe.
	InSet  bool `json:"in_set"`
	InLane bool `json:"in_lane"`
}

// CheckInput reports what keeps an input from being one for this lane.
func (l *Loop) CheckInput(in Input) error {
	if len(in.State) != len(l.Start) || !l.trusted(in.State) {
		return errors.New("state: expected one value for each state, within its range")
	}
	return nil
}

// Drive applies a checked input for as many holds as last the given seconds,
// under a random disturbance. The problem must have a scene.
func (l *Loop) Drive(ctx context.Context, in Input, seconds float64) (stretch Stretch, err error) {
	p := l.Problem
	plant, err := l.set.NewPlant(control.Random, rand.Uint64())
	if err != nil {
		return stretch, err
	}
	x := in.State
	if in.Filter && !l.set.Contains(x) {
		x = l.nearest(x)
		stretch.Restart = x
	}
	desired := l.desired(in.Steering)
	const slack = 1e-9 // so that 0.1 s is ten holds of 0.01 s, and not eleven
	for range int(max(1, min(math.Ceil(seconds/Period(p)-slack), float64(mostDriveSteps/p.Hold)))) {
		action := control.Action{Control: desired}
		if err = ctx.Err(); err == nil && in.Filter {
			action, err = l.set.Filter(x, desired)
		}
		if err != nil {
			return stretch, err
		}
		path, err := plant.Advance(x, action.Control)
		if err != nil {
			return stretch, err
		}
		x = path[len(path)-1]
		overruled, inSet := Overrules(p, desired, action.Control), l.set.Contains(x)
		for _, state := range path {
			stretch.Moments = append(stretch.Moments, Moment{state, action.Control[0], overruled, inSet, inLane(p.Scene, state)})
			if stretch.Lost = !l.trusted(state); stretch.Lost {
				return stretch, nil
			}
		}
	}
	return stretch, nil
}

// desired returns the controls that a driver asks for, within their limits.
func (l *Loop) desired(steering float64) []float64 {
	u := slices.Concat([]float64{steering}, make([]float64, len(l.Problem.Controls)-1))
	for i, limits := range l.Problem.Controls {
		u[i] = min(max(u[i], limits.Min), limits.Max)
	}
	return u
}

func (l *Loop) trusted(x []float64) bool {
	for i, state := range l.Problem.States {
		if !(x[i] >= state.Min && x[i] <= state.Max) {
			return false
		}
	}
	return true
}
