package op

import "math"

// Tanh is the hyperbolic tangent.
var Tanh = register(&Op{
	Name: "tanh", Inflections: []float64{0}, Steepest: 1, Bound: 1, Third: everywhere(2),
	Eval: func(z float64) (value, slope float64) {
		t := math.Tanh(z)
		return t, 1 - t*t
	},
	Code: Code{"tanh(z)", "1 - tanh(z) * tanh(z)"},
	line: relaxTanh, parabola: curveTanh,
	ParabolaCode: &ParabolaCode{
		Reach: 0.5, At: "v - s * v * (2.0 / 3 - v * v) * r * r * r * r / 8",
		Slope: "s + 0.75 * s * (v * v - 1.0 / 3) * r * r", Bend: "s * v * ((2.0 / 3 - v * v) * r * r - 1)",
		Slack: "r * r * r * (s * fabs(v * v - 1.0 / 3) / 4 + r * (s * fabs(v * (2.0 / 3 - v * v)) / 8 + r * (s < 0.369 ? 0.363 * s : 0.134)))",
	},
})

func relaxTanh(centre, radius float64) Line {
	// On a narrow range Taylor's theorem is about as tight as the chord, and needs
	// one tanh. With r the radius, d² is within r²/2 of r²/2.
	if radius < 0.2 {
		p, _ := curveTanh(centre, radius)
		bend := p.Bend * radius * radius / 2
		return Line{p.At + bend, p.Slope, p.Slack + math.Abs(bend)}
	}
	// Take the chord's slope. Then tanh less the line is extreme at an end, or
	// where 1 - tanh² equals the slope.
	left, right := math.Tanh(centre-radius), math.Tanh(centre+radius)
	slope := min(max((right-left)/(2*radius), 0), 1)
	left, right = left+slope*radius, right-slope*radius
	lo, hi := min(left, right), max(left, right)
	t := math.Sqrt(1 - slope)
	z := math.Log((1 + t) / math.Sqrt(slope)) // atanh(t), without its cancellation
	if math.Abs(z-centre) <= radius {
		hi = max(hi, t-slope*(z-centre))
	}
	if math.Abs(z+centre) <= radius {
		lo = min(lo, slope*(z+centre)-t)
	}
	return Line{(lo + hi) / 2, slope, (hi - lo) / 2}
}

// curveTanh is Taylor's polynomial of degree four, lowered to a parabola: d³ is
// within r³/4 of 3r²d/4, and d⁴ within r⁴/8 of r²d² - r⁴/8. The fifth derivative
// is at most 16·(1 - tanh²), which grows by less than e over the range.
func curveTanh(centre, radius float64) (Parabola, bool) {
	if !(radius < 0.5) {
		return Parabola{}, false
	}
	t, r2 := math.Tanh(centre), radius*radius
	first := 1 - t*t
	cubic, quartic := first*(t*t-1.0/3)*r2, first*t*(2.0/3-t*t)*r2
	slack := math.Abs(cubic)*radius/4 + math.Abs(quartic)*r2/8 + min(0.134, 0.363*first)*r2*r2*radius
	return Parabola{t - quartic*r2/8, first + 0.75*cubic, quartic - t*first, slack}, true
}
