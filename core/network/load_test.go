package network_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/text/encoding/unicode"

	"corral/core/network"
)

// The outputs of the files in testdata are tested through corral eval, in internal/cli.

// skipJSON is y = x₁ + 2·leaky(x₁ - x₂ + 1).
const skipJSON = `{"layers": [
	{"weights": [[1, -1]], "bias": [1], "activation": "leaky_relu", "slope": 0.25},
	{"weights": [[2, 1, 0]], "bias": [0], "activation": "linear", "from": [1, 0]}]}`

func parse(data string, opts network.Options) (*network.Network, *network.Report, error) {
	return network.Parse([]network.File{{Name: "model", Data: []byte(data)}}, opts)
}

func mustParse(t *testing.T, data string) *network.Network {
	t.Helper()
	net, _, err := parse(data, network.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return net
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got the error %v, want one with %q", err, words)
	}
}

func TestSkipConnectionJoinsValuesInOrder(t *testing.T) {
	net := mustParse(t, skipJSON)
	for _, c := range [][3]float64{{3, 1, 9}, {1, 6, -1}} {
		if got := net.Eval(c[:2]); !slices.Equal(got, c[2:]) {
			t.Errorf("at %v got %v, want %v", c[:2], got, c[2])
		}
	}
}

func TestTextNetworksAsEditorsSaveThem(t *testing.T) {
	nnet := strings.ReplaceAll(string(testFiles(t, "*.nnet")[0]), "\r", "")
	for _, clean := range []string{skipJSON, nnet} {
		wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
		bare, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(clean)
		for _, saved := range []string{
			wide, bare, "\uFEFF" + clean, "// caf\xe9\n" + clean, strings.ToUpper(clean), "\n\n" + strings.ReplaceAll(clean, "\n", " \r\n\r\n"), strings.ReplaceAll(clean, "\n", "\r"),
		} {
			if !reflect.DeepEqual(mustParse(t, saved), mustParse(t, clean)) {
				t.Errorf("%.40q is another network", saved)
			}
		}
	}
}

func TestMistakesInTextAreNamed(t *testing.T) {
	for _, c := range [][3]string{
		{`"bias": [1]`, `"bias": [1, 2]`, "layers[0].bias: expected 1 values"},
		{`"bias": [1]`, `"bais": [1]`, `line 2: layers[0].bais: unknown key: the nearest known key is "bias"`},
		{`"bias": [1]`, `"bias": [1], "Bias": [2]`, "given twice"},
		{`"bias": [1]`, `"bias": [1e999]`, "layers[0].bias[0]: expected a finite number"},
		{`"bias": [1]`, `"bias": [null]`, "layers[0].bias[0]: expected a value"},
		{`[[1, -1]]`, `[1, -1]`, "expected a row of numbers"},
		{`[[2, 1, 0]]`, `[[2, 1]]`, "layers[1].weights[0]: expected 3 values"},
		{`[1, 0]}`, `[2, 0]}`, "layers[1].from: expected 0 (the input) to 1"},
		{`"linear"`, `"mish"`, `line 3: layers[1].activation: expected relu, leaky_relu, tanh, sigmoid, silu, gelu, gelu_tanh, elu, softplus or linear, found "mish"`},
		{`"activation": "linear",`, ``, "layers[1].activation: expected an activation"},
		{`, "slope": 0.25`, ``, "set slope to a number"},
		{`leaky_relu`, `relu`, "a slope only with the activation leaky_relu"},
		{`}]}`, `}]`, "line 3: not valid JSON"},
		{`"layers"`, `"states"`, "this is a problem"},
	} {
		_, _, err := parse(strings.Replace(skipJSON, c[0], c[1], 1), network.Options{})
		wantError(t, err, c[2])
	}
}

func TestLeakySlopeOfZeroSurvivesJSON(t *testing.T) {
	want := mustParse(t, strings.Replace(skipJSON, "0.25", "0", 1))
	data, err := json.Marshal(want)
	if err != nil || !reflect.DeepEqual(mustParse(t, string(data)), want) {
		t.Errorf("got %s, %v", data, err)
	}
}

// nnetText is y = 10·(3·relu(2·(x - 1)/4) + 1) + 5, for x held within [-3, 5].
const nnetText = "// a comment\n2,1,1,1,\n1,1,1,\n0,\n-3,\n5,\n1,5,\n4,10,\n2,\n0,\n3,\n1,\n"

