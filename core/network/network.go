// Package network holds feed-forward neural networks and reads them from files.
package network

import (
	"errors"
	"fmt"
	"math"

	"corral/core/internal/op"
)

// An Activation is the function that a layer applies to each of its outputs.
type Activation string

// The activations that Corral can bound.
const (
	Linear     Activation = "linear"
	ReLU       Activation = "relu"
	LeakyReLU  Activation = "leaky_relu"
	Tanh       Activation = "tanh"
	Sigmoid    Activation = "sigmoid"
	SiLU       Activation = "silu"
	GELU       Activation = "gelu" // by erf
	GELUTanh   Activation = "gelu_tanh"
	ELU        Activation = "elu"
	Softplus   Activation = "softplus"
	Sin        Activation = "sin"
	Cos        Activation = "cos"
	Exp        Activation = "exp"
	Square     Activation = "square"
	Sqrt       Activation = "sqrt"
	Reciprocal Activation = "reciprocal"
)

// A Layer computes Activation(Weights·v + Bias).
type Layer struct {
	// Weights has one row per output and one column per element of v.
	Weights    [][]float64 `json:"weights"`
	Bias       []float64   `json:"bias"`
	Activation Activation  `json:"activation"`
	// Slope is the gradient of LeakyReLU below zero.
	Slope float64 `json:"slope,omitempty"`
	// From lists the values that are joined, in order, to make v: 0 is the
	// network's input and k the output of the k-th layer. Empty means the
	// value just before this layer, so only skip connections need it.
	From []int `json:"from,omitempty"`
	// Times, if not zero, is the number of an earlier layer, counted as in From.
	// Its outputs multiply this layer's one by one, after the activation.
	Times int `json:"times,omitempty"`
}

// A Network is a list of layers. The last layer's output is the network's.
type Network struct {
	Layers []Layer `json:"layers"`
}

// Inputs returns the size of the input of a valid network.
func (n *Network) Inputs() int {
	return len(n.Layers[0].Weights[0]) / len(n.Sources(0))
}

// Outputs returns the size of the output of a valid network.
func (n *Network) Outputs() int {
	return len(n.Layers[len(n.Layers)-1].Weights)
}

// Sources returns Layers[i].From with its default filled in.
func (n *Network) Sources(i int) []int {
	if from := n.Layers[i].From; len(from) > 0 {
		return from
	}
	return []int{i}
}

// Eval returns the output of a valid network. The input must have Inputs elements.
func (n *Network) Eval(input []float64) []float64 {
	values := make([][]float64, len(n.Layers)+1)
	values[0] = input
	for i := range n.Layers {
		layer, sources := &n.Layers[i], n.Sources(i)
		out := make([]float64, len(layer.Weights))
		for j, row := range layer.Weights {
			sum := layer.Bias[j]
			for _, source := range sources {
				for k, v := range values[source] {
					sum += row[k] * v
				}
				row = row[len(values[source]):]
			}
			if out[j] = layer.Activate(sum); layer.Times > 0 {
				out[j] *= values[layer.Times][j]
			}
		}
		values[i+1] = out
	}
	return values[len(n.Layers)]
}

// Activate applies the layer's activation to z. It gives NaN where that is not
// defined, or not known.
func (l *Layer) Activate(z float64) float64 {
	switch o := op.Named(string(l.Activation)); {
	case o != nil:
		return o.Value(z)
	case l.Activation == LeakyReLU && z < 0:
		return l.Slope * z
	case l.Activation == LeakyReLU, l.Activation == Linear:
		return z
	}
	return math.NaN()
}

// Validate reports the first thing that keeps the layers from making a network.
func (n *Network) Validate() error {
	if len(n.Layers) == 0 {
		return errors.New("layers: expected at least one layer")
	}
	for i, layer := range n.Layers {
		if len(layer.Weights) == 0 || len(layer.Weights[0]) == 0 {
			return fmt.Errorf("layers[%d].weights: expected at least one row and one column", i)
		}
	}
	sizes := []int{n.Inputs()}
	for i := range n.Layers {
		columns := 0
		for _, source := range n.Sources(i) {
			if source < 0 || source > i {
				return fmt.Errorf("layers[%d].from: expected 0 (the input) to %d (the layer before), found %d", i, i, source)
			}
			columns += sizes[source]
		}
		if err := n.Layers[i].validate(columns); err != nil {
			return fmt.Errorf("layers[%d].%w", i, err)
		}
		size := len(n.Layers[i].Weights)
		if times := n.Layers[i].Times; times < 0 || times > i || times > 0 && sizes[times] != size {
			return fmt.Errorf("layers[%d].times: expected the number of an earlier layer with %d outputs, found %d", i, size, times)
		}
		sizes = append(sizes, size)
	}
	return nil
}

func (l *Layer) validate(columns int) error {
	if l.Activation != Linear && l.Activation != LeakyReLU && op.Named(string(l.Activation)) == nil {
		names := string(LeakyReLU)
		for _, o := range op.All() {
			names += ", " + o.Name
		}
		return fmt.Errorf("activation: expected %s or linear, found %q", names, l.Activation)
	}
	if !finite(l.Slope) {
		return fmt.Errorf("slope: expected a finite number, found %v", l.Slope)
	}
	if len(l.Bias) != len(l.Weights) {
		return fmt.Errorf("bias: expected %d values, one per row of weights, found %d", len(l.Weights), len(l.Bias))
	}
	for j, row := range l.Weights {
		if len(row) != columns {
			return fmt.Errorf("weights[%d]: expected %d values, one per input of the layer, found %d", j, columns, len(row))
		}
		for k, w := range row {
			if !finite(w) {
				return fmt.Errorf("weights[%d][%d]: expected a finite number, found %v", j, k, w)
			}
		}
		if !finite(l.Bias[j]) {
			return fmt.Errorf("bias[%d]: expected a finite number, found %v", j, l.Bias[j])
		}
	}
	return nil
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }
