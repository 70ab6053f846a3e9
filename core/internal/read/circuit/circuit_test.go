package circuit_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
	"corral/core/network"
	"corral/internal/testkit"
)

// Each step of a random graph is taken on symbols and, beside that, on numbers.
func TestRandomGraphsKeepTheirValues(t *testing.T) {
	for seed := range 300 {
		rng := testkit.Rand(seed)
		var c circuit.Circuit
		inputs, _ := c.Inputs(2)
		point := []float64{rng.NormFloat64(), rng.NormFloat64()}
		symbols, values := append(slices.Clone(inputs), circuit.Constant(0.3)), append(slices.Clone(point), 0.3)
		push := func(e circuit.Expr, v float64) { symbols, values = append(symbols, e), append(values, v) }
		for range 20 {
			i, j, k := rng.IntN(len(values)), rng.IntN(len(values)), rng.NormFloat64()
			a, b, x, y := symbols[i], symbols[j], values[i], values[j]
			switch rng.IntN(14) {
			case 0:
				push(c.Sum(k, []float64{k, -2}, a, b), k+k*x-2*y)
			case 1:
				push(c.Sub(a, b), x-y)
			case 2:
				push(c.Max(a, b), max(x, y))
			case 3:
				push(c.Min(a, b), min(x, y))
			case 4:
				bounds := []float64{math.Inf(-1), -1e12, k, 0, 1, 1e12, math.Inf(1)}
				lo, hi := bounds[rng.IntN(5)], bounds[2+rng.IntN(5)]
				push(c.Clip(a, lo, hi), min(max(x, lo), hi))
			case 5:
				push(c.PReLU(a, k), max(x, 0)+k*min(x, 0))
			case 6:
				push(c.Activate(a, netfile.Activation{Name: netfile.Tanh}), math.Tanh(x))
			case 7:
				push(c.Activate(a, netfile.Activation{Name: netfile.LeakyReLU, Slope: k}), max(x, 0)+k*min(x, 0))
			case 8:
				push(c.Mul(a, c.Apply(netfile.Sin, b)), x*math.Sin(y))
			case 9: // gates of a itself, which become activations
				push(c.Mul(a, c.Sum(0.5, []float64{k}, c.Apply(netfile.Sigmoid, c.Scale(a, -2)))), x*(0.5+k/(1+math.Exp(2*x))))
			case 10:
				push(c.Mul(c.Sum(k, []float64{-1}, c.Erf(c.Scale(a, k))), a), x*(k-math.Erf(k*x)))
			case 11:
				push(c.Div(a, c.Sum(2, []float64{3}, c.Apply(netfile.Exp, c.Apply(netfile.Cos, b)))), x/(2+3*math.Exp(math.Cos(y))))
			case 12:
				push(c.Pow(c.Apply(netfile.Sin, a), circuit.Constant(float64(j%6))), math.Pow(math.Sin(x), float64(j%6)))
			case 13:
				push(c.CELU(a, math.Abs(k)), max(x, 0)+math.Abs(k)*math.Expm1(min(x, 0)/math.Abs(k)))
			}
		}
		first := len(values) - 1 - rng.IntN(4)
		layers, err := c.Layers(inputs, symbols[first:])
		var net network.Network
		for _, l := range layers {
			net.Layers = append(net.Layers, network.Layer{
				Weights: l.Weights, Bias: l.Bias, From: l.From, Times: l.Times, Activation: network.Activation(l.Activation.Name), Slope: l.Activation.Slope,
			})
		}
		if err := errors.Join(err, net.Validate()); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		if got := net.Eval(point); !slices.EqualFunc(got, values[first:], func(a, b float64) bool { return math.Abs(a-b) < 1e-10 }) {
			t.Errorf("seed %d: got %v, want %v", seed, got, values[first:])
		}
	}
}
