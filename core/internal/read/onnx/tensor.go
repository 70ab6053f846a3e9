package onnx

import (
	"errors"
	"fmt"
	"slices"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
)

// A tensor is a value in the graph, with its elements in row-major order: in
// exprs if any depends on the input, and otherwise in values. It never changes.
type tensor struct {
	shape   []int
	values  []float64
	exprs   []circuit.Expr
	element int // its TensorProto.DataType, or 0 for real numbers of no stated type
	// items is set for a sequence, which only the operators in sequence.go take.
	items []*tensor
}

func scalar(v float64) *tensor { return &tensor{values: []float64{v}} }

func vector(values []float64) *tensor { return &tensor{shape: []int{len(values)}, values: values} }

func integers(list []int) *tensor {
	t := &tensor{shape: []int{len(list)}, element: int64Type}
	for _, v := range list {
		t.values = append(t.values, float64(v))
	}
	return t
}

// computed returns the tensor with the given elements.
func computed(shape []int, exprs []circuit.Expr, element int) *tensor {
	t := &tensor{shape: shape, element: element}
	for _, e := range exprs {
		v, constant := e.Value()
		if !constant {
			return &tensor{shape: shape, exprs: exprs, element: element}
		}
		t.values = append(t.values, v)
	}
	return t
}

func (t *tensor) constant() bool { return t.exprs == nil }

func (t *tensor) size() int { return len(t.values) + len(t.exprs) }

func (t *tensor) at(i int) circuit.Expr {
	if t.constant() {
		return circuit.Constant(t.values[i])
	}
	return t.exprs[i]
}

// elements returns the elements from start up to end.
func (t *tensor) elements(start, end int) []circuit.Expr {
	if !t.constant() {
		return t.exprs[start:end:end]
	}
	exprs := make([]circuit.Expr, end-start)
	for i := range exprs {
		exprs[i] = t.at(start + i)
	}
	return exprs
}

// reshaped returns t with another shape of the same size.
func (t *tensor) reshaped(shape ...int) *tensor {
	return &tensor{shape: shape, values: t.values, exprs: t.exprs, element: t.element}
}

// pick returns the tensor whose elements are those of t at the given positions.
func (t *tensor) pick(shape, positions []int) *tensor {
	if t.constant() {
		return &tensor{shape: shape, values: picked(t.values, positions), element: t.element}
	}
	return computed(shape, picked(t.exprs, positions), t.element)
}

func picked[T any](from []T, positions []int) []T {
	out := make([]T, len(positions))
	for i, p := range positions {
		out[i] = from[p]
	}
	return out
}

func product(shape []int) int {
	size := 1
	for _, n := range shape {
		size *= n
	}
	return size
}

// width returns the size of the last axis, which is 1 for a scalar.
func width(shape []int) int {
	if len(shape) == 0 {
		return 1
	}
	return shape[len(shape)-1]
}

// reserve checks that a tensor of the given shape may be made. A graph's tensors
// are mostly its weights and their transposes, so a small file may not make many.
func (m *machine) reserve(shape []int) error {
	size, err := netfile.Size(shape)
	if err != nil {
		return err
	}
	const spare, perByte = 4_000_000, 4
	if m.elements += size; m.elements > spare+perByte*(len(m.graph.data)+m.fileBytes) {
		return circuit.ErrTooLarge
	}
	return m.Reserve(size)
}

// view returns the tensor that strides through t.
func (m *machine) view(t *tensor, shape, strides []int, offset int) (*tensor, error) {
	if err := m.reserve(shape); err != nil {
		return nil, err
	}
	return t.pick(shape, netfile.Positions(shape, strides, offset)), nil
}

// commonShape returns the shape to which NumPy broadcasts the given ones.
func commonShape(shapes ...[]int) ([]int, error) {
	var common []int
	for _, shape := range shapes {
		common = padded(common, len(shape))
		for i, n := range padded(shape, len(common)) {
			if common[i] == 1 {
				common[i] = n
			} else if n != 1 && n != common[i] {
				return nil, &sizeError{fmt.Errorf("the shapes %v do not broadcast", shapes), n}
			}
		}
	}
	return common, nil
}

// padded returns a copy of shape with ones put before it, up to the given rank.
func padded(shape []int, rank int) []int {
	return append(slices.Repeat([]int{1}, max(rank-len(shape), 0)), shape...)
}

// broadcast repeats t to fill a shape.
func (m *machine) broadcast(t *tensor, shape []int) (*tensor, error) {
	if slices.Equal(t.shape, shape) {
		return t, nil
	}
	if common, err := commonShape(shape, t.shape); err != nil || !slices.Equal(common, shape) {
		return nil, fmt.Errorf("the shape %v does not broadcast to %v", t.shape, shape)
	}
	from := padded(t.shape, len(shape))
	strides := netfile.Strides(from)
	for i, n := range from {
		if n == 1 {
			strides[i] = 0
		}
	}
	return m.view(t, shape, strides, 0)
}

// elementwise applies f to the matching elements of tensors that broadcast together.
// The result has the type of the last.
func (m *machine) elementwise(f func(x []circuit.Expr) circuit.Expr, operands ...*tensor) (*tensor, error) {
	operands = slices.Clone(operands)
	var shapes [][]int
	for _, t := range operands {
		shapes = append(shapes, t.shape)
	}
	shape, err := commonShape(shapes...)
	if err == nil {
		err = m.reserve(shape)
	}
	for i := 0; err == nil && i < len(operands); i++ {
		if t := operands[i]; m.guessing && !t.constant() && width(t.shape) == 1 && width(shape) > 1 {
			return nil, &sizeError{errors.New("the graph does not state the size of its input"), width(shape)}
		}
		operands[i], err = m.broadcast(operands[i], shape)
	}
	if err != nil {
		return nil, err
	}
	out, x := make([]circuit.Expr, product(shape)), make([]circuit.Expr, len(operands))
	for i := range out {
		for k, t := range operands {
			x[k] = t.at(i)
		}
		out[i] = f(x)
	}
	return computed(shape, out, operands[len(operands)-1].element), nil
}
