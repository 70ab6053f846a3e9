package check

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"

	"corral/core/certificate"
)

// maxHomeEntries, of all generators together, bounds the memory of a home.
const maxHomeEntries = 1 << 23

// A home is a certificate.Home with its set worked out. With D = [-Stray, Stray]
// and L = Loop, that set is State + (1 + Slack)·S, where S = Σ Lᵏ·D.
//
// The powers of L cannot be enclosed one from the other, for that would multiply
// each error by |L| at every step. So M[k+1] is just L·M[k] as it is rounded,
// from M[0] = D, and its error is at most δ[k]·D. Those errors go on through L
// as a stray would, which gives
//
//	Lᵏ·D = M[k] ± Σ δ[j]·Lᵏ⁻¹⁻ʲ·D,  S ⊂ Σ M[k] + Δ·S,  Σ M[k] ⊂ (1 + Δ)·S,
//
// with Δ = Σ δ[k].
type home struct {
	*certificate.Home
	loop [][]term
	// generators has a row per axis: M[0], M[1] and so on, side by side.
	generators [][]float64
	// drift is Δ, and radius bounds S.
	drift  float64
	radius []float64
	gauge  func() *gauge
}

func (k *plant) wellFormedMove(m *certificate.Move) error {
	if len(m.State) != k.size || len(m.Control) != k.m || !isMatrix(m.Gain, k.m, k.size) || !finite(m.State) || !finite(m.Control) {
		return fmt.Errorf("expected finite numbers: %d in state, %d in control, and %[2]d rows of %[1]d in gain", k.size, k.m)
	}
	return nil
}

func isMatrix(m [][]float64, rows, columns int) bool {
	for _, row := range m {
		if len(row) != columns || !finite(row) {
			return false
		}
	}
	return len(m) == rows
}

func (k *plant) wellFormedHome(h *certificate.Home) error {
	if err := k.wellFormedMove(&h.Move); err != nil {
		return err
	}
	if !isMatrix(h.Loop, k.size, k.size) || len(h.Stray) != k.size {
		return fmt.Errorf("expected finite numbers: %d in stray, and %[1]d rows of %[1]d in loop", k.size)
	}
	for _, v := range append([]float64{h.Slack}, h.Stray...) {
		if !(interval{0, math.MaxFloat64}).contains(point(v)) {
			return errors.New("expected finite numbers of zero or more in stray and slack")
		}
	}
	if most := maxHomeEntries / (k.size * k.size); h.Terms < 1 || h.Terms > most {
		return fmt.Errorf("expected 1 to %d terms, found %d", most, h.Terms)
	}
	return nil
}

// proveHome proves the claim of a home, and leaves it in k.
func (k *Prover) proveHome(ctx context.Context, given *certificate.Home) *Report {
	h := &home{Home: given, loop: make([][]term, len(given.Loop))}
	for i, row := range h.Loop {
		for j, w := range row {
			if w != 0 {
				h.loop[i] = append(h.loop[i], term{j, w})
			}
		}
	}
	if fault := h.sum(k.plant); fault != nil {
		return fault
	}
	h.gauge = sync.OnceValue(h.newGauge)
	k.home = h
	s := newMoveSearch(ctx, k.plant)
	switch s.decide(h, 1) {
	case holds:
		return nil
	case fails:
		state := make([]float64, len(h.State))
		for j := range state {
			for _, u := range s.failure[:len(h.generators[j])] {
				state[j] += u.lo * h.generators[j][u.index]
			}
			state[j] = h.State[j] + (1+h.Slack)*state[j]
		}
		return s.refutation(-1, "the home's move", state)
	case unfinished, tooClose:
	}
	return undecided(-1, "the home's move %s", s.reason)
}

// inStrays returns the least multiple of Stray[j] that bounds a size, or a little more.
func (h *home) inStrays(size float64, j int) float64 {
	if size == 0 {
		return 0
	}
	return up(size / h.Stray[j])
}

// advance returns Loop·x with no err, and its error as a multiple of D.
func (h *home) advance(x, spare []form) (next []form, drift float64) {
	for i, row := range h.loop {
		spare[i].reset(0)
		for _, t := range row {
			if x[t.value].size != 0 { // else it stays exactly 0
				spare[i].sum(0, row, x)
				drift, spare[i].err = max(drift, h.inStrays(spare[i].err, i)), 0
				spare[i].measure()
				break
			}
		}
	}
	return spare, drift
}

