package plan

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"corral/core/certificate"
	"corral/core/check"
	"corral/core/internal/graph"
	"corral/core/internal/guard"
	"corral/core/problem"
	"corral/internal/testkit"
)

func parse(t testing.TB, text string) *graph.System {
	t.Helper()
	file, err := problem.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	p, err := file.Resolve(nil)
	if err != nil {
		t.Fatal(err)
	}
	s, err := graph.Compile(p)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func homeSet(t testing.TB, s *graph.System) (*Set, *certificate.Certificate) {
	t.Helper()
	homes, err := FindHomes(t.Context(), s)
	if err != nil {
		t.Fatalf("%#v", err)
	}
	c := &certificate.Certificate{Problem: s.Problem, Home: homes[0], Summary: certificate.Summary{Status: certificate.Invariant}}
	g, err := guard.NewSet(c)
	if err != nil {
		t.Fatal(err)
	}
	set, err := New(g, c)
	if err != nil {
		t.Fatal(err)
	}
	return set, c
}

// mass is a double integrator, open for further keys.
const mass = `{model: {form: equations, derivative: {x: v, v: u}}, dt: 0.1,
	states: [{name: x, min: -1, max: 1}, {name: v, min: -2, max: 2}], `

const force = `controls: [{name: u, min: -1, max: 1}]`

// A mass can stop before the wall if and only if x + v·|v|/2 is within ±1.
func TestPlansReachTheClosedForm(t *testing.T) {
	set, _ := homeSet(t, parse(t, mass+force+"}"))
	planner, rng := set.NewPlanner(), testkit.Rand(1)
	for range 300 {
		s := testkit.Uniform(rng, set.System.Min, set.System.Max)
		stop := math.Abs(s[0] + s[1]*math.Abs(s[1])/2)
		if has := planner.Has(t.Context(), s); has && stop > 1.002 || !has && stop < 0.995 {
			t.Errorf("from %v the mass stops at %v, and a plan is found: %v", s, stop, has)
		}
	}
}

var variants = map[string]string{
	"disturbed":  mass + force + ", disturbance: [0.002, 0.01]}",
	"held":       mass + force + ", disturbance: [0.001, 0.002], hold: 3, safe: {halfspaces: [{a: [1, 1], b: 0.8}]}}",
	"real plant": mass + "controls: [{name: u, min: -1, max: 1, rate: 5}], delay: 2, measurement_error: [0.002, 0.002], disturbance: [0, 0.002]}",
	"obstacles": `{model: {form: equations, derivative: {x: u, y: "v + 0.2*sin(3*x)"}}, dt: 0.2, disturbance: [0.003, 0.003],
		states: [{name: x, min: -2, max: 2}, {name: y, min: -2, max: 2}], controls: [{name: u, min: -1, max: 1}, {name: v, min: -1, max: 1}],
		safe: {segments: true, avoid: [{min: [0.7, -1], max: [1, 1]}], where: ["(x + 1)^2 + y^2 >= 0.25"]}}`,
	"swing": `{parameters: {g: {min: 4.9, max: 5.1}}, model: {form: equations, derivative: {a: w, w: "-g*sin(a) + u"}}, dt: 0.05,
		states: [{name: a, min: 0, max: 6.283185307179586, wrap: true}, {name: w, min: -6, max: 6}], controls: [{name: u, min: -3, max: 3}]}`,
}

// advance takes the true state through a period under extreme uncertainty, by
// the problem's own Step, and fails the test if it is ever unsafe.
func advance(t *testing.T, rng *rand.Rand, s *graph.System, model *problem.Evaluator, state, u []float64, signs int) []float64 {
	t.Helper()
	all, choices := slices.Concat(state, u), s.Problem.Extremes()
	for j, rate := range s.Rate {
		if s.Memory > 0 && math.Abs(u[j]-all[s.States-s.Controls+j]) > rate || u[j] < s.Lower[j] || u[j] > s.Upper[j] {
			t.Fatalf("at %v the control %v breaks a limit or a rate", state, u)
		}
	}
	x := state[:s.Plant]
	for range s.Hold {
		x = model.StepWith(x, all[s.Acting():][:s.Controls], choices[rng.IntN(len(choices))])
		for i := range x {
			x[i] += s.Disturbance[i] * float64(signs>>i&1*2-1)
		}
		if s.Wrap(x); !model.Safe(x) {
			t.Fatalf("from %v under %v the state %v is not safe", state, u, x)
		}
	}
	return slices.Concat(x, all[s.Plant+s.Controls:])[:s.States]
}

func measure(rng *rand.Rand, s *graph.System, state []float64) []float64 {
	seen := slices.Clone(state)
	for i, e := range s.Error {
		seen[i] += e * float64(2*rng.IntN(2)-1)
	}
	return seen
}

func TestPlansAreProvedByTheCheckerAndHoldInFlight(t *testing.T) {
	for name, text := range variants {
		t.Run(name, func(t *testing.T) {
			s := parse(t, text)
			set, c := homeSet(t, s)
			planner, rng, model, u := set.NewPlanner(), testkit.Rand(2), s.Problem.Evaluator(), make([]float64, s.Controls)
			var plans []certificate.Plan
			for range 25 {
				plan, found := planner.Plan(t.Context(), testkit.Uniform(rng, s.Min, s.Max))
				if !found {
					continue
				}
				plans = append(plans, plan)
				tube, state, signs := planner.Tube(&plan), measure(rng, s, plan.Start), rng.Int()
				for k, move := range append(slices.Clone(plan.Moves), slices.Repeat([]certificate.Move{c.Home.Move}, 60)...) {
					if seen := measure(rng, s, state); k == 0 {
						set.Steer(u, &move, plan.Start)
					} else {
						set.Steer(u, &move, seen)
					}
					state = advance(t, rng, s, model, state, u, signs)
					for i := 0; k+1 < len(tube) && i < s.States; i++ {
						if box := tube[k+1]; math.Abs(s.Difference(i, state[i], (box.Min[i]+box.Max[i])/2)) > (box.Max[i]-box.Min[i])/2 {
							t.Fatalf("from %v the state %v leaves the tube's box %v", plan.Start, state, box)
						}
					}
				}
			}
			if len(plans) < 6 {
				t.Errorf("only %d starts have a plan", len(plans))
			}
			if report, err := check.Plans(t.Context(), c, plans, check.Options{}); err != nil || report.Verdict != check.Proved {
				t.Errorf("got %+v, %v", report, err)
			}
		})
	}
}

func TestPilotKeepsAPushedPlantSafe(t *testing.T) {
	for name, text := range variants {
		t.Run(name, func(t *testing.T) {
			s := parse(t, text)
			set, c := homeSet(t, s)
			pilot, rng, model, state := set.NewPilot(), testkit.Rand(3), s.Problem.Evaluator(), c.Home.State
			lo, hi, desired := make([]float64, s.Controls), make([]float64, s.Controls), make([]float64, s.Controls)
			followed := 0
			for k := range 240 {
				seen := measure(rng, s, state)
				backup, ok := pilot.Observe(seen)
				if !ok {
					t.Fatalf("period %d has no plan from %v", k, seen)
				}
				set.Limits(seen, lo, hi)
				set.Cut(desired, [][]float64{s.Upper, s.Lower}[k/80%2], lo, hi)
				u := slices.Clone(pilot.Nearest(desired))
				if slices.Equal(u, backup) {
					followed++
				}
				pilot.Commit(u)
				state = advance(t, rng, s, model, state, u, k/20)
			}
			if followed > 120 {
				t.Errorf("the pilot fell back on its plan in %d periods", followed)
			}
		})
	}
}

func TestPilotPassesASafeControlAndSettlesAtTheWall(t *testing.T) {
	s := parse(t, mass+force+"}")
	set, _ := homeSet(t, s)
	pilot, state, last := set.NewSettlingPilot(), []float64{0, 0}, 0.0
	for k := range 200 {
		pilot.Observe(state)
		u := pilot.Nearest([]float64{1})[0]
		// Full force for 0.9 s still leaves room to stop.
		if k < 9 && u != 1 || k > 180 && (math.Abs(u-last) > 0.01 || state[0] < 0.9) {
			t.Fatalf("period %d: the control goes from %v to %v at %v", k, last, u, state)
		}
		pilot.Commit([]float64{u})
		state, last = s.Problem.Step(state, []float64{u}), u
	}
	if _, ok := pilot.Observe([]float64{0.9, 1.9}); ok {
		t.Error("the kept plan is trusted after a shock that nothing can mend")
	}
}

func TestNoHomeSaysWhy(t *testing.T) {
	line := func(next, rest string) *graph.System {
		return parse(t, `{model: {form: equations, next: {x: "`+next+`"}}, states: [{name: x, min: -1, max: 1}], `+force+rest+"}")
	}
	for want, s := range map[Obstacle]*graph.System{
		NoEquilibrium:   line("x + 2 + u", ""),
		NotStabilisable: line("2*x + 0*u", ""),
		TooUncertain:    line("2*x + u", ", measurement_error: [0.9]"),
		// The best feedback cancels 2x for |x| up to ½, so it bears a disturbance of ½ at most.
		TooDisturbed: line("2*x + u", ", disturbance: [1]"),
	} {
		_, err := FindHomes(t.Context(), s)
		if got, _ := errors.AsType[*NoHome](err); got == nil || got.Obstacle != want || want == TooDisturbed && !(got.Tolerated > 0.4 && got.Tolerated <= 0.5) {
			t.Errorf("got %#v, want the obstacle %d", err, want)
		}
	}
}
