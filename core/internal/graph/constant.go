package graph

import (
	"math"

	"corral/core/internal/op"
)

const (
	ulp = 0x1p-52
	// underflow exceeds what one value loses to subnormal numbers.
	underflow = 0x1p-900
)

// A constant is a real number within err of mid. Arithmetic that is exact in
// float64 leaves err zero, so that 1·x and 0·x are known for what they are.
type constant struct {
	mid, err float64
	// origin is a hash of how an inexact constant was computed. Two are the same
	// number only if they are equal in this too.
	origin uint64
}

func exactly(v float64) constant { return constant{mid: v + 0} }

func (a constant) is(v float64) bool { return a.err == 0 && a.mid == v }

func (a constant) hash() uint64 { return mix(math.Float64bits(a.mid), a.origin) }

func mix(a, b uint64) uint64 {
	h := (a ^ a>>29 ^ 0x9e3779b97f4a7c15) * 0xbf58476d1ce4e5b9
	h = (h ^ h>>32 + b) * 0x94d049bb133111eb
	return h ^ h>>31
}

// computed returns the result of an operation on a and b, with its error rounded up.
func computed(mid, err float64, operation uint64, a, b constant) constant {
	if err == 0 {
		return exactly(mid)
	}
	return constant{mid, err * (1 + 8*ulp), mix(mix(operation, a.hash()), b.hash())}
}

func (a constant) plus(b constant) constant {
	switch {
	case a.is(0):
		return b
	case b.is(0):
		return a
	}
	sum := a.mid + b.mid
	part := sum - a.mid // Knuth's exact remainder
	return computed(sum, a.err+b.err+math.Abs((a.mid-(sum-part))+(b.mid-part)), '+', a, b)
}

func (a constant) times(b constant) constant {
	switch {
	case a.is(1), b.is(0):
		return b
	case b.is(1), a.is(0):
		return a
	}
	product := float64(a.mid * b.mid)
	err := math.Abs(math.FMA(a.mid, b.mid, -product)) + math.Abs(a.mid)*b.err + a.err*(math.Abs(b.mid)+b.err)
	if a.err > 0 || b.err > 0 || math.Abs(product) < underflow {
		err += underflow
	}
	return computed(product, err, '*', a, b)
}

func (a constant) ball() op.Ball { return op.Ball{Centre: a.mid, Radius: a.err} }

// apply returns an op of a, which is not finite where that is not defined.
func (a constant) apply(o *op.Op) constant {
	value := o.Value(a.mid)
	switch {
	case !o.Defined(a.mid-a.err, a.mid+a.err):
		return constant{mid: math.NaN()}
	case o.Kinked && a.mid >= a.err:
		return a
	case o.Kinked && a.mid <= -a.err:
		return a.times(exactly(o.Parameter))
	case a.is(0) && value == math.Trunc(value): // sin 0, cos 0 and the like are exact
		return exactly(value)
	case o == op.Square:
		return a.times(a)
	case o == op.Reciprocal && a.err == 0 && math.Abs(value) > underflow:
		return computed(value, math.Abs(math.FMA(value, a.mid, -1)*value), '/', a, a)
	}
	least, most := o.Range(a.mid, a.err)
	if o.Tame() {
		slip := op.Slip * (1 + math.Abs(a.mid) + a.err)
		least, most = least-slip, most+slip
	}
	return a.between(value, least, most, o.Name, exactly(o.Parameter))
}

// between returns value as the result of a function of a and b that lies from least to most.
func (a constant) between(value, least, most float64, name string, b constant) constant {
	operation := uint64(0)
	for _, letter := range name {
		operation = mix(operation, uint64(letter))
	}
	return computed(value, max(value-least, most-value)+underflow, operation, a, b)
}