func TestNNetClipsAndNormalises(t *testing.T) {
	net := mustParse(t, nnetText)
	for x, want := range map[float64]float64{-9: 15, 3: 45, 5: 75, 100: 75} {
		if got := net.Eval([]float64{x})[0]; math.Abs(got-want) > 1e-12 {
			t.Errorf("at %v got %v, want %v", x, got, want)
		}
	}
	if !reflect.DeepEqual(mustParse(t, strings.Replace(nnetText, "\n1,1,1,", "\n1,1,1,1", 1)), net) {
		t.Error("repeating the size of the output gives another network")
	}
	for _, c := range [][3]string{
		{"\n1,1,1,", "\n1,1,1,2", "line 3: expected 3 sizes"},
		{"3,\n1,\n", "3,\n", "expected the biases of layer 2, found the end"},
		{"3,\n1,\n", "3,\n1,\n1,\n", "line 13: there are more numbers"},
		{"4,10", "0,10", "range of zero"},
		{"-3,", "6,", "above its maximum"},
		{"1,5,", "1,5,6,", "line 7: expected the means of 1 inputs"},
		{"2,\n0", "two,\n0", `line 9: expected the weights of layer 1, found "two"`},
	} {
		_, _, err := parse(strings.Replace(nnetText, c[0], c[1], 1), network.Options{})
		wantError(t, err, c[2])
	}
}

func TestPlainChainsComeOutPlain(t *testing.T) {
	for file, layers := range map[string]int{
		"made/cast_reshape.onnx": 2, "made/batchnorm_dropout.onnx": 3, "made/normalised_crlf.nnet": 3, "made/deep.safetensors": 7,
		"exported/view_by_shape.onnx": 2, "exported/batch_of_five.onnx": 2, "exported/norms.pt": 3, "exported/columns.onnx": 1,
	} {
		net, _, err := network.Load("testdata/"+file, network.Options{Activation: "relu"})
		if err != nil {
			t.Fatal(err)
		}
		if len(net.Layers) != layers || slices.ContainsFunc(net.Layers, func(l network.Layer) bool { return l.From != nil }) {
			t.Errorf("%s: got %+v, want a chain of %d layers", file, net.Layers, layers)
		}
	}
}

// A form shows the choices of each question, and sends back the one that is picked.
func TestEveryChoiceOfferedLeadsToANetwork(t *testing.T) {
	var answer func(path string, opts network.Options, asked []string)
	answer = func(path string, opts network.Options, asked []string) {
		_, report, err := network.Load(path, opts)
		question, ok := errors.AsType[*network.SettingError](err)
		if !ok || slices.Contains(asked, question.Setting) {
			if err != nil || len(asked) == 0 || len(report.Unused) > 0 || len(report.Assumptions) == 0 {
				t.Errorf("%s with %+v: got %+v, %v", path, opts, report, err)
			}
			return
		}
		if question.Setting == "slope" {
			question.Choices = []string{"0.1"}
		}
		for _, choice := range question.Choices {
			if err := opts.Set(question.Setting, choice); err != nil {
				t.Fatal(err)
			}
			answer(path, opts, append(asked, question.Setting))
		}
	}
	for _, file := range []string{
		"square.npz", "statistics.npz", "two_models.pt", "two_parts.pt", "two_heads.pt", "named_norm.pt", "shared_activation.pt", "last_tanh.pt",
	} {
		answer("testdata/exported/"+file, network.Options{}, nil)
	}
}

func TestFormatComesFromContent(t *testing.T) {
	for pattern, want := range map[string]string{
		"float16.onnx": "ONNX", "checkpoint.pt": "PyTorch", "legacy*.pth": "PyTorch (legacy)", "cells.mat": "MATLAB",
		"in_by_out.npz": "NumPy", "deep.safetensors": "safetensors", "*.nnet": "NNet",
	} {
		data := testFiles(t, pattern)[0]
		if _, report, err := network.Parse([]network.File{{"model.json", data}}, network.Options{Activation: "relu"}); err != nil || report.Format != want {
			t.Errorf("%s: got %+v, %v", pattern, report, err)
		}
		// The end of an ONNX file says only which operator set it uses.
		for size := 0; size < len(data)*9/10; size += 1 + len(data)/100 {
			if _, _, err := parse(string(data[:size]), network.Options{Activation: "relu"}); err == nil {
				t.Errorf("%s is read from its first %d bytes", pattern, size)
			}
		}
	}
}

func TestOtherFilesGetAdvice(t *testing.T) {
	for data, words := range map[string]string{
		"MATLAB 7.3 MAT-file" + strings.Repeat(" ", 105) + "\x00\x02IM":    "cut short",
		"Julia data file" + strings.Repeat(" ", 497) + "\x89HDF\r\n\x1a\n": "ONNXNaiveNASflux",
		string(zipped(t, network.File{Name: "policy.pth"})):                "zip archive of policy.pth",
		"\x80\x02ctorch\nTensor\n)R.":                                      "torch.save",
		"\x93NUMPY\x01\x00":                                                "numpy.savez",
		"\n<!DOCTYPE html>":                                                "web page",
		" \r\n":                                                            "empty",
		"// \xd0\xf3\xf1\xe0\n" + nnetText:                                 "save it as UTF-8",
		"hello":                                                            "none of these",
	} {
		_, _, err := parse(data, network.Options{})
		wantError(t, err, words)
	}
}

func TestPickleRunsNothing(t *testing.T) {
	mark := filepath.Join(t.TempDir(), "ran")
	command := "touch " + mark
	program := "\x80\x02cos\nsystem\nU" + string([]byte{byte(len(command))}) + command + "\x85R."
	_, _, err := parse(string(zipped(t, network.File{Name: "a/data.pkl", Data: []byte(program)})), network.Options{})
	wantError(t, err, "no arrays")
	if _, err := os.Stat(mark); err == nil {
		t.Error("the command in the file ran")
	}
}

