package control

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/testkit"
)

// cart is a mass between two walls, to which the tests add keys.
const cart = `
model: {form: equations, derivative: {x: v, v: force/mass}}
dt: 0.1
states: [{name: x, min: -1, max: 1}, {name: v, min: -1, max: 1}]
`

// variety has a small problem for each key that bears on the controllers.
var variety = map[string]string{
	"parameter":      cart + "parameters: {mass: {min: 0.8, max: 1.2}}\ncontrols: [{name: force, min: -1, max: 1}]\nhold: 2\ncells: 48",
	"values":         cart + "parameters: {mass: 1}\ncontrols: [{name: force, values: [-1, 0, 0.5, 1]}]\ndisturbance: [0, 0.005]\ncells: 64",
	"error":          cart + "parameters: {mass: 1}\ncontrols: [{name: force, min: -2, max: 2}]\nmeasurement_error: [0.003, 0.01]\ncells: 64",
	"delay":          cart + "parameters: {mass: 1}\ncontrols: [{name: force, min: -2, max: 2}]\ndelay: 1\ndisturbance: [0, 0.005]\ncells: 32",
	"delayed values": cart + "parameters: {mass: 1}\ncontrols: [{name: force, values: [-1, 0, 1]}]\ndelay: 1\ncells: 48",
	"rate":           cart + "parameters: {mass: 1}\ncontrols: [{name: force, min: -2, max: 2, rate: 15}]\ncells: 32",
	"wrap": `
model: {form: equations, derivative: {angle: "0.5 + 0.2*u", height: "u + 0.5*sin(angle) + 0.02*angle"}}
dt: 0.2
hold: 2
states: [{name: angle, min: -3.14, max: 3.14, wrap: true}, {name: height, min: -1, max: 1}]
controls: [{name: u, min: -1, max: 1}]
safe: {where: ["height >= 0.8*cos(angle) - 0.6"]}
disturbance: [0.01, 0.01]
cells: 48`,
	"segments": `
model: {form: equations, next: {x: x + u, y: y + v}}
states: [{name: x, min: -1, max: 1}, {name: y, min: -1, max: 1}]
controls: [{name: u, min: -0.5, max: 0.5}, {name: v, min: -0.5, max: 0.5}]
safe: {avoid: [{min: [0.2, -0.6], max: [0.25, 0.6]}], segments: true}
cells: 16`,
}

