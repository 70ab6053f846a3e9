package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"corral/core/problem"
)

func fitPendulum(t *testing.T, flags ...string) (code int, stdout, stderr string) {
	t.Helper()
	return corral(t, append([]string{"fit", "../../examples/pendulum.csv", "--states", "angle,rate", "--controls", "torque", "--hidden", "8", "--steps", "300"}, flags...)...)
}

func TestFitWritesAProblemForSynth(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "model")
	code, stdout, stderr := fitPendulum(t, "-o", dir, "--episode", "EPISODE", "--time", "time")
	if code != 0 || stdout != "" || !strings.Contains(stderr, "measured, not proved") {
		t.Fatalf("got exit %d, stdout %q, stderr %q", code, stdout, stderr)
	}
	if code, stdout, stderr = corral(t, "synth", filepath.Join(dir, "problem.yaml"), "--cells", "64"); code != 0 || !strings.Contains(stdout, `"invariant"`) {
		t.Errorf("synth: got exit %d, stderr %q", code, stderr)
	}
}

func TestFitWithoutAFolderPrintsOneFile(t *testing.T) {
	_, stdout, _ := fitPendulum(t)
	file, err := problem.Parse([]byte(stdout))
	if err != nil || file.Problem.Network == nil || file.Problem.DT != 0.05 {
		t.Errorf("got %v from %q", err, stdout)
	}
}

func TestFitKeepsEarlierFiles(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "problem.yaml"), []byte("mine"), 0o666); err != nil {
		t.Fatal(err)
	}
	_, _, stderr := fitPendulum(t, "-o", dir)
	if kept, _ := os.ReadFile(filepath.Join(dir, "previous-1", "problem.yaml")); string(kept) != "mine" || !strings.Contains(stderr, "previous-1") {
		t.Errorf("kept %q, and said %q", kept, stderr)
	}
	fitPendulum(t, "-o", dir)
	fitPendulum(t, "-o", dir, "--seed", "1", "--force")
	if entries, _ := os.ReadDir(dir); len(entries) != 3 {
		t.Errorf("the same fit and a forced one left %v", entries)
	}
}

func TestFitRefusesBadInput(t *testing.T) {
	for want, flags := range map[string][]string{
		`no column is called "speed"`: {"--states", "speed"},
		"expected a folder":           {"-o", "fit.go"},
		"margin: expected":            {"--margin", "-1"},
	} {
		if code, _, stderr := fitPendulum(t, flags...); code != 2 || !strings.Contains(stderr, want) {
			t.Errorf("%v: got exit %d and %q", flags, code, stderr)
		}
	}
}

func TestPaperTrainWritesThePapersProblem(t *testing.T) {
	dir := t.TempDir()
	code, _, stderr := corral(t, "paper", "train", "-o", dir, "--seed", "1")
	p, err := problem.Load(filepath.Join(dir, "problem.yaml"))
	if code != 0 || err != nil || !strings.Contains(stderr, "mean squared error") {
		t.Fatalf("got exit %d, %v and %q", code, err, stderr)
	}
	if layers := p.Network.Layers; len(layers) != 3 || len(layers[0].Bias) != 8 || len(layers[1].Bias) != 4 || p.Cells[0] != 32 {
		t.Errorf("got %d layers on %v cells", len(layers), p.Cells)
	}
}
