package search

import "corral/core/internal/paving"

// Centre finds, for the boxes of a finished set, controls that steer inward.
type Centre struct {
	imager
	target []float64
	own    paving.Box
	view   view
}

// NewCentre returns a search for one goroutine that steers towards the target state.
func NewCentre(t *Task, target []float64) *Centre {
	return &Centre{imager: newImager(t, false), target: target}
}

// Improve moves the witness of a box as far as it can towards the control that
// brings the box nearest to the target.
func (s *Centre) Improve(cells paving.Range, w *Witness) {
	s.own = s.Grid.Unpack(cells)
	s.focus(&s.own)
	v := &s.view
	s.look(v, &s.all, 0)
	ideal := s.ideal(v)
	if ideal == w.Control || s.fits(v, &ideal, w) {
		return
	}
	// Bisect the way from the witness to the ideal, on an enclosure of that way alone.
	var way span
	for j := range s.m {
		way.lo[j], way.hi[j] = min(ideal[j], w.Control[j]), max(ideal[j], w.Control[j])
	}
	if way != s.all {
		s.look(v, &way, 0)
	}
	for try, step := ideal, 0; step < 6; step++ {
		if !s.fits(v, &try, w) {
			ideal = try
		} else if step == 0 {
			return
		}
		for j := range s.m {
			try[j] = (ideal[j] + w.Control[j]) / 2
		}
	}
}

// ideal minimises, by coordinate descent, the distance from the image's centre
// to the target, with each state in units of the safe box.
func (s *Centre) ideal(v *view) Control {
	var miss vector
	for i := range s.n {
		miss[i] = (v.lines[i].centre - s.Grid.Axes[i].Place(s.target[i])) / s.extent[i]
	}
	u := v.uMid
	for range 1 + 4*(s.m-1) {
		for j := range s.m {
			slope, curvature := 0.0, 0.0
			for i := range s.n {
				g := v.lines[i].u[j] / s.extent[i]
				slope, curvature = slope+g*miss[i], curvature+g*g
			}
			if !(curvature > 0) {
				continue
			}
			next := clamp(u[j]-slope/curvature, s.all.lo[j], s.all.hi[j])
			for i := range s.n {
				miss[i] += v.lines[i].u[j] / s.extent[i] * (next - u[j])
			}
			u[j] = next
		}
	}
	return u
}
