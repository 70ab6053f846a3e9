package torch

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
	"corral/core/internal/read/onnx"
)

// A call is an ATen operator with its arguments. It keeps its first failure, and loses each argument as it is read.
type call struct {
	*export
	arguments map[string]argument
	outputs   []argument
	err       error
}

type value = onnx.Value

// direct has the operators that are one of ONNX's, with the names of their operands.
var direct = map[string]string{
	"relu": "Relu self", "tanh": "Tanh self", "sigmoid": "Sigmoid self", "selu": "Selu self", "mish": "Mish self", "hardswish": "HardSwish self",
	"sin": "Sin self", "cos": "Cos self", "tan": "Tan self", "atan": "Atan self", "sinh": "Sinh self", "cosh": "Cosh self", "erf": "Erf self",
	"exp": "Exp self", "log": "Log self", "sqrt": "Sqrt self", "reciprocal": "Reciprocal self", "abs": "Abs self", "neg": "Neg self",
	"mul": "Mul self other", "div": "Div self other", "pow": "Pow self exponent", "maximum": "Max self other", "minimum": "Min self other",
	"max.other": "Max self other", "min.other": "Min self other",
	"matmul": "MatMul self other", "mm": "MatMul self mat2", "bmm": "MatMul self mat2", "mv": "MatMul self vec", "dot": "MatMul self tensor", "vdot": "MatMul self other",
	"clamp_min": "Max self min", "clamp_max": "Min self max", "clamp": "Clip self min max", "clip": "Clip self min max",
	"gt": "Greater self other", "ge": "GreaterOrEqual self other", "lt": "Less self other", "le": "LessOrEqual self other", "where": "Where condition self other",
	"clone": "Identity self", "contiguous": "Identity self", "detach": "Identity self", "alias": "Identity self", "lift_fresh_copy": "Identity self",
	"t": "Transpose self", "numpy_T": "Transpose self",
}

const (
	// views may give a tensor that shares its elements with their operand.
	views = " contiguous detach alias t numpy_T view view_as _unsafe_view reshape reshape_as flatten unflatten squeeze unsqueeze transpose permute " +
		"expand expand_as slice select split split_with_sizes chunk unbind to type_as dropout alpha_dropout "
	// checks compute no tensor.
	checks = " _assert_tensor_metadata _assert_scalar sym_size sym_constrain_range_for_size "
	// placement has the arguments that say only where or how a tensor is kept.
	placement = " device layout pin_memory memory_format non_blocking copy cudnn_enable cudnn_enabled momentum implicit "
)

func listed(list, word string) bool { return strings.Contains(list, " "+word+" ") }

// translate adds a node to the graph. Every node must be known, needed or not, since one may change a tensor in place.
func (e *export) translate(node exportedNode) error {
	full, isATen := strings.CutPrefix(node.Target, "torch.ops.aten.")
	name, _, _ := strings.Cut(full, ".")
	if listed(checks, name) || strings.HasPrefix(node.Target, "_operator.") { // the arithmetic of sizes
		return nil
	}
	c := &call{export: e, arguments: map[string]argument{}}
	for _, input := range node.Inputs {
		c.arguments[input.Name] = input.Arg
	}
	for _, output := range node.Outputs {
		if c.outputs = append(c.outputs, output.Tensors...); output.Tensor != nil {
			c.outputs = append(c.outputs, *output.Tensor)
		}
	}
	name, inPlace := strings.CutSuffix(name, "_")
	self := cmp.Or(c.arguments["self"].Tensor, c.arguments["input"].Tensor, new(argument)).Name
	if inPlace && name != "detach" && e.stored[self] != "" {
		return netfile.Recurrent("the program, which changes its own %q at each call,", e.stored[self])
	}
	var results []value
	if changesView := inPlace && e.aliased[self] && name != "detach"; isATen && len(c.outputs) > 0 && !changesView {
		e.Label = c.outputs[0].Name
		if direct[full] != "" {
			name = full
		}
		results = c.run(name)
	}
	if results == nil {
		return unsupportedOperator(full)
	}
	for key, a := range c.arguments {
		if a.None == nil && !listed(placement, key) {
			c.fail(fmt.Errorf("its argument %q is not supported", key))
		}
	}
	if c.err != nil {
		return fmt.Errorf("the operator %s: %w", full, c.err)
	}
	for i, result := range results[:min(len(results), len(c.outputs))] {
		if e.values[c.outputs[i].Name] = result; listed(views, name) {
			e.aliased[self], e.aliased[c.outputs[i].Name] = true, true
		}
	}
	if inPlace {
		e.values[self] = results[0]
	}
	return nil
}

