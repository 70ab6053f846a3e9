package control

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/testkit"
)

// planned returns the set of the states that have a plan into a problem's home.
// It does not wait for the estimate of their share.
func planned(t testing.TB, p *problem.Problem) *fixture {
	t.Helper()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	result, err := cis.Synthesize(ctx, p, cis.Options{Method: cis.Plans, Observe: func(p cis.Progress) {
		if p.Estimate != nil {
			stop()
		}
	}})
	if result == nil || result.Certificate.Home == nil {
		t.Fatalf("no home: %v", err)
	}
	return newFixture(t, result.Certificate)
}

// plannedCart is a mass with |force| ≤ 1 between walls at ±1. It can stop if x + v²/2 < 1.
func plannedCart(t testing.TB, more string) *fixture {
	text := cart + "parameters: {mass: 1}\ndisturbance: [0, 0.002]\n" + more
	if examples[text] == nil {
		examples[text] = planned(t, parsed(t, text))
	}
	return examples[text]
}

const plainForce = "controls: [{name: force, min: -1, max: 1}]"

func TestPlansKeepEveryControllerSafe(t *testing.T) {
	for name, more := range map[string]string{
		"plain":    plainForce,
		"real":     "controls: [{name: force, min: -1, max: 1, rate: 8}]\ndelay: 1\nmeasurement_error: [0.001, 0.002]",
		"obstacle": plainForce + "\nhold: 2\nsafe: {avoid: [{min: [0.4, 0.3], max: [0.6, 1]}], halfspaces: [{a: [-1, -1], b: 1.2}]}",
	} {
		f, rng := plannedCart(t, more), testkit.Rand(0)
		for k, controller := range slices.Repeat([]Controller{ByLaw, ByFilter, ByMPC}, 2) {
			sim := Simulation{From: []float64{-0.5, 0.3}, Controller: controller, Steps: 150, Disturbance: []Disturbance{Worst, Random}[k%2], KeepPaths: true}
			if sim.Schedule = hostile(rng, sim.Steps, f.lower, f.upper, false); controller == ByMPC {
				sim.Schedule, sim.MPC.Deadline = hostile(rng, sim.Steps, f.Problem.Safe.Min, f.Problem.Safe.Max, true), patient
			}
			f.judge(t, name+", "+string(controller), f.simulate(t, sim))
		}
	}
}

func TestTheFilterOfPlansPassesWhatIsSafeAndLetsThePlantNearTheWall(t *testing.T) {
	f := plannedCart(t, plainForce)
	rows := f.simulate(t, Simulation{From: []float64{-0.5, 0}, Controller: ByFilter, Desired: []float64{0.4}, Disturbance: Worst})
	for k, row := range rows[:200] {
		if x, v := row.State[0], row.State[1]; x+v*v/2 < 0.6 && v < 0.8 && (row.Control[0] != 0.4 || row.Status != Optimal) {
			t.Errorf("step %d: at %v the control became %v, %s", k, row.State, row.Control, row.Status)
		}
	}
	if x := rows[200].State[0]; x < 0.95 {
		t.Errorf("the plant is kept at %v", x)
	}
}

func TestNoDeadlineCostsAPlanItsSafety(t *testing.T) {
	f := plannedCart(t, plainForce)
	rows := f.simulate(t, Simulation{From: []float64{0.5, 0.85}, Reference: []float64{5, 0}, Disturbance: Worst, MPC: MPCOptions{Deadline: 1}})
	if f.judge(t, "a deadline of 1 ns", rows); rows[0].Status != Fallback || math.Abs(rows[200].State[0]-f.Home.State[0]) > 0.1 {
		t.Errorf("the first step is %s, and the last state %v", rows[0].Status, rows[200].State)
	}
}

func TestTheMPCOfPlansReachesItsReference(t *testing.T) {
	rows := plannedCart(t, plainForce).simulate(t, Simulation{Reference: []float64{0.7, 0}, MPC: MPCOptions{Deadline: patient}})
	if end := rows[200].State; distance(end, []float64{0.7, 0}) > 1e-3 {
		t.Errorf("it ends at %v", end)
	}
}

