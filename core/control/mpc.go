package control

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strconv"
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
	// Native is branch and bound over the controls, for a given horizon, a set of
	// boxes and a piecewise linear model. For anything else it is a local search,
	// whose plans are at best Feasible.
	Native Solver = "native"
	// HiGHS solves the paper's mixed-integer programme, for piecewise linear models only.
	HiGHS Solver = "highs"
)

const maxHorizon = mpc.LongestHorizon

// AutoHorizon asks for a horizon that suits the plant and the weights,
// with a last term that prices the rest of the way.
const AutoHorizon = math.MinInt32

// MPCOptions define an MPC. For a certificate of version 1 the zero value is the
// paper's setting. For any other it has AutoHorizon and Steady.
type MPCOptions struct {
	// Horizon is N, the number of controls in a plan, at most 100, or AutoHorizon.
	Horizon int
	// Q and R are the diagonals of the weights, by default all 2 and all 1. One
	// value stands for the whole diagonal. Where neither is given for a certificate
	// of version 2, each is divided by the square of half its variable's range.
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
	deadline time.Duration
	// planner, where the options allow one, is exact in the boxes. The tracker serves elsewhere.
	planner *mpc.Planner
	tracker *mpc.Tracker

	*objective
}

// An objective is what an MPC's cost is made of.
type objective struct {
	settings mpc.Settings
	// control is the control's reference, or nil for the steady one.
	control []float64
	target  mpc.Target
	// aimed tells that the tracker knows the target.
	aimed bool
}

// NewMPC returns an MPC that keeps the state in the set.
func (s *Set) NewMPC(opts MPCOptions) (*MPC, error) {
	l, _ := s.NewLoop(nil)
	return l.NewMPC(opts)
}

// DefaultMPC returns the options that the zero value stands for.
func (s *Set) DefaultMPC() MPCOptions {
	const longest = float64(math.MaxInt64 / 2)
	opts := MPCOptions{
		Horizon: 5, Q: []float64{2}, R: []float64{1}, ControlReference: []float64{0}, Cost: L2, Form: Simple, Solver: Native,
		Deadline: time.Duration(min(s.period()*float64(time.Second), longest)),
	}
	if s.version > 1 {
		opts.Horizon, opts.ControlReference, opts.Steady = AutoHorizon, nil, true
		system := s.set.System
		opts.Q, opts.R = perRange(2, system.Min[:system.Plant], system.Max), perRange(1, system.Lower, system.Upper)
	}
	return opts
}

// perRange returns the weights, to two digits, that price half of each range
// alike, so that units do not matter. That is Bryson's rule.
func perRange(weight float64, lo, hi []float64) (weights []float64) {
	for i := range lo {
		half := cmp.Or((hi[i]-lo[i])/2, 1)
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(min(weight/(half*half), largest), 'g', 2, 64), 64)
		weights = append(weights, rounded)
	}
	return weights
}

// NewMPC returns an MPC that acts in this loop.
func (l *Loop) NewMPC(opts MPCOptions) (*MPC, error) {
	s, defaults := l.set, l.set.DefaultMPC()
	opts.Horizon = cmp.Or(opts.Horizon, defaults.Horizon)
	if len(opts.Q)+len(opts.R) == 0 {
		opts.Q, opts.R = defaults.Q, defaults.R
	}
	settings, err := s.settings(opts)
	if err != nil {
		return nil, err
	}
	m := &MPC{loop: l, objective: &objective{settings: settings}, deadline: cmp.Or(opts.Deadline, defaults.Deadline)}
	if len(opts.ControlReference) > 0 || !opts.Steady && !defaults.Steady {
		if m.control, err = spread("control-reference", opts.ControlReference, 0, len(settings.R), "control"); err != nil {
			return nil, err
		}
	}
	if m.planner, err = s.planner(settings); err != nil {
		return nil, err
	}
	m.tracker = mpc.NewTracker(s.set.System, settings)
	return m, nil
}

