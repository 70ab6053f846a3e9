package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

// A Simulator runs a Simulation one period at a time, for a caller that has a
// new target in each. It serves one goroutine.
type Simulator struct {
	set    *Set
	loop   *Loop
	shield *Shield
	plant  *Plant
	act    func(ctx context.Context, seen, target []float64) (Action, error)
	// stressed tells that no guarantee holds.
	stressed bool

	steps int
	// state is the true one, seen that as it was measured, and last the row that led there.
	state, seen []float64
	last        Row
	target      []float64
}

// NewSimulator returns a simulation at its start. It leaves Steps and Schedule to the caller.
func (s *Set) NewSimulator(sim Simulation) (r *Simulator, err error) {
	r = &Simulator{set: s, stressed: sim.Stress.applies()}
	if r.loop, err = s.NewLoop(sim.Acting); err != nil {
		return nil, err
	}
	if r.plant, err = s.NewPlant(sim.Disturbance, sim.Seed); err != nil {
		return nil, err
	}
	if r.plant.adversary != nil {
		r.plant.adversary.loop = r.loop
	}
	if err := cmp.Or(r.plant.Stress(sim.Stress), r.chooseController(&sim)); err != nil {
		return nil, err
	}
	if err := r.start(&sim); err != nil {
		return nil, err
	}
	return r, nil
}

// chooseController sets the controller with its first target.
func (r *Simulator) chooseController(sim *Simulation) (err error) {
	p, steer := r.set.set.Problem, r.loop.Filter
	switch cmp.Or(sim.Controller, ByMPC) {
	case ByLaw:
		r.act = func(_ context.Context, x, _ []float64) (Action, error) { return r.loop.Law(x) }
		return nil
	case ByMPC:
		m, err := r.loop.NewMPC(sim.MPC)
		if err != nil {
			return err
		}
		r.act = m.Step
		r.target, err = sim.targets("reference", sim.Reference, len(p.States), "state", checkVector)
		return err
	case ByFilter:
	case ByShield:
		steer = r.byShield
	case ByHand:
		steer = r.byHand
	default:
		return mistake("controller", "expected mpc, law, filter or shield, found %q", sim.Controller)
	}
	r.act = func(_ context.Context, x, desired []float64) (Action, error) { return steer(x, desired) }
	r.target, err = sim.targets("desired", sim.Desired, len(p.Controls), "control", checkLength)
	return err
}

// start sets the first state and the control that acts there. A plan from it is
// found here, so that the first step's time is like the others.
func (r *Simulator) start(sim *Simulation) error {
	s, l, from := r.set, r.loop, slices.Clone(sim.From)
	if len(from) == 0 {
		if from = s.Start(); from == nil {
			return &OutsideError{State: s.middle()}
		}
	}
	if err := checkVector("from", from, s.set.System.Plant, "state"); err != nil {
		return err
	}
	s.set.System.Wrap(from)
	_, inside := l.observe(from)
	switch anywhere := r.stressed || sim.Controller == ByShield || sim.Controller == ByHand; {
	case inside && !s.Safe(from):
		return fmt.Errorf("%w: its set holds the unsafe state %s", ErrFalseCertificate, list(from))
	case !inside && (!anywhere || s.empty()):
		return l.outside(from)
	}
	l.memory, l.terse, l.hurried = slices.Clone(l.state[len(from):]), true, r.stressed
	if r.plant.Start(sim.Acting); len(l.memory) > 0 {
		r.plant.Start(l.memory[:s.set.System.Controls])
	}
	r.state, r.seen = from, from
	return nil
}

// State returns the plant's true state.
func (r *Simulator) State() []float64 { return slices.Clone(r.state) }

// Step runs one period towards a reference or a desired control, or with nil
// towards the one before. It watches that the certificate's claim comes true.
func (r *Simulator) Step(ctx context.Context, target []float64) (Row, error) {
	if err := ctx.Err(); err != nil {
		return Row{}, err
	}
	if target != nil {
		r.target = slices.Clone(target)
	}
	began := time.Now()
	action, err := r.act(ctx, r.seen, r.target)
	if _, outside := errors.AsType[*OutsideError](err); outside {
		if !r.stressed {
			return Row{}, r.falseClaim()
		}
		action, err = r.recovery(), nil
	}
	if err != nil {
		return Row{}, fmt.Errorf("step %d: %w", r.steps, err)
	}
	row := Row{
		Time: float64(r.steps) * r.set.period(), State: r.state, Target: r.target,
		Control: action.Control, Cost: action.Cost, Status: action.Status, Solve: time.Since(began),
	}
	var acting []float64
	if row.Path, acting, err = r.plant.advance(r.state, action.Control); err != nil {
		return Row{}, err
	}
	row.Unsafe, r.state = !r.plant.safePath(r.state, acting, row.Path), row.Path[len(row.Path)-1]
	r.steps, r.last, r.seen = r.steps+1, row, r.plant.Measure(r.state)
	if guaranteed := !r.stressed && action.Status != Recovering; guaranteed && (row.Unsafe || r.lost()) {
		return Row{}, r.falseClaim()
	}
	return row, nil
}

// lost reports whether the state has left a set of boxes alone. With plans, the
// next step tells.
func (r *Simulator) lost() bool {
	_, inside := r.set.set.Law(slices.Concat(r.seen, r.loop.memory))
	return !inside && (r.loop.pilot == nil || r.loop.inBoxes && !r.set.leavesBoxes && r.shield == nil)
}

func (r *Simulator) falseClaim() error {
	return fmt.Errorf("step %d: %w", r.steps-1, leaves(r.last.State, r.last.Control))
}

// byHand is the controller ByHand.
func (r *Simulator) byHand(x, desired []float64) (Action, error) {
	if err := checkLength("desired", desired, r.set.set.System.Controls, "control"); err != nil {
		return Action{}, err
	}
	return r.unguarded(x, desired), nil
}

// unguarded applies u, cut to what is allowed at x. A NaN in it stands for zero.
func (r *Simulator) unguarded(x, u []float64) Action {
	set, u, lo, hi := r.set.set, slices.Clone(u), slices.Clone(u), slices.Clone(u)
	for i, v := range u {
		if math.IsNaN(v) {
			u[i] = 0
		}
	}
	set.Limits(slices.Concat(x, r.loop.memory), lo, hi)
	set.Cut(u, u, lo, hi)
	r.loop.Override(u)
	return Action{Control: u, Status: Recovering}
}