func unsupportedOperator(name string) error {
	contains := func(words ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(name, word) })
	}
	switch {
	case contains("lstm.", "gru.", "rnn_"):
		return netfile.Recurrent("the operator %s", name)
	case contains("softmax", "conv", "pool", "attention", "embedding", "rand"):
		return netfile.Unsupported("the operator %s", name)
	}
	return netfile.Refuse(fmt.Errorf("the operator %s cannot be read from a file of torch.export", name), netfile.FromTorchExport)
}

func (c *call) fail(err error) { c.err = cmp.Or(c.err, err) }

func (c *call) take(name string) (a argument, given bool) {
	a, given = c.arguments[name]
	delete(c.arguments, name)
	return a, given && a.None == nil
}

func (c *call) shapeOf(a *argument) []int {
	return sizes(c.Module.Graph.Tensors[cmp.Or(a, new(argument)).Name].Sizes)
}

// tensor returns an argument that is a tensor or a number, and the zero value where it is left out.
func (c *call) tensor(name string) value {
	if a := c.arguments[name]; a.Tensor != nil {
		c.take(name)
		return c.named(*a.Tensor)
	}
	if v := c.number(name, math.NaN()); !math.IsNaN(v) {
		return c.Number(v)
	}
	return ""
}

func (c *call) named(a argument) value {
	if c.values[a.Name] == "" {
		c.fail(fmt.Errorf("nothing that can be read computes %q", a.Name))
	}
	return c.values[a.Name]
}

func (c *call) tensorList() (list []value) {
	a, _ := c.take("tensors")
	for _, t := range a.Tensors {
		list = append(list, c.named(t))
	}
	return list
}

func (c *call) number(name string, fallback float64) float64 {
	a, given := c.take(name)
	a = *cmp.Or(a.Size, &a)
	v, err := strconv.ParseFloat(fmt.Sprint(a.Float), 64)
	switch {
	case !given:
		return fallback
	case a.Int != nil:
		return float64(*a.Int)
	case a.Bool != nil && *a.Bool:
		return 1
	case a.Bool != nil:
		return 0
	case err != nil || math.IsNaN(v):
		c.fail(fmt.Errorf("expected a fixed number as its %s", name))
	}
	return v
}

func (c *call) int(name string, fallback int) int {
	return int(min(max(c.number(name, float64(fallback)), math.MinInt32), math.MaxInt32))
}

// ints returns an argument that is a list of integers, or one.
func (c *call) ints(name string) []int {
	if a := c.arguments[name]; a.Int != nil {
		return []int{c.int(name, 0)}
	}
	a, _ := c.take(name)
	return a.Ints
}

func (c *call) text(name string) string {
	a, _ := c.take(name)
	return *cmp.Or(a.String, new(""))
}

func with(name string, v any) []onnx.Attribute { return []onnx.Attribute{{Name: name, Value: v}} }

