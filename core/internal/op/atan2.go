package op

import "math"

// Atan2 is the angle of the point with height a and abscissa b, from -π to π.
var Atan2 = &Pair{
	Name: "atan2", Code: [3]string{"atan2(a, b)", "b / fmax(a * a + b * b, 1e-300)", "-a / fmax(a * a + b * b, 1e-300)"},
	Eval: angle, plane: relaxAngle,
	bounds: func(a, b Ball) (least, most float64) {
		l := relaxAngle(a, b)
		radius := l.Slack + math.Abs(l.A)*a.Radius + math.Abs(l.B)*b.Radius
		return max(l.At-radius, -math.Pi), min(l.At+radius, math.Pi)
	},
}

func angle(a, b float64) (value, byA, byB float64) {
	square := max(a*a+b*b, 1e-300)
	return math.Atan2(a+0, b+0), b / square, -a / square // a real zero has no sign
}

// relaxAngle is Taylor's theorem: at a distance ρ from the origin the Hessian
// has the norm 1/ρ². Across the jump, or near the origin, only ±π is known.
func relaxAngle(a, b Ball) Plane {
	const wider = 1 + 0x1p-40
	height, abscissa := math.Abs(a.Centre)-wider*a.Radius, math.Abs(b.Centre)-wider*b.Radius
	nearest := max(height, 0)*max(height, 0) + max(abscissa, 0)*max(abscissa, 0)
	slack := (a.Radius*a.Radius + b.Radius*b.Radius) / (2 * nearest)
	if !(height > 0 || b.Centre > wider*b.Radius) || !(slack < math.Pi && nearest > 1e-200 && nearest < 1e200) {
		return Plane{Slack: math.Pi}
	}
	at, byA, byB := angle(a.Centre, b.Centre)
	return Plane{at, byA, byB, slack}
}
