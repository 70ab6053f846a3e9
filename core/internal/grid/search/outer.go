package search

import (
	"math"

	"corral/core/internal/grid/paving"
)

// Outer is the verifier of the outer bound. It drops a box only with a proof
// that, for every control, some disturbance takes every state of the box out of
// the set. To keep one is never wrong, only loose.
type Outer struct {
	explorer
	// gusts lists the steady disturbances to try, in units of their bounds.
	gusts []vector
	// firstGust is the one that last doomed a span of this box.
	firstGust int
}

// NewOuter returns a verifier for one goroutine.
func NewOuter(t *Task) *Outer {
	s := &Outer{gusts: []vector{{}}}
	s.init(t, s, true)
	s.maxPasses *= 8 // a proof of doom has no shortcut
	for i, w := range t.Problem.Disturbance {
		if w == 0 {
			continue
		}
		for k, gust := range s.gusts {
			s.gusts[k][i], gust[i] = -1, 1
			s.gusts = append(s.gusts, gust)
		}
	}
	if len(s.gusts) > 1 {
		s.gusts = append(s.gusts, vector{})
	}
	return s
}

// Verify drops a hopeless box, and keeps one in which no cell is.
func (s *Outer) Verify(box *paving.Box, depth int, w *Witness) Verdict {
	v := s.begin(box, depth, w)
	s.firstGust = 0
	first := &s.nodes[0]
	s.candidate(&first.span, &first.try)
	switch {
	case s.reaches(v, &first.try) || s.explore(v, 0, 0):
		return Keep
	case s.root.hopeless:
		return Drop
	}
	return s.splitAxis(v)
}

func (s *Outer) rulesOut(v *view, u *span) bool { return s.doomed(v, &u.lo, &u.hi, 1) }

// accepts takes a control for a cell if even the most favourable error would not doom it.
func (s *Outer) accepts(v *view, u *Control) bool {
	if s.reaches(v, u) {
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
	return !s.doomed(v, u, u, -1) && s.spare(v, &span{*u, *u})
}

// reaches reports whether the image of each cell of the box meets the set under
// every gust, and then makes the control the witness. It tests the middle part
// of the box's image, which each cell's image meets: see Fast.rulesOut.
func (s *Outer) reaches(v *view, u *Control) bool {
	var p shove
	s.shove(&p, v, u, u)
	for first := len(v.lines) - s.n; ; first -= s.n {
		for i := range s.lo[:s.n] {
			l := &v.lines[first+i]
			centre, _ := l.under(&p)
			r := l.radius - 2*l.cell + l.err
			if r < 0 {
				centre, r = centre+math.Copysign(r, s.extent[i]/2-centre), 0
			}
			r += s.gust(v, first+i)
			s.lo[i], s.hi[i] = centre-r, centre+r
		}
		if first == 0 {
			return s.lands(u, s.witness)
		}
		if !s.allowed(false) {
			return false
		}
	}
}

func (s *Outer) lastResort(v *view, u *span, _ *view) bool {
	return s.isCell && s.spare(v, u)
}

// doomed reports whether one gust takes all states out of the set under all
// controls from lo to hi. That is a proof where the error counts with sign 1.
func (s *Outer) doomed(v *view, lo, hi *Control, sign float64) bool {
	var p shove
	var centre, radius vector
	s.shove(&p, v, lo, hi)
	for first := 0; first < len(v.lines); first += s.n {
		for i := range centre[:s.n] {
			l := &v.lines[first+i]
			centre[i], radius[i] = l.under(&p)
			radius[i] += l.radius + sign*l.err
		}
		for k := range s.gusts {
			g := (s.firstGust + k) % len(s.gusts)
			for i := range centre[:s.n] {
				at := centre[i]
				for j, w := range v.rows[first+i].w[:s.n] {
					at += w * s.gusts[g][j]
				}
				s.lo[i], s.hi[i] = at-radius[i], at+radius[i]
			}
			if s.barred(first == 0) {
				s.firstGust = g
				return true
			}
		}
	}
	return false
}

// spare makes a span the witness, to be looked at again when its image loses a cell.
func (s *Outer) spare(v *view, u *span) bool {
	var p shove
	s.shove(&p, v, &u.lo, &u.hi)
	for i := range s.lo[:s.n] {
		l := &v.lines[i]
		centre, sweep := l.under(&p)
		r := sweep + l.radius + l.err + s.gust(v, i)
		s.lo[i], s.hi[i] = centre-r, centre+r
	}
	s.witness.Control = u.middle()
	s.witness.Image, _ = s.cells()
	return true
}
