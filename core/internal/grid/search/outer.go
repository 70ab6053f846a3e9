package search

// This file decides boxes for the outer bound. It drops one only with a proof
// that, for every control, some disturbance takes every state of the box out of
// the set. To keep one is never wrong, only loose.

import (
	"corral/core/internal/grid/paving"
	"corral/core/internal/zonotope"
)

// An escape looks for that proof in one scenario.
type escape struct {
	explorer
	// disturbances lists the steady ones to try, in units of their bounds.
	disturbances []Vector
	// likeliest is the one that last ruled out a span of this box.
	likeliest int
}

func newEscape(t *Task, scenario *zonotope.Scenario) *escape {
	s := &escape{disturbances: []Vector{{}}}
	s.init(t, s, scenario)
	s.maxPasses *= 8 // a proof about every control has no shortcut
	for i, w := range t.Problem.Disturbance {
		if w == 0 {
			continue
		}
		for k, corner := range s.disturbances {
			s.disturbances[k][i], corner[i] = -1, 1
			s.disturbances = append(s.disturbances, corner)
		}
	}
	if len(s.disturbances) > 1 {
		s.disturbances = append(s.disturbances, Vector{})
	}
	return s
}

// Verify drops an infeasible box, and keeps one in which no cell is.
func (s *escape) Verify(box *paving.Box, depth int, w *Witness) Verdict {
	v := s.begin(box, depth, w)
	s.likeliest = 0
	first := &s.nodes[0]
	s.candidate(&first.span, &first.try)
	switch {
	case s.keeps(v, &first.try, w) || s.search(v):
		return Keep
	case s.root.infeasible:
		return Drop
	}
	return s.splitAxis(v)
}

func (s *escape) rulesOut(v *view, u *span) bool { return s.leaves(v, &u.lo, &u.hi, 1) }

// accepts takes a control for a cell if the cell would not leave even with the error against it.
func (s *escape) accepts(v *view, u *Control) bool {
	if s.keeps(v, u, s.witness) {
		return true
	}
	if !s.isCell {
		return false
	}
	for k := range v.lines {
		if !(v.lines[k].err <= v.lines[k].radius) {
			return false
		}
	}
	return !s.leaves(v, u, u, -1) && s.spare(v, &span{*u, *u})
}

func (s *escape) lastResort(v *view, u *span, _ *view) bool {
	return s.isCell && s.spare(v, u)
}

// leaves reports whether one disturbance takes all states out of the set under
// all controls from lo to hi. That is a proof where the error counts with sign 1.
func (s *escape) leaves(v *view, lo, hi *Control, sign float64) bool {
	var d deviation
	var centre, radius Vector
	s.deviate(&d, v, lo, hi)
	for stage := range v.stages {
		first := stage * s.n
		for i := range centre[:s.n] {
			l := &v.lines[first+i]
			centre[i], radius[i] = l.under(&d)
			radius[i] += l.radius + sign*l.err
		}
		for k := range s.disturbances {
			which := (s.likeliest + k) % len(s.disturbances)
			for i := range centre[:s.n] {
				at := centre[i]
				for j, w := range v.rows[first+i].w[:s.states] {
					at += w * s.disturbances[which][j]
				}
				s.lo[i], s.hi[i] = at-radius[i], at+radius[i]
			}
			if s.barred(v, stage) {
				s.likeliest = which
				return true
			}
		}
	}
	return false
}

// spare makes a span the witness, to be looked at again when its image loses a cell.
func (s *escape) spare(v *view, u *span) bool {
	var d deviation
	s.deviate(&d, v, &u.lo, &u.hi)
	for i := range s.lo[:s.n] {
		l := &v.lines[i]
		centre, sweep := l.under(&d)
		r := sweep + l.radius + l.err + s.steadyRadius(v, i)
		s.lo[i], s.hi[i] = centre-r, centre+r
	}
	s.witness.Control, s.witness.Image = u.middle(), s.hull()
	return true
}
