package graph

import (
	"cmp"
	"math"
	"slices"

	"corral/core/internal/op"
)

// A builder lowers a model one number at a time. Every number is a sum: an
// affine function of the units made so far. Linear operations only combine
// sums, and anything else makes a new unit. layout.go then gathers the units
// into nodes.
type builder struct {
	units     []unit
	inputs    int
	ensembles []int
	// made finds the unit that an equal operation has made before.
	made map[uint64]int
	// groups counts those handed out, and work the terms computed.
	groups, work int
	// site is the place in the problem that is being lowered.
	site site

	slots []int // for combine: 1 + each unit's place among the terms, or 0
}

// A sum is a constant plus weighted units. It never changes.
type sum struct {
	terms []addend
	bias  constant
}

type addend struct {
	unit   int
	weight constant
}

// A unit is one value of a node.
type unit struct {
	class
	arguments []sum
	site      site
}

// A class is what the units of one node have in common.
type class struct {
	depth, group int
	kind         Kind
	op           *op.Op
	pair         *op.Pair
	ensemble     int
}

// A site is a field of the problem, and a column of its text or 0.
type site struct {
	field  string
	column int
	// domain, unless empty, stands for the op's, where the user wrote another function.
	domain string
}

// maxWork bounds the terms of a lowering, far above what the largest network needs.
const maxWork = 1 << 26

func newBuilder(inputs int) *builder {
	return &builder{units: make([]unit, inputs), inputs: inputs, made: map[uint64]int{}}
}

func number(v float64) sum { return sum{bias: exactly(v)} }

func unitSum(id int) sum { return sum{terms: []addend{{id, exactly(1)}}} }

func (s sum) constant() bool { return len(s.terms) == 0 }

func (s sum) hash() uint64 {
	h := s.bias.hash()
	for _, t := range s.terms {
		h += mix(uint64(t.unit), t.weight.hash())
	}
	return h
}

// combine returns bias + Σ weight(i)·x[i].
func (b *builder) combine(bias constant, x []sum, weight func(i int) constant) sum {
	b.slots = append(b.slots, make([]int, len(b.units)-len(b.slots))...)
	terms := make([]addend, 0, len(x))
	for i := 0; i < len(x) && b.work < maxWork; i++ {
		w := weight(i)
		if w.is(0) {
			continue
		}
		b.work += len(x[i].terms)
		bias = bias.plus(w.times(x[i].bias))
		for _, t := range x[i].terms {
			if slot := b.slots[t.unit]; slot > 0 {
				terms[slot-1].weight = terms[slot-1].weight.plus(w.times(t.weight))
			} else {
				terms = append(terms, addend{t.unit, w.times(t.weight)})
				b.slots[t.unit] = len(terms)
			}
		}
	}
	for _, t := range terms {
		b.slots[t.unit] = 0
	}
	return sum{slices.DeleteFunc(terms, func(t addend) bool { return t.weight.is(0) }), bias}
}

// dot returns row·x.
func (b *builder) dot(row []float64, x ...sum) sum {
	return b.combine(exactly(0), x, func(i int) constant { return exactly(row[i]) })
}

func (b *builder) plus(x, y sum) sum  { return b.dot([]float64{1, 1}, x, y) }
func (b *builder) minus(x, y sum) sum { return b.dot([]float64{1, -1}, x, y) }

func (b *builder) times(x, y sum) sum {
	if y.constant() {
		x, y = y, x
	}
	switch {
	case x.constant():
		return b.combine(constant{}, []sum{y}, func(int) constant { return x.bias })
	case x.hash() == y.hash():
		return b.apply(op.Square, x)
	}
	return b.add(class{kind: Binary, pair: op.Product}, x, y)
}

func (b *builder) over(x, y sum) sum { return b.times(x, b.apply(op.Reciprocal, y)) }

func (b *builder) apply(o *op.Op, x sum) sum {
	if x.constant() {
		if value := x.bias.apply(o); value.mid-value.mid == 0 {
			return sum{bias: value}
		} // else it stays an op, for the test of domains to name
	}
	return b.add(class{kind: Unary, op: o}, x)
}

func (b *builder) applyPair(p *op.Pair, x, y sum) sum {
	if x.constant() && y.constant() {
		value, _, _ := p.Eval(x.bias.mid, y.bias.mid)
		least, most := p.Range(x.bias.ball(), y.bias.ball())
		return sum{bias: x.bias.between(value, least, most, p.Name, y.bias)}
	}
	return b.add(class{kind: Binary, pair: p}, x, y)
}

// add returns a unit of a class, which is at least one deeper than its arguments.
func (b *builder) add(c class, arguments ...sum) sum {
	c.depth = max(c.depth, b.depth(arguments)+1)
	key := mix(uint64(c.kind), uint64(c.ensemble))
	for _, x := range arguments {
		key = mix(key, x.hash())
	}
	if id, found := b.made[key]; found && c.group == 0 && b.units[id].compare(c) == 0 {
		return unitSum(id)
	}
	if c.group == 0 {
		b.made[key] = len(b.units)
	}
	b.units = append(b.units, unit{c, arguments, b.site})
	return unitSum(len(b.units) - 1)
}

func (b *builder) depth(x []sum) (depth int) {
	for _, s := range x {
		for _, t := range s.terms {
			depth = max(depth, b.units[t.unit].depth)
		}
	}
	return depth
}

// layer applies an op, or none, to each of x, in units that share a node.
func (b *builder) layer(o *op.Op, x []sum) []sum {
	b.groups++
	c := class{depth: b.depth(x) + 1, group: b.groups, kind: Unary, op: o}
	if o == nil {
		c.kind = Affine
	}
	out := slices.Clone(x)
	for i, s := range x {
		switch {
		case !s.constant():
			out[i] = b.add(c, s)
		case o != nil:
			out[i] = b.apply(o, s)
		}
	}
	return out
}

// condense returns x as units of their own where they are sums of many more
// units than that, so that a layer which reads them need not read all those.
func (b *builder) condense(x []sum) []sum {
	read := map[int]bool{}
	for _, s := range x {
		for _, t := range s.terms {
			read[t.unit] = true
		}
	}
	if len(read) > 2*len(x)+8 {
		return b.layer(nil, x)
	}
	return x
}

// compare orders classes so that each needs only those before it.
func (c class) compare(d class) int {
	name := func(c class) (string, uint64) {
		switch {
		case c.op != nil:
			return c.op.Name, math.Float64bits(c.op.Parameter)
		case c.pair != nil:
			return c.pair.Name, 0
		}
		return "", 0
	}
	cName, cParameter := name(c)
	dName, dParameter := name(d)
	return cmp.Or(c.depth-d.depth, c.group-d.group, int(c.kind-d.kind), c.ensemble-d.ensemble, cmp.Compare(cName, dName), cmp.Compare(cParameter, dParameter))
}