// sum works out the generators, and proves that the first term left out lies within Slack·D.
func (h *home) sum(k *plant) *Report {
	n := len(h.Stray)
	term, spare := make([]form, n), make([]form, n)
	for j := range term {
		term[j].extend(n)
		term[j].g[j] = h.Stray[j]
		term[j].measure()
	}
	h.generators, h.radius = make([][]float64, n), make([]float64, n)
	drifts := make([]float64, h.Terms)
	for i := range drifts {
		for j := range term {
			term[j].extend(n)
			h.generators[j] = append(h.generators[j], term[j].g...)
		}
		next, drift := h.advance(term, spare)
		term, spare, drifts[i], h.drift = next, term, drift, addUp(h.drift, drift)
	}
	if !(h.drift < 0.5) {
		return undecided(-1, "the home's set cannot be worked out in float64: its loop grows too much, or its strays are too unequal")
	}
	var fault *Report
	for j := range term {
		h.radius[j] = mulUp(sumAbsUp(h.generators[j]), addUp(1, 2*h.drift))
		err := 0.0
		for i, drift := range drifts {
			power := h.generators[j][(h.Terms-1-i)*n:][:n]
			err = addUp(err, mulUp(drift, addUp(sumAbsUp(power), mulUp(h.drift, h.radius[j]))))
		}
		size := within(err)
		for _, g := range term[j].g {
			size = size.plus(point(math.Abs(g)))
		}
		size, room := size.product(point(1).plus(point(h.Slack))), point(h.Stray[j]).times(h.Slack)
		const format = "the first term left out of the home's set reaches %.4g on %s, and its slack allows %.4g"
		if size.lo > room.hi {
			return refuted(-1, nil, format, size.lo, k.axisName(j), room.hi)
		} else if !(size.hi <= room.lo) {
			fault = undecided(-1, format, size.hi, k.axisName(j), room.lo)
		}
	}
	return fault
}

// axisName names a state, or a control that is remembered.
func (k *plant) axisName(j int) string {
	if j < k.n {
		return fmt.Sprintf("%q", k.States[j].Name)
	}
	return fmt.Sprintf("the earlier %q", k.Controls[(j-k.n)%k.m].Name)
}

// follow proves that the move keeps the home's set safe and strays no more than it says.
func (h *home) follow(t *tube) bool {
	count := len(h.generators[0])
	centres, radii := make([]float64, count), make([]float64, count)
	for s := range count {
		u := t.draw(unknown{interval: within(1), role: start, index: s})
		centres[s], radii[s] = u.ball()
		u.symbol = s
	}
	t.symbols, t.extent = count, 1
	offset, growth := make([]form, t.size), point(1).plus(point(h.Slack))
	for j, row := range h.generators {
		f := &offset[j]
		if h.radius[j] > 0 {
			f.extend(count)
			for s, g := range row {
				f.centre, f.g[s] = f.centre+growth.hi*g*centres[s], growth.hi*g*radii[s]
			}
			t.fresh(f, growth.hi*h.radius[j]*(h.drift+float64(2*count+8)*eps)*(1+4*eps)+tiny)
			t.settle(f, within(mulUp(growth.hi, h.radius[j])))
		}
		t.sum(&t.state[j], h.State[j], []term{{j, 1}}, offset)
	}
	if t.choose(&t.judging); !t.safe() {
		return false
	}
	strays, ok := h.period(t, offset, t.measure(false))
	for j := 0; ok && j < len(strays); j++ {
		if f, limits := &strays[j], within(h.Stray[j]); !limits.contains(f.bounds) {
			t.blame(math.Copysign(1, f.centre), f)
			ok = t.raise(limits.misses(f.bounds), "end up to %.4g from its loop on %s, and its stray allows %.4g", f.bounds.most(), t.axisName(j), h.Stray[j])
		}
	}
	return ok
}

// period takes a tube, whose state is State + offset, through a period of the
// home's move. It returns how far it then is from State + Loop·offset.
func (h *home) period(t *tube, offset, seen []form) (strays []form, ok bool) {
	t.steer(&h.Move, seen)
	if !t.period(false) {
		return nil, false
	}
	strays = make([]form, t.size)
	for j, row := range h.loop {
		expected := &t.scratch
		if t.sum(expected, h.State[j], row, offset); j < t.n && t.States[j].Wrap {
			t.align(&t.state[j], j, expected.centre)
		}
		t.combine(&strays[j], 1, &t.state[j], -1, expected)
	}
	return strays, !t.lost
}
