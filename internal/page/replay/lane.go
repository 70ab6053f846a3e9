package replay

import (
	"math"
	"slices"

	"corral/core/cis"
)

// laneSlack forgives the rounding in a safe box that just fills its lane, as a share of the lane's width.
const laneSlack = 1e-9

// inLane tells whether the car of a lane scene is within its lane, and for any
// other scene whether the state is safe.
func (l *Loop) inLane(x []float64) bool {
	if s := l.Scene; s.Kind == "lane" {
		return cornersInLane(s, []float64{x[s.Roles[0]], x[s.Roles[1]]})
	}
	return l.set.Safe(x)
}

// cornersInLane takes y and y + length·θ, where y is the offset of the middle
// of the car's rear from that of the lane, and θ is the heading.
func cornersInLane(s *Scene, x []float64) bool {
	sin, cos := math.Sincos((x[1] - x[0]) / s.Length)
	reach := max(math.Abs(x[0]), math.Abs(x[0]+s.Length*sin)) + s.Width/2*math.Abs(cos)
	return reach <= s.LaneWidth*(0.5+laneSlack)
}

// keepsLane is sufficient for cornersInLane on the whole set, as y + length·sin θ
// lies between the two states. Plans may lead anywhere in the safe box.
func (l *Loop) keepsLane(c *cis.Certificate) bool {
	s, boxes := l.Scene, c.Boxes
	if l.Planned {
		boxes = []cis.Box{{Min: c.Problem.Safe.Min, Max: c.Problem.Safe.Max}}
	}
	return s.Kind == "lane" && !slices.ContainsFunc(boxes, func(box cis.Box) bool {
		rear, front := s.Roles[0], s.Roles[1]
		return max(-box.Min[rear], -box.Min[front], box.Max[rear], box.Max[front])+s.Width/2 > s.LaneWidth*(0.5+laneSlack)
	})
}
