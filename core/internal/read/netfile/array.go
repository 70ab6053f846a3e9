package netfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/x448/float16"
)

// ErrDamaged is the error for a file whose parts do not fit together.
var ErrDamaged = errors.New("the file is cut short or damaged")

// Size returns the number of elements in an array of the given shape, which
// must be within MaxParameters.
func Size(shape []int) (int, error) {
	if len(shape) > MaxDepth {
		return 0, fmt.Errorf("an array has more than the limit of %d axes", MaxDepth)
	}
	size, extent := 1, 1 // extent leaves out empty axes, so that they hide no vast one
	for _, n := range shape {
		if n < 0 {
			return 0, fmt.Errorf("an array has the negative size %v", shape)
		}
		if n > MaxParameters || extent*n > MaxParameters {
			return 0, ErrParameters
		}
		size, extent = size*n, extent*max(n, 1)
	}
	return size, nil
}

// Strides returns how far apart the elements along each axis lie in row-major order.
func Strides(shape []int) []int {
	strides := make([]int, len(shape))
	for i, step := len(shape)-1, 1; i >= 0; i-- {
		strides[i], step = step, step*shape[i]
	}
	return strides
}

// ColumnStrides is Strides for column-major order, as in MATLAB and Fortran.
func ColumnStrides(shape []int) []int {
	strides, step := make([]int, len(shape)), 1
	for i, n := range shape {
		strides[i], step = step, step*n
	}
	return strides
}

// Positions returns, in row-major order, where each element of a strided array
// lies. The shape must have passed Size.
func Positions(shape, strides []int, offset int) []int {
	positions := []int{offset}
	for axis, n := range shape {
		if n == 1 {
			continue
		}
		next := make([]int, 0, len(positions)*n)
		for _, p := range positions {
			for i := range n {
				next = append(next, p+i*strides[axis])
			}
		}
		positions = next
	}
	return positions
}

// A Type is the way one number is stored. The zero Type is one that cannot be read.
type Type struct {
	// Kind is 'f' for IEEE floating point, 'b' for bfloat16, 'i' for signed and 'u' for unsigned.
	Kind      byte
	Bytes     int
	BigEndian bool
}

// Integer reports whether the type holds whole numbers only.
func (t Type) Integer() bool { return t.Kind == 'i' || t.Kind == 'u' }

// FromBits returns the number whose stored form is the low bits of an integer.
func (t Type) FromBits(bits uint64) float64 {
	switch {
	case t.Kind == 'u':
		return float64(bits)
	case t.Kind == 'i':
		unused := 64 - 8*t.Bytes
		return float64(int64(bits<<unused) >> unused)
	case t.Kind == 'b':
		return float64(math.Float32frombits(uint32(bits) << 16))
	case t.Bytes == 2:
		return float64(float16.Frombits(uint16(bits)).Float32())
	case t.Bytes == 4:
		return float64(math.Float32frombits(uint32(bits)))
	}
	return math.Float64frombits(bits)
}

func (t Type) at(data []byte, i int) float64 {
	var word [8]byte
	if t.BigEndian {
		copy(word[8-t.Bytes:], data[i*t.Bytes:])
		return t.FromBits(binary.BigEndian.Uint64(word[:]))
	}
	copy(word[:t.Bytes], data[i*t.Bytes:])
	return t.FromBits(binary.LittleEndian.Uint64(word[:]))
}

var errType = errors.New("its numbers are of a type that cannot be read, such as complex, quantised or 8-bit floating point")

// View returns, in row-major order, the elements of an array that lies within
// data. The strides and the offset count elements.
func (t Type) View(data []byte, shape, strides []int, offset int) ([]float64, error) {
	size, err := Size(shape)
	switch {
	case err != nil:
		return nil, err
	case t.Kind == 0:
		return nil, errType
	case len(strides) != len(shape):
		return nil, ErrDamaged
	case size > 0 && offset+lastOffset(shape, strides) >= len(data)/t.Bytes: // before anything is allocated
		return nil, ErrDamaged
	}
	values := make([]float64, size)
	for i, p := range Positions(shape, strides, offset) {
		if p < 0 || p >= len(data)/t.Bytes {
			return nil, ErrDamaged
		}
		values[i] = t.at(data, p)
	}
	return values, nil
}

func lastOffset(shape, strides []int) (offset int) {
	for axis, n := range shape {
		offset += (n - 1) * strides[axis]
	}
	return offset
}

// Decode is View for an array that fills data exactly.
func (t Type) Decode(data []byte, shape, strides []int) ([]float64, error) {
	if size, err := Size(shape); err == nil && t.Kind != 0 && size*t.Bytes != len(data) {
		return nil, ErrDamaged
	}
	return t.View(data, shape, strides, 0)
}

// An Array is an array in a file. It is decoded only if it is needed, since a
// checkpoint holds much else beside its network.
type Array struct {
	Shape   []int
	Integer bool
	// Values returns the elements in row-major order.
	Values func() ([]float64, error)
}

// Finite checks that the named array holds no NaN and no infinity.
func Finite(name string, values []float64) error {
	for _, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return fmt.Errorf("expected finite numbers in %q, found %v: training may have diverged", name, v)
		}
	}
	return nil
}
