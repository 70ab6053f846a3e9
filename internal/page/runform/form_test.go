package runform

import (
	"io/fs"
	"maps"
	"math"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"corral/core/cis"
	"corral/core/network"
	"corral/core/problem"
	"corral/examples"
	"corral/internal/serve/store"
	"corral/internal/testkit"
)

// sent returns the form as the next request has it, with uploads: only its fields pass.
func sent(f *Form, uploads ...network.File) *Form {
	values := maps.Clone(f.Values)
	values.Del(Prefixes)
	for _, n := range f.Networks {
		values.Add(Prefixes, n.Prefix)
		values.Del(n.Field(Kept))
		for _, file := range n.Files {
			values.Add(n.Field(Kept), Keep(file))
		}
	}
	next := New(values)
	next.Add(uploads)
	next.Complete()
	return next
}

func filled(p *problem.Problem) *Form { return sent(Of(p, Refinement(2))) }

func example(t *testing.T, name string) network.File {
	t.Helper()
	data, err := fs.ReadFile(examples.FS, name)
	if err != nil {
		t.Fatal(err)
	}
	return network.File{Name: name, Data: data}
}

func file(name, text string) network.File { return network.File{Name: name, Data: []byte(text)} }

const (
	drag = `{"layers": [{"weights": [[0.5]], "bias": [0], "activation": "linear"}]}`
	lift = `{"layers": [{"weights": [[1, 2]], "bias": [0], "activation": "linear"}]}`
)

// everyKey has each key that a problem can have, but for those of an affine model.
const everyKey = `
name: all of it
networks:
  drag: {file: models/drag.json, scaling: {input: {min: [-4], max: [4]}}}
  net: [a.json, b.json]
scaling: {input: {mean: [0, 1], std: [2, 4]}, output: {mean: [0.5], std: [0.1]}}
parameters: {g: 9.81, mass: {min: 0.9, max: 1.1}}
model:
  let: {push: "torque/mass - drag(rate)[0]"}
  derivative: {angle: rate, rate: "g*sin(angle) + push + net(angle, valve)[0]"}
  next: {charge: "charge - dt*torque^2"}
  integrator: euler
dt: 0.05
states:
  - {name: angle, min: -3.141592653589793, max: 3.141592653589793, wrap: true}
  - {name: rate, unit: rad/s, min: -4, max: 4}
  - {name: charge, min: 0, max: 1}
controls: [{name: torque, min: -3, max: 3, rate: 20}, {name: valve, values: [0, 1]}]
safe: {max: [3.141592653589793, 3, 1], where: ["rate^2 + charge <= 9"], segments: true}
disturbance: [0, 0.01, 0]
measurement_error: [0.001, 0.01, 0]
delay: 1
hold: 2
scene: {kind: pendulum, states: angle, length: 2}
`

var everyKeysFiles = []network.File{file("drag.json", drag), file("a.json", lift), file("b.json", strings.Replace(lift, "2", "3", 1))}

