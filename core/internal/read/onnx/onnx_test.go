package onnx

import (
	"encoding/binary"
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
)

// The values that graphs compute are tested on the files in core/network/testdata.

// Changing bytes at random seldom reaches far into an operator. These graphs are
// well formed, but their shapes, operands and attributes are arbitrary.
func TestArbitraryGraphsGiveLayersOrAnError(t *testing.T) {
	const graphs = 20000
	read := 0
	for seed := range graphs {
		g := generator{rand.New(rand.NewPCG(uint64(seed), 0))}
		layers, err := Read(g.model(), new(netfile.Reading))
		if (err == nil) == (len(layers) == 0) {
			t.Fatalf("seed %d: got %d layers and the error %v", seed, len(layers), err)
		}
		if err == nil {
			read++
		}
	}
	if read < graphs/20 {
		t.Errorf("only %d graphs were read, too few to reach much of the code", read)
	}
}

func TestSmallGraphCannotMakeVastTensors(t *testing.T) {
	graph := field(modelGraph,
		field(graphInitializer, text(tensorName, "s"), varints(tensorDims, 1), varints(tensorType, 7), varints(tensorInt64s, 9_000_000)),
		field(graphNode, text(nodeOperator, "Expand"), text(nodeInput, "x"), text(nodeInput, "s"), text(nodeOutput, "y")),
		field(graphInput, text(valueName, "x"), field(valueType, field(typeTensor, varints(typeElement, 1)))),
		field(graphOutput, text(valueName, "y")))
	if _, err := Read(graph, new(netfile.Reading)); !errors.Is(err, circuit.ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}

type generator struct{ *rand.Rand }

func field(number protowire.Number, parts ...[]byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), slices.Concat(parts...))
}

func text(number protowire.Number, s string) []byte { return field(number, []byte(s)) }

func varints(number protowire.Number, values ...int) (out []byte) {
	for _, v := range values {
		out = protowire.AppendVarint(protowire.AppendTag(out, number, protowire.VarintType), uint64(v))
	}
	return out
}

func oneOf[T any](g generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g generator) shape() (shape []int) {
	for range oneOf(g, 0, 1, 1, 1, 2, 2, 3, 4) {
		shape = append(shape, oneOf(g, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3))
	}
	return shape
}

func (g generator) numbers(n int) (values []int) {
	for range n {
		values = append(values, oneOf(g, 0, 0, 0, 1, 1, 1, 1, 2, 2, 3, -1, -1, -2, -3, math.MaxInt64, math.MinInt64))
	}
	return values
}

func (g generator) model() []byte {
	var graph, dimensions []byte
	for _, n := range g.shape() {
		dimensions = append(dimensions, field(shapeDimension, varints(dimensionValue, n))...)
	}
	for _, name := range []string{"a", "b", "c"} {
		shape := g.shape()
		graph = append(graph, field(graphInitializer, text(tensorName, name), varints(tensorDims, shape...),
			varints(tensorType, 7), varints(tensorInt64s, g.numbers(product(shape))...))...)
	}
	graph = slices.Concat(graph,
		g.node([]string{"h"}, "x", "a"), g.node(oneOf(g, []string{"y"}, []string{"y", "z"}), "x", "x", "h", "b"),
		field(graphInput, text(valueName, "x"), field(valueType, field(typeTensor, varints(typeElement, 1), field(typeShape, dimensions)))),
		field(graphOutput, text(valueName, "y")))
	return slices.Concat(field(modelGraph, graph), field(modelOpset, varints(opsetVersion, oneOf(g, 6, 13))))
}

var (
	kinds      = sync.OnceValue(func() []string { return slices.Sorted(maps.Keys(operators())) })
	attributes = strings.Fields("axis axis axis axes perm starts ends split shape start end to transA transB keepdims num_outputs allowzero " +
		"value_ints value_floats value offset scale coefficients targets then_branch")
)

func (g generator) node(outputs []string, operands ...string) []byte {
	kind := oneOf(g, kinds()...)
	node := text(nodeOperator, kind)
	if dot := strings.LastIndex(kind, "."); dot >= 0 {
		node = append(text(nodeOperator, kind[dot+1:]), text(nodeDomain, kind[:dot])...)
	}
	for range operators()[kind].inputs + oneOf(g, 0, 0, 0, 1, 1, 2, 3, 4) {
		node = append(node, text(nodeInput, oneOf(g, operands...))...)
		operands = []string{"a", "a", "b", "b", "c", "c", "x", ""}
	}
	for _, name := range outputs {
		node = append(node, text(nodeOutput, name)...)
	}
	for range oneOf(g, 0, 0, 0, 1, 1, 2) {
		one := binary.LittleEndian.AppendUint32(nil, math.Float32bits(1))
		node = append(node, field(nodeAttribute, text(attributeName, oneOf(g, attributes...)), varints(attributeInt, g.numbers(1)...),
			varints(attributeInts, g.numbers(g.IntN(4))...), field(attributeFloats, slices.Repeat(one, g.IntN(4))))...)
	}
	return field(graphNode, node)
}
