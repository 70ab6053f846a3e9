package keras

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/onnx"
)

// A tensor is a value in the graph, with its number of axes and the name of the layer that gave it.
type tensor struct {
	onnx.Value
	rank int
	name string
}

// A layer is the configuration of a layer or a model.
type layer struct {
	class, name string
	custom      bool // its class is not Keras' own
	config      map[string]any
	calls       []any // its inbound nodes, in a functional model
	key         any   // what a GetItem has in its brackets
	weights     store
}

func field(object any, key string) any {
	fields, _ := object.(map[string]any)
	return fields[key]
}

func text(v any) string {
	s, _ := v.(string)
	return s
}

// list returns the items of a list or a tuple.
func list(v any) []any {
	if field(v, "class_name") == "__tuple__" {
		v = cmp.Or(field(v, "items"), field(field(v, "config"), "value"))
	}
	items, _ := v.([]any)
	return items
}

func newLayer(v any) *layer {
	l := &layer{class: text(field(v, "class_name")), calls: list(field(v, "inbound_nodes"))}
	if l.config, _ = field(v, "config").(map[string]any); l.config == nil {
		l.config = map[string]any{"layers": field(v, "config")} // a Sequential before Keras 2.2.3
	}
	module := text(field(v, "module"))
	l.custom = field(v, "module") != nil && !strings.HasPrefix(strings.TrimPrefix(module, "tf_"), "keras")
	l.name = cmp.Or(text(field(v, "name")), text(l.config["name"]))
	return l
}

func (l *layer) String() string {
	if l.name == "" {
		return l.class
	}
	return fmt.Sprintf("%s %q", l.class, l.name)
}

func (l *layer) isModel() bool {
	return !l.custom && slices.Contains([]string{"Sequential", "Functional", "Model"}, l.class)
}

func (l *layer) unrecorded() error {
	return netfile.Refuse(fmt.Errorf("the file does not record what %s computes", l), netfile.FromKeras)
}

// model applies a model to its inputs. Without any, it makes those of the graph.
func (t *translation) model(m *layer, inputs []tensor) ([]tensor, error) {
	if !m.isModel() || m.config["layers"] == nil {
		return nil, m.unrecorded()
	}
	if t.depth++; t.depth > netfile.MaxDepth {
		return nil, netfile.ErrTooDeep
	}
	defer func() { t.depth-- }()
	var layers []*layer
	for _, v := range list(m.config["layers"]) {
		layers = append(layers, newLayer(v))
	}
	if t.calls += len(layers); len(layers) > 4*netfile.MaxLayers || t.calls > netfile.MaxItems {
		return nil, netfile.ErrLayers
	}
	if len(layers) == 0 {
		return nil, errors.New("the model has no layers")
	}
	m.weights.share(layers)
	if m.class == "Sequential" {
		return t.sequential(m, layers, inputs)
	}
	f := &functional{translation: t, layers: map[string]*layer{}, first: map[string]int{}, results: map[call][]tensor{}}
	used := references(m.config["output_layers"])
	for _, l := range layers {
		f.layers[l.name] = l
		for _, arguments := range l.calls {
			used = append(used, references(arguments)...)
		}
	}
	for _, r := range used {
		if first, ok := f.first[r.layer]; !ok || r.node < first {
			f.first[r.layer] = r.node
		}
	}
	ports := references(m.config["input_layers"])
	if inputs != nil && len(inputs) != len(ports) {
		return nil, fmt.Errorf("%s takes %d inputs, but is given %d", m, len(ports), len(inputs))
	}
	for i, port := range ports {
		if l := f.layers[port.layer]; inputs != nil {
			f.results[port.call] = inputs[i : i+1]
		} else if l != nil && f.results[port.call] == nil {
			f.results[port.call] = []tensor{t.input(l, nil, false)}
		}
	}
	return f.values(references(m.config["output_layers"]))
}

// input makes an input of the graph. Where the file has no shape for it, the first weights give its width.
// With oneRow, it has one place along each axis but the last.
func (t *translation) input(l *layer, built any, oneRow bool) tensor {
	sizes := []any{nil, nil}
	for _, given := range []any{built, l.config["batch_input_shape"], l.config["batch_shape"]} {
		if len(list(given)) > 0 {
			sizes = list(given)
		}
	}
	shape := []int{1}
	for _, size := range sizes[1:] {
		n, _ := size.(float64)
		shape = append(shape, int(min(n, netfile.MaxParameters+1)))
	}
	if oneRow && len(shape) > 2 {
		t.Detailf("the model treats each row of its input alike and apart, so it is read for one row")
		shape = append(slices.Repeat([]int{1}, len(shape)-1), shape[len(shape)-1])
	}
	name := l.name
	if l.class != "InputLayer" {
		name += "_input"
	}
	return tensor{t.Input(name, shape), len(shape), name}
}

