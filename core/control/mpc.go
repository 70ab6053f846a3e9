package control

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"corral/core/internal/solve/mpc"
)

// A Cost is a norm in which a plan is priced. Each sums over the states x_0 to
// x_N, with e = x - reference, and over the controls u_0 to u_(N-1).
type Cost string

// The costs.
const (
	L2   Cost = "l2"   // ½ eᵀQe and ½ uᵀRu
	L1   Cost = "l1"   // ‖Qe‖₁ and ‖Ru‖₁
	LInf Cost = "linf" // ‖Qe‖∞ and ‖Ru‖∞
)

// A Form says which predicted states must lie in the set. The others need only
// stay in the range in which the model is trusted.
type Form string

// The forms.
const (
	Simple Form = "simple" // the first
	Full   Form = "full"   // all
)

// A Solver is a way to find the best plan.
type Solver string

// The solvers.
const (
	// Native is branch and bound over the controls. With tanh or sigmoid layers
	// it is a local search, whose plans are at best Feasible.
	Native Solver = "native"
	// HiGHS solves the paper's mixed-integer programme, for ReLU and leaky ReLU only.
	HiGHS Solver = "highs"
)

const maxHorizon = 100

// AutoHorizon, as a horizon, asks for one that suits the plant and the weights,
// with a last term that prices the rest of the way.
const AutoHorizon = math.MinInt32

// MPCOptions define an MPC. For a certificate of version 1 the zero value is the
// paper's setting. For any other it has AutoHorizon and Steady.
type MPCOptions struct {
	// Horizon is N, the number of controls in a plan, at most 100, or AutoHorizon.
	Horizon int
	// Q and R are the diagonals of the weights, by default all 2 and all 1. One
	// value stands for the whole diagonal.
	Q, R []float64
	// The cost weighs u - ControlReference or, with Steady, u less the control
	// that holds the plant at the reference. One value stands for all.
	ControlReference []float64
	Steady           bool
	// Cost, Form and Solver default to L2, Simple and Native.
	Cost   Cost
	Form   Form
	Solver Solver
	// Deadline is the time for one step, by default the control period.
	Deadline time.Duration
}

// An MPC is a model predictive controller. It starts each step from its plan of
// the step before, so it serves one control loop at a time.
type MPC struct {
	loop     *Loop
	q        []float64
	steady   bool
	target   mpc.Target
	planner  *mpc.Planner
	deadline time.Duration
}

// NewMPC returns an MPC that keeps the state in the set.
func (s *Set) NewMPC(opts MPCOptions) (*MPC, error) {
	l, _ := s.NewLoop(nil)
	return l.NewMPC(opts)
}

// DefaultMPC returns the options that the zero value stands for.
func (s *Set) DefaultMPC() MPCOptions {
	const longest = float64(math.MaxInt64 / 2)
	return MPCOptions{
		Horizon: 5, Q: []float64{2}, R: []float64{1}, ControlReference: []float64{0}, Cost: L2, Form: Simple, Solver: Native,
		Deadline: time.Duration(min(s.period()*float64(time.Second), longest)),
	}
}

// NewMPC returns an MPC that acts in this loop.
func (l *Loop) NewMPC(opts MPCOptions) (*MPC, error) {
	s := l.set
	settings, err := s.settings(opts)
	if err != nil {
		return nil, err
	}
	if opts.Deadline < 0 {
		return nil, mistake("deadline", "expected a positive time, found %v", opts.Deadline)
	}
	m := &MPC{loop: l, deadline: cmp.Or(opts.Deadline, s.DefaultMPC().Deadline), q: settings.Q}
	if m.steady = opts.Steady || len(opts.ControlReference) == 0 && s.DefaultMPC().Steady; opts.Steady && len(opts.ControlReference) > 0 {
		return nil, mistake("control-reference", "expected a control or steady, found both")
	}
	if m.target.Control, err = spread("control-reference", opts.ControlReference, 0, len(settings.R), "control"); err != nil {
		return nil, err
	}
	if m.planner, err = mpc.New(s.set.NewBoxes(), settings); err != nil {
		return nil, err
	}
	return m, nil
}

