package control

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"corral/core/cis"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

func (f *fixture) step(t testing.TB, opts MPCOptions, x, reference []float64) Action {
	t.Helper()
	opts.Deadline = patient
	m, err := f.NewMPC(opts)
	if err != nil {
		t.Fatal(err)
	}
	action, err := m.Step(t.Context(), x, reference)
	if err != nil {
		t.Fatal(err)
	}
	return action
}

// price returns the cost of a plan as the manual defines it, or infinity for an infeasible one.
func (f *fixture) price(opts MPCOptions, x, reference, plan []float64) float64 {
	norm := func(weights, v, target []float64) (sum float64) {
		for i, weight := range weights {
			switch e := math.Abs(v[i] - target[i]); opts.Cost {
			case L1:
				sum += weight * e
			case LInf:
				sum = max(sum, weight*e)
			default:
				sum += weight * e * e / 2
			}
		}
		return sum
	}
	sum, m := norm(opts.Q, x, reference), len(opts.R)
	for k := range opts.Horizon {
		path := f.path(x, plan[k*m:][:m])
		if (k == 0 || opts.Form == Full) && !f.safe(path) {
			return math.Inf(1)
		}
		x = path[len(path)-1]
		for i, state := range f.Problem.States {
			if x[i] < state.Min || x[i] > state.Max {
				return math.Inf(1)
			}
		}
		sum += norm(opts.Q, x, reference) + norm(opts.R, plan[k*m:], make([]float64, m))
	}
	return sum
}

// A trial is one step of an MPC on a random problem.
type trial struct {
	*fixture
	opts         MPCOptions
	x, reference []float64
}

// trials returns a step for each cost and each form.
func (s shape) trials(t *testing.T, seed, horizon int) (trials []trial) {
	rng := testkit.Rand(seed)
	f := s.random(t, rng)
	for k := range 6 {
		opts := MPCOptions{
			Horizon: horizon, Cost: []Cost{L2, L1, LInf}[k%3], Form: []Form{Simple, Full}[k%2],
			Q: []float64{2 * rng.Float64(), float64(rng.IntN(4))}, R: slices.Repeat([]float64{0.1 * float64(rng.IntN(3))}, s.controls),
		}
		trials = append(trials, trial{f, opts, f.state(rng), beyond(rng, f.Problem.Safe.Min, f.Problem.Safe.Max, 1.5)})
	}
	return trials
}

// run returns the MPC's answer, once its plan has proved feasible at the cost that it states.
func (c trial) run(t *testing.T, solver Solver) Action {
	t.Helper()
	c.opts.Solver = solver
	got := c.step(t, c.opts, c.x, c.reference)
	if cost := c.price(c.opts, c.x, c.reference, slices.Concat(got.Plan...)); !(math.Abs(cost-got.Cost) <= 1e-9*got.Cost) {
		t.Fatalf("%+v: %+v really costs %v", c.opts, got, cost)
	}
	return got
}

func (c trial) bruteForce() float64 {
	n := c.opts.Horizon
	return search(testkit.Rand(0), slices.Repeat(c.lower, n), slices.Repeat(c.upper, n), func(plan []float64) float64 {
		return c.price(c.opts, c.x, c.reference, plan)
	})
}

func TestNativeBeatsBruteForce(t *testing.T) {
	for seed := range 20 {
		s := randomShape(seed, seed/4%5)
		if s.hold > 1 {
			s.disturbance = 0
		}
		for _, c := range s.trials(t, seed, []int{4, 3, 2, 2, 1}[s.controls]) {
			got := c.run(t, Native)
			if least := c.bruteForce(); got.Status != Optimal || got.Cost*(1-1.01e-4) > least {
				t.Errorf("seed %d, %+v: %s at %v, but brute force finds %v", seed, c.opts, got.Status, got.Cost, least)
			}
		}
	}
}

