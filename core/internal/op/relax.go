package op

import "math"

// This file derives an op's range and relaxations from its description.
//
// All of them speak of the arguments at which the op is defined. A range that
// reaches below zero is cut there for a root, and one that holds a pole gives
// an infinite result, as does one that is not finite.

// A Line says that f(centre + d) lies in At + Slope·d ± Slack, for |d| ≤ radius.
// For a tame op, |At| + |Slope|·radius + Slack is at most Op.Magnitude.
type Line struct{ At, Slope, Slack float64 }

// A Parabola is a Line with the further term Bend·d².
type Parabola struct{ At, Slope, Bend, Slack float64 }

// Magnitude bounds the size of a tame op's relaxation of the range within ±size.
// It is concave in size.
func (o *Op) Magnitude(size float64) float64 {
	switch {
	case o.Kinked:
		return o.Steepest * size
	case o.Bound > 0:
		return 4 * o.Bound
	}
	return 1 + 3*o.Steepest*size
}

// ends returns the part of centre ± radius on which to relax the op, and false
// where it has no finite relaxation.
func (o *Op) ends(centre, radius float64) (lo, hi float64, ok bool) {
	if !o.Tame() {
		radius += 0x1p-51 * (math.Abs(centre) + radius)
	}
	if lo, hi = centre-radius, centre+radius; o.NonNegative {
		lo, hi = max(lo, 0), max(hi, 0)
	}
	return lo, hi, hi-lo <= math.MaxFloat64 && o.Defined(lo, hi)
}

// spansPeriod reports whether a range is too wide or too far out to follow the waves on it.
func (o *Op) spansPeriod(lo, hi float64) bool {
	return o.Period > 0 && (hi-lo >= 2*o.Period || math.Abs(lo) > 1e12)
}

// Range returns the least and the largest value on centre ± radius.
func (o *Op) Range(centre, radius float64) (least, most float64) {
	lo, hi, ok := o.ends(centre, radius)
	switch {
	case !ok:
		return math.Inf(-1), math.Inf(1)
	case o.spansPeriod(lo, hi):
		return -o.Bound, o.Bound
	}
	least = o.Value(hi)
	most = least
	for z := lo; z < hi; z = o.next(o.Turns, z) {
		value := o.Value(z)
		least, most = min(least, value), max(most, value)
	}
	if !o.Tame() { // in a way that keeps each sign
		least, most = least-wildSlip*math.Abs(least), most+wildSlip*math.Abs(most)+underflow
	}
	return least, most
}

// Relax returns a line for centre ± radius. Its slope is the chord's, which
// leaves the least slack wherever the op is convex or concave.
func (o *Op) Relax(centre, radius float64) Line {
	if o.line != nil {
		return o.line(centre, radius)
	}
	lo, hi, ok := o.ends(centre, radius)
	switch {
	case !ok:
		return Line{Slack: math.Inf(1)}
	case o.spansPeriod(lo, hi):
		return Line{Slack: o.Bound}
	}
	left, last := o.point(lo), o.point(hi)
	slope := 0.0
	if hi > lo {
		slope = min(max((last.value-left.value)/(hi-lo), -o.Steepest), o.Steepest)
	}
	rest := residual{o, centre, slope, math.Inf(1), math.Inf(-1)}
	size := math.Abs(left.value) + math.Abs(last.value)
	for z := o.next(o.Inflections, lo); z < hi; z = o.next(o.Inflections, z) {
		right := o.point(z)
		rest.cover(left, right)
		left = right
	}
	rest.cover(left, last)
	l := Line{(rest.least + rest.most) / 2, slope, (rest.most - rest.least) / 2}
	if !o.Tame() {
		l.Slack += wildSlip*(size+l.Slack+math.Abs(slope)*(math.Abs(centre)+radius)) + underflow
	}
	return l
}

// A point is an argument with the op's value and slope there.
type point struct{ z, value, slope float64 }

func (o *Op) point(z float64) point {
	value, slope := o.Eval(z)
	return point{z, value, slope}
}

// A residual is the range so far of f(z) - slope·(z - centre).
type residual struct {
	op                         *Op
	centre, slope, least, most float64
}

// add takes in the tangent of the residual at p, a step away from p.
func (r *residual) add(p point, step float64) {
	value := p.value - r.slope*(p.z-r.centre)
	if step != 0 {
		value += (p.slope - r.slope) * step
	}
	r.least, r.most = min(r.least, value), max(r.most, value)
}

// cover takes in a piece on which the op is convex or concave. There the
// residual is extreme at an end, or where its slope changes sign. A few steps
// close in on that place, and a tangent near it bounds the extreme.
func (r *residual) cover(a, b point) {
	r.add(a, 0)
	r.add(b, 0)
	if (a.slope > r.slope) == (b.slope > r.slope) || a.z == b.z {
		return
	}
	var p point
	for range 2 {
		share := (a.slope - r.slope) / (a.slope - b.slope)
		if !(share > 0.1) { // also where a slope is infinite
			share = 0.1
		}
		if p = r.op.point(a.z + min(share, 0.9)*(b.z-a.z)); (p.slope > r.slope) == (a.slope > r.slope) {
			a = p
		} else {
			b = p
		}
	}
	r.add(p, a.z-p.z)
	r.add(p, b.z-p.z)
}

// Curve returns a parabola for centre ± radius, or a line where that is tighter.
// The parabola meets the op at the three Chebyshev nodes, so it errs by at most
// radius³/24 times the third derivative.
func (o *Op) Curve(centre, radius float64) Parabola {
	if o.parabola != nil {
		if p, ok := o.parabola(centre, radius); ok {
			return p
		}
	}
	l := o.Relax(centre, radius)
	lo, hi := centre-radius, centre+radius
	if o.Third != nil && o.Tame() && radius > 1e-6*(1+math.Abs(centre)) {
		if slack := o.Third(lo, hi) * radius * radius * radius / 24; slack < l.Slack/2 {
			d := math.Sqrt(0.75) * radius
			below, at, above := o.Value(centre-d), o.Value(centre), o.Value(centre+d)
			return Parabola{at, (above - below) / (2 * d), (above + below - 2*at) / (2 * d * d), slack}
		}
	}
	return Parabola{At: l.At, Slope: l.Slope, Slack: l.Slack}
}
