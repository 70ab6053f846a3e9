package check

import "math"

// An algebra computes with forms that share its symbols. Each operation takes
// measured forms with true bounds, and gives one. What is not linear is
// replaced by a line, and what the line leaves becomes a new symbol.
type algebra struct {
	// symbols counts those in use. Past room, err stands in for a new one.
	symbols, room int
	// careful spends more time on narrower results. It bounds even dense sums by
	// intervals too, which are mostly looser, but add no rounding error where
	// there is none, and know that a ReLU is never negative.
	careful bool
	// lost is set once a result may be undefined or overflows. From then on no
	// form means anything.
	lost bool
	// basis, if set, says more about the first symbols than that each is in [-1, 1].
	basis *basis

	mean, spare form
}

// settle measures f, whose number is known to lie in the given bounds.
func (a *algebra) settle(f *form, known interval) {
	f.bounds = known.meet(f.measure())
	switch {
	case !f.bounds.finite() || !(f.size <= math.MaxFloat64):
		a.lost = true
		f.reset(0)
	case f.bounds.lo == f.bounds.hi:
		f.reset(f.bounds.lo)
	}
}

// fresh adds radius times a new symbol to f, and moves f's err there too: left
// in err, it would be multiplied by the absolute weights of all that follows.
func (a *algebra) fresh(f *form, radius float64) {
	f.extend(a.symbols)
	f.g, f.err = append(f.g, addUp(radius, f.err)), 0
	a.symbols++
}

// widen adds to a measured f a number of the interval, after multiplying f by slope.
func (a *algebra) widen(f *form, l line) {
	offset, radius := l.rest.ball()
	if f.scale(l.slope, offset); a.symbols < a.room && radius > 0 {
		a.fresh(f, radius)
	} else {
		f.err = addUp(f.err, radius)
	}
}

// span returns the range of f's affine part, as narrowly as the basis allows.
func (a *algebra) span(f *form) interval {
	if a.basis == nil {
		return f.measure()
	}
	return a.basis.rest(f).plus(within(a.basis.support(f)))
}

// sum makes f the bias plus the terms. No term may be f.
func (a *algebra) sum(f *form, bias float64, terms []term, values []form) {
	// The constants are summed apart, so that where they cancel they round nothing.
	fixed, varying := point(bias), interval{}
	for _, t := range terms {
		switch v := values[t.value].bounds; {
		case v.lo != v.hi:
			varying = varying.plus(v.times(t.weight))
		case v.lo != 0:
			fixed = fixed.plus(v.times(t.weight))
		}
	}
	f.sum(bias, terms, values)
	a.settle(f, fixed.plus(varying))
}

// combine makes f into p·x + q·y.
func (a *algebra) combine(f *form, p float64, x *form, q float64, y *form) {
	a.sum(f, 0, []term{{0, p}, {1, q}}, []form{*x, *y})
}

// apply replaces f with fn(f).
func (a *algebra) apply(f *form, fn *function) {
	if fn.rectifier && a.rectify(f, fn.leak) {
		return
	}
	if b := a.basis; b != nil && len(f.g) > 0 {
		reach, rest := b.support(f), b.rest(f)
		f.bounds = f.bounds.meet(rest.plus(within(reach)))
		if b.curved && fn.bend != nil && a.curve(f, fn, reach, rest) || fn.rectifier && a.rectify(f, fn.leak) {
			return
		}
	}
	y := fn.over(f.bounds)
	switch {
	case len(f.g) == 0 || y.lo == y.hi || !y.finite():
		f.enclose(y)
	case a.careful:
		a.widen(f, fn.relax(f.bounds, y, 32))
	default:
		a.widen(f, fn.relax(f.bounds, y, 6))
	}
	a.settle(f, y)
}

// rectify applies a rectifier if f stays on one side of its kink, and tells whether it does.
func (a *algebra) rectify(f *form, leak float64) bool {
	switch {
	case f.bounds.lo >= 0:
	case !(f.bounds.hi <= 0):
		return false
	case leak == 0:
		f.reset(0)
	default:
		f.scale(leak, 0)
		a.settle(f, f.bounds.times(leak))
	}
	return true
}

// multiply makes f into x·y. For any numbers p and q,
// x·y = q·x + p·y - p·q + (x - p)·(y - q).
func (a *algebra) multiply(f, x, y *form) {
	known := x.bounds.product(y.bounds)
	if known.lo == known.hi {
		f.enclose(known)
		return
	}
	if a.basis != nil && len(x.g) > 0 && len(y.g) > 0 {
		x.bounds, y.bounds = x.bounds.meet(a.span(x)), y.bounds.meet(a.span(y))
		if known = x.bounds.product(y.bounds); a.basis.curved && a.curveProduct(f, x, y) {
			a.settle(f, known)
			return
		}
	}
	p, xRadius := x.bounds.ball()
	q, yRadius := y.bounds.ball()
	a.tangent(f, x, y, p, q)
	if rest := within(mulUp(xRadius, yRadius)); len(x.g) == 0 || len(y.g) == 0 {
		f.shift(rest)
	} else {
		a.widen(f, line{1, rest})
	}
	a.settle(f, known)
}

