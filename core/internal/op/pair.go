package op

import "math"

// A Pair is a function of two numbers. None is tame: each includes its own rounding.
type Pair struct {
	Name string
	// Eval returns the value, and the slopes by a and by b.
	Eval func(a, b float64) (value, byA, byB float64)
	// Code is Eval as three expressions in a and b, as for an Op.
	Code [3]string

	plane  func(a, b Ball) Plane
	bounds func(a, b Ball) (least, most float64)
}

// A Ball is the numbers within Radius of Centre.
type Ball struct{ Centre, Radius float64 }

func (b Ball) size() float64 { return math.Abs(b.Centre) + b.Radius }

// A Plane says that f(a + d, b + e) lies in At + A·d + B·e ± Slack, where a and b
// are the centres of two balls and d and e lie within their radii.
type Plane struct{ At, A, B, Slack float64 }

// Relax returns a plane for two balls.
func (p *Pair) Relax(a, b Ball) Plane {
	l := p.plane(a, b)
	l.Slack += wildSlip*(math.Abs(l.At)+math.Abs(l.A)*a.size()+math.Abs(l.B)*b.size()+l.Slack) + underflow
	return l
}

// Range returns the least and the largest value on two balls.
func (p *Pair) Range(a, b Ball) (least, most float64) {
	least, most = p.bounds(a, b)
	slip := wildSlip*max(-least, most) + underflow
	if least >= 0 { // keep the sign, which a root may need
		return max(least-slip, 0), most + slip
	}
	return least - slip, most + slip
}
