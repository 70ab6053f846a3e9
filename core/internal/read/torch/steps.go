package torch

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
	"corral/core/internal/read/pickle"
)

// A pass runs modules on symbols. It keeps its first failure.
type pass struct {
	*file
	circuit.Circuit
	module module
	x      []circuit.Expr
	err    error
}

// steps has the forward pass of each class of layer, in evaluation mode.
var steps = map[string]func(*pass){
	"Linear":       (*pass).linear,
	"BatchNorm1d":  (*pass).batchNorm,
	"ReLU":         func(p *pass) { p.activate(netfile.ReLU, 0) },
	"LeakyReLU":    func(p *pass) { p.activate(netfile.LeakyReLU, p.number("negative_slope")) },
	"Tanh":         func(p *pass) { p.activate(netfile.Tanh, 0) },
	"Sigmoid":      func(p *pass) { p.activate(netfile.Sigmoid, 0) },
	"PReLU":        (*pass).prelu,
	"Hardtanh":     func(p *pass) { p.clip(1, 0, p.number("min_val"), p.number("max_val")) },
	"ReLU6":        func(p *pass) { p.clip(1, 0, 0, 6) },
	"Hardsigmoid":  func(p *pass) { p.clip(1.0/6, 0.5, 0, 1) },
	"Dropout":      (*pass).dropout,
	"AlphaDropout": (*pass).dropout,
	"Identity":     func(*pass) {},
	"Flatten":      func(*pass) {},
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
	p.x = inputs
	for i := 0; i < len(plan) && p.err == nil; i++ {
		p.module = plan[i]
		steps[p.module.kind()](p)
		p.fail(p.Reserve(len(p.x)))
	}
	if p.err != nil {
		return nil, fmt.Errorf("the module %s: %w", p.module, p.err)
	}
	return p.Layers(inputs, p.x)
}

func (p *pass) fail(err error) { p.err = cmp.Or(p.err, err) }

func (p *pass) array(name string) (netfile.Array, bool) {
	if array, ok := p.tensor(pickle.Get(p.module.attribute("_parameters"), name)); ok {
		return array, true
	}
	return p.tensor(pickle.Get(p.module.attribute("_buffers"), name))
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
	if weights, bias := p.values("weight", out*in, 0), p.values("bias", out, 0); p.err == nil {
		p.x = p.Dense(p.x, weights, bias)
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

func (p *pass) dropout() { p.Detailf("dropout is off, as it is after training") }

func (p *pass) activate(name string, slope float64) {
	p.x = p.ActivateAll(p.x, netfile.Activation{Name: name, Slope: slope})
}

func (p *pass) prelu() {
	if p.number("num_parameters") == 1 {
		p.activate(netfile.LeakyReLU, p.values("weight", 1, 0)[0])
		return
	}
	slopes := p.values("weight", len(p.x), 0)
	p.x = circuit.Map(p.x, func(i int, x circuit.Expr) circuit.Expr { return p.PReLU(x, slopes[i]) })
}

func (p *pass) clip(scale, shift, lo, hi float64) {
	p.x = circuit.Map(p.x, func(_ int, x circuit.Expr) circuit.Expr { return p.Clip(p.Sum(shift, []float64{scale}, x), lo, hi) })
}
