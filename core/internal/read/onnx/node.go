package onnx

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"corral/core/internal/read/netfile"
)

// A node is an operator with its operands. Its methods keep their first failure in err.
type node struct {
	*scope
	kind, name string
	outputs    []string
	attributes map[string]message
	read       map[string]bool // attributes
	in         []*tensor       // nil where left out
	out        []*tensor       // set by operators that have several
	err        error
}

func newNode(s *scope, proto message) *node {
	n := &node{scope: s, kind: proto.text(nodeOperator), name: proto.text(nodeName), outputs: proto.texts(nodeOutput),
		attributes: map[string]message{}, read: map[string]bool{}}
	if domain := proto.text(nodeDomain); !isStandard(domain) {
		n.kind = domain + "." + n.kind
	}
	for _, attribute := range proto.children(nodeAttribute) {
		name, given := attribute.text(attributeName), true
		if reference := attribute.text(attributeReference); reference != "" {
			attribute, given = s.arguments[reference]
		}
		if given {
			n.attributes[name] = attribute
		}
	}
	return n
}

func (n *node) String() string { return fmt.Sprintf("%s %q", n.kind, cmp.Or(n.name, n.outputs[0])) }

func (n *node) failf(format string, args ...any) { n.err = cmp.Or(n.err, fmt.Errorf(format, args...)) }

func (n *node) unsupported() error {
	if n.kind == "LSTM" || n.kind == "GRU" || n.kind == "RNN" {
		return netfile.Recurrent("the operator %s", n)
	}
	return netfile.Unsupported("the operator %s", n)
}

// inert are the attributes that have no bearing on a trained network's output.
var inert = []string{"consumed_inputs", "is_test", "momentum", "ratio", "seed", "saturate", "round_mode", "broadcast", "kernel_shape", "strides", "stash_type"}

// unreadAttribute refuses a node with an attribute that its operator ignored,
// since a later operator set may give it any meaning.
func (n *node) unreadAttribute() error {
	for _, name := range slices.Sorted(maps.Keys(n.attributes)) {
		if !n.read[name] && !slices.Contains(inert, name) {
			return fmt.Errorf("its attribute %q is not supported", name)
		}
	}
	return nil
}

func (n *node) has(name string) bool {
	_, ok := n.attributes[name]
	return ok
}

func (n *node) attribute(name string) message {
	n.read[name] = true
	return message{n.attributes[name].data, n.graph.err}
}

func (n *node) int(name string, fallback int) int {
	if !n.has(name) {
		return fallback
	}
	return n.attribute(name).int(attributeInt)
}

func (n *node) ints(name string) []int { return n.attribute(name).ints(attributeInts) }

// float returns a float32 attribute. The defaults in the specification are float32 too.
func (n *node) float(name string, fallback float32) float64 {
	if !n.has(name) {
		return float64(fallback)
	}
	if values := n.attribute(name).floats(attributeFloat); len(values) > 0 {
		return values[len(values)-1]
	}
	return float64(n.int(name, 0))
}

func (n *node) floats(name string) []float64 { return n.attribute(name).floats(attributeFloats) }

func (n *node) text(name string) string { return n.attribute(name).text(attributeString) }

// input returns an optional input, or nil.
func (n *node) input(i int) *tensor {
	if i < len(n.in) {
		return n.in[i]
	}
	return nil
}

// constantInput returns the values of an input that must not depend on the network's.
func (n *node) constantInput(i int) []float64 {
	t := n.input(i)
	if t == nil {
		return nil
	}
	if !t.constant() {
		n.failf("its operand %d depends on the network's input, and only a constant is supported there", i+1)
	}
	if n.Reserve(len(t.values)) != nil {
		return nil
	}
	return t.values
}

// intList returns a list that older operator sets give as an attribute, and newer ones as input i.
func (n *node) intList(name string, i int) (list []int) {
	values := n.constantInput(i)
	if n.has(name) {
		values = integers(n.ints(name)).values
	}
	for _, v := range values {
		if v != math.Trunc(v) {
			n.failf("expected whole numbers for %s, found %v", name, v)
			return nil
		}
		// "To the end" is written as the largest int64. This is as good, and cannot overflow.
		list = append(list, int(min(max(v, math.MinInt32), math.MaxInt32)))
	}
	return list
}

// index returns a position among size things, where a negative one counts from the end.
func (n *node) index(what string, i, size int) int {
	if i < -size || i >= size {
		n.failf("the %s %d is out of range for a size of %d", what, i, size)
		return 0
	}
	return (i + size) % size
}

// axisSet marks the listed axes among rank of them.
func (n *node) axisSet(axes []int, rank int) []bool {
	set := make([]bool, rank)
	for _, axis := range axes {
		if axis = n.index("axis", axis, rank); n.err != nil {
			break
		}
		if set[axis] {
			n.failf("the axis %d is listed twice", axis)
		}
		set[axis] = true
	}
	return set
}
