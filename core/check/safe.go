package check

import (
	"fmt"
	"math"
	"math/big"
	"slices"

	"corral/core/problem"
)

// violates tells exactly whether h.A·x > h.B, for a finite x.
func violates(x []float64, h problem.Halfspace) bool {
	var sum interval
	for j, a := range h.A {
		sum = sum.plus(point(x[j]).times(a))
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

// A breach is a place where states of a set may be, and must not. The zero
// breach is none.
type breach struct {
	place string
	// index is that of the place in its list, or -1.
	index int
	// certain means that the whole set is there.
	certain bool
	// at is the middle of the set, in a trial.
	at []float64
}

func (b breach) found() bool { return b.place != "" }

// report raises a breach as a doubt. way says how the states relate to the present step.
func (t *tube) report(b breach, way string) bool {
	if !b.found() {
		return true
	}
	if !t.explain && !t.points {
		return t.raise(b.certain, "")
	}
	if b.index >= 0 {
		b.place = fmt.Sprintf("%s[%d]", b.place, b.index)
	}
	if b.certain && t.points {
		return t.raise(true, "lead %s step %d to %v, which is %s", way, t.time, b.at, b.place)
	}
	return t.raise(false, "lead %s step %d to a state that is %s", way, t.time, b.place)
}

// onSheets returns the first breach that a test finds on a sheet of x. It is
// certain only if there is a certain one on each.
func (t *tube) onSheets(x []form, test func(x []form) breach) (first breach) {
	certain := true
	for _, s := range t.unwrap(x, t.unwrapped) {
		b := test(s.x)
		if certain = certain && b.certain; b.found() && !first.found() {
			if first = b; !t.points {
				return breach{place: b.place, index: b.index}
			}
			first.at = newBox(len(s.x)).bound(s.x).centre()
		}
	}
	if t.lost {
		return breach{place: "too far round a wrapped axis to follow", index: -1}
	}
	first.certain = certain
	return first
}

// safe proves that the state is safe.
func (t *tube) safe() bool { return t.report(t.judge(t.state[:t.n], false), "at") }

// judge returns where the states x may be unsafe. If they lie between two that
// are safe, it leaves out the halfspaces that this is enough for.
func (t *tube) judge(x []form, between bool) breach {
	return t.onSheets(x, func(x []form) (first breach) {
		// A doubt must not hide a certain breach from a trial.
		for _, test := range [...]func(*tube, []form, bool) breach{(*tube).inLimits, (*tube).inHalfspaces, (*tube).clearOfBoxes, (*tube).meetsConditions} {
			b := test(t, x, between)
			if b.found() && (b.certain || !t.points) {
				return b
			} else if !first.found() {
				first = b
			}
		}
		return first
	})
}

func (t *tube) inLimits(x []form, _ bool) (b breach) {
	for j := range x {
		if limits := t.domain.axis(j); !limits.contains(x[j].bounds) && !b.certain {
			t.blame(math.Copysign(1, x[j].centre-limits.middle()), &x[j])
			b = breach{place: "outside the safe box", index: -1, certain: limits.misses(x[j].bounds)}
		}
	}
	return b
}

// bounds returns the bounds of the plant's states x. They last until the next call.
func (t *tube) bounds(x []form) box { return box{t.query.lo[:len(x)], t.query.hi[:len(x)]}.bound(x) }

// along returns direction·x. It lasts until the next call.
func (t *tube) along(direction []float64, x []form) *form {
	t.sum(&t.scratch, 0, t.row(direction), x)
	return &t.scratch
}

func (t *tube) inHalfspaces(x []form, between bool) (b breach) {
	bounds := t.bounds(x)
	for i, h := range t.Safe.Halfspaces {
		if between && !slices.ContainsFunc(t.wrapped, func(j int) bool { return h.A[j] != 0 }) {
			continue
		}
		if t.direction = bounds.farthest(t.direction[:0], h.A); !violates(t.direction, h) {
			continue
		}
		if f := t.along(h.A, x); !(f.bounds.hi <= h.B) {
			t.blame(1, f)
			if b = (breach{place: "outside safe.halfspaces", index: i, certain: f.bounds.lo > h.B}); b.certain {
				break
			}
		}
	}
	return b
}

func (t *tube) clearOfBoxes(x []form, _ bool) (b breach) {
	// A box with volume cannot lie in the seam between two boxes to avoid without
	// overlapping one. So a flat axis grows, towards the middle of the safe box.
	solid := t.bounds(x)
	for j := range solid.lo {
		switch {
		case solid.lo[j] < solid.hi[j]:
		case solid.lo[j] < t.domain.axis(j).middle():
			solid.hi[j] = up(solid.hi[j])
		default:
			solid.lo[j] = down(solid.lo[j])
		}
	}
	for i, avoid := range t.Safe.Avoid {
		obstacle := box{avoid.Min, avoid.Max}
		if !solid.overlaps(obstacle) {
			continue
		}
		// The set may still pass a corner, if it is narrow across the way there.
		var nearest interval
		t.direction = t.direction[:0]
		for j := range x {
			width := solid.axis(j).width()
			a := (obstacle.axis(j).nearest(x[j].centre) - x[j].centre) / width / width
			if !(math.Abs(a) < 1e100) {
				a = 0
			}
			t.direction, nearest = append(t.direction, a), nearest.plus(obstacle.axis(j).times(a))
		}
		if f := t.along(t.direction, x); !(f.bounds.hi < nearest.lo) {
			t.blame(1, f)
			if b = (breach{place: "inside safe.avoid", index: i, certain: obstacle.contains(newBox(t.n).bound(x).swell())}); b.certain {
				break
			}
		}
	}
	return b
}

func (t *tube) meetsConditions(x []form, _ bool) (b breach) {
	if len(t.where.outputs) == 0 || t.lost {
		return b
	}
	e, symbols := &t.judging, t.symbols
	t.run(e, x, t.noControl, t.excess)
	defer func() { t.symbols, t.lost = symbols, false }()
	if t.lost {
		t.blame(0, &t.scratch)
		return breach{place: "outside the domain of safe.where", index: -1}
	}
	for i := range t.excess {
		if f := &t.excess[i]; f.bounds.hi > 0 && !b.certain {
			t.blame(1, f)
			b = breach{place: "outside safe.where", index: i, certain: f.bounds.lo > 0}
		}
	}
	return b
}

// safeBetween proves that the straight lines from one safe state to the next are safe.
func (t *tube) safeBetween(from, to []form) bool {
	if len(t.Safe.Avoid)+len(t.Safe.Where)+len(t.wrapped) == 0 { // the safe set is convex
		return true
	}
	parts := 256
	var cut func(from, to []form, depth int) breach
	cut = func(from, to []form, depth int) breach {
		// The lines are middle + τ·half, for a new symbol τ.
		middle, lines, half := make([]form, t.n), make([]form, t.n), new(form)
		for j := range lines {
			ends := from[j].bounds.hull(to[j].bounds)
			t.combine(&middle[j], 0.5, &from[j], 0.5, &to[j])
			t.combine(half, -0.5, &from[j], 0.5, &to[j])
			middle[j].bounds = middle[j].bounds.meet(ends)
			f := &lines[j]
			f.set(&middle[j])
			f.extend(t.symbols)
			f.g, f.err = append(f.g, half.centre), addUp(f.err, addUp(half.err, sumAbsUp(half.g)))
			t.settle(f, ends)
		}
		t.symbols++
		b := t.judge(lines, true)
		if t.symbols--; !b.found() {
			return b
		}
		if b := t.judge(middle, true); b.found() {
			return b
		}
		if parts--; parts < 0 || depth > 50 {
			return b
		}
		if b = cut(from, middle, depth+1); !b.found() || t.points && !b.certain {
			if second := cut(middle, to, depth+1); second.found() {
				return second
			}
		}
		return b
	}
	return t.report(cut(from, to, 0), "on the way to")
}

// inUnion proves that what a controller sees lies in the union of the boxes.
func (t *tube) inUnion(union *branch, seen []form) bool {
	var gap []float64
	b := t.onSheets(seen, func(x []form) breach {
		if !union.meets(outside, t.bounds(x)) {
			return breach{}
		}
		gap, t.direction = t.query.centre(), t.direction[:0]
		for j := range x {
			gap[j] -= x[j].centre
			width := max(x[j].bounds.width(), 1e-50)
			t.direction = append(t.direction, gap[j]/width/width)
		}
		t.blame(1, t.along(t.direction, x))
		return breach{place: "in none of the boxes", index: -1, certain: t.points && !union.meets(inside, t.bounds(x).swell())}
	})
	earlier := t.doubt.raised
	if t.report(b, "at"); !earlier {
		t.doubt.gap = gap
	}
	return !b.found()
}
