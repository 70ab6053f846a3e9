package control

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"corral/core/cis"
	"corral/core/internal/grid/boxtree"
	"corral/core/network"
	"corral/internal/testkit"
)

func (f *fixture) simulate(t testing.TB, sim Simulation) []Row {
	t.Helper()
	run, err := f.Simulate(t.Context(), sim)
	if err != nil {
		t.Fatal(err)
	}
	return run.Rows
}

// edges is the paper's reference, which alternates between the lane's edges.
var edges = []Change{{0, []float64{0.75, 0.75}}, {100, []float64{-0.75, -0.75}}, {200, []float64{0.75, 0.75}}}

func TestThePapersRunsToTheOrigin(t *testing.T) {
	f, rng := example(t, "lane"), testkit.Rand(0)
	for range 40 {
		rows := f.simulate(t, Simulation{From: f.state(rng), MPC: MPCOptions{Deadline: patient}})
		last := rows[len(rows)-1]
		if last.Time != 20 || distance(last.State, []float64{0, 0}) > 0.02 {
			t.Errorf("from %v: at %v after %v s", rows[0].State, last.State, last.Time)
		}
		if k := slices.IndexFunc(rows, func(r Row) bool { return r.Status != Optimal }); k != len(rows)-1 {
			t.Errorf("from %v: step %d is %s", rows[0].State, k, rows[k].Status)
		}
	}
}

func TestThePapersRunBetweenTheEdges(t *testing.T) {
	rows := example(t, "lane").simulate(t, Simulation{Steps: 300, Schedule: edges, MPC: MPCOptions{Deadline: patient}})
	for _, change := range edges {
		if end := rows[change.Step+100].State; distance(end, change.Target) > 0.1 {
			t.Errorf("the leg to %v ends at %v", change.Target, end)
		}
	}
	if k := slices.IndexFunc(rows, func(r Row) bool { return r.Status != Optimal }); k != len(rows)-1 {
		t.Errorf("step %d is %s", k, rows[k].Status)
	}
}

// hostile returns a schedule of targets far beyond a box, some of them not numbers if allowed.
func hostile(rng *rand.Rand, steps int, lo, hi []float64, numbers bool) (schedule []Change) {
	for step := 0; step < steps; step += 1 + rng.IntN(40) {
		target := beyond(rng, lo, hi, 3)
		if !numbers && len(target) > 0 && rng.IntN(5) == 0 {
			target[0] = []float64{math.NaN(), math.Inf(1), -1e300}[rng.IntN(3)]
		}
		schedule = append(schedule, Change{step, target})
	}
	return schedule
}

// attack runs a hostile simulation, and judges it without the controller's help.
func (f *fixture) attack(t *testing.T, rng *rand.Rand, sim Simulation) (steps int) {
	t.Helper()
	sim.From, sim.Schedule = f.state(rng), hostile(rng, sim.Steps, f.Problem.Safe.Min, f.Problem.Safe.Max, true)
	if sim.Controller == ByFilter {
		sim.Schedule = hostile(rng, sim.Steps, f.lower, f.upper, false)
	}
	rows, point := f.simulate(t, sim), make([]float64, len(sim.From))
	for k, row := range rows[:sim.Steps] {
		next := rows[k+1].State
		at := f.set.Tree.Find(next)
		if at == boxtree.Gap || distance(next, clamp(next, f.Boxes[at].Min, f.Boxes[at].Max)) > 0 || !f.safeState(next, point) {
			t.Fatalf("%s: step %d leaves the set for %v", sim.Controller, k, next)
		}
		if len(row.Control) != len(f.lower) || distance(row.Control, clamp(row.Control, f.lower, f.upper)) != 0 {
			t.Fatalf("%s: step %d has the control %v", sim.Controller, k, row.Control)
		}
	}
	return len(rows) - 1
}

func clamp(x, lo, hi []float64) []float64 {
	x = slices.Clone(x)
	for i := range x {
		x[i] = min(max(x[i], lo[i]), hi[i])
	}
	return x
}