func TestWeightsFileIsFoundBesideTheModel(t *testing.T) {
	model, weights := testFiles(t, "external.onnx")[0], testFiles(t, "external.onnx.data")[0]
	want, _, err := network.Load("testdata/made/external.onnx", network.Options{})
	if err != nil {
		t.Fatal(err)
	}
	got, _, err := network.Parse([]network.File{{"External.onnx.data", weights}, {"m.onnx", model}}, network.Options{})
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("from an upload: got %v, %v", got, err)
	}
	got, _, err = network.LoadFS(fstest.MapFS{"a/m": {Data: model}, "a/external.onnx.data": {Data: weights}}, "a/m", network.Options{})
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("from a file system: got %v, %v", got, err)
	}
	_, _, err = network.Parse([]network.File{{"m", model}, {"external.onnx.data", weights[:100]}}, network.Options{})
	wantError(t, err, "cut short")
	_, _, err = network.Parse([]network.File{{"a", model}, {"b", []byte(skipJSON)}}, network.Options{})
	wantError(t, err, `"a" and "b" each hold one`)
}

func TestWeightsFileIsSoughtNowhereElse(t *testing.T) {
	const name = "external.onnx.data"
	model, weights := testFiles(t, "external.onnx")[0], testFiles(t, name)[0]
	t.Chdir(t.TempDir())
	// The other names are as long as the first, so the model stays well formed.
	err := errors.Join(os.WriteFile(name, weights, 0o666), os.WriteFile(name[3:], weights, 0o666), os.Mkdir("m", 0o777),
		os.WriteFile("m/up.onnx", bytes.ReplaceAll(model, []byte(name), []byte("../"+name[3:])), 0o666),
		os.WriteFile("m/link.onnx", model, 0o666), os.Symlink("../"+name, "m/"+name))
	if err != nil {
		t.Fatal(err)
	}
	_, _, err = parse(string(model), network.Options{})
	wantError(t, err, "which is missing")
	_, _, err = network.Load("m/up.onnx", network.Options{})
	wantError(t, err, "not within the model's folder")
	_, _, err = network.Load("m/link.onnx", network.Options{})
	wantError(t, err, "escapes")
}

// The outputs would be the same with products in place of these activations, but the bounds far wider.
func TestSpeltOutActivationsComeOutWhole(t *testing.T) {
	for file, want := range map[string]string{
		"exports/silu.onnx":              "silu silu linear",
		"exports/gelu_erf_opset17.onnx":  "gelu gelu linear",
		"exports/gelu_tanh_opset17.onnx": "gelu_tanh gelu_tanh linear",
		"exports/softplus.onnx":          "softplus softplus linear",
		"exports/where_leaky.onnx":       "leaky_relu linear",
		"kinds/guarded_elu.onnx":         "elu",
		"kinds/erfc.onnx":                "gelu linear",
		"kinds/by_hand.onnx":             "elu gelu gelu_tanh leaky_relu relu silu softplus linear",
		"kinds/by_hand_13.onnx":          "elu gelu gelu_tanh leaky_relu relu silu softplus linear",
		"kinds/by_hand.pt2":              "elu gelu gelu_tanh leaky_relu relu silu softplus linear",
	} {
		net, _, err := network.Load("testdata/"+file, network.Options{})
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, l := range net.Layers {
			got = append(got, string(l.Activation))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got the layers %v, want %s", file, got, want)
		}
	}
}

func TestProductsSurviveJSON(t *testing.T) {
	want, _, err := network.Load("testdata/exports/layer_norm.onnx", network.Options{})
	if err != nil {
		t.Fatal(err)
	}
	data, err := json.Marshal(want)
	if err != nil || !bytes.Contains(data, []byte(`"times"`)) || !reflect.DeepEqual(mustParse(t, string(data)), want) {
		t.Errorf("got %s, %v", data, err)
	}
}

func TestLoadRefusesAnEnsemble(t *testing.T) {
	if _, _, err := network.Load("testdata/exports/stacked.pth", network.Options{Activation: "relu"}); !errors.Is(err, network.ErrEnsemble) {
		t.Errorf("got %v", err)
	}
}

func TestNoExportIsAdvisedWhereNoneCanHelp(t *testing.T) {
	for _, file := range []string{"kinds/lstm.onnx", "kinds/lstm.h5", "exported/recurrent.pt", "kinds/softmax.h5", "made/softmax.onnx", "kinds/svr.joblib", "kinds/jump.onnx"} {
		_, _, err := network.Load("testdata/"+file, network.Options{Activation: "relu"})
		refusal, ok := errors.AsType[*network.Refusal](err)
		if !ok || len(refusal.Advice) != 1 || strings.Contains(strings.ToLower(refusal.Advice[0]), "export") {
			t.Errorf("%s: got %v", file, err)
		}
	}
}
