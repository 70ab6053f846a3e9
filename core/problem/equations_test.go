package problem_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"corral/core/network"
	"corral/core/problem"
)

// newKeys uses every key that version 1 lacks.
const newKeys = `network: [a/m.json, b/m.json]
networks:
  drag:
    file: drag.json
    activation: tanh
    scaling:
      input:
        min: [-2]
        max: [2]
scaling:
  input:
    mean: [1]
    std: [2]
  output:
    std: [3]
parameters:
  M: 2
  m: {min: 1, max: 3}
model:
  let:
    push: force/m - friction
    friction: drag(rate)[0]
    reach: m*abs(angle)
  derivative:
    angle: rate
    rate: push + net(charge)[0]
  next:
    charge: charge - dt*M*valve*rate
  integrator: euler
dt: 0.5
states:
  - {name: angle, min: -3, max: 3, wrap: true}
  - {name: rate, min: -9, max: 9}
  - {name: charge, min: 0, max: 9}
controls:
  - {name: force, min: -3, max: 3, rate: 20}
  - {name: valve, values: [1, 0, 1]}
safe:
  where: [reach <= 6]
  segments: true
measurement_error: 0.01
delay: 2
scene: {kind: Cart pole, states: [charge, angle]}
`

var newFiles = []network.File{
	{Name: "a/m.json", Data: []byte(`{"layers": [{"weights": [[1]], "activation": "linear"}]}`)},
	{Name: "b/m.json", Data: []byte(`{"layers": [{"weights": [[2]], "activation": "linear"}]}`)},
	{Name: "drag.json", Data: []byte(`{"layers": [{"weights": [[1]]}, {"weights": [[4]], "times": 1}]}`)},
}

func loadNew(text string) (*problem.Problem, error) {
	fsys := fstest.MapFS{"p.yaml": {Data: []byte(text)}}
	for _, f := range newFiles {
		fsys[f.Name] = &fstest.MapFile{Data: f.Data}
	}
	return problem.LoadFS(fsys, "p.yaml")
}

