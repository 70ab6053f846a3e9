package circuit

import (
	"cmp"
	"math"
	"slices"

	"corral/core/internal/read/netfile"
)

// This file multiplies values that depend on the input. Exporters spell many
// activations as products, and one activation is bounded far more tightly than
// a product, so each rule here is an identity that gives the activation back.
// The rules look at what an expression is, not at how a graph wrote it.

// lone returns the parts of an expression that is weight·n + constant for one neuron n.
func (c *Circuit) lone(x Expr) (n neuron, weight float64, ok bool) {
	if len(x.terms) != 1 {
		return neuron{}, 0, false
	}
	return c.neurons[x.terms[0].neuron], x.terms[0].weight, true
}

// ratio returns λ where a = λ·b, to within the rounding of the sums that made them.
func (c *Circuit) ratio(a, b Expr) (float64, bool) {
	if c.work += len(a.terms) + len(b.terms); len(b.terms) == 0 || c.Err() != nil {
		return 0, false
	}
	largest := slices.MaxFunc(b.terms, func(s, t term) int { return cmp.Compare(math.Abs(s.weight), math.Abs(t.weight)) })
	if largest.weight == 0 { // as in a neuron that pruning has left with its bias alone
		flat := !slices.ContainsFunc(a.terms, func(t term) bool { return t.weight != 0 })
		if b.constant == 0 {
			return 1, flat && a.constant == 0
		}
		return a.constant / b.constant, flat
	}
	i := slices.IndexFunc(a.terms, func(t term) bool { return t.neuron == largest.neuron })
	if i < 0 || a.terms[i].weight == 0 {
		return 0, false
	}
	const rounding = 1e-14
	lambda, slack := a.terms[i].weight/largest.weight, rounding*math.Abs(a.terms[i].weight)
	rest := c.Sum(0, []float64{1, -lambda}, a, b)
	return lambda, math.Abs(rest.constant) <= slack+rounding*math.Abs(a.constant) &&
		!slices.ContainsFunc(rest.terms, func(t term) bool { return !(math.Abs(t.weight) <= slack) }) && c.Err() == nil
}

// Mul returns a·b.
func (c *Circuit) Mul(a, b Expr) Expr {
	if v, ok := a.Value(); ok {
		return c.Scale(b, v)
	}
	if v, ok := b.Value(); ok {
		return c.Scale(a, v)
	}
	if y, ok := c.gated(a, b); ok {
		return y
	}
	if y, ok := c.gated(b, a); ok {
		return y
	}
	if lambda, ok := c.ratio(a, b); ok {
		return c.Scale(c.Apply(netfile.Square, b), lambda)
	}
	return c.product(a, b)
}

func (c *Circuit) product(a, b Expr) Expr {
	return c.add(neuron{of: a, times: b, activation: netfile.Activation{Name: netfile.Linear}, depth: max(c.depth(a), c.depth(b)) + 1})
}

// gated returns a·gate where the gate is k·f(z) + constant, a is a multiple λ of z, and z·f(z) has a name.
func (c *Circuit) gated(a, gate Expr) (Expr, bool) {
	n, k, ok := c.lone(gate)
	if !ok {
		return Expr{}, false
	}
	z, f := n.of, n.activation.Name
	switch f {
	case step:
		return c.Where(Expr{terms: []term{{gate.terms[0].neuron, 1}}}, c.Scale(a, k+gate.constant), c.Scale(a, gate.constant)), true
	case erf:
		if z = c.Scale(z, math.Sqrt2); gate.constant == -k { // erfc(-z), and erf is odd
			z, k = c.Scale(z, -1), -k
		}
	case netfile.Tanh:
		z, ok = c.geluArgument(z)
	case netfile.Sigmoid, netfile.Square:
	default:
		ok = false
	}
	lambda, proportional := c.ratio(a, z)
	if !ok || !proportional {
		return Expr{}, false
	}
	var y Expr
	rest := gate.constant
	switch f {
	case netfile.Sigmoid:
		y = c.Apply(netfile.SiLU, z)
	case netfile.Square:
		y = c.product(z, Expr{terms: []term{{gate.terms[0].neuron, 1}}})
	case erf: // gelu(z) = z·(1 + erf(z/√2))/2
		y, k, rest = c.Apply(netfile.GELU, z), 2*k, rest-k
	default:
		c.note("GELU's cubic coefficient, which the graph rounds to float32, is read as 0.044715")
		y, k, rest = c.Apply(netfile.GELUTanh, z), 2*k, rest-k
	}
	if y = c.Scale(y, lambda*k); rest != 0 {
		y = c.Sum(0, []float64{1, rest}, y, a)
	}
	return y, true
}