// period returns the seconds for which a control is held.
func (s *Set) period() float64 { return s.set.Problem.DT * float64(s.set.Problem.Hold) }

func (s *Set) settings(opts MPCOptions) (settings mpc.Settings, err error) {
	norm, known := map[Cost]mpc.Norm{L2: mpc.L2, L1: mpc.L1, LInf: mpc.LInf}[cmp.Or(opts.Cost, L2)]
	switch {
	case !known:
		return settings, mistake("cost", "expected l2, l1 or linf, found %q", opts.Cost)
	case cmp.Or(opts.Form, Simple) != Simple && opts.Form != Full:
		return settings, mistake("form", "expected simple or full, found %q", opts.Form)
	case cmp.Or(opts.Solver, Native) != Native && opts.Solver != HiGHS:
		return settings, mistake("solver", "expected native or highs, found %q", opts.Solver)
	case opts.Horizon < 0 || opts.Horizon > maxHorizon:
		return settings, mistake("horizon", "expected 1 to %d steps, found %d", maxHorizon, opts.Horizon)
	}
	settings = mpc.Settings{Horizon: cmp.Or(opts.Horizon, 5), Norm: norm, Full: opts.Form == Full, HiGHS: opts.Solver == HiGHS}
	if settings.Q, err = sizes("q", opts.Q, 2, len(s.set.Problem.States), "state"); err != nil {
		return settings, err
	}
	settings.R, err = sizes("r", opts.R, 1, len(s.set.Problem.Controls), "control")
	return settings, err
}

// spread checks numbers, of which there is one for each thing, one for all, or none.
func spread(name string, given []float64, fallback float64, size int, thing string) ([]float64, error) {
	if len(given) == 0 {
		given = []float64{fallback}
	}
	if len(given) == 1 {
		given = slices.Repeat(given, size)
	}
	return slices.Clone(given), checkVector(name, given, size, thing)
}

// sizes is spread for numbers of zero or more.
func sizes(name string, given []float64, fallback float64, size int, thing string) ([]float64, error) {
	if len(given) > 0 && slices.Min(given) < 0 {
		return nil, mistake(name, "expected values of zero or more, found %v", slices.Min(given))
	}
	return spread(name, given, fallback, size, thing)
}

// Step plans from x towards a reference, which may lie outside the set. At the
// deadline, or at the context's if that is earlier, it returns the best safe
// plan so far. A context that is cancelled gives an error instead.
func (m *MPC) Step(ctx context.Context, x, reference []float64) (Action, error) {
	backup, err := m.loop.begin(x)
	if err != nil {
		return Action{}, err
	}
	if err := checkVector("reference", reference, len(m.q), "state"); err != nil {
		return Action{}, err
	}
	allowed := m.deadline
	if deadline, ok := ctx.Deadline(); ok {
		allowed = min(allowed, time.Until(deadline))
	}
	if !slices.Equal(reference, m.target.State) {
		if m.target.State = slices.Clone(reference); m.steady {
			_, m.target.Control = mpc.Steady(m.loop.set.set.System, reference, m.q)
		}
	}
	plan, err := m.planner.Plan(ctx, m.loop.state, backup, m.target, allowed)
	if errors.Is(ctx.Err(), context.Canceled) {
		err = ctx.Err()
	}
	if err != nil {
		return Action{}, err
	}
	action := Action{Cost: plan.Cost, Status: status(plan.Optimal, plan.Certified)}
	size := len(backup)
	for k := range m.planner.Horizon {
		action.Plan = append(action.Plan, plan.Controls[k*size:][:size:size])
	}
	action.Control = action.Plan[0]
	return m.loop.finish(action, backup)
}
