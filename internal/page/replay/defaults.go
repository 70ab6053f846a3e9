package replay

import (
	"math"
	"net/url"
	"slices"
	"strconv"

	"corral/core/control"
	"corral/core/problem"
)

const (
	defaultSteps = 200
	laneSeconds  = 20
	// swings is how often a default run changes sides.
	swings = 4
	// defaultDeadline, in milliseconds, has a default run end within seconds whatever the problem.
	defaultDeadline = 10
)

// defaults returns the text of every field for a first simulation. Its targets
// lie on the edge of what is safe, so that the set has something to do.
func (l *Loop) defaults(mostSteps int) url.Values {
	p := l.Problem
	steps := defaultSteps
	if p.Scene != nil {
		steps = int(min(max(math.Round(laneSeconds/Period(p)), 40), 2*defaultSteps))
	}
	steps = min(steps, mostSteps)
	values := url.Values{
		"controller": {string(control.ByMPC)}, "steps": {strconv.Itoa(steps)},
		"pattern": {Alternating}, "every": {strconv.Itoa(max(1, steps/swings))},
		"horizon": {"5"}, "deadline": {strconv.Itoa(defaultDeadline)},
		"cost": {string(control.L2)}, "form": {string(control.Simple)}, "solver": {string(control.Native)},
		"disturbance": {string(control.None)}, "seed": {"1"},
	}
	if len(p.Controls) == 0 {
		values.Set("controller", string(control.ByLaw))
	}
	if Disturbed(p) {
		values.Set("disturbance", string(control.Random))
	}
	setVector(values, "from", l.Start)
	setVector(values, "reference", edge(p, p.Safe.Max))
	setVector(values, "reference2", edge(p, p.Safe.Min))
	for i, u := range p.Controls {
		values.Set(Item("desired", i), decimal(rounded(u.Max, 4)))
		values.Set(Item("desired2", i), decimal(rounded(u.Min, 4)))
	}
	q, r := weights(p)
	setVector(values, "q", q)
	setVector(values, "r", r)
	return values
}

// Disturbed tells whether a problem has any disturbance.
func Disturbed(p *problem.Problem) bool { return slices.Max(p.Disturbance) > 0 }

// edge returns the middle of the safe box, moved to a corner along the first
// state. In a lane the front moves with the rear, so that the car points ahead.
func edge(p *problem.Problem, corner []float64) []float64 {
	x := middle(p.Safe)
	x[0] = corner[0]
	for i := range x {
		x[i] = rounded(x[i], 8)
	}
	if p.Scene != nil {
		x[1] = x[0]
	}
	return x
}

// weights returns the diagonals of Q and R. A lane has the paper's. Elsewhere
// each variable is measured against its range, so that units do not matter, and
// the first state, which the reference moves, counts most.
func weights(p *problem.Problem) (q, r []float64) {
	const otherStates, controls = 0.02, 0.01
	if p.Scene != nil {
		return slices.Repeat([]float64{2}, len(p.States)), slices.Repeat([]float64{1}, len(p.Controls))
	}
	weight := func(share, width float64) float64 {
		if width == 0 {
			return 0
		}
		ratio := (p.Safe.Max[0] - p.Safe.Min[0]) / width
		return rounded(min(share*ratio*ratio, largest), 1)
	}
	q = []float64{1}
	for i := 1; i < len(p.States); i++ {
		q = append(q, weight(otherStates, p.Safe.Max[i]-p.Safe.Min[i]))
	}
	for _, u := range p.Controls {
		r = append(r, weight(controls, u.Max-u.Min))
	}
	return q, r
}
