package replay

import (
	"math"
	"reflect"
	"testing"

	"corral/core/problem"
	"corral/examples"
	"corral/internal/testkit"
)

func sceneOf(p *problem.Problem) *Scene {
	return newScene(p, probe{p, p.Evaluator(), middle(p.Safe), restingControl(p)})
}

func TestEveryExampleHasASceneAndALeverForEachControl(t *testing.T) {
	for _, name := range examples.Names() {
		p := testkit.Example(t, name)
		if s := sceneOf(p); s.Kind == Portrait || s.Noun == "" || len(s.Levers) != len(p.Controls) || len(s.Roles) != len(problem.SceneRoles(s.Kind)) {
			t.Errorf("%s has the scene %s with the roles %v and the levers %v", name, s.Kind, s.Roles, s.Levers)
		}
	}
}

func TestLeversFollowThePhysics(t *testing.T) {
	for name, want := range map[string][]Lever{
		"lane":             {{"Left", "Right", []float64{-1}}},
		"lateral":          {{"Left", "Right", []float64{-1}}},
		"cartpole":         {{"Left", "Right", []float64{1}}},
		"boat":             {{"West", "East", []float64{1, 0}}, {"South", "North", []float64{0, 1}}},
		"planar-quadrotor": {{"Left", "Right", []float64{-0.15, 0.15}}, {"Down", "Up", []float64{0.7, 0.7}}},
	} {
		if got := sceneOf(testkit.Example(t, name)).Levers; !reflect.DeepEqual(got, want) {
			t.Errorf("%s has %v, want %v", name, got, want)
		}
	}
}

func parsed(t *testing.T, text string) *problem.Problem {
	t.Helper()
	file, err := problem.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return testkit.Resolve(t, &file.Problem)
}

func TestAPendulumThatSwingsBackHangs(t *testing.T) {
	for gravity, want := range map[string]float64{"9.81": 0, "-9.81": math.Pi} {
		s := sceneOf(parsed(t, `
model: {form: equations, derivative: {w: "`+gravity+`*sin(q) + u", q: w}}
dt: 0.05
states: [{name: w, min: -2, max: 2}, {name: q, min: -1, max: 1}]
controls: [{name: u, min: -1, max: 1}]
scene: {kind: pendulum, states: q}`))
		if s.Upright != want || s.Roles[0] != 1 {
			t.Errorf("with a gravity of %s, state %d is upright at %v", gravity, s.Roles[0], s.Upright)
		}
	}
}

func TestAPortraitHasTheFlowAndTheUnsafeArea(t *testing.T) {
	s := sceneOf(parsed(t, `
model: {form: equations, next: {a: "a + 0.1*b + u", b: "b - 0.1*a"}}
states: [{name: a, min: -1, max: 1}, {name: b, min: -1, max: 1}]
controls: [{name: u, min: -1, max: 1}]
safe: {where: ["(a - 0.7)^2 + b^2 >= 0.09", "a >= -0.5"]}`))
	area := 0.0
	for _, row := range s.Unsafe {
		for _, stretch := range row {
			area += (stretch[1] - stretch[0]) / float64(len(s.Unsafe))
		}
	}
	if want := 0.25 + math.Pi*0.09/4; s.Kind != Portrait || math.Abs(area-want) > 2e-3 || len(s.Flow) == 0 {
		t.Errorf("the %s has %d arrows and an unsafe share of %v, want %v", s.Kind, len(s.Flow), area, want)
	}
	for _, arrow := range s.Flow {
		if at, way := arrow[0], arrow[1]; math.Hypot(way[0]-0.1*(at[1]-0.5), way[1]+0.1*(at[0]-0.5)) > 1e-3 {
			t.Fatalf("at %v the flow is %v", at, way)
		}
	}
}

func TestARoadTakesItsSpeedFromTheModel(t *testing.T) {
	for name, want := range map[string]float64{"lane-exact": 6, "lateral": 15} {
		if got := sceneOf(testkit.Example(t, name)).Speed; math.Abs(got-want) > 0.05*want {
			t.Errorf("%s drives at %v, want %v", name, got, want)
		}
	}
}
