package op

import "math"

// Log is the natural logarithm.
var Log = register(&Op{
	Name: "log", Steepest: math.Inf(1),
	Domain: "the argument of log must stay above zero", NonNegative: true, Poles: []float64{0},
	Eval: func(z float64) (value, slope float64) { return math.Log(z), 1 / z },
	Code: Code{"log(z)", "1 / z"},
})
