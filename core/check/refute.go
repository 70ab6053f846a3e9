package check

import "slices"

// try follows one choice of the unknowns, and returns a refutation if the claim
// certainly fails for it. It chooses the last disturbance itself.
func (s *search) try(unknowns []float64) *Report {
	n, hold, t := s.model.states, s.problem.Hold, s.tube
	groups := slices.Collect(slices.Chunk(unknowns, n))
	t.start(s.box.Control, true)
	t.add(box{groups[0], groups[0]})
	for step := 1; step <= hold && s.ctx.Err() == nil; step++ {
		if t.step(); step == hold {
			s.aim(groups[step])
		}
		t.add(box{groups[step], groups[step]})
		// The true state lies in the interior of query.
		for j := range n {
			s.query.lo[j], s.query.hi[j] = down(t.bounds.lo[j]), up(t.bounds.hi[j])
		}
		if !finite(s.query.lo) || !finite(s.query.hi) {
			return nil
		}
		where := surelyUnsafe(&s.problem.Safe, s.query)
		if where == "" && step == hold && !s.union.meets(inside, s.query) {
			where = "in none of the boxes"
		}
		if where == "" {
			continue
		}
		r := refuted(s.index, groups[0], "the control of boxes[%d] leads at step %d to %v, which is %s", s.index, step, t.bounds.centre(), where)
		if slices.Max(s.problem.Disturbance) > 0 {
			r.Disturbances = groups[1 : step+1]
		}
		return r
	}
	return nil
}

// aim sets w to a disturbance that seems to take the tube's state, which has
// just made its last step, out of the union. It need not be right, only admissible.
func (s *search) aim(w []float64) {
	limit, state := s.problem.Disturbance, s.tube.forms.values
	for j := range w {
		s.query.lo[j], s.query.hi[j] = down(state[j].centre-limit[j]), up(state[j].centre+limit[j])
	}
	if finite(s.query.lo) && finite(s.query.hi) && s.union.meets(outside, s.query) {
		for j := range w {
			w[j] = min(max(s.query.middle(j)-state[j].centre, -limit[j]), limit[j])
		}
	}
}
