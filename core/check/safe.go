package check

import (
	"fmt"
	"math/big"

	"corral/core/problem"
)

// violates tells exactly whether h.A·x > h.B, for a finite x.
func violates(x []float64, h problem.Halfspace) bool {
	var sum interval
	for j, a := range h.A {
		sum = sum.plus(interval{x[j], x[j]}.times(a))
	}
	if sum.hi <= h.B || sum.lo > h.B {
		return sum.lo > h.B
	}
	exact := func(v float64) *big.Rat { return new(big.Rat).SetFloat64(v) }
	total := new(big.Rat)
	for j, a := range h.A {
		total.Add(total, new(big.Rat).Mul(exact(a), exact(x[j])))
	}
	return total.Cmp(exact(h.B)) > 0
}

// surelySafe tells whether all states of the tube's present step are safe. The
// box b holds them and has volume, so it cannot lie in the seam between two
// boxes to avoid without overlapping one.
func surelySafe(safe *problem.Safe, b box, t *tube) bool {
	if !(box{safe.Min, safe.Max}).contains(b) {
		return false
	}
	for _, h := range safe.Halfspaces {
		if corner := b.farthest(h.A); violates(corner[:], h) && !(t.forms.most(h.A) <= h.B) {
			return false
		}
	}
	for _, avoid := range safe.Avoid {
		if b.overlaps(box{avoid.Min, avoid.Max}) {
			return false
		}
	}
	return true
}

// surelyUnsafe says what is wrong with every point in the interior of the
// finite box b, or returns "" if some may be safe.
func surelyUnsafe(safe *problem.Safe, b box) string {
	if !b.overlaps(box{safe.Min, safe.Max}) {
		return "outside the safe box"
	}
	for i, h := range safe.Halfspaces {
		if nearest := (box{b.hi, b.lo}).farthest(h.A); violates(nearest[:], h) {
			return fmt.Sprintf("outside safe.halfspaces[%d]", i)
		}
	}
	for i, avoid := range safe.Avoid {
		if (box{avoid.Min, avoid.Max}).contains(b) {
			return fmt.Sprintf("inside safe.avoid[%d]", i)
		}
	}
	return ""
}
