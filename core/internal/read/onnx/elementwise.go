package onnx

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
)

type expr = circuit.Expr

// operands returns the inputs, ready to broadcast as NumPy does. Before
// operator set 7, an attribute could align the second with any axis of the first.
func (n *node) operands() []*tensor {
	in := slices.DeleteFunc(slices.Clone(n.in), func(t *tensor) bool { return t == nil })
	if n.has("axis") && n.opset < 7 && len(in) == 2 {
		in[1] = alignAt(in[1], n.index("axis", n.int("axis", 0), len(in[0].shape)), len(in[0].shape))
	}
	return in
}

// alignAt adds axes after those of t, so that its first meets the given one of a tensor of the given rank.
func alignAt(t *tensor, axis, rank int) *tensor {
	return t.reshaped(slices.Concat(t.shape, padded(nil, rank-axis-len(t.shape)))...)
}

// fold makes the operator that combines all its inputs with f.
func fold(f func(c *circuit.Circuit, a, b expr) expr) func(*node) (*tensor, error) {
	return func(n *node) (t *tensor, err error) {
		in := n.operands()
		for t = in[0]; len(in) > 1 && err == nil; in = in[1:] {
			t, err = n.elementwise(func(x []expr) expr { return f(&n.Circuit, x[0], x[1]) }, t, in[1])
		}
		return t, err
	}
}

func (n *node) each(t *tensor, f func(expr) expr) (*tensor, error) {
	return n.elementwise(func(x []expr) expr { return f(x[0]) }, t)
}

func (n *node) scaled(t *tensor, factor float64) (*tensor, error) {
	return n.each(t, func(x expr) expr { return n.Scale(x, factor) })
}

// number returns the value of an element of a constant tensor.
func number(x expr) float64 {
	v, _ := x.Value()
	return v
}

func mean(n *node) (*tensor, error) {
	sum, err := fold((*circuit.Circuit).Add)(n)
	if err != nil {
		return nil, err
	}
	return n.scaled(sum, 1/float64(len(n.operands())))
}

func div(n *node) (*tensor, error) {
	if slices.Contains(n.in[1].values, 0) {
		return nil, errors.New("it divides by zero")
	}
	return fold((*circuit.Circuit).Div)(n)
}

func pow(n *node) (*tensor, error) {
	t, err := fold((*circuit.Circuit).Pow)(n)
	if err != nil {
		return nil, err
	}
	return t.as(n.in[0].element), nil
}

// unary makes the operator that applies f to each element.
func unary(f func(n *node, x expr) expr) func(*node) (*tensor, error) {
	return func(n *node) (*tensor, error) {
		f(n, circuit.Constant(1)) // so that its attributes count as read even where the tensor is empty
		return n.each(n.in[0], func(x expr) expr { return f(n, x) })
	}
}

// compare makes Greater and its like. Less is Greater with its operands swapped.
func compare(less, orEqual bool) func(*node) (*tensor, error) {
	return boolean(fold(func(c *circuit.Circuit, a, b expr) expr {
		if less {
			a, b = b, a
		}
		return c.Greater(a, b, orEqual)
	}))
}

func boolean(run func(*node) (*tensor, error)) func(*node) (*tensor, error) {
	return func(n *node) (*tensor, error) {
		t, err := run(n)
		if err != nil {
			return nil, err
		}
		return t.as(boolType), nil
	}
}

func mod(n *node) (*tensor, error) {
	signOfDividend := n.int("fmod", 0) != 0
	return ofConstants(func(x []float64) float64 {
		if signOfDividend {
			return math.Mod(x[0], x[1])
		}
		return x[0] - x[1]*math.Floor(x[0]/x[1])
	})(n)
}

