package onnx

import (
	"errors"
	"slices"

	"corral/core/internal/read/netfile"
)

// This file has the operators on lists of tensors, in which PyTorch exports hstack and column_stack.

var takeSequences = []string{"SequenceAt", "SequenceMap", "ConcatFromSequence"}

var errSequence = errors.New("expected a sequence of tensors")

func isSequence(t *tensor) bool { return t != nil && t.items != nil }

func (n *node) sequence(items []*tensor) (*tensor, error) {
	if len(items) == 0 || slices.ContainsFunc(items, isSequence) {
		return nil, errSequence
	}
	return &tensor{shape: []int{0}, items: items}, n.Reserve(len(items))
}

func sequenceAt(n *node) (*tensor, error) {
	items, position := n.in[0].items, n.intList("position", 1)
	if items == nil || len(position) != 1 {
		return nil, errors.New("expected a sequence and one position")
	}
	return items[n.index("position", position[0], len(items))], nil
}

func sequenceMap(n *node) (*tensor, error) {
	body := n.attribute("body").child(attributeGraph)
	inputs, outputs := body.children(graphInput), outputNames(body)
	if len(n.in) != 1 || len(inputs) != 1 || len(outputs) != 1 {
		return nil, errors.New("it is supported only from one sequence to one other")
	}
	if n.depth == netfile.MaxDepth {
		return nil, netfile.ErrTooDeep
	}
	var results []*tensor
	for _, item := range n.in[0].items {
		if err := n.Reserve(len(body.data)); err != nil { // each item goes through its text again
			return nil, err
		}
		inner := n.newScope(body, body.children(graphNode), n.scope)
		inner.values[inputs[0].text(valueName)] = item
		result, err := inner.value(outputs[0])
		if err != nil {
			return nil, err
		}
		results = append(results, result)
	}
	return n.sequence(results)
}

func concatFromSequence(n *node) (*tensor, error) {
	if n.in = n.in[0].items; n.in == nil {
		return nil, errSequence
	}
	if n.int("new_axis", 0) != 0 {
		return nil, errors.New("its new_axis is not supported")
	}
	return concat(n)
}
