package search

import (
	"math"

	"corral/core/internal/paving"
)

// Outer is the verifier of the outer bound. It drops a box only where, for every
// control, some disturbance takes every state of the box out of the set. To keep
// a box is never wrong, only loose.
type Outer struct {
	imager
	witness *Witness
	budget  int
	// gusts lists the steady disturbances to try, in units of their bounds.
	gusts []vector
}

// NewOuter returns a verifier for one goroutine.
func NewOuter(t *Task) *Outer {
	s := &Outer{imager: newImager(t, true), gusts: []vector{{}}}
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

// Verify drops a hopeless box. It keeps a cell that may not be, and a larger
// box whose whole image under some control lies in the set.
func (s *Outer) Verify(box *paving.Box, depth int, w *Witness) Verdict {
	s.focus(box)
	s.witness, s.budget = w, 64<<s.m
	v := s.inherit(depth)
	if !box.IsCell() && s.anyFits(v, w) {
		return Keep
	}
	if !s.survives(v, &s.all, true) {
		return Drop
	}
	if box.IsCell() || s.fits(v, &w.Control, w) {
		return Keep
	}
	return s.splitAxis(v)
}

func (s *Outer) anyFits(v *view, w *Witness) bool {
	var u Control
	for corner := range 1 << s.m {
		if s.corner(&s.all, corner, &u) && s.fits(v, &u, w) {
			return true
		}
	}
	u = s.all.middle()
	return s.fits(v, &u, w)
}

// survives reports false only if every control of the span is doomed.
func (s *Outer) survives(v *view, u *span, fresh bool) bool {
	if s.doomed(v, u, 1) {
		return false
	}
	size := s.measure(v, u)
	floor := OuterFinest
	if !s.box.IsCell() {
		floor = size.radius / 4
	}
	// A control that is not doomed even with the error in the adversary's favour settles it.
	var point span
	for corner := 0; fresh && corner < 1<<s.m; corner++ {
		if s.corner(u, corner, &point.lo) {
			if point.hi = point.lo; !s.doomed(v, &point, -1) {
				return s.spare(v, &point)
			}
		}
	}
	point.lo = u.middle()
	if point.hi = point.lo; !s.doomed(v, &point, -1) {
		return s.spare(v, &point)
	}
	if own := v.box == *s.box && fresh; !own && size.err > size.sweep && size.err > floor/4 {
		defer s.release(s.mark())
		return s.survives(s.narrow(s.enclose(u)), u, true)
	}
	if s.budget--; s.budget <= 0 || !(size.sweep > floor) {
		return s.spare(v, u)
	}
	first, second := s.bisect(v, u, &s.witness.Control)
	return s.survives(v, &first, false) || s.survives(v, &second, false)
}

// doomed reports whether one gust takes all states out of the set under all
// controls of the span. It is a proof where the error counts with sign 1.
func (s *Outer) doomed(v *view, u *span, sign float64) bool {
	var centre, radius, lo, hi vector
	for k := range v.stages {
		st := &v.stages[k]
		s.under(v, st, u, &centre, &radius)
		for i := range s.n {
			radius[i] = max(0, radius[i]+st.radius[i]+sign*st.Err[i])
		}
		for g := range s.gusts {
			for i := range s.n {
				at := centre[i]
				for j, sigma := range s.gusts[g][:s.n] {
					at += sigma * st.W[j][i]
				}
				lo[i], hi[i] = at-radius[i], at+radius[i]
			}
			if s.barred(st.last, &lo, &hi) {
				return true
			}
		}
	}
	return false
}

// spare makes a span the witness, to be looked at again when its image loses a cell.
func (s *Outer) spare(v *view, u *span) bool {
	var centre, sweep, lo, hi vector
	st := &v.stages[0]
	s.under(v, st, u, &centre, &sweep)
	for i := range s.n {
		r := sweep[i] + st.radius[i] + st.Err[i] + s.steadyRadius(st.Form, i)
		if lo[i], hi[i] = centre[i]-r, centre[i]+r; !(lo[i] <= hi[i]) {
			lo[i], hi[i] = math.Inf(-1), math.Inf(1)
		}
	}
	*s.witness = Witness{u.middle(), s.cells(&lo, &hi)}
	return true
}