func everyKeyProblem(t *testing.T) *problem.Problem {
	t.Helper()
	parsed, err := problem.Parse([]byte(everyKey))
	if err != nil {
		t.Fatal(err)
	}
	p, _, err := parsed.LoadUploads(everyKeysFiles)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// wantProblem compares what the form describes with a problem, wherever each keeps the scaling of net.
func wantProblem(t *testing.T, what string, f *Form, want *problem.Problem) store.Settings {
	t.Helper()
	got, settings, ok := f.Read()
	if !ok {
		t.Fatalf("%s: the form has the mistakes %v", what, f.Errors)
	}
	plain := func(p problem.Problem) problem.Problem {
		ensembles := map[string]problem.Ensemble{}
		for _, name := range p.NetworkNames() {
			ensembles[name], _ = p.Ensemble(name)
		}
		p.Network, p.Scaling, p.Networks = nil, nil, ensembles
		return p
	}
	if !reflect.DeepEqual(plain(*got), plain(*want)) || got.Version() != want.Version() {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
	return settings
}

func TestEditingARunLosesNothing(t *testing.T) {
	for _, name := range examples.Names() {
		want := testkit.Example(t, name)
		wantProblem(t, name, filled(want), want)
	}
	for _, settings := range []store.Settings{
		{Method: cis.Paper}, {Method: cis.Fast, Outer: true}, {Method: cis.Fast, Gap: 0.07, TimeLimit: 2.5}, {Method: cis.Plans}, Defaults(),
	} {
		want := everyKeyProblem(t)
		settings.Files = "drag.onnx\nstack.pt\nstack.pt"
		if got := wantProblem(t, "every key", sent(Of(want, settings)), want); got != settings {
			t.Errorf("got %+v, want %+v", got, settings)
		}
	}
}

func TestMistakesStandBesideTheirFields(t *testing.T) {
	type typing struct{ field, typed, beside, want string }
	for p, cases := range map[*problem.Problem][]typing{
		testkit.Example(t, "lane"): {
			{"states[1].min", "-1,5", "", "a point for decimals"},
			{"states[1].min", "NaN", "", `found "NaN"`},
			{"states[1].min", "9", "states[1].max", "is empty"},
			{"controls[0].name", "rear", "", "used twice"},
			{"safe.max[0]", "2", "", "leaves the range"},
			{"disturbance[1]", "−0.1", "", "zero or more"},
			{"safe.halfspaces", "1, 1 >= 0", "", "coefficients and a bound"},
			{"safe.halfspaces", "1 1 ≤ 1\r\n\r\n1 <= 2", "", "in halfspace 2: expected 2 values"},
			{"safe.avoid", "0, 0 to 1, 0", "", "in box 1: the range is empty"},
			{"cells", "32.5", "", "whole number"},
			{"cell_size", "0.1", "", "found both"},
			{"hold", "0", "", "whole number"},
			{"gap", "100", "", "below 100"},
			{"dt", "-1", "", "positive"},
			{"states", "1", "", "expected 2 inputs"},
			{"scene.width", "-2", "", "positive"},
			{"scaling.output.std", "tensor([1., 0.])", "", "positive deviation"},
			{"scaling.input.mean", "[1. 2.]", "", "expected 3 values"},
		},
		everyKeyProblem(t): {
			{"equations[1]", "g*sin(angel)", "", `nearest known name is "angle"`},
			{"equations[2]", "", "", "expected an expression for charge"},
			{"model.let", "push = 1 +", "", "in push: "},
			{"model.let", "push = 1\npush = 2", "", "defined twice"},
			{"parameters", "g: 9.81\nmass = 2 to 1", "", "in mass: the range"},
			{"parameters", "g 9.81", "", "a name, = and"},
			{"safe.where", "rate <= 1\n\ntorque <= 1", "", "in condition 2"},
			{"controls[1].values", "1", "", "different values"},
			{"measurement_error[2]", "-1", "", "zero or more"},
			{"delay", "0.5", "", "whole number"},
			{"scaling.input.std", "-5", "", "the range is empty"},
			{"network001.scaling.output.std", "0", "", "positive deviation"},
			{"network001.network_name", "drag", "", "used twice"},
			{"network_name", "sin", "", "no function's"},
		},
	} {
		for _, c := range cases {
			f := filled(p)
			f.Values.Set(c.field, c.typed)
			if c.beside == "" {
				c.beside = c.field
			}
			if _, _, ok := f.Read(); ok || len(f.Errors) != 1 || !strings.Contains(f.Errors[c.beside].Message, c.want) {
				t.Errorf("%s = %q gave %q, want %q beside %s", c.field, c.typed, f.Errors, c.want, c.beside)
			}
		}
	}
}

func TestAMistakeInAnEquationShowsItsPlaceBeforeTheOthersAreWritten(t *testing.T) {
	f := New(nil)
	f.StartEquations()
	f = sent(f)
	f.Values.Set("dt", "0.1")
	f.Values.Set("equations[0]", "x2 + y")
	f.Read()
	if got := f.Errors["equations[0]"].Expression; got != [2]string{"x2 + ", "y"} {
		t.Errorf("got %q in %v", got, f.Errors)
	}
}

func TestNumbersAsPeopleWriteThem(t *testing.T) {
	f := New(nil)
	for _, typed := range []string{"1, 0.1\r\n0, 1\r\n", "[1 0.1; 0 1]", "[[1, 1e-1], [0, 1]]", "[[1.  0.1]\n [0.  1. ]]", "1\t0.1\n\n0\t1"} {
		f.Values.Set("model.A", typed)
		if got := f.matrix("model.A"); len(f.Errors) > 0 || !reflect.DeepEqual(got, [][]float64{{1, 0.1}, {0, 1}}) {
			t.Errorf("%q gave %v, %v", typed, got, f.Errors)
		}
	}
	for typed, want := range map[string]float64{"pi": math.Pi, "−π": -math.Pi, "2*Pi": 2 * math.Pi, "-pi / 2": -math.Pi / 2} {
		if got := f.number("dt", typed); got != want || len(f.Errors) > 0 {
			t.Errorf("%q gave %v, %v", typed, got, f.Errors)
		}
	}
}

func TestEmptyRangesFollowTheScaling(t *testing.T) {
	f := sent(New(nil), file("plant.json", lift))
	f.Values.Set("scaling.input.mean", "tensor([10., 0.])")
	f.Values.Set("scaling.input.std", "1\t5.7735")
	f.Values.Set("states[0].max", "11")
	p, _, _ := f.Read()
	if p == nil || p.States[0].Min != 8.3 || p.States[0].Max != 11 || p.Controls[0].Min != -10 {
		t.Errorf("got %+v, and the mistakes %v", p, f.Errors)
	}
}

func TestObstaclesTurnSegmentsOnUntilTheUserSays(t *testing.T) {
	f := filled(testkit.Example(t, "lane"))
	before := f.Segments()
	f.Values.Set("safe.avoid", "0, 0 to 0.1, 0.1")
	with := f.Segments()
	f.Values.Set(SegmentsChosen, On)
	if before || !with || f.Segments() {
		t.Errorf("segments: %v with no obstacle, %v with one, and %v once switched off", before, with, f.Segments())
	}
}

func TestUploadsComeInAnyOrder(t *testing.T) {
	wide := network.File{Name: "problem.txt"}
	for _, unit := range utf16.Encode([]rune("\ufeff" + strings.ReplaceAll(string(example(t, "boat.json").Data), `"states"`, `"States"`))) {
		wide.Data = append(wide.Data, byte(unit), byte(unit>>8))
	}
	boat := testkit.Example(t, "boat")
	boat.Safe.Segments = true
	renamed := network.File{Name: "retrained.json", Data: example(t, "boat.net.json").Data}
	for want, files := range map[*problem.Problem][]network.File{boat: {wide, renamed}, everyKeyProblem(t): append([]network.File{file("p.yaml", everyKey)}, everyKeysFiles...)} {
		wantProblem(t, "together", sent(sent(New(nil), files...)), want)
		wantProblem(t, "networks first", sent(sent(New(nil), files[1:]...), files[0]), want)
		f := New(nil)
		for _, upload := range files {
			if _, _, ok := sent(f).Read(); ok {
				t.Errorf("the form is complete without %s", upload.Name)
			}
			f = sent(f, upload)
		}
		wantProblem(t, "one by one", f, want)
	}
}

func TestSeveralFilesAreAnEnsembleOrNetworksOfTheirOwn(t *testing.T) {
	names := func(f *Form) (names string) {
		for _, n := range f.Networks {
			names += f.NameOf(n) + strings.Repeat("*", len(n.Members)) + " "
		}
		return names + f.Get("model.form")
	}
	alike := sent(New(nil), file("a.json", lift), file("2 b-c.json", lift))
	separated := sent(alike)
	separated.Separate("")
	unlike := sent(New(nil), file("drag.json", drag), file("lift.json", lift))
	replaced := sent(unlike, file("drag.json", lift), file("more.json", drag))
	for f, want := range map[*Form]string{
		alike: "net** next", sent(separated): "a* b_c* equations", unlike: "drag* lift* equations", replaced: "drag* lift* more* equations",
		sent(alike, file("c.json", lift)): "net* next",
	} {
		if got := names(f); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if inputs := replaced.Networks[0].Members[0].Inputs(); inputs != 2 {
		t.Errorf("a file of the same name left the network with %d inputs", inputs)
	}
}

func TestABadUploadLosesNothing(t *testing.T) {
	const oneState = "states: [{min: 0, max: 1}]\ncontrols: []\n"
	for want, uploads := range map[string][]network.File{
		"line 2":             {file("p.yaml", "name: x\nstats: []\n")},
		"expected 1 values":  {file("p.yaml", oneState+"measurement_error: [1, 2]\n")},
		`"y" is no state`:    {file("p.yaml", oneState+"model: {next: {x1: x1, y: x1}}\n")},
		"both problem files": {example(t, "lane.json"), example(t, "boat.json")},
		"cis.json: ":         {file("cis.json", `{"format": "corral-cis", "version": 1`)},
		"upload it alone":    {file("cis.json", `{"format": "corral-cis"}`), example(t, "boat.json")},
	} {
		lane := testkit.Example(t, "lane")
		f := sent(filled(lane), uploads...)
		if !strings.Contains(f.Errors[Upload].Message, want) {
			t.Errorf("got %q, want %q", f.Errors, want)
		}
		wantProblem(t, "after "+want, sent(f), lane)
	}
}
