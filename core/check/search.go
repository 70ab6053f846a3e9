package check

import (
	"context"
	"slices"

	"corral/core/certificate"
)

// An outcome is how the search of a box, or of a piece of it, ends.
type outcome uint8

const (
	unfinished outcome = iota // out of allowance, or cancelled
	holds
	fails
	tooClose // a single point, or a piece too small to split, is in doubt
)

// finest is the width, relative to its box, below which a piece is not split.
const finest = 0x1p-60

// A search decides one box at a time by bisection.
//
// Its unknowns are the start state, then the disturbance after each step. A
// piece gives each a range. The last disturbance is never split, because adding
// a box to a box loses nothing.
type search struct {
	*checker
	ctx  context.Context
	tube *tube

	index int
	box   *certificate.Box
	piece box
	// symbols[k] is the first symbol of the k-th group of unknowns in the tube.
	symbols []int
	query   box
	// pieces counts those enclosed for this box, up to allowance.
	pieces, allowance int
	refutation        *Report
}

func newSearch(ctx context.Context, k *checker) *search {
	n, hold := k.model.states, k.problem.Hold
	s := &search{checker: k, ctx: ctx, tube: newTube(k.model), piece: newBox(n * (hold + 1)), symbols: make([]int, hold+1), query: newBox(n)}
	for v := n; v < len(s.piece.lo); v++ {
		s.piece.lo[v], s.piece.hi[v] = -k.problem.Disturbance[v%n], k.problem.Disturbance[v%n]
	}
	return s
}

// decide searches box i, and returns a refutation if it fails.
func (s *search) decide(i, allowance int) (result, *Report) {
	s.index, s.box, s.pieces, s.allowance, s.refutation = i, &s.boxes[i], 0, allowance, nil
	s.piece.set(box{s.box.Min, s.box.Max})
	outcome := s.bisect()
	return result{outcome, s.pieces}, s.refutation
}

// bisect decides the present piece. It goes depth first: pieces that stay in
// doubt close in on a failure, however narrow, until a trial hits it.
func (s *search) bisect() outcome {
	if s.pieces >= s.allowance || s.ctx.Err() != nil {
		return unfinished
	}
	s.pieces++
	if s.doubt(false) == 0 {
		return holds
	}
	step := s.doubt(true)
	if step == 0 {
		return holds
	}
	if s.try(s.extreme(step)) == fails {
		return fails
	}
	// If even the centre alone is in doubt, no bisection will prove the piece.
	if centre := s.try(s.piece.centre()); centre != holds {
		return centre
	}
	v := s.widest(step)
	if v < 0 {
		return tooClose
	}
	lo, middle, hi := s.piece.lo[v], s.piece.middle(v), s.piece.hi[v]
	s.piece.hi[v] = middle
	outcome := s.bisect()
	if outcome == holds {
		s.piece.lo[v], s.piece.hi[v] = middle, hi
		outcome = s.bisect()
	}
	s.piece.lo[v], s.piece.hi[v] = lo, hi
	return outcome
}

// doubt returns the first step at which the tube does not prove the claim for
// the piece, or 0 if there is none.
func (s *search) doubt(careful bool) (step int) {
	n, hold, t := s.model.states, s.problem.Hold, s.tube
	t.start(s.box.Control, careful)
	s.symbols[0] = t.add(s.piece.axes(0, n))
	for step = 1; step <= hold; step++ {
		t.step()
		s.symbols[step] = t.add(s.piece.axes(step*n, n))
		if !s.proves(step) || s.ctx.Err() != nil {
			return step
		}
	}
	return 0
}

// proves tells whether the tube, at the given step, is where the claim says.
func (s *search) proves(step int) bool {
	switch {
	case !s.solid(s.tube.bounds):
		return false
	case step < s.problem.Hold:
		return surelySafe(&s.problem.Safe, s.query, s.tube)
	}
	return !s.union.meets(outside, s.query)
}

// solid sets query to a box with volume that holds b, if b is finite. A flat
// axis grows towards the middle of the safe box.
func (s *search) solid(b box) bool {
	s.query.set(b)
	for j := range b.lo {
		switch {
		case b.lo[j] < b.hi[j]:
		case b.lo[j] < (box{s.problem.Safe.Min, s.problem.Safe.Max}).middle(j):
			s.query.hi[j] = up(b.hi[j])
		default:
			s.query.lo[j] = down(b.lo[j])
		}
	}
	return s.query.finite()
}

// widest returns the unknown to split for a doubt at the given step, or -1.
func (s *search) widest(step int) int {
	n, best, most := s.model.states, -1, finest
	for v := range n * min(step+1, s.problem.Hold) {
		lo, middle, hi := s.piece.lo[v], s.piece.middle(v), s.piece.hi[v]
		if width := (hi - lo) / (s.box.Max[v%n] - s.box.Min[v%n]); width > most && lo < middle && middle < hi {
			best, most = v, width
		}
	}
	return best
}

// extreme returns the corner of the piece that, by the tube's forms, takes one
// state farthest up or down at the given step. Successive pieces try each state
// and direction in turn.
func (s *search) extreme(step int) []float64 {
	n, corner := s.model.states, slices.Clone(s.piece.lo)
	g, upward := s.tube.forms.values[s.pieces/2%n].g, s.pieces%2 == 0
	for v := range n * (step + 1) {
		if symbol := s.symbols[v/n] + v%n; symbol < len(g) && g[symbol] > 0 == upward {
			corner[v] = s.piece.hi[v]
		}
	}
	return corner
}
