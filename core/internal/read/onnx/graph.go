package onnx

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
)

// A machine is one run of a model on symbols.
type machine struct {
	*model
	circuit.Circuit
	operators       []string // each once, in the order first run
	nodes, elements int
	// guessing says that an input of unstated width is being tried with a width of 1.
	guessing bool
	// matrices says that a value with several axes has depended on the input.
	matrices   bool
	openInputs []string
}

// A scope is a graph with the values computed so far. Values are computed on
// demand, so a node that no output needs may be of any kind.
type scope struct {
	*machine
	graph        message
	parent       *scope // for a branch of If
	depth        int
	arguments    map[string]message // the attributes of the call, within a function
	absent       map[string]bool    // the inputs that the call leaves out
	initializers map[string]message
	producers    map[string]message
	values       map[string]*tensor // nil while being computed
}

func (m *machine) newScope(graph message, nodes []message, parent *scope) *scope {
	s := &scope{machine: m, graph: graph, parent: parent,
		initializers: map[string]message{}, producers: map[string]message{}, values: map[string]*tensor{}}
	if parent != nil {
		s.depth, s.arguments, s.absent = parent.depth+1, parent.arguments, parent.absent
	}
	for _, proto := range graph.children(graphInitializer) {
		s.initializers[proto.text(tensorName)] = proto
	}
	for _, proto := range nodes {
		for _, name := range proto.texts(nodeOutput) {
			if len(s.producers) > netfile.MaxItems {
				*graph.err = netfile.ErrTooMany
				return s
			}
			if _, taken := s.producers[name]; taken && name != "" {
				*graph.err = fmt.Errorf("two nodes compute the value %q", name)
			}
			s.producers[name] = proto
		}
	}
	return s
}

func (s *scope) value(name string) (t *tensor, err error) {
	if t, started := s.values[name]; t != nil {
		return t, nil
	} else if started {
		return nil, fmt.Errorf("the value %q depends on itself", name)
	}
	if proto, ok := s.producers[name]; ok {
		s.values[name] = nil
		if err = s.run(proto); err == nil && s.values[name] == nil {
			err = fmt.Errorf("the output %q of %s is not supported", name, proto.text(nodeOperator))
		}
		return s.values[name], err
	}
	if proto, ok := s.initializers[name]; ok {
		if s.values[name], err = s.stored(proto); err != nil {
			err = fmt.Errorf("tensor %q: %w", name, err)
		}
		return s.values[name], err
	}
	if s.parent != nil {
		return s.parent.value(name)
	}
	return nil, fmt.Errorf("nothing in the graph computes the value %q", name)
}

// run computes the outputs of one node.
func (s *scope) run(proto message) error {
	n := newNode(s, proto)
	op, known := operators()[n.kind]
	if function, local := s.functions[[3]string{proto.text(nodeDomain), proto.text(nodeOperator), proto.text(nodeOverload)}]; local {
		op = operator{run: func(n *node) (*tensor, error) { return nil, n.call(function) }}
	} else if !known || n.kind == builtActivation && !s.built {
		return n.unsupported()
	}
	if s.nodes++; s.nodes > netfile.MaxItems {
		return netfile.ErrTooMany
	}
	for _, name := range proto.texts(nodeInput) {
		var t *tensor
		if name != "" && !s.absent[name] { // an optional input that is left out
			var err error
			if t, err = s.value(name); err != nil {
				return err
			}
		}
		n.in = append(n.in, t)
	}
	if err := n.apply(op); err != nil {
		return fmt.Errorf("%s: %w", n, err)
	}
	for i, name := range n.outputs[:min(len(n.outputs), len(n.out))] {
		s.values[name] = n.out[i]
	}
	if !slices.Contains(s.operators, n.kind) {
		s.operators = append(s.operators, n.kind)
	}
	return nil
}

func (n *node) apply(op operator) error {
	if len(n.in) < op.inputs || slices.Contains(n.in[:op.inputs], nil) {
		return fmt.Errorf("expected %d inputs", op.inputs)
	}
	if slices.ContainsFunc(n.in, isSequence) && !slices.Contains(takeSequences, n.kind) {
		return errors.New("it is not supported on a sequence")
	}
	t, err := op.run(n)
	if err = cmp.Or(n.err, err, n.Err(), n.unreadAttribute()); err != nil {
		return err
	}
	if t != nil {
		n.out = []*tensor{t}
	}
	for i, t := range n.out {
		if isSequence(t) {
			continue
		}
		if _, err := netfile.Size(t.shape); err != nil {
			return err
		}
		if n.out[i], err = whole(t); err != nil {
			return err
		}
		if n.matrices = n.matrices || len(t.shape) > 1 && !t.constant(); t.integer() {
			_ = n.Reserve(t.size())
		}
		if t.size() == 0 { // it holds nothing, but its other axes still take time to go through
			_ = n.Reserve(product(slices.DeleteFunc(slices.Clone(t.shape), func(n int) bool { return n == 0 })))
		}
	}
	return n.Err()
}

// branch is If, which exporters write where a shape decides what is done.
func branch(n *node) (*tensor, error) {
	condition := n.constantInput(0)
	taken, other := n.attribute("then_branch"), n.attribute("else_branch")
	switch {
	case len(condition) != 1:
		return nil, errors.New("expected one condition")
	case n.depth == netfile.MaxDepth:
		return nil, netfile.ErrTooDeep
	case condition[0] == 0:
		taken = other
	}
	graph := taken.child(attributeGraph)
	return nil, n.take(n.newScope(graph, graph.children(graphNode), n.scope), outputNames(graph))
}

// call runs a function that the file defines. It sees only its own inputs and attributes.
func (n *node) call(function message) error {
	if n.depth == netfile.MaxDepth {
		return netfile.ErrTooDeep
	}
	inner := n.newScope(message{err: n.graph.err}, function.children(functionNode), nil)
	inner.depth, inner.arguments, inner.absent = n.depth+1, map[string]message{}, map[string]bool{}
	for _, attribute := range function.children(functionDefault) {
		inner.arguments[attribute.text(attributeName)] = attribute
	}
	for name := range n.attributes {
		inner.arguments[name] = n.attribute(name)
	}
	for i, name := range function.texts(functionInput) {
		inner.values[name], inner.absent[name] = n.input(i), n.input(i) == nil
	}
	if err := n.Reserve(len(function.data)); err != nil { // each call goes through its text again
		return err
	}
	return n.take(inner, function.texts(functionOutput))
}

// take makes the named values of an inner scope the node's outputs.
func (n *node) take(inner *scope, names []string) error {
	for _, name := range names {
		t, err := inner.value(name)
		if err != nil {
			return err
		}
		n.out = append(n.out, t)
	}
	return nil
}
