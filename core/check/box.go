package check

import "slices"

// maxStates is the most states that a resolved problem has.
const maxStates = 8

// A box is the points from lo to hi, both included. Its methods only compare,
// so they are exact.
type box struct{ lo, hi []float64 }

func newBox(n int) box { return box{make([]float64, n), make([]float64, n)} }

func (b box) clone() box { return box{slices.Clone(b.lo), slices.Clone(b.hi)} }

// set makes the first axes of b those of c.
func (b box) set(c box) {
	copy(b.lo, c.lo)
	copy(b.hi, c.hi)
}

// axes returns n axes of b from the given one on. It shares their storage.
func (b box) axes(from, n int) box { return box{b.lo[from : from+n], b.hi[from : from+n]} }

func (b box) finite() bool { return finite(b.lo) && finite(b.hi) }

// contains is false where c has a NaN.
func (b box) contains(c box) bool {
	for j := range b.lo {
		if !(b.lo[j] <= c.lo[j] && c.hi[j] <= b.hi[j]) {
			return false
		}
	}
	return true
}

// overlaps tells whether two boxes with volume share more than their surfaces.
func (b box) overlaps(c box) bool {
	for j := range b.lo {
		if b.hi[j] <= c.lo[j] || c.hi[j] <= b.lo[j] {
			return false
		}
	}
	return true
}

// clip shrinks b to its part in c, and returns it. It ignores a NaN in c.
func (b box) clip(c box) box {
	for j := range b.lo {
		if c.lo[j] > b.lo[j] {
			b.lo[j] = c.lo[j]
		}
		if c.hi[j] < b.hi[j] {
			b.hi[j] = c.hi[j]
		}
	}
	return b
}

// middle returns a point of axis j that is as near its middle as can be.
func (b box) middle(j int) float64 { return min(max(b.lo[j]/2+b.hi[j]/2, b.lo[j]), b.hi[j]) }

func (b box) centre() []float64 {
	x := make([]float64, len(b.lo))
	for j := range x {
		x[j] = b.middle(j)
	}
	return x
}

// farthest returns the corner that is farthest in a direction, padded with zeros.
func (b box) farthest(direction []float64) (corner [maxStates]float64) {
	for j, a := range direction {
		if corner[j] = b.lo[j]; a > 0 {
			corner[j] = b.hi[j]
		}
	}
	return corner
}
