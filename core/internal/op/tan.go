package op

import "math"

// Tan is the tangent.
var Tan = register(&Op{
	Name: "tan", Inflections: []float64{0}, Period: math.Pi, Steepest: math.Inf(1),
	Domain: "the argument of tan must not reach an odd multiple of pi/2", Poles: []float64{math.Pi / 2},
	Eval: func(z float64) (value, slope float64) {
		t := math.Tan(z)
		return t, 1 + t*t
	},
	Code: Code{"tan(z)", "1 + tan(z) * tan(z)"},
})