func TestSolversAgree(t *testing.T) {
	for seed := range 5 {
		s := randomShape(seed, seed%5)
		for _, c := range s.trials(t, 1000+seed, 3-s.hold/2-s.controls/3) {
			native, highs := c.run(t, Native), c.run(t, HiGHS)
			if native.Status != Optimal || highs.Status != Optimal || math.Abs(native.Cost-highs.Cost) > 1.1e-4*native.Cost {
				t.Errorf("seed %d, %+v, %+v: native is %s at %v, and highs %s at %v", seed, s, c.opts, native.Status, native.Cost, highs.Status, highs.Cost)
			}
		}
	}
}

func TestSmoothPlantsGetAGoodPlan(t *testing.T) {
	good, total := 0, 0
	for seed := range 8 {
		s := randomShape(seed, 1+seed/4%2)
		s.activation, s.hold = []network.Activation{network.Tanh, network.Sigmoid}[seed/3%2], 1
		for _, c := range s.trials(t, seed, 2) {
			got := c.run(t, Native)
			if total++; got.Cost <= 1.001*c.bruteForce() {
				good++
			}
			if got.Status == Optimal {
				t.Errorf("seed %d: a local plan is called optimal", seed)
			}
			if _, err := c.NewMPC(MPCOptions{Solver: HiGHS}); err == nil || !strings.Contains(err.Error(), string(s.activation)) {
				t.Errorf("highs on a smooth plant gives %v", err)
			}
		}
	}
	if good < total*9/10 {
		t.Errorf("only %d of %d plans are as good as brute force's", good, total)
	}
}

// The same plant in other units must give the same costs and controls.
func TestUnitsDoNotMatter(t *testing.T) {
	const shift = 300
	lane, unit := example(t, "lane"), []float64{1e-5, 1e4, 1e3} // of the states and the control
	convert := func(x []float64) []float64 { return []float64{unit[0] * (x[0] + shift), unit[1] * x[1]} }
	p := *lane.Problem
	p.Model = problem.Model{
		Form: problem.Affine, E: [][]float64{{unit[0], 0}, {0, unit[1]}}, C: []float64{unit[0] * shift, 0},
		P: [][]float64{{1 / unit[0], 0, 0}, {0, 1 / unit[1], 0}, {0, 0, 1 / unit[2]}}, Q: []float64{-shift, 0, 0},
	}
	lo, hi := convert([]float64{-1.5, -1.57}), convert([]float64{1.5, 1.57})
	p.States = []problem.Variable{{Min: lo[0], Max: hi[0]}, {Min: lo[1], Max: hi[1]}}
	p.Controls = []problem.Variable{{Min: unit[2] * lane.lower[0], Max: unit[2] * lane.upper[0]}}
	p.Safe = problem.Safe{Min: convert(p.Safe.Min), Max: convert(p.Safe.Max)}
	c := &cis.Certificate{Problem: &p}
	for _, box := range lane.Boxes {
		c.Boxes = append(c.Boxes, cis.Box{Min: convert(box.Min), Max: convert(box.Max), Control: []float64{unit[2] * box.Control[0]}})
	}
	f, rng := newFixture(t, c), testkit.Rand(0)
	for k := range 12 {
		x, reference := lane.state(rng), beyond(rng, lane.Problem.Safe.Min, lane.Problem.Safe.Max, 2)
		opts, power := MPCOptions{Horizon: 3, Cost: []Cost{L2, L1}[k%2], Form: Full}, float64(k%2-2)
		want := lane.step(t, opts, x, reference)
		opts.Q, opts.R = []float64{2 * math.Pow(unit[0], power), 2 * math.Pow(unit[1], power)}, []float64{math.Pow(unit[2], power)}
		for _, opts.Solver = range []Solver{Native, HiGHS} {
			if got := f.step(t, opts, convert(x), convert(reference)); got.Status != Optimal || math.Abs(got.Cost-want.Cost) > 2e-4*want.Cost {
				t.Errorf("%+v from %v: %s at %v, want %v", opts, x, got.Status, got.Cost, want.Cost)
			}
		}
		want, _ = lane.Filter(x, reference[:1])
		if got, err := f.Filter(convert(x), []float64{unit[2] * reference[0]}); err != nil || math.Abs(got.Control[0]/unit[2]-want.Control[0]) > 1e-5 {
			t.Errorf("the filter at %v gives %+v, %v, want %v", x, got, err, want.Control)
		}
	}
}

