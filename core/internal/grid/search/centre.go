package search

import "corral/core/internal/grid/paving"

// Centre chooses, for the boxes of a finished set, controls that steer inward
// and vary smoothly: those of a regulator, as far as the set allows.
type Centre struct {
	imager
	*Regulator
	own  paving.Box
	view view
}

// NewCentre returns a search for one goroutine.
func NewCentre(t *Task, r *Regulator) *Centre {
	return &Centre{imager: newImager(t, nil), Regulator: r}
}

// Improve moves the witness of a box as far towards the regulator's control as it can prove.
func (s *Centre) Improve(cells paving.Range, w *Witness) {
	s.own = s.Grid.Unpack(cells)
	s.focus(&s.own)
	v := &s.view
	shift := 0
	if s.switchAxis(&s.all) >= 0 { // a rough enclosure tells which value is best, and proves little in any case
		shift = s.gridBits - blockHalvings
	}
	s.look(v, &s.all, max(shift, 0))
	ideal := s.best(&s.imager, v, &s.cost, effort)
	s.snap(&ideal, &s.all)
	if ideal == w.Control || s.keeps(v, &ideal, w) {
		return
	}
	// Bisect the way from the witness to the ideal, on an enclosure of that way alone.
	var way span
	for j := range s.m {
		if way.lo[j], way.hi[j] = ideal[j], ideal[j]; s.values[j] == nil {
			way.lo[j], way.hi[j] = min(ideal[j], w.Control[j]), max(ideal[j], w.Control[j])
		}
	}
	if way != s.all {
		s.look(v, &way, 0)
	}
	for try, step := ideal, 0; step < 6; step++ {
		if !s.keeps(v, &try, w) {
			ideal = try
		} else if step == 0 {
			return
		}
		for j := range s.m {
			try[j] = (ideal[j] + w.Control[j]) / 2
		}
		s.snap(&try, &way)
	}
}
