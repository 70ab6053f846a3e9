package op

import "math"

// Sin is the sine.
var Sin = register(&Op{
	Name: "sin", Turns: []float64{math.Pi / 2}, Inflections: []float64{0}, Period: math.Pi,
	Steepest: 1, Bound: 1, Third: everywhere(1),
	Eval: math.Sincos, Code: Code{"sin(z)", "cos(z)"},
})
