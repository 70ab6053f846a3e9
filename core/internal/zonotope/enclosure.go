package zonotope

import (
	"math"

	"golang.org/x/sys/cpu"

	"corral/core/internal/graph"
	"corral/core/internal/op"
	"corral/core/internal/zonotope/kernel"
)

// An enclosure takes forms through a graph without allocating. Its user writes
// the input's columns of the first rows, and reads the output's of the same
// rows, which then hold to within err.
type enclosure struct {
	*Model
	// forms has the centres in row 0, a row for each symbol of the input, and
	// during a pass the rows of fresh symbols.
	forms []float64
	rows  int
	err   []float64
	// member picks the member of each ensemble, or is anyMember.
	member int
	// shape, if set, says which values the input's symbols take together.
	shape *shape
	// squares, if set, bounds smooth ops to second order.
	squares *squares

	// Node k has dense[k] rows in forms. Its values that are not linear are
	// listed in loose[k], with their errors in slack. The first fresh[k] of those
	// have a row each after the dense ones, with that single entry.
	dense, fresh []int
	loose        [][]int
	slack        []float64
	// scale is the factor on the drifts of rounding so far.
	scale float64

	radius, factors []float64
	seam            seam
	_               cpu.CacheLinePad
}

const anyMember = -1

func newEnclosure(m *Model) enclosure {
	floats := graph.Aligned[float64]
	e := enclosure{
		Model: m, forms: floats(m.maxRows * m.Stride), err: floats(m.width), member: anyMember,
		dense: graph.Aligned[int](len(m.Nodes)), fresh: graph.Aligned[int](len(m.Nodes)), loose: graph.Aligned[[]int](len(m.Nodes)),
		slack: floats(m.Stride), radius: floats(m.Stride), factors: floats(m.Stride),
	}
	for k := range m.Nodes {
		e.loose[k] = graph.Aligned[int](m.Nodes[k].Size)[:0]
	}
	return e
}

// input returns a row of the input's forms, with its padding.
func (e *enclosure) input(row int) []float64 { return e.forms[row*e.Stride:][:e.Nodes[0].Width] }

// output returns a row of the output's forms, with its padding.
func (e *enclosure) output(row int) []float64 { return e.forms[(row+1)*e.Stride-e.width:][:e.width] }

// addSymbol appends a row that moves one input alone.
func (e *enclosure) addSymbol(input int, radius float64) {
	entries := e.input(e.rows)
	for i := 0; i < len(entries); i += kernel.Lanes {
		*(*[kernel.Lanes]float64)(entries[i:]) = [kernel.Lanes]float64{}
	}
	entries[input] = radius
	e.rows++
}

// pass takes the forms through every node. The drifts start at the given scale.
func (e *enclosure) pass(scale float64) {
	given := e.rows
	e.scale, e.dense[0] = scale, given
	e.outgrow(&e.Nodes[0])
	for k := 1; k < len(e.Nodes); k++ {
		n := &e.Nodes[k]
		slack := e.slack[n.Column:][:n.Width]
		e.dense[k] = e.rows
		switch n.Kind {
		case graph.Input:
		case graph.Affine:
			e.multiply(n)
			continue
		case graph.Unary:
			if e.multiply(n); n.Op.Kinked && e.shape == nil {
				kernel.Rectify(e.forms[n.Column:], slack, e.rows, e.Stride, n.Op.Parameter)
			} else {
				e.relax(n, slack)
			}
		case graph.Binary:
			e.relaxPair(n, slack)
		case graph.Choice:
			e.unite(n, slack)
		}
		e.addSymbols(k, slack[:n.Size])
	}
	e.rows = given
	e.collect()
}

// outgrow raises the scale to the magnitudes of a wild node.
func (e *enclosure) outgrow(n *graph.Node) {
	radius := e.radius[n.Column:][:n.Width]
	kernel.Radii(radius, e.forms[n.Column:], e.rows, e.Stride)
	for j, r := range radius[:n.Size] {
		e.scale = e.Rounding.Outgrow(e.scale, n.Column+j, math.Abs(e.forms[n.Column+j])+r+e.slack[n.Column+j])
	}
}

// multiply computes the forms of a node's terms.
func (e *enclosure) multiply(n *graph.Node) {
	dst := e.forms[n.Column:]
	// The latest source sets the rows that it has. No other source has more.
	latest := n.Terms[0].From
	for r := e.dense[latest] + e.fresh[latest]; r < e.rows; r++ {
		clear(dst[r*e.Stride:][:n.Width])
	}
	start := n.Bias
	for i := range n.Terms {
		t := &n.Terms[i]
		source, dense := &e.Nodes[t.From], e.dense[t.From]
		size := kernel.Shape{Rows: dense, Depth: source.Size, Width: n.Width, Stride: e.Stride}
		kernel.Product(dst, e.forms[source.Column:], t.Weights, start, size)
		if start != nil {
			start = e.zeros
		}
		size.Rows, size.Depth = 1, 1
		for r, j := range e.loose[t.From][:e.fresh[t.From]] {
			kernel.Product(dst[(dense+r)*e.Stride:], e.slack[source.Column+j:], t.Weights[j*n.Width:], start, size)
		}
		start = nil
	}
}