// To leave a wall, a cart with a pole must first push towards it.
func TestTheMPCOfPlansRestsAtAWallAndLeavesIt(t *testing.T) {
	f := planned(t, parsed(t, `{model: {form: equations, derivative: {x: v, a: w, v: u - 0.7*a, w: 16*a - 1.5*u}}, dt: 0.05, disturbance: [0, 0, 0.001, 0.002],
		states: [{name: x, min: -1.5, max: 1.5}, {name: a, min: -0.4, max: 0.4}, {name: v, min: -2, max: 2}, {name: w, min: -2, max: 2}],
		controls: [{name: u, min: -10, max: 10}]}`))
	rows := f.simulate(t, Simulation{Reference: []float64{3, 0, 0, 0}, Schedule: []Change{{150, []float64{-1, 0, 0, 0}}}, Steps: 260, MPC: MPCOptions{Deadline: patient}})
	if rest := rows[149]; rest.State[0] < 1.35 || math.Abs(rest.Control[0]) > 0.05 || math.Abs(rows[260].State[0]+1) > 0.01 {
		t.Errorf("it is at %v under %v, and ends at %v", rest.State, rest.Control, rows[260].State)
	}
}

// Under a ceiling, a tilted rotor could take more thrust than one that hovers.
func TestTheShieldOfPlansDoesNotSwayUnderASteadyPush(t *testing.T) {
	f := planned(t, testkit.Example(t, "planar-quadrotor"))
	rows := f.simulate(t, Simulation{Controller: ByShield, Desired: f.upper, Steps: 300})
	for _, row := range rows[250:300] {
		if distance(row.Control, rows[250].Control) > 0.01 || row.State[1] < 0.95*f.Problem.Safe.Max[1] {
			t.Fatalf("at %v the control is %v, and was %v", row.State, row.Control, rows[250].Control)
		}
	}
}

func TestAStartWithNoPlanIsOutside(t *testing.T) {
	f, doomed := plannedCart(t, plainForce), []float64{0.8, 0.8}
	_, err := f.Simulate(t.Context(), Simulation{From: doomed})
	if outside, ok := errors.AsType[*OutsideError](err); !ok || !outside.NoPlan || !f.Contains(outside.Nearest) || f.Contains(doomed) {
		t.Errorf("got %v", err)
	}
}

// A plant that is moved by hand gets a plan from nothing, and one that is
// stressed gets the way back.
func TestALoopOfPlansOutlivesASurprise(t *testing.T) {
	f := plannedCart(t, plainForce)
	loop, _ := f.NewLoop(nil)
	for _, x := range [][]float64{{0.5, 0.85}, {-0.5, -0.85}, {0.5, 0.85}} {
		if got, err := loop.Law(x); err != nil || got.Control[0]*x[1] > -0.4 {
			t.Errorf("at %v: got %+v, %v", x, got, err)
		}
	}
	rows := f.simulate(t, Simulation{From: []float64{0.8, 0.8}, Controller: ByLaw, Steps: 80, Stress: Stress{Mismatch: 0.01}})
	if rows[0].Status != Recovering || !slices.ContainsFunc(rows, func(r Row) bool { return r.Unsafe }) || rows[79].Status != Fallback {
		t.Errorf("the run goes from %+v to %+v", rows[0], rows[79])
	}
}

func TestPlansEndInBoxes(t *testing.T) {
	f, rng, starts := stated(t, variety["error"]), testkit.Rand(0), 0
	for range 400 {
		x := testkit.Uniform(rng, f.Problem.Safe.Min, f.Problem.Safe.Max)
		if _, inBox := f.set.Law(x); !inBox && f.Contains(x) {
			starts++
			rows := f.simulate(t, Simulation{From: x, Controller: ByLaw, Steps: 60, Disturbance: Worst})
			if f.judge(t, "the law", rows); !f.holds(rows[60].State, []float64{0, 0}) {
				t.Errorf("from %v it ends outside the boxes, at %v", x, rows[60].State)
			}
		}
	}
	if starts < 3 {
		t.Errorf("only %d starts outside the boxes have a plan", starts)
	}
}
