package search

import "corral/core/internal/paving"

// Centre finds, for the boxes of a finished set, controls that steer inward.
type Centre struct {
	imager
	target []float64
	cells  paving.Box
}

// NewCentre returns a search for one goroutine that steers towards the target state.
func NewCentre(t *Task, target []float64) *Centre {
	return &Centre{imager: newImager(t, false), target: target}
}

// Improve moves the witness of a box as far as it can towards the control that
// brings the box nearest to the target.
func (s *Centre) Improve(cells paving.Range, w *Witness, _ bool) {
	s.cells, s.nEnclosures = s.Grid.Unpack(cells), 0
	s.focus(&s.cells)
	v := s.narrow(s.enclose(&s.all))
	ideal := s.ideal(v)
	if ideal == w.Control || s.fits(v, &ideal, w) {
		return
	}
	// Search the line from the witness to the ideal, on an enclosure of that line alone.
	var line span
	for j := range s.m {
		line.lo[j], line.hi[j] = min(ideal[j], w.Control[j]), max(ideal[j], w.Control[j])
	}
	v = s.narrow(s.enclose(&line))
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
func (s *Centre) ideal(v *view) (u Control) {
	st := &v.stages[0]
	var miss, weight vector
	for i := range s.n {
		miss[i], weight[i] = st.centre[i]-s.target[i], 1/(s.Grid.Axes[i].Max-s.Grid.Axes[i].Min)
	}
	var eta Control
	for range 1 + 4*(s.m-1) {
		for j := range s.m {
			slope, curvature := 0.0, 0.0
			for i, g := range st.U[j][:s.n] {
				slope += g * weight[i] * miss[i] * weight[i]
				curvature += g * weight[i] * g * weight[i]
			}
			next := min(max(eta[j]-slope/curvature, -1), 1)
			if !(next >= -1) { // a control without effect
				continue
			}
			for i, g := range st.U[j][:s.n] {
				miss[i] += g * (next - eta[j])
			}
			eta[j] = next
		}
	}
	for j := range s.m {
		lo, hi := s.all.lo[j], s.all.hi[j]
		u[j] = min(max(lo*(1-eta[j])/2+hi*(1+eta[j])/2, lo), hi)
	}
	return u
}
