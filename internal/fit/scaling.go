package fit

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// A scaling takes vectors to a mean of 0 and a standard deviation of 1 on each axis.
type scaling struct{ mean, spread []float64 }

func newScaling(vectors [][]float64) scaling {
	var s scaling
	for i := range vectors[0] {
		mean, spread := stat.PopMeanStdDev(column(vectors, i), nil)
		if !(spread > 0) {
			spread = max(1e-12*math.Abs(mean), 1e-100)
		}
		s.mean, s.spread = append(s.mean, mean), append(s.spread, spread)
	}
	return s
}

func (s scaling) apply(v []float64) []float64 {
	scaled := floats.SubTo(make([]float64, len(v)), v, s.mean)
	floats.Div(scaled, s.spread)
	return scaled
}

func column(vectors [][]float64, i int) []float64 {
	values := make([]float64, len(vectors))
	for k, v := range vectors {
		values[k] = v[i]
	}
	return values
}

// normalise returns scaled examples, and the scalings of their inputs and outputs.
func normalise(inputs, outputs [][]float64) (examples []example, in, out scaling) {
	in, out = newScaling(inputs), newScaling(outputs)
	for k := range inputs {
		examples = append(examples, example{in.apply(inputs[k]), out.apply(outputs[k])})
	}
	return examples, in, out
}
