package diagnose

import (
	"fmt"
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"corral/core/network"
	"corral/core/problem"
	"corral/examples"
	"corral/internal/testkit"
)

// found lists the codes of a problem's warnings with their fixes' values, but for the disturbance.
func found(t *testing.T, p *problem.Problem) string {
	t.Helper()
	var codes []string
	for _, w := range Warnings(testkit.Resolve(t, p)) {
		if w.Code != NoDisturbance {
			codes = append(codes, strings.TrimSuffix(fmt.Sprint(w.Code, ":", w.Fix.Value), ":<nil>"))
		}
	}
	return strings.Join(codes, " ")
}

func TestNoExampleRaisesAFalseWarning(t *testing.T) {
	names, _ := fs.Glob(examples.FS, "*.json")
	for _, name := range names {
		if strings.HasSuffix(name, ".net.json") {
			continue
		}
		p := testkit.Example(t, strings.TrimSuffix(name, ".json"))
		perfect := slices.ContainsFunc(Warnings(p), func(w Warning) bool { return w.Code == NoDisturbance })
		if got := found(t, p); got != "" || perfect != (slices.Max(p.Disturbance) == 0) {
			t.Errorf("%s: got %q, and %v for no disturbance", name, got, perfect)
		}
	}
}

func TestNoSharedProblemRaisesAFalseWarning(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testkit.Shared(t, "problems"), "*.json"))
	for _, path := range paths {
		if strings.HasSuffix(path, ".net.json") || strings.Contains(path, "costs") {
			continue
		}
		if p, err := problem.Load(path); err != nil || found(t, p) != "" {
			t.Errorf("%s: got %v, or warnings", path, err)
		}
	}
}

func TestWrongFormGetsTheRightOne(t *testing.T) {
	for name, right := range map[string]problem.Form{"lane": problem.Next, "pendulum": problem.Delta} {
		for _, form := range []problem.Form{problem.Next, problem.Delta, problem.Derivative} {
			p := testkit.Example(t, name)
			if p.Model.Form = form; form != right && found(t, p) != "form:"+string(right) {
				t.Errorf("%s as %s: got %q", name, form, found(t, p))
			}
		}
	}
	p := testkit.Example(t, "pendulum")
	last := &p.Network.Layers[len(p.Network.Layers)-1]
	for i, row := range last.Weights {
		for j := range row {
			row[j] /= p.DT
		}
		last.Bias[i] /= p.DT
	}
	for _, p.Model.Form = range []problem.Form{problem.Next, problem.Delta} {
		if got := found(t, p); got != "form:derivative" {
			t.Errorf("derivatives as %s: got %q", p.Model.Form, got)
		}
	}
}

// The files hold cart-poles that PyTorch trained, each with the scaling of its data.
func TestMissingScalingIsNoticed(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.json")
	if len(paths) == 0 {
		t.Fatal("there are no files")
	}
	for _, path := range paths {
		p, err := problem.Load(path)
		if err != nil {
			t.Fatal(err)
		}
		if got := found(t, p); got != "" {
			t.Errorf("%s: got %q", path, got)
		}
		whole := *p.Scaling
		for _, p.Scaling = range []*problem.Scaling{nil, {Input: whole.Input}, {Output: whole.Output}} {
			if got := found(t, p); !strings.Contains(got, "scaling") {
				t.Errorf("%s with %+v: got %q", path, p.Scaling, got)
			}
		}
	}
}

func TestNormalisedInputsAloneAreNoticed(t *testing.T) {
	p := testkit.Example(t, "pendulum")
	for _, row := range p.Network.Layers[0].Weights {
		row[1] *= 2 // as if it had learned from half the rate
	}
	if got := found(t, p); got != "scaling" {
		t.Errorf("got %q", got)
	}
}

func equations(next string) *problem.Problem {
	return &problem.Problem{
		Model:    problem.Model{Next: map[string]string{"x": next}},
		States:   []problem.Variable{{Name: "x", Min: -1, Max: 1}},
		Controls: []problem.Variable{{Name: "u", Min: -1, Max: 1}},
	}
}

