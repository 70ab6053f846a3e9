package plan

import (
	"corral/core/internal/plan/ilqr"
)

// wayHome is the cost of a plan: a pull towards the goal that is weak beside the
// penalties, and for a filter one of the early controls towards the desired.
type wayHome struct {
	ilqr.Tracking
	// desired, unless nil, draws the control of period k with the weight desire·fading[k].
	desired, fading []float64
	desire          float64
	// unrest has the weight calm·fading[k].
	unrest [][]float64
	calm   float64
	// intent, unless nil, has the desired control of each period after the first.
	intent *ilqr.Path
	// via, unless nil, is the reference in place of the goal for the first half of the plan.
	via, goal []float64
}

func (w *wayHome) At(k int, z, gradient, hessian []float64) (cost float64) {
	if w.Reference = w.goal; w.via != nil && 2*k < w.Periods {
		w.Reference = w.via
	}
	for j := 0; k < len(w.fading) && j < len(w.desired); j++ {
		i, weight := w.System.States+j, w.desire*w.fading[k]
		e := z[i] - w.desired[j]
		if w.intent != nil && k > 0 {
			e = z[i] - w.intent.Point(min(k, w.intent.Periods-1))[i]
		}
		if cost += weight * e * e / 2; gradient != nil {
			gradient[i] += weight * e
			hessian[i*ilqr.Stride(w.System)+i] += weight
		}
	}
	if w.desired != nil && w.calm > 0 && k < len(w.fading) {
		cost += w.restless(w.calm*w.fading[k], z, gradient, hessian)
	}
	if w.desired != nil && k < w.Periods && w.System.Memory > 0 {
		cost += w.changes(z, gradient, hessian)
	}
	return cost + w.Tracking.At(k, z, gradient, hessian)
}

// restless charges for the distance from the equilibria.
func (w *wayHome) restless(weight float64, z, gradient, hessian []float64) (cost float64) {
	for i, row := range w.unrest {
		slope := 0.0
		for j, entry := range row {
			if slope += weight * entry * w.System.Difference(j, z[j], w.goal[j]); gradient != nil {
				hessian[i*ilqr.Stride(w.System)+j] += weight * entry
			}
		}
		if cost += slope * w.System.Difference(i, z[i], w.goal[i]) / 2; gradient != nil {
			gradient[i] += slope
		}
	}
	return cost
}

// changes charges a little for the change of each control that has a rate. A desire
// would otherwise press each change against its penalty, where the optimiser crawls.
func (w *wayHome) changes(z, gradient, hessian []float64) (cost float64) {
	s, stride := w.System, ilqr.Stride(w.System)
	for j, rate := range s.Rate {
		now, last, ramp := s.States+j, s.States-s.Controls+j, (s.Upper[j]-s.Lower[j])/2/rate
		weight, change := smoothness*w.desire*ramp*ramp, z[now]-z[last]
		if cost += weight * change * change / 2; gradient != nil {
			gradient[now] += weight * change
			gradient[last] -= weight * change
			hessian[now*stride+now] += weight
			hessian[last*stride+last] += weight
			hessian[now*stride+last] -= weight
			hessian[last*stride+now] -= weight
		}
	}
	return cost
}

// likeHome is the curvature of the cost that gives a plan its feedback. It
// weighs a control's difference from what the goal's gain would give, and a
// little the state. Near home the feedback is then the home's own, under which a
// tube is known to stay narrow, and elsewhere it adapts to the plant.
type likeHome []float64

// stiffness is that little.
const stiffness = 0.1

func (s *Set) newLikeHome() likeHome {
	n, stride := s.System.States, ilqr.Stride(s.System)
	curvature := make(likeHome, (n+s.System.Controls)*stride)
	for i, weight := range s.Weights[:n] {
		if curvature[i*stride+i] = weight; s.home != nil {
			curvature[i*stride+i] *= stiffness
		}
	}
	for j, gain := range s.Goal.Gain {
		row := make([]float64, n+len(s.Goal.Gain))
		copy(row, gain)
		row[n+j] = -1
		for a, x := range row {
			for b, y := range row {
				curvature[a*stride+b] += s.Weights[n+j] * x * y
			}
		}
	}
	return curvature
}

func (c likeHome) At(_ int, _, _, hessian []float64) float64 {
	copy(hessian, c)
	return 0
}

// value returns the cost of a path, without its penalties.
func (w *wayHome) value(path *ilqr.Path) (cost float64) {
	for k := range path.Periods + 1 {
		cost += w.At(k, path.Point(k), nil, nil)
	}
	return cost
}
