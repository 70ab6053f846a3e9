// Package zonotope encloses what a graph makes of a set of inputs.
//
// Every value is an affine form in symbols that range over [-1, 1]: some for the
// input, and a fresh one for each value that is not linear on its range, so that
// errors cancel where the weights do. enclosure.go takes the forms through a
// graph. Hold does so for a box of states under a held control, and Tube for a
// zonotope under feedback.
//
// Each result holds for the real-valued model: graph.Rounding is part of its
// error. Where a bound overflows some entries are NaN or infinite, so test what
// must be true of them, not what must be false.
package zonotope

import (
	"math"

	"corral/core/internal/graph"
)

const (
	ulp = 0x1p-52
	// maxCarried is the most error symbols that a hold carries before it merges them.
	maxCarried = 96
	// maxEntries bounds the matrix of forms, and with it the fresh symbols of a step.
	maxEntries = 1 << 22
)

// A Model is a graph made ready for enclosures. It is read-only.
type Model struct {
	*graph.Graph
	System   *graph.System
	Rounding *graph.Rounding

	maxRows int
	zeros   []float64 // a row of them
	// outputs is the size of the output, and width that with its padding.
	outputs, width int
	// gains has a row of width entries for each column: how far each output
	// moves, at most, per unit change of that value. A node is final where only
	// affine nodes depend on it, and then slopes has those rates with their signs.
	gains, slopes []float64
	final         []bool
}

// newModel prepares one of a system's graphs for inputs of so many rows of
// forms, which may stand for so many more generators.
func newModel(s *graph.System, g *graph.Graph, rows, generators int) *Model {
	m := &Model{Graph: g, System: s, zeros: make([]float64, g.Stride+s.States), outputs: g.Output().Size, width: g.Output().Width}
	m.findGains()
	fresh := 0
	for k := 1; k < len(g.Nodes); k++ {
		if n := &g.Nodes[k]; n.Kind != graph.Affine && !m.final[k] {
			fresh += n.Size
		}
	}
	m.maxRows = 1 + rows + min(fresh, maxEntries/g.Stride)
	m.Rounding = s.Rounding(g, m.maxRows+generators)
	return m
}

// findGains multiplies absolute weights from the output backwards. Through
// final nodes it multiplies the signed weights too, which is exact.
func (m *Model) findGains() {
	// inflate exceeds the relative rounding error of these products.
	const inflate = 1e-8
	m.gains, m.slopes, m.final = make([]float64, m.Stride*m.width), make([]float64, m.Stride*m.width), make([]bool, len(m.Nodes))
	for i := range m.outputs {
		m.gain(m.Output().Column + i)[i], m.slope(m.Output().Column + i)[i] = 1, 1
	}
	for k := range m.final {
		m.final[k] = true
	}
	for k := len(m.Nodes) - 1; k > 0; k-- {
		n, steepest := &m.Nodes[k], 1+inflate
		switch {
		case n.Wild():
			steepest = math.Inf(1)
		case n.Op != nil:
			steepest *= n.Op.Steepest
		}
		pass := func(from, source, j int, weight float64) {
			m.final[from] = m.final[from] && m.final[k] && n.Kind == graph.Affine
			gain, slope := m.gain(m.Nodes[from].Column+source), m.slope(m.Nodes[from].Column+source)
			for i, bound := range m.gain(n.Column + j) {
				if bound != 0 && weight != 0 {
					gain[i] += math.Abs(weight) * steepest * bound
					slope[i] += weight * m.slope(n.Column + j)[i]
				}
			}
		}
		for j := range n.Size {
			for _, operand := range n.Operands {
				pass(operand, j, j, 1)
			}
			for _, t := range n.Terms {
				for source := range m.Nodes[t.From].Size {
					pass(t.From, source, j, t.Weights[source*n.Width+j])
				}
			}
		}
	}
	for k, n := range m.Nodes {
		for at := n.Column * m.width; m.final[k] && at < (n.Column+n.Size)*m.width; at++ {
			m.gains[at] = math.Abs(m.slopes[at]) + inflate*m.gains[at]
		}
	}
}

func (m *Model) gain(column int) []float64  { return m.gains[column*m.width:][:m.outputs] }
func (m *Model) slope(column int) []float64 { return m.slopes[column*m.width:][:m.outputs] }

// Drift returns what rounding adds to the error of each output, from the safe box.
func (m *Model) Drift() []float64 { return m.Rounding.Drift[m.Output().Column:][:m.outputs] }

// Cost estimates the work of one pass through the graph with so many rows of
// forms, in multiplications.
func (m *Model) Cost(rows int) (cost int) {
	const perCurve, perPair = 1000, 200
	for k := range m.Nodes {
		n := &m.Nodes[k]
		cost += rows * n.Width * m.Depth(n)
		switch {
		case n.Operands != nil:
			cost += perPair * n.Size
		case n.Op != nil && !n.Op.Kinked:
			cost += perCurve * n.Size
		default:
			continue
		}
		rows = min(rows+n.Size/2, m.maxRows)
	}
	return cost
}
