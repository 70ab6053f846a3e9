package cli

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"corral/core/cis"
	"corral/core/network"
	"corral/internal/testkit"
)

// provedSet runs synth and check on the text of a problem, and returns the certificate and its path.
func provedSet(t *testing.T, text string, flags ...string) (*cis.Certificate, string) {
	t.Helper()
	dir := t.TempDir()
	input, output := filepath.Join(dir, "problem"), filepath.Join(dir, "cis.json")
	if err := os.WriteFile(input, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	for _, args := range [][]string{append([]string{"synth", input, "-o", output}, flags...), {"check", output}} {
		if code, stdout, stderr := corral(t, args...); code != 0 {
			t.Fatalf("%s: got exit %d, %s%s", args[0], code, stdout, stderr)
		}
	}
	certificate, err := cis.Load(output)
	if err != nil {
		t.Fatal(err)
	}
	return certificate, output
}

func TestStanfordPendulumGivesOneSetFromPyTorchAndJSON(t *testing.T) {
	text, err := os.ReadFile(testkit.Shared(t, "problems/stanford-pendulum.json"))
	if err != nil {
		t.Fatal(err)
	}
	const stem = "networks/public/nnlyap/pendulum_forward_relu"
	solve := func(network string) *cis.Certificate {
		certificate, _ := provedSet(t, strings.Replace(string(text), `"../`+stem+`.json"`, network, 1), "--cells", "64", "--hold", "10")
		return certificate
	}
	want := solve(strconv.Quote(testkit.Shared(t, stem+".json")))
	got := solve(strconv.Quote(testkit.Shared(t, stem+".pt")) + `, "activation": "leaky_relu", "slope": 0.01`)
	if !reflect.DeepEqual(got, want) || got.Summary.Share < 0.32 {
		t.Errorf("got %+v in %d boxes, want %+v in %d", got.Summary, len(got.Boxes), want.Summary, len(want.Boxes))
	}
}

// The network is x⁺ = 2x + u, whose largest invariant set under |w| ≤ 0.1 is [-0.9, 0.9].
func TestSkipConnectionsGoThroughSynthesisCheckerAndMPC(t *testing.T) {
	certificate, path := provedSet(t, fmt.Sprintf(`{network: %q, disturbance: 0.1, cells: 512,
		states: [{min: -2, max: 2}], controls: [{min: -1, max: 1}]}`, madeNetwork("../exported/doubling.onnx")))
	if !slices.ContainsFunc(certificate.Problem.Network.Layers, func(l network.Layer) bool { return len(l.From) == 3 }) {
		t.Errorf("the skip connections are gone from %+v", certificate.Problem.Network)
	}
	if share := certificate.Summary.Share; share < 0.44 || share > 0.45 {
		t.Errorf("got a share of %v, want just under 0.45", share)
	}
	for _, solver := range []string{"native", "highs"} {
		_, stdout, stderr := corral(t, "simulate", path, "--solver", solver, "--from", "-0.5", "--reference", "2", "--r", "0.001", "--horizon", "2", "--steps", "5")
		rows, err := csv.NewReader(strings.NewReader(stdout)).ReadAll()
		if err != nil || len(rows) != 7 {
			t.Fatalf("%s: got %v, %s%s", solver, err, stdout, stderr)
		}
		number := func(row int, column string) float64 {
			v, _ := strconv.ParseFloat(rows[row][slices.Index(rows[0], column)], 64)
			return v
		}
		for row := 1; row < 6; row++ {
			next, want := number(row+1, "x1"), 2*number(row, "x1")+number(row, "u1")
			if math.Abs(next-want) > 1e-9 || math.Abs(next) > 0.8 || slices.Contains(rows[row], "fallback") {
				t.Errorf("%s: step %d is wrong in\n%s", solver, row-1, stdout)
			}
		}
		// The reference lies outside, so the plan ends as near the edge as the disturbance allows.
		if last := number(6, "x1"); last < 0.75 {
			t.Errorf("%s: the state ends at %v, short of the edge", solver, last)
		}
	}
}
