package search

import "corral/core/internal/grid/paving"

// Fast is the verifier of the fast method. It keeps a box only with a proof. To
// drop one is never wrong, only loose.
type Fast struct {
	explorer
	tangent view
	guess   Witness
}

// NewFast returns a verifier for one goroutine.
func NewFast(t *Task) *Fast {
	s := new(Fast)
	s.init(t, s, false)
	return s
}

// Verify looks for a control whose image of the box lies in the set.
func (s *Fast) Verify(box *paving.Box, depth int, w *Witness) Verdict {
	v := s.begin(box, depth, w)
	switch {
	case s.explore(v, 0, 0) || !s.root.hopeless && s.starved() && s.newton():
		return Keep
	case s.root.hopeless || s.isCell:
		return Drop
	}
	return s.splitAxis(v)
}

// newton is for networks on which the branch and bound costs too much. It takes
// the tangent at one control, searches all controls on that, and starts again
// from what it finds. Only the control of a tangent is ever accepted.
func (s *Fast) newton() bool {
	witness := s.witness
	s.guess, s.witness, s.guessing = *witness, &s.guess, true
	defer func() { s.witness, s.guessing = witness, false }()
	for range 4 {
		u, near := &s.guess.Control, s.all
		for j := range s.m {
			u[j] = clamp(u[j], s.all.lo[j], s.all.hi[j])
			hair := 0x1p-20 * (s.all.hi[j] - s.all.lo[j])
			near.lo[j], near.hi[j] = max(u[j]-hair, s.all.lo[j]), min(u[j]+hair, s.all.hi[j])
		}
		if s.look(&s.tangent, &near, 0); s.fits(&s.tangent, u, witness) {
			return true
		}
		if s.budget = nodeBudget << s.m; !s.foresee() {
			return false
		}
	}
	return false
}

// foresee looks for a control under which the tangent's whole image fits.
func (s *Fast) foresee() bool {
	for k := range s.tangent.lines {
		l := &s.tangent.lines[k]
		l.radius, l.cell, l.err = l.radius+l.err, l.radius+l.err, 0
	}
	return s.explore(&s.tangent, 0, 0)
}

func (s *Fast) accepts(v *view, u *Control) bool { return s.fits(v, u, s.witness) }

// rulesOut reports that the image of each cell of the box, under each control of
// the span, has a state that is not allowed.
//
// Along an axis, the centres of those images fill a range of radius h, and each
// image has at least the radius ρ. Where h > ρ, every image meets the middle
// part of radius h - ρ. Where h ≤ ρ, every image holds the middle part of radius
// ρ - h, and so its outer end.
func (s *Fast) rulesOut(v *view, u *span) bool {
	var p shove
	s.shove(&p, v, &u.lo, &u.hi)
	for first := 0; first < len(v.lines); first += s.n {
		held := true
		for i := range s.lo[:s.n] {
			l := &v.lines[first+i]
			centre, sweep := l.under(&p)
			r := l.radius - 2*l.cell + sweep + l.err
			s.lo[i], s.hi[i] = centre-r, centre+r
			if s.hi[i] < 0 || s.lo[i] > s.extent[i] {
				return true
			}
			held = held && r <= 0
		}
		if held {
			if s.lo, s.hi = s.hi, s.lo; !s.allowed(first == 0) {
				return true
			}
			continue
		}
		for i := range s.lo[:s.n] {
			switch {
			case s.lo[i] <= s.hi[i]:
			case s.lo[i]+s.hi[i] > s.extent[i]:
				s.hi[i] = s.lo[i]
			default:
				s.lo[i] = s.hi[i]
			}
		}
		if s.barred(first == 0) {
			return true
		}
	}
	return false
}

// lastResort gives a cell one more chance, with the help of interval bounds.
func (s *Fast) lastResort(_ *view, _ *span, point *view) bool {
	return s.isCell && point != nil && !s.rulesOut(point, &point.span) && s.fitsWithIntervals(&point.span.lo)
}

// fitsWithIntervals is fits for the pass that was made last, at the control u
// alone, with each step cut down to its interval bounds.
func (s *Fast) fitsWithIntervals(u *Control) bool {
	var lo, hi vector
	s.Grid.Corners(s.box, lo[:], hi[:])
	for k := range s.forms {
		s.evaluator.Interval(&lo, &hi, u[:s.m])
		affineLo, affineHi := s.forms[k].Box(s.n)
		for i := range s.Grid.Axes {
			lo[i], hi[i] = max(lo[i], affineLo[i]), min(hi[i], affineHi[i])
			s.lo[i], s.hi[i] = s.Grid.Axes[i].Place(lo[i])-s.margin[i], s.Grid.Axes[i].Place(hi[i])+s.margin[i]
		}
		if k < len(s.forms)-1 && !s.allowed(false) {
			return false
		}
	}
	return s.lands(u, s.witness)
}
