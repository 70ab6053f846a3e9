package check

import (
	"math"

	"corral/core/certificate"
)

// This file takes a tube through a control period: the state is measured, a
// control is chosen and tested, the model steps under a disturbance for as long
// as the hold lasts, and the control joins the memory.

// measure returns what a controller may see of the state.
func (t *tube) measure(last bool) []form {
	if t.measurement == nil {
		return t.state
	}
	for j := range t.state {
		t.measured[j].set(&t.state[j])
	}
	t.perturb(t.measured, misreading, t.measurement, last)
	return t.measured
}

// steer sets the control that a move gives for what the controller sees.
func (t *tube) steer(move *certificate.Move, seen []form) {
	offset := t.offset(seen, move.State)
	for _, j := range t.wrapped { // the short way round
		half := t.turn(j).times(0.5)
		if t.align(&offset[j], j, 0); !(offset[j].bounds.most() < half.lo) {
			offset[j].enclose(within(half.hi))
		}
	}
	for i, u := range t.Controls {
		t.sum(&t.control[i], move.Control[i], t.row(move.Gain[i]), offset)
		if limits := (interval{u.Min, u.Max}); !limits.contains(t.control[i].bounds) {
			t.apply(&t.control[i], saturation(limits))
		}
	}
}

// offset returns x - origin.
func (t *tube) offset(x []form, origin []float64) []form {
	offset := make([]form, len(x))
	for j := range x {
		t.sum(&offset[j], -origin[j], []term{{j, 1}}, x)
	}
	return offset
}

// row returns the terms of the given weights. They last until the next call.
func (t *tube) row(weights []float64) []term {
	t.terms = t.terms[:0]
	for j, w := range weights {
		if w != 0 {
			t.terms = append(t.terms, term{j, w})
		}
	}
	return t.terms
}

// period takes the state through one control period, and proves that the
// control is allowed and every state safe. It leaves out the last state if that
// must be in the union, which is safe.
func (t *tube) period(endsInUnion bool) bool {
	if !t.allowed() {
		return false
	}
	acting, memory := t.control, t.state[t.n:]
	if t.Delay > 0 {
		acting = memory[:t.m]
	}
	for step := 1; step <= t.Hold; step++ {
		last := endsInUnion && step == t.Hold
		t.time++
		t.advance(acting)
		t.perturb(t.next, disturbance, t.Disturbance, last)
		for j := range t.next {
			t.state[j], t.next[j] = t.next[j], t.state[j]
		}
		if t.time%16 == 0 && t.ctx.Err() != nil {
			return false
		}
		if t.unwrapped = false; t.lost {
			t.blame(0, &t.scratch)
			t.raise(false, "lead at step %d to where the model is undefined or overflows", t.time)
			return false
		}
		if !last && !t.safe() || t.Safe.Segments && !t.safeBetween(t.next, t.state[:t.n]) {
			return false
		}
	}
	for j := range memory {
		if j+t.m < len(memory) {
			memory[j], memory[j+t.m] = memory[j+t.m], memory[j]
		} else {
			memory[j].set(&t.control[j+t.m-len(memory)])
		}
	}
	return true
}

// allowed proves that each control is one of its values, and keeps to its rate.
func (t *tube) allowed() bool {
	for i, u := range t.Controls {
		f := &t.control[i]
		if u.Values != nil {
			exact, possible := false, false
			for _, v := range *u.Values {
				exact, possible = exact || f.bounds == point(v), possible || f.bounds.contains(point(v))
			}
			if !exact {
				if t.blame(1, f); !t.raise(!possible, "set %q at step %d to about %v, which is not one of its values", u.Name, t.time+1, f.centre) {
					return false
				}
			}
		}
		if u.Rate > 0 {
			limit, change := point(u.Rate).times(t.DT).times(float64(t.Hold)), &t.scratch
			if t.combine(change, 1, f, -1, &t.state[t.size-t.m+i]); !(change.bounds.most() <= limit.lo) {
				t.blame(math.Copysign(1, change.centre), change)
				if !t.raise(change.bounds.least() > limit.hi, "change %q at step %d by up to %v, and its rate allows %v", u.Name, t.time+1, change.bounds.most(), limit.lo) {
					return false
				}
			}
		}
	}
	return true
}

// advance sets next to the model's step from the state. The model need not be
// periodic, so it takes the step on each sheet, and keeps what holds them all.
func (t *tube) advance(control []form) {
	e := &t.stepping
	t.choose(e)
	sheets, common := t.unwrap(t.state[:t.n], t.unwrapped), t.symbols
	if len(sheets) == 1 {
		t.run(e, sheets[0].x, control, t.next)
		t.rewrap(t.next, sheets[0])
		return
	}
	t.images = append(t.images, make([]form, max(0, len(sheets)*t.n-len(t.images)))...)
	for i, s := range sheets {
		image := t.images[i*t.n:][:t.n]
		t.run(e, s.x, control, image)
		t.rewrap(image, s)
		for _, j := range t.wrapped {
			if !t.Safe.Segments { // which need the state before it is wrapped
				t.align(&image[j], j, t.images[j].centre)
			}
		}
	}
	for j := 0; j < t.n && !t.lost; j++ {
		t.terms = t.terms[:0]
		for i := range sheets {
			t.terms = append(t.terms, term{value: i*t.n + j})
		}
		t.either(&t.next[j], t.terms, t.images, common)
	}
}