// run returns the results of an operator, and nil for one that is not known.
func (c *call) run(name string) []value {
	if words := strings.Fields(direct[name]); len(words) > 0 {
		var operands []value
		for _, operand := range words[1:] {
			operands = append(operands, c.tensor(operand))
		}
		return []value{c.Op(words[0], operands...)}
	}
	shape := c.shapeOf(cmp.Or(c.arguments["self"].Tensor, c.arguments["input"].Tensor))
	x := cmp.Or(c.tensor("self"), c.tensor("input"))
	if listed(" split split_with_sizes chunk unbind ", name) {
		return c.split(x, len(shape))
	}
	if y := cmp.Or(c.activation(name, x), c.arithmetic(name, x), c.move(name, x, len(shape))); y != "" {
		return []value{y}
	}
	return nil
}

func (c *call) activation(name string, x value) value {
	switch name {
	case "silu":
		return c.Activation(x, netfile.SiLU, 0)
	case "leaky_relu":
		return c.Activation(x, netfile.LeakyReLU, c.number("negative_slope", 0.01))
	case "elu":
		alpha, inner := c.number("alpha", 1), c.number("input_scale", 1)
		if inner != 1 {
			c.fail(errors.New("its input_scale is not supported"))
		}
		return c.Op("Mul", c.Activation(x, netfile.ELU, alpha), c.Number(c.number("scale", 1)))
	case "celu":
		return c.OpWith("Celu", with("alpha", c.number("alpha", 1)), x)
	case "gelu":
		return c.OpWith("Gelu", with("approximate", c.text("approximate")), x)
	case "softplus":
		beta := c.Number(c.number("beta", 1))
		z := c.Op("Mul", x, beta)
		return c.Op("Div", c.Op("Where", c.Op("Greater", z, c.Number(c.number("threshold", circuit.LinearSoftplus))), z, c.Op("Softplus", z)), beta)
	case "hardtanh":
		return c.Op("Clip", x, c.Number(c.number("min_val", -1)), c.Number(c.number("max_val", 1)))
	case "relu6":
		return c.Op("Clip", x, c.Number(0), c.Number(6))
	case "hardsigmoid":
		return c.OpWith("HardSigmoid", with("alpha", 1.0/6), x)
	case "prelu":
		return c.Op("PRelu", x, c.perChannel("weight", 1))
	}
	return ""
}

// perChannel returns an argument with a value for each place along the second axis, shaped to broadcast so.
func (c *call) perChannel(name string, fallback float64) value {
	shape := append([]int{-1}, slices.Repeat([]int{1}, max(len(c.shapeOf(&c.outputs[0]))-2, 0))...)
	return c.Op("Reshape", cmp.Or(c.tensor(name), c.Number(fallback)), c.Ints(shape...))
}

func (c *call) scaled(x value, factor string) value {
	return c.Op("Mul", x, c.Number(c.number(factor, 1)))
}

func (c *call) arithmetic(name string, x value) value {
	switch name {
	case "linear":
		return c.Op("Add", c.Op("MatMul", x, c.Op("Transpose", c.tensor("weight"))), cmp.Or(c.tensor("bias"), c.Number(0)))
	case "addmm", "baddbmm":
		product := c.Op("MatMul", cmp.Or(c.tensor("mat1"), c.tensor("batch1")), cmp.Or(c.tensor("mat2"), c.tensor("batch2")))
		return c.Op("Add", c.scaled(product, "alpha"), c.scaled(x, "beta"))
	case "add":
		return c.Op("Add", x, c.scaled(c.tensor("other"), "alpha"))
	case "sub":
		return c.Op("Sub", x, c.scaled(c.tensor("other"), "alpha"))
	case "rsub":
		return c.Op("Sub", c.tensor("other"), c.scaled(x, "alpha"))
	case "square":
		return c.Op("Mul", x, x)
	case "log1p":
		return c.Op("Log", c.Op("Add", x, c.Number(1)))
	case "expm1":
		return c.Op("Sub", c.Op("Exp", x), c.Number(1))
	case "linalg_vector_norm":
		if c.number("ord", 2) != 2 {
			c.fail(errors.New("only the Euclidean norm is supported"))
		}
		return c.OpWith("ReduceL2", with("keepdims", c.int("keepdim", 0)), x, c.Ints(c.ints("dim")...))
	case "rsqrt":
		return c.Op("Reciprocal", c.Op("Sqrt", x))
	case "sum", "mean":
		return c.OpWith("Reduce"+strings.ToUpper(name[:1])+name[1:], with("keepdims", c.int("keepdim", 0)), x, c.Ints(c.ints("dim")...))
	case "einsum":
		c.take("path")
		return c.OpWith("Einsum", with("equation", c.text("equation")), c.tensorList()...)
	case "_weight_norm":
		v := c.tensor("v")
		return c.Op("Mul", c.Op("Div", v, c.Op("ReduceL2", v, c.Ints(1-c.int("dim", 0)))), c.tensor("g"))
	}
	return c.normalise(name, x)
}

