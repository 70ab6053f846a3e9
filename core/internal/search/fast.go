package search

import (
	"corral/core/internal/paving"
)

// Fast is the verifier of the fast method: a branch and bound over the controls.
type Fast struct {
	imager
	witness *Witness
	// hopeless stays true while every span tried takes the whole box out of the set.
	hopeless bool
	budget   int
}

// NewFast returns a verifier for one goroutine.
func NewFast(t *Task) *Fast { return &Fast{imager: newImager(t, false)} }

var (
	Reuse       = 0.25
	Dominate    = 1.0
	Finest      = 1.0 / 32
	OuterFinest = 1.0 / 32
	Trust       = 1.0
)

// Verify looks for a control whose image of the box lies in the set. A box at a
// positive depth is a half of the last one verified at the depth above. The
// witness holds a control to try first, and receives the one that is found.
func (s *Fast) Verify(box *paving.Box, depth int, w *Witness) Verdict {
	s.focus(box)
	s.witness, s.hopeless, s.budget = w, true, 64<<s.m
	v := s.inherit(depth)
	if s.explore(v, &s.all, true) {
		return Keep
	}
	if s.hopeless {
		return Drop
	}
	return s.splitAxis(v)
}

// explore looks for a control in a span. With fresh, the view is new to the
// corners of U in it.
func (s *Fast) explore(v *view, u *span, fresh bool) bool {
	var centre, sweep, lo, hi vector
	maxSweep, maxErr, maxRadius := 0.0, 0.0, 0.0
	failed := false
	for k := range v.stages {
		st := &v.stages[k]
		s.under(v, st, u, &centre, &sweep)
		for i := range s.n {
			r := st.radius[i] + sweep[i] + st.Err[i]
			lo[i], hi[i] = centre[i]-r, centre[i]+r
		}
		if s.barred(st.last, &lo, &hi) {
			return false
		}
		solid := true
		for i := range s.n {
			r := st.radius[i] - sweep[i] - Trust*st.Err[i]
			lo[i], hi[i] = centre[i]-r, centre[i]+r
			a := &s.Grid.Axes[i]
			failed = failed || lo[i] < a.Min || hi[i] > a.Max
			solid = solid && r >= 0
			maxSweep = max(maxSweep, sweep[i]*s.perCell[i])
			maxErr = max(maxErr, st.Err[i]*s.perCell[i])
			maxRadius = max(maxRadius, st.radius[i]*s.perCell[i])
		}
		failed = failed || solid && !s.allowed(st.last, &lo, &hi)
	}
	if failed {
		s.hopeless = false
		return false
	}
	var try Control
	for corner := 0; fresh && corner < 1<<s.m; corner++ {
		if s.corner(u, corner, &try) && s.fits(v, &try, s.witness) {
			return true
		}
	}
	if try = u.middle(); s.m > 0 && s.fits(v, &try, s.witness) {
		return true
	}
	floor := Finest
	if !s.box.IsCell() {
		floor = maxRadius / 4
	}
	if own := v.box == *s.box && fresh; !own && maxErr > Dominate*maxSweep && maxErr > floor/4 {
		defer s.release(s.mark())
		return s.explore(s.narrow(s.enclose(u)), u, true)
	}
	if s.budget--; s.m == 0 || s.budget <= 0 || !(maxSweep > floor) {
		s.hopeless = false
		return false
	}
	first, second := s.bisect(v, u, &s.witness.Control)
	return s.explore(v, &first, false) || s.explore(v, &second, false)
}
