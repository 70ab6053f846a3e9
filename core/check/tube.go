package check

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Limits on symbols. Both give up tightness or time, never soundness.
const (
	// maxDirect is the most symbols with which a model is evaluated without a basis.
	maxDirect = 128
	// maxEntries, of all forms of a model together, bounds the memory of a wide network.
	maxEntries = 1 << 24
)

// An effort says how much time a tube spends on being narrow.
type effort struct {
	careful bool // see algebra
	// curved and straight evaluate the model on a basis, to second and to first
	// order. With both, each output takes the narrower.
	curved, straight bool
	// order is the most symbols per state to carry from one period to the next.
	order int
}

// A tube encloses, step by step, the states that follow from a set of states.
//
// On a wrapped axis it holds the state up to a whole number of periods. Its
// methods that return a bool return false where it is of no use to go on.
type tube struct {
	*plant
	algebra
	ctx    context.Context
	effort effort

	// piece has a range for each unknown, of which this run has drawn some.
	piece []unknown
	drawn int
	// points is set for a trial, in which the ranges are single numbers. A trial
	// goes on past a doubt, in search of a certain failure.
	points bool
	// doubt is the first part of the claim that the run could not prove.
	doubt doubt
	// explain asks for the doubt in words.
	explain bool

	// time counts the model steps so far.
	time           int
	state, control []form
	// unwrapped tells that the state is the start, and needs no wrapping where it is known exactly.
	unwrapped bool
	// unit is one over the domain's width, and extent the start's share of that.
	unit   []float64
	extent float64

	stepping, judging         evaluation
	local                     algebra
	frame                     basis
	sheets                    []sheet
	next, measured            []form
	images, excess, noControl []form
	scratch                   form
	terms                     []term
	query                     box
	direction                 []float64
}

// A doubt is a part of a claim that a tube does not prove.
type doubt struct {
	raised bool
	// certain means that the claim fails there, in a trial.
	certain bool
	// text says what the control does or may do, if that was asked for.
	text string
	// gap leads from the middle of the last state to a place outside the union, if that is the doubt.
	gap []float64
}

// An evaluation has room for the values of a model.
type evaluation struct {
	*model
	parameters                    []form
	members                       []interval
	given, values, result, second []form
}

func newTube(ctx context.Context, k *plant) *tube {
	room := func(m *model) evaluation {
		return evaluation{
			model: m, parameters: make([]form, len(k.parameters)), members: make([]interval, len(k.ensembles)),
			values: make([]form, m.inputs+len(m.nodes)), result: make([]form, len(m.outputs)), second: make([]form, len(m.outputs)),
		}
	}
	t := &tube{
		plant: k, ctx: ctx, stepping: room(k.step), judging: room(k.where), query: newBox(k.size),
		state: make([]form, k.size), control: make([]form, k.m), next: make([]form, k.n), measured: make([]form, k.size),
		excess: make([]form, len(k.where.outputs)), noControl: make([]form, k.m),
	}
	if len(k.where.outputs) == 0 { // or trim would carry them from one run into the next
		t.judging.parameters = nil
	}
	for j := range k.size {
		t.unit = append(t.unit, 1/k.domain.axis(j).width())
	}
	return t
}

// follow runs a claim on the piece, and tells whether that proves it.
func (t *tube) follow(c claim, e effort) bool {
	t.effort, t.careful, t.lost, t.symbols, t.room = e, e.careful, false, 0, math.MaxInt
	t.drawn, t.time, t.doubt, t.unwrapped = 0, 0, doubt{}, false
	if !c.follow(t) || t.lost {
		t.raise(false, "lead to where the model is undefined or overflows")
	}
	return !t.doubt.raised
}

// raise records a doubt, unless there is an earlier one that is as certain.
// The format starts with a verb, which becomes "leads" or "may lead".
func (t *tube) raise(certain bool, format string, args ...any) bool {
	switch certain = certain && t.points && !t.lost; {
	case certain:
		t.doubt = doubt{raised: true, certain: true, text: fmt.Sprintf(strings.Replace(format, " ", "s ", 1), args...)}
	case t.doubt.raised:
	case t.explain:
		t.doubt = doubt{raised: true, text: fmt.Sprintf("may "+format, args...)}
	default:
		t.doubt = doubt{raised: true}
	}
	return t.points && !certain && !t.lost
}

// begin starts at any true state whose measurement lies in b.
func (t *tube) begin(b box) {
	t.extent, t.unwrapped = 0, true
	for j := range t.state {
		outer, e := b.axis(j), 0.0
		if j < len(t.measurement) {
			e = t.measurement[j]
			outer = outer.plus(within(e))
		}
		u := t.draw(unknown{interval: outer, role: start, index: j, weight: t.unit[j]})
		if t.points { // outer is rounded outward, and a refutation must start from a true state
			u.interval = point(interval{addUp(b.lo[j], -e), -addUp(-b.hi[j], -e)}.nearest(u.lo))
		}
		t.state[j].reset(0)
		t.add(&t.state[j], u)
		t.extent = max(t.extent, outer.width()*t.unit[j])
	}
	t.choose(&t.judging)
}

// run sets out to the outputs of a model.
func (t *tube) run(e *evaluation, x, control, out []form) {
	e.given = append(append(append(e.given[:0], x...), control...), e.parameters...)
	room := e.inputs + maxDirect + maxEntries/len(e.values)
	if !t.effort.curved && !t.effort.straight && t.symbols <= maxDirect {
		for i := range e.given {
			e.values[i].set(&e.given[i])
		}
		t.room = room
		t.evaluate(e.model, e.values, e.members)
		t.room = math.MaxInt
		for i, value := range e.outputs {
			out[i].set(&e.values[value])
		}
		return
	}
	onBasis := func(out []form, curved bool) []float64 {
		a := &t.local
		a.symbols, a.room, a.careful, a.lost, a.basis = e.inputs, room, t.careful, false, &t.frame
		t.frame.reset(e.given, e.values, curved)
		a.evaluate(e.model, e.values, e.members)
		for i, value := range e.outputs {
			e.result[i].set(&e.values[value])
		}
		t.lost = t.lost || a.lost
		return t.frame.lift(out, e.result, &t.algebra)
	}
	radii := onBasis(out, t.effort.curved && e.curved)
	if t.effort.curved && e.curved && t.effort.straight {
		for i, radius := range onBasis(e.second, false) {
			bounds := out[i].bounds.meet(e.second[i].bounds)
			if radius < radii[i] {
				out[i], e.second[i] = e.second[i], out[i]
			}
			out[i].bounds = bounds
		}
	}
}

// trim reduces the symbols of the state to the effort's order. It spoils all other forms.
func (t *tube) trim() {
	limit := t.effort.order * t.size
	if t.symbols <= limit {
		return
	}
	live := slices.Concat(t.state, t.judging.parameters)
	numbers := t.reduce(live, limit*3/4)
	copy(t.judging.parameters, live[copy(t.state, live):])
	for i := range t.piece[:t.drawn] {
		if u := &t.piece[i]; u.symbol >= 0 {
			u.symbol = numbers[u.symbol]
		}
	}
}
