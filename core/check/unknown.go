package check

import "math"

// A role is what an unknown stands for.
type role uint8

const (
	start       role = iota // an axis of the first state, or a generator of a home
	disturbance             // on an axis
	misreading              // the measured state less the true one, on an axis
	parameter               // by its place in plant.parameters
	member                  // the number of one, of an ensemble by its place in plant.ensembles
)

// An unknown is a number that a claim must hold for all values of. A tube draws
// them in an order that depends on the claim alone, so a search can narrow one
// and follow the claim again.
type unknown struct {
	interval
	role role
	// last marks what is added to a state just before it must be in the union.
	last bool
	// step is the model step that it belongs to, from 1, or 0 for none.
	step, index int
	// weight makes its width comparable to that of others.
	weight float64
	// symbol is the one that it became, or -1. lean is how much it adds to what is
	// in doubt, and effect how much it adds to the state, in shares of the domain.
	symbol       int
	lean, effect float64
}

func (u *unknown) centre() float64 {
	if u.role == member {
		return math.Floor(u.middle())
	}
	return u.middle()
}

// corner returns an end of the range. Corner 0 is the one that adds most to
// what is in doubt, as far as that is linear. The next four are for where it is
// not: they try either end of the parameters and members, and the opposite start.
func (u *unknown) corner(number int) float64 {
	lean := u.lean
	switch {
	case number > 0 && (u.role == parameter || u.role == member):
		lean = float64(number%2) - 0.5
	case number > 2 && u.role == start:
		lean = -lean
	}
	switch {
	case lean > 0:
		return u.hi
	case lean < 0:
		return u.lo
	}
	return u.centre()
}

// halves returns two ranges that hold all its values, and false if they would be no narrower.
func (u *unknown) halves() (lower, upper interval, narrower bool) {
	c := u.centre()
	if u.role == member {
		return interval{u.lo, c}, interval{c + 1, u.hi}, u.lo < u.hi
	}
	return interval{u.lo, c}, interval{c, u.hi}, u.lo < c && c < u.hi
}

// draw returns the next unknown of the piece, which it extends by u if it has no
// more. The result lasts until the next call.
func (t *tube) draw(u unknown) *unknown {
	if t.drawn == len(t.piece) {
		if t.points && !u.last {
			u.interval = point(u.centre())
		}
		t.piece = append(t.piece, u)
	}
	drawn := &t.piece[t.drawn]
	drawn.symbol = -1
	t.drawn++
	return drawn
}

// add adds an unknown to f, as a new symbol.
func (t *tube) add(f *form, u *unknown) {
	if u.interval == (interval{}) && f.err == 0 {
		return
	}
	centre, radius := u.ball()
	known := f.bounds.plus(u.interval)
	u.symbol = t.symbols
	f.scale(1, centre)
	t.fresh(f, radius)
	t.settle(f, known)
}

// perturb adds an unknown within ±limits to each of the plant's states in x.
func (t *tube) perturb(x []form, r role, limits []float64, last bool) {
	for j, limit := range limits {
		t.add(&x[j], t.draw(unknown{interval: within(limit), role: r, last: last, step: t.time, index: j, weight: t.unit[j]}))
	}
}

// choose draws the parameters and the members of ensembles for one step.
func (t *tube) choose(e *evaluation) {
	if len(e.outputs) == 0 {
		return
	}
	// Their widths say nothing of their effect, so they count for a fraction of the start's.
	weight := t.extent / 16
	for i, name := range t.parameters {
		limits, f := interval{t.Parameters[name].Min, t.Parameters[name].Max}, &e.parameters[i]
		f.reset(0)
		t.add(f, t.draw(unknown{interval: limits, role: parameter, step: t.time, index: i, weight: weight / limits.width()}))
	}
	for i, name := range t.ensembles {
		all := interval{0, float64(len(t.Networks[name].Members) - 1)}
		e.members[i] = t.draw(unknown{interval: all, role: member, step: t.time, index: i, weight: weight}).interval
	}
}

// blame records that what is in doubt grows with sign·f.
func (t *tube) blame(sign float64, f *form) {
	coefficient := func(f *form, symbol int) float64 {
		if symbol < 0 || symbol >= len(f.g) {
			return 0
		}
		return f.g[symbol]
	}
	for i := range t.piece[:t.drawn] {
		u := &t.piece[i]
		u.lean, u.effect = sign*coefficient(f, u.symbol), 0
		for j := range t.state {
			u.effect += math.Abs(coefficient(&t.state[j], u.symbol)) * t.unit[j]
		}
	}
}
