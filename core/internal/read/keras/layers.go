package keras

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/onnx"
)

// A use is one application of a layer. It keeps its first failure, and notes which options and weights it has read.
type use struct {
	*translation
	*layer
	inputs []tensor
	rank   int
	arrays []netfile.Array // that are still to be read
	read   []string
	err    error
}

// apply applies a layer or a nested model.
func (t *translation) apply(l *layer, inputs []tensor) ([]tensor, error) {
	if len(inputs) == 0 {
		return nil, netfile.ErrDamaged
	}
	if l.isModel() {
		return t.model(l, inputs)
	}
	run, known := layerOf(l)
	if !known {
		return nil, l.unsupported()
	}
	if t.calls++; t.calls > netfile.MaxItems {
		return nil, netfile.ErrTooMany
	}
	u := &use{translation: t, layer: l, inputs: inputs}
	for _, input := range inputs {
		u.rank = max(u.rank, input.rank)
	}
	if t.Label = l.name; l.weights != nil && l.class != "Dropout" {
		u.arrays = l.weights.arrays()
	}
	y := run(u, inputs[0].Value)
	if err := cmp.Or(u.err, u.leftOver()); err != nil {
		return nil, fmt.Errorf("the layer %s: %w", l, err)
	}
	return []tensor{{y, u.rank, l.name}}, nil
}

func (l *layer) unsupported() error {
	switch {
	case isRecurrent(l.class):
		return netfile.Recurrent("the layer %s", l)
	case l.custom || strings.Contains(l.class, "Lambda") || l.class == "TensorFlowOpLayer":
		return l.unrecorded()
	case strings.Contains(l.class, "Conv") || strings.Contains(l.class, "Pool") || strings.Contains(l.class, "Attention") || l.class == "Softmax" || l.class == "Embedding":
		return netfile.Unsupported("the layer %s", l)
	}
	return netfile.Refuse(fmt.Errorf("the layer %s cannot be read from a Keras file", l), netfile.FromKeras)
}

func isRecurrent(class string) bool {
	class = strings.ToLower(class)
	return slices.ContainsFunc([]string{"lstm", "gru", "rnn", "bidirectional"}, func(kind string) bool { return strings.Contains(class, kind) })
}

// inert are the options that have no bearing on a trained model's output.
const inert = " name trainable dtype batch_input_shape batch_shape input_shape input_dim sparse ragged optional seed rate stddev noise_shape " +
	"momentum synchronized renorm_momentum units lora_rank lora_alpha "

// leftOver refuses weights that the layer did not use, and an option that is set and was not read.
func (u *use) leftOver() error {
	if len(u.arrays) > 0 || len(u.inputs) > 1 {
		return errors.New("it has more weights or inputs than its class, as a quantised layer has")
	}
	for _, key := range slices.Sorted(maps.Keys(u.config)) {
		kind := key[strings.LastIndexByte(key, '_')+1:]
		if v := u.config[key]; v != nil && v != false && !slices.Contains(u.read, key) && !strings.Contains(inert, " "+key+" ") &&
			kind != "initializer" && kind != "regularizer" && kind != "constraint" {
			return fmt.Errorf("its option %q is not supported", key)
		}
	}
	return nil
}

func (u *use) fail(err error) { u.err = cmp.Or(u.err, err) }

func (u *use) option(key string) any {
	u.read = append(u.read, key)
	return u.config[key]
}

// number returns the first of the options that is set, since Keras 3 renamed some, or the fallback.
func (u *use) number(fallback float64, keys ...string) float64 {
	for _, key := range keys {
		if values := u.numbers(key); len(values) == 1 {
			return values[0]
		} else if values != nil {
			u.fail(fmt.Errorf("expected one number as its %s", key))
		}
	}
	return fallback
}

