package check

import (
	"math"

	"corral/core/network"
)

// Rounding is bounded in the standard way: a sum of k products, fused or not,
// errs by at most about k·eps/2 times the sum of their magnitudes. Each bound
// here takes k·eps, and the spare half pays for the rounding of the bound itself.
// An overflow ends as ∞ or NaN in a range, which no test of a range accepts.
const (
	eps = 0x1p-52
	// tiny exceeds what any number of products can lose to underflow.
	tiny = 0x1p-900
)

// Limits on symbols. Both give up tightness, never soundness.
const (
	// maxCarried bounds the work of a long hold. Past it, the symbols of a step's
	// neurons last only to the end of that step.
	maxCarried = 128
	// maxEntries, of all forms together, bounds the memory of a wide network.
	maxEntries = 1 << 24
)

// A form stands for a real number that is within err of centre + Σ g[s]·ξ[s].
// The symbols ξ lie in [-1, 1] and are shared by all forms, which is how forms
// remember what their numbers have in common. Elements past the end of g are 0.
type form struct {
	centre, err float64
	g           []float64
	// size is |centre| + Σ|g| + err, as of the last call of measure.
	size float64
}

// measure updates the form's size and returns its range.
func (f *form) measure() interval {
	radius := f.err
	for _, g := range f.g {
		radius += math.Abs(g)
	}
	f.size = math.Abs(f.centre) + radius
	radius += float64(len(f.g)+4)*eps*radius + eps*math.Abs(f.centre) + tiny
	return interval{f.centre - radius, f.centre + radius}
}

// reset makes f the constant c.
func (f *form) reset(c float64) { *f = form{centre: c, g: f.g[:0], size: math.Abs(c)} }

// extend gives f at least the given number of coefficients.
func (f *form) extend(symbols int) {
	if symbols > len(f.g) {
		f.g = append(f.g, make([]float64, symbols-len(f.g))...)
	}
}

// sum makes f the bias plus the terms, which must have been measured.
func (f *form) sum(bias float64, terms []term, values []form) {
	f.reset(0)
	centre, err, size := bias, 0.0, math.Abs(bias)
	for _, t := range terms {
		v, w := &values[t.value], t.weight
		if v.size == 0 {
			continue
		}
		centre += w * v.centre
		err += math.Abs(w) * v.err
		size += math.Abs(w) * v.size
		f.extend(len(v.g))
		g := f.g[:len(v.g)]
		for s, coefficient := range v.g {
			g[s] += w * coefficient
		}
	}
	f.centre, f.err = centre, err+float64(len(terms)+2)*eps*size+tiny
}

// scale makes a measured f into slope·f + offset.
func (f *form) scale(slope, offset float64) {
	for s := range f.g {
		f.g[s] *= slope
	}
	f.centre = slope*f.centre + offset
	f.err = math.Abs(slope)*f.err + 3*eps*(math.Abs(slope)*f.size+math.Abs(offset)) + tiny
}

// forget moves the symbols from the given one on into err.
func (f *form) forget(symbol int) {
	symbol = min(symbol, len(f.g))
	for _, g := range f.g[symbol:] {
		f.err = addUp(f.err, math.Abs(g))
	}
	f.g = f.g[:symbol]
	f.measure()
}

// forms is a form for each value of a model.
type forms struct {
	model  *model
	values []form
	// symbols counts those in use. A neuron gets one while there are fewer than room.
	symbols, room int
}

// add adds to state j a number from the interval that is independent of all
// before it. Its symbol takes over the state's err: left
// there, err would be multiplied by the absolute weights at every step.
func (a *forms) add(j int, w interval) {
	f := &a.values[j]
	centre, radius := w.ball()
	f.scale(1, centre)
	a.fresh(f, addUp(radius, f.err))
	f.err = 0
}

// fresh adds radius times a new symbol to f.
func (a *forms) fresh(f *form, radius float64) {
	f.extend(a.symbols)
	f.g = append(f.g, radius)
	a.symbols++
}

// step replaces the states with the next states.
func (a *forms) step() {
	m, carried := a.model, a.symbols
	for i := range m.neurons {
		n, f := &m.neurons[i], &a.values[m.inputs+i]
		f.sum(n.bias, n.terms, a.values)
		a.activate(f, n)
	}
	next := a.values[len(a.values)-m.states:]
	for j := range next {
		a.values[j], next[j] = next[j], a.values[j]
	}
	if carried > maxCarried {
		for j := range m.states {
			a.values[j].forget(carried)
		}
		a.symbols = carried
	}
}

// activate applies a neuron's activation to f, and leaves f measured.
func (a *forms) activate(f *form, n *neuron) {
	z := f.measure()
	kinked := n.activation == network.ReLU || n.activation == network.LeakyReLU
	switch {
	case n.activation == network.Linear, kinked && z.lo >= 0:
		return
	case kinked && z.hi <= 0 && n.slope == 0:
		f.reset(0)
	case kinked && z.hi <= 0:
		f.scale(n.slope, 0)
	default:
		slope, rest := n.relax(z)
		offset, radius := rest.ball()
		if f.scale(slope, offset); a.symbols < a.room {
			a.fresh(f, radius)
		} else {
			f.err = addUp(f.err, radius)
		}
	}
	f.measure()
}

// most returns an upper bound on direction·state, or NaN.
func (a *forms) most(direction []float64) float64 {
	terms := make([]term, len(direction))
	for j, weight := range direction {
		terms[j] = term{j, weight}
	}
	var f form
	f.sum(0, terms, a.values)
	return f.measure().hi
}
