package search

// This file says which controls a box may take: those in U that are among a
// control's values, if it has any, and within its rate of the last control.

import (
	"math"
	"slices"

	"corral/core/internal/graph"
	"corral/core/problem"
)

// A span is a box of controls. Along a control with values, both ends are among them.
type span struct{ lo, hi Control }

func (u *span) middle() (c Control) {
	for j := range c {
		c[j] = (u.lo[j] + u.hi[j]) / 2
	}
	return c
}

func (u *span) holds(part *span) bool {
	for j := range u.lo {
		if !(u.lo[j] <= part.lo[j] && part.hi[j] <= u.hi[j]) {
			return false
		}
	}
	return true
}

// clip cuts the span down to its part in another, and reports whether there is one.
func (u *span) clip(other *span) (some bool) {
	some = true
	for j := range u.lo {
		u.lo[j], u.hi[j] = max(u.lo[j], other.lo[j]), min(u.hi[j], other.hi[j])
		some = some && u.lo[j] <= u.hi[j]
	}
	return some
}

func allControls(s *graph.System) (u span) {
	copy(u.lo[:], s.Lower)
	copy(u.hi[:], s.Upper)
	return u
}

// A rest is a face of U under which some states stay exactly as they are.
type rest struct {
	face span
	axes axisSet
}

// findRests tries each control free, and at each of its settings. It returns U
// itself, and then each face that holds more states still than any around it.
func findRests(s *graph.System) []rest {
	faces := []span{allControls(s)}
	// A control that comes out of memory is known only to a cell.
	for j := 0; j < s.Controls && s.Problem.Delay == 0; j++ {
		wider := faces
		for _, setting := range settings(&s.Problem.Controls[j]) {
			for _, face := range wider {
				face.lo[j], face.hi[j] = setting, setting
				faces = append(faces, face)
			}
		}
	}
	var rests []rest
	for _, face := range faces {
		r, u := rest{face: face}, slices.Clone(face.lo[:s.Controls])
		for j := range u {
			if face.lo[j] < face.hi[j] {
				u[j] = math.NaN()
			}
		}
		for i, unchanged := range s.Unchanged(u) {
			if unchanged && s.Error[i] == 0 {
				r.axes |= 1 << i
			}
		}
		if rests == nil || r.axes&^unchangedIn(rests, &face) != 0 {
			rests = append(rests, r)
		}
	}
	return rests
}

// settings returns where a control is likely to leave a plant at rest: at zero,
// at its limits and between them.
func settings(u *problem.Variable) (list []float64) {
	for _, v := range []float64{0, u.Min, u.Max, (u.Min + u.Max) / 2} {
		if u.Min <= v && v <= u.Max && (u.Values == nil || slices.Contains(*u.Values, v)) && !slices.Contains(list, v) {
			list = append(list, v)
		}
	}
	return list
}

// unchangedIn returns the states that every control of a span leaves as they are.
func unchangedIn(rests []rest, u *span) (axes axisSet) {
	for k := range rests {
		if rests[k].axes != 0 && rests[k].face.holds(u) {
			axes |= rests[k].axes
		}
	}
	return axes
}

// limitByRate sets the two spans of the box in focus. For the outer bound a
// control need suit only one state of each cell.
func (s *imager) limitByRate() {
	s.admissible, s.useful = s.all, s.all
	for j, rate := range s.Rate {
		axis := s.n - s.m + j
		a, first, last := &s.Grid.Axes[axis], s.box.Lo[axis], s.box.Hi[axis]
		if s.steady {
			rate += a.Width() + a.Margin()
		} else {
			rate -= a.Margin()
		}
		s.admissible.lo[j], s.admissible.hi[j] = s.within(j, a.Edge(last+1)-rate, a.Edge(first)+rate)
		s.useful.lo[j], s.useful.hi[j] = s.within(j, a.Edge(first+1)-rate, a.Edge(last)+rate)
	}
}

// within returns the least and the most that control j can be from lo to hi.
// They cross where it can be nothing.
func (s *imager) within(j int, lo, hi float64) (least, most float64) {
	if s.values[j] == nil {
		return max(lo, s.all.lo[j]), min(hi, s.all.hi[j])
	}
	values := s.valuesIn(j, lo, hi)
	if len(values) == 0 {
		return math.Inf(1), math.Inf(-1)
	}
	return values[0], values[len(values)-1]
}

func (s *imager) valuesIn(j int, lo, hi float64) []float64 {
	values := s.values[j]
	for len(values) > 0 && values[0] < lo {
		values = values[1:]
	}
	for len(values) > 0 && values[len(values)-1] > hi {
		values = values[:len(values)-1]
	}
	return values
}

// admits reports whether every state of the box may take a control from U.
func (s *imager) admits(u *Control) bool {
	for j, v := range u[:s.m] {
		if v < s.admissible.lo[j] || v > s.admissible.hi[j] || s.values[j] != nil && !slices.Contains(s.values[j], v) {
			return false
		}
	}
	return true
}

// snap moves a control to the nearest in the span that the box may take, where there is one.
func (s *imager) snap(c *Control, u *span) {
	for j := range s.m {
		lo, hi := max(u.lo[j], s.admissible.lo[j]), min(u.hi[j], s.admissible.hi[j])
		if lo > hi {
			lo, hi = u.lo[j], u.hi[j]
		}
		wanted := clamp(c[j], lo, hi)
		c[j] = wanted
		for k, v := range s.valuesIn(j, lo, hi) {
			if k == 0 || math.Abs(v-wanted) < math.Abs(c[j]-wanted) {
				c[j] = v
			}
		}
	}
}

// switchAxis returns a control of which the span has several values, if they
// make so few combinations that each can have its own enclosure, and else -1.
func (s *imager) switchAxis(u *span) int {
	const few = 16
	axis, combinations := -1, 1
	for j := range s.m {
		if count := len(s.valuesIn(j, u.lo[j], u.hi[j])); count > 1 {
			axis, combinations = j, min(combinations*count, few+1)
		}
	}
	if combinations > few {
		return -1
	}
	return axis
}
