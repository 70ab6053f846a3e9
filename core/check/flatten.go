package check

import (
	"maps"
	"math"
	"slices"
)

// Only a sum of up to shortSum terms is flattened, and only so deep.
const shortSum, deepestSum = 8, 3

// flatten returns a short sum with the sums within it written out and like terms
// collected, where all that is exact. So x + y - y is x, to intervals too.
//
// A factor other than a power of two could round two constants that cancel, as
// in 3·(u - v). So it is multiplied out only where that makes a value cancel.
func (b *builder) flatten(bias float64, terms []term) (float64, []term) {
	if len(terms) > shortSum {
		return bias, terms
	}
	for _, anyFactor := range [2]bool{true, false} {
		e := expansion{builder: b, anyFactor: anyFactor, bias: point(bias), weights: map[int]interval{}}
		e.collect(point(1), terms, 1)
		if flat, exact := e.terms(); exact && len(flat) <= shortSum && (!anyFactor || len(flat) < len(e.weights)) {
			return e.bias.lo, flat
		}
	}
	return bias, terms
}

// An expansion is a sum that is being written out.
type expansion struct {
	*builder
	anyFactor bool
	bias      interval
	weights   map[int]interval
}

// collect adds factor times the terms, which lie at the given depth.
func (e *expansion) collect(factor interval, terms []term, depth int) {
	for _, t := range terms {
		weight := factor.times(t.weight)
		if inner := e.sumBehind(t, depth); inner != nil {
			e.bias = e.bias.plus(weight.times(inner.bias))
			e.collect(weight, inner.terms, depth+1)
		} else {
			e.weights[t.value] = e.weights[t.value].plus(weight)
		}
	}
}

// sumBehind returns the node of a term, if that is a sum to write out.
func (e *expansion) sumBehind(t term, depth int) *node {
	if t.value < e.inputs {
		return nil
	}
	n := &e.nodes[t.value-e.inputs]
	fraction, _ := math.Frexp(t.weight)
	switch {
	case n.kind != neuron || n.function != nil || len(n.terms) > shortSum:
	case e.anyFactor && depth <= deepestSum, depth == 1 && (math.Abs(fraction) == 0.5 || len(n.terms) == 1 && n.bias == 0):
		return n
	}
	return nil
}

// terms returns those that have not cancelled, and whether nothing was rounded.
func (e *expansion) terms() (flat []term, exact bool) {
	exact = e.bias.lo == e.bias.hi
	for _, value := range slices.Sorted(maps.Keys(e.weights)) {
		if w := e.weights[value]; w != (interval{}) {
			flat, exact = append(flat, term{value, w.lo}), exact && w.lo == w.hi
		}
	}
	return flat, exact
}
