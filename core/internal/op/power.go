package op

import (
	"fmt"
	"math"
)

// The powers with names of their own.
var (
	Square = register(power("square", 2, "", Code{"z * z", "2 * z"},
		func(z float64) (value, slope float64) { return z * z, 2 * z }))
	Sqrt = register(power("sqrt", 0.5, "the argument of sqrt must not fall below zero", Code{"sqrt(z)", "0.5 / sqrt(z)"},
		func(z float64) (value, slope float64) { return math.Sqrt(z), 0.5 / math.Sqrt(z) }))
	Reciprocal = register(power("reciprocal", -1, "the divisor must not reach zero", Code{"1 / z", "-1 / (z * z)"},
		func(z float64) (value, slope float64) { return 1 / z, -1 / (z * z) }))
)

// MaxExponent bounds the exponent of a Power, whose rounding grows with it.
const MaxExponent = 1024

// Power returns the op zᵖ, for a p other than 0 and 1.
func Power(p float64) *Op {
	for _, o := range [...]*Op{Square, Sqrt, Reciprocal} {
		if o.Parameter == p {
			return o
		}
	}
	domain := ""
	switch whole := p == math.Trunc(p); {
	case whole && p < 0:
		domain = "the base of a negative power must not reach zero"
	case p < 0:
		domain = "the base of a negative, fractional power must stay above zero"
	case !whole:
		domain = "the base of a fractional power must not fall below zero"
	}
	code := Code{fmt.Sprintf("pow(z, %v)", p), fmt.Sprintf("%v * pow(z, %v)", p, p-1)}
	return power("pow", p, domain, code, func(z float64) (value, slope float64) { return math.Pow(z, p), p * math.Pow(z, p-1) })
}

func power(name string, p float64, domain string, code Code, eval func(float64) (value, slope float64)) *Op {
	o := &Op{Name: name, Parameter: p, Eval: eval, Code: code, Steepest: math.Inf(1), Domain: domain, NonNegative: p != math.Trunc(p)}
	switch {
	case p < 0:
		o.Poles = []float64{0}
	case math.Mod(p, 2) == 0:
		o.Turns = []float64{0}
	case math.Mod(p, 2) == 1:
		o.Inflections = []float64{0}
	}
	return o
}
