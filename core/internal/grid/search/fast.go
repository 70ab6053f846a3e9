package search

import "corral/core/internal/grid/paving"

// Fast is the verifier of the fast method. It keeps a box only with a proof. To
// drop one is never wrong, only loose.
type Fast struct {
	explorer
	// spare is the view of a tangent, or of a rest.
	spare     view
	intervals *Intervals
	// spread tells that an error need not shrink with the box, since it spans the
	// members of an ensemble, or the two sides of a seam.
	// stopped tells that such an error has ended a branch of this cell's search.
	spread, stopped bool
	// standsStill tells that every state has a rest, which is then the likeliest control.
	standsStill bool
	guess       Witness
}

// NewFast returns a verifier for one goroutine.
func NewFast(t *Task) *Fast {
	s := new(Fast)
	s.init(t, s, nil)
	s.intervals, s.spread = newIntervals(&s.imager), len(t.Step.Ensembles) > 0 || t.wrapped != nil
	var still axisSet
	for _, r := range t.rests {
		still |= r.axes
	}
	s.standsStill = still == 1<<s.states-1
	return s
}

// Verify looks for a control whose image of the box lies in the set.
func (s *Fast) Verify(box *paving.Box, depth int, w *Witness) Verdict {
	v := s.begin(box, depth, w)
	s.stopped = false
	switch {
	case s.standsStill && s.rest(),
		s.search(v),
		!s.root.infeasible && (s.starved() || s.stopped) && s.newton(),
		!s.standsStill && len(s.rests) > 1 && s.rest():
		return Keep
	case s.root.infeasible || s.isCell:
		return Drop
	}
	return s.splitAxis(v)
}

// rest searches each face of U that leaves states exactly unchanged. No other
// search finds those controls: next to them, the image needs its margin again.
func (s *Fast) rest() bool {
	shift := s.blockShift(&s.all)
	if s.wrapped != nil { // a block that touches a seam holds nothing still there
		shift = 0
	}
	face, open := &s.nodes[0].span, s.nodes[0].span
	for k := 1; k < len(s.rests); k++ {
		if *face, s.budget = s.rests[k].face, nodeBudget<<s.m; !face.clip(&s.useful) {
			continue
		}
		if s.look(&s.spare, &s.rests[k].face, shift); s.explore(&s.spare, 0, 0) {
			return true
		}
	}
	*face, s.budget = open, nodeBudget<<s.m
	return false
}

// newton is for where the branch and bound costs too much, or stops early at an
// error that it cannot lessen. It takes the tangent at one control, searches all
// controls on that, and starts again from what it finds. Only the control of a
// tangent is ever accepted.
func (s *Fast) newton() bool {
	witness := s.witness
	s.guess, s.witness, s.guessing = *witness, &s.guess, true
	defer func() { s.witness, s.guessing = witness, false }()
	for range 4 {
		u, near := &s.guess.Control, s.all
		s.snap(u, &s.all)
		for j := range s.m {
			hair := 0x1p-20 * (s.all.hi[j] - s.all.lo[j])
			near.lo[j], near.hi[j] = max(u[j]-hair, s.all.lo[j]), min(u[j]+hair, s.all.hi[j])
		}
		if s.look(&s.spare, &near, 0); s.keeps(&s.spare, u, witness) {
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
	for k := range s.spare.lines {
		l := &s.spare.lines[k]
		l.radius, l.cell, l.err = l.radius+l.err, l.radius+l.err, 0
	}
	return s.explore(&s.spare, 0, 0)
}

func (s *Fast) accepts(v *view, u *Control) bool { return s.keeps(v, u, s.witness) }

// rulesOut reports that the image of each cell of the box, under each control of
// the span, has a state that is not allowed.
//
// Along an axis, the centres of those images fill a range of radius h, and each
// image has at least the radius ρ. Where h > ρ, every image meets the middle
// part of radius h - ρ. Where h ≤ ρ, every image holds the middle part of radius
// ρ - h, and so its outer end.
func (s *Fast) rulesOut(v *view, u *span) bool {
	var d deviation
	s.deviate(&d, v, &u.lo, &u.hi)
	for k := range v.stages {
		// The points of segments are many, and worth a look only once one has been in the way.
		if v.stages[k] == segmentStart || v.stages[k] == alongSegment && !s.blocked {
			continue
		}
		held, lines := true, v.lines[k*s.n:][:s.n]
		for i := range lines {
			l := &lines[i]
			centre, sweep := l.under(&d)
			r := l.radius - 2*l.cell + sweep + l.err
			s.lo[i], s.hi[i] = centre-r, centre+r
			if (s.hi[i] < 0 || s.lo[i] > s.extent[i]) && s.bounded.has(i) && v.stages[k] == sample {
				return true
			}
			held = held && r <= 0
		}
		if held {
			if s.lo, s.hi = s.hi, s.lo; !s.allowed(v, k) {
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
		if s.barred(v, k) {
			return true
		}
	}
	return false
}

// lastResort gives a cell one more chance, with the help of interval bounds.
func (s *Fast) lastResort(_ *view, _ *span, point *view) bool {
	if !s.isCell || point == nil {
		return false
	}
	for _, l := range point.lines[:s.n] {
		s.stopped = s.stopped || s.spread && l.err > l.radius/4 && l.radius > finest
	}
	return s.intervals != nil && !s.rulesOut(point, &point.span) && s.intervals.keeps(s.box, &point.span.lo, s.witness, true)
}
