package check

import (
	"slices"

	"corral/core/certificate"
	"corral/core/network"
	"corral/core/problem"
)

// A model is one step of a problem, before the disturbance, as a list of
// neurons. Values are numbered: the states, the controls, then the neurons.
// The last neurons are the next state. No two numbers of the problem are
// combined, so over the reals the model is exactly the problem's function.
type model struct {
	states, inputs int
	neurons        []neuron
	weights        int // in all neurons together
}

// A neuron is activation(bias + Σ terms).
type neuron struct {
	terms      []term
	bias       float64
	activation network.Activation
	slope      float64 // below zero: 0 for ReLU
}

type term struct {
	value  int
	weight float64
}

func compile(p *problem.Problem) *model {
	n, form := len(p.States), p.Model
	m := &model{states: n, inputs: n + len(p.Controls)}
	xu := make([]int, m.inputs)
	for i := range xu {
		xu[i] = i
	}
	in := xu
	if form.P != nil || form.Q != nil {
		in = nil
		for i := range p.Network.Inputs() {
			in = append(in, m.addLinear(rowOrIdentity(form.P, i, xu, 1), form.Q, i))
		}
	}
	out, gain := m.addNetwork(p.Network, in), 1.0
	if form.Form == problem.Derivative {
		gain = p.DT
	}
	for i := range n {
		terms := rowOrIdentity(form.E, i, out, gain)
		if form.A != nil || form.Form == problem.Delta || form.Form == problem.Derivative {
			terms = append(terms, rowOrIdentity(form.A, i, xu[:n], 1)...)
		}
		if form.B != nil {
			terms = append(terms, dot(form.B[i], xu[n:])...)
		}
		m.addLinear(terms, form.C, i)
	}
	return m
}

// addNetwork returns the values that are the network's output for the values in.
func (m *model) addNetwork(net *network.Network, in []int) []int {
	outputs := [][]int{in}
	for i, layer := range net.Layers {
		var joined, out []int
		for _, source := range net.Sources(i) {
			joined = append(joined, outputs[source]...)
		}
		if layer.Activation != network.LeakyReLU {
			layer.Slope = 0
		}
		for j, row := range layer.Weights {
			out = append(out, m.add(neuron{dot(row, joined), layer.Bias[j], layer.Activation, layer.Slope}))
		}
		outputs = append(outputs, out)
	}
	return outputs[len(net.Layers)]
}

// addLinear adds the sum of the terms and biases[i], if there are biases.
func (m *model) addLinear(terms []term, biases []float64, i int) int {
	n := neuron{terms: terms, activation: network.Linear}
	if biases != nil {
		n.bias = biases[i]
	}
	return m.add(n)
}

func (m *model) add(n neuron) int {
	m.neurons = append(m.neurons, n)
	m.weights += len(n.terms)
	return m.inputs + len(m.neurons) - 1
}

// rowOrIdentity returns row i of matrix·values, where a nil matrix is gain·I.
func rowOrIdentity(matrix [][]float64, i int, values []int, gain float64) []term {
	if matrix == nil {
		return []term{{values[i], gain}}
	}
	return dot(matrix[i], values)
}

func dot(weights []float64, values []int) []term {
	var terms []term
	for k, w := range weights {
		if w != 0 {
			terms = append(terms, term{values[k], w})
		}
	}
	return terms
}

// refuse reports the first part of c that the checker cannot apply.
func refuse(c *certificate.Certificate, p *problem.Problem) error {
	odd := func(v problem.Variable) bool { return v.Wrap || v.Rate != 0 || v.Values != nil }
	for _, key := range []struct {
		name string
		used bool
	}{
		{"home", c.Home != nil}, {"scaling", p.Scaling != nil}, {"networks", len(p.Networks) > 0},
		{"measurement_error", slices.ContainsFunc(p.MeasurementError, func(e float64) bool { return e != 0 })}, {"delay", p.Delay != 0},
		{"safe.where", len(p.Safe.Where) > 0}, {"safe.segments", p.Safe.Segments},
		{"wrap, rate or values", slices.ContainsFunc(slices.Concat(p.States, p.Controls), odd)},
		{"states, past the eighth", len(p.States) > maxStates},
	} {
		if key.used {
			return unknown("key", key.name)
		}
	}
	if !slices.Contains([]problem.Form{problem.Next, problem.Delta, problem.Derivative, problem.Affine}, p.Model.Form) {
		return unknown("form", p.Model.Form)
	}
	for _, layer := range p.Network.Layers {
		if layer.Times != 0 {
			return unknown("key", "times")
		}
		if !slices.Contains([]network.Activation{network.Linear, network.ReLU, network.LeakyReLU, network.Tanh, network.Sigmoid}, layer.Activation) {
			return unknown("activation", layer.Activation)
		}
	}
	return nil
}
