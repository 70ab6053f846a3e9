package cli

import (
	"encoding/csv"
	"math"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"corral/internal/testkit"
)

func TestSimulate(t *testing.T) {
	cert := filepath.Join(t.TempDir(), "lane.cis.json")
	if code, _, stderr := corral(t, "synth", filepath.Join(testkit.Root(), "examples", "lane.json"), "-o", cert); code != 0 {
		t.Fatal(stderr)
	}
	simulate := func(flags string) (code int, stdout, stderr string) {
		return corral(t, append([]string{"simulate", cert}, strings.Fields(flags)...)...)
	}

	// Each run must have a number in a cell, counted from 0 with the header.
	for _, c := range []struct {
		flags       string
		row, column int
		want        float64
	}{
		{"--from -0.4,-0.3 --steps 1 --q 2,2 --r 1 --horizon 5 --deadline 1h", 1, 5, 0.936},
		{"--from=[-0.4,-0.3] --steps 1 --solver HiGHS --deadline 1h", 1, 5, 0.936},
		{"--reference 0.3,0.3 --schedule 100:-0.2,-0.2 --deadline 1h", 100, 2, 0.3},
		{"--reference 0.3,0.3 --schedule 100:-0.2,-0.2 --deadline 1h", 201, 2, -0.2},
		{"--controller filter --desired -0.05 --steps 1", 1, 4, -0.05},
		{"--controller law --steps 30", 31, 1, 3},
	} {
		code, stdout, stderr := simulate(c.flags)
		rows, err := csv.NewReader(strings.NewReader(stdout)).ReadAll()
		if code != 0 || err != nil || strings.Join(rows[0], ",") != "step,time,rear,front,steering,cost,status,solve_seconds" {
			t.Fatalf("%s: exit %d, %v, %s", c.flags, code, err, stderr)
		}
		if got, _ := strconv.ParseFloat(rows[c.row][c.column], 64); math.Abs(got-c.want) > 0.02 {
			t.Errorf("%s: got %v, want %v", c.flags, got, c.want)
		}
	}

	for flags, want := range map[string]string{
		"--from 1":       "from: expected one value per state (2), found 1",
		"--from a,b":     "expected numbers",
		"--steps 0":      "steps:",
		"--horizon 0":    "horizon: expected at least 1",
		"--deadline 0":   "deadline:",
		"--schedule 1,2": "a step, a colon and a target",
		"--cost l3":      "l2, l1 or linf",
	} {
		if code, stdout, stderr := simulate(flags); code != exitBadInput || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%s: exit %d with %q", flags, code, stderr)
		}
	}

	code, _, stderr := simulate("--from -1,2")
	_, nearest, _ := strings.Cut(stderr, "the nearest state inside is ")
	if again, _, _ := simulate("--from " + nearest); code != exitNotProved || again != 0 {
		t.Errorf("a start outside gives exit %d with %q, and the state that it names exit %d", code, stderr, again)
	}
}
