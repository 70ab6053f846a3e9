package problem

// This file is the plain meaning of a problem, in floating point. It shares no
// code with synthesis or the checker, whose tests hold them against it.

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"corral/core/internal/expr"
	"corral/core/network"
)

// A Choice fixes what is uncertain for one model step. Its zero is the nominal
// model: each parameter in the middle of its range, and each ensemble's mean.
type Choice struct {
	Parameters map[string]float64
	// Members picks a member by its index, for each ensemble that it names.
	Members map[string]int
}

// Step returns the state one step of the nominal model after x under the
// control u, with no disturbance. The problem must be resolved. It parses any
// equations anew, so for many steps use an Evaluator.
func (p *Problem) Step(x, u []float64) []float64 { return p.StepWith(x, u, Choice{}) }

// StepWith is Step for the given parameters and members.
func (p *Problem) StepWith(x, u []float64, choice Choice) []float64 {
	if p.Model.Form != Equations {
		return (&Evaluator{p: p}).StepWith(x, u, choice)
	}
	return p.Evaluator().StepWith(x, u, choice)
}

// Wrap brings each wrapped state of x back into its range, in place, and returns x.
func (p *Problem) Wrap(x []float64) []float64 {
	for i, v := range p.States {
		if period := v.Max - v.Min; v.Wrap && (x[i] < v.Min || x[i] > v.Max) {
			x[i] = min(max(x[i]-period*math.Floor((x[i]-v.Min)/period), v.Min), v.Max)
		}
	}
	return x
}

// An Evaluator computes a problem's steps and tests its safe set. It proves
// nothing. It is safe for concurrent use.
type Evaluator struct {
	p *Problem
	program
	extremes []Choice // at which Safe tries the conditions
}

// Evaluator returns the evaluator of a resolved problem, which must not change afterwards.
func (p *Problem) Evaluator() *Evaluator {
	e := &Evaluator{p: p, program: (&resolver{Problem: *p}).compile()}
	if e.where != nil {
		e.extremes = p.Extremes()
	}
	return e
}

// Extremes returns the nominal choice, and then choices of members and of the
// ends of the parameters' ranges: all of them up to 64, or else a fixed sample.
func (p *Problem) Extremes() []Choice {
	const most = 64
	ranged := slices.DeleteFunc(slices.Sorted(maps.Keys(p.Parameters)), func(name string) bool { return p.Parameters[name].Min == p.Parameters[name].Max })
	ensembles := slices.DeleteFunc(p.NetworkNames(), func(name string) bool { return len(p.Networks[name].Members) < 2 })
	all := math.Ldexp(1, len(ranged))
	for _, name := range ensembles {
		all *= float64(len(p.Networks[name].Members))
	}
	choices, random := []Choice{{}}, rand.New(rand.NewPCG(1, 1))
	for i := 0; all > 1 && i < int(min(all, most)); i++ {
		digits := i
		pick := func(count int) (digit int) {
			if all > most {
				return random.IntN(count)
			}
			digit, digits = digits%count, digits/count
			return digit
		}
		c := Choice{map[string]float64{}, map[string]int{}}
		for _, name := range ranged {
			c.Parameters[name] = [...]float64{p.Parameters[name].Min, p.Parameters[name].Max}[pick(2)]
		}
		for _, name := range ensembles {
			c.Members[name] = pick(len(p.Networks[name].Members))
		}
		choices = append(choices, c)
	}
	return choices
}

// Safe reports whether x is in the safe box and the halfspaces, is inside no
// box to avoid, and meets each condition at each of the problem's Extremes.
func (e *Evaluator) Safe(x []float64) bool {
	safe := &e.p.Safe
	for i := range safe.Min {
		if !(safe.Min[i] <= x[i] && x[i] <= safe.Max[i]) {
			return false
		}
	}
	inside := func(b Box) bool {
		for i := range b.Min {
			if x[i] <= b.Min[i] || x[i] >= b.Max[i] {
				return false
			}
		}
		return true
	}
	if slices.ContainsFunc(safe.Avoid, inside) || slices.ContainsFunc(safe.Halfspaces, func(h Halfspace) bool { return dot(h.A, x) > h.B }) {
		return false
	}
	for _, choice := range e.extremes {
		at := e.at(x, nil, choice)
		if slices.ContainsFunc(e.where, func(side [2]*expr.Node) bool { return !(at.value(side[0]) <= at.value(side[1])) }) {
			return false
		}
	}
	return true
}

// Step is Problem.Step.
func (e *Evaluator) Step(x, u []float64) []float64 { return e.StepWith(x, u, Choice{}) }

// StepWith is Problem.StepWith.
func (e *Evaluator) StepWith(x, u []float64, choice Choice) []float64 {
	p, m := e.p, &e.p.Model
	if m.Form == Equations {
		return p.Wrap(e.integrate(x, u, choice))
	}
	in := slices.Concat(x, u)
	if m.P != nil {
		in = addProduct(make([]float64, len(m.P)), m.P, in)
	}
	out := p.evalNetwork("net", addScaled(in, 1, m.Q), choice)
	switch m.Form {
	case Next, Equations:
	case Delta:
		addScaled(out, 1, x)
	case Derivative:
		out = addScaled(slices.Clone(x), p.DT, out)
	case Affine:
		if m.E != nil {
			out = addProduct(make([]float64, len(x)), m.E, out)
		}
		addScaled(addProduct(addProduct(out, m.A, x), m.B, u), 1, m.C)
	}
	return p.Wrap(out)
}

