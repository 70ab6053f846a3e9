package op

import "math"

// GELUTanh is z·(1 + tanh(√(2/π)·(z + 0.044715·z³)))/2.
var GELUTanh = register(&Op{
	Name: "gelu_tanh", Turns: []float64{-0.7524614220710163}, Inflections: []float64{-1.4185040087908283, 1.4185040087908283},
	Steepest: 1.13, Third: everywhere(0.79),
	Eval: func(z float64) (value, slope float64) {
		const scale, cubic = math.Sqrt2 / math.SqrtPi, 0.044715
		near := min(max(z, -20), 20) // tanh is ±1 beyond, and z³ could overflow
		t := math.Tanh(scale * near * (1 + cubic*near*near))
		return z * (1 + t) / 2, (1 + t) / 2 * (1 + near*(1-t)*scale*(1+3*cubic*near*near))
	},
	Code: Code{
		"z * (1 + " + geluGate + ") / 2",
		"(1 + " + geluGate + ") / 2 * (1 + z * (1 - " + geluGate + ") * 0.7978845608028654 * (1 + 0.134145 * z * z))",
	},
})

const geluGate = "tanh(0.7978845608028654 * z * (1 + 0.044715 * z * z))"
