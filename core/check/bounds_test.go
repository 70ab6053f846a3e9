package check

import (
	"slices"
	"testing"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

var activations = []network.Activation{network.ReLU, network.LeakyReLU, network.Tanh, network.Sigmoid}

// randomProblem has any form and activation, a skip connection and 0 to 2 controls.
func randomProblem(t *testing.T, seed int) *problem.Problem {
	rng, n, m := testkit.Rand(seed), 1+seed%3, seed/3%3
	matrix := func(rows, columns int) [][]float64 {
		if rng.IntN(3) == 0 {
			return nil
		}
		return testkit.RandomNetwork(rng, network.Linear, columns, rows).Layers[0].Weights
	}
	vector := func(size int) []float64 { return slices.Concat(matrix(1, size)...) }
	net := testkit.RandomNetwork(rng, activations[seed%4], n+m, 4, 3)
	net.Layers[0].Slope = 2 * rng.NormFloat64()
	net.Layers[1].Activation = activations[rng.IntN(4)]
	net.Layers = append(net.Layers, testkit.RandomNetwork(rng, network.Linear, 3+n+m, n).Layers[0])
	net.Layers[2].From = []int{2, 0}
	variable := []problem.Variable{{Min: -1, Max: 1}}
	p := &problem.Problem{Network: net, DT: 0.1, States: slices.Repeat(variable, n), Controls: slices.Repeat(variable, m)}
	if p.Model.Form = []problem.Form{problem.Next, problem.Delta, problem.Derivative, problem.Affine, problem.Affine}[seed%5]; seed%5 > 2 {
		p.Model = problem.Model{Form: problem.Affine, A: matrix(n, n), B: matrix(n, m), C: vector(n), E: matrix(n, n), P: matrix(n+m, n+m), Q: vector(n + m)}
	}
	return testkit.Resolve(t, p)
}
