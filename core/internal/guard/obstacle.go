package guard

import (
	"iter"
	"math"
	"slices"
)

// A Side is one way past an obstacle: Sign·value ≥ Sign·Bound, for the value
// at Index in the unrolled plant. An obstacle is a list of sides, and holds
// the states that satisfy none. A negative Index stands for entry -1 - Index of
// the remembered controls.
type Side struct {
	Index       int
	Sign, Bound float64
	// Width is how much the value varies over the safe box.
	Width float64
}

// Obstacle tells whether the box of the given radius about x is blocked as the
// result of a model step: by a gap in the set where the step ends a hold, and
// otherwise by what is unsafe. It appends the obstacle's sides for x, each
// moved out by the radius and by Pad. That also closes the seams between
// neighbouring obstacles.
func (s *Set) Obstacle(sides []Side, step int, x, radius []float64) (_ []Side, blocked bool) {
	first := len(sides)
	if (step+1)%s.Problem.Hold == 0 {
		sides, blocked = s.gap(sides, x, radius)
	} else {
		sides, blocked = s.unsafe(sides, x, radius)
	}
	s.place(sides[first:], step)
	return sides, blocked
}

// Gaps yields as an obstacle each gap that a box of the given radius can meet,
// with its centre from lo to hi, as the result of a model step.
func (s *Set) Gaps(step int, lo, hi, radius []float64) iter.Seq[[]Side] {
	lo, hi = slices.Clone(lo), slices.Clone(hi)
	for i, r := range radius {
		lo[i], hi[i] = lo[i]-r, hi[i]+r
	}
	return func(yield func([]Side) bool) {
		for gapLo, gapHi := range s.Tree.Gaps(lo, hi) {
			sides := s.around(nil, gapLo, gapHi, radius)
			if s.place(sides, step); !yield(sides) {
				return
			}
		}
	}
}

// place turns the columns of sides into the indices of a step.
func (s *Set) place(sides []Side, step int) {
	for i := range sides {
		if sides[i].Index >= 0 {
			sides[i].Index += step * s.Plant.Stride
		}
	}
}

// gap finds a gap that the box meets.
func (s *Set) gap(sides []Side, x, radius []float64) (_ []Side, blocked bool) {
	var room [32]float64 // keeps the usual sizes off the heap
	corners := append(append(room[:0], x...), x...)
	lo, hi := corners[:len(x)], corners[len(x):]
	for i, v := range x {
		if lo[i], hi[i] = v-radius[i], v+radius[i]; !(lo[i] <= hi[i]) {
			return sides, true
		}
	}
	if s.Tree.Covers(lo, hi) {
		return sides, false
	}
	return s.deepest(sides, slices.Clone(lo), slices.Clone(hi), radius), true
}

// deepest appends the sides of the gap that the window from lo to hi reaches deepest into.
func (s *Set) deepest(sides []Side, lo, hi, radius []float64) []Side {
	first, deepest := len(sides), math.Inf(-1)
	for gapLo, gapHi := range s.Tree.Gaps(lo, hi) {
		depth := math.Inf(1)
		for i, width := range s.Width {
			depth = min(depth, (hi[i]-gapLo[i])/width, (gapHi[i]-lo[i])/width)
		}
		if depth > deepest {
			sides, deepest = s.around(sides[:first], gapLo, gapHi, radius), depth
		}
	}
	return sides
}

// unsafe finds a part of the unsafe set that the box meets, but for the
// conditions, which have no sides.
func (s *Set) unsafe(sides []Side, x, radius []float64) (_ []Side, blocked bool) {
	safe := &s.Problem.Safe
	for i, v := range x {
		switch {
		case !(v-radius[i] >= safe.Min[i]):
			return append(sides, s.side(i, 1, safe.Min[i], radius)), true
		case !(v+radius[i] <= safe.Max[i]):
			return append(sides, s.side(i, -1, safe.Max[i], radius)), true
		}
	}
	for k, h := range safe.Halfspaces {
		reach, side := 0.0, Side{Index: s.Plant.Faces + k, Sign: -1, Bound: h.B}
		for i, a := range h.A {
			reach += a*x[i] + math.Abs(a)*radius[i]
			side.Bound -= math.Abs(a) * (radius[i] + s.Pad[i])
			side.Width += math.Abs(a) * s.Width[i]
		}
		if !(reach <= h.B) {
			return append(sides, side), true
		}
	}
	for _, box := range safe.Avoid {
		meets := true
		for i, v := range x {
			meets = meets && v+radius[i] >= box.Min[i] && v-radius[i] <= box.Max[i]
		}
		if meets {
			return s.around(sides, box.Min, box.Max, radius), true
		}
	}
	return sides, false
}

// around appends a side for each finite face of the box from lo to hi.
func (s *Set) around(sides []Side, lo, hi, radius []float64) []Side {
	for i := range lo {
		if !math.IsInf(lo[i], 0) {
			sides = append(sides, s.side(i, -1, lo[i], radius))
		}
		if !math.IsInf(hi[i], 0) {
			sides = append(sides, s.side(i, 1, hi[i], radius))
		}
	}
	return sides
}

func (s *Set) side(i int, sign, face float64, radius []float64) Side {
	index := s.Plant.Next + i
	if i >= s.System.Plant {
		index = s.System.Plant - 1 - i
	}
	return Side{index, sign, face + sign*(radius[i]+s.Pad[i]), s.Width[i]}
}