// The MPC's deadline is short, so its plans depend on the load. Their safety must not.
func TestNoStateLeavesTheSet(t *testing.T) {
	rng, steps := testkit.Rand(0), 0
	for name, cells := range map[string]int{"lane": 32, "lane-narrow": 32, "pendulum": 256, "boat": 64, "cruise": 48, "lateral": 16} {
		f := example(t, name, cells)
		for k := range 6 {
			opts := MPCOptions{Cost: []Cost{L2, L1, LInf}[k%3], Form: []Form{Simple, Full}[k%2], Deadline: 500 * time.Microsecond}
			steps += f.attack(t, rng, Simulation{Controller: ByLaw, Steps: 1400, Disturbance: Worst})
			steps += f.attack(t, rng, Simulation{Controller: ByFilter, Steps: 1200, Disturbance: Worst})
			steps += f.attack(t, rng, Simulation{Controller: ByMPC, Steps: 200, Disturbance: Worst, MPC: opts})
		}
	}
	if steps < 100_000 {
		t.Errorf("only %d steps", steps)
	}
}

func TestNoStateLeavesTheSetThroughADisturbedHold(t *testing.T) {
	for seed := range 10 {
		s, rng := randomShape(seed, seed%5), testkit.Rand(seed)
		s.hold, s.disturbance = 3, 0.01
		if seed%3 == 0 {
			s.activation = network.Tanh
		}
		f := s.random(t, rng)
		for _, controller := range []Controller{ByLaw, ByFilter, ByMPC} {
			opts := MPCOptions{Horizon: 2, Deadline: 2 * time.Millisecond}
			f.attack(t, rng, Simulation{Controller: controller, Steps: 40, MPC: opts, Disturbance: []Disturbance{Worst, Random}[seed%2]})
		}
	}
}

func TestDisturbances(t *testing.T) {
	c := doubling(t)
	c.Problem.Network.Layers[0].Weights[0][0], c.Problem.Hold = -1, 2
	f := newFixture(t, c)
	advance := func(d Disturbance, seed uint64, x float64) []float64 {
		plant, _ := f.NewPlant(d, seed)
		path, err := plant.Advance([]float64{x}, []float64{0})
		if err != nil {
			t.Fatal(err)
		}
		return slices.Concat(path...)
	}
	for _, x := range []float64{0.2, -0.1} {
		push := math.Copysign(0.1, x) // x⁺ = -x + w, so the worst w alternates
		if got := advance(Worst, 0, x); distance(got, []float64{-x - push, x + 2*push}) > 1e-12 {
			t.Errorf("the worst path from %v is %v", x, got)
		}
		if got := advance(None, 0, x); !slices.Equal(got, []float64{-x, x}) {
			t.Errorf("the undisturbed path from %v is %v", x, got)
		}
	}
	first := advance(Random, 1, 0)
	if !slices.Equal(first, advance(Random, 1, 0)) || slices.Equal(first, advance(Random, 2, 0)) || math.Abs(first[0]) > 0.1 {
		t.Errorf("the random path %v does not follow its seed and bound", first)
	}
}

func TestAStartOutsideGetsTheNearestState(t *testing.T) {
	c := doubling(t)
	var outside *OutsideError
	_, err := newFixture(t, c).Simulate(t.Context(), Simulation{From: []float64{-0.7}})
	if !errors.As(err, &outside) || !slices.Equal(outside.Nearest, []float64{-0.5}) {
		t.Errorf("got %v", err)
	}
	c.Boxes = nil
	if _, err := newFixture(t, c).Simulate(t.Context(), Simulation{}); !errors.As(err, &outside) || outside.Nearest != nil {
		t.Errorf("the empty set gives %v", err)
	}
}

func TestAFalseClaimIsAnError(t *testing.T) {
	for name, spoil := range map[string]func(*cis.Certificate){
		"weak control": func(c *cis.Certificate) { c.Problem.Network.Layers[0].Weights[0][1] = 0.01 },
		"overflow":     func(c *cis.Certificate) { c.Problem.Network.Layers[0].Bias[0] = 1e308 },
		"unsafe box":   func(c *cis.Certificate) { c.Problem.Safe.Max = []float64{0.3} },
	} {
		c := doubling(t)
		spoil(c)
		for _, sim := range []Simulation{{Controller: ByLaw}, {Controller: ByFilter}, {}, {MPC: MPCOptions{Solver: HiGHS}}} {
			sim.From = []float64{0.45}
			if _, err := newFixture(t, c).Simulate(t.Context(), sim); !errors.Is(err, ErrFalseCertificate) {
				t.Errorf("%s, %+v: got %v", name, sim, err)
			}
		}
	}
	c := doubling(t)
	c.Boxes[1].Control[0] = 3
	if _, err := New(c); err == nil || !strings.Contains(err.Error(), "boxes[1].control") {
		t.Errorf("a control beyond its limits gives %v", err)
	}
}

