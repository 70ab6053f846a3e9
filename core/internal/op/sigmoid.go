package op

import "math"

// Sigmoid is 1/(1 + exp(-z)), which is (1 + tanh(z/2))/2.
var Sigmoid = register(&Op{
	Name: "sigmoid", Inflections: []float64{0}, Steepest: 0.25, Bound: 1, Third: everywhere(0.125),
	Eval: func(z float64) (value, slope float64) {
		s := logistic(z)
		return s, s * (1 - s)
	},
	Code: Code{"(1 + tanh(z / 2)) / 2", "(1 - tanh(z / 2) * tanh(z / 2)) / 4"},
	line: func(centre, radius float64) Line {
		l := relaxTanh(centre/2, radius/2)
		return Line{(1 + l.At) / 2, l.Slope / 4, l.Slack / 2}
	},
	parabola: func(centre, radius float64) (Parabola, bool) {
		p, ok := curveTanh(centre/2, radius/2)
		return Parabola{(1 + p.At) / 2, p.Slope / 4, p.Bend / 8, p.Slack / 2}, ok
	},
})

func logistic(z float64) float64 { return 1 / (1 + math.Exp(-z)) }
