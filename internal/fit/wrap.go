package fit

// This file finds the states that wrap round, and gives a network their sine and
// cosine, so that it sees no seam.

import (
	"math"
	"slices"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/fit/logfile"
)

// periods are the lengths of a turn in the units that logs have: turns,
// radians, degrees and their tenths and hundredths, and an encoder's counts.
var periods = []float64{1, 2 * math.Pi, 256, 360, 512, 1024, 2048, 3600, 4096, 8192, 16384, 32768, 36000, 65536}

// findWrap returns the range of state i if it jumps from one end of a turn to
// the other, by what would be an ordinary step the short way round. Its values
// are given in order.
func findWrap(all []logfile.Transition, i int, values []float64) (lo, hi float64, found bool) {
	const rounding = 1e-3 // of a period
	least, most := values[0], values[len(values)-1]
	k := slices.IndexFunc(periods, func(period float64) bool { return most-least <= (1+rounding)*period })
	if k < 0 || len(slices.Compact(slices.Clone(values))) < 20 { // a switch jumps too
		return 0, 0, false
	}
	period := periods[k]
	var ordinary, jumps []float64
	for _, t := range all {
		if step := math.Abs(t.Next[i] - t.Input[i]); step > period/2 {
			jumps = append(jumps, math.Abs(period-step))
		} else {
			ordinary = append(ordinary, step)
		}
	}
	if jumps == nil || len(ordinary) < 2*len(jumps) {
		return 0, 0, false
	}
	if usual := quantile(ordinary, 0.95); usual > period/4 || quantile(jumps, 0.5) > 1.5*usual {
		return 0, 0, false
	}
	for _, lo := range []float64{0, -period / 2, -period / 4, -period, least} {
		if least >= lo-rounding*period && most <= lo+(1+rounding)*period {
			return lo, lo + period, true
		}
	}
	return 0, 0, false
}

func quantile(values []float64, share float64) float64 {
	return slices.Sorted(slices.Values(values))[int(share*float64(len(values)-1))]
}

// difference returns a - b for a state, the short way round where it wraps.
func difference(state problem.Variable, a, b float64) float64 {
	if state.Wrap {
		return math.Remainder(a-b, state.Max-state.Min)
	}
	return a - b
}

// circleLayer returns the layer from [x; u] to the sine and cosine of each wrapped state.
func circleLayer(p *problem.Problem) (circle network.Layer) {
	circle.Activation = network.Sin
	for i, v := range p.States {
		if v.Wrap {
			row := make([]float64, len(p.States)+len(p.Controls))
			row[i] = 2 * math.Pi / (v.Max - v.Min)
			circle.Weights, circle.Bias = append(circle.Weights, row, slices.Clone(row)), append(circle.Bias, 0, math.Pi/2)
		}
	}
	return circle
}

// features returns what is learned from: [x; u] with zero for each wrapped state, and then the circle's outputs.
func features(p *problem.Problem, inputs [][]float64) [][]float64 {
	circle := network.Network{Layers: []network.Layer{circleLayer(p)}}
	if circle.Layers[0].Weights == nil {
		return inputs
	}
	out := make([][]float64, len(inputs))
	for k, input := range inputs {
		out[k] = slices.Concat(input, circle.Eval(input))
		for i, v := range p.States {
			if v.Wrap {
				out[k][i] = 0
			}
		}
	}
	return out
}

// closeCircle makes a model of features one of [x; u]. The circle becomes the
// network's first layer, and its last takes the linear part's columns for it.
func closeCircle(p *problem.Problem, linear [][]float64) {
	circle, layers := circleLayer(p), p.Network.Layers
	if circle.Weights == nil {
		return
	}
	first, last := &layers[0], &layers[len(layers)-1]
	first.From, last.From = []int{0, 1}, []int{len(layers), 1}
	for i, v := range p.States {
		last.Weights[i] = append(last.Weights[i], linear[i][len(circle.Weights[0]):]...)
		if v.Wrap {
			p.Model.A[i][i] = 1
			for _, row := range first.Weights {
				row[i] = 0
			}
		}
	}
	p.Network.Layers = slices.Insert(layers, 0, circle)
}
