package op

import "math"

// ELU is z above zero, and exp(z) - 1 below.
var ELU = register(&Op{
	Name: "elu", Steepest: 1,
	Eval: func(z float64) (value, slope float64) {
		if z >= 0 {
			return z, 1
		}
		value = math.Expm1(z)
		return value, value + 1
	},
	Code: Code{"fmax(z, 0) + expm1(fmin(z, 0))", "exp(fmin(z, 0))"},
	Third: func(_, hi float64) float64 {
		if hi > 0 { // the curvature jumps at zero, and a line is exact above
			return math.Inf(1)
		}
		return math.Exp(hi)
	},
})
