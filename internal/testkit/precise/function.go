// Package precise computes functions and the steps of problems to some 80
// digits, as the oracle for enclosures. It shares no code with them, nor with
// the parser of expressions.
package precise

import (
	"math"
	"math/big"
	"sync"
)

const bits = 320

// Of returns x with enough bits that the oracle's own rounding plays no part.
func Of(x float64) *big.Float { return big.NewFloat(x).SetPrec(bits) }

// All returns Of for each number.
func All(x ...float64) []*big.Float {
	all := make([]*big.Float, len(x))
	for i, v := range x {
		all[i] = Of(v)
	}
	return all
}

// Between tells whether lo ≤ x ≤ hi.
func Between(lo float64, x *big.Float, hi float64) bool {
	return lo <= hi && Of(lo).Cmp(x) <= 0 && x.Cmp(Of(hi)) <= 0
}

// Float returns the nearest float64.
func Float(x *big.Float) float64 {
	f, _ := x.Float64()
	return f
}

func add(x, y *big.Float) *big.Float { return Of(0).Add(x, y) }
func sub(x, y *big.Float) *big.Float { return Of(0).Sub(x, y) }
func mul(x, y *big.Float) *big.Float { return Of(0).Mul(x, y) }
func quo(x, y *big.Float) *big.Float { return Of(0).Quo(x, y) }
func neg(x *big.Float) *big.Float    { return Of(0).Neg(x) }
func abs(x *big.Float) *big.Float    { return Of(0).Abs(x) }
func sqrt(x *big.Float) *big.Float   { return Of(0).Sqrt(x) }

// Call applies an activation, a function of the expressions, "neg" or one of
// "+", "-", "*" and "/". It returns nil where an argument is nil, or the result
// is undefined or far beyond the range of float64. leaky_relu takes its slope second.
func Call(name string, args ...*big.Float) *big.Float {
	for _, x := range args {
		if x == nil || x.MantExp(nil) > 1<<16 {
			return nil
		}
	}
	x, y := args[0], args[len(args)-1]
	switch name {
	case "+":
		return add(x, y)
	case "-":
		return sub(x, y)
	case "*":
		return mul(x, y)
	case "/":
		if y.Sign() == 0 {
			return nil
		}
		return quo(x, y)
	case "min", "max":
		if x.Cmp(y) < 0 == (name == "min") {
			return x
		}
		return y
	case "clip":
		return Call("min", Call("max", x, args[1]), y)
	case "leaky_relu":
		return add(Call("max", x, Of(0)), mul(y, Call("min", x, Of(0))))
	case "pow":
		return pow(x, y)
	case "atan2":
		return atan2(x, y)
	}
	return unary(name, x)
}

func unary(name string, x *big.Float) *big.Float {
	switch name {
	case "linear":
		return x
	case "neg":
		return neg(x)
	case "abs":
		return abs(x)
	case "relu":
		return Call("max", x, Of(0))
	case "square":
		return mul(x, x)
	case "reciprocal":
		return Call("/", Of(1), x)
	case "sqrt":
		return pow(x, Of(0.5))
	case "exp":
		return exp(x)
	case "log":
		return log(x)
	case "tanh":
		e := expm1(mul(Of(-2), abs(x)))
		return mul(Of(float64(-x.Sign())), quo(e, add(e, Of(2))))
	case "sigmoid":
		if x.Sign() < 0 {
			return quo(exp(x), add(Of(1), exp(x)))
		}
		return quo(Of(1), add(Of(1), exp(neg(x))))
	case "silu":
		return mul(x, unary("sigmoid", x))
	case "gelu":
		return mul(x, normal(x))
	case "gelu_tanh":
		inner := mul(sqrt(quo(Of(8), pi())), add(x, mul(Of(0.044715), mul(x, mul(x, x)))))
		return mul(x, unary("sigmoid", inner))
	case "elu":
		return add(unary("relu", x), expm1(Call("min", x, Of(0))))
	case "softplus":
		e := exp(neg(abs(x)))
		if e.MantExp(nil) > -bits/2 && e.Sign() > 0 {
			e = log(add(Of(1), e))
		}
		return add(unary("relu", x), e)
	case "sin":
		return sin(x)
	case "cos":
		s := sin(mul(x, Of(0.5)))
		return Call("-", Of(1), Call("*", Of(2), Call("*", s, s)))
	case "tan":
		return Call("/", sin(x), unary("cos", x))
	case "atan":
		return atan(x)
	}
	panic("precise: unknown function " + name)
}

