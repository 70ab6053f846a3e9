package fit

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"corral/core/network"
)

// Adam's settings, and the number of examples in each of its steps.
const (
	batchSize = 128
	peakRate  = 0.01
	beta1     = 0.9
	beta2     = 0.999
	epsilon   = 1e-8
)

// reportEvery is the number of steps between reports of progress.
const reportEvery = 100

// An example is an input with the output that it should give.
type example struct{ in, out []float64 }

// A trainer fits a chain of ReLU or tanh layers, the last one linear, by Adam on the
// mean squared error. It runs on one core, so a seed fixes every bit of the result.
type trainer struct {
	rng    *rand.Rand
	hidden network.Activation
	sizes  []int
	// params holds, for each neuron in turn, its weights and then its bias.
	// The gradient and Adam's two moments are laid out alike.
	params, gradient, m, v []float64
	// values[l][j] and deltas[l][j] hold, for each example of the batch, the
	// output of neuron j of layer l (0 is the input) and the loss's derivative by it.
	values, deltas [][][]float64
}

// newTrainer starts a network for inputs of about unit size. Every hidden
// neuron starts active on most inputs, which keeps narrow layers from dying.
func newTrainer(rng *rand.Rand, hidden network.Activation, sizes []int) *trainer {
	t := &trainer{rng: rng, hidden: hidden, sizes: sizes}
	for l, size := range sizes {
		t.values, t.deltas = append(t.values, matrix(size, batchSize)), append(t.deltas, matrix(size, batchSize))
		if l == 0 {
			continue
		}
		for range size {
			for range sizes[l-1] {
				t.params = append(t.params, 0.5*rng.NormFloat64()/math.Sqrt(float64(sizes[l-1])))
			}
			bias := 0.0
			if l < len(sizes)-1 {
				bias = 0.6 * rng.Float64()
			}
			t.params = append(t.params, bias)
		}
	}
	n := len(t.params)
	t.gradient, t.m, t.v = make([]float64, n), make([]float64, n), make([]float64, n)
	return t
}

func matrix(rows, columns int) [][]float64 {
	m := make([][]float64, rows)
	for i := range m {
		m[i] = make([]float64, columns)
	}
	return m
}

// train takes steps on random batches, at a rate that falls to zero along a
// cosine. Each step also shrinks the parameters by the share decay·rate.
func (t *trainer) train(ctx context.Context, examples []example, steps int, decay float64, report func(Progress)) error {
	loss := 0.0
	for step := 1; step <= steps; step++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		loss += t.backpropagate(examples)
		warm := min(1, float64(step)/reportEvery)
		t.adam(step, warm*peakRate*(1+math.Cos(math.Pi*float64(step)/float64(steps)))/2, decay)
		if since := (step-1)%reportEvery + 1; report != nil && (since == reportEvery || step == steps) {
			report(Progress{Step: step, Steps: steps, Loss: loss / float64(since)})
			loss = 0
		}
	}
	return nil
}

// backpropagate draws a batch, sets the gradient of its loss, and returns the loss.
func (t *trainer) backpropagate(examples []example) float64 {
	last := len(t.sizes) - 1
	for b := range batchSize {
		e := examples[t.rng.IntN(len(examples))]
		for k, v := range e.in {
			t.values[0][k][b] = v
		}
		for j, v := range e.out {
			t.deltas[last][j][b] = -v
		}
	}
	t.forward()
	loss, count := 0.0, float64(batchSize*t.sizes[last])
	for j, delta := range t.deltas[last] {
		floats.Add(delta, t.values[last][j])
		loss += floats.Dot(delta, delta) / count
		floats.Scale(2/count, delta)
	}
	t.backward()
	return loss
}

func (t *trainer) forward() {
	params := t.params
	for l := 1; l < len(t.sizes); l++ {
		in := t.values[l-1]
		for _, out := range t.values[l] {
			for b := range out {
				out[b] = params[len(in)]
			}
			for k := range in {
				floats.AddScaled(out, params[k], in[k])
			}
			if l < len(t.sizes)-1 {
				t.activate(out)
			}
			params = params[len(in)+1:]
		}
	}
}

func (t *trainer) backward() {
	end := len(t.params)
	for l := len(t.sizes) - 1; l > 0; l-- {
		in, below := t.values[l-1], t.deltas[l-1]
		end -= t.sizes[l] * (len(in) + 1)
		for k := range below {
			clear(below[k])
		}
		for j, delta := range t.deltas[l] {
			at := end + j*(len(in)+1)
			for k := range in {
				t.gradient[at+k] = floats.Dot(delta, in[k])
				floats.AddScaled(below[k], t.params[at+k], delta)
			}
			t.gradient[at+len(in)] = floats.Sum(delta)
		}
		for k := range below {
			t.applySlopes(below[k], in[k])
		}
	}
}

func (t *trainer) activate(values []float64) {
	if t.hidden == network.Tanh {
		for b, v := range values {
			values[b] = 1 - 2/(math.Exp(2*v)+1) // faster than math.Tanh, and close enough to train on
		}
		return
	}
	for b, v := range values {
		values[b] = max(v, 0)
	}
}

// applySlopes multiplies deltas by the activation's slopes where it gave the outputs.
func (t *trainer) applySlopes(deltas, outputs []float64) {
	if t.hidden == network.Tanh {
		for b, v := range outputs {
			deltas[b] *= 1 - v*v
		}
		return
	}
	for b, v := range outputs {
		deltas[b] *= min(v*math.MaxFloat64, 1) // without a branch
	}
}

func (t *trainer) adam(step int, rate, decay float64) {
	unbias1, unbias2 := 1/(1-math.Pow(beta1, float64(step))), 1/(1-math.Pow(beta2, float64(step)))
	for i, g := range t.gradient {
		t.m[i] = flush(beta1*t.m[i] + (1-beta1)*g)
		t.v[i] = flush(beta2*t.v[i] + (1-beta2)*g*g)
		t.params[i] = flush(t.params[i] - rate*(t.m[i]*unbias1/(math.Sqrt(t.v[i]*unbias2)+epsilon)+decay*t.params[i]))
	}
}

// flush keeps what belongs to a dead neuron from fading into the slow subnormal numbers.
func flush(v float64) float64 {
	if math.Abs(v) < 1e-100 {
		return 0
	}
	return v
}

// network returns the trained network for inputs and outputs in their own
// units, with the two scalings folded into its first and last layers.
func (t *trainer) network(in, out scaling) *network.Network {
	net, params := new(network.Network), t.params
	for l, size := range t.sizes[1:] {
		layer := network.Layer{Weights: matrix(size, t.sizes[l]), Activation: t.hidden}
		for _, row := range layer.Weights {
			copy(row, params)
			layer.Bias, params = append(layer.Bias, params[len(row)]), params[len(row)+1:]
		}
		net.Layers = append(net.Layers, layer)
	}
	first, last := &net.Layers[0], &net.Layers[len(net.Layers)-1]
	for j, row := range first.Weights {
		floats.Div(row, in.spread)
		first.Bias[j] -= floats.Dot(row, in.mean)
	}
	for j, row := range last.Weights {
		floats.Scale(out.spread[j], row)
		last.Bias[j] = last.Bias[j]*out.spread[j] + out.mean[j]
	}
	last.Activation = network.Linear
	return net
}
