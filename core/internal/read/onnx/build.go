package onnx

import (
	"encoding/binary"
	"math"
	"strconv"

	"google.golang.org/protobuf/encoding/protowire"

	"corral/core/internal/read/netfile"
)

// A Graph is an ONNX graph under construction. The readers of other formats
// that record a graph translate it into one, so that what an operator means,
// and what a batch is, stands in this package alone. The zero Graph is empty.
type Graph struct {
	// Label names the nodes that are added next, in messages.
	Label  string
	data   []byte
	values int
}

// A Value names a tensor of a Graph. The zero Value is an input that is left out.
type Value string

// An Attribute has a name, and an int, a float64, a string or a []int.
type Attribute struct {
	Name  string
	Value any
}

func appendBytes[T ~string | ~[]byte](message []byte, field protowire.Number, content T) []byte {
	return protowire.AppendBytes(protowire.AppendTag(message, field, protowire.BytesType), []byte(content))
}

func appendInts(message []byte, field protowire.Number, values ...int) []byte {
	for _, v := range values {
		message = protowire.AppendVarint(protowire.AppendTag(message, field, protowire.VarintType), uint64(v))
	}
	return message
}

func (g *Graph) fresh() Value {
	g.values++
	return Value("#" + strconv.Itoa(g.values))
}

// Input adds an input. A size of 0 leaves an axis open.
func (g *Graph) Input(name string, shape []int) Value {
	var axes []byte
	for _, size := range shape {
		axes = appendBytes(axes, shapeDimension, appendInts(nil, dimensionValue, size))
	}
	kind := appendBytes(appendInts(nil, typeElement, float64Type), typeShape, axes)
	g.data = appendBytes(g.data, graphInput, appendBytes(appendBytes(nil, valueName, name), valueType, appendBytes(nil, typeTensor, kind)))
	return Value(name)
}

// Output makes v an output with the given name, which no input or other output has.
func (g *Graph) Output(name string, v Value) {
	g.add("Identity", []Value{v}, []Value{Value(name)}, nil)
	g.data = appendBytes(g.data, graphOutput, appendBytes(nil, valueName, name))
}

// Constant adds a tensor of real numbers.
func (g *Graph) Constant(shape []int, values ...float64) Value {
	raw := make([]byte, 0, 8*len(values))
	for _, v := range values {
		raw = binary.LittleEndian.AppendUint64(raw, math.Float64bits(v))
	}
	return g.initializer(shape, float64Type, appendBytes(nil, tensorRaw, raw))
}

// Number adds a scalar.
func (g *Graph) Number(v float64) Value { return g.Constant(nil, v) }

// Array adds a stored array, within the limit on parameters.
func (g *Graph) Array(name string, a netfile.Array) (Value, error) {
	values, err := a.Values()
	if err != nil {
		return "", err
	}
	if len(g.data)/8+len(values) > 2*netfile.MaxParameters {
		return "", netfile.ErrParameters
	}
	return g.Constant(a.Shape, values...), netfile.Finite(name, values)
}

// Ints adds a vector of integers, such as a shape.
func (g *Graph) Ints(values ...int) Value {
	return g.initializer([]int{len(values)}, int64Type, appendInts(nil, tensorInt64s, values...))
}

func (g *Graph) initializer(shape []int, element int, content []byte) Value {
	v := g.fresh()
	g.data = appendBytes(g.data, graphInitializer, appendBytes(appendInts(appendInts(content, tensorDims, shape...), tensorType, element), tensorName, v))
	return v
}

// Op adds a node with one output.
func (g *Graph) Op(kind string, inputs ...Value) Value { return g.OpWith(kind, nil, inputs...) }

// OpWith is Op with attributes.
func (g *Graph) OpWith(kind string, attributes []Attribute, inputs ...Value) Value {
	v := g.fresh()
	g.add(kind, inputs, []Value{v}, attributes)
	return v
}

// Activation adds the named activation of netfile's. The slope is that of leaky_relu, or the alpha of elu.
func (g *Graph) Activation(x Value, name string, slope float64) Value {
	return g.OpWith(builtActivation, []Attribute{{"name", name}}, x, g.Number(slope))
}

// builtActivation is an operator of our own, for Activation.
const builtActivation = "corral.Activation"

func (g *Graph) add(kind string, inputs, outputs []Value, attributes []Attribute) {
	node := appendBytes(appendBytes(nil, nodeOperator, kind), nodeName, g.Label)
	for _, v := range inputs {
		node = appendBytes(node, nodeInput, v)
	}
	for _, v := range outputs {
		node = appendBytes(node, nodeOutput, v)
	}
	for _, a := range attributes {
		attribute := appendBytes(nil, attributeName, a.Name)
		switch v := a.Value.(type) {
		case int:
			attribute = appendInts(attribute, attributeInt, v)
		case []int:
			attribute = appendInts(attribute, attributeInts, v...)
		case float64:
			attribute = protowire.AppendFixed32(protowire.AppendTag(attribute, attributeFloat, protowire.Fixed32Type), math.Float32bits(float32(v)))
		case string:
			attribute = appendBytes(attribute, attributeString, v)
		}
		node = appendBytes(node, nodeAttribute, attribute)
	}
	g.data = appendBytes(g.data, graphNode, node)
}

// Read returns the layers of the graph.
func (g *Graph) Read(r *netfile.Reading) ([]netfile.Layer, error) {
	const opset = 23
	return (&model{Reading: r, graph: message{g.data, new(error)}, opset: opset, built: true}).read()
}
