package onnx

import (
	"encoding/binary"
	"math"

	"google.golang.org/protobuf/encoding/protowire"

	"corral/core/internal/read/netfile"
)

// The field numbers of onnx.proto.
const (
	modelProducer = 2
	modelGraph    = 7
	modelOpset    = 8
	modelFunction = 25
	opsetDomain   = 1
	opsetVersion  = 2

	graphNode        = 1
	graphInitializer = 5
	graphInput       = 11
	graphOutput      = 12

	nodeInput     = 1
	nodeOutput    = 2
	nodeName      = 3
	nodeOperator  = 4
	nodeAttribute = 5
	nodeDomain    = 7
	nodeOverload  = 8

	functionName     = 1
	functionInput    = 4
	functionOutput   = 5
	functionNode     = 7
	functionDomain   = 10
	functionDefault  = 11
	functionOverload = 13

	attributeName      = 1
	attributeFloat     = 2
	attributeInt       = 3
	attributeString    = 4
	attributeTensor    = 5
	attributeGraph     = 6
	attributeFloats    = 7
	attributeInts      = 8
	attributeReference = 21

	valueName      = 1
	valueType      = 2
	typeTensor     = 1
	typeElement    = 1
	typeShape      = 2
	shapeDimension = 1
	dimensionValue = 1
	dimensionName  = 2

	tensorDims     = 1
	tensorType     = 2
	tensorFloats   = 4
	tensorInt32s   = 5
	tensorInt64s   = 7
	tensorName     = 8
	tensorRaw      = 9
	tensorDoubles  = 10
	tensorUint64s  = 11
	tensorExternal = 13
	tensorLocation = 14
	entryKey       = 1
	entryValue     = 2
)

// A message is an encoded protocol buffer. A missing field reads as zero, as
// the protocol says. A malformed message sets *err, which all the messages of
// a file share.
type message struct {
	data []byte
	err  *error
}

// each calls visit with every occurrence of a field: the content of one that
// has a length, and otherwise its encoded value.
func (m message) each(field protowire.Number, visit func(value []byte)) {
	for data := m.data; len(data) > 0; {
		number, wire, n := protowire.ConsumeField(data)
		if n < 0 {
			*m.err = netfile.ErrDamaged
			return
		}
		if number == field {
			_, _, tag := protowire.ConsumeTag(data)
			value := data[tag:n]
			if wire == protowire.BytesType {
				value, _ = protowire.ConsumeBytes(value)
			}
			visit(value)
		}
		data = data[n:]
	}
}

// bytes returns the last occurrence of a field, or nil for none.
func (m message) bytes(field protowire.Number) (last []byte) {
	m.each(field, func(value []byte) { last = value })
	return last
}

func (m message) text(field protowire.Number) string { return string(m.bytes(field)) }

func (m message) child(field protowire.Number) message { return message{m.bytes(field), m.err} }

func (m message) children(field protowire.Number) (all []message) {
	m.each(field, func(value []byte) {
		if len(all) == netfile.MaxItems {
			*m.err = netfile.ErrTooMany
			return
		}
		all = append(all, message{value, m.err})
	})
	return all
}

func (m message) texts(field protowire.Number) (all []string) {
	for _, child := range m.children(field) {
		all = append(all, string(child.data))
	}
	return all
}

// packed returns the values of a repeated field end to end, whether or not the writer packed them.
func (m message) packed(field protowire.Number) (all []byte) {
	m.each(field, func(value []byte) { all = append(all, value...) })
	return all
}

func (m message) ints(field protowire.Number) (all []int) {
	for data := m.packed(field); len(data) > 0; {
		v, n := protowire.ConsumeVarint(data)
		if n < 0 || len(all) == netfile.MaxParameters {
			*m.err = netfile.ErrDamaged
			return nil
		}
		all, data = append(all, int(v)), data[n:]
	}
	return all
}

func (m message) int(field protowire.Number) int {
	v, _ := protowire.ConsumeVarint(m.bytes(field))
	return int(v)
}

func (m message) floats(field protowire.Number) (all []float64) {
	for data := m.packed(field); len(data) >= 4 && len(all) <= netfile.MaxParameters; data = data[4:] {
		all = append(all, float64(math.Float32frombits(binary.LittleEndian.Uint32(data))))
	}
	return all
}
