package graph

import (
	"math"
	"math/rand/v2"

	"corral/core/internal/op"
)

// Rounding bounds, once and in advance, what float64 adds to an enclosure.
//
// An enclosure's forms, as computed, are the exact forms of a graph in which
// each value is disturbed by a few ulps of its magnitude, |centre| + radius. A
// value is rounded once per term of its sum, once per symbol in each of two sums
// of radii, and fewer than 64 times elsewhere. A tame op passes a disturbance
// on, at most Steepest times as large. The total at a column is its Drift.
//
// Nothing bounds the slope of a wild node in advance, so it takes the drift of
// its arguments into its own range, and its values start afresh, like inputs.
// Magnitudes follow from Nominal ones for these. A drift is concave in them, so
// where a value outgrows its nominal size by some factor, that factor scales
// every later drift.
//
// The output's drift includes 64 ulps of the output itself, so a caller may
// evaluate its forms in plain float64.
type Rounding struct {
	// Drift has, for each column, the bound for its value before its op.
	// Nominal is set for the columns of wild nodes.
	Drift, Nominal []float64
}

// hugeValue and hugeScale keep every sum of magnitudes finite.
const hugeValue, hugeScale = 1e150, 1e100

// Wild reports whether nothing bounds a node's values in advance.
func (n *Node) Wild() bool {
	return n.Kind == Input || n.Kind == Binary || n.Kind == Unary && !n.Op.Tame()
}

// Outgrow returns the scale of the drifts, once a column of a wild node has the given magnitude.
func (r *Rounding) Outgrow(scale float64, column int, magnitude float64) float64 {
	if !(magnitude <= scale*r.Nominal[column]) {
		if scale = magnitude / r.Nominal[column]; !(scale < hugeScale) {
			return math.Inf(1)
		}
	}
	return scale
}

// Rounding returns the bounds for enclosures of one of the system's graphs with
// at most so many symbols.
func (s *System) Rounding(g *Graph, symbols int) *Rounding {
	r := &Rounding{Drift: make([]float64, g.Stride), Nominal: s.nominal(g)}
	// The magnitude and the drift of each value after its op.
	sizes, drifts := make([]float64, g.Stride), make([]float64, g.Stride)
	for k := range g.Nodes {
		n := &g.Nodes[k]
		slip := float64(g.Depth(n)+len(n.Operands)+2*symbols+64) * ulp
		size, drift := sizes[n.Column:][:n.Size], drifts[n.Column:][:n.Size]
		g.accumulate(n, sizes, drifts)
		for j := range size {
			if !(size[j] < hugeValue) {
				size[j] = math.Inf(1)
			}
			drift[j] = (drift[j] + slip*size[j] + underflow) * (1 + slip)
			r.Drift[n.Column+j] = drift[j]
			switch {
			case n.Wild():
				size[j] = r.Nominal[n.Column+j]
				drift[j] = slip*size[j] + underflow
			case n.Kind == Unary && n.Op.Kinked:
				size[j] = n.Op.Magnitude(size[j])
				drift[j] *= n.Op.Steepest
			case n.Kind == Unary:
				drift[j] = drift[j]*n.Op.Steepest + op.Slip*(1+size[j])
				size[j] = n.Op.Magnitude(size[j])
				drift[j] += slip * size[j]
			}
		}
	}
	return r
}

// accumulate sets the magnitudes and drifts that a node inherits.
func (g *Graph) accumulate(n *Node, sizes, drifts []float64) {
	size, drift := sizes[n.Column:][:n.Size], drifts[n.Column:][:n.Size]
	for j := range n.biasError {
		size[j], drift[j] = math.Abs(n.Bias[j]), n.biasError[j]
	}
	for _, t := range n.Terms {
		from := &g.Nodes[t.From]
		for i := range from.Size {
			for j, w := range t.Absolute[i*n.Width:][:n.Size] {
				size[j] += w * sizes[from.Column+i]
				drift[j] += w * drifts[from.Column+i]
				if t.errors != nil {
					drift[j] += t.errors[i*n.Width+j] * (sizes[from.Column+i] + drifts[from.Column+i])
				}
			}
		}
	}
	for _, operand := range n.Operands {
		for j := range size { // a mean, and twice as much for a member's distance from it
			column := g.Nodes[operand].Column + j
			size[j], drift[j] = max(size[j], 3*sizes[column]), max(drift[j], drifts[column])
		}
	}
}

// nominal returns a typical largest magnitude of each wild value. Any positive
// number would be sound. Samples may miss a peak and intervals may be far too
// wide, so the interval counts only up to 1.
func (s *System) nominal(g *Graph) []float64 {
	nominal := make([]float64, g.Stride)
	for j := range g.Inputs() {
		nominal[j] = max(-s.InputMin[j], s.InputMax[j], 1/hugeScale)
	}
	if g.Curved() == "" {
		return nominal
	}
	ranges, point, rng := g.NewRanges(nil), s.NewPoint(g), rand.New(rand.NewPCG(1, 1))
	ranges.SetBox(s.InputMin, s.InputMax)
	ranges.Eval()
	first := g.Nodes[0].Width
	for column := first; column < g.Stride; column++ {
		if nominal[column] = math.Abs(ranges.Centre[column]) + ranges.Radius[column]; !(nominal[column] < 1 && nominal[column] > 1/hugeScale) {
			nominal[column] = 1
		}
	}
	for range 16 {
		for j := range point.Input {
			point.Input[j] = s.InputMin[j] + rng.Float64()*(s.InputMax[j]-s.InputMin[j])
		}
		point.Eval(0)
		for column := first; column < g.Stride; column++ {
			if size := math.Abs(point.values[column]); size < hugeValue {
				nominal[column] = max(nominal[column], size)
			}
		}
	}
	return nominal
}
