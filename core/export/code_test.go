package export

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"corral/core/cis"
	"corral/core/control"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

func TestCodeOfExamples(t *testing.T) {
	for name, cells := range map[string]int{"lane": 128, "pendulum": 128, "boat": 64, "cruise": 48, "converter": 64, "swing": 128} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			newBench(t, synthesize(t, testkit.Example(t, name, cells))).test(t, 400, 10_000)
		})
	}
}

// unstable returns a problem in two states that drift outwards, bent by a random network.
func unstable(activation network.Activation, controls int) *problem.Problem {
	rng := testkit.Rand(1)
	p := &problem.Problem{
		Network:     testkit.RandomNetwork(rng, activation, 2+controls, 4, 3, 2),
		Model:       problem.Model{Form: problem.Affine, A: [][]float64{{1.1, 0.15}, {0, 1.1}}, E: [][]float64{{0.1, 0}, {0, 0.1}}, B: [][]float64{{}, {}}},
		States:      []problem.Variable{{Min: -1, Max: 1}, {Min: -1, Max: 1}},
		Disturbance: []float64{0.004, 0.008},
		Cells:       []int{64},
	}
	for i := range controls {
		limit := []float64{1, 0.5, 2}[i]
		p.Controls = append(p.Controls, problem.Variable{Min: -limit, Max: limit})
		p.Model.B[0], p.Model.B[1] = append(p.Model.B[0], 0.03*float64(i)/limit), append(p.Model.B[1], 0.2/limit)
	}
	return p
}

func TestCodeOfEveryKindOfPlant(t *testing.T) {
	held := func(p *problem.Problem) {
		p.Hold = 3
		p.Safe.Halfspaces = []problem.Halfspace{{A: []float64{-1, 1}, B: 0.9}}
		p.Safe.Avoid = []problem.Box{{Min: []float64{0.2, -0.45}, Max: []float64{0.3, -0.35}}}
	}
	for name, c := range map[string]struct {
		activation network.Activation
		controls   int
		change     func(*problem.Problem)
	}{
		"three controls": {network.ReLU, 3, func(*problem.Problem) {}},
		"tanh, held":     {network.Tanh, 1, held},
		"sigmoid":        {network.Sigmoid, 2, func(p *problem.Problem) { p.Model.C = []float64{0.05, 0.05} }},
		"leaky, held":    {network.LeakyReLU, 1, held},
		"skips, held, undisturbed": {network.ReLU, 2, func(p *problem.Problem) {
			held(p)
			p.Disturbance = nil
			p.Network.Layers[2] = testkit.RandomNetwork(testkit.Rand(2), network.ReLU, 7, 2).Layers[0]
			p.Network.Layers[2].From = []int{2, 1}
			p.Model.Q = []float64{0.1, 0, -0.1, 0}
		}},
		"derivative, long hold": {network.ReLU, 1, func(p *problem.Problem) {
			p.Model, p.DT, p.Hold, p.Disturbance = problem.Model{Form: problem.Derivative}, 0.005, 60, []float64{1e-4, 1e-4}
			p.Network.Layers = []network.Layer{{Weights: [][]float64{{0, 1, 0}, {1, 0, 1}}, Bias: []float64{0, 0}, Activation: network.Linear}}
		}},
		"no controls": {network.Tanh, 0, func(p *problem.Problem) { p.Model.A, p.Model.B = [][]float64{{0.7, 0.6}, {-0.6, 0.7}}, nil }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := unstable(c.activation, c.controls)
			c.change(p)
			newBench(t, synthesize(t, testkit.Resolve(t, p))).test(t, 200, 1000)
		})
	}
}

