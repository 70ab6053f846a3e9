package check

import (
	"math"

	"corral/core/network"
)

// tanhError bounds the absolute error of math.Tanh, with room for a few more
// roundings of numbers up to 1. A test holds math.Tanh to an eighth of it.
const tanhError = 0x1p-48

// relax returns a slope, and an interval that holds activation(x) - slope·x for
// every x in z. Any slope is sound; that of the chord gives a narrow interval.
// For a ReLU, z must have 0 inside.
func (n *neuron) relax(z interval) (slope float64, rest interval) {
	if !(math.Abs(z.lo)+math.Abs(z.hi) < math.MaxFloat64) {
		return 0, interval{math.NaN(), math.NaN()}
	}
	switch n.activation {
	case network.Tanh:
		return relaxTanh(z)
	case network.Sigmoid: // ½ + ½·tanh(z/2). The slope's underflow is far within tanhError·|z|.
		slope, rest = relaxTanh(z.times(0.5))
		return slope / 4, rest.times(0.5).plus(interval{0.5, 0.5})
	}
	// What is left is linear on either side of 0, where it is 0.
	slope = (z.hi - n.slope*z.lo) / (z.hi - z.lo)
	lo, hi := interval{z.lo, z.lo}, interval{z.hi, z.hi}
	left, right := lo.times(n.slope).plus(lo.times(-slope)), hi.plus(hi.times(-slope))
	return slope, left.hull(right).hull(interval{})
}

func relaxTanh(z interval) (slope float64, rest interval) {
	if z.hi > z.lo {
		slope = min(max((math.Tanh(z.hi)-math.Tanh(z.lo))/(z.hi-z.lo), 0), 1)
	}
	rest = interval{math.Inf(1), math.Inf(-1)}
	if z.hi >= 0 {
		rest = concaveRest(max(z.lo, 0), z.hi, slope)
	}
	if z.lo < 0 { // tanh is odd
		rest = rest.hull(concaveRest(max(-z.hi, 0), -z.lo, slope).times(-1))
	}
	return slope, rest
}

// concaveRest encloses d(x) = tanh(x) - slope·x for 0 ≤ a ≤ x ≤ b and a slope
// from 0 to 1. There d is concave: it is least at an end, and lies below its
// tangent at any t. The nearer t is to the peak, the better the bound.
func concaveRest(a, b, slope float64) interval {
	d := func(x float64) float64 { return math.Tanh(x) - slope*x }
	t := min(max(math.Atanh(math.Sqrt(1-slope)), a), b)
	tanh := math.Tanh(t)
	gradient := 1 - tanh*tanh - slope
	peak := d(t) + max(gradient*(a-t), gradient*(b-t))
	// Each d errs by less than tanhError·(1 + b), and the gradient by less than tanhError.
	margin := 2 * tanhError * (1 + b)
	return interval{min(d(a), d(b)) - margin, peak + margin}
}
