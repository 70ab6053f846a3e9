// Package onnx reads ONNX models. It runs the graph once on symbols (see
// package circuit), so the arithmetic of shapes needs no patterns of its own:
// it is the part of the graph that comes out constant.
package onnx

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
)

// Detect reports whether data starts as an ONNX model does: with a small IR
// version, then another field of a model.
func Detect(data []byte) bool {
	if len(data) < 4 || data[0] != 0x08 || data[1] > 0x40 {
		return false
	}
	field, wire, n := protowire.ConsumeTag(data[2:])
	return n > 0 && field >= modelProducer && field <= modelOpset && (wire == protowire.BytesType || wire == protowire.VarintType)
}

// A model is a file being read.
type model struct {
	*netfile.Reading
	graph     message
	opset     int
	functions map[[3]string]message // by domain, name and overload
	built     bool                  // by a reader of another format
	files     map[string][]byte     // of weights
	fileBytes int
}

// Read reads a model. Its inputs, and likewise its outputs, are flattened and joined in graph order.
func Read(data []byte, r *netfile.Reading) ([]netfile.Layer, error) {
	file := message{data, new(error)}
	m := &model{Reading: r, graph: file.child(modelGraph), files: map[string][]byte{}, functions: map[[3]string]message{}}
	if m.graph.data == nil {
		return nil, cmp.Or(*file.err, errors.New("expected an ONNX model, but the file holds no graph. Is it a TensorFlow model? "+netfile.FromKeras))
	}
	for _, opset := range file.children(modelOpset) {
		if isStandard(opset.text(opsetDomain)) {
			m.opset = opset.int(opsetVersion)
		}
	}
	r.Detailf("written by %s with operator set %d", cmp.Or(file.text(modelProducer), "an unnamed program"), m.opset)
	for _, function := range file.children(modelFunction) {
		m.functions[[3]string{function.text(functionDomain), function.text(functionName), function.text(functionOverload)}] = function
	}
	return m.read()
}

func (m *model) read() (layers []netfile.Layer, err error) {
	defer func() { err = cmp.Or(*m.graph.err, err) }()
	// A graph may leave the width of its input open. Its first weights then tell it.
	layers, err = m.lower(1)
	if mismatch, ok := errors.AsType[*sizeError](err); ok {
		if retried, err := m.lower(mismatch.wanted); err == nil {
			return retried, nil
		}
	}
	return layers, err
}

func isStandard(domain string) bool { return domain == "" || domain == "ai.onnx" }

// A sizeError is a mismatch of shapes that an operand of the wanted width would mend.
type sizeError struct {
	error
	wanted int
}

// A port is an input or an output of the graph.
type port struct {
	name string
	*tensor
}

// lower runs the graph. An input whose last axis has no stated size gets the given width.
func (m *model) lower(openWidth int) ([]netfile.Layer, error) {
	run := &machine{model: m}
	run.Report = m.Reading
	scope := run.newScope(m.graph, m.graph.children(graphNode), nil)
	inputs, err := scope.feed(openWidth)
	if err != nil {
		return nil, err
	}
	outputs, err := scope.results()
	if errors.Is(err, circuit.ErrTooLarge) && run.batchSize(inputs) > 1 {
		return nil, fmt.Errorf("%w: export it with a batch of one", err)
	} else if err != nil {
		return nil, err
	}
	layers, batch, err := run.oneSample(inputs, outputs)
	if err != nil {
		return nil, err
	}
	if batch > 1 {
		m.Detailf("the graph treats a batch of %d samples alike, and one of them is read", batch)
	}
	for _, name := range run.openInputs {
		m.Assumef("the graph does not state the size of the last axis of %s, which is taken as %d", name, openWidth)
	}
	m.describe("input", inputs, batch)
	m.describe("output", outputs, batch)
	if !m.built {
		m.Detailf("operators: %s", strings.Join(run.operators, ", "))
	}
	return layers, nil
}

// feed gives symbols to the inputs of the graph.
func (s *scope) feed(openWidth int) (inputs []port, err error) {
	infos := slices.DeleteFunc(s.graph.children(graphInput), func(info message) bool {
		_, isWeight := s.initializers[info.text(valueName)]
		return isWeight
	})
	for _, info := range infos {
		name, kind := info.text(valueName), info.child(valueType).child(typeTensor)
		if strings.HasSuffix(name, ".weight") {
			return nil, fmt.Errorf("the weights %q are an input of the graph: export it with its parameters", name)
		}
		if element := elementTypes[kind.int(typeElement)]; element.Kind == 0 || element.Integer() {
			return nil, fmt.Errorf("the input %q is not a tensor of floating-point numbers", name)
		}
		shape, open := declaredShape(kind, openWidth)
		if open && isBatch(kind, len(infos)) {
			shape[len(shape)-1] = 1
		} else if open {
			s.guessing = openWidth == 1
			s.openInputs = append(s.openInputs, name)
		}
		if err := s.reserve(shape); err != nil {
			return nil, err
		}
		symbols, err := s.Inputs(product(shape))
		if err != nil {
			return nil, fmt.Errorf("the input %q has the shape %v: %w", name, shape, err)
		}
		s.values[name] = &tensor{shape: shape, exprs: symbols, element: kind.int(typeElement)}
		inputs = append(inputs, port{name, s.values[name]})
	}
	return inputs, nil
}