// planner returns the exact planner, or nil where the tracker is to do all. Only
// the planner has the full form and HiGHS.
func (s *Set) planner(settings mpc.Settings) (*mpc.Planner, error) {
	const longestAuto = 10 // the time of a proof grows fast with the horizon
	obstacle := mpc.Unmodelled(s.set.Problem)
	if s.set.Home != nil && s.set.Tree.Nearest(s.set.System.Min) == nil {
		obstacle = "plans and no boxes"
	}
	switch insists := settings.HiGHS || settings.Full; {
	case obstacle != "" && settings.HiGHS:
		return nil, mistake("solver", "highs cannot model this certificate, which has %s; use native", obstacle)
	case obstacle != "" && settings.Full:
		return nil, mistake("form", "full cannot model this certificate, which has %s; use simple", obstacle)
	case !insists && (obstacle != "" || settings.Horizon == 0 || s.leavesBoxes):
		return nil, nil
	}
	settings.Horizon = cmp.Or(settings.Horizon, longestAuto)
	return mpc.New(s.set.NewBoxes(), settings)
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
	case opts.Horizon != AutoHorizon && (opts.Horizon < 0 || opts.Horizon > maxHorizon):
		return settings, mistake("horizon", "expected 1 to %d steps, found %d", maxHorizon, opts.Horizon)
	case opts.Deadline < 0:
		return settings, mistake("deadline", "expected a positive time, found %v", opts.Deadline)
	case opts.Steady && len(opts.ControlReference) > 0:
		return settings, mistake("control-reference", "expected a control or steady, found both")
	}
	settings = mpc.Settings{Horizon: max(opts.Horizon, 0), Norm: norm, Full: opts.Form == Full, HiGHS: opts.Solver == HiGHS}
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
	deadline := time.Now().Add(m.deadline)
	if earlier, ok := ctx.Deadline(); ok && earlier.Before(deadline) {
		deadline = earlier
	}
	backup, err := m.loop.begin(x)
	if err != nil {
		return Action{}, err
	}
	if err := checkVector("reference", reference, len(m.settings.Q), "state"); err != nil {
		return Action{}, err
	}
	var action Action
	exact := m.planner != nil && m.loop.inBoxes
	if m.aim(reference, !exact); exact {
		action, err = m.solve(ctx, backup, deadline)
	} else {
		action = m.track(ctx, backup, deadline)
	}
	if errors.Is(ctx.Err(), context.Canceled) {
		err = ctx.Err()
	}
	if err != nil {
		return Action{}, err
	}
	return m.loop.finish(action, backup)
}

// aim sets the target, and tells the tracker of it if that is to be used.
func (m *MPC) aim(reference []float64, tracks bool) {
	if slices.Equal(reference, m.target.State) && (m.aimed || !tracks) {
		return
	}
	m.target = mpc.Target{State: slices.Clone(reference), Control: m.control}
	if m.aimed = tracks || m.control == nil; m.aimed {
		steady := mpc.NewSteady(m.loop.set.set.System, m.target, m.settings.Q, m.settings.R)
		if m.control == nil {
			m.target.Control = steady.Control
		}
		m.tracker.Aim(m.target, steady)
	}
}

// solve is Step by the exact planner.
func (m *MPC) solve(ctx context.Context, backup []float64, deadline time.Time) (Action, error) {
	plan, err := m.planner.Plan(ctx, m.loop.state, backup, m.target, time.Until(deadline))
	if err != nil {
		return Action{}, err
	}
	action, size := Action{Cost: plan.Cost, Status: status(plan.Optimal, plan.Certified)}, len(backup)
	for k := range m.planner.Horizon {
		action.Plan = append(action.Plan, plan.Controls[k*size:][:size:size])
	}
	action.Control = action.Plan[0]
	return action, nil
}

// track is Step by the tracker, whose control the filter then makes safe. It
// leaves half the time for that, and follows the kept plan if none is left to prove another.
func (m *MPC) track(ctx context.Context, backup []float64, deadline time.Time) Action {
	l, halfway := m.loop, time.Now().Add(time.Until(deadline)/2)
	proposed := m.tracker.Propose(l.state, l.law, func() bool { return ctx.Err() != nil || !time.Now().Before(halfway) })
	action := Action{Control: backup, Status: Fallback}
	if (!l.planning || time.Now().Before(deadline)) && !slices.ContainsFunc(proposed, math.IsNaN) {
		if l.planning {
			l.pilot.Intend(m.tracker.Path())
		}
		u, passed := l.nearest(proposed, backup)
		action = Action{Control: u, Status: status(false, !passed && slices.Equal(u, backup))}
	}
	action.Plan, action.Cost = m.tracker.Adopt(l.state, proposed, action.Control)
	return action
}