func TestWarningsOfEquations(t *testing.T) {
	for next, want := range map[string]string{
		"x + u/1e6": "", "x/2 + u^2": "", "x/2": "no_effect", "x/2 + u/1e6": "no_effect", "sqrt(x) + u": "undefined",
	} {
		if got := found(t, equations(next)); got != want {
			t.Errorf("%s: got %q, want %q", next, got, want)
		}
	}
	for next, want := range map[string]string{"u - net (x)[0]": "", "u - x": "unused"} {
		p := equations(next)
		if p.Network = testkit.RandomNetwork(testkit.Rand(1), network.Tanh, 1, 2, 1); found(t, p) != want {
			t.Errorf("%s: got %q, want %q", next, found(t, p), want)
		}
	}
}

func TestBehaviourOfALinearPlant(t *testing.T) {
	p := testkit.Resolve(t, equations("2*x + u/4"))
	if e := Effects(p)[0][0]; math.Abs(e.Mean-0.5) > 1e-12 || math.Abs(e.Largest-0.5) > 1e-12 {
		t.Errorf("got the effect %+v", e)
	}
	if got := fmt.Sprint(Flow(p, 1, 2)); got != "[[[-0.5] [0.5]]] 0" {
		t.Errorf("got the flow %s", got)
	}
	runs := Rollouts(p, 50)
	if len(runs) < 3 || !runs[0].Safe || runs[0].Steps != 50 {
		t.Fatalf("got %+v", runs)
	}
	for _, run := range runs[1:] {
		if want := 1 + int(math.Log2(1/math.Abs(run.Start[0]))); run.Safe || run.Steps != want {
			t.Errorf("got %+v, want to leave at step %d", run, want)
		}
	}
}

// The network gives the speed and the force, as a mass does, but only up to about 3 of each.
func TestIntegratorsThatSaturateLookNormalised(t *testing.T) {
	for force, want := range map[float64]string{1: "", 30: "scaling"} {
		p := &problem.Problem{
			Network: &network.Network{Layers: []network.Layer{
				{Weights: [][]float64{{0, 0.2, 0}, {0, 0, 0.2}}, Bias: []float64{0, 0}, Activation: network.Tanh},
				{Weights: [][]float64{{5, 0}, {0, 5}}, Bias: []float64{0, 0}, Activation: network.Linear},
			}},
			Model: problem.Model{Form: problem.Derivative}, DT: 0.02,
			States:   []problem.Variable{{Min: -1, Max: 1}, {Min: -1, Max: 1}},
			Controls: []problem.Variable{{Min: -force, Max: force}},
		}
		if got := found(t, p); got != want {
			t.Errorf("with a force of %v: got %q", force, got)
		}
	}
}

func TestBoxAcrossTheSeamIsNoticed(t *testing.T) {
	arc := func(lo, hi, rate float64) problem.Box {
		return problem.Box{Min: []float64{lo, -rate}, Max: []float64{hi, rate}}
	}
	for _, c := range []struct {
		avoid []problem.Box
		want  string
	}{
		{[]problem.Box{arc(2.8, 3.6, 9)}, "seam"},
		{[]problem.Box{arc(-3.6, -2.8, 9)}, "seam"},
		{[]problem.Box{arc(2.8, 3.6, 9), arc(-3.6, -2.68, 1)}, "seam"},
		{[]problem.Box{arc(2.8, 3.6, 9), arc(-3.2, -2.68, 8)}, ""},
		{[]problem.Box{arc(2.8, 3.15, 9)}, ""},
		{[]problem.Box{arc(-10, 10, 1)}, ""},
	} {
		p := testkit.Example(t, "swing")
		if p.Safe.Avoid = c.avoid; found(t, p) != c.want {
			t.Errorf("%v: got %q", c.avoid, found(t, p))
		}
	}
}
