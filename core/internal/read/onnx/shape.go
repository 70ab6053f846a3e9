package onnx

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"corral/core/internal/read/netfile"
)

func constant(n *node) (*tensor, error) {
	switch {
	case n.has("value"):
		return n.stored(n.attribute("value").child(attributeTensor))
	case n.has("value_float"):
		return scalar(n.float("value_float", 0)), nil
	case n.has("value_floats"):
		return vector(n.floats("value_floats")), nil
	case n.has("value_int"):
		return integers([]int{n.int("value_int", 0)}).reshaped(), nil
	case n.has("value_ints"):
		return integers(n.ints("value_ints")), nil
	}
	return nil, errors.New("only a dense tensor of numbers is supported")
}

func constantOfShape(n *node) (value *tensor, err error) {
	if value = scalar(0); n.has("value") {
		value, err = constant(n)
	}
	if err != nil || value.size() != 1 {
		return nil, errors.Join(err, errors.New("expected one value"))
	}
	return n.broadcast(value.reshaped(), n.intList("shape", 0))
}

func rangeOf(n *node) (*tensor, error) {
	limits := slices.Concat(n.constantInput(0), n.constantInput(1), n.constantInput(2))
	if len(limits) != 3 {
		return nil, errors.New("expected a start, a limit and a step")
	}
	count := max(math.Ceil((limits[1]-limits[0])/limits[2]), 0)
	if !(count <= netfile.MaxParameters) {
		return nil, netfile.ErrParameters
	}
	if err := n.reserve([]int{int(count)}); err != nil {
		return nil, err
	}
	t := vector(make([]float64, int(count)))
	for i := range t.values {
		t.values[i] = limits[0] + float64(i)*limits[2]
	}
	t.element = n.in[0].element
	return t, nil
}

func shapeOf(n *node) (*tensor, error) {
	shape := n.in[0].shape
	start, count := span(n.int("start", 0), n.int("end", len(shape)), 1, len(shape))
	return integers(shape[start : start+count]), nil
}

func reshape(n *node) (*tensor, error) {
	x, shape := n.in[0], n.intList("shape", 1)
	copyZeros, open := n.int("allowzero", 0) == 0, slices.Index(shape, -1)
	mismatch := fmt.Errorf("cannot reshape %v to %v", x.shape, shape[:min(len(shape), netfile.MaxDepth)])
	for i := range min(len(shape), len(x.shape)) {
		if shape[i] == 0 && copyZeros {
			shape[i] = x.shape[i]
		}
	}
	if open >= 0 {
		shape[open] = 1
	}
	size, err := netfile.Size(shape)
	if err != nil {
		return nil, mismatch
	}
	if open >= 0 && size > 0 {
		shape[open] = x.size() / size
	}
	if product(shape) != x.size() {
		return nil, &sizeError{mismatch, size}
	}
	return x.reshaped(shape...), nil
}

func flatten(n *node) (*tensor, error) {
	x, axis := n.in[0], n.int("axis", 1)
	if axis != len(x.shape) {
		axis = n.index("axis", axis, len(x.shape))
	}
	return x.reshaped(product(x.shape[:axis]), product(x.shape[axis:])), nil
}

func squeeze(n *node) (*tensor, error) {
	x, axes := n.in[0], n.intList("axes", 1)
	var shape []int
	for axis, listed := range n.axisSet(axes, len(x.shape)) {
		if size := x.shape[axis]; listed && size != 1 {
			return nil, fmt.Errorf("cannot remove the axis %d of the shape %v", axis, x.shape)
		} else if !listed && (len(axes) > 0 || size != 1) {
			shape = append(shape, size)
		}
	}
	return x.reshaped(shape...), nil
}

func unsqueeze(n *node) (*tensor, error) {
	rest, axes := n.in[0].shape, n.intList("axes", 1)
	added := n.axisSet(axes, len(rest)+len(axes))
	if n.err != nil {
		return nil, n.err
	}
	shape := padded(nil, len(added))
	for axis := range shape {
		if !added[axis] {
			shape[axis], rest = rest[0], rest[1:]
		}
	}
	return n.in[0].reshaped(shape...), nil
}