// Problems in equations, which between them use every key.
var equations = map[string]string{
	"delay, rate, error and a parameter": `{parameters: {gain: {min: 0.95, max: 1.05}}, dt: 0.2, cells: 40, delay: 1,
		model: {form: equations, integrator: euler, derivative: {x: "gain*u + 0.5*sin(x)", y: "-y + 0.5*x"}},
		states: [{name: x, min: -1, max: 1}, {name: y, min: -1, max: 1}], controls: [{name: u, min: -1, max: 1, rate: 4}],
		disturbance: [0.002, 0.002], measurement_error: [0.001, 0.002]}`,
	"a wrapped state, a condition and segments, held": `{dt: 0.1, hold: 2, cells: 48, disturbance: [0.002, 0.002],
		model: {form: equations, next: {angle: "angle + dt*(2 + 0.1*angle)", y: "y + dt*u"}},
		states: [{name: angle, min: -2, max: 2, wrap: true}, {name: y, min: -1, max: 1}], controls: [{name: u, min: -2, max: 2}],
		safe: {where: ["angle^2 + y^2 >= 0.2"], segments: true}}`,
	"a switch beside a free control, and an unchanged state": `{cells: 16,
		model: {form: equations, next: {x: "1.2*x + (0.3*on - 0.15 + 0.1*u)/mass", mass: mass}},
		states: [{name: x, min: -1, max: 1}, {name: mass, min: 1, max: 1.2}], controls: [{name: on, values: [0, 1]}, {name: u, min: -1, max: 1}]}`,
	"a delayed switch": `{cells: 64, delay: 1, model: {form: equations, next: {x: "1.1*x + 0.1*way"}},
		states: [{name: x, min: -1, max: 1}], controls: [{name: way, values: [-1, 0, 1]}]}`,
	"ranges far apart": `{cells: 64, model: {form: equations, next: {x: "1.2*x + 1e5*small + 1e-6*large"}},
		states: [{name: x, min: -1, max: 1}], controls: [{name: small, min: -1e-6, max: 1e-6}, {name: large, min: -1e5, max: 1e5}]}`,
}

func TestCodeOfEquations(t *testing.T) {
	for name, text := range equations {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			newBench(t, synthesize(t, parse(t, text))).test(t, 200, 3000)
		})
	}
}

func TestSearchWithoutRoomIsStillSafe(t *testing.T) {
	t.Parallel()
	b := newBench(t, synthesize(t, testkit.Resolve(t, unstable(network.ReLU, 2))))
	b.drive(t, serve(t, compile(t, exported(t, b.Certificate), "serve.c", "-DCORRAL_REGIONS=1")), 2000)
}

func TestCodeOfAnEmptySet(t *testing.T) {
	t.Parallel()
	dir := exported(t, &cis.Certificate{Problem: testkit.Example(t, "lane")})
	queries := []query{{[]float64{0, 0}, []float64{0}}}
	header := serve(t, compile(t, dir, "serve.c", warnings...))
	for _, got := range slices.Concat(header(queries, true), module(t, dir, false)(queries, true)) {
		if got.contains || got.law != nil || got.filter != nil || got.code != control.CodeRecovering {
			t.Errorf("got %v", got)
		}
	}
}

// BenchmarkTargetC times the header on states from all over the boxes, most of
// which lie along the set's edge, with desired controls at the limits.
func BenchmarkTargetC(b *testing.B) {
	c := synthesize(b, testkit.Example(b, "lane", 1024))
	rng, steering := testkit.Rand(1), c.Problem.Controls[0]
	queries := make([]query, 1<<16)
	for k := range queries {
		box := c.Boxes[rng.IntN(len(c.Boxes))]
		queries[k] = query{testkit.Uniform(rng, box.Min, box.Max), []float64{[]float64{steering.Min, steering.Max}[rng.IntN(2)]}}
	}
	program := compile(b, exported(b, c), "time.c")
	program.Stdin = bytes.NewReader(records(queries))
	var law, filter, moved float64
	if _, err := fmt.Sscan(run(b, program), &law, &filter, &moved); err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(law, "ns/law")
	b.ReportMetric(filter, "ns/filter")
	b.ReportMetric(moved, "ns/filter-that-moves")
}
