// Package graph compiles a problem, once, into the ops that make its model.
//
// Model forms, scaling, networks, equations and integrators all lower to a
// Graph, and everything after it sees only that: states, controls, uncertain
// parameters and nodes, of any number. A dense layer stays one node, laid out
// for the vector kernel.
//
// Lowering folds chains of linear maps into single weights. Each weight keeps a
// bound on what that rounded away, and Rounding accounts for it, so whatever is
// proved of a graph holds for the real-valued function that the problem defines.
package graph

import (
	"corral/core/internal/op"
	"corral/core/internal/zonotope/kernel"
)

// A Graph is a function, as nodes that each read earlier ones. It is read-only.
//
// Its users keep matrices with a block of columns for each node, and Stride
// columns in all. Nodes[0] is the input. The last node is the output, and is Affine.
type Graph struct {
	Nodes  []Node
	Stride int
	// Ensembles has the number of members of each ensemble.
	Ensembles []int
}

// A Kind says how a node computes its values.
type Kind int

// The kinds of node.
const (
	// Input is given.
	Input Kind = iota
	// Affine is Bias plus the Terms.
	Affine
	// Unary is Op of each value of Bias plus the Terms.
	Unary
	// Binary is Pair of the values of two Operands, one by one.
	Binary
	// Choice is any one of the Operands: that of the true member of Ensemble.
	Choice
)

// A Node is a vector of values.
type Node struct {
	Kind Kind
	// Size counts the values, and Width the columns from Column on, with the padding.
	Size, Width, Column int

	// Terms has at least one term, and the latest node first. Bias has Width entries.
	Terms []Term
	Bias  []float64
	Op    *op.Op

	// Operands are Affine nodes of the same Size, just before this one.
	Operands []int
	Pair     *op.Pair
	Ensemble int

	// biasError bounds what lowering rounded away, and sites has the place of
	// each value in the problem.
	biasError []float64
	sites     []site
}

// A Term is a matrix times the values of the node From.
type Term struct {
	From int
	// Weights and their Absolute values have a row of the node's Width for each value of From.
	Weights, Absolute []float64

	errors []float64 // of the weights, or nil where all are exact
}

// Inputs returns the size of the input.
func (g *Graph) Inputs() int { return g.Nodes[0].Size }

// Output returns the last node.
func (g *Graph) Output() *Node { return &g.Nodes[len(g.Nodes)-1] }

// Depth returns the number of values that a node's terms read.
func (g *Graph) Depth(n *Node) (depth int) {
	for _, t := range n.Terms {
		depth += g.Nodes[t.From].Size
	}
	return depth
}

// Curved returns the name of the first thing that is not piecewise linear and
// certain, or "" where there is none.
func (g *Graph) Curved() string {
	for i := range g.Nodes {
		switch n := &g.Nodes[i]; {
		case n.Kind == Unary && !n.Op.Kinked:
			return n.Op.Name
		case n.Kind == Binary:
			return n.Pair.Name
		case n.Kind == Choice:
			return "ensemble"
		}
	}
	return ""
}

// Multiply sets a node's columns in the given rows of dst to its terms of the
// values in src. Row 0 alone gets the bias.
func (g *Graph) Multiply(n *Node, dst, src []float64, rows int) {
	start := n.Bias
	for i := range n.Terms {
		t := &n.Terms[i]
		from := &g.Nodes[t.From]
		kernel.Product(dst[n.Column:], src[from.Column:], t.Weights, start, kernel.Shape{Rows: rows, Depth: from.Size, Width: n.Width, Stride: g.Stride})
		start = nil
	}
}

// Aligned returns n zeros in cache lines of their own, as Go's allocator places
// a block whose size is a multiple of 512 bytes. Vectors then load whole, and one
// core's work never slows another's.
func Aligned[T any](n int) []T { return make([]T, n, (n+63)&^63) }
