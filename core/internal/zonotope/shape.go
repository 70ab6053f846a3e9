package zonotope

import (
	"math"

	"corral/core/internal/zonotope/kernel"
)

// A shape is the set of the values that some symbols take together: the sum of
// an ellipsoid, given by its axes, and a zonotope, given by its generators.
type shape struct {
	axes, generators kernel.Generators
	// radius is the result of the last call of reach.
	radius, round []float64
}

// reach returns how far each of so many linear forms goes on the shape.
func (s *shape) reach(width int, forms []float64, stride int) []float64 {
	radius := s.radius[:width]
	kernel.Support(radius, forms, stride, &s.generators, false)
	if s.axes.Count > 0 {
		kernel.Support(s.round[:width], forms, stride, &s.axes, true)
		for j, square := range s.round[:width] {
			radius[j] += math.Sqrt(square) + leastAxis
		}
	}
	return radius
}

// leastAxis exceeds the lengths whose squares are lost to underflow.
const leastAxis = 0x1p-500
