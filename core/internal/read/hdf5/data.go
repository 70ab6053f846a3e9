package hdf5

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"corral/core/internal/read/netfile"
)

// Data is the array of a dataset or an attribute. It is decoded only when asked for.
type Data struct {
	Shape []int

	file    *File
	class   int
	size    int          // of an element, in bytes
	number  netfile.Type // zero for other elements
	inline  []byte       // an attribute's elements
	layout  []byte       // a dataset's messages
	filters []byte
	flaw    error // why it cannot be read
}

// The classes of datatypes.
const (
	classInteger   = 0
	classFloat     = 1
	classString    = 3
	classReference = 7
	classEnum      = 8
	classVariable  = 9
	classOther     = -1
)

func (d *Data) readShape(c *cursor) {
	version, rank := c.uint(1), c.uint(1)
	const null = 2
	if kind := c.skip(1).uint(1); version == 1 {
		c.skip(4)
	} else if kind == null {
		d.Shape = []int{0}
	}
	for range rank {
		d.Shape = append(d.Shape, c.length())
	}
}

// standardFloats has the place and size of the exponent and of the mantissa in IEEE's formats, by their bytes.
var standardFloats = [...]string{2: "\x0a\x05\x00\x0a", 4: "\x17\x08\x00\x17", 8: "\x34\x0b\x00\x34"}

func (d *Data) readType(c *cursor) {
	class, flags, size := c.uint(1)&15, c.uint(3), c.uint(4)
	if class == classEnum { // as h5py stores booleans
		class, flags, size = c.uint(1)&15, c.uint(3), c.uint(4)
	}
	d.class, d.size = class, size
	number := netfile.Type{Bytes: size, BigEndian: flags&1 != 0}
	full := func() bool { return slices.Contains([]int{1, 2, 4, 8}, size) && c.uint(2) == 0 && c.uint(2) == 8*size }
	const signed, vaxOrder, ofText = 8, 0x40, 1
	switch {
	case class == classInteger && full():
		if number.Kind = 'u'; flags&signed != 0 {
			number.Kind = 'i'
		}
		d.number = number
	case class == classFloat && flags&vaxOrder == 0 && full() && string(c.take(4)) == standardFloats[size]:
		number.Kind = 'f'
		d.number = number
	case class == classVariable && flags&15 != ofText, class == classReference && flags&15 != 0:
		d.class = classOther
	}
}

// IsText reports whether the elements are strings.
func (d *Data) IsText() bool { return d != nil && (d.class == classString || d.class == classVariable) }

// IsReferences reports whether the elements refer to objects.
func (d *Data) IsReferences() bool { return d != nil && d.class == classReference }

// Numbers returns the array. Its Values fail where the elements are no plain numbers.
func (d *Data) Numbers() netfile.Array { return d.numbers(d.Shape, netfile.Strides) }

// Transposed is Numbers with the axes in reverse, as MATLAB means them.
func (d *Data) Transposed() netfile.Array {
	shape := slices.Clone(d.Shape)
	slices.Reverse(shape)
	return d.numbers(shape, netfile.ColumnStrides)
}

func (d *Data) numbers(shape []int, strides func([]int) []int) netfile.Array {
	return netfile.Array{Shape: shape, Integer: d.number.Integer(), Values: func() ([]float64, error) {
		if d.number.Kind == 0 {
			return nil, cmp.Or(d.flaw, errors.New("expected real numbers, found complex ones or other elements"))
		}
		raw := d.bytes()
		if d.file.err != nil {
			return nil, d.file.err
		}
		return d.number.Decode(raw, shape, strides(shape))
	}}
}

// Texts returns the elements if they are strings. The receiver may be nil.
func (d *Data) Texts() (texts []string) {
	if !d.IsText() {
		return nil
	}
	d.each(func(c *cursor) {
		text := c.rest
		if d.class == classVariable {
			text = c.globalObject()
		}
		text, _, _ = bytes.Cut(c.counted(text), []byte{0})
		texts = append(texts, string(text))
	})
	return texts
}

// References returns the objects that the elements refer to.
func (d *Data) References() (objects []*Object) {
	d.each(func(c *cursor) { objects = append(objects, c.object(c.address())) })
	return objects
}

func (d *Data) each(visit func(element *cursor)) {
	for c := d.file.over(d.bytes()); len(c.rest) > 0 && c.step(); {
		visit(c.over(c.take(d.size)))
	}
}

// globalObject returns the content of an element of variable length, which lies in a global heap.
func (c *cursor) globalObject() []byte {
	size, address, index := c.uint(4), c.address(), c.uint(4)
	if size == 0 {
		return nil
	}
	for heap := c.at(address).expect("GCOL").skip(4 + c.lengthSize); c.step(); {
		found, stored := heap.uint(2), heap.skip(6).length()
		if found == index {
			return c.over(heap.take(stored)).take(size)
		}
		c.check(found != 0)
		heap.skip(padded(stored))
	}
	return nil
}
