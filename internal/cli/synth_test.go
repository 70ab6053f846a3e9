package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"corral/core/cis"
)

const laneProblem = "../../examples/lane.json"

func TestSynthWritesWhatCheckProves(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lane.cis.json")
	code, stdout, stderr := corral(t, "synth", laneProblem, "--cells", "64,32", "--hold", "2", "--gap", "5%", "-o", path)
	if code != 0 || stdout != "" || !strings.Contains(stderr, "of the largest possible set") {
		t.Fatalf("got exit %d, stdout %q, stderr %q", code, stdout, stderr)
	}
	c, err := cis.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	if c.Problem.Hold != 2 || c.Problem.Cells[1] != 32 || c.Summary.Share < 0.95**c.Summary.OuterShare {
		t.Errorf("got hold %d, cells %v and %+v", c.Problem.Hold, c.Problem.Cells, c.Summary)
	}
	if code, _, stderr := corral(t, "check", path); code != 0 {
		t.Errorf("check exits %d: %s", code, stderr)
	}
}

func TestSynthOfAnEmptySetSucceedsWithAdvice(t *testing.T) {
	code, stdout, stderr := corral(t, "synth", "../../examples/pendulum.json", "--cells=16")
	if code != 0 || !strings.Contains(stdout, `"status":"empty"`) || !strings.Contains(stderr, "Use --cells") {
		t.Errorf("got exit %d, stderr %q", code, stderr)
	}
}

func TestSynthNamesBadInputAndKeepsTheOldResult(t *testing.T) {
	path := filepath.Join(t.TempDir(), "old.json")
	if err := os.WriteFile(path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	for flags, cause := range map[string]string{
		"--cells 0": "cells[0]", "--cells=-4": "cells[0]", "--cells 8,8,8": "one per state", "--hold 0": "--hold",
		"--gap 2": "--gap", "--gap nan": "--gap", "--method slow": "plans or paper", "--threads -1": "threads",
		"-o missing/set.json": "cannot write", "-o . --cells 16777216": "is a directory",
	} {
		code, _, stderr := corral(t, append([]string{"synth", laneProblem, "-o", path}, strings.Fields(flags)...)...)
		if kept, _ := os.ReadFile(path); code != 2 || !strings.Contains(stderr, cause) || string(kept) != "old" {
			t.Errorf("%s: got exit %d, stderr %q", flags, code, stderr)
		}
	}
}

func TestSynthSaysWhatItAssumedOfTheNetwork(t *testing.T) {
	network, err := filepath.Abs("../../core/network/testdata/made/checkpoint.pt")
	if err != nil {
		t.Fatal(err)
	}
	path, unit := filepath.Join(t.TempDir(), "problem.yaml"), "{min: -1, max: 1}"
	text := fmt.Sprintf("{network: %q, activation: tanh, cells: 8, states: [%s, %[2]s], controls: [%[2]s]}", network, unit)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	if code, _, stderr := corral(t, "synth", path); code != 0 || !strings.Contains(stderr, "the last layer has no activation") {
		t.Errorf("got exit %d, stderr %q", code, stderr)
	}
}

func TestSynthWarnsAndSaysWhatTheProofAssumes(t *testing.T) {
	path := filepath.Join(t.TempDir(), "problem.yaml")
	text := "model: {form: equations, next: {x: x/2}}\ncells: 8\nhold: 3\nstates: [{name: x, min: -1, max: 1}]\ncontrols: [{name: push, min: -1, max: 1}]\n"
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	code, _, stderr := corral(t, "synth", path, "--outer")
	for _, want := range []string{`warning: The control "push" has next to no effect`, "largest possible set for a hold of 3", "perfect model"} {
		if code != 0 || strings.Count(stderr, want) != 1 {
			t.Errorf("got exit %d, and want %q once in %q", code, want, stderr)
		}
	}
	if err := os.WriteFile(path, []byte(strings.Replace(text, "x/2", "1/x", 1)), 0o600); err != nil {
		t.Fatal(err)
	}
	if code, _, stderr := corral(t, "synth", path); code != 2 || !strings.Contains(stderr, "line 1: model.next.x") {
		t.Errorf("a division by zero: got exit %d, stderr %q", code, stderr)
	}
}
