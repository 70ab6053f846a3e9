package problem_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

// least is a problem with only what is required. Its network gives (2x₁ + u, x₂ - 1).
func least() *problem.Problem {
	return &problem.Problem{
		Network:  &network.Network{Layers: []network.Layer{{Weights: [][]float64{{2, 0, 1}, {0, 1, 0}}, Bias: []float64{0, -1}, Activation: network.Linear}}},
		States:   []problem.Variable{{Min: -1, Max: 1}, {Min: 0, Max: 4}},
		Controls: []problem.Variable{{Min: -1, Max: 1}},
	}
}

func TestResolveFillsDefaultsInACopy(t *testing.T) {
	given, want := least(), least()
	want.States[0].Name, want.States[1].Name, want.Controls[0].Name = "x1", "x2", "u1"
	want.Model.Form, want.DT, want.Hold, want.Cells, want.Disturbance = problem.Next, 1, 1, []int{256, 256}, []float64{0, 0}
	want.Safe = problem.Safe{Min: []float64{-1, 0}, Max: []float64{1, 4}}
	got := testkit.Resolve(t, given)
	if !reflect.DeepEqual(got, want) || !reflect.DeepEqual(testkit.Resolve(t, got), want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
	if !reflect.DeepEqual(given, least()) {
		t.Errorf("the original became %+v", given)
	}
}

// These are the mistakes that the tests of problem files leave out.
func TestResolveNamesTheField(t *testing.T) {
	for field, spoil := range map[string]func(*problem.Problem){
		"states":        func(p *problem.Problem) { p.States = make([]problem.Variable, 33) },
		"controls":      func(p *problem.Problem) { p.Controls = make([]problem.Variable, 9) },
		"states[1].min": func(p *problem.Problem) { p.States[1].Min = math.NaN() },
		"network":       func(p *problem.Problem) { p.Network.Layers[0].Weights[1][2] = math.Inf(1) },
		"dt":            func(p *problem.Problem) { p.Model.Form = problem.Derivative },
		"hold":          func(p *problem.Problem) { p.Hold = -1 },
		"safe.min":      func(p *problem.Problem) { p.Safe.Min = []float64{0} },
		"safe.avoid":    func(p *problem.Problem) { p.Safe.Avoid = make([]problem.Box, 10001) },
		"cells[0]":      func(p *problem.Problem) { p.States[0] = problem.Variable{Min: 1e15, Max: 1e15 + 1} },
	} {
		p := least()
		spoil(p)
		_, err := p.Resolve()
		if mistake, ok := errors.AsType[*problem.FieldError](err); !ok || mistake.Field != field {
			t.Errorf("got %v, want a mistake in %s", err, field)
		}
	}
}

func TestStepInEachForm(t *testing.T) {
	x, u := []float64{1, 3}, []float64{0.5}
	for form, want := range map[problem.Form][]float64{
		problem.Next: {2.5, 2}, problem.Delta: {3.5, 5}, problem.Derivative: {1.625, 3.5}, problem.Affine: {2.5, 2},
	} {
		p := least()
		p.Model.Form, p.DT = form, 0.25
		if got := testkit.Resolve(t, p).Step(x, u); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", form, got, want)
		}
	}
	// The network takes 3 + 0.5 and gives 3·(2·3.5 + 1) + 4 = 28.
	if got, want := cart().Step(x, u), []float64{1.3, 3 + 0.05 + 0.001 + 56}; !near(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func near(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(a, b float64) bool { return math.Abs(a-b) <= 1e-12*(1+math.Abs(b)) })
}

// randomProblem has any form, any of the affine form's matrices, and at times a skip connection.
func randomProblem(t *testing.T, rng *rand.Rand) *problem.Problem {
	n, m := 1+rng.IntN(3), rng.IntN(3)
	model := problem.Model{Form: []problem.Form{problem.Next, problem.Delta, problem.Derivative, problem.Affine, problem.Affine}[rng.IntN(5)]}
	in, out := n+m, n
	maybe := func(rows, columns int) [][]float64 {
		if model.Form != problem.Affine || rng.IntN(2) == 0 {
			return nil
		}
		return randomMatrix(rng, rows, columns)
	}
	if model.P = maybe(4, n+m); model.P != nil {
		in = 4
	}
	if model.E = maybe(n, 2); model.E != nil {
		out = 2
	}
	model.A, model.B = maybe(n, n), maybe(n, m)
	if c := maybe(1, n); c != nil {
		model.C = c[0]
	}
	if q := maybe(1, in); q != nil {
		model.Q = q[0]
	}
	activations := []network.Activation{network.Linear, network.ReLU, network.LeakyReLU, network.Tanh, network.Sigmoid}
	net := testkit.RandomNetwork(rng, activations[rng.IntN(5)], in, 3, 3, out)
	if last := &net.Layers[2]; rng.IntN(2) == 0 {
		last.From, last.Weights, last.Activation = []int{2, 0, 1}, randomMatrix(rng, out, 6+in), activations[rng.IntN(2)]
	}
	unit := []problem.Variable{{Min: -rng.Float64(), Max: 1e-7}}
	return testkit.Resolve(t, &problem.Problem{Network: net, Model: model, DT: rng.Float64(), States: slices.Repeat(unit, n), Controls: slices.Repeat(unit, m)})
}

func randomMatrix(rng *rand.Rand, rows, columns int) [][]float64 {
	matrix := make([][]float64, rows)
	for i := range matrix {
		matrix[i] = testkit.Uniform(rng, slices.Repeat([]float64{-1}, columns), slices.Repeat([]float64{1}, columns))
	}
	return matrix
}
