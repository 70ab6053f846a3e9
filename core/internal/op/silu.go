package op

// SiLU is z·sigmoid(z).
var SiLU = register(&Op{
	Name: "silu", Turns: []float64{-1.2784645427610738}, Inflections: []float64{-2.3993572805154675, 2.3993572805154675},
	Steepest: 1.1, Third: everywhere(0.309),
	Eval: func(z float64) (value, slope float64) {
		s := logistic(z)
		return z * s, s * (1 + z*(1-s))
	},
	Code: Code{"z * (1 + tanh(z / 2)) / 2", "(1 + tanh(z / 2)) / 2 * (1 + z * (1 - tanh(z / 2)) / 2)"},
})
