package search

import "math"

type inheritance struct {
	*enclosure
	nEnclosures int
}

func (s *imager) inherit(depth int) *view {
	s.inherited, s.nEnclosures = s.inherited[:depth], 0
	var v *view
	if depth > 0 {
		parent := s.inherited[depth-1]
		s.nEnclosures = parent.nEnclosures
		v = s.narrow(parent.enclosure)
		if !s.serves(v) {
			v = nil
		}
	}
	if v == nil {
		v = s.narrow(s.enclose(&s.all))
	}
	s.inherited = append(s.inherited, inheritance{v.enclosure, s.nEnclosures})
	return v
}

// serves reports whether a new pass over all controls would gain little.
func (s *imager) serves(v *view) bool {
	st := &v.stages[0]
	var centre, sweep vector
	s.under(v, st, &s.all, &centre, &sweep)
	for i := range s.n {
		if !(st.Err[i] <= Reuse*(st.radius[i]+sweep[i])) {
			return false
		}
	}
	return true
}

func (s *imager) splitAxis(v *view) Verdict {
	var weight vector
	for j := range s.n {
		for i, x := range v.stages[0].X[j][:s.n] {
			weight[j] += math.Abs(x) * s.perCell[i]
		}
		weight[j] = (weight[j]*v.xScale[j] + 0.1*s.perCell[j]) * (s.hi[j] - s.lo[j])
	}
	if axis := heaviest(s.box, &weight); axis >= 0 {
		return Verdict(axis)
	}
	return Verdict(s.box.LongestAxis())
}
