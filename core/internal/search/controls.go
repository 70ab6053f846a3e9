package search

import "math"

// A span is a box of controls.
type span struct{ lo, hi Control }

func (u *span) middle() (c Control) {
	for j := range c {
		c[j] = (u.lo[j] + u.hi[j]) / 2
	}
	return c
}

// corner stores the span's corner whose j-th control is high where bit j of
// which is set, and reports whether it is a corner of U too.
func (s *imager) corner(u *span, which int, c *Control) bool {
	for j := range s.m {
		ours, limit := u.lo[j], s.all.lo[j]
		if which>>j&1 != 0 {
			ours, limit = u.hi[j], s.all.hi[j]
		}
		if c[j] = ours; ours != limit {
			return false
		}
	}
	return true
}

// bisect halves a span along the control that moves the image most. The half
// on the side of the hint comes first.
func (s *imager) bisect(v *view, u *span, hint *Control) (first, second span) {
	axis, most, st := 0, 0.0, &v.stages[0]
	for j := 0; s.m > 1 && j < s.m; j++ {
		weight := 0.0
		for i, g := range st.U[j][:s.n] {
			weight += (math.Abs(g) + st.Err[i]) * s.perCell[i]
		}
		if weight *= (u.hi[j] - u.lo[j]) * v.uScale[j]; weight > most {
			axis, most = j, weight
		}
	}
	cut := (u.lo[axis] + u.hi[axis]) / 2
	first, second = *u, *u
	first.hi[axis], second.lo[axis] = cut, cut
	if hint[axis] > cut {
		return second, first
	}
	return first, second
}

// A size says, in cells along the worst axis, what makes up an image: the box
// and the disturbance, the span of controls, and the enclosure's error.
type size struct{ radius, sweep, err float64 }

func (s *imager) measure(v *view, u *span) (z size) {
	var centre, sweep vector
	st := &v.stages[0]
	s.under(v, st, u, &centre, &sweep)
	for i, perCell := range s.perCell[:s.n] {
		z = size{max(z.radius, st.radius[i]*perCell), max(z.sweep, sweep[i]*perCell), max(z.err, st.Err[i]*perCell)}
	}
	return z
}
