// Package plant turns a problem's model, whatever its form, into one network
// from [x; u] to the next state, so that no solver needs to know of forms.
package plant

import (
	"slices"

	"corral/core/network"
	"corral/core/problem"
)

// Network returns one model step of a resolved problem, before the
// disturbance. No two weights are ever combined, so over the real numbers it
// is exactly the problem's function. Its last layer is linear, every layer has
// its From filled in, and it may share rows with p.
func Network(p *problem.Problem) *network.Network {
	n, inputs, model := len(p.States), len(p.States)+len(p.Controls), p.Model
	var layers []network.Layer
	if model.P != nil || model.Q != nil {
		layers = append(layers, linear(orScaledIdentity(model.P, inputs, 1), model.Q, 0))
	}
	shift := len(layers)
	for i, layer := range p.Network.Layers {
		layer.From = slices.Clone(p.Network.Sources(i))
		for k := range layer.From {
			layer.From[k] += shift
		}
		layers = append(layers, layer)
	}

	gain := 1.0
	switch model.Form {
	case problem.Derivative:
		gain = p.DT
		fallthrough
	case problem.Delta:
		model.A = orScaledIdentity(nil, n, 1)
	}
	last := len(layers) - 1
	out := linear(orScaledIdentity(model.E, n, gain), model.C, last+1)
	if model.E == nil && model.C == nil && gain == 1 && layers[last].Activation == network.Linear {
		out, layers = layers[last], layers[:last]
	}
	if model.A != nil || model.B != nil {
		out.Weights, out.From = slices.Clone(out.Weights), append(out.From, 0)
		for i, row := range out.Weights {
			skip := make([]float64, inputs)
			if model.A != nil {
				copy(skip, model.A[i])
			}
			if model.B != nil {
				copy(skip[n:], model.B[i])
			}
			out.Weights[i] = slices.Concat(row, skip)
		}
	}
	return &network.Network{Layers: append(layers, out)}
}

func linear(weights [][]float64, bias []float64, from int) network.Layer {
	if bias == nil {
		bias = make([]float64, len(weights))
	}
	return network.Layer{Weights: weights, Bias: bias, Activation: network.Linear, From: []int{from}}
}

func orScaledIdentity(m [][]float64, n int, scale float64) [][]float64 {
	if m != nil {
		return m
	}
	m = make([][]float64, n)
	for i := range m {
		m[i] = make([]float64, n)
		m[i][i] = scale
	}
	return m
}