// A cost that can reach zero has no relative gap.
func TestAnExactEquilibriumIsOptimal(t *testing.T) {
	f := newFixture(t, doubling(t))
	for _, solver := range []Solver{Native, HiGHS} {
		for _, cost := range []Cost{L2, L1, LInf} {
			rows := f.simulate(t, Simulation{From: []float64{0.4}, Steps: 60, MPC: MPCOptions{Cost: cost, Solver: solver, Deadline: patient}})
			if k := slices.IndexFunc(rows, func(r Row) bool { return r.Status != Optimal }); k != 60 || math.Abs(rows[60].State[0]) > 1e-5 {
				t.Errorf("%s, %s: step %d is %q, and the run ends at %v", solver, cost, k, rows[k].Status, rows[60].State)
			}
		}
	}
}

// The file has the best costs that local searches in another language found.
func TestReferenceCosts(t *testing.T) {
	data, err := os.ReadFile(testkit.Shared(t, "problems/mpc-costs.json"))
	if err != nil {
		t.Fatal(err)
	}
	var cases []struct {
		Problem                string
		Start, Reference, Q, R []float64
		Horizon                int
		Cost                   float64
	}
	if err := json.Unmarshal(data, &cases); err != nil || len(cases) == 0 {
		t.Fatalf("%d cases, %v", len(cases), err)
	}
	for _, c := range cases {
		name, solvers := strings.TrimSuffix(c.Problem, ".json"), []Solver{Native}
		if name == "lane" { // HiGHS takes minutes on the pendulum
			solvers = append(solvers, HiGHS)
		}
		for _, solver := range solvers {
			got := example(t, name).step(t, MPCOptions{Horizon: c.Horizon, Q: c.Q, R: c.R, Solver: solver}, c.Start, c.Reference)
			if got.Status != Optimal || math.Abs(got.Cost-c.Cost) > 1e-3*c.Cost {
				t.Errorf("%s from %v on %s: %s at %v, want %v", name, c.Start, solver, got.Status, got.Cost, c.Cost)
			}
		}
	}
}

// No solver could finish this step, so that it returns at all shows that it stops.
func TestAStepStopsWithASafePlan(t *testing.T) {
	f := example(t, "boat", 64)
	x, reference := []float64{-1.5, 0}, []float64{1.5, 0}
	for _, solver := range []Solver{Native, HiGHS} {
		opts := MPCOptions{Horizon: 60, Form: Full, Solver: solver, Q: []float64{2, 2}, R: []float64{0, 0}}
		for _, opts.Deadline = range []time.Duration{1, 50 * time.Millisecond} {
			m, _ := f.NewMPC(opts)
			got, err := m.Step(t.Context(), x, reference)
			if err != nil || got.Status == Optimal || opts.Deadline == 1 && got.Status != Fallback {
				t.Fatalf("%s in %v: %s, %v", solver, opts.Deadline, got.Status, err)
			}
			if math.IsInf(f.price(opts, x, reference, slices.Concat(got.Plan...)), 1) {
				t.Errorf("%s in %v: the plan is not safe", solver, opts.Deadline)
			}
		}
		opts.Deadline = patient
		m, _ := f.NewMPC(opts)
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(5*time.Millisecond, cancel)
		if _, err := m.Step(ctx, x, reference); !errors.Is(err, context.Canceled) {
			t.Errorf("%s, cancelled: %v", solver, err)
		}
	}
}
