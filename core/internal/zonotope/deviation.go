package zonotope

import (
	"math"

	"corral/core/internal/zonotope/kernel"
)

// A Map is a linear map of s. It has a padded row for each of s, with what the map makes of that unit vector.
type Map []float64

// Predict remembers what a map makes of the tube, before Steer.
func (t *Tube) Predict(m Map) {
	n := t.System.States
	if len(t.predicted) < len(t.matrix) {
		t.predicted = make([]float64, len(t.matrix))
	}
	kernel.Product(t.predicted[t.stride:], t.matrix[t.stride:], m, t.zeros, kernel.Shape{Rows: t.first - 1 + t.count, Depth: n, Width: kernel.Pad(n), Stride: t.stride})
}

// Deviation bounds, after Close, how far each state is from what was predicted
// of the state that it came from, both taken from their tube's centre.
func (t *Tube) Deviation(radius []float64) {
	clear(radius)
	for at := t.stride; t.round && at < t.first*t.stride; at += t.stride {
		for i, v := range t.matrix[at:][:len(radius)] {
			radius[i] += (v - t.predicted[at+i]) * (v - t.predicted[at+i])
		}
	}
	for i, square := range radius {
		radius[i] = math.Sqrt(square)
	}
	for at := t.first * t.stride; at < (t.first+t.old)*t.stride; at += t.stride {
		predicted := t.predicted[at:][:len(radius)]
		for i, v := range t.matrix[at:][:len(radius)] {
			radius[i] += math.Abs(v - predicted[i])
		}
	}
	for g := t.old; g < t.count; g++ {
		addAbs(radius, t.Generator(g))
	}
}
