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
	// On a narrow range Taylor's theorem is as tight as the chord and needs one
	// tanh. The square term has one sign, and the third derivative is at most 2.
	if radius < 0.02 {
		t := math.Tanh(centre)
		slope := 1 - t*t
		bend := -t * slope * radius * radius / 2
		return line{t + bend, slope, math.Abs(bend) + radius*radius*radius/3}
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
