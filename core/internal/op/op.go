// Package op is the table of the functions that a plant can apply, a file each.
//
// An entry describes its function: value, slope, where it turns and where it
// bends the other way. Ranges and relaxations follow from that description
// (relax.go), so a new function needs no mathematics of its own. The test holds
// every entry to the contracts below, against arithmetic of 200 bits.
//
// Rounding. An op with a finite Steepest is tame. What its methods say of the
// range centre ± radius is true to within Slip·(1 + |centre| + radius), and the
// caller accounts for that in advance. Any other op includes its own rounding.
package op

import (
	"math"
	"slices"
	"strings"
)

const (
	// Slip bounds the rounding of a tame op: see the package comment.
	Slip = 64 * 0x1p-52
	// wildSlip is the relative rounding that any other op allows itself.
	wildSlip = 0x1p-40
	// underflow exceeds what an op loses to subnormal numbers.
	underflow = 0x1p-900
)

// An Op is a function of one number.
type Op struct {
	Name string
	// Parameter tells the members of a family apart: a leak, or an exponent.
	Parameter float64
	// Eval returns the value and the slope, or NaN where they are not defined.
	Eval func(z float64) (value, slope float64)
	// Code is Eval as two expressions in z, which C and Python both read given
	// the functions of math.h. It is empty where the op is Kinked.
	Code Code
	// ParabolaCode, if set, is the op's own parabola as C text.
	ParabolaCode *ParabolaCode

	// Kinked marks the leaky ReLUs: z above zero, and Parameter·z below.
	Kinked bool
	// Turns lists where the slope changes sign, and Inflections where the
	// curvature does, in ascending order. With a Period they repeat.
	Turns, Inflections []float64
	Period             float64
	// Steepest bounds |slope| everywhere, and is infinite where nothing does.
	// Bound, unless zero, bounds |value| everywhere.
	Steepest, Bound float64

	// Domain says in words which arguments are allowed, where not all are.
	// NonNegative keeps them from below zero, and the op is infinite at Poles,
	// which repeat with the Period too.
	Domain      string
	NonNegative bool
	Poles       []float64

	// Third bounds the magnitude of the third derivative from lo to hi.
	Third func(lo, hi float64) float64

	// line and parabola, where set, are faster or tighter than the general way.
	// The second may decline.
	line     func(centre, radius float64) Line
	parabola func(centre, radius float64) (Parabola, bool)
}

// Code is the source text of a value and of a slope.
type Code struct{ Value, Slope string }

// ParabolaCode is a Parabola as expressions in the radius r, and in the value v
// and the slope s at the centre. It holds for a radius below Reach.
type ParabolaCode struct {
	Reach                  float64
	At, Slope, Bend, Slack string
}

// table has the ops that take no parameter. It is filled as each file's
// variables are, before any code runs.
var table []*Op

func register(o *Op) *Op {
	table = append(table, o)
	return o
}

// Named returns the op of the given name, or nil. Leaky and Power return the
// members of the two families.
func Named(name string) *Op {
	for _, o := range table {
		if o.Name == name {
			return o
		}
	}
	return nil
}

// All returns every op that Named knows, by name.
func All() []*Op {
	return slices.SortedFunc(slices.Values(table), func(a, b *Op) int { return strings.Compare(a.Name, b.Name) })
}

// Value returns the op's value at z.
func (o *Op) Value(z float64) float64 {
	value, _ := o.Eval(z)
	return value
}

// Tame reports whether the op's slope is bounded.
func (o *Op) Tame() bool { return o.Steepest <= math.MaxFloat64 }

// Defined reports whether the op has a value everywhere from lo to hi.
func (o *Op) Defined(lo, hi float64) bool {
	if o.Domain == "" {
		return true
	}
	// A repeated pole is known only to rounding, and values near it are inexact.
	guard := 0.0
	if o.Period > 0 {
		guard = 1e-9 * (1 + math.Abs(lo) + math.Abs(hi))
	}
	return lo <= hi && (lo >= 0 || !o.NonNegative) && !(o.next(o.Poles, math.Nextafter(lo-guard, math.Inf(-1))) <= hi+guard)
}

// next returns the first of the points above z, or +∞.
func (o *Op) next(points []float64, z float64) float64 {
	for _, point := range points {
		if o.Period > 0 {
			if point += o.Period * math.Ceil((z-point)/o.Period); point <= z {
				point += o.Period
			}
		}
		if point > z {
			return point
		}
	}
	return math.Inf(1)
}

// everywhere returns a Third that is the same on every range.
func everywhere(bound float64) func(lo, hi float64) float64 {
	return func(_, _ float64) float64 { return bound }
}

// EvalAll replaces each of values by the op's value there, and stores its slope.
func (o *Op) EvalAll(values, slopes []float64) {
	slopes = slopes[:len(values)]
	if o.Kinked { // without a branch, which would be hard to predict
		sides := [2]float64{1, o.Parameter}
		for j, z := range values {
			slope := sides[math.Float64bits(z)>>63]
			values[j], slopes[j] = slope*z, slope
		}
		return
	}
	for j, z := range values {
		values[j], slopes[j] = o.Eval(z)
	}
}