// geluArgument returns t where z = √(2/π)·(t + 0.044715·t³), to the precision of float32.
func (c *Circuit) geluArgument(z Expr) (t Expr, ok bool) {
	c.work += len(z.terms)
	i := slices.IndexFunc(z.terms, func(t term) bool {
		n := c.neurons[t.neuron]
		square, _, ok := c.lone(n.times)
		return ok && square.activation.Name == netfile.Square && n.times.constant == 0 && n.times.terms[0].weight == 1 && same(square.of, n.of)
	})
	if i < 0 {
		return Expr{}, false
	}
	y, cubic := c.neurons[z.terms[i].neuron].of, z.terms[i].weight
	linear, ok := c.ratio(Expr{slices.Delete(slices.Clone(z.terms), i, i+1), z.constant}, y)
	root := math.Sqrt(2 / math.Pi)
	s := linear / root
	return c.Scale(y, s), ok && math.Abs(cubic/(root*0.044715*s*s*s)-1) < 3e-7
}

// same reports whether a and b, which depend on the input, are one and the same expression.
func same(a, b Expr) bool {
	return len(a.terms) == len(b.terms) && len(a.terms) > 0 && &a.terms[0] == &b.terms[0] && a.constant == b.constant
}

// logistic returns y where x = x.constant·(1 + exp(y)).
func (c *Circuit) logistic(x Expr) (y Expr, ok bool) {
	n, k, ok := c.lone(x)
	if !ok || n.activation.Name != netfile.Exp || !(k/x.constant > 0) || x.constant == 0 {
		return Expr{}, false
	}
	return c.Add(n.of, Constant(math.Log(k/x.constant))), true
}

// Div returns a/b.
func (c *Circuit) Div(a, b Expr) Expr {
	if divisor, ok := b.Value(); ok {
		if v, ok := a.Value(); ok {
			return Constant(v / divisor)
		}
		return c.Scale(a, 1/divisor)
	}
	if y, ok := c.logistic(b); ok {
		return c.Mul(a, c.Scale(c.Apply(netfile.Sigmoid, c.Scale(y, -1)), 1/b.constant))
	}
	if !same(b, c.divisor) { // a whole vector is often divided by one value
		c.divisor, c.reciprocal = b, c.Apply(netfile.Reciprocal, b)
	}
	return c.Mul(a, c.reciprocal)
}

// Log returns the logarithm of x. That of 1 + exp(y) is a softplus.
func (c *Circuit) Log(x Expr) Expr {
	if y, ok := c.logistic(x); ok && x.constant > 0 {
		return c.Add(c.Softplus(y, 1), Constant(math.Log(x.constant)))
	}
	return c.Apply(netfile.Log, x)
}

// Pow returns base^exponent, where the base is a positive constant or the exponent a small multiple of ½.
func (c *Circuit) Pow(base, exponent Expr) Expr {
	const highest = 16
	b, fixedBase := base.Value()
	p, fixed := exponent.Value()
	switch {
	case fixedBase && fixed:
		return Constant(math.Pow(b, p))
	case fixedBase && b > 0:
		return c.Apply(netfile.Exp, c.Scale(exponent, math.Log(b)))
	case !fixed || 2*p != math.Trunc(2*p) || math.Abs(p) > highest:
		return c.Apply(power, c.Add(base, exponent))
	case p < 0:
		return c.Div(Constant(1), c.Pow(base, Constant(-p)))
	case p == 0:
		return Constant(1)
	case p != math.Trunc(p):
		return c.Mul(c.Pow(base, Constant(p-0.5)), c.Apply(netfile.Sqrt, base))
	case math.Mod(p, 2) == 0:
		return c.Apply(netfile.Square, c.Pow(base, Constant(p/2)))
	}
	return c.Mul(base, c.Pow(base, Constant(p-1)))
}

// Standardise returns x over the root of its mean square plus epsilon, after it
// has lost its mean if centred. That is layer normalisation, or else RMS normalisation.
func (c *Circuit) Standardise(x []Expr, epsilon float64, centred bool) []Expr {
	share := slices.Repeat([]float64{1 / float64(len(x))}, len(x))
	if centred {
		mean := c.Sum(0, share, x...)
		x = Map(x, func(_ int, x Expr) Expr { return c.Sub(x, mean) })
	}
	deviation := c.Apply(netfile.Sqrt, c.Sum(epsilon, share, c.ActivateAll(x, netfile.Activation{Name: netfile.Square})...))
	return Map(x, func(_ int, x Expr) Expr { return c.Div(x, deviation) })
}