// series sums terms, each of which is the last times x·up/down, until they are negligible.
func series(first, x *big.Float, ratio func(k float64) (up, down float64)) *big.Float {
	sum, term := Of(0).Set(first), Of(0).Set(first)
	for k := 1.0; term.Sign() != 0 && term.MantExp(nil) > sum.MantExp(nil)-bits; k++ {
		up, down := ratio(k)
		term.Mul(term, x).Mul(term, big.NewFloat(up)).Quo(term, big.NewFloat(down))
		sum.Add(sum, term)
	}
	return sum
}

// expm1 takes any x up to 2¹⁴.
func expm1(x *big.Float) *big.Float {
	if Float(x) < -1<<14 {
		return Of(-1)
	}
	halvings := max(0, x.MantExp(nil)+12)
	small := Of(0).SetMantExp(x, -halvings)
	e := series(small, small, func(k float64) (float64, float64) { return 1, k + 1 })
	for range halvings {
		e.Mul(e, add(e, Of(2)))
	}
	return e
}

func exp(x *big.Float) *big.Float {
	switch {
	case Float(x) > 1<<14:
		return nil
	case Float(x) < -1<<14:
		return Of(0)
	case x.Sign() < 0:
		return quo(Of(1), exp(neg(x)))
	}
	return add(Of(1), expm1(x))
}

func log(x *big.Float) *big.Float {
	if x.Sign() <= 0 || max(x.MantExp(nil), -x.MantExp(nil)) > 1<<14 {
		return nil
	}
	mantissa := Of(0)
	exponent := x.MantExp(mantissa)
	y := Of(math.Log(Float(mantissa)) + float64(exponent)*math.Ln2)
	for range 2 { // Halley's method triples the digits
		e := exp(y)
		y.Add(y, mul(Of(2), quo(sub(x, e), add(x, e))))
	}
	return y
}

func pow(x, y *big.Float) *big.Float {
	switch n := Float(y); {
	case y.IsInt() && math.Abs(n) <= 64:
		result := Of(1)
		for range int(math.Abs(n)) {
			result.Mul(result, x)
		}
		if n < 0 {
			return Call("/", Of(1), result)
		}
		return result
	case x.Sign() == 0 && n > 0:
		return Of(0)
	case x.Sign() > 0 && y.Cmp(Of(0.5)) == 0:
		return sqrt(x)
	}
	return Call("exp", Call("*", y, log(x)))
}

// sin takes any x up to 2¹²⁸.
func sin(x *big.Float) *big.Float {
	if x.MantExp(nil) > 128 {
		return nil
	}
	period := mul(Of(2), pi())
	turns, _ := quo(x, period).Int(nil)
	x = sub(x, mul(period, Of(0).SetInt(turns)))
	return series(x, mul(x, x), func(k float64) (float64, float64) { return -1, 2 * k * (2*k + 1) })
}

var pi = sync.OnceValue(func() *big.Float { return mul(Of(4), atan(Of(1))) })

func atan(x *big.Float) *big.Float {
	for range 4 { // each halves the angle
		x = quo(x, add(Of(1), sqrt(add(Of(1), mul(x, x)))))
	}
	return mul(Of(16), series(x, mul(x, x), func(k float64) (float64, float64) { return 1 - 2*k, 2*k + 1 }))
}

func atan2(y, x *big.Float) *big.Float {
	switch {
	case x.Sign() > 0:
		return atan(quo(y, x))
	case x.Sign() == 0:
		return mul(pi(), Of(float64(y.Sign())/2))
	case y.Sign() < 0:
		return sub(atan(quo(y, x)), pi())
	}
	return add(atan(quo(y, x)), pi())
}

// normal is the standard normal distribution, to within 10⁻⁵⁰.
func normal(x *big.Float) *big.Float {
	if math.Abs(Float(x)) > 15 {
		return Of(float64(1+x.Sign()) / 2)
	}
	square := mul(x, x)
	density := quo(exp(mul(square, Of(-0.5))), sqrt(mul(Of(2), pi())))
	return add(Of(0.5), mul(density, series(x, square, func(k float64) (float64, float64) { return 1, 2*k + 1 })))
}
