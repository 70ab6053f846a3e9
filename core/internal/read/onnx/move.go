package onnx

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"corral/core/internal/read/netfile"
)

// This file has the operators that move elements and leave their values alone.

func transpose(n *node) (*tensor, error) {
	order := n.ints("perm")
	if !n.has("perm") {
		for axis := range slices.Backward(n.in[0].shape) {
			order = append(order, axis)
		}
	}
	return n.permute(n.in[0], order)
}

func (n *node) permute(t *tensor, order []int) (*tensor, error) {
	if n.axisSet(order, len(t.shape)); n.err != nil || len(order) != len(t.shape) || slices.ContainsFunc(order, func(axis int) bool { return axis < 0 }) {
		return nil, fmt.Errorf("expected an order for the %d axes of its input", len(t.shape))
	}
	return n.view(t, picked(t.shape, order), picked(netfile.Strides(t.shape), order), 0)
}

func expand(n *node) (*tensor, error) {
	wanted := n.intList("shape", 1)
	if _, err := netfile.Size(wanted); err != nil {
		return nil, err
	}
	shape, err := commonShape(n.in[0].shape, wanted)
	if err != nil {
		return nil, err
	}
	return n.broadcast(n.in[0], shape)
}

func tile(n *node) (*tensor, error) {
	x, repeats := n.in[0], n.intList("repeats", 1)
	if len(repeats) != len(x.shape) {
		return nil, errors.New("expected one count per axis")
	}
	// Each axis gains one before it that goes over the same elements again.
	var shape, doubled, strides []int
	for axis, stride := range netfile.Strides(x.shape) {
		shape = append(shape, repeats[axis]*x.shape[axis])
		doubled, strides = append(doubled, repeats[axis], x.shape[axis]), append(strides, 0, stride)
	}
	t, err := n.view(x, doubled, strides, 0)
	if err != nil {
		return nil, err
	}
	return t.reshaped(shape...), nil
}

func concat(n *node) (*tensor, error) {
	parts := n.operands()
	shape := slices.Clone(parts[0].shape)
	axis := n.index("axis", n.int("axis", 1), len(shape))
	if n.err != nil {
		return nil, n.err
	}
	shape[axis] = 0
	for _, part := range parts {
		if len(part.shape) != len(shape) || !slices.Equal(part.shape[:axis], shape[:axis]) || !slices.Equal(part.shape[axis+1:], shape[axis+1:]) {
			return nil, fmt.Errorf("cannot join the shapes %v and %v along the axis %d", parts[0].shape, part.shape, axis)
		}
		shape[axis] += part.shape[axis]
	}
	if err := n.reserve(shape); err != nil {
		return nil, err
	}
	var out []expr
	filled := slices.DeleteFunc(slices.Clone(parts), func(t *tensor) bool { return t.size() == 0 })
	for i, blocks := 0, product(shape[:axis]); i < blocks && len(filled) > 0; i++ {
		for _, part := range filled {
			size := part.size() / blocks
			out = append(out, part.elements(i*size, (i+1)*size)...)
		}
	}
	return computed(shape, out, parts[0].element), nil
}

// span returns the first index and the length of a slice of an axis, clamped as Slice says.
func span(start, end, step, size int) (first, count int) {
	if start < 0 {
		start += size
	}
	if end < 0 {
		end += size
	}
	if step > 0 {
		start, end = min(max(start, 0), size), min(max(end, 0), size)
		return start, max(end-start+step-1, 0) / step
	}
	start, end = min(max(start, 0), size-1), min(max(end, -1), size-1)
	return start, max(start-end-step-1, 0) / -step
}

func slice(n *node) (*tensor, error) {
	x := n.in[0]
	starts, ends, axes, steps := n.intList("starts", 1), n.intList("ends", 2), n.intList("axes", 3), n.intList("steps", 4)
	if axes == nil {
		axes = netfile.Positions([]int{len(starts)}, []int{1}, 0)
	}
	if steps == nil {
		steps = padded(nil, len(starts))
	}
	if len(ends) != len(starts) || len(axes) != len(starts) || len(steps) != len(starts) || slices.Contains(steps, 0) {
		return nil, errors.New("expected a start, an end and a step other than zero for each axis")
	}
	if n.axisSet(axes, len(x.shape)); n.err != nil {
		return nil, n.err
	}
	shape, strides, offset := slices.Clone(x.shape), netfile.Strides(x.shape), 0
	for i, axis := range axes {
		axis = n.index("axis", axis, len(shape))
		first, count := span(starts[i], ends[i], steps[i], shape[axis])
		offset += first * strides[axis]
		shape[axis], strides[axis] = count, strides[axis]*steps[i]
	}
	return n.view(x, shape, strides, offset)
}

func split(n *node) (*tensor, error) {
	x, sizes := n.in[0], n.intList("split", 1)
	axis := n.index("axis", n.int("axis", 0), len(x.shape))
	if n.err != nil {
		return nil, n.err
	}
	parts, total := len(n.outputs), x.shape[axis]
	if n.int("num_outputs", parts) == parts && sizes == nil {
		for left := total; len(sizes) < parts; left -= sizes[len(sizes)-1] {
			sizes = append(sizes, min((total+parts-1)/parts, left))
		}
	}
	strides, start := netfile.Strides(x.shape), 0
	for _, size := range sizes[:min(len(sizes), parts)] {
		if start+size > total {
			break
		}
		shape := slices.Clone(x.shape)
		shape[axis] = size
		t, err := n.view(x, shape, strides, start*strides[axis])
		if err != nil {
			return nil, err
		}
		n.out, start = append(n.out, t), start+size
	}
	if start != total || len(n.out) != parts {
		return nil, fmt.Errorf("its sizes do not cut %d values into %d parts", total, parts)
	}
	return nil, nil
}

