package graph

import (
	"math"

	"corral/core/internal/op"
)

// A fact is what is known exactly of a value: that it is a constant, or a state
// as it was, or nothing.
type fact struct {
	known bool
	// state is 1 + the state that the value is, or 0 where it is the constant.
	state    int
	constant constant
}

func (f fact) is(v float64) bool { return f.known && f.state == 0 && f.constant.is(v) }

// Unchanged tells of each of the plant's states whether a step under the acting
// control u leaves it exactly as it was, wherever the model is defined, and no
// disturbance moves it. A NaN in u stands for any value of that control.
func (s *System) Unchanged(u []float64) []bool {
	g := s.Step
	facts := make([]fact, g.Stride)
	for i := range s.Plant {
		facts[i] = fact{known: true, state: 1 + i}
	}
	for j, v := range u {
		facts[s.Plant+j] = fact{known: !math.IsNaN(v), constant: exactly(v)}
	}
	for k := 1; k < len(g.Nodes); k++ {
		for n, j := &g.Nodes[k], 0; j < n.Size; j++ {
			facts[n.Column+j] = g.deduce(n, j, facts)
		}
	}
	unchanged := make([]bool, s.Plant)
	for i, f := range facts[g.Output().Column:][:s.Plant] {
		unchanged[i] = f.known && f.state == 1+i && s.Disturbance[i] == 0
	}
	return unchanged
}

func (g *Graph) deduce(n *Node, j int, facts []fact) fact {
	operand := func(k int) fact { return facts[g.Nodes[n.Operands[k]].Column+j] }
	switch n.Kind {
	case Input:
	case Affine:
		return g.deduceSum(n, j, facts)
	case Unary:
		if z := g.deduceSum(n, j, facts); z.known && z.state == 0 {
			return fact{known: true, constant: z.constant.apply(n.Op)}
		}
	case Binary:
		for k := 0; n.Pair == op.Product && k < 2; k++ {
			switch {
			case operand(k).is(0):
				return fact{known: true}
			case operand(k).is(1):
				return operand(1 - k)
			}
		}
	case Choice:
		for k := range n.Operands {
			if operand(k) != operand(0) {
				return fact{}
			}
		}
		return operand(0)
	}
	return fact{}
}

func (g *Graph) deduceSum(n *Node, j int, facts []fact) fact {
	total := fact{known: true, constant: constant{mid: n.Bias[j], err: n.biasError[j]}}
	for _, t := range n.Terms {
		for from, i := &g.Nodes[t.From], 0; i < from.Size; i++ {
			f, weight := facts[from.Column+i], constant{mid: t.Weights[i*n.Width+j]}
			if t.errors != nil {
				weight.err = t.errors[i*n.Width+j]
			}
			switch {
			case weight.is(0):
			case !f.known, f.state > 0 && (total.state > 0 || !weight.is(1)):
				return fact{}
			case f.state > 0:
				total.state = f.state
			default:
				total.constant = total.constant.plus(weight.times(f.constant))
			}
		}
	}
	if total.constant.err > 0 || total.state > 0 && !total.constant.is(0) {
		return fact{}
	}
	return total
}
