package mpc

import (
	"math"
	"slices"

	"corral/core/internal/solve/unroll"
)

// A dual turns a relaxation's solution into a bound on the true cost of every
// plan in a tube. The bound holds whatever the solution is, so it does not rest
// on the quadratic programme's accuracy, only its tightness does.
//
// The cost is at least its tangent at the solution, plus the curvature in the
// controls. Subtracting the ranges' slacks times their multipliers lowers it
// further, and leaves a weighted sum of the network's values. That is pulled
// back to the controls, with each unstable kink replaced by a line that errs on
// the low side: through the origin where the kink acts as a convex function,
// and the chord where it acts as a concave one. What remains is separable, and
// is minimised over the controls' ranges in closed form.
type dual struct {
	*relaxation
	tube *unroll.Tube

	slopes   []float64 // of each term, in the tangent
	weight   []float64 // of each value
	gradient []float64 // by the plan
	// pull is the derivative by each kink's output, when it was last unstable.
	pull []float64

	// loss estimates how much the lines have cost, and worst is the kink that
	// cost most.
	loss, worstLoss float64
	worst           int
	chooseLines     func(*unroll.Layer, int, []float64)
}

func newDual(r *relaxation) *dual {
	size := len(r.model.Z)
	d := &dual{relaxation: r, weight: make([]float64, size), pull: make([]float64, size), gradient: make([]float64, len(r.plan))}
	d.chooseLines = d.choose
	return d
}

// convex reports whether a kink with the given pull bends the cost upwards.
func convex(pull, leak float64) bool { return pull*(1-leak) >= 0 }

// setLines gives the model lines that suit a tube, going by the last solution.
func (d *dual) setLines(tube *unroll.Tube) {
	m := d.model
	for base := 0; base < len(m.Z); base += m.Stride {
		for _, kink := range m.Kinks {
			index := base + kink.Column
			m.Slope[index], m.Offset[index] = 1, 0
			switch unstable := tube.Unstable(index); {
			case unstable && !convex(d.pull[index], kink.Leak):
				m.Slope[index], m.Offset[index] = tube.Chord(index, kink.Leak)
			case unstable && m.Z[index] < 0, !unstable && tube.Lo[index] < 0:
				m.Slope[index] = kink.Leak
			}
		}
	}
}

// choose corrects those lines of a layer that would err on the high side.
func (d *dual) choose(l *unroll.Layer, first int, pulls []float64) {
	m := d.model
	for j, pull := range pulls {
		index := first + j
		if !d.tube.Unstable(index) {
			continue
		}
		d.pull[index] = pull
		z := min(max(m.Z[index], d.tube.Lo[index]), d.tube.Hi[index])
		y := max(z, 0) + l.Leak*min(z, 0)
		before := math.Abs(m.Slope[index]*z + m.Offset[index] - y)
		switch {
		case !convex(pull, l.Leak):
			m.Slope[index], m.Offset[index] = d.tube.Chord(index, l.Leak)
		case m.Offset[index] != 0 && z < 0:
			m.Slope[index], m.Offset[index] = l.Leak, 0
		case m.Offset[index] != 0:
			m.Slope[index], m.Offset[index] = 1, 0
		}
		loss := math.Abs(pull) * max(before, math.Abs(m.Slope[index]*z+m.Offset[index]-y))
		if d.loss += loss; loss > d.worstLoss {
			d.worst, d.worstLoss = index, loss
		}
	}
}

// bound returns a lower bound on the cost in the tube. After an infeasible
// relaxation it leaves the cost out: then a positive bound proves the tube empty.
func (d *dual) bound(tube *unroll.Tube, feasible bool) float64 {
	d.tube, d.loss, d.worstLoss, d.worst = tube, 0, 0, 0
	clear(d.weight)
	sum := 0.0
	if feasible {
		sum = d.tangent()
	}
	for row, multiplier := range d.qp.Duals {
		if row >= d.firstRange {
			side, price := d.rows[row-d.firstRange], multiplier*d.unit
			d.weight[side.Index] -= price * side.Sign
			sum += price * side.Sign * side.Bound
		}
	}
	sum += d.model.Pull(d.x, d.weight, d.gradient, d.chooseLines)
	for i := range d.gradient {
		_, least := d.lowest(i, feasible)
		sum += least
	}
	return sum
}

