// Package matfile reads MATLAB's MAT files: level 5, which save writes with -v6 and -v7, level 4 and version 7.3.
package matfile

import (
	"bytes"
	"cmp"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"io"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/weights"
)

const headerSize = 128

// Detect reports whether data has the header of level 5: text, then the version in either byte order.
func Detect(data []byte) bool {
	return len(data) >= headerSize && (string(data[124:128]) == "\x00\x01IM" || string(data[124:128]) == "\x01\x00MI")
}

// The types of data elements that hold no plain numbers.
const (
	typeMatrix     = 14
	typeCompressed = 15
	typeUTF8       = 16
	typeUTF16      = 17
	typeUTF32      = 18
)

var numberTypes = map[uint32]netfile.Type{
	1: {Kind: 'i', Bytes: 1}, 2: {Kind: 'u', Bytes: 1}, 3: {Kind: 'i', Bytes: 2}, 4: {Kind: 'u', Bytes: 2},
	5: {Kind: 'i', Bytes: 4}, 6: {Kind: 'u', Bytes: 4}, 12: {Kind: 'i', Bytes: 8}, 13: {Kind: 'u', Bytes: 8},
	7: {Kind: 'f', Bytes: 4}, 9: {Kind: 'f', Bytes: 8},
	typeUTF8: {Kind: 'u', Bytes: 1}, typeUTF16: {Kind: 'u', Bytes: 2}, typeUTF32: {Kind: 'u', Bytes: 4},
}

// A reader collects the variables of a file.
type reader struct {
	order           binary.ByteOrder
	bag             weights.Bag
	unpacked, count int
	objects         bool // whether the file has any
}

func newReader() *reader {
	return &reader{order: binary.LittleEndian, bag: weights.Bag{Advice: "Save a plain chain as cells W and b, with its activations in a cell act_fcns"}}
}

// enter counts one more variable, at the given depth, against the limits.
func (f *reader) enter(depth int) error {
	switch f.count++; {
	case f.count > netfile.MaxItems:
		return netfile.ErrTooMany
	case depth > netfile.MaxDepth:
		return netfile.ErrTooDeep
	}
	return nil
}

// Read reads a file for which Detect holds.
func Read(data []byte, r *netfile.Reading) ([]netfile.Layer, error) {
	f := newReader()
	if data[126] == 'M' {
		f.order = binary.BigEndian
	}
	for data = data[headerSize:]; len(data) > 0; {
		e, err := f.next(&data)
		if err == nil && e.kind == typeCompressed {
			e, err = f.inflate(e.data)
		}
		if err == nil {
			err = f.variable(e, "", 0)
		}
		if err != nil {
			return nil, err
		}
	}
	return f.finish(r)
}

func (f *reader) finish(r *netfile.Reading) ([]netfile.Layer, error) {
	if err := f.toolboxNetwork(); err != nil {
		return nil, err
	}
	return f.bag.Read(r)
}

var toolboxWeights = netfile.Pattern(`(^|\.)[IL]W($|[\d._])`)

// toolboxNetwork refuses what the Deep Learning Toolbox saves: an object, which
// only MATLAB can decode, or its fields, which leave out the scaling of the data.
func (f *reader) toolboxNetwork() error {
	for _, a := range f.bag.Arrays {
		if toolboxWeights().MatchString(a.Name) {
			return errors.New("the file holds IW and LW of a shallow network, without the scaling of its inputs and outputs. " +
				`Fold that into cells W and b, as W = {IW{1,1}, LW{2,1}} if there is none, and save("model.mat", "W", "b", "-v7")`)
		}
	}
	if f.objects && len(f.bag.Candidates()) == 0 {
		return errors.New("the file holds a MATLAB object, which only MATLAB can read. " + netfile.FromMATLAB)
	}
	return nil
}

// An element is a piece of a file, with the type that its tag gives.
type element struct {
	kind uint32
	data []byte
}

// next takes the element at the start of data.
func (f *reader) next(data *[]byte) (element, error) {
	rest := *data
	if len(rest) < 8 {
		return element{}, netfile.ErrDamaged
	}
	kind, size := f.order.Uint32(rest), int(f.order.Uint32(rest[4:]))
	if small := kind >> 16; small > 0 && small <= 4 { // the tag and the data share eight bytes
		*data = rest[8:]
		return element{kind & 0xffff, rest[4 : 4+small]}, nil
	}
	if size > len(rest)-8 {
		return element{}, netfile.ErrDamaged
	}
	end := 8 + size
	if kind != typeCompressed {
		end = min((end+7)&^7, len(rest))
	}
	*data = rest[end:]
	return element{kind, rest[8 : 8+size]}, nil
}

// inflate unpacks an element, whose own tag states its size before any of it is unpacked.
func (f *reader) inflate(packed []byte) (element, error) {
	stream, err := zlib.NewReader(bytes.NewReader(packed))
	var tag [8]byte
	if err == nil {
		_, err = io.ReadFull(stream, tag[:])
	}
	if err != nil {
		return element{}, netfile.ErrDamaged
	}
	size := int(f.order.Uint32(tag[4:]))
	if f.unpacked += size; f.unpacked > netfile.MaxUnpacked {
		return element{}, netfile.ErrUnpacked
	}
	// Reading on to the end of the stream checks its sum.
	data, err := io.ReadAll(io.LimitReader(stream, int64(size)+8))
	if err != nil || len(data) < size {
		return element{}, netfile.ErrDamaged
	}
	return element{f.order.Uint32(tag[:]), data[:size]}, nil
}

func (f *reader) numberType(e element) netfile.Type {
	t := numberTypes[e.kind]
	t.BigEndian = f.order == binary.BigEndian
	return t
}

// ints takes an element that is a short list of integers.
func (f *reader) ints(data *[]byte) (ints []int, err error) {
	e, err := f.next(data)
	t := f.numberType(e)
	if err != nil || !t.Integer() || len(e.data) < t.Bytes || len(e.data) > t.Bytes*netfile.MaxDepth {
		return nil, cmp.Or(err, netfile.ErrDamaged)
	}
	values, err := t.Decode(e.data, []int{len(e.data) / t.Bytes}, []int{1})
	for _, v := range values {
		ints = append(ints, int(v))
	}
	return ints, err
}