// numbers returns an option that is a number, a list of them or a small array, and nil where it is not set.
func (u *use) numbers(key string) (values []float64) {
	v := u.option(key)
	if kind := field(v, "class_name"); kind == "__numpy__" || kind == "__tensor__" {
		v = field(field(v, "config"), "value")
	}
	if v == nil {
		return nil
	}
	for _, r := range references(v) {
		if r.numbers == nil {
			u.fail(fmt.Errorf("expected numbers as its %s", key))
			return nil
		}
		values = append(values, r.numbers...)
	}
	return values
}

// weight returns the layer's next array if the layer has it, and else the fallback.
func (u *use) weight(has bool, fallback float64) onnx.Value {
	if !has {
		return u.Number(fallback)
	}
	if len(u.arrays) == 0 {
		u.fail(errors.New("its weights are missing from the file"))
		return ""
	}
	v, err := u.Array(u.name, u.arrays[0])
	u.arrays = u.arrays[1:]
	u.fail(err)
	return v
}

// lastAxis checks that the layer works along the last axis.
func (u *use) lastAxis() {
	if axis := int(u.number(-1, "axis")); axis != -1 && axis != u.rank-1 {
		u.fail(fmt.Errorf("it works along the axis %d, and only the last is supported", axis))
	}
}

// all takes the inputs of a layer that has several.
func (u *use) all() (values []onnx.Value) {
	for _, input := range u.inputs {
		if values = append(values, input.Value); input.rank != u.rank && input.rank != 0 {
			u.fail(errors.New("its inputs differ in their number of axes"))
		}
	}
	u.inputs = nil
	return values
}

type function = func(u *use, x onnx.Value) onnx.Value

// merging has the operators of the layers, and of the operations of Keras 3, that combine their inputs one by one.
var merging = map[string]string{
	"Add": "Add", "Subtract": "Sub", "Multiply": "Mul", "Divide": "Div", "TrueDivide": "Div", "Power": "Pow", "Average": "Mean", "Maximum": "Max", "Minimum": "Min",
}

// layerOf returns the forward pass of a layer, as it is after training.
func layerOf(l *layer) (_ function, known bool) {
	if l.custom {
		return nil, false
	}
	switch l.class {
	case "InputLayer", "Identity", "Dropout", "AlphaDropout", "GaussianDropout", "GaussianNoise":
		return func(_ *use, x onnx.Value) onnx.Value { return x }, true
	case "GetItem":
		return getItem, true
	case "Square":
		return func(u *use, x onnx.Value) onnx.Value { return u.Op("Mul", x, x) }, true
	case "Negative":
		return func(u *use, x onnx.Value) onnx.Value { return u.Op("Neg", x) }, true
	case "Clip":
		return func(u *use, x onnx.Value) onnx.Value {
			return u.Op("Clip", x, u.Number(u.number(math.Inf(-1), "x_min")), u.Number(u.number(math.Inf(1), "x_max")))
		}, true
	case "Dense":
		return dense, true
	case "Activation":
		return (*use).activate, true
	case "ReLU":
		return relu, true
	case "LeakyReLU":
		return func(u *use, x onnx.Value) onnx.Value {
			return u.Activation(x, netfile.LeakyReLU, u.number(0.3, "negative_slope", "alpha"))
		}, true
	case "ELU":
		return func(u *use, x onnx.Value) onnx.Value { return u.Activation(x, netfile.ELU, u.number(1, "alpha")) }, true
	case "PReLU":
		return func(u *use, x onnx.Value) onnx.Value {
			u.option("shared_axes") // the shape of the weights says the same
			return u.Op("PRelu", x, u.weight(true, 0))
		}, true
	case "BatchNormalization":
		return batchNormalization, true
	case "LayerNormalization":
		return layerNormalization, true
	case "Normalization":
		return normalisation, true
	case "Rescaling":
		return func(u *use, x onnx.Value) onnx.Value {
			return u.Op("Add", u.Op("Mul", x, u.vector("scale")), u.vector("offset"))
		}, true
	case "Flatten", "Reshape":
		return reshape, true
	case "Concatenate":
		return func(u *use, _ onnx.Value) onnx.Value {
			return u.OpWith("Concat", []onnx.Attribute{{Name: "axis", Value: int(u.number(-1, "axis"))}}, u.all()...)
		}, true
	case "Sin", "Cos", "Exp", "Tanh", "Sigmoid", "Relu", "Sqrt":
		return func(u *use, x onnx.Value) onnx.Value { return u.Op(u.class, x) }, true
	}
	return func(u *use, _ onnx.Value) onnx.Value { return u.Op(merging[u.class], u.all()...) }, merging[l.class] != ""
}

