package unroll

import (
	"slices"

	"corral/core/network"
)

// A Trace is a value for every index, with a line that stands for each activation.
type Trace struct {
	*Plant
	Steps            int // model steps
	Z, Slope, Offset []float64
	activated        []float64
}

// NewTrace returns a trace over the given number of holds.
func (p *Plant) NewTrace(holds int) *Trace {
	size := holds * p.Hold * p.Stride
	return &Trace{
		Plant: p, Steps: holds * p.Hold,
		Z: make([]float64, size), Slope: slices.Repeat([]float64{1}, size), Offset: make([]float64, size),
		activated: make([]float64, p.Stride),
	}
}

// Run follows a plan from x. The lines become the activations' tangents.
func (t *Trace) Run(x, plan []float64) {
	for k := range t.Steps / t.Hold {
		x = t.RunHold(k, x, plan[k*t.Controls:][:t.Controls])
	}
}

// RunHold is Run for hold k alone. It returns the end state, which is part of Z.
func (t *Trace) RunHold(k int, x, u []float64) []float64 {
	for step := k * t.Hold; step < (k+1)*t.Hold; step++ {
		base := step * t.Stride
		z := t.Z[base:][:t.Stride]
		copy(z, x)
		copy(z[t.States:], u)
		copy(t.activated, z[:t.States+t.Controls])
		for i := range t.Layers {
			l := &t.Layers[i]
			t.multiply(l, z, t.activated, 1)
			l.tangents(z[l.Column:][:l.Size], t.activated[l.Column:], t.Slope[base+l.Column:], t.Offset[base+l.Column:])
		}
		x = z[t.Next:][:t.States]
	}
	return x
}

// tangents activates the values zs, and stores the tangent at each.
func (l *Layer) tangents(zs, activated, slopes, offsets []float64) {
	for j, z := range zs {
		y, slope := z, 1.0
		switch {
		case l.Kinked:
			if z < 0 {
				y, slope = l.Leak*z, l.Leak
			}
		case l.Activation == network.Tanh:
			y = l.Activate(z)
			slope = 1 - y*y
		case l.Activation == network.Sigmoid:
			y = l.Activate(z)
			slope = y * (1 - y)
		}
		activated[j], slopes[j], offsets[j] = y, slope, y-slope*z
	}
}

// Pull rewrites Σ weight[index]·Z[index] as constant + gradient·plan, for the
// start state x, by putting in the lines from the last layer backwards.
//
// It leaves in weight the derivative of the sum with respect to each value.
// Before it uses the lines of a kinked layer it calls choose, if that is set,
// with the layer's first index and the derivatives with respect to its outputs.
func (t *Trace) Pull(x, weight, gradient []float64, choose func(l *Layer, index int, pull []float64)) (constant float64) {
	clear(gradient)
	n, pull := t.States, t.activated
	clear(pull)
	for step := t.Steps - 1; step >= 0; step-- {
		base := step * t.Stride
		copy(pull[t.Next:], pull[:n])
		clear(pull[:t.Next])
		clear(pull[t.Faces:])
		for i := len(t.Layers) - 1; i >= 0; i-- {
			l := &t.Layers[i]
			index, outputs := base+l.Column, pull[l.Column:][:l.Size]
			if choose != nil && l.Kinked {
				choose(l, index, outputs)
			}
			for j, p := range outputs {
				weight[index+j] += p * t.Slope[index+j]
				constant += p*t.Offset[index+j] + weight[index+j]*l.Bias[j]
			}
			l.multiplyBack(pull, weight[index:][:l.Size])
		}
		for j := range n + t.Controls {
			pull[j] += weight[base+j]
		}
		for i, p := range pull[n:][:t.Controls] {
			gradient[step/t.Hold*t.Controls+i] += p
		}
	}
	for i, v := range x {
		constant += pull[i] * v
	}
	return constant
}
