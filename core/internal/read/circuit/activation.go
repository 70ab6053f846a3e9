package circuit

import (
	"math"

	"corral/core/internal/op"
	"corral/core/internal/read/netfile"
)

// Activate returns the activation of x.
func (c *Circuit) Activate(x Expr, a netfile.Activation) Expr {
	switch {
	case a.Name == netfile.Linear:
		return x
	case a.Name == netfile.ELU && a.Slope != 0:
		return c.Sum(0, []float64{a.Slope, 1 - a.Slope}, c.Apply(netfile.ELU, x), c.relu(x))
	}
	if v, ok := x.Value(); ok {
		return Constant(value(a, v))
	}
	return c.add(neuron{of: x, activation: a, depth: c.depth(x) + 1})
}

// Apply is Activate for a function without a slope.
func (c *Circuit) Apply(name string, x Expr) Expr {
	return c.Activate(x, netfile.Activation{Name: name})
}

func (c *Circuit) depth(x Expr) (depth int) {
	c.work += len(x.terms)
	for i := 0; i < len(x.terms) && c.work <= maxWork; i++ {
		depth = max(depth, c.neurons[x.terms[i].neuron].depth)
	}
	return depth
}

// ActivateAll returns the activation of each expression.
func (c *Circuit) ActivateAll(x []Expr, a netfile.Activation) []Expr {
	return Map(x, func(_ int, x Expr) Expr { return c.Activate(x, a) })
}

func value(a netfile.Activation, v float64) float64 {
	switch a.Name {
	case netfile.LeakyReLU:
		return op.Leaky(a.Slope).Value(v)
	case erf:
		return math.Erf(v)
	}
	if f := op.Named(a.Name); f != nil {
		return f.Value(v)
	}
	return math.NaN()
}

// Softplus returns log(1 + exp(beta·x))/beta.
func (c *Circuit) Softplus(x Expr, beta float64) Expr {
	return c.Scale(c.Apply(netfile.Softplus, c.Scale(x, beta)), 1/beta)
}

// CELU returns x above zero and alpha·(exp(x/alpha) - 1) below.
func (c *Circuit) CELU(x Expr, alpha float64) Expr {
	if alpha < 0 {
		return c.Sum(-alpha, []float64{1, alpha}, c.relu(x), c.Apply(netfile.Exp, c.Scale(c.relu(c.Scale(x, -1)), -1/alpha)))
	}
	return c.Scale(c.Apply(netfile.ELU, c.Scale(x, 1/alpha)), alpha)
}

// The constants of SELU, which is SELUScale times an ELU with this alpha.
const (
	SELUAlpha = 1.6732632423543772848170429916717
	SELUScale = 1.0507009873554804934193349852946
)

// Mish returns x·tanh(softplus(x)).
func (c *Circuit) Mish(x Expr) Expr { return c.Mul(x, c.Apply(netfile.Tanh, c.Softplus(x, 1))) }

// HardSigmoid returns slope·x + offset, clipped to [0, 1].
func (c *Circuit) HardSigmoid(x Expr, slope, offset float64) Expr {
	return c.Clip(c.Sum(offset, []float64{slope}, x), 0, 1)
}

// HardSwish returns x·HardSigmoid(x, 1/6, 1/2).
func (c *Circuit) HardSwish(x Expr) Expr { return c.Mul(x, c.HardSigmoid(x, 1.0/6, 0.5)) }

// Softsign returns x/(1 + |x|).
func (c *Circuit) Softsign(x Expr) Expr { return c.Div(x, c.Add(c.PReLU(x, -1), Constant(1))) }

func (c *Circuit) relu(x Expr) Expr { return c.Apply(netfile.ReLU, x) }

// PReLU returns x above zero and slope·x below. It takes two ReLUs, so that
// neurons with slopes of their own can share a layer.
func (c *Circuit) PReLU(x Expr, slope float64) Expr {
	return c.Sum(0, []float64{1, -slope}, c.relu(x), c.relu(c.Scale(x, -1)))
}

const (
	// unbounded is about the largest float32, which exporters write for "no bound".
	unbounded = 3e38
	// moderate is the largest bound that can be taken from a value and added
	// back at no real cost in precision.
	moderate = 1e4
)

// Max returns the larger of a and b.
func (c *Circuit) Max(a, b Expr) Expr {
	if _, ok := a.Value(); ok {
		a, b = b, a
	}
	bound, constant := b.Value()
	if v, ok := a.Value(); ok {
		return Constant(max(v, bound))
	}
	switch {
	case constant && bound <= -unbounded:
		return a
	case constant && bound >= -moderate:
		return c.Add(c.relu(c.Sub(a, b)), b) // needs no skip connection
	}
	return c.Add(a, c.relu(c.Sub(b, a)))
}

// Min returns the smaller of a and b.
func (c *Circuit) Min(a, b Expr) Expr { return c.Scale(c.Max(c.Scale(a, -1), c.Scale(b, -1)), -1) }

// Clip returns min(max(x, lo), hi), with one layer of neurons.
func (c *Circuit) Clip(x Expr, lo, hi float64) Expr {
	if v, ok := x.Value(); ok {
		return Constant(min(max(v, lo), hi))
	}
	switch {
	case lo >= hi:
		return Constant(hi)
	case lo <= -unbounded:
		return c.Min(x, Constant(hi))
	case hi >= unbounded:
		return c.Max(x, Constant(lo))
	}
	return c.Sub(c.Max(x, Constant(lo)), c.relu(c.Add(x, Constant(-hi))))
}