// radii returns how far each of a node's forms reaches from its centre.
func (e *enclosure) radii(n *graph.Node) []float64 {
	radius, forms := e.radius[n.Column:][:n.Width], e.forms[n.Column:]
	if e.shape == nil {
		kernel.Radii(radius, forms, e.rows, e.Stride)
		return radius
	}
	symbols := e.dense[0] - 1
	kernel.Radii(radius, forms[symbols*e.Stride:], e.rows-symbols, e.Stride)
	for j, r := range e.shape.reach(n.Width, forms[e.Stride:], e.Stride) {
		radius[j] += r
	}
	return radius
}

// relax replaces the op of a node by a line for each value.
func (e *enclosure) relax(n *graph.Node, slack []float64) {
	forms, factors := e.forms[n.Column:], e.factors[:n.Width]
	switch {
	case n.Op.Kinked:
		radius := e.radius[n.Column:][:n.Width]
		kernel.Radii(radius, forms, e.rows, e.Stride)
		for j, r := range radius[:n.Size] {
			if !(math.Abs(forms[j]) >= r) { // only then is the shape worth its work
				e.radii(n)
				break
			}
		}
		for j, r := range radius[:n.Size] {
			l := op.RelaxKink(n.Op.Parameter, forms[j], r)
			forms[j], factors[j], slack[j] = l.At, l.Slope, l.Slack
		}
	case n.Wild():
		for j, r := range e.radii(n)[:n.Size] {
			drift := e.scale * e.Rounding.Drift[n.Column+j]
			l := n.Op.Relax(forms[j], r+drift)
			forms[j], factors[j], slack[j] = l.At, l.Slope, l.Slack+math.Abs(l.Slope)*drift
		}
		defer e.outgrow(n)
	case e.squares != nil:
		e.curve(n, factors, slack)
	default:
		for j, r := range e.radii(n)[:n.Size] {
			l := n.Op.Relax(forms[j], r)
			forms[j], factors[j], slack[j] = l.At, l.Slope, l.Slack
		}
	}
	clear(factors[n.Size:])
	kernel.Scale(forms, factors, e.rows, e.Stride)
}

// relaxPair replaces a function of two operands by a plane for each value.
func (e *enclosure) relaxPair(n *graph.Node, slack []float64) {
	first, second := &e.Nodes[n.Operands[0]], &e.Nodes[n.Operands[1]]
	firstRadius, secondRadius := e.radii(first), e.radii(second)
	a, b, forms := e.forms[first.Column:], e.forms[second.Column:], e.forms[n.Column:]
	for j := range n.Size {
		aDrift, bDrift := e.scale*e.Rounding.Drift[first.Column+j], e.scale*e.Rounding.Drift[second.Column+j]
		l := n.Pair.Relax(op.Ball{Centre: a[j], Radius: firstRadius[j] + aDrift}, op.Ball{Centre: b[j], Radius: secondRadius[j] + bDrift})
		forms[j], slack[j] = l.At, l.Slack+math.Abs(l.A)*aDrift+math.Abs(l.B)*bDrift
		for at := e.Stride + j; at < e.rows*e.Stride; at += e.Stride {
			forms[at] = l.A*a[at] + l.B*b[at]
		}
	}
	e.outgrow(n)
}

// unite encloses the members of an ensemble by their mean, and by how far each
// value of any of them is from it.
func (e *enclosure) unite(n *graph.Node, slack []float64) {
	clear(slack)
	if e.member != anyMember {
		e.Average(n, e.forms, e.rows, e.member%len(n.Operands))
		return
	}
	e.Average(n, e.forms, e.rows, graph.Mean)
	below := e.factors[:n.Size]
	clear(below)
	for _, operand := range n.Operands {
		member := &e.Nodes[operand]
		for at := 0; at < e.rows*e.Stride; at += e.Stride {
			for j, mean := range e.forms[at+n.Column:][:n.Size] {
				e.forms[at+member.Column+j] -= mean
			}
		}
		for j, r := range e.radii(member)[:n.Size] {
			offset := e.forms[member.Column+j]
			below[j], slack[j] = min(below[j], offset-r), max(slack[j], offset+r)
		}
	}
	for j, least := range below {
		e.forms[n.Column+j] += (slack[j] + least) / 2
		slack[j] = (slack[j] - least) / 2
	}
}

// addSymbols gives a row to each value of node k that has slack. A final node
// needs none, and a node that finds no room does without.
func (e *enclosure) addSymbols(k int, slack []float64) {
	// Which values have slack is hard to predict, so list them without a branch.
	loose, count := e.loose[k][:len(slack)], 0
	for j, s := range slack {
		loose[count] = j
		if math.Float64bits(s) != 0 {
			count++
		}
	}
	e.loose[k], e.fresh[k] = loose[:count], 0
	if !e.final[k] {
		e.fresh[k] = min(count, e.maxRows-e.rows)
		e.rows += e.fresh[k]
	}
}

// collect sets err to the rounding and to all that the slacks add to the output.
func (e *enclosure) collect() {
	err := e.err[:e.outputs]
	for i, drift := range e.Drift() {
		err[i] = e.scale * drift
	}
	for k, loose := range e.loose {
		column := e.Nodes[k].Column
		if e.squares != nil && e.collectSquares(k) {
			continue
		}
		for r, j := range loose {
			if r < e.fresh[k] {
				addAbs(err, e.output(e.dense[k]+r))
				continue
			}
			for i, gain := range e.gain(column + j)[:len(err)] {
				err[i] += e.slack[column+j] * gain
			}
		}
	}
	if e.squares != nil {
		e.boundSquares()
	}
}

func addAbs(sum, v []float64) {
	for i, value := range v[:len(sum)] {
		sum[i] += math.Abs(value)
	}
}