func (c *call) normalise(name string, x value) value {
	switch name {
	case "layer_norm", "native_layer_norm":
		attributes := append(with("axis", -len(c.ints("normalized_shape"))), with("epsilon", c.number("eps", 1e-5))...)
		return c.OpWith("LayerNormalization", attributes, x, cmp.Or(c.tensor("weight"), c.Number(1)), c.tensor("bias"))
	case "rms_norm":
		const unitRoundoff = 0x1p-23 // of float32, which is the default
		attributes := append(with("axis", -len(c.ints("normalized_shape"))), with("epsilon", c.number("eps", unitRoundoff))...)
		return c.OpWith("RMSNormalization", attributes, x, cmp.Or(c.tensor("weight"), c.Number(1)))
	case "batch_norm", "_native_batch_norm_legit_no_training":
		c.evaluating("training")
		deviation := c.Op("Sqrt", c.Op("Add", c.perChannel("running_var", 1), c.Number(c.number("eps", 1e-5))))
		x = c.Op("Mul", c.Op("Sub", x, c.perChannel("running_mean", 0)), c.Op("Div", c.perChannel("weight", 1), deviation))
		return c.Op("Add", x, c.perChannel("bias", 0))
	case "dropout", "alpha_dropout":
		if c.number("p", 0) > 0 {
			c.evaluating("train")
		}
		c.take("train")
		return c.Op("Dropout", x)
	}
	return ""
}

func (c *call) evaluating(flag string) {
	if c.int(flag, 0) != 0 {
		c.fail(errors.New("it was exported in training mode: call model.eval() before exporting"))
	}
}

// resultShape returns the shape that the file records for a result. The batch, where it is open, is 1.
func (c *call) resultShape(i int) []int {
	var shape []int
	for _, size := range c.Module.Graph.Tensors[c.outputs[i].Name].Sizes {
		shape = append(shape, *cmp.Or(size.Int, new(1)))
	}
	return shape
}