// tangent makes f into q·x + p·y - p·q, and measures it.
func (a *algebra) tangent(f, x, y *form, p, q float64) {
	f.sum(-p*q, []term{{0, q}, {1, p}}, []form{*x, *y}) // the bound on a sum covers the rounding of its bias
	f.measure()
}

// angle makes f into atan2(y, x), which is π on the negative x axis and 0 at the origin.
func (a *algebra) angle(f, y, x *form) {
	xs, ys := x.bounds.meet(a.span(x)), y.bounds.meet(a.span(y))
	known := about(0, math.Pi).plus(within(math.Pi))
	distance := math.Hypot(xs.least(), ys.least())
	if distance < tiny || xs.lo < 0 && ys.lo < 0 && ys.hi >= 0 {
		f.enclose(known)
		return
	}
	// Away from the origin and the jump, the angle of a box is extreme at its corners.
	at := func(y, x float64) interval {
		if y == 0 && x > 0 {
			return point(0)
		}
		angle := math.Atan2(math.Abs(y), x)
		if y < 0 {
			angle = -angle
		}
		return about(angle, math.Abs(angle))
	}
	known = at(ys.lo, xs.lo).hull(at(ys.lo, xs.hi)).hull(at(ys.hi, xs.lo)).hull(at(ys.hi, xs.hi))
	// Its gradient has the length 1/distance, and its Hessian the norm 1/distance².
	p, xRadius := xs.ball()
	q, yRadius := ys.ball()
	reach, centre := math.Hypot(xRadius, yRadius)/distance, math.Hypot(p, q)
	dx, dy := -q/centre/centre, p/centre/centre
	rest := at(q, p).plus(within(0.501*reach*reach + accuracy*reach + tiny*(1+xRadius+yRadius)))
	if rest.width() < known.width() && centre < 1/tiny {
		f.sum(0, []term{{0, dx}, {1, dy}}, []form{*x, *y})
		f.measure()
		a.widen(f, line{1, rest.minus(point(p).times(dx)).minus(point(q).times(dy))})
	} else {
		f.enclose(known)
	}
	a.settle(f, known)
}

// either makes f a number that equals one of the terms' values, whose weights
// play no part. It keeps their mean on the first symbols, which they have in
// common, and bounds what each adds to that.
func (a *algebra) either(f *form, terms []term, values []form, common int) {
	if len(terms) == 1 {
		f.set(&values[terms[0].value])
		return
	}
	rows := accumulator{sum: a.mean.g[:0]}
	for _, t := range terms {
		g := values[t.value].g
		rows.add(1/float64(len(terms)), g[:min(common, len(g))])
	}
	a.mean = form{g: rows.total()}
	a.mean.measure()
	none := interval{math.Inf(1), math.Inf(-1)}
	rest, known := none, none
	for _, t := range terms {
		a.spare.sum(0, []term{{0, 1}, {1, -1}}, []form{values[t.value], a.mean})
		rest, known = rest.hull(a.span(&a.spare)), known.hull(values[t.value].bounds)
	}
	f.set(&a.mean)
	a.widen(f, line{1, rest})
	a.settle(f, known)
}

// evaluate fills in the values of a model that follow its inputs. Of each
// ensemble it takes the members whose numbers lie in the given range.
func (a *algebra) evaluate(m *model, values []form, members []interval) {
	for i := range m.nodes {
		a.compute(&values[m.inputs+i], &m.nodes[i], values, members)
	}
}

func (a *algebra) compute(f *form, n *node, values []form, members []interval) {
	switch n.kind {
	case constant:
		f.enclose(n.constant)
	case neuron:
		if a.careful || !n.dense {
			a.sum(f, n.bias, n.terms, values)
		} else {
			f.sum(n.bias, n.terms, values)
			if f.bounds = f.measure(); !f.bounds.finite() {
				a.settle(f, f.bounds)
			}
		}
		if n.function != nil {
			a.apply(f, n.function)
		}
	case product:
		a.multiply(f, &values[n.operands[0]], &values[n.operands[1]])
	case ratio:
		// A rounded reciprocal makes 3/3 more than 1, which would cost sqrt(1 - x/3) its domain.
		if a.multiply(f, &values[n.operands[0]], &values[n.operands[1]]); a.careful && !a.lost {
			a.settle(f, f.bounds.meet(values[n.operands[0]].bounds.over(values[n.operands[2]].bounds)))
		}
	case larger:
		x, y := values[n.operands[0]].bounds, values[n.operands[1]].bounds
		f.sum(0, n.terms, values)
		a.settle(f, interval{max(x.lo, y.lo), max(x.hi, y.hi)})
	case angle:
		a.angle(f, &values[n.operands[0]], &values[n.operands[1]])
	case choice:
		common := 0
		for _, input := range n.operands {
			common = max(common, len(values[input].g))
		}
		a.either(f, n.terms[int(members[n.ensemble].lo):int(members[n.ensemble].hi)+1], values, common)
	default:
		a.lost = true
	}
}