func (u *use) vector(key string) onnx.Value {
	values := u.numbers(key)
	return u.Constant([]int{len(values)}, values...)
}

func dense(u *use, x onnx.Value) onnx.Value {
	x = u.Op("MatMul", x, u.weight(true, 0))
	return u.activate(u.Op("Add", x, u.weight(u.option("use_bias") != false, 0)))
}

// operators has the activations that netfile has no name for.
var operators = map[string]string{
	"selu": "Selu", "celu": "Celu", "mish": "Mish", "softsign": "Softsign", "hard_silu": "HardSwish", "hard_swish": "HardSwish", "exponential": "Exp",
}

// plainActivations are Keras' names for those that it has.
var plainActivations = []string{"linear", "relu", "leaky_relu", "tanh", "sigmoid", "silu", "swish", "gelu", "elu", "softplus"}

// activate applies the option activation, which is a name or a layer.
func (u *use) activate(x onnx.Value) onnx.Value {
	given := u.option("activation")
	if field(given, "class_name") != nil && field(given, "class_name") != "function" {
		y, err := u.apply(newLayer(given), []tensor{{Value: x, rank: u.rank}})
		if u.fail(err); err != nil {
			return x
		}
		return y[0].Value
	}
	if function := newLayer(given); function.class == "function" && !function.custom {
		given = field(given, "config")
	}
	name, known := netfile.ActivationName(text(given))
	switch {
	case given == nil:
		return x
	case given == "relu6":
		return u.Op("Clip", x, u.Number(0), u.Number(6))
	case given == "hard_tanh":
		return u.Op("Clip", x, u.Number(-1), u.Number(1))
	case given == "hard_sigmoid" && strings.HasPrefix(u.version, "2."):
		return u.Op("HardSigmoid", x)
	case given == "hard_sigmoid":
		return u.OpWith("HardSigmoid", []onnx.Attribute{{Name: "alpha", Value: 1.0 / 6}}, x)
	case operators[text(given)] != "":
		return u.Op(operators[text(given)], x)
	case text(given) == "", known && !slices.Contains(plainActivations, text(given)): // Keras 2 saves a function of the user's by its name
		u.fail(netfile.Refuse(errors.New("its activation is a function that the file does not record"), netfile.FromKeras))
	case !known:
		u.fail(netfile.Unsupported("its activation %.40q", given))
	}
	return u.Activation(x, name, map[string]float64{netfile.LeakyReLU: 0.2, netfile.ELU: 1}[name])
}

func relu(u *use, x onnx.Value) onnx.Value {
	if u.number(0, "threshold") != 0 {
		u.fail(netfile.Unsupported("a threshold other than 0"))
	}
	if slope := u.number(0, "negative_slope"); slope != 0 {
		x = u.Activation(x, netfile.LeakyReLU, slope)
	} else {
		x = u.Op("Relu", x)
	}
	return u.Op("Min", x, u.Number(u.number(math.MaxFloat32, "max_value")))
}

func (u *use) scaleAndShift() (scale, shift onnx.Value) {
	u.lastAxis()
	scale = u.weight(u.option("scale") != false, 1)
	return scale, u.weight(u.option("center") != false, 0)
}

func batchNormalization(u *use, x onnx.Value) onnx.Value {
	u.Detailf("batch normalisation uses its running statistics")
	scale, shift := u.scaleAndShift()
	x = u.Op("Sub", x, u.weight(true, 0))
	deviation := u.Op("Sqrt", u.Op("Add", u.weight(true, 1), u.Number(u.number(1e-3, "epsilon"))))
	return u.Op("Add", u.Op("Mul", x, u.Op("Div", scale, deviation)), shift)
}

