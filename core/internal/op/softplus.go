package op

import "math"

// Softplus is log(1 + exp(z)).
var Softplus = register(&Op{
	Name: "softplus", Steepest: 1, Third: everywhere(0.0963),
	Eval: func(z float64) (value, slope float64) {
		return max(z, 0) + math.Log1p(math.Exp(-math.Abs(z))), logistic(z)
	},
	Code: Code{"fmax(z, 0) + log1p(exp(-fabs(z)))", "(1 + tanh(z / 2)) / 2"},
})
