package onnx

import (
	"errors"
	"fmt"
	"math"

	"github.com/x448/float16"

	"corral/core/internal/read/circuit"
)

// This file keeps the types of tensors. A network is read as a function of real
// numbers, so a value that depends on the input may change between floating-point
// types freely. A constant takes the value that its new type gives it.

// Values of TensorProto.DataType.
const (
	float32Type  = 1
	int64Type    = 7
	boolType     = 9
	float16Type  = 10
	float64Type  = 11
	bfloat16Type = 16
)

func (t *tensor) integer() bool { return elementTypes[t.element].Integer() }

// as returns t with another type, and the same values.
func (t *tensor) as(element int) *tensor {
	return &tensor{shape: t.shape, values: t.values, exprs: t.exprs, element: element}
}

var errRounds = errors.New("it casts or rounds a value that depends on the input to a whole number, which is not supported")

func (n *node) cast(to int) (*tensor, error) {
	x, target := n.in[0], elementTypes[to]
	switch {
	case target.Kind == 0:
		return nil, errors.New("it casts to a type that is not supported")
	case !x.constant() && target.Integer() && x.element != to:
		return nil, errRounds
	case !x.constant():
		if target.Bytes == 2 {
			n.Assumef("the rounding of values to 16 bits within the graph is left out")
		}
		return x.as(to), nil
	}
	return n.each(x.as(to), func(e expr) expr {
		v := number(e)
		switch {
		case to == boolType:
			v = truth(v != 0)
		case to == float32Type:
			v = float64(float32(v))
		case to == float16Type:
			v = float64(float16.Fromfloat32(float32(v)).Float32())
		case to == bfloat16Type: // to the nearest, and from a tie to even
			bits := math.Float32bits(float32(v))
			v = target.FromBits(uint64(bits+0x7fff+bits>>16&1) >> 16)
		case target.Integer() && x.integer() && math.Abs(v) < 1<<53: // the high bits are dropped
			v = target.FromBits(uint64(int64(v)) & (math.MaxUint64 >> (64 - 8*target.Bytes)))
		}
		return circuit.Constant(v)
	})
}

// whole rounds the result of an operator on integers towards zero, and refuses one that its type cannot hold.
func whole(t *tensor) (*tensor, error) {
	if !t.integer() || t.element == boolType {
		return t, nil
	}
	if !t.constant() {
		return nil, errRounds
	}
	element := elementTypes[t.element]
	least, most := 0.0, math.Ldexp(1, 8*element.Bytes)
	if element.Kind == 'i' {
		least, most = -most/2, most/2
	}
	values := make([]float64, len(t.values))
	for i, v := range t.values {
		if values[i] = math.Trunc(v); !(values[i] >= least && values[i] <= most-1) {
			return nil, fmt.Errorf("it casts or computes %v, which is out of the range of its integer type", v)
		}
	}
	return &tensor{shape: t.shape, values: values, element: t.element}, nil
}
