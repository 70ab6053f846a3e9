// Package unroll lays out a plant's graph over a horizon, as one long network
// from a plan of controls to every value on the way.
//
// Each model step has Stride columns, those of the graph. The value of a column
// is the one before its node's op. An index is step·Stride + column, and a plan
// lists the controls of each hold in turn.
//
// This is the nominal model, with no rounding, disturbance or other uncertainty:
// it finds candidates, and package guard verifies them.
package unroll

import (
	"slices"

	"corral/core/internal/graph"
	"corral/core/internal/zonotope/kernel"
)

// A Plant is the layout of one model step. It is read-only.
type Plant struct {
	*graph.Graph
	// States counts the plant's own, without the remembered controls.
	States, Controls, Hold int
	// Next is the first column of the next state. Under a hold, the columns
	// from Faces on are a·x for that state and each halfspace of the safe set.
	Next, Faces int
	// Layers has the nodes but for the input.
	Layers []Layer
	// Kinks lists the neurons that are linear on each side of zero.
	Kinks []Kink
	// Smooth tells that the plant is not piecewise affine.
	Smooth bool

	system *graph.System
	// Nominal has the middle of the range of each uncertain parameter.
	Nominal []float64
}

// A Kink is a neuron with slope 1 above zero and Leak below.
type Kink struct {
	Column int
	Leak   float64
}

// A Layer is a node of the graph.
type Layer struct {
	*graph.Node
	// Kinked tells that its neurons are kinks, with this Leak.
	Kinked bool
	Leak   float64

	back [][]float64 // the transpose of each term's weights
}

// Compile lays out the plant of a system.
func Compile(s *graph.System) *Plant {
	g := *s.Step
	p := &Plant{Graph: &g, States: s.Plant, Controls: s.Controls, Hold: s.Hold, Next: g.Output().Column, Faces: g.Stride, Smooth: g.Curved() != "", system: s}
	for j := s.Plant + s.Controls; j < g.Inputs(); j++ {
		p.Nominal = append(p.Nominal, (s.InputMin[j]+s.InputMax[j])/2)
	}
	p.addFaces()
	for k := 1; k < len(g.Nodes); k++ {
		p.addLayer(&g.Nodes[k])
	}
	return p
}

// addFaces appends a node with the halfspaces of the safe set.
func (p *Plant) addFaces() {
	halfspaces := p.system.Problem.Safe.Halfspaces
	if len(halfspaces) == 0 || p.Hold == 1 {
		return
	}
	width := kernel.Pad(len(halfspaces))
	weights := make([]float64, p.States*width)
	for j, h := range halfspaces {
		for i, a := range h.A {
			weights[i*width+j] = a
		}
	}
	p.Nodes = append(slices.Clip(p.Nodes), graph.Node{
		Kind: graph.Affine, Size: len(halfspaces), Width: width, Column: p.Faces, Bias: make([]float64, width),
		Terms: []graph.Term{{From: len(p.Nodes) - 1, Weights: weights, Absolute: magnitudes(weights)}},
	})
	p.Stride += width
}

func magnitudes(v []float64) []float64 {
	v = slices.Clone(v)
	for i := range v {
		v[i] = max(v[i], -v[i])
	}
	return v
}

func (p *Plant) addLayer(n *graph.Node) {
	l := Layer{Node: n, Kinked: n.Kind == graph.Unary && n.Op.Kinked}
	for _, t := range n.Terms {
		from := &p.Nodes[t.From]
		back := make([]float64, n.Size*from.Width)
		for i := range from.Size {
			for j, w := range t.Weights[i*n.Width:][:n.Size] {
				back[j*from.Width+i] = w
			}
		}
		l.back = append(l.back, back)
	}
	for j := 0; l.Kinked && j < n.Size; j++ {
		l.Leak = n.Op.Parameter
		p.Kinks = append(p.Kinks, Kink{n.Column + j, l.Leak})
	}
	p.Layers = append(p.Layers, l)
}

// Held returns the plant with each control held for so many periods.
func (p *Plant) Held(periods int) *Plant {
	held := *p
	held.Hold = periods * p.system.Hold
	return &held
}

// ControlIndex returns the index of entry i of a plan, in the first step of its hold.
func (p *Plant) ControlIndex(i int) int {
	return i/p.Controls*p.Hold*p.Stride + p.States + i%p.Controls
}

// StateIndex returns the index of the first state after k ≥ 1 holds.
func (p *Plant) StateIndex(k int) int { return (k*p.Hold-1)*p.Stride + p.Next }

// delayed returns the remembered control in s that acts in a model step, or nil
// where the plan's does. With a delay, a plan must have only one hold.
func (p *Plant) delayed(s []float64, step int) []float64 {
	if period := step / p.system.Hold; period < p.system.Problem.Delay {
		return s[p.States+period*p.Controls:][:p.Controls]
	}
	return nil
}

// multiply computes a layer's columns in the given rows of dst from the
// activated values in src. Row 0 alone gets the bias. A node with operands is
// their sum, as their lines hold its slopes.
func (p *Plant) multiply(l *Layer, dst, src []float64, rows int) {
	if l.Operands == nil {
		p.Multiply(l.Node, dst, src, rows)
		return
	}
	for at := 0; at < rows*p.Stride; at += p.Stride {
		sum := dst[at+l.Column:][:l.Size]
		clear(sum)
		for _, operand := range l.Operands {
			add(sum, src[at+p.Nodes[operand].Column:][:l.Size])
		}
	}
}

// multiplyBack adds to the columns of a layer's sources the given combination
// of its rows of weights.
func (p *Plant) multiplyBack(l *Layer, sum, factors []float64) {
	for _, operand := range l.Operands {
		add(sum[p.Nodes[operand].Column:], factors)
	}
	for k, t := range l.Terms {
		from := &p.Nodes[t.From]
		kernel.Product(sum[from.Column:], factors, l.back[k], nil, kernel.Shape{Rows: 1, Depth: l.Size, Width: from.Width})
	}
}

func add(sum, v []float64) {
	for j := range v {
		sum[j] += v[j]
	}
}

func dot(a, b []float64) (sum float64) {
	b = b[:len(a)]
	for j, v := range a {
		sum += v * b[j]
	}
	return sum
}