func parsed(t testing.TB, text string) *problem.Problem {
	t.Helper()
	file, err := problem.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	p, _, err := file.Load()
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// stated returns the grid's set for a problem's text.
func stated(t testing.TB, text string) *fixture {
	t.Helper()
	if examples[text] != nil {
		return examples[text]
	}
	result, err := cis.Synthesize(t.Context(), parsed(t, text), cis.Options{})
	if err != nil || result.Certificate.Summary.Status != cis.Invariant {
		t.Fatalf("no set: %v", err)
	}
	examples[text] = newFixture(t, result.Certificate)
	return examples[text]
}

// judge tests a run by the problem's own evaluator, and by its limits and rates.
func (f *fixture) judge(t testing.TB, name string, rows []Row) {
	t.Helper()
	model := f.Problem.Evaluator()
	for k, row := range rows[:len(rows)-1] {
		if row.Status == Recovering || !model.Safe(rows[k+1].State) || slices.ContainsFunc(row.Path, func(x []float64) bool { return !model.Safe(x) }) {
			t.Fatalf("%s: step %d is %s, and leads to %v", name, k, row.Status, rows[k+1].State)
		}
		for j, limits := range f.Problem.Controls {
			u := row.Control[j]
			tooFast := limits.Rate > 0 && k > 0 && math.Abs(u-rows[k-1].Control[j]) > limits.Rate*f.period()
			if tooFast || !(limits.Min <= u && u <= limits.Max) || limits.Values != nil && !slices.Contains(*limits.Values, u) {
				t.Fatalf("%s: step %d has the control %v", name, k, row.Control)
			}
		}
	}
}

func TestEveryKeyIsKeptInClosedLoop(t *testing.T) {
	for name, text := range variety {
		f, rng := stated(t, text), testkit.Rand(0)
		for k, controller := range slices.Repeat([]Controller{ByLaw, ByFilter, ByMPC}, 2) {
			sim := Simulation{Controller: controller, Steps: 150, Disturbance: []Disturbance{Worst, Random}[k%2], KeepPaths: true, MPC: MPCOptions{Deadline: patient}}
			if sim.Schedule = hostile(rng, sim.Steps, f.lower, f.upper, false); controller == ByMPC {
				sim.Steps, sim.Schedule = 60, hostile(rng, 60, f.Problem.Safe.Min, f.Problem.Safe.Max, true)
			}
			f.judge(t, name+", "+string(controller), f.simulate(t, sim))
		}
	}
}

// The guard is the oracle here, scanned over the controls that the period allows.
func TestTheFilterIsNearestWithEveryKey(t *testing.T) {
	for name, text := range variety {
		f, rng, changed := stated(t, text), testkit.Rand(1), 0
		g, lo, hi := f.set.NewBoxes(), slices.Clone(f.lower), slices.Clone(f.upper)
		for range 40 {
			s, desired := f.state(rng), beyond(rng, f.lower, f.upper, 2)
			got, err := f.Filter(s, desired)
			if err != nil {
				t.Fatal(name, err)
			}
			f.set.Limits(s, lo, hi)
			for range 60 {
				u := testkit.Uniform(rng, lo, hi)
				f.set.Cut(u, u, lo, hi)
				if _, safe := g.Check(s, u); safe && distance(u, desired) < distance(got.Control, desired)-[]float64{0.02, 0.15}[len(u)-1] {
					t.Fatalf("%s at %v: %v is nearer to %v than %+v is", name, s, u, desired, got)
				}
			}
			if f.set.Cut(desired, desired, lo, hi); !slices.Equal(desired, got.Control) {
				changed++
			}
		}
		if changed < 3 {
			t.Errorf("%s: the filter stepped in only %d times", name, changed)
		}
	}
}

func TestASegmentDoesNotCrossAThinWall(t *testing.T) {
	got, err := stated(t, variety["segments"]).Filter([]float64{0, 0}, []float64{0.5, 0})
	if err != nil || got.Control[0] > 0.2 || got.Control[0] < 0.1 {
		t.Errorf("got %+v, %v", got, err)
	}
}

// From 0.1 the state goes to 0.77, and the short way round would cross the obstacle.
func TestASegmentGoesTheWayOfTheModel(t *testing.T) {
	f := stated(t, `{model: {next: {x: "0.45 - 0.9*(x - 0.45) + 0.01*u"}}, states: [{name: x, min: 0, max: 1, wrap: true}],
		controls: [{name: u, min: -1, max: 1}], safe: {segments: true, avoid: [{min: [0.9], max: [1]}]}, cells: 200}`)
	if rows := f.simulate(t, Simulation{From: []float64{0.1}, Controller: ByLaw, Steps: 3}); rows[0].Unsafe || rows[1].State[0] < 0.7 {
		t.Errorf("got %+v", rows[:2])
	}
}

func TestAStateThatStandsStillNeedsNoMargin(t *testing.T) {
	f := stated(t, `
model: {form: equations, derivative: {x: speed*cos(heading), heading: turn}}
dt: 0.1
states: [{name: x, min: -1, max: 1}, {name: heading, min: -1, max: 1}]
controls: [{name: speed, min: 0, max: 1}, {name: turn, min: -1, max: 1}]
cells: 8`)
	if got, err := f.Filter([]float64{1, 0}, []float64{0, 0.3}); err != nil || !slices.Equal(got.Control, []float64{0, 0.3}) {
		t.Errorf("turning on the spot at the wall gives %+v, %v", got, err)
	}
}

func TestThePlantDelaysAndWeakensItsControls(t *testing.T) {
	f := stated(t, variety["delay"])
	rows := f.simulate(t, Simulation{Controller: ByHand, Steps: 4, Acting: []float64{-1}, Desired: []float64{5}, Stress: Stress{Delay: 1, Mismatch: 0.5}})
	for k, want := range []float64{0, -0.05, -0.1, 0, 0.1} {
		if math.Abs(rows[k].State[1]-want) > 1e-12 {
			t.Errorf("the speed at step %d is %v, want %v", k, rows[k].State[1], want)
		}
	}
}

func TestTheWorstPlantTakesTheWorstParameterAndError(t *testing.T) {
	plant, _ := stated(t, variety["parameter"]).NewPlant(Worst, 0)
	if path, _ := plant.Advance([]float64{-0.5, 0.7}, []float64{1}); math.Abs(path[1][1]-0.95) > 1e-12 {
		t.Errorf("near the top speed the mass is not the lightest: %v", path)
	}
	plant, _ = stated(t, variety["error"]).NewPlant(Worst, 0)
	path, _ := plant.Advance([]float64{-0.5, 0.95}, []float64{0})
	if seen := plant.Measure(path[0]); math.Abs(seen[1]-0.94) > 1e-12 {
		t.Errorf("near the top speed, 0.95 looks like %v", seen[1])
	}
}

func TestAStressedLoopRecovers(t *testing.T) {
	f := stated(t, variety["error"])
	sim := Simulation{Controller: ByFilter, Desired: []float64{2}, Stress: Stress{Delay: 1, Noise: []float64{0.01}}, Schedule: []Change{{100, []float64{-0.01}}}}
	rows := f.simulate(t, sim)
	if !slices.ContainsFunc(rows, func(r Row) bool { return r.Status == Recovering }) {
		t.Error("the stress never shows")
	}
	if k := slices.IndexFunc(rows, func(r Row) bool { return math.Abs(r.State[0]) > 1.5 }); k >= 0 {
		t.Errorf("step %d is lost at %v", k, rows[k].State)
	}
}

func TestTheMPCReachesItsReference(t *testing.T) {
	auto := MPCOptions{Horizon: AutoHorizon, Steady: true}
	for name, c := range map[string]struct {
		text      string
		opts      MPCOptions
		reference []float64
	}{
		"a mass at 100 Hz": {`
network: {layers: [{weights: [[1, 0.01, 0.00005], [0, 1, 0.01]], bias: [0, 0], activation: linear}]}
dt: 0.01
states: [{min: -1, max: 1}, {min: -1, max: 1}]
controls: [{min: -1, max: 1}]
cells: 512`, auto, []float64{0.5, 0}},
		"a heater":             {heater, auto, []float64{21}},
		"a heater, exactly":    {heater, MPCOptions{Steady: true}, []float64{21}},
		"a heater, told 11 kW": {heater, MPCOptions{ControlReference: []float64{11}, Cost: L1}, []float64{21}},
		"a delay":              {variety["delay"], MPCOptions{}, []float64{0.6, 0}},
		"a rate, in l1":        {variety["rate"], MPCOptions{Cost: L1, R: []float64{0.1}}, []float64{0.6, 0}},
		"a switch":             {variety["values"], MPCOptions{Q: []float64{200, 2}}, []float64{0.6, 0}},
	} {
		c.opts.Deadline = patient
		rows := stated(t, c.text).simulate(t, Simulation{Steps: 600, Reference: c.reference, MPC: c.opts})
		if end := rows[600].State; math.Abs(end[0]-c.reference[0]) > 0.01 {
			t.Errorf("%s: ends at %v, want %v", name, end, c.reference)
		}
	}
}

const heater = `
network: {layers: [{weights: [[0.95, 0.05]], bias: [0.5], activation: linear}]}
states: [{min: 10, max: 30}]
controls: [{min: 0, max: 25}]`

func TestHiGHSRefusesByName(t *testing.T) {
	testkit.HiGHS(t)
	for name, want := range map[string]string{"delay": "delay", "rate": "rate", "values": "values", "wrap": "wrapped", "segments": "segments", "parameter": "piecewise linear"} {
		_, err := stated(t, variety[name]).NewMPC(MPCOptions{Solver: HiGHS})
		if mistake, ok := errors.AsType[*problem.FieldError](err); !ok || mistake.Field != "solver" || !strings.Contains(mistake.Message, want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if got := stated(t, variety["error"]).step(t, MPCOptions{Solver: HiGHS, Horizon: 3}, []float64{0.5, 0}, []float64{0, 0}); got.Status != Optimal {
		t.Errorf("linear equations give %+v", got)
	}
}
