// Package circuit lowers any graph of linear operations and activations to layers.
//
// A reader runs its graph once on symbols. Every number in the graph is an
// Expr: an affine function of the inputs and of the neurons made so far. Linear
// operations only combine expressions, and an activation makes a new neuron.
// So all that lies between two activations folds into one matrix, and a graph
// that computes a plain chain comes out as one, however it was written.
package circuit

import (
	"errors"
	"math"

	"corral/core/internal/read/netfile"
)

// Limits on the effort of lowering, above what the largest plain chain needs.
const (
	maxStored = 4 * netfile.MaxParameters // terms
	maxWork   = 1 << 30                   // products
)

// ErrTooLarge says that a circuit has passed a limit.
var ErrTooLarge = errors.New("the graph computes more values than the limit allows")

// An Expr is a constant plus a weighted sum of neurons. It never changes. A
// term stays even with a weight of zero, so pruning does not alter the layers.
type Expr struct {
	terms    []term
	constant float64
}

type term struct {
	neuron int
	weight float64
}

// Constant returns the expression with the value v.
func Constant(v float64) Expr { return Expr{constant: v} }

// Value returns the value of e, if it is a constant.
func (e Expr) Value() (float64, bool) { return e.constant, len(e.terms) == 0 }

// A neuron is an input, an activation of an expression in earlier neurons, or a product of two.
type neuron struct {
	of         Expr
	activation netfile.Activation
	times      Expr // the other factor of a product, which has terms
	depth      int  // 0 for an input
}

// A Circuit holds the neurons. The zero Circuit is empty. Once it has passed a
// limit its methods return zeros, and Err says so.
type Circuit struct {
	// Report, if set, is told where a function is read as one that differs by less than float32's rounding.
	Report *netfile.Reading

	divisor, reciprocal Expr // the last of Div's
	neurons             []neuron
	slot                []int // for Sum: 1 + each neuron's place among the terms, or 0
	scratch             []term
	stored, work        int
}

// Err returns ErrTooLarge once the circuit has passed a limit.
func (c *Circuit) Err() error {
	if c.stored > maxStored || c.work > maxWork {
		return ErrTooLarge
	}
	return nil
}

// Reserve counts n values against the limits, and returns Err.
func (c *Circuit) Reserve(n int) error {
	c.stored += n
	return c.Err()
}

// Inputs adds n inputs, before any other neuron. They have a limit of their own,
// since a file states their number before it has shown the weights to match.
func (c *Circuit) Inputs(n int) ([]Expr, error) {
	if len(c.neurons)+n > netfile.MaxInputs {
		return nil, netfile.ErrInputs
	}
	inputs := make([]Expr, n)
	for i := range inputs {
		inputs[i] = c.add(neuron{})
	}
	return inputs, c.Err()
}

func (c *Circuit) add(n neuron) Expr {
	const cost = 32 // so that there are about a million at most
	if c.Reserve(cost) != nil {
		return Expr{}
	}
	c.neurons, c.slot = append(c.neurons, n), append(c.slot, 0)
	return Expr{terms: []term{{len(c.neurons) - 1, 1}}}
}

// Sum returns bias + Σ weights[i]·x[i].
func (c *Circuit) Sum(bias float64, weights []float64, x ...Expr) Expr {
	if c.Err() != nil {
		return Expr{}
	}
	terms := c.scratch[:0]
	for i, e := range x {
		if c.work += 1 + len(e.terms); c.work > maxWork {
			break
		}
		// The conversions forbid fused products, so every machine reads the same network.
		bias += float64(weights[i] * e.constant)
		for _, t := range e.terms {
			product := float64(weights[i] * t.weight)
			if slot := c.slot[t.neuron]; slot > 0 {
				terms[slot-1].weight += product
			} else {
				terms = append(terms, term{t.neuron, product})
				c.slot[t.neuron] = len(terms)
			}
		}
	}
	for _, t := range terms {
		c.slot[t.neuron] = 0
	}
	c.scratch, c.stored = terms, c.stored+len(terms)
	return Expr{append([]term(nil), terms...), bias}
}

// Add returns a + b.
func (c *Circuit) Add(a, b Expr) Expr {
	if v, ok := b.Value(); ok {
		return Expr{a.terms, a.constant + v}
	}
	return c.Sum(0, []float64{1, 1}, a, b)
}

// Sub returns a - b.
func (c *Circuit) Sub(a, b Expr) Expr { return c.Add(a, c.Scale(b, -1)) }

// Scale returns factor·x.
func (c *Circuit) Scale(x Expr, factor float64) Expr {
	if factor == 1 {
		return x
	}
	return c.Sum(0, []float64{factor}, x)
}

// Dense returns W·x + bias, where weights holds W row by row.
func (c *Circuit) Dense(x []Expr, weights, bias []float64) []Expr {
	out := make([]Expr, len(bias))
	for i := range out {
		out[i] = c.Sum(bias[i], weights[i*len(x):], x...)
	}
	return out
}

// Normalise returns scale·(x - mean)/√(variance + epsilon) + shift, which is batch normalisation.
func (c *Circuit) Normalise(x Expr, mean, variance, epsilon, scale, shift float64) Expr {
	return c.Sum(shift, []float64{scale / math.Sqrt(variance+epsilon)}, c.Add(x, Constant(-mean)))
}

// Map returns f of each expression.
func Map(x []Expr, f func(i int, x Expr) Expr) []Expr {
	out := make([]Expr, len(x))
	for i := range x {
		out[i] = f(i, x[i])
	}
	return out
}
