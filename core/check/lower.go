package check

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"corral/core/internal/expr"
	"corral/core/network"
	"corral/core/problem"
)

// A plant is a resolved problem in the checker's own terms.
type plant struct {
	*problem.Problem
	// n and m count the states and the controls, and size the states with the
	// controls that are remembered.
	n, m, size int
	// step gives the next state, before the disturbance. where gives a number
	// for each condition, which is at most 0 if it holds. The inputs of both are
	// the states, the controls and the parameters that have a range.
	step, where *model
	// parameters and ensembles name, in order, those that leave a choice.
	parameters, ensembles []string
	// domain is the safe box, then U for each control that is remembered.
	domain box
	// measurement is the measurement error, or nil if there is none.
	measurement []float64
	wrapped     []int
}

func newPlant(p *problem.Problem) (*plant, error) {
	k := &plant{Problem: p, n: len(p.States), m: len(p.Controls), domain: box{p.Safe.Min, p.Safe.Max}.clone()}
	for range p.Memory() {
		for _, u := range p.Controls {
			k.domain.lo, k.domain.hi = append(k.domain.lo, u.Min), append(k.domain.hi, u.Max)
		}
	}
	k.size = len(k.domain.lo)
	for j, x := range p.States {
		if x.Rate != 0 || x.Values != nil {
			return nil, unsupported("rate or values of the state", x.Name)
		}
		if x.Wrap {
			k.wrapped = append(k.wrapped, j)
		}
	}
	for _, u := range p.Controls {
		if u.Wrap {
			return nil, unsupported("wrap of the control", u.Name)
		}
	}
	if sumAbs(p.MeasurementError) != 0 {
		k.measurement = p.MeasurementError
	}
	for _, name := range slices.Sorted(maps.Keys(p.Parameters)) {
		if v := p.Parameters[name]; v.Min != v.Max {
			k.parameters = append(k.parameters, name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(p.Networks)) {
		if e, _ := p.Ensemble(name); len(e.Members) > 1 {
			k.ensembles = append(k.ensembles, name)
		}
	}
	var err error
	if k.step, err = k.lower((*lowering).step); err == nil {
		k.where, err = k.lower((*lowering).conditions)
	}
	return k, err
}

// A lowering builds one model of a plant.
type lowering struct {
	builder
	*plant
	// calls has the results of the calls so far, by their name and arguments.
	calls map[string][]int
}

func (k *plant) lower(outputs func(l *lowering, states, controls []int) []int) (*model, error) {
	l := &lowering{plant: k, calls: map[string][]int{}}
	l.inputs = k.n + k.m + len(k.parameters)
	l.values = make([]form, l.inputs)
	inputs := make([]int, k.n+k.m)
	for i := range inputs {
		inputs[i] = i
	}
	l.outputs = outputs(l, inputs[:k.n], inputs[k.n:])
	return new(l.model), l.err
}

func (l *lowering) step(x, u []int) []int {
	switch m := l.Model; m.Form {
	case problem.Equations:
		return l.equations(x, u)
	case problem.Next:
		return l.affine(x, u, problem.Model{}, 0, 1)
	case problem.Delta:
		return l.affine(x, u, problem.Model{}, 1, 1)
	case problem.Derivative:
		return l.affine(x, u, problem.Model{}, 1, l.DT)
	case problem.Affine:
		return l.affine(x, u, m, 0, 1)
	}
	l.fail(unsupported("form", l.Model.Form))
	return nil
}

// affine lowers A x + B u + c + E·net(P [x; u] + q), where a nil A is keep·I
// and a nil E is gain·I.
func (l *lowering) affine(x, u []int, m problem.Model, keep, gain float64) (next []int) {
	in := slices.Concat(x, u)
	row := func(matrix [][]float64, i int, values []int, diagonal float64) []term {
		if matrix != nil {
			return dot(matrix[i], values)
		} else if diagonal == 0 {
			return nil
		}
		return []term{{values[i], diagonal}}
	}
	element := func(vector []float64, i int) float64 {
		if vector == nil {
			return 0
		}
		return vector[i]
	}
	if xu := in; m.P != nil || m.Q != nil {
		in = nil
		for i := range max(len(m.P), len(m.Q)) {
			in = append(in, l.linear(element(m.Q, i), row(m.P, i, xu, 1)...))
		}
	}
	out := l.ensemble("net", in)
	for i := 0; i < l.n && l.err == nil; i++ {
		next = append(next, l.linear(element(m.C, i), slices.Concat(row(m.E, i, out, gain), row(m.A, i, x, keep), row(m.B, i, u, 0))...))
	}
	return next
}

// ensemble returns the outputs of the named networks, in the plant's units.
func (l *lowering) ensemble(name string, args []int) []int {
	e, _ := l.Ensemble(name)
	if len(e.Members) == 0 || len(args) != e.Members[0].Inputs() {
		l.fail(unsupported("network", name))
		return nil
	}
	in, scaling := slices.Clone(args), problem.Scaling{}
	if e.Scaling != nil {
		scaling = *e.Scaling
	}
	for i := 0; scaling.Input != nil && i < len(in); i++ {
		offset, unit := l.scale(scaling.Input, i)
		in[i] = l.divide(l.minus(in[i], offset), unit)
	}
	members := make([][]term, e.Members[0].Outputs())
	for _, net := range e.Members {
		for i, value := range l.network(net, in) {
			members[i] = append(members[i], term{value: value})
		}
	}
	out := make([]int, len(members))
	for i := 0; i < len(out) && l.err == nil; i++ {
		if out[i] = members[i][0].value; len(e.Members) > 1 {
			out[i] = l.add(node{kind: choice, terms: members[i], operands: in, ensemble: slices.Index(l.ensembles, name)})
		}
		if scaling.Output != nil {
			offset, unit := l.scale(scaling.Output, i)
			out[i] = l.plus(offset, l.times(unit, out[i]))
		}
	}
	return out
}

func (l *lowering) scale(s *problem.Scale, i int) (offset, unit int) {
	switch {
	case s.Min == nil && s.Max == nil && i < min(len(s.Mean), len(s.Std)):
		return l.number(s.Mean[i]), l.number(s.Std[i])
	case s.Mean == nil && s.Std == nil && i < min(len(s.Min), len(s.Max)):
		offset = l.number(s.Min[i])
		return offset, l.minus(l.number(s.Max[i]), offset)
	}
	return 0, l.fail(unsupported("scaling", fmt.Sprint(*s)))
}

func (l *lowering) network(net *network.Network, in []int) []int {
	outputs := [][]int{in}
	for i, layer := range net.Layers {
		f, err := activation(&layer)
		if err != nil || l.err != nil {
			l.fail(err)
			return nil
		}
		var joined, out []int
		for _, source := range net.Sources(i) {
			joined = append(joined, outputs[source]...)
		}
		for j, row := range layer.Weights {
			terms := dot(row, joined)
			out = append(out, l.add(node{kind: neuron, function: f, bias: layer.Bias[j], terms: terms, dense: len(terms) > 1}))
			if layer.Times != 0 {
				out[j] = l.times(out[j], outputs[layer.Times][j])
			}
		}
		outputs = append(outputs, out)
	}
	return outputs[len(net.Layers)]
}

// equations integrates the derivatives over one step, while the states under
// next stand still.
func (l *lowering) equations(x, u []int) []int {
	slopes := func(at []int) []int {
		names, k := l.scope(at, u), make([]int, l.n)
		for j, state := range l.States {
			if text, found := l.Model.Derivative[state.Name]; found {
				k[j] = l.text(text, names)
			}
		}
		return k
	}
	advance := func(time int, k []int) []int {
		moved := slices.Clone(x)
		for j, state := range l.States {
			if _, found := l.Model.Derivative[state.Name]; found {
				moved[j] = l.plus(x[j], l.times(time, k[j]))
			}
		}
		return moved
	}
	next, dt := slices.Clone(x), l.number(l.DT)
	switch k1 := slopes(x); l.Model.Integrator {
	case problem.Euler:
		next = advance(dt, k1)
	case problem.RK4, "":
		half := l.divide(dt, l.number(2))
		k2 := slopes(advance(half, k1))
		k3 := slopes(advance(half, k2))
		k4 := slopes(advance(dt, k3))
		for j := range k1 {
			k1[j] = l.linear(0, term{k1[j], 1}, term{k2[j], 2}, term{k3[j], 2}, term{k4[j], 1})
		}
		next = advance(l.divide(dt, l.number(6)), k1)
	default:
		l.fail(unsupported("integrator", l.Model.Integrator))
	}
	names := l.scope(x, u)
	for j, state := range l.States {
		text, found := l.Model.Next[state.Name]
		if _, integrated := l.Model.Derivative[state.Name]; found == integrated {
			l.fail(unsupported("equation of the state", state.Name))
		} else if found {
			next[j] = l.text(text, names)
		}
	}
	return next
}

func (l *lowering) conditions(x, _ []int) (excess []int) {
	names := l.scope(x, nil)
	for _, text := range l.Safe.Where {
		lesser, greater, err := expr.ParseCondition(text)
		if err != nil {
			l.fail(err)
			return nil
		}
		excess = append(excess, l.minus(l.expression(lesser, names), l.expression(greater, names)))
	}
	return excess
}

// scope returns the values of the states, the controls and the parameters that have a range.
func (l *lowering) scope(x, u []int) map[string]int {
	names := map[string]int{}
	for i, name := range l.parameters {
		names[name] = l.n + l.m + i
	}
	for j, value := range x {
		names[l.States[j].Name] = value
	}
	for j, value := range u {
		names[l.Controls[j].Name] = value
	}
	return names
}

func (l *lowering) text(text string, names map[string]int) int {
	tree, err := expr.Parse(text)
	if err != nil {
		return l.fail(err)
	}
	return l.expression(tree, names)
}

func (l *lowering) expression(e *expr.Node, names map[string]int) int {
	var args []int
	for _, arg := range e.Args {
		args = append(args, l.expression(arg, names))
	}
	if l.err != nil {
		return 0
	}
	once := func(name any, lower func() []int) []int {
		key := fmt.Sprintln(e.Kind, name, args)
		if _, found := l.calls[key]; !found {
			l.calls[key] = lower()
		}
		return l.calls[key]
	}
	switch e.Kind {
	case expr.Number:
		return once(e.Value, func() []int { return []int{l.number(e.Value)} })[0]
	case expr.Name:
		return l.name(e.Name, names)
	case expr.Call:
		return once(e.Name, func() []int { return []int{l.call(e.Name, args)} })[0]
	case expr.Output:
		if out := once(e.Name, func() []int { return l.ensemble(e.Name, args) }); e.Index < len(out) {
			return out[e.Index]
		}
	}
	return l.fail(unsupported("expression", e.Name))
}

// name returns the value of a name, and adds it to names if it is new there.
func (l *lowering) name(name string, names map[string]int) int {
	const underWay = -1
	value, found := names[name]
	if found && value != underWay {
		return value
	}
	names[name] = underWay
	parameter, isParameter := l.Parameters[name]
	text, isLet := l.Model.Let[name]
	switch {
	case isParameter:
		value = l.number(parameter.Min)
	case isLet && !found:
		value = l.text(text, names)
	case name == "dt":
		value = l.number(l.DT)
	case name == "pi":
		value = l.number(math.Pi)
	default:
		value = l.fail(unsupported("name", name))
	}
	names[name] = value
	return value
}
