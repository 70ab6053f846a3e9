package cis

import (
	"context"

	"corral/core/internal/grid/paving"
	"corral/core/internal/grid/search"
)

// A leaf is a box of the set being shrunk, with the reason for keeping it.
type leaf struct {
	Box     paving.Range
	Witness search.Witness
	// Iteration is, in an outer recursion, when the inner one removed the box.
	Iteration int32
}

// A removal is a box that left the set, and when.
type removal struct {
	Box       paving.Range
	Iteration int32
}

// recurse is Algorithm 1: from the safe set A, repeat A ← Q(A, A), the states
// of A that a control returns to A, until nothing changes. With r.Outer, Q
// keeps every state that might be returned.
//
// Each iteration decides against A as it stood before it, so the order of the
// decisions does not matter, and it looks again only at the boxes that the last
// one removed something under the image of.
func (r *run) recurse(ctx context.Context) (*recursion, error) {
	c, err := r.safeSet(ctx)
	for err == nil && !c.Settled {
		if err = r.returnable(ctx, c); err == nil {
			r.Iteration++
			c.Settled = c.Fresh == nil || c.boxes() == 0
			r.report(c)
		}
	}
	return c, err
}

// A verifier is Algorithm 3: it decides whether a box has one control that
// returns it to the set of its search.Task, and stores that in the witness. The
// witness comes with the last control that worked, for the box or its parent. A
// box at a positive depth is a half of the last one verified at the depth above.
// A verifier serves one goroutine, and must be a function of these alone.
type verifier interface {
	Verify(box *paving.Box, depth int, witness *search.Witness) search.Verdict
}

// settle is Algorithm 2: verify the box, and bisect it where that fails, down to single cells.
func (w *worker) settle(p *piece, depth int) {
	if w.interrupted() {
		return
	}
	switch verdict := w.Verify(&p.box, depth, &p.Witness); {
	case verdict == search.Keep:
		w.keep(p)
	case verdict == search.Drop || p.box.IsCell():
		w.drop(p)
	default:
		low, high := w.split(p, depth, int(verdict))
		w.settle(low, depth+1)
		w.settle(high, depth+1)
	}
}
