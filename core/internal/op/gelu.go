package op

import "math"

// GELU is z·Φ(z), where Φ is the normal distribution function.
var GELU = register(&Op{
	Name: "gelu", Turns: []float64{-0.7517915246935645}, Inflections: []float64{-math.Sqrt2, math.Sqrt2},
	Steepest: 1.13, Third: everywhere(0.79),
	Eval: func(z float64) (value, slope float64) {
		phi := math.Erfc(-z/math.Sqrt2) / 2
		return z * phi, phi + z*math.Exp(-z*z/2)/(math.Sqrt2*math.SqrtPi)
	},
	Code: Code{
		"z * erfc(-z * 0.7071067811865476) / 2",
		"erfc(-z * 0.7071067811865476) / 2 + z * exp(-z * z / 2) * 0.3989422804014327",
	},
})
