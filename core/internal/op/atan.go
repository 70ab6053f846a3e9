package op

import "math"

// Atan is the inverse of the tangent.
var Atan = register(&Op{
	Name: "atan", Inflections: []float64{0}, Steepest: 1, Bound: math.Pi / 2, Third: everywhere(2),
	Eval: func(z float64) (value, slope float64) { return math.Atan(z), 1 / (1 + z*z) },
	Code: Code{"atan(z)", "1 / (1 + z * z)"},
})
