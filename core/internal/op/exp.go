package op

import "math"

// Exp is the exponential function.
var Exp = register(&Op{
	Name: "exp", Steepest: math.Inf(1),
	Eval: func(z float64) (value, slope float64) {
		value = math.Exp(z)
		return value, value
	},
	Code: Code{"exp(z)", "exp(z)"},
})
