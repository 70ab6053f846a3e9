package circuit

import (
	"math"

	"corral/core/internal/read/netfile"
)

// These functions may stand in a circuit but not in a layer. A graph that has
// one is read only if an identity removes it, as GELU's removes erf.
const (
	erf   = "Erf, other than within GELU,"
	power = "Pow with an exponent that is no multiple of 0.5 from -16 to 16"
	step  = "a comparison of values that depend on the input, other than at the kink of an activation,"
)

// Erf returns the error function of x, for Mul to make a GELU of.
func (c *Circuit) Erf(x Expr) Expr { return c.Apply(erf, x) }

// Greater returns 1 where a > b, or also where a = b if orEqual, and else 0.
// Where uses it only where its two values meet, so there a = b does not matter.
func (c *Circuit) Greater(a, b Expr, orEqual bool) Expr {
	x, fixedA := a.Value()
	y, fixedB := b.Value()
	z := c.Sub(a, b)
	switch _, fixed := z.Value(); {
	case !fixed:
		return c.Apply(step, z)
	case fixedA && fixedB && (x > y || orEqual && x == y):
		return Constant(1)
	}
	return Constant(0)
}

// Where returns above where the condition is 1, and below where it is 0.
func (c *Circuit) Where(condition, above, below Expr) Expr {
	if v, ok := condition.Value(); ok && v != 0 {
		return above
	} else if ok {
		return below
	}
	n, k, ok := c.lone(condition)
	if k == -1 && condition.constant == 1 {
		above, below = below, above
	} else if k != 1 || condition.constant != 0 {
		ok = false
	}
	if ok && n.activation.Name == step {
		if y, ok := c.kink(n.of, above, below); ok {
			return y
		}
		if y, ok := c.kink(c.Scale(n.of, -1), below, above); ok {
			return y
		}
	}
	return c.Apply(step, condition)
}

// kink returns the function that is above for z > 0 and below for z < 0, where that is an activation.
func (c *Circuit) kink(z, above, below Expr) (Expr, bool) {
	upper, through := c.ratio(above, z)
	if lower, ok := c.ratio(below, z); ok && through {
		return c.Scale(c.Activate(z, netfile.Activation{Name: netfile.LeakyReLU, Slope: lower / upper}), upper), true
	}
	if v, ok := below.Value(); ok {
		if lambda, ok := c.ratio(c.Add(above, Constant(-v)), z); ok {
			return c.Sum(v, []float64{lambda}, c.relu(z)), true
		}
	}
	if _, fixed := above.Value(); !fixed {
		if lambda, ok := c.ratio(c.Sub(above, below), z); ok {
			return c.Sum(0, []float64{1, lambda}, below, c.relu(z)), true
		}
	}
	n, k, ok := c.lone(below)
	if inner, weight, bent := c.lone(n.of); bent && inner.activation.Name == netfile.ReLU {
		// JAX guards the exponential against overflow with a ReLU, which does nothing where z < 0.
		if lambda, guards := c.ratio(inner.of, z); guards && lambda < 0 && n.activation.Name == netfile.Exp {
			n.of = c.Sum(n.of.constant, []float64{weight}, inner.of)
		}
	}
	slope, linear := c.ratio(above, n.of)
	if !ok || !linear {
		return Expr{}, false
	}
	// Both sides are functions of y = n.of. The switch must be at y = threshold, with above for larger y.
	scale, parallel := c.ratio(Expr{terms: z.terms}, Expr{terms: n.of.terms})
	_, atZero := c.ratio(z, n.of)
	switch threshold := n.of.constant - z.constant/scale; {
	case !parallel || scale < 0:
	case n.activation.Name == netfile.Exp && atZero && below.constant == -k:
		return c.Scale(c.Activate(n.of, netfile.Sloped(netfile.ELU, k/slope)), slope), true
	case n.activation.Name == netfile.Softplus && below.constant == 0 && math.Abs(slope/k-1) < 1e-7 && threshold > LinearSoftplus-1e-6:
		c.NoteSoftplus()
		return below, true
	}
	return Expr{}, false
}

// LinearSoftplus is the least threshold, PyTorch's default, above which a softplus may be replaced by its argument.
const LinearSoftplus = 20

// NoteSoftplus tells the user that such a threshold is left out.
func (c *Circuit) NoteSoftplus() {
	c.note("softplus is read as log(1 + exp(x)) also above the threshold where PyTorch returns x, which is less by under 2.1e-9")
}

func (c *Circuit) note(text string) {
	if c.Report != nil {
		c.Report.Assumef("%s", text)
	}
}
