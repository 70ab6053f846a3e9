package graph

import "corral/core/internal/zonotope/kernel"

// A Point evaluates a graph in plain float64, with its derivatives if asked. It
// proves nothing, and serves one goroutine.
type Point struct {
	*Graph
	// Input is for the caller to fill.
	Input []float64
	// Members has the true member of each ensemble. At first each is Mean.
	Members []int

	// values has a row of values, and a row of derivatives for each input.
	values, slopes []float64
}

// Mean stands for the mean of an ensemble's members.
const Mean = -1

// NewPoint returns an evaluator of one of the system's graphs, with every input
// at the middle of its range.
func (s *System) NewPoint(g *Graph) *Point {
	p := &Point{Graph: g, values: Aligned[float64]((1 + g.Inputs()) * g.Stride), slopes: Aligned[float64](g.Stride)}
	p.Input = p.values[:g.Inputs()]
	for j := range p.Input {
		p.Input[j], p.values[(1+j)*g.Stride+j] = (s.InputMin[j]+s.InputMax[j])/2, 1
	}
	for range g.Ensembles {
		p.Members = append(p.Members, Mean)
	}
	return p
}

// Eval returns the output for Input, with the derivatives by the first so many
// inputs. The next call overwrites them.
func (p *Point) Eval(derivatives int) []float64 {
	rows, stride := 1+derivatives, p.Stride
	for k := 1; k < len(p.Nodes); k++ {
		n := &p.Nodes[k]
		values := p.values[n.Column:]
		switch n.Kind {
		case Input:
		case Affine:
			p.Multiply(n, p.values, p.values, rows)
		case Unary:
			p.Multiply(n, p.values, p.values, rows)
			n.Op.EvalAll(values[:n.Size], p.slopes)
			if rows > 1 {
				kernel.Scale(values, p.slopes[:n.Width], rows, stride)
			}
		case Binary:
			a, b := p.values[p.Nodes[n.Operands[0]].Column:], p.values[p.Nodes[n.Operands[1]].Column:]
			for j := range n.Size {
				value, byA, byB := n.Pair.Eval(a[j], b[j])
				values[j] = value
				for at := stride + j; at < rows*stride; at += stride {
					values[at] = byA*a[at] + byB*b[at]
				}
			}
		case Choice:
			p.Average(n, p.values, rows, p.Members[n.Ensemble])
		}
	}
	return p.values[p.Output().Column:][:p.Output().Size]
}

// Derivative returns that of the output by input j, as of the last Eval that
// gave it. It has the output's Width.
func (p *Point) Derivative(j int) []float64 {
	return p.values[(1+j)*p.Stride+p.Output().Column:][:p.Output().Width]
}

// Average sets the given rows of a Choice to those of one member, or to their Mean.
func (g *Graph) Average(n *Node, matrix []float64, rows, member int) {
	operands := n.Operands
	if member != Mean {
		operands = operands[member : member+1]
	}
	share := 1 / float64(len(operands))
	for at := 0; at < rows*g.Stride; at += g.Stride {
		row := matrix[at+n.Column:][:n.Size]
		clear(row)
		for _, operand := range operands {
			for j, v := range matrix[at+g.Nodes[operand].Column:][:len(row)] {
				row[j] += share * v
			}
		}
	}
}