// ofConstants makes an operator that is supported only where it does not depend on the input.
func ofConstants(f func(x []float64) float64) func(*node) (*tensor, error) {
	return func(n *node) (*tensor, error) {
		in := n.operands()
		if slices.ContainsFunc(in, func(t *tensor) bool { return !t.constant() }) {
			return nil, netfile.Refuse(errors.New("it is supported only between constants"), netfile.Supported)
		}
		values := make([]float64, len(in))
		return n.elementwise(func(x []expr) expr {
			for i := range x {
				values[i] = number(x[i])
			}
			return circuit.Constant(f(values))
		}, in...)
	}
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func where(n *node) (*tensor, error) {
	return n.elementwise(func(x []expr) expr { return n.Where(x[0], x[1], x[2]) }, n.in[:3]...)
}

func activation(name string) func(*node) (*tensor, error) {
	return unary(func(n *node, x expr) expr { return n.Apply(name, x) })
}

// sloped is LeakyRelu or Elu, with the default of its attribute alpha.
func sloped(name string, alpha float32) func(*node) (*tensor, error) {
	return unary(func(n *node, x expr) expr { return n.Activate(x, netfile.Sloped(name, n.float("alpha", alpha))) })
}

func builtActivate(n *node) (*tensor, error) {
	name, known := netfile.ActivationName(n.text("name"))
	slope := n.constantInput(1)
	if !known || len(slope) != 1 {
		return nil, errors.New("expected an activation and its slope")
	}
	return n.each(n.in[0], func(x expr) expr { return n.Activate(x, netfile.Sloped(name, slope[0])) })
}

func gelu(n *node) (*tensor, error) {
	switch form := n.text("approximate"); form {
	case "", "none":
		return activation(netfile.GELU)(n)
	case "tanh":
		return activation(netfile.GELUTanh)(n)
	default:
		return nil, fmt.Errorf("its approximation %.40q is not supported", form)
	}
}

func selu(n *node, x expr) expr {
	return n.Scale(n.Activate(x, netfile.Sloped(netfile.ELU, n.float("alpha", circuit.SELUAlpha))), n.float("gamma", circuit.SELUScale))
}

// hyperbolic is Cosh with the sign 1, and Sinh with -1.
func hyperbolic(sign float64) func(*node) (*tensor, error) {
	return unary(func(n *node, x expr) expr {
		return n.Sum(0, []float64{0.5, sign / 2}, n.Apply(netfile.Exp, x), n.Apply(netfile.Exp, n.Scale(x, -1)))
	})
}

func prelu(n *node) (*tensor, error) {
	x, slope := n.in[0], n.in[1]
	if n.opset < 7 && len(slope.shape) == 1 {
		slope = alignAt(slope, 1, len(x.shape)) // one slope per channel
	}
	slopes := n.constantInput(1)
	shared := len(slopes) > 0 && slices.Min(slopes) == slices.Max(slopes)
	return n.elementwise(func(x []expr) expr {
		if shared {
			return n.Activate(x[0], netfile.Activation{Name: netfile.LeakyReLU, Slope: slopes[0]})
		}
		return n.PReLU(x[0], number(x[1]))
	}, x, slope.as(x.element))
}

func clip(n *node) (*tensor, error) {
	lo, hi := scalar(n.float("min", -math.MaxFloat32)), scalar(n.float("max", math.MaxFloat32))
	if given := n.input(1); given != nil {
		lo = given
	}
	if given := n.input(2); given != nil {
		hi = given
	}
	return n.elementwise(func(x []expr) expr {
		if lo.constant() && hi.constant() {
			return n.Clip(x[2], number(x[0]), number(x[1]))
		}
		return n.Min(n.Max(x[2], x[0]), x[1])
	}, lo, hi, n.in[0])
}

var errTraining = errors.New("it was exported in training mode: call model.eval() before exporting")

func dropout(n *node) (*tensor, error) {
	if slices.Contains(n.constantInput(2), 1) {
		return nil, errTraining
	}
	n.Detailf("dropout is off, as it is after training")
	return n.in[0], nil
}
