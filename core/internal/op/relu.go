package op

import "math"

// ReLU is max(z, 0).
var ReLU = register(kink("relu", 0))

// Abs is |z|.
var Abs = register(kink("abs", -1))

// Leaky returns the op that is z above zero and leak·z below.
func Leaky(leak float64) *Op { return kink("leaky_relu", leak) }

func kink(name string, leak float64) *Op {
	return &Op{
		Name: name, Parameter: leak, Kinked: true, Turns: []float64{0}, Steepest: max(1, math.Abs(leak)),
		Eval: func(z float64) (value, slope float64) {
			switch {
			case !(z < 0):
				return z, 1
			case leak == 0:
				return 0, 0
			}
			return leak * z, leak
		},
		line: func(centre, radius float64) Line { return RelaxKink(leak, centre, radius) },
	}
}

// RelaxKink is Relax for the kink with the given leak. On [l, u] with l < 0 < u
// and λ = u/(u-l), max(z, 0) - λz lies in [0, -λl], and the kink is
// leak·z + (1-leak)·max(z, 0).
func RelaxKink(leak, centre, radius float64) Line {
	switch {
	case centre >= radius:
		return Line{At: centre, Slope: 1}
	case centre <= -radius:
		return Line{At: leak * centre, Slope: leak}
	}
	rise := (centre + radius) / (2 * radius) * (1 - leak)
	offset := rise * (radius - centre) / 2
	return Line{(leak+rise)*centre + offset, leak + rise, math.Abs(offset)}
}