func TestBadSimulationsNameTheField(t *testing.T) {
	f, two := newFixture(t, doubling(t)), []float64{0, 0}
	for want, sim := range map[string]Simulation{
		"steps:":            {Steps: maxSteps + 1},
		"from:":             {From: []float64{math.NaN()}},
		"controller:":       {Controller: "pid"},
		"reference:":        {Reference: two},
		"desired:":          {Controller: ByFilter, Desired: two},
		"schedule:":         {Schedule: []Change{{5, two[:1]}, {5, two[:1]}}},
		"schedule, step 3:": {Schedule: []Change{{3, two}}},
		"disturbance:":      {Disturbance: "wind"},
		"horizon:":          {MPC: MPCOptions{Horizon: maxHorizon + 1}},
		"q:":                {MPC: MPCOptions{Q: []float64{-1}}},
		"r:":                {MPC: MPCOptions{R: two}},
		"cost:":             {MPC: MPCOptions{Cost: "l3"}},
		"form:":             {MPC: MPCOptions{Form: "half"}},
		"solver:":           {MPC: MPCOptions{Solver: "gurobi"}},
		"deadline:":         {MPC: MPCOptions{Deadline: -1}},
	} {
		if _, err := f.Simulate(t.Context(), sim); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %q first", err, want)
		}
	}
}

func TestSimulateIsCancellable(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := newFixture(t, doubling(t)).Simulate(ctx, Simulation{Controller: ByLaw}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestCSV(t *testing.T) {
	c := doubling(t)
	c.Problem.States[0].Name, c.Problem.Controls[0].Name = "time", "=a,b"
	run, err := newFixture(t, c).Simulate(t.Context(), Simulation{From: []float64{0.375}, Steps: 3, Controller: ByLaw})
	if err != nil {
		t.Fatal(err)
	}
	for k := range run.Rows {
		run.Rows[k].Solve = time.Millisecond
	}
	const want = `step,time,time_,"'=a,b",cost,status,solve_seconds
0,0,0.375,-0.75,0,fallback,0.001
1,0.1,0,0.25,0,fallback,0.001
2,0.2,0.25,-0.25,0,fallback,0.001
3,0.3,0.25,,,,
`
	var got strings.Builder
	if err := run.WriteCSV(&got); err != nil || got.String() != want {
		t.Errorf("got %v and\n%s", err, &got)
	}
}

// The boxes of a grid alone leave jumps of a sixth of the range or more.
func TestTheLawSettlesAtItsEquilibrium(t *testing.T) {
	for name, cells := range map[string]int{"lane": 32, "pendulum": 256, "cruise": 48, "lateral": 16} {
		f, rng := example(t, name, cells), testkit.Rand(0)
		for range 10 {
			rows := f.simulate(t, Simulation{From: f.state(rng), Controller: ByLaw, Steps: 600})
			for k := 500; k < 600; k++ {
				if jump := distance(rows[k].Control, rows[k-1].Control) / distance(f.lower, f.upper); jump > 0.02 {
					t.Fatalf("%s from %v: at %v the control jumps by %v of its range", name, rows[0].State, rows[k].State, jump)
				}
			}
		}
	}
}

func TestTheLawSettlesUnderADelayAndARate(t *testing.T) {
	for _, more := range []string{"}], delay: 1", ", rate: 5}]", ", rate: 5}], delay: 1"} {
		f := stated(t, `{model: {derivative: {x: v, v: u}}, dt: 0.1, cells: 64,
			states: [{name: x, min: -1, max: 1}, {name: v, min: -1, max: 1}], controls: [{name: u, min: -1, max: 1`+more+"}")
		rows := f.simulate(t, Simulation{From: []float64{0.4, 0.1}, Controller: ByLaw, Steps: 300})
		f.judge(t, more, rows)
		for k := 250; k < 300; k++ {
			if jump := distance(rows[k].Control, rows[k-1].Control); jump > 0.01 {
				t.Fatalf("%s: at %v the control jumps by %v", more, rows[k].State, jump)
			}
		}
	}
}
