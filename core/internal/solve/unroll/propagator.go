package unroll

import (
	"math"

	"corral/core/internal/zonotope/kernel"
)

// maxFresh and maxGenerators bound the work of a step.
const maxFresh, maxGenerators = 128, 96

// A Propagator narrows the tubes of a piecewise affine plant. Unlike an
// enclosure it also narrows backwards, from a value's range to the inputs.
//
// Within a step, each value is an affine form in the step's input and in one
// fresh symbol for each unstable kink. The input is known in two ways: as the
// box of its ranges, and as a zonotope that remembers how it depends on the
// earlier controls. A value gets the narrower range of the two.
type Propagator struct {
	*Plant
	tube *Tube
	base int // of the step

	// forms has a row of values at the box's middle, a row of derivatives for
	// each input, and then the fresh symbols. Errors that find no row go in slack.
	forms, slack []float64
	rows         int
	radius       []float64 // of each column, from the symbols and the slack
	scale        []float64

	// inputs counts the states and the controls.
	inputs    int
	mid, half []float64
	source    []int // the index with each input's range, or -1

	// The zonotope is the centre, plus the generators times factors within ±1,
	// plus the axes times factors whose squares add up to at most 1.
	// Each list has one vector after another.
	centre, generators, axes []float64
	// rates has room for the derivatives of each state, and next for a state.
	rates, next []float64
}

// NewPropagator returns a propagator, which serves one goroutine.
func (p *Plant) NewPropagator() *Propagator {
	inputs := p.States + p.Controls
	rows := 1 + inputs + min(len(p.Kinks), maxFresh)
	return &Propagator{
		Plant: p, forms: make([]float64, rows*p.Stride),
		slack: make([]float64, p.Stride), radius: make([]float64, p.Stride), scale: make([]float64, p.Stride),
		inputs: inputs, mid: make([]float64, inputs), half: make([]float64, inputs), source: make([]int, inputs),
		centre: make([]float64, inputs), rates: make([]float64, p.States*inputs), next: make([]float64, p.States),
	}
}

// Narrow narrows the ranges of the kinks and the states, and of the inputs that
// their earlier limits imply, without losing a plan from x. It returns false
// where the tube is empty, or once stop returns true.
func (p *Propagator) Narrow(t *Tube, x []float64, stop func() bool) bool {
	p.tube, p.generators, p.axes = t, p.generators[:0], p.axes[:0]
	copy(p.centre, x)
	copy(p.forms[p.inputs:], p.Nominal)
	for step := range len(t.Lo) / p.Stride {
		p.begin(step)
		for i := range p.Layers {
			if !p.layer(&p.Layers[i]) {
				return false
			}
		}
		p.carry()
		if step%8 == 7 && stop() {
			return false
		}
	}
	return true
}

// begin sets up the box, the zonotope and the forms of a step's input.
func (p *Propagator) begin(step int) {
	n, inputs := p.States, p.inputs
	p.base, p.rows = step*p.Stride, 1+inputs
	clear(p.slack)
	for j := range inputs {
		index := p.base - p.Stride + p.Next + j
		if j >= n {
			index = (step-step%p.Hold)*p.Stride + j
		}
		p.source[j], p.mid[j], p.half[j] = -1, p.centre[j], 0
		if index >= 0 {
			lo, hi := p.tube.Lo[index], p.tube.Hi[index]
			p.source[j], p.mid[j], p.half[j] = index, (lo+hi)/2, (hi-lo)/2
		}
		p.forms[j], p.forms[(1+j)*p.Stride+j] = p.mid[j], 1
	}
	switch {
	case len(p.generators)+len(p.axes) > maxGenerators*inputs:
		copy(p.centre, p.mid)
		p.generators, p.axes = p.generators[:0], p.axes[:0]
		for j, half := range p.half {
			p.generators = p.appendAlong(p.generators, j, half)
		}
	case step%p.Hold == 0:
		p.newControls(step / p.Hold * p.Controls)
	}
}

// newControls puts the controls from an entry of the plan on into the zonotope.
// Each comes from the ellipsoid, unless its own range is much narrower.
func (p *Propagator) newControls(first int) {
	const narrower = 0.6
	for _, list := range [...][]float64{p.generators, p.axes} {
		for ; len(list) > 0; list = list[p.inputs:] {
			clear(list[p.States:p.inputs])
		}
	}
	for i := range p.Controls {
		if t, j := p.tube, p.States+i; len(t.Axes) > 0 && p.half[j] > narrower*t.Axes[first+i] {
			p.centre[j], p.axes = t.Centre[first+i], p.appendAlong(p.axes, j, t.Axes[first+i])
		} else {
			p.centre[j], p.generators = p.mid[j], p.appendAlong(p.generators, j, p.half[j])
		}
	}
}

// appendAlong appends a vector along input j, unless it has no length.
func (p *Propagator) appendAlong(list []float64, j int, length float64) []float64 {
	if length != 0 {
		list = append(list, make([]float64, p.inputs)...)
		list[len(list)-p.inputs+j] = length
	}
	return list
}

