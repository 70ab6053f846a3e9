package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"corral/core/problem"
	"corral/internal/testkit"
)

func TestInspectSaysWhatAProblemDoes(t *testing.T) {
	code, stdout, stderr := corral(t, "inspect", "../../examples/pendulum.json")
	for _, want := range []string{"3-32-32-2", "Flow in the safe box", "↗", "not safe at step", "torque (N m)", "Warnings: none"} {
		if code != 0 || !strings.Contains(stdout, want) {
			t.Fatalf("got exit %d, %q and no %q in\n%s", code, stderr, want, stdout)
		}
	}
}

func TestInspectMeasuresALog(t *testing.T) {
	code, stdout, stderr := corral(t, "inspect", "../../examples/pendulum.json", "--log", "../../examples/pendulum.csv", "--json")
	var got inspection
	if err := json.Unmarshal([]byte(stdout), &got); code != 0 || err != nil || got.Warnings == nil || len(got.Disturbance) != 2 || slices.Min(got.Disturbance) <= 0 {
		t.Errorf("got exit %d, %q and %s", code, stderr, stdout)
	}
}

func TestInspectNamesAProblemsMistake(t *testing.T) {
	for text, want := range map[string]string{
		"model: {next: {x: y}}\nstates: [{name: x, min: 0, max: 1}]\ncontrols: []": `line 1: model.next.x: column 1: unknown name "y"`,
		"states: [{min: 0, max: 1}\ncontrols: []":                                  "not valid YAML",
	} {
		path := filepath.Join(t.TempDir(), "p.yaml")
		if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
		if code, _, stderr := corral(t, "inspect", path); code != 2 || !strings.Contains(stderr, want) {
			t.Errorf("got exit %d and %q, want %q", code, stderr, want)
		}
	}
}

func TestFitReadsRealLoggersFiles(t *testing.T) {
	dir := testkit.Shared(t, "logs/cases")
	var cases []struct {
		File, Says string
		Flags      []string
		DT         float64
		Below      []float64 `json:"disturbance_below"`
	}
	if data, err := os.ReadFile(filepath.Join(dir, "expected.json")); err != nil || json.Unmarshal(data, &cases) != nil || len(cases) == 0 {
		t.Fatal("there are no cases", err)
	}
	for _, c := range cases {
		code, stdout, stderr := corral(t, slices.Concat([]string{"fit", filepath.Join(dir, c.File)}, c.Flags, []string{"--steps", "200"})...)
		file, err := problem.Parse([]byte(stdout))
		if code != 0 || err != nil || !strings.Contains(stderr, c.Says) {
			t.Fatalf("%s: got exit %d, %v and %s", c.File, code, err, stderr)
		}
		p := &file.Problem
		if c.DT > 0 && (p.DT < 0.99*c.DT || p.DT > 1.01*c.DT || slices.Max(p.Disturbance) >= slices.Min(c.Below)) {
			t.Errorf("%s: got dt %v and the disturbance %v", c.File, p.DT, p.Disturbance)
		}
	}
}
