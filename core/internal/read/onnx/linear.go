package onnx

import (
	"errors"
	"fmt"
	"slices"

	"corral/core/internal/read/circuit"
)

func gemm(n *node) (*tensor, error) {
	a, err := n.gemmOperand(0, "transA")
	if err != nil {
		return nil, err
	}
	b, err := n.gemmOperand(1, "transB")
	if err != nil {
		return nil, err
	}
	y, err := n.matMul(a, b)
	if err != nil {
		return nil, err
	}
	c, factors := scalar(0).as(y.element), []float64{n.float("alpha", 1), n.float("beta", 1)}
	if given := n.input(2); given != nil {
		c = given
	}
	return n.elementwise(func(x []expr) expr { return n.Add(n.Scale(x[0], factors[0]), n.Scale(x[1], factors[1])) }, y, c)
}

// gemmOperand returns an input as a matrix. MATLAB feeds Gemm more axes than two.
func (n *node) gemmOperand(i int, transposed string) (*tensor, error) {
	shape := padded(n.in[i].shape, 2)
	t := n.in[i].reshaped(shape[0], product(shape[1:]))
	if n.int(transposed, 0) == 0 {
		return t, nil
	}
	return n.permute(t, []int{1, 0})
}

// matMul is numpy.matmul.
func (n *node) matMul(a, b *tensor) (*tensor, error) {
	if len(a.shape) == 0 || len(b.shape) == 0 {
		return nil, errors.New("expected vectors or matrices, found a scalar")
	}
	// A vector is a matrix whose added axis is left out of the result.
	var kept []int
	if len(a.shape) > 1 {
		kept = append(kept, a.shape[len(a.shape)-2])
	}
	if len(b.shape) > 1 {
		kept = append(kept, b.shape[len(b.shape)-1])
	} else {
		b = b.reshaped(b.size(), 1)
	}
	rank := max(len(a.shape), len(b.shape))
	as, bs := padded(a.shape, rank), padded(b.shape, rank)
	rows, inner, columns := as[rank-2], as[rank-1], bs[rank-1]
	if inner != bs[rank-2] {
		return nil, &sizeError{fmt.Errorf("cannot multiply the shapes %v and %v", a.shape, b.shape), bs[rank-2]}
	}
	stack, err := commonShape(as[:rank-2], bs[:rank-2])
	if err != nil {
		return nil, err
	}
	if a, err = n.broadcast(a, slices.Concat(stack, []int{rows, inner})); err != nil {
		return nil, err
	}
	if b, err = n.broadcast(b, slices.Concat(stack, []int{inner, columns})); err != nil {
		return nil, err
	}
	return n.products(a, b, slices.Concat(stack, kept), rows, inner, columns)
}

// products multiplies two stacks of matrices.
func (n *node) products(a, b *tensor, shape []int, rows, inner, columns int) (*tensor, error) {
	if err := n.reserve(shape); err != nil {
		return nil, err
	}
	out, weights, x := make([]expr, product(shape)), make([]float64, inner), make([]expr, inner)
	for i := 0; i < len(out) && n.Err() == nil; i++ {
		row, column := i/columns*inner, i/(rows*columns)*inner*columns+i%columns
		for k := range inner {
			switch {
			case a.constant():
				weights[k], x[k] = a.values[row+k], b.at(column+k*columns)
			case b.constant():
				weights[k], x[k] = b.values[column+k*columns], a.exprs[row+k]
			default:
				weights[k], x[k] = 1, n.Mul(a.exprs[row+k], b.exprs[column+k*columns])
			}
		}
		out[i] = n.Sum(0, weights, x...)
	}
	return computed(shape, out, a.element), nil
}

// dense returns x·wᵀ + bias, for matrices x and w.
func (n *node) dense(x, w, bias *tensor) (*tensor, error) {
	w, err := n.permute(w, []int{1, 0})
	if err != nil {
		return nil, err
	}
	y, err := n.matMul(x, w)
	if err != nil || bias == nil {
		return y, err
	}
	if bias.size() != w.shape[1] {
		return nil, fmt.Errorf("expected %d biases, found %d", w.shape[1], bias.size())
	}
	return n.elementwise(func(x []expr) expr { return n.Add(x[0], x[1]) }, y, bias.reshaped(bias.size()))
}

// conv reads a dense layer that is written as a convolution whose kernel covers its whole input.
func conv(n *node) (*tensor, error) {
	x, w := n.in[0], n.in[1]
	other := func(list []int, than int) bool {
		return slices.ContainsFunc(list, func(v int) bool { return v != than })
	}
	padding := n.text("auto_pad")
	if len(x.shape) < 3 || len(w.shape) < 3 || !slices.Equal(x.shape[1:], w.shape[1:]) ||
		n.int("group", 1) != 1 || other(n.ints("pads"), 0) || other(n.ints("dilations"), 1) ||
		(padding == "SAME_UPPER" || padding == "SAME_LOWER") && other(w.shape[2:], 1) {
		return nil, fmt.Errorf("a convolution is supported only as a dense layer, with no padding and a kernel as large as its input; this has the kernel %v on the input %v", w.shape, x.shape)
	}
	size := product(x.shape[1:])
	y, err := n.dense(x.reshaped(x.shape[0], size), w.reshaped(w.shape[0], size), n.input(2))
	if err != nil {
		return nil, err
	}
	return alignAt(y, 0, len(x.shape)), nil
}

func batchNormalization(n *node) (*tensor, error) {
	if n.int("training_mode", 0) != 0 || slices.ContainsFunc(n.outputs[1:], func(name string) bool { return name != "" }) {
		return nil, errTraining
	}
	n.int("spatial", 1) // the shapes of the statistics say the same
	operands := []*tensor{n.in[0]}
	for i := 1; i < 5; i++ {
		n.constantInput(i)
		operands = append(operands, alignAt(n.in[i], 1, len(n.in[0].shape)))
	}
	epsilon := n.float("epsilon", 1e-5)
	n.Detailf("batch normalisation uses its running statistics")
	return n.elementwise(func(x []expr) expr {
		return n.Normalise(x[0], number(x[3]), number(x[4]), epsilon, number(x[1]), number(x[2]))
	}, operands...)
}

// scaler is (x - offset)·scale, from scikit-learn's scalers.
func scaler(n *node) (*tensor, error) {
	offset, scale := n.floats("offset"), n.floats("scale")
	if len(offset) == 0 || len(scale) == 0 {
		return nil, errors.New("expected an offset and a scale")
	}
	return n.elementwise(func(x []expr) expr {
		return n.Scale(n.Add(x[0], circuit.Constant(-number(x[1]))), number(x[2]))
	}, n.in[0], vector(offset), vector(scale))
}

func linearRegressor(n *node) (*tensor, error) {
	if transform := n.text("post_transform"); transform != "" && transform != "NONE" {
		return nil, fmt.Errorf("its transform %q is not supported", transform)
	}
	w, targets := vector(n.floats("coefficients")), n.int("targets", 1)
	if targets < 1 || targets > w.size() || w.size()%targets != 0 {
		return nil, fmt.Errorf("%d coefficients do not make %d targets", w.size(), targets)
	}
	var bias *tensor
	if n.has("intercepts") {
		bias = vector(n.floats("intercepts"))
	}
	x := n.in[0].reshaped(padded(n.in[0].shape, 2)...)
	return n.dense(x, w.reshaped(targets, w.size()/targets), bias)
}