// isBatch reports whether the last axis of an input, which is open, is the batch: it is called so, or is the only axis beside other inputs.
func isBatch(kind message, inputs int) bool {
	axes := kind.child(typeShape).children(shapeDimension)
	return len(axes) == 1 && inputs > 1 || len(axes) > 0 && strings.Contains(strings.ToLower(axes[len(axes)-1].text(dimensionName)), "batch")
}

// declaredShape gives each open axis the size 1, as it is a batch, but for the last.
// It reports whether that one is open too.
func declaredShape(kind message, openWidth int) (shape []int, open bool) {
	if kind.bytes(typeShape) == nil {
		return []int{1, openWidth}, true
	}
	dimensions := kind.child(typeShape).children(shapeDimension)
	for i, dimension := range dimensions {
		n := dimension.int(dimensionValue)
		if n <= 0 && i == len(dimensions)-1 {
			n, open = openWidth, true
		}
		shape = append(shape, max(n, 1))
	}
	return shape, open
}

// results computes the outputs of the graph, or those that the user selects.
func (s *scope) results() (outputs []port, err error) {
	names := outputNames(s.graph)
	if s.Select != "" && len(names) > 1 {
		s.Use("select")
		choices := names
		names = s.Selection()
		for i, name := range names {
			if names[i] = netfile.Match(choices, name); names[i] == "" {
				return nil, netfile.Ask("select", choices, "the graph has no output %q", name)
			}
		}
	}
	for _, name := range names {
		t, err := s.value(name)
		if err != nil {
			return nil, err
		}
		if isSequence(t) {
			return nil, fmt.Errorf("the output %q is a sequence, and no tensor", name)
		}
		if err := s.Reserve(t.size()); err != nil {
			return nil, err
		}
		outputs = append(outputs, port{name, t})
	}
	return outputs, nil
}

func outputNames(graph message) (names []string) {
	for _, info := range graph.children(graphOutput) {
		names = append(names, info.text(valueName))
	}
	return names
}

// oneSample lowers the graph. One that was traced with a batch of several
// samples has that size fixed in it. It is cut down to one sample only if each
// sample gives the very same layers, from its own inputs alone.
func (m *machine) oneSample(inputs, outputs []port) (layers []netfile.Layer, batch int, err error) {
	batch = m.batchSize(inputs)
	for _, output := range outputs {
		if output.size()%batch != 0 {
			batch = 1
		}
	}
	for i := range batch {
		next, err := m.Layers(sample(inputs, i, batch), sample(outputs, i, batch))
		if batch > 1 && (err != nil || i > 0 && !reflect.DeepEqual(next, layers)) {
			layers, err = m.Layers(sample(inputs, 0, 1), sample(outputs, 0, 1))
			return layers, 1, err
		} else if err != nil {
			return nil, 0, err
		}
		layers = next
	}
	return layers, batch, nil
}

// batchSize returns the size of the first axis, where all inputs share it and
// the graph has a value with more axes. Otherwise it returns 1.
func (m *machine) batchSize(inputs []port) int {
	if len(inputs) == 0 || !m.matrices && !slices.ContainsFunc(inputs, func(p port) bool { return len(p.shape) > 1 }) {
		return 1
	}
	for _, p := range inputs {
		if len(p.shape) == 0 || p.shape[0] != inputs[0].shape[0] {
			return 1
		}
	}
	return inputs[0].shape[0]
}

func sample(ports []port, i, batch int) (joined []circuit.Expr) {
	for _, p := range ports {
		n := p.size() / batch
		joined = append(joined, p.elements(i*n, (i+1)*n)...)
	}
	return joined
}

func (m *model) describe(side string, ports []port, batch int) {
	var parts []string
	for _, p := range ports {
		parts = append(parts, fmt.Sprintf("%s (%d)", p.name, p.size()/batch))
		if longest := slices.Max(padded(p.shape, 1)); batch == 1 && longest < p.size() {
			m.Assumef("the %s %s, of shape %v, is flattened row by row", side, p.name, p.shape)
		}
	}
	if len(ports) == 1 {
		m.Detailf("%s: %s", side, parts[0])
	} else {
		m.Assumef("the %ss are joined in this order: %s", side, netfile.Join(parts, "and"))
	}
}