func layerNormalization(u *use, x onnx.Value) onnx.Value {
	if u.option("rms_scaling") == true {
		u.fail(netfile.Refuse(errors.New(`its option "rms_scaling" is not supported`), netfile.FromKeras))
	}
	scale, shift := u.scaleAndShift()
	return u.OpWith("LayerNormalization", []onnx.Attribute{{Name: "epsilon", Value: u.number(1e-3, "epsilon")}}, x, scale, shift)
}

// normalisation has its mean and variance as options, or else as weights, with a count after them.
func normalisation(u *use, x onnx.Value) onnx.Value {
	const smallest = 1e-7 // keras.backend.epsilon()
	if len(list(u.option("axis"))) > 0 {
		u.lastAxis()
	}
	mean, variance := u.vector("mean"), u.vector("variance")
	if u.config["mean"] == nil {
		mean, variance = u.weight(true, 0), u.weight(true, 1)
		u.weight(true, 0)
	}
	deviation := u.Op("Max", u.Op("Sqrt", variance), u.Number(smallest))
	if u.option("invert") == true {
		return u.Op("Add", u.Op("Mul", x, deviation), mean)
	}
	return u.Op("Div", u.Op("Sub", x, mean), deviation)
}

func reshape(u *use, x onnx.Value) onnx.Value {
	if u.option("data_format") == "channels_first" && u.rank > 2 {
		u.fail(errors.New("its data_format channels_first is not supported"))
	}
	shape := []int{1}
	for _, size := range u.numbers("target_shape") {
		shape = append(shape, int(size))
	}
	if u.class == "Flatten" {
		shape = []int{1, -1}
	}
	u.rank = len(shape)
	return u.Op("Reshape", x, u.Ints(shape...))
}

// getItem reads x[:, 1:3], x[..., 0] and x[:, None]. The first axis is the batch, and must stay whole.
func getItem(u *use, x onnx.Value) onnx.Value {
	key := list(u.key)
	isKind := func(item any, kind string) bool { return field(item, "class_name") == kind }
	bound := func(item any, name string, fallback int) int {
		v := field(field(item, "config"), name)
		if n, ok := v.(float64); ok {
			return int(min(max(n, math.MinInt32), math.MaxInt32))
		} else if v != nil {
			u.fail(errors.New("expected numbers as the ends of its slices"))
		}
		return fallback
	}
	whole := len(key) > 0 && isKind(key[0], "__slice__") && bound(key[0], "start", 0) == 0 && bound(key[0], "stop", math.MaxInt32) == math.MaxInt32 && bound(key[0], "step", 1) == 1
	axis := 1
	if len(key) > 0 && isKind(key[0], "__ellipsis__") && !slices.Contains(key, nil) {
		axis = u.rank - len(key) + 1
		whole = axis > 0
	}
	for i := 1; i < len(key) && whole; i++ {
		switch index, isIndex := key[i].(float64); {
		case key[i] == nil:
			x, u.rank, axis = u.Op("Unsqueeze", x, u.Ints(axis)), u.rank+1, axis+1
		case isIndex:
			x, u.rank = u.OpWith("Gather", []onnx.Attribute{{Name: "axis", Value: axis}}, x, u.Number(index)), u.rank-1
		case isKind(key[i], "__slice__") && bound(key[i], "step", 1) > 0:
			x = u.Op("Slice", x, u.Ints(bound(key[i], "start", 0)), u.Ints(bound(key[i], "stop", math.MaxInt32)), u.Ints(axis), u.Ints(bound(key[i], "step", 1)))
			axis++
		default:
			whole = false
		}
	}
	if !whole {
		u.fail(netfile.Refuse(errors.New("only slices and numbers after a whole batch are supported as its index"), netfile.FromKeras))
	}
	return x
}
