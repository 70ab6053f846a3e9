package check

import "math"

// Rounding is bounded in the standard way: a sum of k products, fused or not,
// errs by at most about k·eps/2 times the sum of their magnitudes. Each bound
// here takes k·eps, and the spare half pays for the rounding of the bound itself.
const (
	eps = 0x1p-52
	// tiny exceeds what any number of products can lose to underflow.
	tiny = 0x1p-900
)

// An interval holds a real number. Its operations round outward only where
// they are inexact, so it can prove a claim that holds with no margin at all.
// One that is not finite stands for an overflow or an undefined result.
type interval struct{ lo, hi float64 }

func point(x float64) interval { return interval{x, x} }

// within returns the numbers from -radius to radius.
func within(radius float64) interval { return interval{-radius, radius} }

func undefined() interval { return point(math.NaN()) }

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
		return a * b
	}
	// The conversion forbids fusing. The remainder is exact unless it underflows.
	product := float64(a * b)
	if math.Abs(product) > tiny && math.FMA(a, b, -product) <= 0 {
		return product
	}
	return up(product)
}

// quotient encloses a/b.
func quotient(a, b float64) interval {
	q := a / b
	switch {
	case b == 0:
		return undefined()
	case a == 0 || point(q).times(b) == point(a):
		return point(q)
	}
	return interval{down(q), up(q)}
}

func (a interval) plus(b interval) interval {
	return interval{-addUp(-a.lo, -b.lo), addUp(a.hi, b.hi)}
}

func (a interval) minus(b interval) interval { return a.plus(interval{-b.hi, -b.lo}) }

func (a interval) times(w float64) interval {
	if w < 0 {
		a.lo, a.hi = a.hi, a.lo
	}
	return interval{-mulUp(-w, a.lo), mulUp(w, a.hi)}
}

func (a interval) product(b interval) interval { return a.times(b.lo).hull(a.times(b.hi)) }

// over encloses a/b wherever that is defined.
func (a interval) over(b interval) interval {
	if b.least() == 0 {
		return within(math.Inf(1))
	}
	return quotient(a.lo, b.lo).hull(quotient(a.lo, b.hi)).hull(quotient(a.hi, b.lo)).hull(quotient(a.hi, b.hi))
}

func (a interval) hull(b interval) interval { return interval{min(a.lo, b.lo), max(a.hi, b.hi)} }

// meet returns what two enclosures of one number have in common. They have
// nothing in common only if there is no such number, and then a will do.
func (a interval) meet(b interval) interval {
	if a.hi < b.lo || b.hi < a.lo {
		return a
	}
	return interval{max(a.lo, b.lo), min(a.hi, b.hi)}
}

func (a interval) finite() bool { return -math.MaxFloat64 <= a.lo && a.hi <= math.MaxFloat64 }

// contains is false where b has a NaN.
func (a interval) contains(b interval) bool { return a.lo <= b.lo && b.hi <= a.hi }

// misses tells whether a and b surely share no number.
func (a interval) misses(b interval) bool { return a.hi < b.lo || b.hi < a.lo }

func (a interval) width() float64 { return a.hi - a.lo }

// middle returns a number of the interval that is as near its middle as can be.
func (a interval) middle() float64 { return a.nearest(a.lo/2 + a.hi/2) }

func (a interval) nearest(x float64) float64 { return min(max(x, a.lo), a.hi) }

// most and least return the largest and the smallest magnitude.
func (a interval) most() float64  { return max(-a.lo, a.hi) }
func (a interval) least() float64 { return max(a.lo, -a.hi, 0) }

// ball returns a centre and a radius that hold the interval.
func (a interval) ball() (centre, radius float64) {
	centre = a.middle()
	return centre, max(addUp(a.hi, -centre), addUp(centre, -a.lo))
}

func finite(v []float64) bool {
	for _, x := range v {
		if !point(x).finite() {
			return false
		}
	}
	return true
}

// sumAbs returns Σ|v|, with no bound on its rounding.
func sumAbs(v []float64) float64 {
	var even, odd float64
	for ; len(v) >= 2; v = v[2:] {
		even, odd = even+math.Abs(v[0]), odd+math.Abs(v[1])
	}
	for _, x := range v {
		even += math.Abs(x)
	}
	return even + odd
}

// sumAbsUp returns Σ|v| or a little more.
func sumAbsUp(v []float64) float64 { return sumAbs(v) * (1 + float64(len(v)+2)*eps) }