// layer computes a layer's forms, narrows its ranges and activates it.
func (p *Propagator) layer(l *Layer) bool {
	p.multiply(l, p.forms, p.forms, p.rows)
	for i := 0; p.rows*p.Stride == len(p.forms) && i < len(l.Terms); i++ {
		from := &p.Nodes[l.Terms[i].From]
		kernel.Product(p.slack[l.Column:], p.slack[from.Column:], l.Terms[i].Absolute, nil, kernel.Shape{Rows: 1, Depth: from.Size, Width: l.Width})
	}
	if !l.Kinked && l.Column < p.Next {
		return true
	}
	radius := p.radius[l.Column:][:l.Width]
	kernel.Radii(radius, p.forms[p.inputs*p.Stride+l.Column:], p.rows-p.inputs, p.Stride)
	add(radius, p.slack[l.Column:][:l.Size])
	for column := l.Column; column < l.Column+l.Size; column++ {
		// A kink with a range that ends at zero was put on that side, and may
		// still tell something about the input.
		settled := l.Kinked && (p.tube.Lo[p.base+column] > 0 || p.tube.Hi[p.base+column] < 0)
		if !settled && !p.bound(column, l.Kinked) {
			return false
		}
	}
	if l.Kinked {
		p.rectify(l)
	}
	return true
}

// gradient returns the derivatives of a column by the inputs, in a.
func (p *Propagator) gradient(column int, a []float64) []float64 {
	a = a[:p.inputs]
	for j := range a {
		a[j] = p.forms[(1+j)*p.Stride+column]
	}
	return a
}

// bound narrows a column by its form, and the inputs by its range.
func (p *Propagator) bound(column int, kinked bool) bool {
	t, index, a := p.tube, p.base+column, p.gradient(column, p.rates)
	centre, radius := p.forms[column], p.radius[column]
	for j, rate := range a {
		radius += math.Abs(rate) * p.half[j]
	}
	if !kinked || !t.Unstable(index) {
		if !p.clip(a, centre+radius-t.Lo[index], 1) || !p.clip(a, t.Hi[index]-centre+radius, -1) {
			return false
		}
	}
	if !t.narrowRoughly(index, centre-radius, centre+radius) {
		return false
	}
	if kinked && !t.Unstable(index) {
		return true
	}
	radius = p.radius[column]
	for j, rate := range a {
		centre += rate * (p.centre[j] - p.mid[j])
	}
	for list := p.generators; len(list) > 0; list = list[len(a):] {
		radius += math.Abs(dot(a, list))
	}
	squares := 0.0
	for list := p.axes; len(list) > 0; list = list[len(a):] {
		along := dot(a, list)
		squares += along * along
	}
	radius += math.Sqrt(squares)
	return t.narrowRoughly(index, centre-radius, centre+radius)
}

// clip narrows the inputs, given that sign·a·input may fall short of its
// largest value on the box by at most room.
func (p *Propagator) clip(a []float64, room, sign float64) bool {
	for j, rate := range a {
		if size := math.Abs(rate); 2*size*p.half[j] > room && size*p.half[j] > 0 {
			end, reach := p.mid[j]+math.Copysign(p.half[j], sign*rate), max(room, 0)/size
			if !p.tube.narrowRoughly(p.source[j], end-reach, end+reach) {
				return false
			}
		}
	}
	return true
}

// rectify replaces each kink by a line, with a fresh symbol for its error.
func (p *Propagator) rectify(l *Layer) {
	t, scale, rows := p.tube, p.scale[:l.Size], p.rows
	for j := range scale {
		column, offset := l.Column+j, 0.0
		switch index := p.base + column; {
		case t.Lo[index] >= 0:
			scale[j] = 1
		case t.Hi[index] <= 0:
			scale[j] = l.Leak
		default:
			scale[j], offset = t.Chord(index, l.Leak)
		}
		p.forms[column] = scale[j]*p.forms[column] + offset/2
		p.slack[column] *= math.Abs(scale[j])
		switch {
		case offset == 0:
		case p.rows*p.Stride == len(p.forms):
			p.slack[column] += math.Abs(offset) / 2
		default:
			row := p.forms[p.rows*p.Stride:][:p.Stride]
			clear(row)
			row[column] = offset / 2
			p.rows++
		}
	}
	kernel.Scale(p.forms[l.Column:], p.scale[:l.Width], rows, p.Stride)
}

// carry makes the zonotope that of the next state.
func (p *Propagator) carry() {
	n, inputs, next := p.States, p.inputs, p.next
	for i := range n {
		next[i] = p.forms[p.Next+i]
		for j, rate := range p.gradient(p.Next+i, p.rates[i*inputs:]) {
			next[i] += rate * (p.centre[j] - p.mid[j])
		}
	}
	copy(p.centre, next)
	for _, list := range [...][]float64{p.generators, p.axes} {
		for ; len(list) > 0; list = list[inputs:] {
			for i := range n {
				next[i] = dot(list[:inputs], p.rates[i*inputs:])
			}
			copy(list, next)
		}
	}
	for i := range n {
		p.generators = p.appendAlong(p.generators, i, p.radius[p.Next+i])
	}
}
