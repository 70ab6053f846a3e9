package unroll

import (
	"slices"

	"corral/core/internal/graph"
)

// A Trace is a value for every index, with a line that stands for each op.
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

// Run follows a plan from x. The lines become the ops' tangents.
func (t *Trace) Run(x, plan []float64) {
	for k := range t.Steps / t.Hold {
		x = t.RunHold(k, x, plan[k*t.Controls:][:t.Controls])
	}
}

// RunHold is Run for hold k alone. It returns the end state, which the next call overwrites.
func (t *Trace) RunHold(k int, s, u []float64) []float64 {
	x := s[:t.States]
	for step := k * t.Hold; step < (k+1)*t.Hold; step++ {
		base := step * t.Stride
		z := t.Z[base:][:t.Stride]
		copy(z, x)
		copy(z[t.States:], u)
		copy(z[t.States:], t.delayed(s, step))
		copy(z[t.States+t.Controls:], t.Nominal)
		copy(t.activated, z[:t.Inputs()])
		for i := range t.Layers {
			t.runLayer(&t.Layers[i], base)
		}
		x = t.activated[t.Next:][:t.States]
	}
	return x
}

// runLayer computes a layer's values in the step at base, with their tangents.
func (t *Trace) runLayer(l *Layer, base int) {
	z, slopes, offsets := t.Z[base:][:t.Stride], t.Slope[base:], t.Offset[base:]
	if l.Operands != nil {
		t.weighOperands(l, z, slopes, offsets)
	}
	t.multiply(l, z, t.activated, 1)
	y := t.activated[l.Column:][:l.Size]
	copy(y, z[l.Column:])
	switch {
	case l.Kind == graph.Unary:
		l.Op.EvalAll(y, slopes[l.Column:])
	case l.Column == t.Next:
		t.system.Wrap(y)
	default:
		return
	}
	for j, v := range y {
		offsets[l.Column+j] = v - slopes[l.Column+j]*z[l.Column+j]
	}
}

// weighOperands gives a layer's operands the lines that add up to its tangent.
// An ensemble counts as its mean.
func (t *Trace) weighOperands(l *Layer, z, slopes, offsets []float64) {
	for j := range l.Size {
		if l.Kind == graph.Binary {
			a, b := t.Nodes[l.Operands[0]].Column+j, t.Nodes[l.Operands[1]].Column+j
			offsets[a], slopes[a], slopes[b] = l.Pair.Eval(z[a], z[b])
			offsets[a] -= slopes[a]*z[a] + slopes[b]*z[b]
		}
		for _, operand := range l.Operands {
			column := t.Nodes[operand].Column + j
			if l.Kind == graph.Choice {
				slopes[column] = 1 / float64(len(l.Operands))
			}
			t.activated[column] = slopes[column]*z[column] + offsets[column]
		}
	}
}

// Pull rewrites Σ weight[index]·Z[index] as constant + gradient·plan, for the
// start state x, by putting in the lines from the last layer backwards. It knows no delay.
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
				constant += p * t.Offset[index+j]
			}
			if l.Operands == nil {
				constant += dot(weight[index:][:l.Size], l.Bias)
			}
			t.multiplyBack(l, pull, weight[index:][:l.Size])
		}
		for j := range n + t.Controls {
			pull[j] += weight[base+j]
			weight[base+j] = pull[j]
		}
		constant += dot(t.Nominal, pull[n+t.Controls:])
		for i, p := range pull[n:][:t.Controls] {
			gradient[step/t.Hold*t.Controls+i] += p
		}
	}
	return constant + dot(x, pull)
}