func (c *call) move(name string, x value, rank int) value {
	recorded := func(arguments ...string) value { // the result's shape says what these do
		for _, argument := range arguments {
			c.take(argument)
		}
		return c.Ints(c.resultShape(0)...)
	}
	switch name {
	case "view", "reshape", "_unsafe_view", "flatten", "unflatten", "squeeze", "unsqueeze", "view_as", "reshape_as":
		return c.Op("Reshape", x, recorded("size", "sizes", "shape", "dim", "start_dim", "end_dim", "other"))
	case "expand", "expand_as":
		return c.Op("Expand", x, recorded("size", "other"))
	case "zeros", "zeros_like", "new_zeros":
		return c.Op("Expand", c.Number(0), recorded("size", "dtype"))
	case "ones", "ones_like", "new_ones":
		return c.Op("Expand", c.Number(1), recorded("size", "dtype"))
	case "full", "full_like", "new_full":
		c.keepsReals(c.outputs[0])
		return c.Op("Expand", c.tensor("fill_value"), recorded("size", "dtype"))
	case "repeat":
		repeats := c.ints("repeats")
		return c.Op("Tile", c.Op("Expand", x, c.Ints(slices.Repeat([]int{1}, len(repeats))...)), c.Ints(repeats...))
	case "index":
		return c.index(x)
	case "hstack":
		return c.OpWith("Concat", with("axis", min(len(c.resultShape(0))-1, 1)), c.tensorList()...)
	case "slice":
		return c.Op("Slice", x, c.Ints(c.int("start", 0)), c.Ints(c.int("end", math.MaxInt32)), c.Ints(c.int("dim", 0)), c.Ints(c.int("step", 1)))
	case "select":
		return c.Op("Reshape", c.OpWith("Gather", with("axis", c.int("dim", 0)), x, c.Ints(c.int("index", 0))), recorded())
	case "cat", "concat", "concatenate":
		return c.OpWith("Concat", with("axis", c.int("dim", 0)), c.tensorList()...)
	case "stack":
		axis, parts := c.int("dim", 0), c.tensorList()
		for i := range parts {
			parts[i] = c.Op("Unsqueeze", parts[i], c.Ints(axis))
		}
		return c.OpWith("Concat", with("axis", axis), parts...)
	case "permute", "transpose":
		return c.OpWith("Transpose", with("perm", c.order(rank)), x)
	case "to", "_to_copy", "type_as":
		dtype, _ := c.take("dtype")
		if _, like := c.take("other"); like || dtype.Type != nil {
			c.keepsReals(c.outputs[0])
		}
		return c.Op("Identity", x)
	}
	return ""
}

func (c *call) keepsReals(result argument) {
	if t := scalarType(c.Module.Graph.Tensors[result.Name].Type); t.Kind != 'f' || t.Bytes < 4 {
		c.fail(errors.New("it casts to a type other than float32 or float64"))
	}
}

// index reads x[:, [1, 3]], which picks along one axis by a list of integers.
func (c *call) index(x value) value {
	a, _ := c.take("indices")
	for i := range a.Tensors { // with no colon before them
		a.Indices = append(a.Indices, argument{Tensor: &a.Tensors[i]})
	}
	axis := slices.IndexFunc(a.Indices, func(a argument) bool { return a.Tensor != nil })
	if axis < 0 || axis != len(a.Indices)-1 || scalarType(c.Module.Graph.Tensors[a.Indices[axis].Tensor.Name].Type).Bytes < 4 {
		c.fail(netfile.Refuse(errors.New("only one list of integers is supported as an index"), netfile.FromTorchExport))
		return x
	}
	return c.OpWith("Gather", with("axis", axis), x, c.named(*a.Indices[axis].Tensor))
}

// order returns the order of the axes after permute or transpose.
func (c *call) order(rank int) []int {
	place := func(axis int) int { return ((axis % max(rank, 1)) + rank) % max(rank, 1) }
	order := c.ints("dims")
	for i := range order {
		order[i] = place(order[i])
	}
	if order == nil && rank > 0 {
		order = netfile.Positions([]int{rank}, []int{1}, 0)
		a, b := place(c.int("dim0", 0)), place(c.int("dim1", 0))
		order[a], order[b] = b, a
	}
	return order
}

// split cuts x along an axis into the shapes that the file records. The parts of unbind lose that axis.
func (c *call) split(x value, rank int) (parts []value) {
	axis, start := c.int("dim", 0), 0
	for _, argument := range []string{"split_size", "split_sizes", "chunks"} {
		c.take(argument)
	}
	for i := range c.outputs {
		shape, size := c.resultShape(i), 1
		if len(shape) == rank && axis >= -rank && axis < rank {
			size = shape[(axis+rank)%rank]
		}
		parts = append(parts, c.Op("Reshape", c.Op("Slice", x, c.Ints(start), c.Ints(start+size), c.Ints(axis)), c.Ints(shape...)))
		start += size
	}
	return parts
}
