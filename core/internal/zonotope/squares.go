package zonotope

import (
	"math"

	"corral/core/internal/graph"
	"corral/core/internal/zonotope/kernel"
)

// This file bounds smooth ops to second order. A line leaves an error of
// Bend·r²/2 at each neuron, and those add up, although in a trained network the
// curvatures mostly cancel.
//
// A neuron's argument is centre + ℓ + ρ, where ℓ is linear in the input's symbols
// with |ℓ| ≤ λ. Its parabola has the term Bend·ℓ² = β + β·σ, with β = Bend·λ²/2
// and σ = 2(ℓ/λ)² - 1 within ±1. So its slack is |β|, for σ, plus a remainder, and
// it passes through the graph like any other. At the output the parts that are
// squares, Σ ω·σ, are summed into one quadratic form in the input's symbols
// before that is bounded.

// maxCancellation is how far λ may fall short of the sum of ℓ's coefficients. It
// keeps the rounding of a quadratic form below squaresSlip·Σ|ω|.
const maxCancellation, squaresSlip = 300, 1e-5

// maxCurved is the most columns for which that holds.
const maxCurved = 1 << 15

type squares struct {
	// lines has a row for each symbol of the input, with ℓ/λ at each column, and
	// pairs is room for their products.
	lines, pairs []float64
	// bends has β for each column, and weights a row with ω for each output.
	bends, weights []float64
	// For each output: Σ ω, Σ |ω|, and the centre and radius of the quadratic form.
	sum, total, centre, radius []float64
}

// curved reports whether a node is bounded to second order.
func curved(n *graph.Node) bool { return n.Kind == graph.Unary && !n.Op.Kinked && !n.Wild() }

// newSquares returns nil for a model with nothing to gain.
func newSquares(m *Model, symbols int) *squares {
	count := 0
	for k := range m.Nodes {
		if curved(&m.Nodes[k]) {
			count += m.Nodes[k].Size
		}
	}
	if count == 0 || count > maxCurved {
		return nil
	}
	floats := graph.Aligned[float64]
	return &squares{
		lines: floats((1 + symbols) * m.Stride), pairs: floats((1 + symbols) * m.Stride), bends: floats(m.Stride), weights: floats(m.Stride * m.width),
		sum: floats(m.width), total: floats(m.width), centre: floats(m.width), radius: floats(m.width),
	}
}

// curve is relax for a smooth op, by parabolas.
func (e *enclosure) curve(n *graph.Node, factors, slack []float64) {
	q, forms, rows := e.squares, e.forms[n.Column:], e.dense[0]
	radius := e.radii(n)
	linear, inverse, bends := e.shape.radius[:n.Width], q.pairs[n.Column:][:n.Width], q.bends[n.Column:]
	kernel.Radii(inverse, forms, rows, e.Stride)
	for j, r := range radius[:n.Size] {
		p, lambda := n.Op.Curve(forms[j], r), linear[j]
		rest := math.Abs(p.Bend) * (r - lambda) * (r + lambda) // of 2ℓρ + ρ²
		whole := p.Bend * r * r / 2
		if rest < math.Abs(whole) && inverse[j] < maxCancellation*lambda {
			bends[j], inverse[j] = p.Bend*lambda*lambda/2, 1/lambda
			forms[j], slack[j] = p.At+bends[j], p.Slack+rest+math.Abs(bends[j])
		} else {
			bends[j], inverse[j] = 0, 0
			forms[j], slack[j] = p.At+whole, p.Slack+math.Abs(whole)
		}
		factors[j] = p.Slope
	}
	for r := 1; r < rows; r++ {
		copy(q.lines[r*e.Stride+n.Column:][:n.Width], forms[r*e.Stride:])
	}
	kernel.Scale(q.lines[n.Column:], inverse, rows, e.Stride)
}

// collectSquares splits the slacks of node k into weights of squares and
// remainders, if the node is curved.
func (e *enclosure) collectSquares(k int) bool {
	q, n := e.squares, &e.Nodes[k]
	if k == 0 {
		clear(q.sum)
		clear(q.total)
	}
	if !curved(n) {
		return false
	}
	if clear(q.weights[n.Column*e.width:][:n.Size*e.width]); !e.final[k] && e.fresh[k] < len(e.loose[k]) {
		return false
	}
	err := e.err[:e.outputs]
	sum, total := q.sum[:len(err)], q.total[:len(err)]
	for r, j := range e.loose[k] {
		column := n.Column + j
		// The gain of a final value has room for the rounding of its slope.
		slopes, gains, bend, slack := e.slope(column), e.gain(column), q.bends[column], e.slack[column]
		if !e.final[k] {
			slopes, bend, slack = e.output(e.dense[k]+r), bend/slack, 1
			gains = slopes
		}
		weights := q.weights[column*e.width:][:len(err)]
		slopes, gains = slopes[:len(err)], gains[:len(err)]
		for i := range err {
			weight := slopes[i] * bend
			weights[i] = weight
			sum[i] += weight
			total[i] += math.Abs(weight)
			err[i] += math.Abs(gains[i])*slack - math.Abs(weight)
		}
	}
	return true
}

// boundSquares adds Σ ω·σ to the output: as a quadratic form, or else term by term.
func (e *enclosure) boundSquares() {
	q, symbols, out := e.squares, e.dense[0]-1, e.Output().Column
	centre, radius := q.centre[:e.outputs], q.radius[:e.outputs]
	clear(centre)
	clear(radius)
	for a := 1; a <= symbols; a++ {
		// Rows a and on of pairs become Σ ω·ℓ_a·ℓ_b/λ², for b from a on.
		rows, start := symbols-a+1, e.zeros
		for k := range e.Nodes {
			if n := &e.Nodes[k]; curved(n) {
				pairs, lines := q.pairs[n.Column:], q.lines[n.Column:]
				kernel.ScaleInto(pairs[(a-1)*e.Stride:], lines[(a-1)*e.Stride:], lines[a*e.Stride:][:n.Width], rows+1, e.Stride)
				kernel.Product(q.pairs[a*e.Stride+out:], pairs[a*e.Stride:], q.weights[n.Column*e.width:], start, kernel.Shape{Rows: rows, Depth: n.Size, Width: e.width, Stride: e.Stride})
				start = nil
			}
		}
		across := e.factors[:e.width]
		kernel.Radii(across, q.pairs[a*e.Stride+out:], rows, e.Stride)
		for i, diagonal := range q.pairs[a*e.Stride+out:][:len(centre)] {
			centre[i] += diagonal // 2ξ² is within 1 of 1
			radius[i] += math.Abs(diagonal) + 4*across[i]
		}
	}
	for i, total := range q.total[:len(centre)] {
		if radius[i] < total {
			e.output(0)[i] += centre[i] - q.sum[i]
		}
		e.err[i] += min(radius[i], total) + squaresSlip*total
	}
}