// tangent adds the cost's tangent to the weights, and returns its constant.
func (d *dual) tangent() float64 {
	c, z := &d.cost, d.model.Z
	d.slopes = slices.Grow(d.slopes[:0], len(c.terms))[:len(c.terms)]
	sum := c.constant
	if c.norm != L2 {
		d.subgradient()
	}
	for k, t := range c.terms {
		if err := z[t.index] - t.target; c.norm == L2 {
			d.slopes[k] = t.weight * err
			sum -= c.of(t, err)
		}
		d.weight[t.index] += d.slopes[k]
		sum -= d.slopes[k] * t.target
	}
	return sum
}

// subgradient reads the slopes of L1 or LInf from the multipliers. In each
// group the slopes, over their weights, add up to at most 1 in magnitude.
func (d *dual) subgradient() {
	clear(d.slopes)
	for row, multiplier := range d.qp.Duals {
		if row < 2*len(d.slopes) {
			d.slopes[row/2] += multiplier * float64(1-2*(row%2))
		}
	}
	slopes := d.slopes
	for _, group := range d.cost.groups {
		total := 0.0
		for k := range group {
			total += math.Abs(slopes[k])
		}
		for k, t := range group {
			slopes[k] *= t.weight / max(total, 1)
		}
		slopes = slopes[len(group):]
	}
}

// stiffness returns the curvature that the bound keeps for entry i of the plan.
func (d *dual) stiffness(i int) float64 {
	if d.Norm != L2 {
		return 0
	}
	return d.R[i%len(d.R)]
}

// lowest minimises the bound's part for entry i of the plan over its range.
func (d *dual) lowest(i int, withCost bool) (at, least float64) {
	index, g := d.model.ControlIndex(i), d.gradient[i]
	lo, hi, r, solution := d.tube.Lo[index], d.tube.Hi[index], d.stiffness(i), d.model.Z[index]
	switch {
	case withCost && r > 0:
		at = min(max(solution-g/r, lo), hi)
		return at, g*at + r*(at-solution)*(at-solution)/2
	case g > 0:
		return lo, g * lo
	}
	return hi, g * hi
}

// contract narrows the tube to the plans that cost less than the last bound
// plus room. The bound dropped a sum of parts that are never negative, and none
// of them can exceed room. It reports whether any of the tube is left.
func (d *dual) contract(room float64) bool {
	left, tube := true, d.tube
	tube.Centre, tube.Axes = tube.Centre[:0], tube.Axes[:0]
	for i, g := range d.gradient {
		index, r := d.model.ControlIndex(i), d.stiffness(i)
		at, _ := d.lowest(i, true)
		tube.Centre, tube.Axes = append(tube.Centre, at), append(tube.Axes, math.Sqrt(2*room/r))
		// The roots of slope·δ + r·δ²/2 = room, in the form that allows r = 0.
		slope := g + r*(at-d.model.Z[index])
		root := math.Sqrt(slope*slope + 2*r*room)
		left = left && tube.Narrow(index, at-2*room/max(root-slope, 0), at+2*room/max(root+slope, 0))
	}
	for row, multiplier := range d.qp.Duals {
		if row >= d.firstRange && multiplier > 0 {
			side := d.rows[row-d.firstRange]
			left = left && tube.Require(side.Index, -side.Sign, side.Bound+side.Sign*room/(multiplier*d.unit))
		}
	}
	slopes := d.slopes
	for _, group := range d.cost.groups {
		left = left && d.contractGroup(group, slopes, room)
		slopes = slopes[len(group):]
	}
	return left
}

// contractGroup bounds how far a group's cost can rise above its tangent.
func (d *dual) contractGroup(group []term, slopes []float64, room float64) bool {
	if t := group[0]; d.Norm == L2 {
		if t.index%d.model.Stride < d.model.Next {
			return true // a control, whose curvature the bound has used
		}
		solution, reach := d.model.Z[t.index], d.cost.reach(t, room)
		return d.tube.Narrow(t.index, solution-reach, solution+reach)
	}
	unused := 1.0
	for k, t := range group {
		unused -= math.Abs(slopes[k]) / t.weight
	}
	for k, t := range group {
		steep := math.Abs(slopes[k]) + max(unused, 0)*t.weight
		if !d.tube.Narrow(t.index, t.target-room/(steep+slopes[k]), t.target+room/(steep-slopes[k])) {
			return false
		}
	}
	return true
}
