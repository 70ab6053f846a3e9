package bounds

import (
	"math"

	"corral/core/network"
)

func smooth(a network.Activation) bool { return a == network.Tanh || a == network.Sigmoid }

// A line says that f(centre + d) lies in at + slope·d ± slack, for |d| ≤ radius.
type line struct{ at, slope, slack float64 }

func relax(a network.Activation, centre, radius float64) line {
	if a == network.Tanh {
		return relaxTanh(centre, radius)
	}
	l := relaxTanh(centre/2, radius/2) // sigmoid(z) = (1 + tanh(z/2))/2
	return line{(1 + l.at) / 2, l.slope / 4, l.slack / 2}
}

func relaxTanh(centre, radius float64) line {
	// On a narrow range Taylor's theorem is about as tight as the chord, and needs
	// one tanh. With r the radius, d² is within r²/2 of r²/2, and d³ within r³/4
	// of 3r²d/4. The fourth derivative is at most 4.1, and at most 16·(1 - tanh²),
	// which grows by less than half over the range.
	if radius < 0.2 {
		t, r2 := math.Tanh(centre), radius*radius
		first := 1 - t*t
		bend, third := -t*first*r2/2, first*(6*t*t-2)
		return line{t + bend, first + third*r2/8, math.Abs(bend) + math.Abs(third)*r2*radius/24 + min(0.171, first)*r2*r2}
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
	return line{(lo + hi) / 2, slope, (hi - lo) / 2}
}
