package onnx

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
)

// This file has the operators that combine the elements along some axes.

// A combiner makes one value of several.
type combiner = func(c *circuit.Circuit, x []expr) expr

func sum(c *circuit.Circuit, x []expr) expr {
	return c.Sum(0, slices.Repeat([]float64{1}, len(x)), x...)
}

func average(c *circuit.Circuit, x []expr) expr {
	return c.Sum(0, slices.Repeat([]float64{1 / float64(len(x))}, len(x)), x...)
}

func sumOfSquares(c *circuit.Circuit, x []expr) expr {
	return sum(c, c.ActivateAll(x, netfile.Activation{Name: netfile.Square}))
}

func length(c *circuit.Circuit, x []expr) expr { return c.Apply(netfile.Sqrt, sumOfSquares(c, x)) }

// pairwise combines halves, so that the layers grow with the logarithm of the count.
func pairwise(f func(c *circuit.Circuit, a, b expr) expr, empty float64) (combine combiner) {
	return func(c *circuit.Circuit, x []expr) expr {
		switch len(x) {
		case 0:
			return circuit.Constant(empty)
		case 1:
			return x[0]
		}
		return f(c, combine(c, x[:len(x)/2]), combine(c, x[len(x)/2:]))
	}
}

func reduce(combine combiner) func(*node) (*tensor, error) {
	return func(n *node) (*tensor, error) {
		x, axes := n.in[0], n.intList("axes", 1)
		keep, listed := n.int("keepdims", 1) != 0, n.axisSet(axes, len(x.shape))
		all := n.int("noop_with_empty_axes", 0) == 0 && len(axes) == 0
		outer, inner := slices.Clone(x.shape), slices.Clone(x.shape)
		var shape []int
		for axis := range x.shape {
			if !all && !listed[axis] {
				inner[axis], shape = 1, append(shape, x.shape[axis])
			} else if outer[axis] = 1; keep {
				shape = append(shape, 1)
			}
		}
		if err := n.Reserve(x.size() + product(outer) + product(inner)); err != nil {
			return nil, err
		}
		strides, elements := netfile.Strides(x.shape), x.elements(0, x.size())
		var out []expr
		for _, start := range netfile.Positions(outer, strides, 0) {
			out = append(out, combine(&n.Circuit, picked(elements, netfile.Positions(inner, strides, start))))
		}
		return computed(shape, out, x.element), nil
	}
}

// normalisation is LayerNormalization, or RMSNormalization where it is not centred.
func normalisation(centred bool) func(*node) (*tensor, error) {
	return func(n *node) (*tensor, error) {
		x, epsilon := n.in[0], n.float("epsilon", 1e-5)
		axis := n.index("axis", n.int("axis", -1), len(x.shape))
		if err := cmp.Or(n.err, n.reserve(x.shape)); err != nil || x.size() == 0 {
			return x, err
		}
		var out []expr
		for row := range slices.Chunk(x.elements(0, x.size()), product(x.shape[axis:])) {
			out = append(out, n.Standardise(row, epsilon, centred)...)
		}
		return n.elementwise(func(x []expr) expr { return n.Add(n.Mul(x[2], x[1]), x[0]) }, cmp.Or(n.input(2), scalar(0)), n.in[1], computed(x.shape, out, x.element))
	}
}

// einsum multiplies its operands along a common set of axes, and sums over those that the result has not.
func einsum(n *node) (*tensor, error) {
	operands := n.operands()
	terms, result, err := parseEinsum(n.text("equation"), operands)
	if err != nil {
		return nil, err
	}
	sizes, axes := map[byte]int{}, slices.Clone(result)
	for i, term := range terms {
		for axis, letter := range term {
			size := operands[i].shape[axis]
			if known, ok := sizes[letter]; !ok || known == 1 {
				sizes[letter] = size
			} else if size != 1 && size != known {
				return nil, &sizeError{fmt.Errorf("its axis %q has the sizes %d and %d", letter, known, size), size}
			}
			if !slices.Contains(axes, letter) {
				axes = append(axes, letter)
			}
		}
	}
	var shape []int
	for _, letter := range axes {
		shape = append(shape, sizes[letter])
	}
	if slices.Contains(shape, 0) {
		return nil, errors.New("one of its axes is empty, or belongs to no operand")
	}
	for i, t := range operands {
		strides := make([]int, len(axes))
		for axis, stride := range netfile.Strides(t.shape) {
			strides[slices.Index(axes, terms[i][axis])] += stride * min(t.shape[axis]-1, 1)
		}
		if operands[i], err = n.view(t, shape, strides, 0); err != nil {
			return nil, err
		}
	}
	products, err := n.elementwise(func(x []expr) expr { return pairwise((*circuit.Circuit).Mul, 1)(&n.Circuit, x) }, operands...)
	if err != nil {
		return nil, err
	}
	var out []expr
	for row := range slices.Chunk(products.elements(0, products.size()), product(shape[len(result):])) {
		out = append(out, sum(&n.Circuit, row))
	}
	return computed(shape[:len(result)], out, products.element), nil
}

// parseEinsum returns a letter for each axis of each operand, and of the result. The axes of "..." get letters of their own.
func parseEinsum(equation string, operands []*tensor) (terms [][]byte, result []byte, err error) {
	const unnamed = "\x01\x02\x03\x04\x05\x06\x07\x08"
	malformed := fmt.Errorf("its equation %.60q does not fit its operands", equation)
	left, right, explicit := strings.Cut(strings.ReplaceAll(equation, " ", ""), "->")
	if strings.Count(left, ",")+1 != len(operands) || len(equation) > 200 {
		return nil, nil, malformed
	}
	most := 0
	for i, term := range strings.Split(left, ",") {
		spare := len(operands[i].shape) - len(strings.Replace(term, "...", "", 1))
		if spare < 0 || spare > len(unnamed) || spare > 0 && !strings.Contains(term, "...") {
			return nil, nil, malformed
		}
		terms, most = append(terms, []byte(strings.Replace(term, "...", unnamed[len(unnamed)-spare:], 1))), max(most, spare)
	}
	if !explicit {
		once := slices.DeleteFunc([]byte(left), func(letter byte) bool { return letter == ',' || strings.Count(left, string(rune(letter))) != 1 })
		slices.Sort(once)
		right = "..." + string(once)
	}
	result = []byte(strings.Replace(right, "...", unnamed[len(unnamed)-most:], 1))
	if len(slices.Compact(slices.Sorted(slices.Values(result)))) != len(result) {
		return nil, nil, malformed
	}
	return terms, result, nil
}
