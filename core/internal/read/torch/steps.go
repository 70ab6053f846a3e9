package torch

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
	"corral/core/internal/read/pickle"
	"corral/core/internal/read/weights"
)

// A pass runs modules on symbols. It keeps its first failure.
type pass struct {
	*file
	circuit.Circuit
	module module
	x      []circuit.Expr
	err    error
}

// plainActivations are the classes that can be one activation of a layer.
var plainActivations = map[string]string{
	"ReLU": netfile.ReLU, "LeakyReLU": netfile.LeakyReLU, "Tanh": netfile.Tanh, "Sigmoid": netfile.Sigmoid,
	"SiLU": netfile.SiLU, "GELU": netfile.GELU, "ELU": netfile.ELU, "Softplus": netfile.Softplus,
}

// stepOf returns the forward pass of a class of layer, in evaluation mode, or nil.
func stepOf(kind string) func(*pass) {
	switch kind {
	case "Linear":
		return (*pass).linear
	case "BatchNorm1d":
		return (*pass).batchNorm
	case "LayerNorm":
		return (*pass).layerNorm
	case "PReLU":
		return (*pass).prelu
	case "Softplus":
		return (*pass).softplus
	case "Hardtanh", "ReLU6":
		return func(p *pass) {
			lo, hi := p.number("min_val"), p.number("max_val")
			each(func(p *pass, x expr) expr { return p.Clip(x, lo, hi) })(p)
		}
	case "Hardsigmoid":
		return each(func(p *pass, x expr) expr { return p.HardSigmoid(x, 1.0/6, 0.5) })
	case "Hardswish":
		return each((*pass).HardSwish)
	case "Mish":
		return each((*pass).Mish)
	case "Softsign":
		return each((*pass).Softsign)
	case "SELU":
		return each(func(p *pass, x expr) expr {
			return p.Scale(p.Activate(x, netfile.Sloped(netfile.ELU, circuit.SELUAlpha)), circuit.SELUScale)
		})
	case "CELU":
		return func(p *pass) {
			alpha := p.number("alpha")
			each(func(p *pass, x expr) expr { return p.CELU(x, alpha) })(p)
		}
	case "Dropout", "AlphaDropout":
		return func(p *pass) { p.Detailf("dropout is off, as it is after training") }
	case "Identity", "Flatten":
		return func(*pass) {}
	}
	if plainActivations[kind] == "" {
		return nil
	}
	return func(p *pass) {
		a, _ := p.activation()
		p.x = p.ActivateAll(p.x, a)
	}
}

type expr = circuit.Expr

func each(f func(*pass, expr) expr) func(*pass) {
	return func(p *pass) { p.x = circuit.Map(p.x, func(_ int, x expr) expr { return f(p, x) }) }
}

// activation returns what the module computes, if that is one activation.
func (p *pass) activation() (netfile.Activation, bool) {
	name := plainActivations[p.module.kind()]
	switch name {
	case netfile.LeakyReLU:
		return netfile.Sloped(name, p.number("negative_slope")), true
	case netfile.ELU:
		return netfile.Sloped(name, p.number("alpha")), true
	case netfile.GELU:
		if p.module.attribute("approximate") == "tanh" {
			name = netfile.GELUTanh
		}
	case netfile.Softplus:
		if p.number("beta") != 1 || p.number("threshold") < circuit.LinearSoftplus {
			name = ""
		}
	}
	return netfile.Activation{Name: name}, name != ""
}

// run lowers modules that are applied one after another.
func (f *file) run(plan []module) ([]netfile.Layer, error) {
	first := slices.IndexFunc(plan, func(m module) bool { return m.kind() == "Linear" })
	if first < 0 {
		return nil, errors.New("the module has no Linear layer")
	}
	p := &pass{file: f, module: plan[first]}
	_, in := p.weightShape()
	inputs, err := p.Inputs(in)
	if err != nil {
		return nil, err
	}
	p.x, p.Report = inputs, f.Reading
	for i := 0; i < len(plan) && p.err == nil; i++ {
		p.module = plan[i]
		stepOf(p.module.kind())(p)
		p.fail(p.Reserve(len(p.x)))
	}
	if p.err != nil {
		return nil, fmt.Errorf("the module %s: %w", p.module, p.err)
	}
	return p.Layers(inputs, p.x)
}

