// Package unroll lays out a plant over a horizon, as one long network from a
// plan of controls to every value on the way.
//
// Each model step has Stride columns: its input [x; u], then the neurons of
// each layer. The value of a column is the one before the activation. An index
// is step·Stride + column, and a plan lists the controls of each hold in turn.
//
// Nothing here accounts for rounding or for the disturbance: it finds
// candidates, and package guard verifies them.
package unroll

import (
	"math"

	"corral/core/internal/plant"
	"corral/core/internal/zonotope/kernel"
	"corral/core/network"
	"corral/core/problem"
)

// A Plant is the layout of one model step. It is read-only.
type Plant struct {
	States, Controls, Hold, Stride int
	// Next is the first column of the next state. Under a hold, the columns
	// from Faces on are a·x for that state and each halfspace of the safe set.
	Next, Faces int
	Layers      []Layer
	// Kinks lists the neurons of ReLU and leaky ReLU layers.
	Kinks []Kink
	// Smooth tells that there are tanh or sigmoid layers.
	Smooth bool
}

// A Kink is a neuron with slope 1 above zero and Leak below.
type Kink struct {
	Column int
	Leak   float64
}

// A Layer is a network's layer with its place among the columns.
type Layer struct {
	*network.Layer
	Column, Size int
	// Sources has the column that each entry of a row of weights multiplies.
	Sources []int
	// Kinked tells that its neurons are kinks, with this Leak.
	Kinked bool
	Leak   float64

	bias   []float64 // padded for the kernel
	blocks []block
}

// A block is the weights from one earlier value: a padded row for each of its columns.
type block struct {
	column, size      int
	weights, absolute []float64
	back              []float64 // the transpose of weights, padded too
}

// Compile lays out the plant of a resolved problem.
func Compile(p *problem.Problem) *Plant {
	n, inputs := len(p.States), len(p.States)+len(p.Controls)
	pl := &Plant{States: n, Controls: len(p.Controls), Hold: p.Hold, Stride: kernel.Pad(inputs)}
	layers := plant.Network(p).Layers
	last := len(layers) - 1
	if p.Hold > 1 && len(p.Safe.Halfspaces) > 0 {
		faces := network.Layer{Activation: network.Linear, From: []int{last + 1}}
		for _, h := range p.Safe.Halfspaces {
			faces.Weights, faces.Bias = append(faces.Weights, h.A), append(faces.Bias, 0)
		}
		layers = append(layers, faces)
	}
	values := []block{{size: inputs}}
	for i := range layers {
		values = append(values, block{column: pl.Stride, size: len(layers[i].Weights)})
		pl.addLayer(&layers[i], values)
	}
	pl.Next = pl.Layers[last].Column
	pl.Faces = pl.Next + kernel.Pad(n)
	return pl
}

func (p *Plant) addLayer(layer *network.Layer, values []block) {
	l := Layer{Layer: layer, Column: p.Stride, Size: len(layer.Weights)}
	width := kernel.Pad(l.Size)
	l.bias = make([]float64, width)
	copy(l.bias, layer.Bias)
	for _, source := range layer.From {
		b := values[source]
		b.weights, b.absolute = make([]float64, b.size*width), make([]float64, b.size*width)
		b.back = make([]float64, l.Size*kernel.Pad(b.size))
		for k := range b.size {
			for j, row := range layer.Weights {
				w := row[len(l.Sources)]
				b.weights[k*width+j], b.absolute[k*width+j] = w, math.Abs(w)
				b.back[j*kernel.Pad(b.size)+k] = w
			}
			l.Sources = append(l.Sources, b.column+k)
		}
		l.blocks = append(l.blocks, b)
	}
	switch layer.Activation {
	case network.ReLU:
		l.Kinked = true
	case network.LeakyReLU:
		l.Kinked, l.Leak = true, layer.Slope
	case network.Tanh, network.Sigmoid:
		p.Smooth = true
	}
	for j := 0; l.Kinked && j < l.Size; j++ {
		p.Kinks = append(p.Kinks, Kink{l.Column + j, l.Leak})
	}
	p.Layers, p.Stride = append(p.Layers, l), p.Stride+width
}

// ControlIndex returns the index of entry i of a plan, in the first step of its hold.
func (p *Plant) ControlIndex(i int) int {
	return i/p.Controls*p.Hold*p.Stride + p.States + i%p.Controls
}

// StateIndex returns the index of the first state after k ≥ 1 holds.
func (p *Plant) StateIndex(k int) int { return (k*p.Hold-1)*p.Stride + p.Next }

// multiply computes a layer's columns in the given rows of dst from the
// activated values in src. Row 0 alone gets the bias.
func (p *Plant) multiply(l *Layer, dst, src []float64, rows int) {
	start := l.bias
	for _, b := range l.blocks {
		shape := kernel.Shape{Rows: rows, Depth: b.size, Width: len(l.bias), Stride: p.Stride}
		kernel.Product(dst[l.Column:], src[b.column:], b.weights, start, shape)
		start = nil
	}
}

// multiplyBack adds to the columns of a layer's sources the given combination
// of its rows of weights.
func (l *Layer) multiplyBack(sum, factors []float64) {
	for _, b := range l.blocks {
		kernel.Product(sum[b.column:], factors, b.back, nil, kernel.Shape{Rows: 1, Depth: l.Size, Width: kernel.Pad(b.size)})
	}
}