func (e *Evaluator) integrate(x, u []float64, choice Choice) []float64 {
	dt, start := e.p.DT, e.at(x, u, choice)
	slope := start.values(e.derivative)
	if e.p.Model.Integrator != Euler && len(e.p.Model.Derivative) > 0 {
		after := func(h float64, k []float64) []float64 {
			return e.at(addScaled(slices.Clone(x), h, k), u, choice).values(e.derivative)
		}
		k2 := after(dt/2, slope)
		k3 := after(dt/2, k2)
		k4 := after(dt, k3)
		for i, k1 := range slope {
			slope[i] = (k1 + 2*k2[i] + 2*k3[i] + k4[i]) / 6
		}
	}
	next := addScaled(slices.Clone(x), dt, slope)
	for i, n := range e.next {
		if n != nil {
			next[i] = start.value(n)
		}
	}
	return next
}

func (p *Problem) evalNetwork(name string, in []float64, choice Choice) []float64 {
	e, _ := p.Ensemble(name)
	if member, chosen := choice.Members[name]; chosen {
		e.Members = []*network.Network{e.Members[member]}
	}
	return e.Eval(in)
}

// Eval returns the mean of the members' outputs, with the input and the output in the plant's units.
func (e Ensemble) Eval(input []float64) []float64 {
	var scaling Scaling
	if e.Scaling != nil {
		scaling, input = *e.Scaling, slices.Clone(input)
		for i := range input {
			offset, unit := scaling.Input.at(i)
			input[i] = (input[i] - offset) / unit
		}
	}
	out := e.Members[0].Eval(input)
	for _, net := range e.Members[1:] {
		addScaled(out, 1, net.Eval(input))
	}
	for i := range out {
		offset, unit := scaling.Output.at(i)
		out[i] = offset + unit*(out[i]/float64(len(e.Members)))
	}
	return out
}

// A point gives expressions their values at one state and control.
type point struct {
	*Evaluator
	x, u   []float64
	choice Choice
	lets   map[int]float64
	// calls has the last input and output of each network, whose outputs are asked for one by one.
	calls map[string][2][]float64
}

func (e *Evaluator) at(x, u []float64, choice Choice) *point {
	return &point{Evaluator: e, x: x, u: u, choice: choice}
}

// values returns the value of each node, and zero for nil.
func (at *point) values(nodes []*expr.Node) []float64 {
	values := make([]float64, len(nodes))
	for i, n := range nodes {
		if n != nil {
			values[i] = at.value(n)
		}
	}
	return values
}

func (at *point) value(n *expr.Node) float64 {
	switch n.Kind {
	case expr.Number:
	case expr.Name:
		return at.symbol(n.Index)
	case expr.Output:
		in := at.values(n.Args)
		if last := at.calls[n.Name]; !slices.Equal(last[0], in) {
			remember(&at.calls, n.Name, [2][]float64{in, at.p.evalNetwork(n.Name, in, at.choice)})
		}
		return at.calls[n.Name][1][n.Index]
	case expr.Call:
		var args [3]float64
		for i, arg := range n.Args {
			args[i] = at.value(arg)
		}
		return apply(n.Name, args[0], args[1], args[2])
	}
	return n.Value
}

func (at *point) symbol(place int) float64 {
	switch s, n := &at.symbols[place], len(at.p.States); {
	case place < n:
		return at.x[place]
	case s.kind == "control":
		return at.u[place-n]
	case s.name == "dt":
		return at.p.DT
	case s.name == "pi":
		return math.Pi
	case s.let != nil:
		if _, known := at.lets[place]; !known {
			remember(&at.lets, place, at.value(s.let))
		}
		return at.lets[place]
	default:
		if value, chosen := at.choice.Parameters[s.name]; chosen {
			return value
		}
		r := at.p.Parameters[s.name]
		return (r.Min + r.Max) / 2
	}
}

func remember[K comparable, V any](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}

var unary = map[string]func(float64) float64{
	"sin": math.Sin, "cos": math.Cos, "tan": math.Tan, "atan": math.Atan, "tanh": math.Tanh,
	"exp": math.Exp, "log": math.Log, "sqrt": math.Sqrt, "abs": math.Abs,
}

func apply(function string, a, b, c float64) float64 {
	switch function {
	case "+":
		return a + b
	case "-":
		return a - b
	case "*":
		return a * b
	case "/":
		return a / b
	case "neg":
		return -a
	case "pow":
		return math.Pow(a, b)
	case "atan2":
		return math.Atan2(a+0, b+0) // a real zero has no sign
	case "min":
		return min(a, b)
	case "max":
		return max(a, b)
	case "clip":
		return min(max(a, b), c)
	}
	return unary[function](a)
}

func addScaled(sum []float64, scale float64, v []float64) []float64 {
	for i := range v {
		sum[i] += scale * v[i]
	}
	return sum
}

func addProduct(sum []float64, matrix [][]float64, v []float64) []float64 {
	for i, row := range matrix {
		for j, a := range row {
			sum[i] += a * v[j]
		}
	}
	return sum
}

func dot(a, b []float64) (sum float64) {
	for i := range a {
		sum += a[i] * b[i]
	}
	return sum
}
