// Package expr parses the expressions of a problem. It gives them no values:
// the plant's graph and the checker each lower the tree in their own way.
package expr

// A Kind says what a node is.
type Kind int

// The kinds of node.
const (
	// Number is Value, the float64 nearest to what was written.
	Number Kind = iota
	// Name is a state, a control, a parameter, a let, dt or pi.
	Name
	// Call applies the function Name to Args. The operators are the functions
	// "+", "-", "*", "/" and "pow" of two arguments, and "neg" of one.
	Call
	// Output is output Index of the network Name, whose inputs are Args.
	Output
)

// A Node is an expression.
type Node struct {
	Kind  Kind
	Value float64
	Name  string
	Args  []*Node
	Index int
	// Column is where the node stands in the text, in characters from 1.
	Column int
}

// Walk calls visit for n and every node below it, each before its arguments.
func (n *Node) Walk(visit func(*Node)) {
	visit(n)
	for _, arg := range n.Args {
		arg.Walk(visit)
	}
}
