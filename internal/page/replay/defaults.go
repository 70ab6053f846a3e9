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
	// leastSeconds lets a fast plant with a home reach each target.
	leastSeconds = 12
	// swings is how often a default run changes sides.
	swings = 4
	// defaultDeadline, in milliseconds, has a default run end within seconds whatever the problem.
	defaultDeadline = 10
	// With plans a step has a tube to prove, so the steps share this many milliseconds.
	plannedDeadlines = 8000
)

// defaults returns the text of every field for a first simulation. Its targets
// lie on the edge of what is safe, so that the set has something to do.
func (l *Loop) defaults(mostSteps int) url.Values {
	p := l.Problem
	steps := defaultSteps
	if l.Scene.IsLane() {
		steps = int(min(max(math.Round(laneSeconds/Period(p)), 40), 2*defaultSteps))
	} else if l.Planned {
		steps = int(min(max(math.Round(leastSeconds/Period(p)), defaultSteps), 3*defaultSteps))
	}
	steps = min(steps, mostSteps)
	values := url.Values{
		"controller": {string(control.ByMPC)}, "steps": {strconv.Itoa(steps)},
		"pattern": {Alternating}, "every": {strconv.Itoa(max(1, steps/swings))},
		"horizon": {"5"}, "deadline": {strconv.Itoa(defaultDeadline)},
		"cost": {string(control.L2)}, "form": {string(control.Simple)}, "solver": {string(control.Native)},
		"disturbance": {string(control.None)}, "seed": {"1"},
		"control_reference": {Given}, "delay": {"0"}, "mismatch": {"0"},
	}
	if l.Planned {
		values.Set("deadline", strconv.Itoa(max(defaultDeadline, plannedDeadlines/max(steps, defaultSteps))))
	}
	if len(p.Controls) == 0 {
		values.Set("controller", string(control.ByLaw))
	}
	if Disturbed(p) {
		values.Set("disturbance", string(control.Random))
	}
	setVector(values, "from", l.Start)
	setVector(values, "reference", l.edge(p.Safe.Max))
	setVector(values, "reference2", l.edge(p.Safe.Min))
	for i, u := range p.Controls {
		values.Set(Item("desired", i), decimal(rounded(u.Max, 4)))
		values.Set(Item("desired2", i), decimal(rounded(u.Min, 4)))
	}
	setVector(values, "noise", make([]float64, len(p.States)))
	setVector(values, "control", make([]float64, len(p.Controls)))
	q, r := weights(p)
	if l.version > 1 {
		values.Set("horizon", Auto)
		values.Set("control_reference", Steady)
	}
	setVector(values, "q", q)
	setVector(values, "r", r)
	return values
}

// Disturbed tells whether a problem leaves anything to chance: a disturbance, a
// measurement error, a parameter's range or an ensemble.
func Disturbed(p *problem.Problem) bool {
	return slices.Max(slices.Concat(p.Disturbance, p.MeasurementError)) > 0 || len(p.Extremes()) > 1
}

// edge returns the middle of the safe box, moved to a corner along the scene's
// first state, or halfway there if that wraps. With plans it stops a little short,
// since a plant that balances must go on before it can turn back. In a lane the
// front moves with the rear, so that the car points ahead.
func (l *Loop) edge(corner []float64) []float64 {
	x, first := middle(l.Problem.Safe), l.Scene.Roles[0]
	switch {
	case l.Problem.States[first].Wrap:
		x[first] = (x[first] + corner[first]) / 2
	case l.Planned && !l.Scene.IsLane():
		x[first] += 0.9 * (corner[first] - x[first])
	default:
		x[first] = corner[first]
	}
	for i := range x {
		x[i] = rounded(x[i], 8)
	}
	if l.Scene.Kind == "lane" {
		x[l.Scene.Roles[1]] = x[first]
	}
	return x
}

// weights returns the diagonals of Q and R. A lane has the paper's. Elsewhere
// each variable is measured against its range, so that units do not matter, and
// the first state, which the reference moves, counts most.
func weights(p *problem.Problem) (q, r []float64) {
	const otherStates, controls = 0.02, 0.01
	if p.Scene != nil && p.Scene.Kind == "lane" {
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
