package check

import "slices"

// A box is the points from lo to hi, both included. Its methods only compare,
// so they are exact.
type box struct{ lo, hi []float64 }

func newBox(n int) box { return box{make([]float64, n), make([]float64, n)} }

func (b box) clone() box { return box{slices.Clone(b.lo), slices.Clone(b.hi)} }

func (b box) axis(j int) interval { return interval{b.lo[j], b.hi[j]} }

// bound makes b the bounds of the first forms, and returns it.
func (b box) bound(x []form) box {
	for j := range b.lo {
		b.lo[j], b.hi[j] = x[j].bounds.lo, x[j].bounds.hi
	}
	return b
}

// swell grows b so that what it held lies in its interior, and returns it.
func (b box) swell() box {
	for j := range b.lo {
		b.lo[j], b.hi[j] = down(b.lo[j]), up(b.hi[j])
	}
	return b
}

// contains is false where c has a NaN.
func (b box) contains(c box) bool {
	for j := range b.lo {
		if !b.axis(j).contains(c.axis(j)) {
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

// clip shrinks the first axes of b to its part in c, and returns it.
func (b box) clip(c box) box {
	for j := range c.lo {
		b.lo[j], b.hi[j] = max(b.lo[j], c.lo[j]), min(b.hi[j], c.hi[j])
	}
	return b
}

func (b box) centre() []float64 {
	x := make([]float64, len(b.lo))
	for j := range x {
		x[j] = b.axis(j).middle()
	}
	return x
}

// farthest appends the corner that is farthest in a direction.
func (b box) farthest(corner, direction []float64) []float64 {
	for j, a := range direction {
		if corner = append(corner, b.lo[j]); a > 0 {
			corner[j] = b.hi[j]
		}
	}
	return corner
}
