package precise

import (
	"go/ast"
	"go/parser"
	"go/token"
	"math"
	"math/big"
	"slices"
	"strconv"

	"corral/core/network"
	"corral/core/problem"
)

// Step returns the state one model step after x, before the disturbance and any
// wrapping, or nil where that is undefined. p must be resolved, and write its
// powers with pow. The choice must have each parameter that has a range.
func Step(p *problem.Problem, x, u []*big.Float, choice problem.Choice) []*big.Float {
	var next []*big.Float
	if s := (scope{p, x, u, choice}); p.Model.Form == problem.Equations {
		next = s.equations()
	} else {
		next = s.affine()
	}
	if slices.Contains(next, nil) {
		return nil
	}
	return next
}

// Excess returns by how much x breaks an inequality, or nil where that is undefined.
func Excess(p *problem.Problem, inequality string, x []*big.Float, choice problem.Choice) *big.Float {
	return scope{p, x, nil, choice}.text(inequality)
}

type scope struct {
	*problem.Problem
	x, u   []*big.Float
	choice problem.Choice
}

// apply returns matrix·v + bias, where a nil matrix is the identity and a nil bias 0.
func apply(matrix [][]float64, v []*big.Float, bias []float64) []*big.Float {
	out := slices.Clone(v)
	if matrix != nil {
		out = All(make([]float64, len(matrix))...)
	}
	for i := range out {
		for j := 0; matrix != nil && j < len(v); j++ {
			out[i] = Call("+", out[i], Call("*", Of(matrix[i][j]), v[j]))
		}
		if bias != nil {
			out[i] = Call("+", out[i], Of(bias[i]))
		}
	}
	return out
}

func (s scope) affine() []*big.Float {
	m := s.Model
	next := apply(m.E, s.ensemble("net", apply(m.P, slices.Concat(s.x, s.u), m.Q)), m.C)
	for i := range next {
		if m.Form == problem.Derivative {
			next[i] = Call("*", next[i], Of(s.DT))
		}
		if m.Form == problem.Derivative || m.Form == problem.Delta || m.A != nil {
			next[i] = Call("+", next[i], apply(m.A, s.x, nil)[i])
		}
		if m.B != nil {
			next[i] = Call("+", next[i], apply(m.B, s.u, nil)[i])
		}
	}
	return next
}

func (s scope) ensemble(name string, v []*big.Float) []*big.Float {
	e, _ := s.Ensemble(name)
	scale := func(by *problem.Scale, i int) (offset, unit *big.Float) {
		if by.Mean != nil {
			return Of(by.Mean[i]), Of(by.Std[i])
		}
		return Of(by.Min[i]), sub(Of(by.Max[i]), Of(by.Min[i]))
	}
	for i := 0; e.Scaling != nil && e.Scaling.Input != nil && i < len(v); i++ {
		offset, unit := scale(e.Scaling.Input, i)
		v[i] = Call("/", Call("-", v[i], offset), unit)
	}
	v = Network(e.Members[s.choice.Members[name]], v)
	for i := 0; e.Scaling != nil && e.Scaling.Output != nil && i < len(v); i++ {
		offset, unit := scale(e.Scaling.Output, i)
		v[i] = Call("+", offset, Call("*", unit, v[i]))
	}
	return v
}

// Network returns a network's outputs, with nil for any that is undefined.
func Network(net *network.Network, input []*big.Float) []*big.Float {
	values := [][]*big.Float{input}
	for i, layer := range net.Layers {
		var joined []*big.Float
		for _, source := range net.Sources(i) {
			joined = append(joined, values[source]...)
		}
		out := apply(layer.Weights, joined, layer.Bias)
		for j := range out {
			if out[j] = Call(string(layer.Activation), out[j], Of(layer.Slope)); layer.Times != 0 {
				out[j] = Call("*", out[j], values[layer.Times][j])
			}
		}
		values = append(values, out)
	}
	return values[len(net.Layers)]
}

func (s scope) equations() []*big.Float {
	stage, sum, next := s, All(make([]float64, len(s.x))...), slices.Clone(s.x)
	// Each stage has a weight, and says how far the next looks ahead.
	stages, total := [][2]float64{{1, 0.5}, {2, 0.5}, {2, 1}, {1, 0}}, 6.0
	if s.Model.Integrator == problem.Euler {
		stages, total = stages[3:], 1
	}
	for _, c := range stages {
		ahead := slices.Clone(s.x)
		for j, state := range s.States {
			if text, found := s.Model.Derivative[state.Name]; found {
				k := Call("*", Of(s.DT), stage.text(text))
				sum[j], ahead[j] = Call("+", sum[j], Call("*", Of(c[0]), k)), Call("+", s.x[j], Call("*", Of(c[1]), k))
			}
		}
		stage.x = ahead
	}
	for j, state := range s.States {
		next[j] = Call("+", next[j], Call("/", sum[j], Of(total)))
		if text, found := s.Model.Next[state.Name]; found {
			next[j] = s.text(text)
		}
	}
	return next
}

func (s scope) text(text string) *big.Float {
	e, err := parser.ParseExpr(text)
	if err != nil {
		panic(err)
	}
	return s.value(e)
}

func (s scope) values(list []ast.Expr) (values []*big.Float) {
	for _, e := range list {
		values = append(values, s.value(e))
	}
	return values
}

func (s scope) value(e ast.Expr) *big.Float {
	switch e := e.(type) {
	case *ast.BasicLit:
		v, _ := strconv.ParseFloat(e.Value, 64)
		return Of(v)
	case *ast.ParenExpr:
		return s.value(e.X)
	case *ast.UnaryExpr:
		return Call(e.Op.String(), Of(0), s.value(e.X))
	case *ast.BinaryExpr:
		x, y := s.value(e.X), s.value(e.Y)
		if e.Op == token.GEQ {
			x, y = y, x
		}
		if e.Op == token.LEQ || e.Op == token.GEQ {
			return Call("-", x, y)
		}
		return Call(e.Op.String(), x, y)
	case *ast.CallExpr:
		return Call(e.Fun.(*ast.Ident).Name, s.values(e.Args)...)
	case *ast.IndexExpr:
		call := e.X.(*ast.CallExpr)
		return s.ensemble(call.Fun.(*ast.Ident).Name, s.values(call.Args))[int(Float(s.value(e.Index)))]
	}
	return s.name(e.(*ast.Ident).Name)
}

func (s scope) name(name string) *big.Float {
	if i := slices.IndexFunc(slices.Concat(s.States, s.Controls), func(v problem.Variable) bool { return v.Name == name }); i >= 0 {
		return slices.Concat(s.x, s.u)[i]
	}
	if text, found := s.Model.Let[name]; found {
		return s.text(text)
	}
	if v, found := s.choice.Parameters[name]; found {
		return Of(v)
	}
	return Of(map[string]float64{"dt": s.DT, "pi": math.Pi}[name] + s.Parameters[name].Min)
}
