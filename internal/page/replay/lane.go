package replay

import (
	"math"

	"corral/core/cis"
	"corral/core/problem"
)

// laneSlack forgives the rounding in a safe box that just fills its lane, as a share of the lane's width.
const laneSlack = 1e-9

// inLane tells whether all four corners of the car are within the lane. The
// first two states are y and y + length·θ, where y is the offset of the middle
// of the rear from that of the lane, and θ is the heading.
func inLane(s *problem.Scene, x []float64) bool {
	sin, cos := math.Sincos((x[1] - x[0]) / s.Length)
	reach := max(math.Abs(x[0]), math.Abs(x[0]+s.Length*sin)) + s.Width/2*math.Abs(cos)
	return reach <= s.LaneWidth*(0.5+laneSlack)
}

// boxInLane is sufficient for inLane on a whole box, as y + length·sin θ lies
// between the two states.
func boxInLane(s *problem.Scene, box cis.Box) bool {
	reach := max(-box.Min[0], -box.Min[1], box.Max[0], box.Max[1]) + s.Width/2
	return reach <= s.LaneWidth*(0.5+laneSlack)
}
