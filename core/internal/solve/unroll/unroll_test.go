package unroll

import (
	"math"
	"slices"
	"testing"

	"corral/core/internal/graph"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

func randomProblem(t *testing.T, seed int, activation network.Activation, width int) *problem.Problem {
	unit := problem.Variable{Min: -1, Max: 1}
	return testkit.Resolve(t, &problem.Problem{
		Network: testkit.RandomNetwork(testkit.Rand(seed), activation, 5, width, width, 3),
		Model:   problem.Model{Form: problem.Derivative}, DT: 0.3, Hold: 1 + seed%3,
		States: []problem.Variable{unit, unit, unit}, Controls: []problem.Variable{unit, unit},
		Safe: problem.Safe{Halfspaces: []problem.Halfspace{{A: []float64{1, -2, 3}, B: 1}}},
	})
}

func compile(t *testing.T, p *problem.Problem) *Plant {
	system, err := graph.Compile(p)
	if err != nil {
		t.Fatal(err)
	}
	return Compile(system)
}

// equations has a product, a quotient, an ensemble, an uncertain parameter and a wrapped state.
func equations(t *testing.T) *problem.Problem {
	rng := testkit.Rand(0)
	members := []*network.Network{testkit.RandomNetwork(rng, network.ReLU, 2, 4, 1), testkit.RandomNetwork(rng, network.SiLU, 2, 4, 1)}
	return testkit.Resolve(t, &problem.Problem{
		Networks:   map[string]problem.Ensemble{"drag": {Members: members}},
		Parameters: map[string]problem.Parameter{"mass": {Min: 1, Max: 2}},
		Model:      problem.Model{Form: problem.Equations, Derivative: map[string]string{"a": "3 + u", "b": "sin(a)*v/mass - drag(c, u)[0] + a", "c": "b*a"}},
		DT:         0.3, Hold: 2,
		States:   []problem.Variable{{Name: "a", Min: -1, Max: 1, Wrap: true}, {Name: "b", Min: -1, Max: 1}, {Name: "c", Min: -1, Max: 1}},
		Controls: []problem.Variable{{Name: "u", Min: -1, Max: 1}, {Name: "v", Min: -1, Max: 1}},
	})
}

func TestEveryViewOfAPlanAgrees(t *testing.T) {
	for seed, activation := range []network.Activation{network.ReLU, network.LeakyReLU, network.Tanh, network.GELU, "equations"} {
		p := equations(t)
		if activation != "equations" {
			p = randomProblem(t, seed, activation, 9)
		}
		m, x, plan := compile(t, p).NewAffine(2), []float64{0.1, -0.4, 0.7}, []float64{0.3, -0.2, 0.9, 0.5}
		end := func(plan []float64) float64 {
			state := x
			for step := range m.Steps {
				state = p.Step(state, plan[step/p.Hold*2:][:2])
			}
			return state[1]
		}
		index, forward, backward := m.StateIndex(2)+1, make([]float64, 4), make([]float64, 4)
		m.Run(x, plan)
		m.Mid, m.Half = plan, []float64{1, 1, 1, 1}
		m.Linearise(x)
		weight := make([]float64, len(m.Z))
		weight[index] = 1
		value, pulled := m.Form(index, forward), m.Pull(x, weight, backward, nil)
		for i, u := range plan {
			moved := slices.Clone(plan)
			moved[i] += 1e-7
			if want := (end(moved) - end(plan)) / 1e-7; math.Abs(forward[i]-want)+math.Abs(backward[i]-want) > 1e-6 {
				t.Errorf("%s: derivative %d is %v forwards and %v backwards, want %v", activation, i, forward[i], backward[i], want)
			}
			pulled += backward[i] * u
		}
		if want := end(plan); math.Abs(m.Z[index]-want)+math.Abs(value-want)+math.Abs(pulled-want) > 1e-12 {
			t.Errorf("%s: run %v, form %v and pulled %v, want %v", activation, m.Z[index], value, pulled, want)
		}
	}
}

// The wide network runs out of fresh symbols, and the long horizon of generators.
func TestNarrowingLosesNoPlan(t *testing.T) {
	for seed := range 40 {
		rng, width, holds := testkit.Rand(seed), []int{6, 6, 6, 6, 150}[seed%5], []int{3, 3, 3, 25}[seed%4]
		plant := compile(t, randomProblem(t, seed, []network.Activation{network.ReLU, network.LeakyReLU}[seed%2], width))
		trace, tube, x := plant.NewTrace(holds), plant.NewTube(holds), []float64{0.1, -0.4, 0.7}
		plan := make([]float64, 2*holds)
		for i := range plan {
			plan[i] = float64(2*rng.IntN(2) - 1) // a corner, where the bounds are tightest
			tube.Narrow(plant.ControlIndex(i), -1, 1)
		}
		for i := 0; seed%3 == 0 && i < len(plan); i++ { // an ellipsoid with the plan on its surface
			tube.Centre, tube.Axes = append(tube.Centre, plan[i]*(1-0.5/math.Sqrt(float64(len(plan))))), append(tube.Axes, 0.5)
		}
		trace.Run(x, plan)
		propagator := plant.NewPropagator()
		for range 8 {
			if !propagator.Narrow(tube, x, func() bool { return false }) {
				t.Fatalf("seed %d: the tube is empty", seed)
			}
			kink := rng.IntN(trace.Steps)*plant.Stride + plant.Kinks[rng.IntN(2*width)].Column
			state := plant.StateIndex(1+rng.IntN(holds)) + rng.IntN(3)
			tube.Require(kink, math.Copysign(1, trace.Z[kink]), 0)
			tube.Require(state, 1, trace.Z[state]-0.01)
		}
		for index, z := range trace.Z {
			if !(tube.Lo[index]-1e-9 <= z && z <= tube.Hi[index]+1e-9) {
				t.Fatalf("seed %d: value %d is %v, outside %v to %v", seed, index, z, tube.Lo[index], tube.Hi[index])
			}
		}
		if last := plant.StateIndex(holds); math.IsInf(tube.Hi[last], 0) {
			t.Errorf("seed %d: the last state has no bound", seed)
		}
	}
}
