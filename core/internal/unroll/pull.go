package unroll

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
