package cli

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"corral/internal/testkit"
)

func madeNetwork(name string) string {
	return filepath.Join(testkit.Root(), "core", "network", "testdata", "made", name)
}

func TestEvalOnMadeNetworks(t *testing.T) { evalExpected(t, madeNetwork("")) }

func TestEvalOnExportedNetworks(t *testing.T) { evalExpected(t, madeNetwork("../exported")) }

func TestEvalOnTodaysExports(t *testing.T) { evalExpected(t, madeNetwork("../exports")) }

func TestEvalOnMoreOfEachKind(t *testing.T) { evalExpected(t, madeNetwork("../kinds")) }

// The Keras files there are listed as refusals. These outputs are Keras' own.
func TestEvalOnPublicNetworks(t *testing.T) {
	evalExpected(t, testkit.Shared(t, "networks/public"),
		evalCase{File: "nflveripy/pendulum_model.h5", Tolerance: 1e-5, Points: []evalPoint{{[]byte("[0.3, -0.7]"), []float64{0.13329879939556122}}}},
		evalCase{File: "gurobiml/diabetes_v2.keras", Tolerance: 1e-5, Points: []evalPoint{{[]byte("[0.1, -0.2, 0.3, 0, 0.5, -0.1, 0.2, 0.4, -0.3, 0.1]"), []float64{130.3932647705078}}}},
	)
}

// An evalCase is a file with its outputs, or with a word of the message that refuses it.
type evalCase struct {
	File, Refusal string
	MayRefuse     string `json:"may_refuse"`
	Flags         []string
	Tolerance     float64
	Points        []evalPoint
}

type evalPoint struct {
	Input  json.RawMessage
	Output []float64
}

// evalExpected runs every case in a folder's expected.json, or the one given in its place.
func evalExpected(t *testing.T, dir string, instead ...evalCase) {
	var cases []evalCase
	data, err := os.ReadFile(filepath.Join(dir, "expected.json"))
	if err == nil {
		err = json.Unmarshal(data, &cases)
	}
	if err != nil || len(cases) == 0 {
		t.Fatal("no cases:", err)
	}
	for _, c := range cases {
		if i := slices.IndexFunc(instead, func(other evalCase) bool { return other.File == c.File }); i >= 0 {
			c = instead[i]
		}
		t.Run(c.File+strings.Join(c.Flags, " "), func(t *testing.T) {
			path := filepath.Join(dir, c.File)
			eval := func(input string) (int, string, string) {
				return corral(t, append([]string{"eval", path, "--input", input}, c.Flags...)...)
			}
			if len(c.Points) == 0 {
				code, stdout, stderr := eval("0")
				if code != 2 || stdout != "" || c.Refusal == "" || !strings.Contains(strings.Replace(stderr, path, "", 1), c.Refusal) {
					t.Errorf("got exit %d and %q, want a refusal with %q", code, stderr, c.Refusal)
				}
			}
			for _, point := range c.Points {
				var got []float64
				code, stdout, stderr := eval(string(point.Input))
				if code == 2 && c.MayRefuse != "" && strings.Contains(strings.Replace(stderr, path, "", 1), c.MayRefuse) {
					return
				}
				if json.Unmarshal([]byte(stdout), &got) != nil || code != 0 || stderr != "" || len(got) != len(point.Output) {
					t.Fatalf("got exit %d, %q and %q, want %v", code, stdout, stderr, point.Output)
				}
				for i, want := range point.Output {
					if !(math.Abs(got[i]-want) <= c.Tolerance*(1+math.Abs(want))) {
						t.Fatalf("at %s got %v, want %v", point.Input, got, point.Output)
					}
				}
			}
		})
	}
}

func TestEvalNamesWhatIsWrong(t *testing.T) {
	for want, args := range map[string][]string{
		"expected 3 values":                     {"float16.onnx", "--input", "-1,2"},
		`finite number, found "nan"`:            {"float16.onnx", "--input", "1,nan,2"},
		"each side of every comma":              {"float16.onnx", "--input", "1,,2,3"},
		"overflows":                             {"float16.onnx", "--input", "1.7e308,-1.7e308,-1.7e308"},
		"no such file":                          {"absent.onnx", "--input", "1"},
		"set --activation to relu, leaky_relu,": {"cells.mat", "--input", "1,2,3"},
		"set --slope to a number":               {"cells.mat", "--input", "1,2,3", "--activation", "LeakyReLU"},
		`"mish" is not an activation`:           {"cells.mat", "--input", "1,2,3", "--activation", "mish"},
	} {
		code, stdout, stderr := corral(t, append([]string{"eval", madeNetwork(args[0])}, args[1:]...)...)
		if code != 2 || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%v: got exit %d, %q and %q, want %q", args, code, stdout, stderr, want)
		}
	}
}

func TestEvalWarnsOfASettingWithNoEffect(t *testing.T) {
	_, want, _ := corral(t, "eval", madeNetwork("float16.onnx"), "--input", "1,2,3")
	code, got, stderr := corral(t, "eval", madeNetwork("float16.onnx"), "--input", "1,2,3", "--activation", "tanh")
	if code != 0 || got != want || !strings.Contains(stderr, "--activation has no effect") {
		t.Errorf("got exit %d, %q and %q, want %q and a warning", code, got, stderr, want)
	}
}

func TestInspectShowsLayersAndAssumptions(t *testing.T) {
	for _, c := range []struct{ args, want []string }{
		{[]string{"checkpoint.pt", "--activation", "relu"}, []string{"format PyTorch", "parameters 38", "1 3 6 relu input", "activation relu, as set", "last layer has no activation"}},
		{[]string{"two_inputs_residual.onnx"}, []string{"linear input, layer", "x (2) and u (1)"}},
		{[]string{"whole_module.pt"}, []string{"Assumed: nothing"}},
	} {
		code, stdout, stderr := corral(t, append([]string{"inspect", madeNetwork(c.args[0])}, c.args[1:]...)...)
		for _, want := range c.want {
			if code != 0 || !strings.Contains(strings.Join(strings.Fields(stdout), " "), want) {
				t.Errorf("%v: got exit %d and %s%s, want %q", c.args, code, stdout, stderr, want)
			}
		}
	}
}

func TestInspectConvertsToNetworkJSON(t *testing.T) {
	original, converted := madeNetwork("residual_block.onnx"), filepath.Join(t.TempDir(), "net.json")
	_, text, _ := corral(t, "inspect", original, "--json")
	if err := os.WriteFile(converted, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	_, want, _ := corral(t, "eval", original, "--input", "1,2,3")
	if code, got, stderr := corral(t, "eval", converted, "--input", "1,2,3"); code != 0 || got != want {
		t.Errorf("got exit %d, %q and %q, want %q", code, got, stderr, want)
	}
}
