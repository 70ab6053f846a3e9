package paper

import (
	"corral/core/internal/graph"
	"corral/core/internal/grid/paving"
	"corral/core/internal/grid/search"
	"corral/core/internal/solve/milp"
)

// A programme is the paper's MILC-OP. It pushes a box through the network by
// interval arithmetic, with the control as the unknown.
//
// The solver's tolerances are absolute, so each variable is scaled to its
// range, and the image is measured in cells.
type programme struct {
	milp.Model
	controls []milp.Expr
}

// A span is an interval whose ends depend on the control: [a, b] in the paper.
type span struct{ lo, hi milp.Expr }

// plus returns s + w·t.
func (s span) plus(w float64, t span) span {
	if w < 0 {
		t.lo, t.hi = t.hi, t.lo
	}
	return span{s.lo.Plus(w, t.lo), s.hi.Plus(w, t.hi)}
}

func constant(lo, hi float64) span { return span{milp.Const(lo), milp.Const(hi)} }

func (v *Verifier) formulate(lo, hi *search.Vector, obstacles []paving.Box, clearance float64) *programme {
	p, m := v.Problem, new(programme)
	var input []span
	for i := range p.States {
		input = append(input, constant(lo[i], hi[i]))
	}
	for _, limits := range p.Controls {
		u := milp.Const(limits.Min).Plus(limits.Max-limits.Min, m.Var(0, 1))
		m.controls, input = append(m.controls, u), append(input, span{u, u})
	}
	var end image
	for step := range p.Hold {
		next := m.propagate(v.Step, input)
		end = image{programme: m, axes: v.Grid.Axes, clearance: clearance}
		for i, x := range next {
			input[i] = end.addAxis(x.plus(1, constant(-p.Disturbance[i], p.Disturbance[i])))
		}
		if step < p.Hold-1 {
			end.keepSafe(&p.Safe)
		}
	}
	for _, obstacle := range obstacles {
		var lo, hi search.Vector
		v.Grid.Corners(&obstacle, lo[:], hi[:])
		end.keepOut(lo[:], hi[:])
	}
	end.centre()
	return m
}

// propagate is the paper's lin_layer and MILC_ReLU for every node of a piecewise linear graph.
func (m *programme) propagate(g *graph.Graph, input []span) []span {
	values := [][]span{input}
	for k := 1; k < len(g.Nodes); k++ {
		n := &g.Nodes[k]
		out := make([]span, n.Size)
		for j := range out {
			out[j] = constant(n.Bias[j], n.Bias[j])
			for _, t := range n.Terms {
				for i, in := range values[t.From] {
					out[j] = out[j].plus(t.Weights[i*n.Width+j], in)
				}
			}
			if n.Kind == graph.Unary {
				out[j] = m.leakyReLU(out[j], n.Op.Parameter)
			}
		}
		values = append(values, out)
	}
	return values[len(values)-1]
}

// leakyReLU returns the image of z. Where the control cannot change the sign of
// either end, it needs no binaries.
func (m *programme) leakyReLU(z span, slope float64) span {
	lo, hi := m.bounds(z.lo), m.bounds(z.hi)
	width := hi.hi - lo.lo
	var r span // relu(z)
	switch {
	case lo.lo >= 0:
		return z
	case hi.hi <= 0:
		return span{}.plus(slope, z)
	case lo.hi <= 0 && hi.lo >= 0:
		r = span{hi: z.hi}
	default:
		r = span{}.plus(width, m.relu(span{}.plus(1/width, z)))
	}
	if slope >= 0 { // the activation rises, and is slope·z + (1 - slope)·relu(z)
		return span{z.lo.Times(slope).Plus(1-slope, r.lo), z.hi.Times(slope).Plus(1-slope, r.hi)}
	}
	// It is a V, least at the point nearest 0 and greatest at an end.
	top := m.Var(0, milp.Pad(max(hi.hi, slope*lo.lo)/width))
	m.LessEq(r.hi.Times(1/width), top)
	m.LessEq(z.lo.Times(slope/width), top)
	return span{r.lo.Plus(slope, z.hi.Plus(-1, r.hi)), top.Times(width)}
}

// relu is MILC_ReLU for one neuron. The binaries say that z lies below zero (α),
// across it (β) or above it (γ). Each big M is a bound on an end of z.
func (m *programme) relu(z span) span {
	lo, hi := m.bounds(z.lo).padded(), m.bounds(z.hi).padded()
	a, b := m.Var(max(lo.lo, 0), max(lo.hi, 0)), m.Var(max(hi.lo, 0), hi.hi)
	alpha, beta, gamma := m.Binary(), m.Binary(), m.Binary()
	m.Equal(alpha.Plus(1, beta).Plus(1, gamma), milp.Const(1))
	m.LessEq(z.lo, a)
	m.LessEq(a, gamma.Times(lo.hi))
	m.LessEq(a, z.lo.Plus(-lo.lo, alpha.Plus(1, beta)))
	m.LessEq(z.hi, b)
	m.LessEq(b, z.hi.Plus(-hi.lo, alpha))
	m.LessEq(b, beta.Plus(1, gamma).Times(hi.hi))
	m.LessEq(a, b)
	return span{a, b}
}

type interval struct{ lo, hi float64 }

func (m *programme) bounds(e milp.Expr) interval {
	lo, hi := m.Range(e)
	return interval{lo, hi}
}

func (x interval) padded() interval { return interval{-milp.Pad(-x.lo), milp.Pad(x.hi)} }
