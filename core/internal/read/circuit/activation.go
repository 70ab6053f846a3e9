package circuit

import (
	"math"

	"corral/core/internal/read/netfile"
)

// Activate returns the activation of x.
func (c *Circuit) Activate(x Expr, a netfile.Activation) Expr {
	if a.Name == netfile.Linear {
		return x
	}
	if v, ok := x.Value(); ok {
		return Constant(activate(v, a))
	}
	c.work += len(x.terms)
	depth := 0
	for i := 0; i < len(x.terms) && c.work <= maxWork; i++ {
		depth = max(depth, c.neurons[x.terms[i].neuron].depth)
	}
	return c.add(neuron{x, a, depth + 1})
}

// ActivateAll returns the activation of each expression.
func (c *Circuit) ActivateAll(x []Expr, a netfile.Activation) []Expr {
	return Map(x, func(_ int, x Expr) Expr { return c.Activate(x, a) })
}

func activate(v float64, a netfile.Activation) float64 {
	switch a.Name {
	case netfile.Tanh:
		return math.Tanh(v)
	case netfile.Sigmoid:
		return 1 / (1 + math.Exp(-v))
	}
	if v < 0 {
		return a.Slope * v
	}
	return v
}

func (c *Circuit) relu(x Expr) Expr { return c.Activate(x, netfile.Activation{Name: netfile.ReLU}) }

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
