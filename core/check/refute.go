package check

import "slices"

// try decides the claim for one choice of the unknowns, and records the
// refutation if it fails. It chooses the last disturbance itself.
func (s *search) try(unknowns []float64) outcome {
	hold, t, result := s.problem.Hold, s.tube, holds
	groups := slices.Collect(slices.Chunk(unknowns, s.model.states))
	t.start(s.box.Control, true)
	t.add(box{groups[0], groups[0]})
	for step := 1; step <= hold; step++ {
		if s.ctx.Err() != nil {
			return unfinished
		}
		if t.step(); step == hold {
			s.aim(groups[step])
		}
		if t.add(box{groups[step], groups[step]}); s.proves(step) {
			continue
		}
		if where := s.disproves(step); where != "" {
			s.refutation = refuted(s.index, groups[0], "the control of boxes[%d] leads at step %d to %v, which is %s", s.index, step, t.bounds.centre(), where)
			if slices.Max(s.problem.Disturbance) > 0 {
				s.refutation.Disturbances = groups[1 : step+1]
			}
			return fails
		}
		result = tooClose
	}
	return result
}

// disproves says where the tube is at the given step, if all of it is where the
// claim says it is not. Otherwise it returns "".
func (s *search) disproves(step int) string {
	// The true state lies in the interior of query.
	for j := range s.query.lo {
		s.query.lo[j], s.query.hi[j] = down(s.tube.bounds.lo[j]), up(s.tube.bounds.hi[j])
	}
	if !s.query.finite() {
		return ""
	}
	where := surelyUnsafe(&s.problem.Safe, s.query)
	if where == "" && step == s.problem.Hold && !s.union.meets(inside, s.query) {
		return "in none of the boxes"
	}
	return where
}

// aim sets w to a disturbance that seems to take the tube's state, which has
// just made its last step, out of the union. It need not be right, only admissible.
func (s *search) aim(w []float64) {
	limit, state := s.problem.Disturbance, s.tube.forms.values
	for j := range w {
		s.query.lo[j], s.query.hi[j] = down(state[j].centre-limit[j]), up(state[j].centre+limit[j])
	}
	if s.query.finite() && s.union.meets(outside, s.query) {
		for j := range w {
			w[j] = min(max(s.query.middle(j)-state[j].centre, -limit[j]), limit[j])
		}
	}
}
