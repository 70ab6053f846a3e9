package unroll

import (
	"math"
	"slices"
)

// A Tube is a range for every index. It stands for the plans whose values all
// lie in their ranges. A control's range is the one at its ControlIndex.
type Tube struct {
	Lo, Hi []float64
	// Centre and Axes, unless empty, give an ellipsoid that holds the plans too:
	// Σ ((plan[i] - Centre[i])/Axes[i])² ≤ 1.
	Centre, Axes []float64
}

// NewTube returns the tube of all plans over the given number of holds.
func (p *Plant) NewTube(holds int) *Tube {
	size := holds * p.Hold * p.Stride
	return &Tube{Lo: slices.Repeat([]float64{math.Inf(-1)}, size), Hi: slices.Repeat([]float64{math.Inf(1)}, size)}
}

// Set makes t a copy of another tube.
func (t *Tube) Set(other *Tube) {
	t.Lo, t.Hi = append(t.Lo[:0], other.Lo...), append(t.Hi[:0], other.Hi...)
	t.Centre, t.Axes = append(t.Centre[:0], other.Centre...), append(t.Axes[:0], other.Axes...)
}

// Narrow cuts a range down to [lo, hi], and reports whether any of it is left.
// NaN bounds nothing.
func (t *Tube) Narrow(index int, lo, hi float64) bool {
	from, to := &t.Lo[index], &t.Hi[index]
	if lo > *from {
		*from = lo
	}
	if hi < *to {
		*to = hi
	}
	return *from <= *to
}

// narrowRoughly is Narrow for computed bounds, which leave the range as it was
// if they miss it by no more than rounding could.
func (t *Tube) narrowRoughly(index int, lo, hi float64) bool {
	const rounding = 1e-11
	from, to := t.Lo[index], t.Hi[index]
	if lo > to || hi < from {
		return max(lo-to, from-hi) < rounding*(1+min(math.Abs(from), math.Abs(to)))
	}
	return t.Narrow(index, lo, hi)
}

// Require keeps the part of a range where sign·value ≥ sign·bound, as Narrow does.
func (t *Tube) Require(index int, sign, bound float64) bool {
	if sign > 0 {
		return t.Narrow(index, bound, math.Inf(1))
	}
	return t.Narrow(index, math.Inf(-1), bound)
}

// Unstable reports whether a range has values of both signs.
func (t *Tube) Unstable(index int) bool { return t.Lo[index] < 0 && t.Hi[index] > 0 }

// Chord returns the line through the ends of a kink on an unstable range.
func (t *Tube) Chord(index int, leak float64) (slope, offset float64) {
	lo, hi := t.Lo[index], t.Hi[index]
	slope = (hi - leak*lo) / (hi - lo)
	return slope, (leak - slope) * lo
}
