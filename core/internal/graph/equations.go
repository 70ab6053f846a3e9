package graph

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"corral/core/internal/expr"
	"corral/core/internal/op"
	"corral/core/problem"
)

// A scope gives names their values at one state. It gains each let on first use.
type scope map[string]sum

func (l *lowering) scope(states []sum) scope {
	s := maps.Clone(l.values)
	for i, state := range l.problem.States {
		s[state.Name] = states[i]
	}
	return s
}

// integrate returns the next state of a model in equations.
func (l *lowering) integrate() []sum {
	m, dt := &l.problem.Model, number(l.problem.DT)
	rates := func(s scope) []sum {
		k := make([]sum, len(l.states))
		for i, state := range l.problem.States {
			if text, found := m.Derivative[state.Name]; found {
				k[i] = l.text(s, "model.derivative."+state.Name, text)
			}
		}
		return k
	}
	advance := func(step sum, k []sum) []sum {
		x := make([]sum, len(k))
		for i := range x {
			x[i] = l.plus(l.states[i], l.times(step, k[i]))
		}
		return x
	}
	start := l.scope(l.states)
	k, step := rates(start), dt
	if m.Integrator != problem.Euler {
		half := l.times(number(0.5), dt)
		k2 := rates(l.scope(advance(half, k)))
		k3 := rates(l.scope(advance(half, k2)))
		k4 := rates(l.scope(advance(dt, k3)))
		for i := range k {
			k[i] = l.dot([]float64{1, 2, 2, 1}, k[i], k2[i], k3[i], k4[i])
		}
		step = l.over(dt, number(6))
	}
	next := advance(step, k)
	for i, state := range l.problem.States {
		if text, found := m.Next[state.Name]; found {
			next[i] = l.text(start, "model.next."+state.Name, text)
		}
	}
	return next
}

// conditions returns, for each inequality of the safe set, what must not be positive.
func (l *lowering) conditions() (values []sum) {
	s := l.scope(l.states)
	for i, text := range l.problem.Safe.Where {
		l.site = site{field: fmt.Sprintf("safe.where[%d]", i)}
		lesser, greater, err := expr.ParseCondition(text)
		if err != nil {
			return []sum{l.failf("%v", err)}
		}
		values = append(values, l.minus(l.expression(s, lesser), l.expression(s, greater)))
	}
	return values
}

// text lowers the expression in a field.
func (l *lowering) text(s scope, field, text string) sum {
	defer func(outer site) { l.site = outer }(l.site)
	l.site = site{field: field}
	tree, err := expr.Parse(text)
	if err != nil {
		return l.failf("%v", err)
	}
	return l.expression(s, tree)
}

func (l *lowering) expression(s scope, n *expr.Node) sum {
	arguments := make([]sum, len(n.Args))
	for i, argument := range n.Args {
		arguments[i] = l.expression(s, argument)
	}
	l.site.column = n.Column
	switch n.Kind {
	case expr.Number:
		return number(n.Value)
	case expr.Name:
		if _, found := s[n.Name]; !found {
			s[n.Name] = l.text(s, "model.let."+n.Name, l.problem.Model.Let[n.Name])
		}
		return s[n.Name]
	case expr.Output:
		return l.call(n.Name, arguments)[n.Index]
	case expr.Call:
		return l.function(n.Name, arguments)
	}
	return l.failf("an expression of this kind is not known")
}

func (l *lowering) function(name string, x []sum) sum {
	switch name {
	case "neg":
		return l.minus(sum{}, x[0])
	case "+":
		return l.plus(x[0], x[1])
	case "-":
		return l.minus(x[0], x[1])
	case "*":
		return l.times(x[0], x[1])
	case "/":
		return l.over(x[0], x[1])
	case "pow":
		return l.power(x[0], x[1])
	case "atan2":
		return l.applyPair(op.Atan2, x[0], x[1])
	case "max":
		return l.extreme(1, x[0], x[1])
	case "min":
		return l.extreme(-1, x[0], x[1])
	case "clip":
		return l.extreme(-1, l.extreme(1, x[0], x[1]), x[2])
	}
	if o := op.Named(name); o != nil && len(x) == 1 {
		return l.apply(o, x[0])
	}
	return l.failf("the function %q is not known", name)
}

// extreme returns the larger of x and y, or with a sign of -1 the smaller. It
// starts from a constant where there is one, so that intervals keep that bound,
// unless the constant is so large that it would swamp the other.
func (l *lowering) extreme(sign float64, x, y sum) sum {
	const moderate = 1e4
	if x.constant() {
		x, y = y, x
	}
	if math.Abs(y.bias.mid) > moderate {
		x, y = y, x
	}
	excess := l.apply(op.ReLU, l.dot([]float64{sign, -sign}, x, y))
	return l.dot([]float64{1, sign}, y, excess)
}

func (l *lowering) power(base, exponent sum) sum {
	p := exponent.bias
	switch {
	case !exponent.constant() || p.err > 0:
		l.site.domain = "the base of a power must stay above zero, unless the exponent is a plain number"
		log := l.apply(op.Log, base)
		l.site.domain = ""
		return l.apply(op.Exp, l.times(exponent, log))
	case p.is(0):
		return number(1)
	case p.is(1):
		return base
	case math.Abs(p.mid) > op.MaxExponent:
		return l.failf("expected an exponent within ±%d, found %v", op.MaxExponent, p.mid)
	}
	return l.apply(op.Power(p.mid), base)
}

// newLowering names the inputs [x; u; p] and the constants of a problem.
func newLowering(p *problem.Problem, uncertain []string) *lowering {
	n, m := len(p.States), len(p.Controls)
	l := &lowering{
		builder: newBuilder(n + m + len(uncertain)), problem: p, calls: map[call][]sum{}, choices: map[string]int{},
		values: scope{"dt": number(p.DT), "pi": number(math.Pi)},
	}
	for i := range n {
		l.states = append(l.states, unitSum(i))
	}
	for i, u := range p.Controls {
		l.controls = append(l.controls, unitSum(n+i))
		l.values[u.Name] = l.controls[i]
	}
	for name, parameter := range p.Parameters {
		if l.values[name] = number(parameter.Min); parameter.Min < parameter.Max {
			l.values[name] = unitSum(n + m + slices.Index(uncertain, name))
		}
	}
	return l
}
