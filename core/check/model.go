package check

import (
	"fmt"
	"slices"

	"corral/core/network"
)

// A model is a function as a list of nodes. Values are numbered: the inputs,
// then the nodes. No two numbers of the problem are combined unless the result
// is exact or enclosed, so over the reals the model is exactly the problem's function.
type model struct {
	inputs  int
	nodes   []node
	outputs []int
	// weights counts the terms and operands of all nodes.
	weights int
	// curved tells whether there is a product or a smooth function.
	curved bool
}

type kind uint8

const (
	constant kind = iota
	neuron        // function(bias + Σ terms), where nil is the identity
	product       // of the operands
	ratio         // the product of two operands, of which the second is one over the third
	larger        // the larger operand, which the terms sum to
	angle         // atan2 of the operands
	choice        // the term of the ensemble's true member, whose inputs are the operands
)

type node struct {
	kind     kind
	constant interval
	function *function
	bias     float64
	terms    []term
	// dense marks a sum whose intervals are seldom worth their time.
	dense    bool
	operands []int
	ensemble int
}

// maxWeights bounds a model's memory, for equations may call a large network many times.
const maxWeights = 1 << 27

// A builder appends nodes to a model, and keeps its first error. Each method
// returns the number of a value.
type builder struct {
	model
	// values holds the constants, and no more than a place for the rest.
	values []form
	err    error
}

func (b *builder) fail(err error) int {
	if b.err == nil {
		b.err = err
	}
	return 0
}

// fixed returns what is known of a value, if it is a constant.
func (b *builder) fixed(value int) (interval, bool) {
	if value < b.inputs || b.nodes[value-b.inputs].kind != constant {
		return interval{}, false
	}
	return b.nodes[value-b.inputs].constant, true
}

// add appends a node, as a constant if it depends on nothing else.
func (b *builder) add(n node) int {
	if b.weights > maxWeights {
		return b.fail(fmt.Errorf("the model has more than %d weights, counting each call of a network", maxWeights))
	}
	if n.kind == neuron {
		n.bias, n.terms = b.flatten(n.bias, n.terms)
	}
	varies := func(value int) bool { _, fixed := b.fixed(value); return !fixed }
	var f form
	if n.kind != choice && !slices.ContainsFunc(n.operands, varies) && !slices.ContainsFunc(n.terms, func(t term) bool { return varies(t.value) }) {
		a := algebra{careful: true}
		if a.compute(&f, &n, b.values, nil); !a.lost {
			n = node{kind: constant, constant: f.bounds}
			f.enclose(f.bounds)
		}
	}
	b.nodes, b.values = append(b.nodes, n), append(b.values, f)
	b.weights += len(n.terms) + len(n.operands)
	b.curved = b.curved || n.kind == product || n.kind == ratio || n.function != nil && n.function.bend != nil
	return len(b.values) - 1
}

func (b *builder) number(v float64) int { return b.add(node{kind: constant, constant: point(v)}) }

func (b *builder) linear(bias float64, terms ...term) int {
	return b.add(node{kind: neuron, bias: bias, terms: terms})
}

func (b *builder) apply(f *function, x int) int {
	return b.add(node{kind: neuron, function: f, terms: []term{{x, 1}}})
}

func (b *builder) plus(x, y int) int { return b.linear(0, term{x, 1}, term{y, 1}) }
func (b *builder) negate(x int) int  { return b.linear(0, term{x, -1}) }

func (b *builder) minus(x, y int) int { return b.linear(0, term{x, 1}, term{y, -1}) }

func (b *builder) times(x, y int) int {
	for _, pair := range [2][2]int{{x, y}, {y, x}} {
		if c, fixed := b.fixed(pair[0]); fixed && c.lo == c.hi {
			return b.linear(0, term{pair[1], c.lo})
		}
	}
	if x == y {
		return b.apply(power(point(2)), x)
	}
	return b.add(node{kind: product, operands: []int{x, y}})
}

func (b *builder) divide(x, y int) int {
	p, xFixed := b.fixed(x)
	q, yFixed := b.fixed(y)
	if c := quotient(p.lo, q.lo); xFixed && yFixed && p.lo == p.hi && q.lo == q.hi && c.finite() {
		return b.add(node{kind: constant, constant: c})
	}
	reciprocal := b.apply(power(point(-1)), y)
	if c, fixed := b.fixed(reciprocal); fixed && c.lo == c.hi || xFixed {
		return b.times(x, reciprocal)
	}
	return b.add(node{kind: ratio, operands: []int{x, reciprocal, y}})
}

func (b *builder) pow(x, y int) int {
	c, fixed := b.fixed(y)
	switch {
	case !fixed:
		return b.apply(exp(), b.times(y, b.apply(log(), x)))
	case c == point(1):
		return x
	}
	return b.apply(power(c), x)
}

func (b *builder) max(x, y int) int {
	excess := b.add(node{kind: neuron, function: rectifier(0), terms: []term{{x, 1}, {y, -1}}})
	return b.add(node{kind: larger, terms: []term{{y, 1}, {excess, 1}}, operands: []int{x, y}})
}

func (b *builder) min(x, y int) int { return b.negate(b.max(b.negate(x), b.negate(y))) }

func (b *builder) clip(x, lo, hi int) int {
	p, loFixed := b.fixed(lo)
	q, hiFixed := b.fixed(hi)
	if loFixed && hiFixed && p.lo == p.hi && q.lo == q.hi && p.lo <= q.lo {
		return b.apply(saturation(interval{p.lo, q.lo}), x)
	}
	return b.min(b.max(x, lo), hi)
}

// call applies an operator or a function of the expressions.
func (b *builder) call(name string, args []int) int {
	binary := map[string]func(x, y int) int{
		"+": b.plus, "-": b.minus, "*": b.times, "/": b.divide, "pow": b.pow, "min": b.min, "max": b.max,
		"atan2": func(y, x int) int { return b.add(node{kind: angle, operands: []int{y, x}}) },
	}
	switch {
	case len(args) == 1 && name == "neg":
		return b.negate(args[0])
	case len(args) == 1: // each function of one argument is an activation too
		if f, err := activation(&network.Layer{Activation: network.Activation(name)}); err == nil {
			return b.apply(f, args[0])
		}
	case len(args) == 2 && binary[name] != nil:
		return binary[name](args[0], args[1])
	case len(args) == 3 && name == "clip":
		return b.clip(args[0], args[1], args[2])
	}
	return b.fail(unsupported("function", name))
}

// dot returns the terms of weights·values.
func dot(weights []float64, values []int) []term {
	var terms []term
	for k, w := range weights {
		if w != 0 {
			terms = append(terms, term{values[k], w})
		}
	}
	return terms
}
