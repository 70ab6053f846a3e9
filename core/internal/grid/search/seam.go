package search

import "math"

// A circle is a wrapped axis, on which max is min again.
type circle struct {
	axis     int
	min, max float64
}

type circles []circle

// circlesOf returns the wrapped axes, with their ends as place measures them.
func circlesOf(t *Task, place func(axis int, v float64) float64) (cs circles) {
	for i, x := range t.Problem.States {
		if x.Wrap {
			cs = append(cs, circle{i, place(i, x.Min), place(i, x.Max)})
		}
	}
	return cs
}

// crossed reports whether a box goes beyond the end of a wrapped axis.
func (cs circles) crossed(lo, hi *Vector) bool {
	for _, c := range cs {
		if lo[c.axis] < c.min || hi[c.axis] > c.max {
			return true
		}
	}
	return false
}

// every reports whether test holds for each piece that the box wraps into. It
// puts each in lo and hi in turn, and restores them. An axis that is not finite
// stays as it is.
func (cs circles) every(lo, hi *Vector, test func() bool) bool {
	if len(cs) == 0 {
		return test()
	}
	c, others := cs[0], cs[1:]
	from, to, period := lo[c.axis], hi[c.axis], c.max-c.min
	if from >= c.min && to <= c.max || math.IsNaN(to-from) || math.IsInf(to-from, 0) {
		return others.every(lo, hi, test)
	}
	piece := func(a, b float64) bool {
		lo[c.axis], hi[c.axis] = max(a, c.min), min(b, c.max)
		holds := others.every(lo, hi, test)
		lo[c.axis], hi[c.axis] = from, to
		return holds
	}
	turns := math.Floor((from - c.min) / period)
	rounding := 0x1p-50 * (math.Abs(turns) + 2) * (math.Abs(c.min) + math.Abs(c.max))
	a, b := from-turns*period-rounding, to-turns*period+rounding
	if b-a >= period {
		return piece(c.min, c.max)
	}
	return (a > c.max || piece(a, b)) && (b < c.max || piece(a-period, b-period)) && (a > c.min || piece(a+period, c.max))
}
