package op

import "math"

// Cos is the cosine.
var Cos = register(&Op{
	Name: "cos", Turns: []float64{0}, Inflections: []float64{math.Pi / 2}, Period: math.Pi,
	Steepest: 1, Bound: 1, Third: everywhere(1),
	Eval: func(z float64) (value, slope float64) {
		sin, cos := math.Sincos(z)
		return cos, -sin
	},
	Code: Code{"cos(z)", "-sin(z)"},
})
