package control

import (
	"cmp"
	"context"
	"fmt"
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
	ByShield Controller = "shield"
	// ByHand applies the desired control, cut to the limits and the rate, with no guard.
	ByHand Controller = "none"
)

const maxSteps = 1_000_000

// A Simulation describes a closed-loop run. The zero value runs the default MPC
// for 200 steps, from the middle of the safe box to the origin.
type Simulation struct {
	// From is the start, by default Set.Start. It is measured without error. It
	// may lie outside the set for ByShield and ByHand, and under Stress.
	From []float64
	// Acting is as for NewLoop.
	Acting []float64
	// Steps counts controls, each held for Problem.Hold model steps. It is at most a million.
	Steps      int
	Controller Controller
	// Reference is the MPC's target and Desired that of the filter or the shield.
	// Each is zero by default.
	Reference, Desired []float64
	// Schedule changes the controller's target on the way. Its steps must increase.
	Schedule []Change
	MPC      MPCOptions
	// Disturbance and Seed are as for NewPlant.
	Disturbance Disturbance
	Seed        uint64
	// Under Stress the state may leave the set. The shield's way back then stands
	// in for any controller, and the run goes on.
	Stress Stress
	// KeepPaths fills in Row.Path.
	KeepPaths bool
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
	// Path has the state after each model step of the period.
	Path [][]float64
	// Unsafe tells that one of those is not safe.
	Unsafe bool
}

// Simulate runs a controller against the plant. It ends with an *OutsideError
// for a start outside the set, with ErrFalseCertificate if a state leaves it
// though it was guaranteed not to, and with the context's error once that is done.
// A run with no guarantee ends early if the state grows beyond all bounds.
func (s *Set) Simulate(ctx context.Context, sim Simulation) (*Run, error) {
	if sim.Steps < 0 || sim.Steps > maxSteps {
		return nil, mistake("steps", "expected 1 to %d, found %d", maxSteps, sim.Steps)
	}
	r, err := s.NewSimulator(sim)
	if err != nil {
		return nil, err
	}
	run, schedule := &Run{Problem: s.set.Problem}, sim.Schedule
	for step := 0; step < cmp.Or(sim.Steps, 200) && s.checkState(r.state) == nil; step++ {
		if len(schedule) > 0 && schedule[0].Step == step {
			r.target, schedule = schedule[0].Target, schedule[1:]
		}
		row, err := r.Step(ctx, nil)
		if err != nil {
			return nil, err
		}
		if !sim.KeepPaths {
			row.Path = nil
		}
		run.Rows = append(run.Rows, row)
	}
	run.Rows = append(run.Rows, Row{Time: float64(len(run.Rows)) * s.period(), State: r.state})
	return run, nil
}

// targets checks the first target and those of the schedule, and returns the first.
func (sim *Simulation) targets(name string, first []float64, size int, thing string, check func(string, []float64, int, string) error) ([]float64, error) {
	earliest := 0
	for _, change := range sim.Schedule {
		if change.Step < earliest {
			return nil, mistake("schedule", "expected steps that increase from 0 or later, found %d where %d is the least", change.Step, earliest)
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