func mustLoad(t *testing.T, text string) *problem.Problem {
	t.Helper()
	p, err := loadNew(text)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestNewKeysHaveTheirMeaning(t *testing.T) {
	p := mustLoad(t, newKeys)
	if p.Version() != 2 || p.Cells != nil || p.Memory() != 2 || p.Controls[1].Max != 1 || !slices.Equal(*p.Controls[1].Values, []float64{0, 1}) {
		t.Errorf("got %+v", p)
	}
	x, u := []float64{2.5, 2, 5}, []float64{3, 1}
	friction := 4 * math.Pow(math.Tanh(1), 2)
	// The members see (5 - 1)/2, and give 3·2 and 3·4. The angle passes the seam.
	if got, want := p.Step(x, u), []float64{-2.5, 2 + 0.5*(1.5-friction+9), 3}; !near(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	choice := problem.Choice{Parameters: map[string]float64{"m": 3}, Members: map[string]int{"net": 1}}
	if got, want := p.StepWith(x, u, choice), []float64{-2.5, 2 + 0.5*(1-friction+12), 3}; !near(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if e := p.Evaluator(); !e.Safe([]float64{-2, 0, 1}) || e.Safe([]float64{2.1, 0, 1}) || e.Safe([]float64{0, 0, 10}) || len(p.Extremes()) != 5 {
		t.Error("the condition must hold for the largest m, within the box")
	}
}

func TestRK4IsTheTaylorPolynomialOfALinearPlant(t *testing.T) {
	p := mustLoad(t, `{model: {let: {slope: a*x}, derivative: {x: slope}, next: {a: a + x}}, dt: 0.5, controls: [],
  states: [{name: x, min: 0, max: 9}, {name: a, min: 0, max: 9}]}`)
	if got, want := p.Step([]float64{1, 2}, nil), []float64{1 + 1 + 1./2 + 1./6 + 1./24, 3}; !near(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestRangesMayBeMultiplesOfPi(t *testing.T) {
	p := mustLoad(t, `{model: {next: {x: x}}, states: {name: x, min: -pi, max: 2*pi}, controls: {min: -π/2, max: 3 pi / 4}}`)
	if x, u := p.States[0], p.Controls[0]; x.Min != -math.Pi || x.Max != 2*math.Pi || u.Min != -math.Pi/2 || u.Max != 0.75*math.Pi {
		t.Errorf("got %v and %v", x, u)
	}
}

func TestEveryFunctionHasItsValue(t *testing.T) {
	for text, want := range map[string]float64{
		"sin(pi/6) + cos(pi) + tan(pi/4)": 0.5, "atan(1) + atan2(1, -1)": math.Pi, "atan2(-(x - x), -1)": math.Pi,
		"log(exp(x)) + sqrt(abs(-9))": 5, "tanh(log(x))": 0.6, "-x^2 + 2**-1 + 1/2": -3,
		"min(3, x, 4) + max(x, 5) + clip(x, -1, 1) + dt": 9,
	} {
		p := mustLoad(t, fmt.Sprintf(`{model: {next: {x: %q}}, states: {name: x, min: 0, max: 9}, controls: []}`, text))
		if got := p.Step([]float64{2}, nil); !near(got, []float64{want}) {
			t.Errorf("%s: got %v, want %v", text, got, want)
		}
	}
}

func TestNewKeysSurviveWriting(t *testing.T) {
	want := mustLoad(t, newKeys)
	roundTrip(t, want)
	data, _ := json.Marshal(want)
	var decoded problem.Problem
	if err := json.Unmarshal(data, &decoded); err != nil {
		t.Fatal(err)
	}
	if got, err := decoded.Resolve(); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("through package json: got %+v, %v", got, err)
	}
	file, _ := problem.Parse([]byte(newKeys))
	if text, err := file.YAML(); err != nil || !reflect.DeepEqual(mustLoad(t, string(text)), want) {
		t.Errorf("with paths: got %v and\n%s", err, text)
	}
}

func TestEachNewKeyMakesVersion2(t *testing.T) {
	if p := mustLoad(t, "{network: a/m.json, states: {min: 0, max: 1}, controls: [], scene: pendulum}"); p.Version() != 1 || p.Cells == nil {
		t.Errorf("got %+v", p)
	}
	for i, change := range []func(*problem.Problem){
		func(p *problem.Problem) { p.Scaling = &problem.Scaling{Output: &problem.Scale{Std: []float64{1, 2}}} },
		func(p *problem.Problem) { p.Parameters = map[string]problem.Parameter{"g": {}} },
		func(p *problem.Problem) { p.Network.Layers[0].Activation = network.SiLU },
		func(p *problem.Problem) { p.States[0].Wrap = true },
		func(p *problem.Problem) { p.Controls[0].Rate, p.DT = 1, 1 },
		func(p *problem.Problem) { p.Controls[0].Values = &[]float64{0, 1} },
		func(p *problem.Problem) { p.Safe.Where = []string{"x1 <= x2"} },
		func(p *problem.Problem) { p.Safe.Segments = true },
		func(p *problem.Problem) { p.MeasurementError = []float64{0, 1} },
		func(p *problem.Problem) { p.Delay = 1 },
	} {
		p := least()
		change(p)
		if p, err := p.Resolve(); err != nil || p.Version() != 2 || p.Cells != nil {
			t.Errorf("change %d: got %+v, %v", i, p, err)
		}
	}
}

func TestMistakesInNewKeys(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{"push + net", "puhs + net", `line 26: model.derivative.rate: column 1: unknown name "puhs": the nearest known name is "push"`},
		{"drag(rate)[0]", "2*darg(rate)[0]", `line 22: model.let.friction: column 3: unknown network "darg": the nearest known name is "drag"`},
		{"drag(rate)[0]", "drag(rate)", "line 22: model.let.friction: column 1: expected the number of an output"},
		{"drag(rate)[0]", "drag(rate)[1]", "line 22: model.let.friction: column 1: expected an output of drag from [0] to [0]"},
		{"drag(rate)[0]", "drag(rate, 1)[0]", "line 22: model.let.friction: column 1: expected 1 inputs"},
		{"drag(rate)[0]", "arctan(rate)", `line 22: model.let.friction: column 1: unknown function "arctan": the nearest known name is "atan"`},
		{"drag(rate)[0]", "m(rate + 1)", `line 22: model.let.friction: column 1: "m" is a parameter, not a function`},
		{"drag(rate)[0]", "1 + push", `line 21: model.let.push: column 11: "friction" depends on itself, in the cycle friction → push → friction`},
		{"drag(rate)[0]", "(rate", "line 22: model.let.friction: column 6: expected an operator"},
		{"reach <= 6", "1 >= push", `line 39: safe.where[0]: column 6: expected a condition on the states, but this depends on the control "force"`},
		{"    angle: rate\n", "", `line 19: model: expected an equation for the state "angle"`},
		{"    angle: rate", "    Angle: rate", `line 25: model.derivative.Angle: expected the name of a state: the nearest is "angle"`},
		{"    charge:", "    rate: 0\n    charge:", `line 28: model.next.rate: expected "rate" under next or under derivative`},
		{"euler", "rk45", "line 29: model.integrator: expected rk4 or euler"},
		{"  let:", "  form: delta\n  let:", "line 20: model.form: expected equations"},
		{"dt: 0.5\n", "", "dt: expected the seconds per step"},
		{"  M: 2", "  m: 2", "line 18: parameters.m: the key is given twice"},
		{"  M: 2", "  pi: 3", "line 17: parameters.pi: expected another name"},
		{"  M: 2", "  rate: 3", `line 17: parameters.rate: expected a name of its own, but "rate" is a state too`},
		{"min: 1, max: 3", "min: 4, max: 3", "line 18: parameters.m.max: the range"},
		{"std: [2]", "std: [0]", "line 13: scaling.input.std[0]: expected a positive deviation"},
		{"std: [3]", "std: [3, 1]", "line 15: scaling.output.std: expected 1 values, one per network output"},
		{"std: [2]", "max: [2]", "line 11: scaling.input: expected mean and std, or else min and max"},
		{"max: [2]", "max: [-2]", "line 9: networks.drag.scaling.input.max[0]: the range is empty"},
		{"  drag:", "  net:", "line 1: network: expected network or networks.net"},
		{"  drag:", "  sin:", "line 3: networks.sin: expected a name"},
		{"b/m.json", "c/m.json", "line 1: network: c/m.json: file does not exist"},
		{"b/m.json", "{layers: [{weights: [[1, 2]]}]}", "line 1: network[1]: expected 2 inputs and 1 outputs"},
		{"wrap: true", "wrap: 2", "line 32: states[0].wrap: expected true or false"},
		{"rate: 20", "wrap: true", "line 36: controls[0].wrap: unknown key"},
		{"rate: 20", "values: [0, 4]", "line 36: controls[0].values: expected values between min and max"},
		{"[1, 0, 1]", "[1, 1]", "line 37: controls[1].values: expected 2 to 256 different values"},
		{"error: 0.01", "error: -1", "line 41: measurement_error[0]: expected a bound of zero or more"},
		{"delay: 2", "delay: 31", "line 42: delay: expected 0 to 30 periods"},
		{"[charge, angle]", "[angle]", "line 43: scene.states: expected a state for each of position, angle"},
		{"drag(rate)[0]", strings.Repeat("1+", 9999) + "1", "line 21: model.let.push: the problem's expressions have more than the limit"},
	} {
		if !strings.Contains(newKeys, c.old) {
			t.Fatalf("there is no %q to replace", c.old)
		}
		_, err := loadNew(strings.Replace(newKeys, c.old, c.new, 1))
		if mistake, ok := errors.AsType[*problem.FieldError](err); !ok || !strings.HasPrefix(mistake.Error(), c.want) {
			t.Errorf("with %.40q: got %v\nwant %s", c.new, err, c.want)
		}
	}
}

func TestUploadsFindTheirPlaces(t *testing.T) {
	file, _ := problem.Parse([]byte(newKeys))
	uploads := []network.File{{Name: "DRAG.json", Data: newFiles[2].Data}, {Name: "m.json", Data: newFiles[0].Data}, {Name: "m.json", Data: newFiles[1].Data}}
	if got, _, err := file.LoadUploads(uploads); err != nil || !reflect.DeepEqual(got, mustLoad(t, newKeys)) {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, _, err := file.LoadUploads(uploads[:2]); err == nil || !strings.HasPrefix(err.Error(), `line 1: network: expected the file "b/m.json"`) {
		t.Errorf("with a member missing: got %v", err)
	}
	if _, _, err := file.LoadUploads(append(uploads, uploads[1])); err == nil {
		t.Error("a network that the problem does not name was ignored")
	}
	file, _ = problem.Parse([]byte(strings.Replace(newKeys, "drag.json", "c/m.json", 1)))
	if _, _, err := file.LoadUploads(uploads); err == nil || !strings.Contains(err.Error(), "rename one") {
		t.Errorf("with one name for two networks: got %v", err)
	}
}

func TestLocateGivesALaterMistakeItsLine(t *testing.T) {
	file, _ := problem.Parse([]byte(newKeys))
	err := file.Locate(fmt.Errorf("compiling: %w", &problem.FieldError{Field: "parameters.m", Message: "no"}))
	if err.Error() != "line 18: parameters.m: no" || file.Locate(nil) != nil {
		t.Errorf("got %v", err)
	}
}
