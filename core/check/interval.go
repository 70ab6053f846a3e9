package check

import (
	"math"

	"corral/core/network"
)

// An interval holds a real number. Its operations round outward only where
// they are inexact, so it can prove a claim that holds with no margin at all.
// After an overflow lo may be -∞ and hi +∞, never the reverse, so no NaN arises.
type interval struct{ lo, hi float64 }

func up(x float64) float64   { return math.Nextafter(x, math.Inf(1)) }
func down(x float64) float64 { return math.Nextafter(x, math.Inf(-1)) }

// addUp returns a + b, rounded up.
func addUp(a, b float64) float64 {
	if math.Abs(a) < math.Abs(b) {
		a, b = b, a
	}
	sum := a + b
	if b <= sum-a { // Dekker: sum - a is exact
		return sum
	}
	return up(sum)
}

// mulUp returns a·b, rounded up.
func mulUp(a, b float64) float64 {
	if a == 0 || b == 0 {
		return 0
	}
	// The conversion forbids fusing. The remainder is exact unless it underflows.
	product := float64(a * b)
	if math.Abs(product) > tiny && math.FMA(a, b, -product) <= 0 {
		return product
	}
	return up(product)
}

func (a interval) plus(b interval) interval {
	return interval{-addUp(-a.lo, -b.lo), addUp(a.hi, b.hi)}
}

func (a interval) times(w float64) interval {
	if w < 0 {
		a.lo, a.hi = a.hi, a.lo
	}
	return interval{-mulUp(-w, a.lo), mulUp(w, a.hi)}
}

func (a interval) hull(b interval) interval { return interval{min(a.lo, b.lo), max(a.hi, b.hi)} }

// ball returns a centre and a radius that hold the interval.
func (a interval) ball() (centre, radius float64) {
	centre = float64(a.lo/2 + a.hi/2)
	return centre, max(addUp(a.hi, -centre), addUp(centre, -a.lo))
}

// enclose returns the range of a neuron, given those of the values before it.
func (n *neuron) enclose(values []interval) interval {
	z := interval{n.bias, n.bias}
	for _, t := range n.terms {
		z = z.plus(values[t.value].times(t.weight))
	}
	switch n.activation {
	case network.ReLU, network.LeakyReLU:
		switch {
		case z.hi <= 0:
			return z.times(n.slope)
		case z.lo < 0:
			return interval{z.lo, 0}.times(n.slope).hull(interval{0, z.hi})
		}
	case network.Tanh:
		return z.tanh()
	case network.Sigmoid: // ½ + ½·tanh(z/2)
		return z.times(0.5).tanh().times(0.5).plus(interval{0.5, 0.5})
	}
	return z
}

func (a interval) tanh() interval {
	return interval{max(-1, math.Tanh(a.lo)-tanhError), min(1, math.Tanh(a.hi)+tanhError)}
}
