package control

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"corral/core/problem"
)

// A Controller names what closes the loop in a simulation.
type Controller string

// The controllers.
const (
	ByMPC    Controller = "mpc"
	ByLaw    Controller = "law"
	ByFilter Controller = "filter"
)

const maxSteps = 1_000_000

// A Simulation describes a closed-loop run. The zero value runs the paper's MPC
// for 200 steps, from the middle of the safe box to the origin.
type Simulation struct {
	// From is the start. By default it is the state of the set nearest to the
	// middle of the safe box.
	From []float64
	// Steps counts controls, each held for Problem.Hold model steps. It is at most a million.
	Steps      int
	Controller Controller
	// Reference is the MPC's target and Desired the filter's. Each is zero by default.
	Reference, Desired []float64
	// Schedule changes the controller's target on the way. Its steps must increase.
	Schedule []Change
	MPC      MPCOptions
	// Disturbance and Seed are as for NewPlant.
	Disturbance Disturbance
	Seed        uint64
}

// A Change gives the target from a step on.
type Change struct {
	Step   int
	Target []float64
}

// A Run is the record of a simulation.
type Run struct {
	Problem *problem.Problem
	// Rows has a row for each step, and a last one with no more than the final state.
	Rows []Row
}

// A Row is a state with what the controller did there.
type Row struct {
	// Time is in seconds from the start.
	Time  float64
	State []float64
	// Target is the reference or the desired control, and nil for the law.
	Target  []float64
	Control []float64
	Cost    float64
	Status  Status
	// Solve is how long the controller took.
	Solve time.Duration
}

// Simulate runs a controller against the plant. It ends with an *OutsideError
// for a start outside the set, with ErrFalseCertificate if a state leaves it,
// and with the context's error once that is done.
func (s *Set) Simulate(ctx context.Context, sim Simulation) (*Run, error) {
	if sim.Steps < 0 || sim.Steps > maxSteps {
		return nil, fmt.Errorf("steps: expected 1 to %d, found %d", maxSteps, sim.Steps)
	}
	act, target, err := s.controller(ctx, &sim)
	if err != nil {
		return nil, err
	}
	plant, err := s.NewPlant(sim.Disturbance, sim.Seed)
	if err != nil {
		return nil, err
	}
	x, err := s.start(sim.From)
	if err != nil {
		return nil, err
	}
	run, schedule := &Run{Problem: s.set.Problem}, sim.Schedule
	for step := range cmp.Or(sim.Steps, 200) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if len(schedule) > 0 && schedule[0].Step == step {
			target, schedule = schedule[0].Target, schedule[1:]
		}
		began := time.Now()
		action, err := act(x, target)
		if err != nil {
			return nil, fmt.Errorf("step %d: %w", step, err)
		}
		run.Rows = append(run.Rows, Row{float64(step) * s.period(), x, target, action.Control, action.Cost, action.Status, time.Since(began)})
		if x, err = s.advance(plant, x, action.Control); err != nil {
			return nil, fmt.Errorf("step %d: %w", step, err)
		}
	}
	run.Rows = append(run.Rows, Row{Time: float64(len(run.Rows)) * s.period(), State: x})
	return run, nil
}

type policy func(x, target []float64) (Action, error)

// controller returns a simulation's controller with its first target.
func (s *Set) controller(ctx context.Context, sim *Simulation) (policy, []float64, error) {
	p := s.set.Problem
	switch cmp.Or(sim.Controller, ByMPC) {
	case ByLaw:
		return func(x, _ []float64) (Action, error) { return s.Law(x) }, nil, nil
	case ByFilter:
		desired, err := sim.targets("desired", sim.Desired, len(p.Controls), "control", checkLength)
		return s.Filter, desired, err
	case ByMPC:
		m, err := s.NewMPC(sim.MPC)
		if err != nil {
			return nil, nil, err
		}
		reference, err := sim.targets("reference", sim.Reference, len(p.States), "state", checkVector)
		return func(x, target []float64) (Action, error) { return m.Step(ctx, x, target) }, reference, err
	}
	return nil, nil, fmt.Errorf("controller: expected mpc, law or filter, found %q", sim.Controller)
}

// targets checks the first target and those of the schedule, and returns the first.
func (sim *Simulation) targets(name string, first []float64, size int, thing string, check func(string, []float64, int, string) error) ([]float64, error) {
	earliest := 0
	for _, change := range sim.Schedule {
		if change.Step < earliest {
			return nil, fmt.Errorf("schedule: expected steps that increase from 0 or later, found %d where %d is the least", change.Step, earliest)
		}
		if err := check(fmt.Sprintf("schedule, step %d", change.Step), change.Target, size, thing); err != nil {
			return nil, err
		}
		earliest = change.Step + 1
	}
	if len(first) == 0 {
		first = make([]float64, size)
	}
	return first, check(name, first, size, thing)
}

// start returns the first state of a run.
func (s *Set) start(from []float64) ([]float64, error) {
	p := s.set.Problem
	if len(from) == 0 {
		if from = s.Start(); from == nil {
			from = s.middle()
		}
	}
	if err := checkVector("from", from, len(p.States), "state"); err != nil {
		return nil, err
	}
	if _, err := s.Law(from); err != nil {
		return nil, err
	}
	if !s.set.Safe(from) {
		return nil, fmt.Errorf("%w: its set holds the unsafe state %s", ErrFalseCertificate, list(from))
	}
	return slices.Clone(from), nil
}

// advance holds a control, and watches that the certificate's claim comes true.
func (s *Set) advance(plant *Plant, x, u []float64) ([]float64, error) {
	path, err := plant.Advance(x, u)
	if err != nil {
		return nil, err
	}
	end := path[len(path)-1]
	if !s.Contains(end) || slices.ContainsFunc(path, func(state []float64) bool { return !s.set.Safe(state) }) {
		return nil, leaves(x, u)
	}
	return end, nil
}