func (p *pass) fail(err error) { p.err = cmp.Or(p.err, err) }

func (p *pass) array(name string) (netfile.Array, bool) {
	arrays, err := p.arrays(p.module, "")
	p.fail(err)
	for _, a := range weights.Derive(arrays) {
		if a.Name == name {
			return a.Array, true
		} else if strings.HasPrefix(a.Name, name+"_") {
			p.fail(fmt.Errorf("the file does not record how its %s is computed from %s", name, a.Name))
		}
	}
	return netfile.Array{}, false
}

// values returns a tensor of the module, which must have n elements. If there
// is none, as with bias=False, it returns n of the fallback.
func (p *pass) values(name string, n int, fallback float64) []float64 {
	if array, ok := p.array(name); ok && p.err == nil {
		values, err := array.Values()
		if p.fail(cmp.Or(err, netfile.Finite(name, values), p.Reserve(n))); len(values) == n {
			return values
		}
		p.fail(fmt.Errorf("expected %d values in its %s, found %d", n, name, len(values)))
	}
	return slices.Repeat([]float64{fallback}, n)
}

func (p *pass) number(name string) float64 {
	v, ok := pickle.Number(p.module.attribute(name))
	if !ok {
		p.fail(fmt.Errorf("expected a number as its %s", name))
	}
	return v
}

func (p *pass) weightShape() (out, in int) {
	weight, _ := p.array("weight")
	if size, err := netfile.Size(weight.Shape); err != nil || size == 0 || len(weight.Shape) != 2 {
		p.fail(cmp.Or(err, errors.New("expected a matrix of weights")))
		return 0, 0
	}
	return weight.Shape[0], weight.Shape[1]
}

func (p *pass) linear() {
	out, in := p.weightShape()
	if in != len(p.x) {
		p.fail(fmt.Errorf("it takes %d values, but the layer before it gives %d", in, len(p.x)))
		return
	}
	if matrix, bias := p.values("weight", out*in, 0), p.values("bias", out, 0); p.err == nil {
		p.x = p.Dense(p.x, matrix, bias)
	}
}

func (p *pass) batchNorm() {
	if _, ok := p.array("running_var"); !ok {
		p.fail(errors.New("it keeps no running statistics, so its output depends on the batch"))
	}
	n, epsilon := len(p.x), p.number("eps")
	mean, variance, scale, shift := p.values("running_mean", n, 0), p.values("running_var", n, 1), p.values("weight", n, 1), p.values("bias", n, 0)
	p.x = circuit.Map(p.x, func(i int, x circuit.Expr) circuit.Expr {
		return p.Normalise(x, mean[i], variance[i], epsilon, scale[i], shift[i])
	})
	p.Detailf("batch normalisation uses its running statistics")
}

func (p *pass) layerNorm() {
	n := len(p.x)
	if shape, _ := pickle.Ints(p.module.attribute("normalized_shape")); !slices.Equal(shape, []int{n}) {
		p.fail(fmt.Errorf("it normalises the shape %v, but the layer before it gives %d values", shape, n))
	}
	scale, shift := p.values("weight", n, 1), p.values("bias", n, 0)
	p.x = circuit.Map(p.Standardise(p.x, p.number("eps"), true), func(i int, x expr) expr { return p.Sum(shift[i], scale[i:], x) })
}

func (p *pass) softplus() {
	if threshold := p.number("threshold"); !(threshold >= circuit.LinearSoftplus) {
		p.fail(fmt.Errorf("it jumps at its threshold of %v, and only one of %d or more is supported", threshold, circuit.LinearSoftplus))
	}
	p.NoteSoftplus()
	beta := p.number("beta")
	each(func(p *pass, x expr) expr { return p.Softplus(x, beta) })(p)
}

func (p *pass) prelu() {
	if p.number("num_parameters") == 1 {
		p.x = p.ActivateAll(p.x, netfile.Sloped(netfile.LeakyReLU, p.values("weight", 1, 0)[0]))
		return
	}
	slopes := p.values("weight", len(p.x), 0)
	p.x = circuit.Map(p.x, func(i int, x circuit.Expr) circuit.Expr { return p.PReLU(x, slopes[i]) })
}
