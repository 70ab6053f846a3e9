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
	ByShield Controller = "shield"
)

const maxSteps = 1_000_000

// A Simulation describes a closed-loop run. The zero value runs the default MPC
// for 200 steps, from the middle of the safe box to the origin.
type Simulation struct {
	// From is the start, by default Set.Start. It is measured without error.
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

// A simulator is a simulation under way.
type simulator struct {
	*Simulation
	loop  *Loop
	plant *Plant
	act   func(x, target []float64) (Action, error)
	// target is the reference or the desired control for now.
	target []float64
}

// Simulate runs a controller against the plant. It ends with an *OutsideError
// for a start outside the set, with ErrFalseCertificate if a state leaves it
// though it was guaranteed not to, and with the context's error once that is done.
func (s *Set) Simulate(ctx context.Context, sim Simulation) (*Run, error) {
	r, err := s.newSimulator(ctx, &sim)
	if err != nil {
		return nil, err
	}
	x, err := r.start()
	if err != nil {
		return nil, err
	}
	run, schedule, seen := &Run{Problem: s.set.Problem}, sim.Schedule, x
	for step := range cmp.Or(sim.Steps, 200) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if len(schedule) > 0 && schedule[0].Step == step {
			r.target, schedule = schedule[0].Target, schedule[1:]
		}
		row := Row{Time: float64(step) * s.period(), State: x, Target: r.target}
		if x, seen, err = r.step(&row, seen); err != nil {
			return nil, fmt.Errorf("step %d: %w", step, err)
		}
		run.Rows = append(run.Rows, row)
	}
	run.Rows = append(run.Rows, Row{Time: float64(len(run.Rows)) * s.period(), State: x})
	return run, nil
}

func (s *Set) newSimulator(ctx context.Context, sim *Simulation) (r *simulator, err error) {
	if sim.Steps < 0 || sim.Steps > maxSteps {
		return nil, fmt.Errorf("steps: expected 1 to %d, found %d", maxSteps, sim.Steps)
	}
	r = &simulator{Simulation: sim}
	if r.loop, err = s.NewLoop(sim.Acting); err != nil {
		return nil, err
	}
	if err := r.chooseController(ctx); err != nil {
		return nil, err
	}
	if r.plant, err = s.NewPlant(sim.Disturbance, sim.Seed); err != nil {
		return nil, err
	}
	if r.plant.adversary != nil {
		r.plant.adversary.loop = r.loop
	}
	return r, r.plant.Stress(sim.Stress)
}

// chooseController sets the controller with its first target.
func (r *simulator) chooseController(ctx context.Context) (err error) {
	p := r.loop.set.set.Problem
	switch cmp.Or(r.Controller, ByMPC) {
	case ByLaw:
		r.act = func(x, _ []float64) (Action, error) { return r.loop.Law(x) }
	case ByFilter:
		r.act = r.loop.Filter
		r.target, err = r.targets("desired", r.Desired, len(p.Controls), "control", checkLength)
	case ByMPC:
		var m *MPC
		if m, err = r.loop.NewMPC(r.MPC); err != nil {
			return err
		}
		r.act = func(x, target []float64) (Action, error) { return m.Step(ctx, x, target) }
		r.target, err = r.targets("reference", r.Reference, len(p.States), "state", checkVector)
	default:
		err = fmt.Errorf("controller: expected mpc, law, filter or shield, found %q", r.Controller)
	}
	return err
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

// start returns the first state of a run. A plan from it is found here, so that
// the first step's time is like the others.
func (r *simulator) start() ([]float64, error) {
	s, from := r.loop.set, slices.Clone(r.From)
	if len(from) == 0 {
		if from = s.Start(); from == nil {
			return nil, &OutsideError{State: s.middle()}
		}
	}
	if err := checkVector("from", from, len(s.set.Problem.States), "state"); err != nil {
		return nil, err
	}
	s.set.System.Wrap(from)
	if _, err := r.loop.begin(from); err != nil {
		return nil, err
	}
	if !s.Safe(from) {
		return nil, fmt.Errorf("%w: its set holds the unsafe state %s", ErrFalseCertificate, list(from))
	}
	if r.plant.Start(r.Acting); len(r.loop.memory) > 0 {
		r.plant.Start(r.loop.memory[:len(s.set.Lower)])
	}
	return from, nil
}

// step fills in the row of a period, and watches that the certificate's claim
// comes true. It returns the next state, and that as it is measured.
func (r *simulator) step(row *Row, seen []float64) (next, nextSeen []float64, err error) {
	began := time.Now()
	action, err := r.act(seen, r.target)
	if err != nil {
		return nil, nil, err
	}
	row.Control, row.Cost, row.Status, row.Solve = action.Control, action.Cost, action.Status, time.Since(began)
	path, err := r.plant.Advance(row.State, action.Control)
	if err != nil {
		return nil, nil, err
	}
	if r.KeepPaths {
		row.Path = path
	}
	next = path[len(path)-1]
	nextSeen = r.plant.Measure(next)
	row.Unsafe = !r.loop.set.safePath(row.State, path)
	if guaranteed := action.Status != Recovering && !r.Stress.applies(); guaranteed && (row.Unsafe || r.loop.pilot == nil && !r.loop.set.Contains(slices.Concat(nextSeen, r.loop.memory))) {
		return nil, nil, leaves(row.State, action.Control)
	}
	return next, nextSeen, nil
}

// safePath reports whether the states after x are safe, and where the problem
// asks for it, some points of the lines between them too.
func (s *Set) safePath(x []float64, path [][]float64) bool {
	const points = 16
	for _, next := range path {
		for k := 1.0; s.set.Problem.Safe.Segments && k < points; k++ {
			between := slices.Clone(x)
			for i, v := range x {
				between[i] += k / points * s.set.System.Difference(i, next[i], v)
			}
			if !s.Safe(between) {
				return false
			}
		}
		if x = next; !s.Safe(x) {
			return false
		}
	}
	return true
}
