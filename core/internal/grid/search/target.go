package search

// This file tests the image from s.lo to s.hi: against the set after the last
// step, and against the safe set before. A NaN stands for a whole axis and more,
// so it is never allowed and never barred.

import (
	"corral/core/internal/grid/paving"
	"corral/core/internal/safeset"
)

// inSet reports whether the image lies in the set, and then returns its cells.
func (s *imager) inSet() (paving.Range, bool) {
	image, inside := s.cells()
	if inside || s.wrapped == nil {
		return image, inside && !s.Holes.Meets(image)
	}
	inside = s.everyPiece(func() bool {
		piece, inside := s.cells()
		return inside && !s.Holes.Meets(piece)
	})
	if !inside {
		return image, false
	}
	return s.hull(), true
}

// everyPiece reports whether a test holds with each piece that the image wraps into in its place.
func (s *imager) everyPiece(test func() bool) bool {
	wholeLo, wholeHi := s.lo, s.hi
	for _, i := range s.wrapped {
		a := &s.Grid.Axes[i]
		s.units.lo[i], s.units.hi[i] = a.Min+s.lo[i]*a.Width(), a.Min+s.hi[i]*a.Width()
	}
	holds := safeset.Wrapped(s.System, s.units.lo[:], s.units.hi[:], func(lo, hi []float64) bool {
		for _, i := range s.wrapped {
			s.lo[i], s.hi[i] = s.Grid.Axes[i].Place(lo[i]), s.Grid.Axes[i].Place(hi[i])
		}
		return test()
	})
	s.lo, s.hi = wholeLo, wholeHi
	return holds
}

// hull returns a range with all the cells that the image meets once it is wrapped.
func (s *imager) hull() (hull paving.Range) {
	hull, inside := s.cells()
	if inside || s.wrapped == nil {
		return hull
	}
	first := true
	s.everyPiece(func() bool {
		piece, _ := s.cells()
		if !first {
			piece = s.Grid.Hull(hull, piece)
		}
		hull, first = piece, false
		return true
	})
	return hull
}

// cells returns the cells that the image meets, and whether it lies in the safe
// box. A remembered control does, whatever margin its line has.
func (s *imager) cells() (r paving.Range, inside bool) {
	inside = true
	axes := s.Grid.Axes[:min(len(s.Grid.Axes), len(s.lo))]
	for i := range axes {
		a, lo, hi := &axes[i], s.lo[i], s.hi[i]
		if !(lo >= 0 && hi <= s.extent[i]) {
			inside = inside && i >= s.states
			lo, hi = clamp(lo, 0, s.extent[i]), s.extent[i]-clamp(s.extent[i]-hi, 0, s.extent[i])
		}
		r.Lo |= a.Key(min(int32(lo), a.Cells-1))
		r.Hi |= a.Key(min(int32(hi), a.Cells-1))
	}
	return r, inside
}

// clamp returns the point from lo to hi that is nearest to v, or lo for a NaN.
func clamp(v, lo, hi float64) float64 {
	switch {
	case v > hi:
		return hi
	case v > lo:
		return v
	}
	return lo
}

// allowed reports whether every state of the image is allowed at a view's k-th stage.
func (s *imager) allowed(v *view, k int) bool {
	if k == 0 {
		_, inside := s.inSet()
		return inside
	}
	return s.safe.Box(s.inUnits(v, k))
}

// continues is allowed for the stages before the last, taken in the order of
// time. On a segment it also tests the way from the stage before.
func (s *imager) continues(v *view, k int) bool {
	if v.stages[k] != alongSegment || s.steady {
		return s.allowed(v, k)
	}
	s.before = s.units
	lo, hi := s.inUnits(v, k)
	return s.safe.Segments(s.before.lo[:], s.before.hi[:], lo, hi)
}

// barred reports that no state of the image is allowed at a view's k-th stage.
func (s *imager) barred(v *view, k int) bool {
	switch {
	case k > 0:
		return s.safe.Excludes(s.inUnits(v, k))
	case s.wrapped != nil:
		return s.everyPiece(s.inHoles)
	}
	return s.inHoles()
}

func (s *imager) inHoles() bool {
	for i := range s.lo[:s.states] {
		if s.hi[i] < 0 || s.lo[i] > s.extent[i] {
			return true
		}
	}
	image, _ := s.cells()
	return s.Holes.Covers(image)
}

// inUnits returns the image at a view's k-th stage in the problem's units.
func (s *imager) inUnits(v *view, k int) (_, _ []float64) {
	for i := range s.states {
		a := &s.Grid.Axes[i]
		lo, hi := a.Min+s.lo[i]*a.Width(), a.Min+s.hi[i]*a.Width()
		switch {
		case v.unchanged.has(i): // the line stops short of the box's faces, and the state does not
			lo, hi = max(lo-2*a.Margin(), a.Edge(s.box.Lo[i])), min(hi+2*a.Margin(), a.Edge(s.box.Hi[i]+1))
		case v.stages[k] != sample && s.bounded.has(i): // a segment is in the safe box if its ends are
			lo, hi = min(max(lo, a.Min), a.Max), min(max(hi, a.Min), a.Max)
		}
		s.units.lo[i], s.units.hi[i] = lo, hi
	}
	return s.units.lo[:], s.units.hi[:]
}
