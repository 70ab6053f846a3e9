package check

import "math"

// A line encloses a function on an interval: f(x) - slope·x lies in rest.
// Any slope is sound, so only rest has to be rounded with care.
type line struct {
	slope float64
	rest  interval
}

// A cubic encloses a smooth function within radius of centre. With
// t = (x - centre)/radius and the Chebyshev polynomials T,
//
//	|f(x) - Σ a[k]·T[k](t)| ≤ noise + tail.
type cubic struct {
	centre, radius float64
	a              [4]float64
	noise, tail    float64 // for rounding, and for the higher terms
}

// The zeros of T[4] are ±outerNode and ±innerNode.
const (
	outerNode = 0.92387953251128675613
	innerNode = 0.38268343236508977173
)

// interpolate returns the cubic through f at the zeros of T[4] on z.
//
// Interpolating there errs by at most max|f⁗|·radius⁴/192, and multiplies
// errors in the four values by less than 2. The radius is kept large enough
// for rounding to move the nodes by no more than a millionth of it, which
// leaves both true to a thousandth. Those errors in the values are: the widths
// of their enclosures, the rounding of a, and the cubic's slope times the
// shift of a node.
func (f *function) interpolate(z interval) cubic {
	centre, radius := z.ball()
	radius = max(radius, 0x1p-28*math.Abs(centre), 0x1p-200)
	var y [4]float64
	var width, size float64
	for k, node := range [4]float64{outerNode, -outerNode, innerNode, -innerNode} {
		value := f.at(centre + node*radius)
		y[k], width, size = value.middle(), max(width, value.width()), max(size, value.most())
	}
	c := cubic{centre: centre, radius: radius, a: [4]float64{
		(y[0] + y[1] + y[2] + y[3]) / 4,
		(outerNode*(y[0]-y[1]) + innerNode*(y[2]-y[3])) / 2,
		(y[0] + y[1] - y[2] - y[3]) * (math.Sqrt2 / 4),
		(innerNode*(y[0]-y[1]) - outerNode*(y[2]-y[3])) / 2,
	}}
	steepest := math.Abs(c.a[1]) + 4*math.Abs(c.a[2]) + 9*math.Abs(c.a[3])
	c.noise = 2*(width+32*eps*size+eps*(math.Abs(centre)/radius+2)*steepest) + tiny*(1+radius)
	_, fourth := f.bend(interval{min(z.lo, centre-radius), max(z.hi, centre+radius)})
	c.tail = (fourth + tiny) * radius * radius * radius * radius / 191
	return c
}

// line returns the line of the function, if the cubic lies in rise·t + a[0] + rest.
// Either may be off by a rounding or two.
func (c *cubic) line(rise float64, rest interval) line {
	slope := rise / c.radius
	offset, err := c.a[0]-slope*c.centre, c.noise+c.tail
	err += 4 * eps * (math.Abs(c.a[0]) + math.Abs(slope*c.centre) + math.Abs(rest.lo) + math.Abs(rest.hi) + err)
	return line{slope, interval{offset + rest.lo - err, offset + rest.hi + err}}
}

// straighten returns the narrower of two lines: the cubic's linear term, and its chord.
func (c *cubic) straighten() line {
	a2, a3 := math.Abs(c.a[2]), math.Abs(c.a[3])
	if a3 >= a2 || a3 < a2/64 {
		return c.line(c.a[1], within(a2+a3))
	}
	// The chord leaves ±(a2 - sag(±t)), and the slope of sag is 0 at t and at -1/(3t).
	// There an error in t counts only to second order.
	sag := func(t float64) float64 { return (1 - t*t) * (2*a2 + 4*a3*t) }
	t := 2 * a3 / (a2 + math.Hypot(a2, math.Sqrt(12)*a3))
	rest := interval{a2 - sag(t) - 1e-9*a2, a2 - sag(max(-1/(3*t), -1)) + 1e-9*a2}
	if c.a[2] < 0 {
		rest = interval{-rest.hi, -rest.lo}
	}
	return c.line(c.a[1]+c.a[3], rest)
}

// relax returns a line for f on z, where its values lie in y. More pieces give
// a narrower line where z is wide.
func (f *function) relax(z, y interval, pieces int) line {
	best := line{0, y}
	if f.bend == nil {
		return f.chord(z, 0)
	}
	c := f.interpolate(z)
	if l := c.straighten(); l.rest.width() < best.rest.width() {
		best = l
	}
	if !(c.tail*float64(pieces) <= math.Abs(c.a[2])+math.Abs(c.a[3])+c.noise) {
		if l := f.chord(z, pieces); l.rest.width() < best.rest.width() {
			best = l
		}
	}
	return best
}

// chord returns the line with the slope of f's chord. What it leaves is
// extreme at an end or a kink if f does not bend. Otherwise z is cut into
// pieces, on each of which it is within max|f″|·width²/8 of its own chord.
func (f *function) chord(z interval, pieces int) line {
	first, last := f.at(z.lo), f.at(z.hi)
	slope := (last.middle() - first.middle()) / z.width()
	if !point(slope).finite() {
		slope = 0
	}
	left := func(y, x interval) interval { return y.minus(x.times(slope)) }
	rest := left(first, point(z.lo)).hull(left(last, point(z.hi)))
	for _, kink := range f.kinks {
		if z.lo < kink && kink < z.hi {
			rest = rest.hull(left(f.at(kink), point(kink)))
		}
	}
	piece, before := point(z.lo), first
	for k := 1; k <= pieces; k++ {
		if piece = (interval{piece.hi, z.hi}); k < pieces {
			piece.hi = piece.nearest(z.lo + z.width()*(float64(k)/float64(pieces)))
		}
		after := f.at(piece.hi)
		part := left(f.extend(piece, before.hull(after)), piece)
		second, _ := f.bend(piece)
		if sag := (second+tiny)*piece.width()*piece.width()/7.9 + tiny; sag < math.MaxFloat64 {
			part = part.meet(left(before, point(piece.lo)).hull(left(after, point(piece.hi))).plus(within(sag)))
		}
		rest, before = rest.hull(part), after
	}
	return line{slope, rest}
}
