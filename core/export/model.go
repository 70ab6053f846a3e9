package export

import (
	"fmt"
	"math"
	"slices"

	"corral/core/internal/graph"
	"corral/core/internal/op"
)

// The kinds of layer, in the header's order.
const (
	affineLayer = iota
	kinkLayer
	smoothLayer
	pairLayer
	choiceLayer
)

// A model is a system's graphs as tables. Their columns have no padding, and
// both graphs share those of the input.
type model struct {
	Layers, Drifts, OpRows   [][]float64
	Sources, Weights, Points []float64
	Ops                      []*op.Op

	StepLayers, Next, MostTerms, Widest int
	Curved                              bool

	// columns counts all values, and fresh those that can use a symbol of their own.
	columns, fresh int
}

func graphs(s *graph.System) []*graph.Graph {
	if s.Where == nil {
		return []*graph.Graph{s.Step}
	}
	return []*graph.Graph{s.Step, s.Where}
}

// Pairs lists the functions of two numbers that the templates can relax.
func (*model) Pairs() []*op.Pair { return []*op.Pair{op.Product, op.Atan2} }

func (m *model) addGraphs(s *graph.System) error {
	m.columns, m.MostTerms = s.Step.Inputs(), s.States+s.Step.Inputs()+1
	for _, g := range graphs(s) {
		columns := make([]int, len(g.Nodes))
		for k := 1; k < len(g.Nodes); k++ {
			columns[k] = m.columns
			if err := m.addLayer(g, k, columns); err != nil {
				return err
			}
		}
		if m.Curved = m.Curved || g.Curved() != ""; g == s.Step {
			m.StepLayers, m.Next = len(m.Layers), columns[len(columns)-1]
		}
	}
	return nil
}

// addLayer appends node k of a graph, given the first column of each node so far.
func (m *model) addLayer(g *graph.Graph, k int, columns []int) error {
	n := &g.Nodes[k]
	kind, function, sources, weights := affineLayer, 0, len(m.Sources), len(m.Weights)
	switch n.Kind {
	case graph.Input, graph.Affine:
	case graph.Unary:
		if kind, function = smoothLayer, m.addOp(n.Op); n.Op.Kinked {
			kind = kinkLayer
		}
	case graph.Binary:
		if kind, function = pairLayer, slices.Index(m.Pairs(), n.Pair); function < 0 {
			return fmt.Errorf("the function %s cannot be exported", n.Pair.Name)
		}
	case graph.Choice:
		kind = choiceLayer
	}
	if n.Operands == nil {
		m.Weights = append(m.Weights, n.Bias[:n.Size]...)
	}
	for _, t := range n.Terms {
		for i := range g.Nodes[t.From].Size {
			if row := t.Weights[i*n.Width:][:n.Size]; slices.ContainsFunc(row, func(w float64) bool { return w != 0 }) {
				m.Sources, m.Weights = append(m.Sources, float64(columns[t.From]+i)), append(m.Weights, row...)
			}
		}
	}
	last := !slices.ContainsFunc(g.Nodes[:len(g.Nodes)-1], func(reader graph.Node) bool {
		return slices.ContainsFunc(reader.Terms, func(t graph.Term) bool { return t.From == k })
	})
	if !last && kind != affineLayer {
		m.fresh += n.Size
	}
	reads := len(m.Sources) - sources + len(n.Operands)
	m.Layers = append(m.Layers, whole(kind, function, n.Size, m.columns, reads, sources, weights, bit(last)))
	m.columns, m.MostTerms, m.Widest = m.columns+n.Size, max(m.MostTerms, 1+reads), max(m.Widest, n.Size)
	return nil
}

func whole(numbers ...int) (row []float64) {
	for _, n := range numbers {
		row = append(row, float64(n))
	}
	return row
}

// addOp returns the index of an op, which it describes on first use.
func (m *model) addOp(o *op.Op) int {
	if i := slices.IndexFunc(m.Ops, func(known *op.Op) bool { return known.Name == o.Name && known.Parameter == o.Parameter }); i >= 0 {
		return i
	}
	third, first := math.Inf(1), len(m.Points)
	if o.Third != nil && o.Tame() {
		third = o.Third(math.Inf(-1), math.Inf(1))
	}
	m.Points = slices.Concat(m.Points, o.Inflections, o.Poles)
	m.Ops, m.OpRows = append(m.Ops, o), append(m.OpRows, append([]float64{o.Parameter, o.Steepest, o.Bound, third, o.Period},
		whole(bit(o.NonNegative), first, first+len(o.Inflections), len(m.Points))...))
	return len(m.Ops) - 1
}

// addDrifts sets the bounds on rounding, for enclosures with at most so many
// symbols. A value that can outgrow what they assume has a nominal size: a wild
// one, and a bounded one, whose form may be far wider on the inputs' box than on a tube.
func (m *model) addDrifts(s *graph.System, symbols int) {
	for _, g := range graphs(s) {
		rounding := s.Rounding(g, symbols)
		for _, n := range g.Nodes[bit(g != s.Step):] {
			for column := n.Column; column < n.Column+n.Size; column++ {
				nominal := 0.0
				if n.Wild() {
					nominal = rounding.Nominal[column]
				} else if n.Op != nil && n.Op.Bound > 0 {
					nominal = n.Op.Magnitude(0)
				}
				m.Drifts = append(m.Drifts, []float64{rounding.Drift[column], nominal})
			}
		}
	}
}
