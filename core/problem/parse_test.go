package problem_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"corral/core/network"
	"corral/core/problem"
)

// everyKey uses the whole format. Its network has two layers and no activations.
const everyKey = `name: Wägelchen
network: nets/cart.json
activation: leaky_relu
slope: 0.125
model:
  form: affine
  A: [[1, 0.1], [0, 1]]
  B: [[0], [0.1]]
  c: [0, 1e-3]
  E: [[0], [2]]
  P: [[0, 1, 0]]
  q: [0.5]
dt: 0.1
states:
  - {name: position, unit: m, min: -2, max: 2}
  - name: speed
    min: -1
    max: 1
controls:
  - {name: force, unit: N, min: -3, max: 3}
safe:
  min: [-1.5, -1]
  max: [1.5, 0.5]
  halfspaces: [{a: [1, 1], b: 1.25}]
  avoid:
    - {min: [0, 0], max: [0.25, 0.125]}
disturbance: [0.001, 0.001]
cells: [16, 16]
hold: 2
scene: {kind: lane, lane_width: 3}
`

const cartNetwork = `{"layers": [{"weights": [[2]], "bias": [1]}, {"weights": [[3]], "bias": [4]}]}`

func load(text string) (*problem.Problem, error) {
	return problem.LoadFS(fstest.MapFS{"a/p.yaml": {Data: []byte(text)}, "a/nets/cart.json": {Data: []byte(cartNetwork)}}, "a/p.yaml")
}

func cart() *problem.Problem {
	return &problem.Problem{
		Name: "Wägelchen",
		Network: &network.Network{Layers: []network.Layer{
			{Weights: [][]float64{{2}}, Bias: []float64{1}, Activation: network.LeakyReLU, Slope: 0.125},
			{Weights: [][]float64{{3}}, Bias: []float64{4}, Activation: network.Linear},
		}},
		Model: problem.Model{Form: problem.Affine, A: [][]float64{{1, 0.1}, {0, 1}}, B: [][]float64{{0}, {0.1}}, C: []float64{0, 0.001},
			E: [][]float64{{0}, {2}}, P: [][]float64{{0, 1, 0}}, Q: []float64{0.5}},
		DT:       0.1,
		States:   []problem.Variable{{Name: "position", Unit: "m", Min: -2, Max: 2}, {Name: "speed", Unit: "", Min: -1, Max: 1}},
		Controls: []problem.Variable{{Name: "force", Unit: "N", Min: -3, Max: 3}},
		Safe: problem.Safe{Min: []float64{-1.5, -1}, Max: []float64{1.5, 0.5},
			Halfspaces: []problem.Halfspace{{[]float64{1, 1}, 1.25}}, Avoid: []problem.Box{{[]float64{0, 0}, []float64{0.25, 0.125}}}},
		Disturbance: []float64{0.001, 0.001},
		Cells:       []int{16, 16},
		Hold:        2,
		Scene:       &problem.Scene{Kind: "lane", Length: 5, Width: 2, LaneWidth: 3, Speed: 6},
	}
}

// edited returns everyKey with each old text replaced by the one after it.
func edited(t *testing.T, pairs ...string) string {
	t.Helper()
	text := everyKey
	for i := 0; i < len(pairs); i += 2 {
		if !strings.Contains(text, pairs[i]) {
			t.Fatalf("there is no %q to replace", pairs[i])
		}
		text = strings.Replace(text, pairs[i], pairs[i+1], 1)
	}
	return text
}

