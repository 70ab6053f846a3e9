package graph

import (
	"fmt"
	"slices"

	"corral/core/internal/op"
	"corral/core/network"
	"corral/core/problem"
)

// A lowering turns the parts of a problem into sums. It keeps its first mistake.
type lowering struct {
	*builder
	problem *problem.Problem
	// states and controls are the graph's inputs. values has all that the
	// expressions can name but for states and lets.
	states, controls []sum
	values           map[string]sum
	// calls has the outputs of each network for the arguments it was given, and
	// choices the number of each ensemble.
	calls   map[call][]sum
	choices map[string]int
	err     error
}

type call struct {
	name      string
	arguments uint64
}

func (l *lowering) failf(format string, args ...any) sum {
	if l.err == nil {
		l.err = l.site.mistake(fmt.Sprintf(format, args...))
	}
	return sum{}
}

func (s site) mistake(message string) error {
	if s.column > 0 {
		message = fmt.Sprintf("column %d: %s", s.column, message)
	}
	return &problem.FieldError{Field: s.field, Column: s.column, Message: message}
}

// step returns the next state, before the disturbance and before it is wrapped.
func (l *lowering) step() []sum {
	m := &l.problem.Model
	if m.Form == problem.Equations {
		return l.integrate()
	}
	l.site = site{field: "network"}
	in := l.affine(m.P, m.Q, slices.Concat(l.states, l.controls))
	next := slices.Clone(l.affine(m.E, m.C, l.call("net", in)))
	for i := range next {
		switch m.Form {
		case problem.Next:
		case problem.Equations: // lowered above
		case problem.Delta:
			next[i] = l.plus(l.states[i], next[i])
		case problem.Derivative:
			next[i] = l.dot([]float64{1, l.problem.DT}, l.states[i], next[i])
		case problem.Affine:
			if m.A != nil {
				next[i] = l.plus(next[i], l.dot(m.A[i], l.states...))
			}
			if m.B != nil {
				next[i] = l.plus(next[i], l.dot(m.B[i], l.controls...))
			}
		default:
			l.failf("the model form %q is not known", m.Form)
		}
	}
	return next
}

// affine returns matrix·x + offset. A nil matrix is the identity, and a nil offset zero.
func (l *lowering) affine(matrix [][]float64, offset []float64, x []sum) []sum {
	out := slices.Clone(x)
	if matrix != nil {
		out = make([]sum, len(matrix))
		for i, row := range matrix {
			out[i] = l.dot(row, x...)
		}
	}
	for i, v := range offset {
		out[i].bias = out[i].bias.plus(exactly(v))
	}
	return out
}

// call returns the outputs of the named ensemble, in the plant's units.
func (l *lowering) call(name string, in []sum) []sum {
	key := call{name: name}
	for _, x := range in {
		key.arguments = mix(key.arguments, x.hash())
	}
	if out, found := l.calls[key]; found {
		return out
	}
	ensemble, _ := l.problem.Ensemble(name)
	var scaling problem.Scaling
	if ensemble.Scaling != nil {
		scaling = *ensemble.Scaling
	}
	in = slices.Clone(in)
	for i := 0; scaling.Input != nil && i < len(in); i++ {
		offset, unit := l.scale(scaling.Input, i)
		in[i] = l.over(l.minus(in[i], offset), unit)
	}
	out := l.choose(name, ensemble.Members, l.condense(in))
	for i := 0; scaling.Output != nil && i < len(out); i++ {
		offset, unit := l.scale(scaling.Output, i)
		out[i] = l.plus(offset, l.times(unit, out[i]))
	}
	l.calls[key] = out
	return out
}

func (l *lowering) scale(s *problem.Scale, i int) (offset, unit sum) {
	switch {
	case s.Min != nil:
		return number(s.Min[i]), l.minus(number(s.Max[i]), number(s.Min[i]))
	case s.Std == nil:
		return number(s.Mean[i]), number(1)
	case s.Mean == nil:
		return number(0), number(s.Std[i])
	}
	return number(s.Mean[i]), number(s.Std[i])
}

// choose returns the outputs of whichever member is the true one.
func (l *lowering) choose(name string, members []*network.Network, in []sum) []sum {
	if len(members) == 1 {
		return l.network(members[0], in)
	}
	if _, found := l.choices[name]; !found {
		l.choices[name], l.ensembles = len(l.ensembles), append(l.ensembles, len(members))
	}
	alternatives := make([][]sum, members[0].Outputs())
	for _, member := range members {
		for i, x := range l.network(member, in) {
			alternatives[i] = append(alternatives[i], x)
		}
	}
	c, out := class{kind: Choice, ensemble: l.choices[name], depth: l.depth(slices.Concat(alternatives...)) + 1}, []sum{}
	for _, x := range alternatives {
		out = append(out, l.add(c, x...))
	}
	return out
}

func (l *lowering) network(net *network.Network, in []sum) []sum {
	values := [][]sum{in}
	for i := range net.Layers {
		layer := &net.Layers[i]
		var joined []sum
		for _, source := range net.Sources(i) {
			values[source] = l.condense(values[source])
			joined = append(joined, values[source]...)
		}
		out := l.affine(layer.Weights, layer.Bias, joined)
		switch o := op.Named(string(layer.Activation)); {
		case o != nil:
			out = l.layer(o, out)
		case layer.Activation == network.LeakyReLU:
			out = l.layer(op.Leaky(layer.Slope), out)
		case layer.Activation != network.Linear:
			l.failf("the activation %q is not known", layer.Activation)
		}
		for j := 0; layer.Times > 0 && j < len(out); j++ {
			out[j] = l.times(out[j], values[layer.Times][j])
		}
		values = append(values, out)
	}
	return values[len(net.Layers)]
}
