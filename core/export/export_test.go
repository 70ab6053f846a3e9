package export

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"corral/core/cis"
	"corral/core/network"
	"corral/internal/testkit"
)

// awkward returns a certificate whose names mean something to C, Python and spreadsheets.
func awkward(t *testing.T) *cis.Certificate {
	p := testkit.Example(t, "lane")
	p.Name = "*/ oops /*/ ??/\n#error \"\"\" '\\"
	p.States[0].Name, p.States[0].Unit = "=1+1", "N*m/s \\"
	p.States[1].Name, p.States[1].Unit = "θ, \"front\"", "\u202e\x00 {{.}} ???)"
	p.Controls[0].Name = " @u 🚗"
	return &cis.Certificate{Problem: p, Boxes: []cis.Box{
		{Min: []float64{-0.1, -0.2}, Max: []float64{0, 1.0 / 3}, Control: []float64{0.05}},
		{Min: []float64{0, -0.2}, Max: []float64{0.7, 0.25}, Control: []float64{-1e-20}},
	}}
}

func TestHeaderServesSeveralFilesOfCAndCPlusPlus(t *testing.T) {
	t.Parallel()
	dir := exported(t, awkward(t))
	write(t, dir, "unused.c", "#include \"corral.h\"\n#include \"corral.h\"\n")
	write(t, dir, "law.c", "#include \"corral.h\"\nint law(const double *x, double *u) { return corral_control(x, u); }\n")
	write(t, dir, "main.cc", `#include "corral.h"
extern "C" int law(const double *x, double *u);
int main() {
	double x[] = {0.1, 0}, outside[] = {5, 5}, u[] = {7};
	if (corral_filter(outside, u, u) || law(outside, u) || u[0] < 7) return 1;
	return !(corral_filter(x, u, u) && u[0] < 0.1 && law(x, u) && u[0] < 0);
}
`)
	cc := testkit.Program(t, "cc", "gcc", "clang")
	run(t, command(t, dir, cc, append(slices.Clone(warnings), "-std=c99", "-c", "unused.c", "law.c")...))
	run(t, command(t, dir, testkit.Program(t, "c++", "g++", "clang++"), append(slices.Clone(warnings), "-std=c++11", "main.cc", "unused.o", "law.o", "-o", "program")...))
	run(t, command(t, dir, filepath.Join(dir, "program")))
	for flag, want := range map[string]string{"-ffast-math": "IEEE", "-ffinite-math-only": "IEEE", "-fsingle-precision-constant": "64_bit_constants"} {
		// Clang ignores the second flag, and says so.
		if out, err := command(t, dir, cc, flag, "-Werror", "-c", "law.c").CombinedOutput(); err == nil || !bytes.Contains(out, []byte(want)) && !bytes.Contains(out, []byte("not supported")) {
			t.Errorf("with %s: got %v and %s", flag, err, out)
		}
	}
}

func wantJSON(t *testing.T, text string, want ...any) {
	t.Helper()
	wanted, _ := json.Marshal(want)
	var a, b any
	if json.Unmarshal([]byte(text), &a) != nil || json.Unmarshal(wanted, &b) != nil || !reflect.DeepEqual(a, b) {
		t.Errorf("got %s, want %s", text, wanted)
	}
}

func TestModuleKeepsNamesAndRefusesWrongSizes(t *testing.T) {
	t.Parallel()
	c := awkward(t)
	out := run(t, command(t, exported(t, c), testkit.Program(t, "python3"), "-W", "error", "-c", `
import json, corral_set as s
try:
    s.contains([1])
except ValueError as e:
    print(json.dumps([s.NAME, s.STATES[1], s.CONTROLS[0][0], s.filter((0.1, 0), 0.01), str(e)]))`))
	p := c.Problem
	wantJSON(t, out, p.Name, []string{p.States[1].Name, p.States[1].Unit}, p.Controls[0].Name, []float64{0.01}, "x: expected 2 values, found 1")
}

func TestCSV(t *testing.T) {
	var file bytes.Buffer
	format, _ := Named("CSV")
	if err := format.Write(&file, awkward(t)); err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(&file).ReadAll()
	want := [][]string{
		{"'=1+1_min", `θ, "front"_min`, "'=1+1_max", `θ, "front"_max`, "' @u 🚗"},
		{"-0.1", "-0.2", "0", "0.3333333333333333", "0.05"},
		{"0", "-0.2", "0.7", "0.25", "-1e-20"},
	}
	if err != nil || !reflect.DeepEqual(rows, want) {
		t.Errorf("got %q and %v", rows, err)
	}
}

func TestSciPyReadsTheMATFile(t *testing.T) {
	t.Parallel()
	pythons := []string{"/usr/bin/python3", "python3"}
	at := slices.IndexFunc(pythons, func(python string) bool { return exec.Command(python, "-c", "import scipy").Run() == nil })
	if at < 0 {
		testkit.Lacks(t, "SciPy is not installed")
	}
	c := awkward(t)
	load := func() string {
		return run(t, command(t, exported(t, c), pythons[at], "-c", `
import json, scipy.io
m = scipy.io.loadmat("boxes.mat")
names = [cell[0] for key in ("state_names", "control_names") for cell in m[key][0]]
print(json.dumps([m[key].tolist() for key in ("box_min", "box_max", "control", "dt", "hold_steps", "name")] + [names]))`))
	}
	type matrix = [][]float64
	a, b := c.Boxes[0], c.Boxes[1]
	wantJSON(t, load(), matrix{a.Min, b.Min}, matrix{a.Max, b.Max}, matrix{a.Control, b.Control}, matrix{{0.1}}, matrix{{1}},
		[]string{c.Problem.Name}, []string{"=1+1", `θ, "front"`, " @u \uFFFD"})
	c.Boxes, c.Problem.Controls, c.Problem.Name = nil, nil, ""
	c.Problem.Network, c.Problem.Scene = testkit.RandomNetwork(testkit.Rand(1), network.ReLU, 2, 2), nil
	wantJSON(t, load(), matrix{}, matrix{}, matrix{}, matrix{{0.1}}, matrix{{1}}, []string{}, []string{"=1+1", `θ, "front"`})
}

func TestCodeRefusesMalformedCertificates(t *testing.T) {
	for want, spoil := range map[string]func(*cis.Box){
		"within the controls' limits": func(b *cis.Box) { b.Control[0] = 1 },
		"overlap":                     func(b *cis.Box) { b.Min[0] = -0.05 },
	} {
		c := awkward(t)
		spoil(&c.Boxes[1])
		var file bytes.Buffer
		if err := Formats[0].Write(&file, c); err == nil || !strings.Contains(err.Error(), want) || file.Len() > 0 {
			t.Errorf("got %v and %d bytes, want %q", err, file.Len(), want)
		}
	}
}