func TestWaysToWriteTheSameProblem(t *testing.T) {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(everyKey)
	latin, _ := charmap.ISO8859_1.NewEncoder().String(everyKey)
	for name, text := range map[string]string{
		"clean": everyKey, "UTF-16": wide, "Latin-1": latin, "marked": "\uFEFF" + everyKey,
		"CRLF":            strings.ReplaceAll(everyKey, "\n", "\r\n"),
		"no-break spaces": strings.NewReplacer("  ", "\u00a0\u00a0", ": ", ":\u00a0", "- ", "-\u00a0").Replace(everyKey),
		"pasted":          "```yaml\n// A cart\n" + everyKey + "```\n",
		"document marks":  "# A cart\n---\n" + everyKey + "---\n",
		"letter case": edited(t, "states", "STATES", "affine", "Affine", "leaky_relu", "LeakyReLU", "A:", "a:", "B:", "b:", "c:", "C:", "q:", "Q:",
			"{a:", "{A:", "b: 1.25", "B: 1.25", "lane,", "LANE,", "lane_width", "laneWidth"),
		"scalars":      edited(t, "[16, 16]", "16", "[0.001, 0.001]", "1e-3", "[0.5]", ".5", "[{a: [1, 1], b: 1.25}]", "{a: [1, 1], b: 1.25}"),
		"numbers":      edited(t, "hold: 2", "hold: 2.0", "dt: 0.1", `dt: "0.1"`, "min: -2", "min: \u22122", "max: 2", "max: +2."),
		"Windows path": edited(t, "nets/", `nets\`),
		"aliases":      edited(t, "[0.001, 0.001]", "[&w 0.001, *w]", "- {name: position", "- &p {name: position", "{name: force,", "{<<: *p, name: force,"),
		"in place":     edited(t, "nets/cart.json", cartNetwork),
		"list":         edited(t, "activation: leaky_relu", "activation: [leaky_relu, linear]"),
	} {
		if got, err := load(text); err != nil || !reflect.DeepEqual(got, cart()) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestMistakesNameTheirFieldAndLine(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{"disturbance", "disturbence", `line 27: disturbence: unknown key: the nearest known key is "disturbance"`},
		{"    min: -1", "    minimum: -1", `line 17: states[1].minimum: unknown key: the nearest known key is "min"`},
		{"hold: 2", "\"a\\eb\": 2", `line 29: "a\x1bb": unknown key`},
		{"hold: 2", "hold: 2\nHold: 3", "line 30: hold: the key is given twice, first on line 29"},
		{"    max: 1\n", "", "line 16: states[1].max: expected a number, found nothing"},
		{"max: 1\n", "max: .nan\n", "line 18: states[1].max: expected a finite number"},
		{"max: 1\n", "max: .inf\n", "line 18: states[1].max: expected a finite number"},
		{"max: 1\n", "max: 1,5\n", `line 18: states[1].max: expected a finite number such as -0.5 or 1e-3, found "1,5"`},
		{"max: 1\n", "max: 1e200\n", "line 18: states[1].max: expected a finite number within"},
		{"max: 1\n", "max: -1\n", `line 18: states[1].max: the range of "speed" is empty`},
		{"name: speed", "name: force", "line 20: controls[0].name: expected a name of its own"},
		{"controls:\n  - {name: force, unit: N, min: -3, max: 3}\n", "", "line 1: controls: expected a list of controls, or [] for none"},
		{"[0.001, 0.001]", "[0,001]", "line 27: disturbance[1]: expected a finite number"},
		{"[0.001, 0.001]", "[0.001]", "line 27: disturbance: expected 2 values"},
		{"[0.001, 0.001]", "-1", "line 27: disturbance[0]: expected a bound of zero or more"},
		{"[16, 16]", "[16, 16.5]", "line 28: cells[1]: expected a whole number"},
		{"[16, 16]", "[16, 0]", "line 28: cells[1]: expected at least 1 cell"},
		{"[16, 16]", "[16, 16, 16]", "line 28: cells: expected one value, or 2"},
		{"[16, 16]", "1e9", "line 28: cells[0]: expected at most 16777216"},
		{"[16, 16]", "1e30", "line 28: cells: expected a whole number within"},
		{"cells: [16, 16]", "cell_size: 0", "line 28: cell_size[0]: expected a positive width"},
		{"hold: 2", "cell_size: 0.1", "line 29: cell_size: expected cells or cell_size"},
		{"hold: 2", "hold: 0", "line 29: hold: expected at least 1 step, found 0"},
		{"hold: 2", "hold: 1001", "line 29: hold: expected 1 to 1000 steps"},
		{"dt: 0.1", "dt: 0", "line 13: dt: expected a positive number of seconds"},
		{"dt: 0.1", "dt: [1]", "line 13: dt: expected a number, found a list"},
		{"form: affine", "form: delta", "line 6: model.form: expected affine"},
		{"form: affine", "form: euler", "line 6: model.form: expected next, delta, derivative, affine or equations"},
		{"[[0], [0.1]]", "[0, 0.1]", "line 8: model.B[0]: expected a row of numbers"},
		{"[[0], [0.1]]", "[[0], [0.1, 1]]", "line 8: model.B[1]: expected 1 values, one per control"},
		{"  P: [[0, 1, 0]]\n", "", "line 2: network: expected 3 inputs"},
		{"  E: [[0], [2]]\n", "", "line 2: network: expected 2 outputs"},
		{"[1.5, 0.5]", "[2.5, 0.5]", `line 23: safe.max[0]: the safe box leaves the range of "position"`},
		{", b: 1.25", "", "line 24: safe.halfspaces[0].b: expected a number"},
		{"a: [1, 1]", "a: [0, 0]", "line 24: safe.halfspaces[0].a: expected a coefficient other than zero"},
		{"[0.25, 0.125]", "[0.25, 0]", "line 26: safe.avoid[0].max[1]: the range is empty"},
		{"kind: lane", "kind: ship", "line 30: scene.kind: expected one of boat"},
		{"lane_width: 3", "lane_width: 0", "line 30: scene.lane_width: expected a positive number"},
		{"leaky_relu", "mish", `line 3: activation: "mish" is not an activation`},
		{"slope: 0.125\n", "", "line 2: network: a/nets/cart.json: the file does not record the slope"},
		{"nets/cart.json", "cart.json", "line 2: network: a/cart.json: file does not exist"},
		{"nets/cart.json", "", "line 2: network: expected the path of a network file"},
		{"nets/cart.json", "{layers: [{weights: [[x]]}]}", "line 2: network.layers[0].weights[0][0]: expected a finite number"},
	} {
		_, err := load(edited(t, c.old, c.new))
		if mistake, ok := errors.AsType[*problem.FieldError](err); !ok || !strings.HasPrefix(mistake.Error(), c.want) {
			t.Errorf("with %q: got %v\nwant %s", c.new, err, c.want)
		}
	}
}

func TestFilesThatAreNoProblem(t *testing.T) {
	bomb := "a0: &a0 [x, x]\n"
	for i := range 12 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 9))
	}
	for text, want := range map[string]string{
		"# nothing\n":                        "the file is empty",
		"\x08\x07\x12\x00\x00\x00\x3a\xff":   "not text",
		"just words":                         "expected a mapping",
		cartNetwork:                          "this is a network",
		`{"problem": {}, "boxes": []}`:       "this is a certificate",
		"{\n\t\"name\": \"a\"\n\t\"dt\": 1}": "line 3: not valid JSON",
		"safe:\n\tmin: 1":                    "never tabs",
		everyKey + "---\nhold: 3":            "found a second",
		bomb:                                 "limit of 1000000 values",
		"a: &a [*a]":                         "limit of 32",
		"a: " + strings.Repeat("[", 99) + strings.Repeat("]", 99): "limit of 32",
		"a: " + strings.Repeat("1", 8<<20):                        "limit of 8 MiB",
	} {
		if _, err := load(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

func TestJSONKeepsItsLines(t *testing.T) {
	const text = "{\n\t\"Network\": \"nets/cart.json\", \"activation\": \"relu\",\n\t\"controls\": [],\n\t\"cells\": [\n\t\t4\n\t],\n" +
		"\t\"name\": \"a\\/b \\\"\\ud83d\\ude97\\\"\",\n\t\"states\": [{\"min\": 1e-3,\n\t\t\"max\": MAX}]\n}"
	p, err := load(strings.Replace(text, "MAX", "1E+2", 1))
	if err != nil || p.Name != `a/b "🚗"` || p.States[0] != (problem.Variable{Name: "x1", Unit: "", Min: 0.001, Max: 100}) {
		t.Errorf("got %+v, %v", p, err)
	}
	for _, bad := range []string{"0", "true", "null", "1e999"} {
		if _, err := load(strings.Replace(text, "MAX", bad, 1)); err == nil || !strings.Contains(err.Error(), "line 9: states[0].max") {
			t.Errorf("%s: got %v", bad, err)
		}
	}
}

func TestUploadedNetworkReplacesTheNamedOne(t *testing.T) {
	file, err := problem.Parse([]byte(edited(t, "nets/cart.json", "elsewhere.onnx")))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := file.Resolve(nil); err == nil || !strings.Contains(err.Error(), `"elsewhere.onnx" to come with the problem`) {
		t.Errorf("with no network: got %v", err)
	}
	net, _, err := network.Parse([]network.File{{Name: "upload", Data: []byte(cartNetwork)}}, file.Options)
	if err != nil {
		t.Fatal(err)
	}
	if got, err := file.Resolve(net); err != nil || !reflect.DeepEqual(got, cart()) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestMissingSettingCanBeAskedFor(t *testing.T) {
	_, err := load(edited(t, "activation: leaky_relu\n", ""))
	if question, ok := errors.AsType[*network.SettingError](err); !ok || question.Setting != "activation" {
		t.Errorf("got %v", err)
	}
}

func TestNetworkIsSoughtRelativeToTheProblem(t *testing.T) {
	dir := t.TempDir()
	write := func(name, text string) error { return os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666) }
	err := errors.Join(os.MkdirAll(filepath.Join(dir, "a/b"), 0o777), os.Symlink("a/b", filepath.Join(dir, "link")), write("a/cart.json", cartNetwork),
		write("a/b/up.yaml", edited(t, "nets", "..")), write("absolute.yaml", edited(t, "nets", filepath.Join(dir, "a"))))
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"a/b/up.yaml", "link/up.yaml", "absolute.yaml"} {
		if got, err := problem.Load(filepath.Join(dir, name)); err != nil || !reflect.DeepEqual(got, cart()) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
	if _, err := problem.LoadFS(os.DirFS(filepath.Join(dir, "a/b")), "up.yaml"); err == nil {
		t.Error("LoadFS opened a file outside its file system")
	}
}

// Whatever is accepted must be written, and read back, unchanged.
func FuzzParse(f *testing.F) {
	inPlace := strings.Replace(everyKey, "nets/cart.json", cartNetwork, 1)
	f.Add([]byte(inPlace))
	f.Add([]byte(strings.NewReplacer("a/m.json", string(newFiles[0].Data), "b/m.json", string(newFiles[1].Data), "drag.json", string(newFiles[2].Data)).Replace(newKeys)))
	f.Add([]byte(`{"network": {"layers": [{"weights": [[0.5]]}]}, "states": [{"name": "\u00e9\n", "min": -1, "max": 1}], "controls": []}`))
	f.Add([]byte("network: {layers: [{weights: [[1, 2]]}]}\nstates: [&a {min: 0, max: 1}]\ncontrols: [{<<: [*a]}]\ncell_size: 0.1"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if file, err := problem.Parse(data); err == nil {
			if p, err := file.Resolve(nil); err == nil {
				roundTrip(t, p)
				p.Evaluator().Safe(p.Step(p.Safe.Min, make([]float64, len(p.Controls))))
			}
		}
	})
}
