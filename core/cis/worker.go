package cis

// This file runs Algorithm 2 on the cores of this machine. A worker writes only
// to itself and to the outcome of the part that it holds, and an outcome counts
// only if the budget held to its end, so an interruption leaves no half a part.

import (
	"context"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/cpu"

	"corral/core/internal/grid/paving"
	"corral/core/internal/parallel"
)

// An answer is what Algorithm 2 makes of some leaves.
type answer struct {
	Kept       []leaf
	Dropped    []removal
	Share      float64 // of Dropped
	Programmes Programmes
}

// A piece is a leaf, or a part of one, with its box unpacked.
type piece struct {
	leaf
	box paving.Box
}

// A worker runs Algorithm 2 on one goroutine.
type worker struct {
	verifier
	grid   *paving.Grid
	budget *budget
	answer
	stale []int32
	// halves[d] holds the halves of the box at depth d. A key has under 64 bits.
	halves [64][2]piece
	whole  piece
	// unbilled counts the boxes made since the budget was last told.
	unbilled int64
	_        cpu.CacheLinePad
}

// A budget is what stops the workers of an iteration.
type budget struct {
	ctx     context.Context
	stopped atomic.Bool
	// room is how many more boxes fit in memory.
	room atomic.Int64
}

// newBudget returns a budget and the function that releases it.
func newBudget(ctx context.Context, room int64) (*budget, func() bool) {
	b := &budget{ctx: ctx}
	b.room.Store(room)
	b.stopped.Store(room < 0 || ctx.Err() != nil)
	return b, context.AfterFunc(ctx, func() { b.stopped.Store(true) })
}

func (b *budget) err() error {
	switch {
	case !b.stopped.Load():
		return nil
	case b.ctx.Err() != nil:
		return b.ctx.Err()
	}
	return ErrMemoryLimit
}

// begin readies the worker for the leaves of one part.
func (w *worker) begin(v verifier, grid *paving.Grid, b *budget) {
	w.verifier, w.grid, w.budget = v, grid, b
	if slow, ok := v.(*paperVerifier); ok {
		slow.worker = w
	}
	w.answer = answer{Kept: w.Kept[:0], Dropped: w.Dropped[:0]}
}

func (w *worker) settleLeaf(l *leaf) {
	w.whole = piece{*l, w.grid.Unpack(l.Box)}
	w.settle(&w.whole, 0)
}

func (w *worker) interrupted() bool { return w.budget.stopped.Load() }

func (w *worker) keep(p *piece) {
	p.Box = w.grid.Pack(&p.box)
	w.Kept = append(w.Kept, p.leaf)
}

func (w *worker) drop(p *piece) {
	w.Dropped = append(w.Dropped, removal{w.grid.Pack(&p.box), p.Iteration})
	w.Share += w.grid.Share(&p.box)
}

func (w *worker) split(p *piece, depth, axis int) (low, high *piece) {
	if w.unbilled++; w.unbilled == 1024 {
		if w.budget.room.Add(-w.unbilled) < 0 {
			w.budget.stopped.Store(true)
		}
		w.unbilled = 0
	}
	low, high = &w.halves[depth][0], &w.halves[depth][1]
	low.leaf, high.leaf = p.leaf, p.leaf
	low.box, high.box = p.box.Split(axis)
	return low, high
}

// settleHere settles the stale leaves of every part on this machine. After an
// error, the outcomes are those of the parts that were finished.
func (r *run) settleHere(ctx context.Context, c *recursion, verifiers []verifier) ([]outcome, error) {
	b, release := newBudget(ctx, r.room(c))
	defer release()
	outcomes := c.noOutcomes()
	parallel.For(len(verifiers), len(c.Parts), func(thread, k int) {
		w, p := &c.workers[thread], &c.Parts[k]
		if w.stale = c.stale(p, w.stale[:0]); len(w.stale) == 0 {
			return
		}
		w.begin(verifiers[thread], c.task.Grid, b)
		for _, i := range w.stale {
			w.settleLeaf(&p.Leaves[i])
		}
		if !w.interrupted() {
			outcomes[k] = c.replace(p, w.stale, &w.answer)
		}
	})
	return outcomes, b.err()
}

// room returns how many more boxes the memory limit allows. A box is charged
// for its leaf and its place in the certificate, and all is charged half as
// much again for the garbage collector.
func (r *run) room(c *recursion) int64 {
	if r.opts.MemoryLimit <= 0 {
		return 1 << 62
	}
	floats := 2*r.plant.States + len(r.problem.Controls)
	perBox := int64(unsafe.Sizeof(leaf{})+unsafe.Sizeof(Box{})) + 8*int64(floats)
	boxes, removals := c.boxes(), r.Band.count()+layer[removal]{Lists: c.Removed}.count()
	for _, proved := range r.Proved {
		boxes += proved.count()
	}
	for _, outside := range r.Outside {
		removals += outside.count()
	}
	used := int64(boxes)*perBox + int64(removals)*int64(unsafe.Sizeof(removal{})) + c.task.Holes.Bytes() + c.fresh.Bytes()
	if free := r.opts.MemoryLimit/3*2 - used; free >= 0 {
		return free / perBox
	}
	return -1
}