// gather replaces an axis of the first input by the entries that the second lists.
func (n *node) gather(axis int, listShape []int) (*tensor, error) {
	x, indices := n.in[0], n.intList("indices", 1)
	if axis = n.index("axis", axis, len(x.shape)); n.err != nil || n.Err() != nil {
		return nil, n.err
	}
	shape := slices.Concat(x.shape[:axis], listShape, x.shape[axis+1:])
	if err := n.reserve(shape); err != nil {
		return nil, err
	}
	size, inner := x.shape[axis], product(x.shape[axis+1:])
	positions := make([]int, product(shape))
	for i := range positions {
		entry := n.index("index", indices[i/inner%len(indices)], size)
		if n.err != nil {
			return nil, n.err
		}
		positions[i] = (i/inner/len(indices)*size+entry)*inner + i%inner
	}
	return x.pick(shape, positions), nil
}

// scatterND is how PyTorch exports an assignment to part of a tensor.
func scatterND(n *node) (*tensor, error) {
	x, updates, indices := n.in[0], n.in[2], n.intList("indices", 1)
	if reduction := n.text("reduction"); reduction != "" && reduction != "none" {
		return nil, fmt.Errorf("its reduction %q is not supported", reduction)
	}
	depth := width(n.in[1].shape)
	if depth < 1 || depth > len(x.shape) || updates.size() != len(indices)/depth*product(x.shape[depth:]) {
		return nil, errors.New("its indices and updates do not fit its input")
	}
	if err := cmp.Or(n.err, n.Reserve(x.size()+updates.size())); err != nil {
		return nil, err
	}
	out, strides, block := slices.Clone(x.elements(0, x.size())), netfile.Strides(x.shape), product(x.shape[depth:])
	for i := range len(indices) / depth {
		start := 0
		for axis, index := range indices[i*depth : (i+1)*depth] {
			start += n.index("index", index, x.shape[axis]) * strides[axis]
		}
		if n.err != nil {
			return nil, n.err
		}
		copy(out[start:], updates.elements(i*block, (i+1)*block))
	}
	return computed(x.shape, out, x.element), nil
}

// scatterElements is how PyTorch 2 exports an assignment to one column.
func scatterElements(n *node) (*tensor, error) {
	x, updates, indices := n.in[0], n.in[2], n.intList("indices", 1)
	if reduction := n.text("reduction"); reduction != "" && reduction != "none" {
		return nil, fmt.Errorf("its reduction %q is not supported", reduction)
	}
	axis := n.index("axis", n.int("axis", 0), len(x.shape))
	if err := cmp.Or(n.err, n.Reserve(x.size()+updates.size())); err != nil {
		return nil, err
	}
	fits := len(updates.shape) == len(x.shape) && slices.Equal(updates.shape, n.in[1].shape)
	for i := 0; fits && i < len(x.shape); i++ {
		fits = i == axis || updates.shape[i] <= x.shape[i]
	}
	if !fits {
		return nil, errors.New("its indices and updates do not fit its input")
	}
	out, strides := slices.Clone(x.elements(0, x.size())), netfile.Strides(x.shape)
	stride := strides[axis]
	strides[axis] = 0
	for i, start := range netfile.Positions(updates.shape, strides, 0) {
		index := n.index("index", indices[i], x.shape[axis])
		if n.err != nil {
			return nil, n.err
		}
		out[start+index*stride] = updates.at(i)
	}
	return computed(x.shape, out, x.element), nil
}

// pad adds a constant before and after the elements along each axis, or removes elements where a count is negative.
func pad(n *node) (*tensor, error) {
	x, counts, axes := n.in[0], n.intList("pads", 1), n.intList("axes", 3)
	fill := cmp.Or(n.input(2), scalar(n.float("value", 0)))
	if mode := n.text("mode"); mode != "" && mode != "constant" {
		return nil, fmt.Errorf("its mode %.40q is not supported", mode)
	}
	if axes == nil {
		axes = netfile.Positions([]int{len(x.shape)}, []int{1}, 0)
	}
	if n.axisSet(axes, len(x.shape)); n.err != nil || len(counts) != 2*len(axes) || fill.size() != 1 {
		return nil, errors.New("expected two counts for each axis, and one value")
	}
	shape, kept, strides := slices.Clone(x.shape), slices.Clone(x.shape), netfile.Strides(x.shape)
	from, before := 0, make([]int, len(shape))
	for i, axis := range axes {
		axis = n.index("axis", axis, len(shape))
		start, end := counts[i], counts[i+len(axes)]
		shape[axis], kept[axis] = shape[axis]+start+end, max(kept[axis]+min(start, 0)+min(end, 0), 0)
		from, before[axis] = from-min(start, 0)*strides[axis], max(start, 0)
	}
	if err := cmp.Or(n.reserve(shape), n.reserve(kept)); err != nil {
		return nil, err
	}
	out, to := slices.Repeat([]expr{fill.at(0)}, product(shape)), 0
	for axis, stride := range netfile.Strides(shape) {
		to += before[axis] * stride
	}
	sources := netfile.Positions(kept, strides, from)
	for i, p := range netfile.Positions(kept, netfile.Strides(shape), to) {
		out[p] = x.at(sources[i])
	}
	return computed(shape, out, x.element), nil
}
