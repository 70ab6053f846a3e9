package graph

import (
	"math"

	"corral/core/internal/op"
	"corral/core/internal/zonotope/kernel"
)

// Ranges bounds the values of a graph by plain interval arithmetic. That is
// mostly far looser than a zonotope, but it knows that a ReLU or a square is
// never negative. It serves one goroutine.
type Ranges struct {
	*Graph
	// Centre and Radius have a column for each value. The caller fills those of the input.
	Centre, Radius []float64

	rounding *Rounding
	zeros    []float64
	// doubt is the first value whose op is not surely defined, with node 0 for none.
	// edge is one whose argument all but reaches the closed end of its domain.
	doubt, edge place
}

// NewRanges returns an evaluator. With a nil Rounding it ignores rounding.
func (g *Graph) NewRanges(r *Rounding) *Ranges {
	if r == nil {
		r = &Rounding{Drift: make([]float64, g.Stride), Nominal: make([]float64, g.Stride)}
		for i := range r.Nominal {
			r.Nominal[i] = math.MaxFloat64
		}
	}
	return &Ranges{Graph: g, Centre: Aligned[float64](g.Stride), Radius: Aligned[float64](g.Stride), rounding: r, zeros: make([]float64, g.Stride)}
}

// Eval returns the range of each output. Where an op may be undefined or a
// value overflows, some are infinite or NaN.
func (r *Ranges) Eval() (centre, radius []float64) {
	scale := 1.0
	r.doubt, r.edge = place{}, place{}
	ball := func(column int, wild bool) op.Ball {
		if wild {
			return op.Ball{Centre: r.Centre[column], Radius: r.Radius[column] + scale*r.rounding.Drift[column]}
		}
		return op.Ball{Centre: r.Centre[column], Radius: r.Radius[column]}
	}
	for k := range r.Nodes {
		n := &r.Nodes[k]
		r.multiply(n)
		wild := n.Wild()
		for j := 0; n.Kind != Affine && j < n.Size; j++ {
			var least, most float64
			switch column := n.Column + j; n.Kind {
			case Input, Affine:
				continue
			case Unary:
				z := ball(column, wild)
				least, most = n.Op.Range(z.Centre, z.Radius)
				// A closed domain, as of sqrt(1 - x²) up to 1, must not be missed by rounding.
				lo, hi := z.Centre-z.Radius, z.Centre+z.Radius
				if wild && r.doubt.node == 0 && !n.Op.Defined(lo, hi) && (n.Op.Poles != nil || !(lo >= -0x1p-38*hi)) {
					r.doubt = place{k, j}
				} else if n.Op.NonNegative && lo <= 1e-6*hi {
					r.edge = place{k, j}
				}
			case Binary:
				least, most = n.Pair.Range(ball(r.Nodes[n.Operands[0]].Column+j, true), ball(r.Nodes[n.Operands[1]].Column+j, true))
			case Choice:
				least, most = math.Inf(1), math.Inf(-1)
				for _, operand := range n.Operands {
					z := ball(r.Nodes[operand].Column+j, false)
					least, most = min(least, z.Centre-z.Radius), max(most, z.Centre+z.Radius)
				}
			}
			r.Centre[n.Column+j], r.Radius[n.Column+j] = (least+most)/2, (most-least)/2
		}
		for column := n.Column; wild && column < n.Column+n.Size; column++ {
			scale = r.rounding.Outgrow(scale, column, math.Abs(r.Centre[column])+r.Radius[column])
		}
	}
	out := r.Output()
	for column := out.Column; column < out.Column+out.Size; column++ {
		r.Radius[column] = ball(column, true).Radius
	}
	return r.Centre[out.Column:][:out.Size], r.Radius[out.Column:][:out.Size]
}

func (r *Ranges) multiply(n *Node) {
	r.Multiply(n, r.Centre, r.Centre, 1)
	start := r.zeros
	for i := range n.Terms {
		from := &r.Nodes[n.Terms[i].From]
		kernel.Product(r.Radius[n.Column:], r.Radius[from.Column:], n.Terms[i].Absolute, start, kernel.Shape{Rows: 1, Depth: from.Size, Width: n.Width})
		start = nil
	}
}

// SetBox makes the input the box from lo to hi.
func (r *Ranges) SetBox(lo, hi []float64) {
	for j := range lo {
		r.Centre[j], r.Radius[j] = (lo[j]+hi[j])/2, (hi[j]-lo[j])/2
	}
}