func (t *translation) sequential(m *layer, layers []*layer, x []tensor) (_ []tensor, err error) {
	if x == nil {
		mixesRows := func(l *layer) bool {
			return l.isModel() || slices.Contains([]string{"Flatten", "Reshape", "PReLU", "Rescaling"}, l.class)
		}
		x = []tensor{t.input(layers[0], m.config["build_input_shape"], !slices.ContainsFunc(layers, mixesRows))}
	}
	for i := 0; i < len(layers) && err == nil; i++ {
		x, err = t.apply(layers[i], x)
	}
	return x, err
}

// A call is one use of a layer, and a reference is one of its results, or else a number or a vector.
type (
	call struct {
		layer string
		node  int
	}
	reference struct {
		call
		index   int
		numbers []float64
	}
)

// references finds those within v, in order. Keras 2 writes [layer, node, index, options], and Keras 3 a tensor with such a history.
func references(v any) (found []reference) {
	if field(v, "class_name") == "__keras_tensor__" {
		v = field(field(v, "config"), "keras_history")
	}
	if number, ok := v.(float64); ok {
		return []reference{{numbers: []float64{number}}}
	}
	if kind := field(v, "class_name"); kind == "__numpy__" || kind == "__tensor__" {
		return []reference{{numbers: vector(field(field(v, "config"), "value"))}}
	}
	items := list(v)
	if fields, ok := v.(map[string]any); ok && items == nil && fields["class_name"] == nil {
		for _, key := range slices.Sorted(maps.Keys(fields)) {
			items = append(items, fields[key])
		}
	}
	if len(items) >= 3 && text(items[0]) != "" {
		node, _ := items[1].(float64)
		index, _ := items[2].(float64)
		if found = []reference{{call: call{text(items[0]), int(node)}, index: int(index)}}; len(items) > 3 && hasOptions(items[3]) {
			found = append(found, reference{})
		}
		return found
	}
	for _, item := range items {
		found = append(found, references(item)...)
	}
	if items == nil { // an argument of another kind, which names no layer
		found = append(found, reference{})
	}
	return found
}

// vector returns a number or a flat list of them, and nil for anything else.
func vector(v any) (numbers []float64) {
	items := list(v)
	if items == nil {
		items = []any{v}
	}
	for _, item := range items {
		number, ok := item.(float64)
		if !ok {
			return nil
		}
		numbers = append(numbers, number)
	}
	return numbers
}

// hasOptions reports whether a call has a keyword argument that is set, such as training=True.
func hasOptions(keywords any) bool {
	fields, _ := keywords.(map[string]any)
	return slices.ContainsFunc(slices.Collect(maps.Values(fields)), func(v any) bool { return v != nil && v != false })
}

// A functional is a model whose layers name their inputs. Each call is made when its result is needed.
type functional struct {
	*translation
	layers map[string]*layer
	// first has the number of each layer's first call. Some releases count a nested model's construction as one before it.
	first   map[string]int
	results map[call][]tensor // empty while being computed
}

func (f *functional) values(wanted []reference) (values []tensor, err error) {
	for _, r := range wanted {
		if r.numbers != nil {
			values = append(values, tensor{Value: f.Constant([]int{len(r.numbers)}, r.numbers...)})
			continue
		}
		results, started := f.results[r.call]
		if !started {
			if results, err = f.call(r.call); err != nil {
				return nil, err
			}
		}
		if r.index < 0 || r.index >= len(results) {
			return nil, netfile.ErrDamaged
		}
		values = append(values, results[r.index])
	}
	return values, nil
}

func (f *functional) call(c call) (_ []tensor, err error) {
	l, node := f.layers[c.layer], c.node
	if l != nil && l.isModel() {
		node -= f.first[c.layer]
	}
	if l == nil || node < 0 || node >= len(l.calls) {
		return nil, netfile.ErrDamaged
	}
	arguments := l.calls[node]
	options := field(arguments, "kwargs")
	if positional := field(arguments, "args"); positional != nil {
		arguments = positional
	}
	var key any
	if items := list(arguments); l.class == "GetItem" && len(items) == 2 {
		arguments, key = items[0], items[1]
	}
	wanted := references(arguments)
	if _, known := layerOf(l); !known && !l.isModel() {
		return nil, l.unsupported()
	}
	if hasOptions(options) || slices.ContainsFunc(wanted, func(r reference) bool { return r.layer == "" && r.numbers == nil }) {
		return nil, netfile.Refuse(fmt.Errorf("%s is called in a way that is not supported, such as with training=True", l), netfile.FromKeras)
	}
	f.results[c] = nil
	inputs, err := f.values(wanted)
	if l.key = key; err == nil {
		f.results[c], err = f.apply(l, inputs)
	}
	return f.results[c], err
}
