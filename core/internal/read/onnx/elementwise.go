package onnx

import (
	"errors"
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

func mul(n *node) (*tensor, error) {
	return n.elementwise(func(x []expr) expr {
		if factor, constant := x[0].Value(); constant {
			return n.Scale(x[1], factor)
		}
		factor, constant := x[1].Value()
		if !constant && n.err == nil {
			n.failf("a product of two values that depend on the input, as in SiLU or a gate, is not supported. %s", whatIsSupported)
		}
		return n.Scale(x[0], factor)
	}, n.operands()...)
}

func div(n *node) (*tensor, error) {
	if slices.Contains(n.constantInput(1), 0) {
		return nil, errors.New("it divides by zero")
	}
	return n.elementwise(func(x []expr) expr {
		v, constant := x[0].Value()
		switch {
		case !constant:
			return n.Scale(x[0], 1/number(x[1]))
		case n.in[0].integer:
			return circuit.Constant(math.Trunc(v / number(x[1])))
		}
		return circuit.Constant(v / number(x[1]))
	}, n.operands()...)
}

func pow(n *node) (*tensor, error) {
	t, err := ofConstants(func(x []float64) float64 { return math.Pow(x[0], x[1]) })(n)
	if err != nil {
		return nil, err
	}
	return n.convert(t, n.in[0].integer)
}

// ofConstants makes an operator that is supported only where it does not depend on the input.
func ofConstants(f func(x []float64) float64) func(*node) (*tensor, error) {
	return func(n *node) (*tensor, error) {
		in := n.operands()
		if slices.ContainsFunc(in, func(t *tensor) bool { return !t.constant() }) {
			return nil, errors.New("it is supported only between constants. " + whatIsSupported)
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
	n.constantInput(0)
	return n.elementwise(func(x []expr) expr {
		if number(x[0]) != 0 {
			return x[1]
		}
		return x[2]
	}, n.in[:3]...)
}

func activation(name string) func(*node) (*tensor, error) {
	return func(n *node) (*tensor, error) {
		a := netfile.Activation{Name: name}
		if name == netfile.LeakyReLU {
			a.Slope = n.float("alpha", 0.01)
		}
		return n.each(n.in[0], func(x expr) expr { return n.Activate(x, a) })
	}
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
	}, x, slope)
}

func abs(n *node) (*tensor, error) {
	return n.each(n.in[0], func(x expr) expr { return n.PReLU(x, -1) })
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

func hardSigmoid(n *node) (*tensor, error) {
	alpha, beta := n.float("alpha", 0.2), n.float("beta", 0.5)
	return n.each(n.in[0], func(x expr) expr { return n.Clip(n.Sum(beta, []float64{alpha}, x), 0, 1) })
}

var errTraining = errors.New("it was exported in training mode: call model.eval() before exporting")

func dropout(n *node) (*tensor, error) {
	if slices.Contains(n.constantInput(2), 1) {
		return nil, errTraining
	}
	n.Detailf("dropout is off, as it is after training")
	return n.in[0], nil
}

func cast(n *node) (*tensor, error) {
	to := n.int("to", 0)
	element := elementTypes[to]
	switch {
	case element.Kind == 0:
		return nil, errors.New("it casts to a type that is not supported")
	case to == boolType:
		return ofConstants(func(x []float64) float64 { return truth(x[0] != 0) })(n)
	}
	return n.convert(n.in[0], element.Integer())
}

func castLike(n *node) (*tensor, error) { return n.convert(n.in[0], n.in[1].integer) }

// convert changes the type of t. The network is read as a function of real
// numbers, so one floating-point type is as good as another.
func (n *node) convert(t *tensor, integer bool) (*tensor, error) {
	if integer && !t.constant() {
		return nil, errors.New("it rounds a value that depends on the input to a whole number, which is not supported")
	}
	if integer {
		var err error
		if t, err = n.each(t, func(x expr) expr { return circuit.Constant(math.Trunc(number(x))) }); err != nil {
			return nil, err
		}
	}
	return &tensor{t.shape, t.values, t.exprs, integer}, nil
}
