package cis

// This file holds the set that a recursion shrinks. Between two iterations the
// task's Holes are exactly the cells outside the set, and a leaf's witness holds
// unless its image meets a cell that the last iteration removed.

import (
	"cmp"
	"context"
	"slices"

	"corral/core/internal/grid/paving"
	"corral/core/internal/grid/search"
	"corral/core/internal/parallel"
)

// partSize is the most leaves in a part.
const partSize = 256

// A recursion is the set that Algorithm 1 shrinks: the boxes proved earlier,
// which need no second look, and those in Parts.
type recursion struct {
	Parts []part
	// Share is that of Parts, near enough for progress.
	Share float64
	// Removed lists what has left, where the run has a use for it.
	Removed [][]removal
	// Fresh is what the last iteration removed.
	Fresh [][]removal
	// Witnessed tells that every leaf has a witness, and Settled that all still hold.
	Witnessed, Settled bool

	task      *search.Task
	fresh     *paving.Set
	verifiers []verifier // one per thread
	workers   []worker
	// These keep their memory from one iteration to the next.
	outcomes []outcome
	spare    []part
}

// A part is neighbouring leaves: the unit of work, and of skipping work.
type part struct {
	Leaves []leaf
	// Reach holds the images of all the leaves.
	Reach paving.Range
}

// divide sorts leaves along the curve of their keys and copies them into parts of the given size.
func divide(grid *paving.Grid, leaves []leaf, size int) (parts []part) {
	order := make([]int32, len(leaves))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int { return cmp.Compare(leaves[a].Box.Lo, leaves[b].Box.Lo) })
	for chunk := range slices.Chunk(order, size) {
		own := make([]leaf, len(chunk))
		for i, at := range chunk {
			own[i] = leaves[at]
		}
		parts = append(parts, newPart(grid, own))
	}
	return parts
}

func newPart(grid *paving.Grid, leaves []leaf) part {
	reach := leaves[0].Witness.Image
	for i := range leaves {
		reach = grid.Hull(reach, leaves[i].Witness.Image)
	}
	return part{leaves, reach}
}

// returnable is one iteration.
func (r *run) returnable(ctx context.Context, c *recursion) error {
	settle := r.settleAnywhere
	if r.opts.Delegate == nil {
		settle = r.settleHere
	}
	outcomes, err := settle(ctx, c, c.verifiers)
	r.remove(c, outcomes, int32(r.Iteration+1))
	c.Witnessed = true
	return err
}

// stale appends to list the indices of the leaves of a part that need a witness.
func (c *recursion) stale(p *part, list []int32) []int32 {
	if c.Witnessed && !c.fresh.Meets(p.Reach) {
		return list
	}
	for i := range p.Leaves {
		if !c.Witnessed || c.fresh.Meets(p.Leaves[i].Witness.Image) {
			list = append(list, int32(i))
		}
	}
	return list
}

// An outcome is what became of a part. The zero outcome leaves it as it was.
type outcome struct {
	changed    bool
	parts      []part
	removed    []removal
	share      float64 // of removed
	programmes Programmes
}

// noOutcomes returns a zero outcome for each part, which remove makes zero again.
func (c *recursion) noOutcomes() []outcome {
	c.outcomes = slices.Grow(c.outcomes[:0], len(c.Parts))[:len(c.Parts)]
	return c.outcomes
}

// replace returns the outcome of putting the answer in place of a part's stale
// leaves. It takes over the part's memory.
func (c *recursion) replace(p *part, stale []int32, a *answer) outcome {
	leaves := p.Leaves
	for _, i := range slices.Backward(stale) {
		last := len(leaves) - 1
		leaves[i], leaves = leaves[last], leaves[:last]
	}
	o := outcome{changed: true, removed: slices.Clone(a.Dropped), share: a.Share, programmes: a.Programmes}
	switch size := len(leaves) + len(a.Kept); {
	case size > partSize:
		a.Kept = append(a.Kept, leaves...)
		o.parts = divide(c.task.Grid, a.Kept, partSize/2)
	case size > 0:
		if size > cap(leaves) || size < cap(leaves)/2 {
			leaves = append(make([]leaf, 0, size+size/4), leaves...)
		}
		o.parts = []part{newPart(c.task.Grid, append(leaves, a.Kept...))}
	}
	return o
}

// remove applies the outcomes, one per part, of the given iteration.
func (r *run) remove(c *recursion, outcomes []outcome, iteration int32) {
	parts := slices.Grow(c.spare[:0], len(c.Parts)+len(c.Parts)/8)
	c.Fresh = nil
	for i, o := range outcomes {
		if !o.changed {
			parts = append(parts, c.Parts[i])
			continue
		}
		parts, c.Share = append(parts, o.parts...), c.Share-o.share
		r.Programmes.add(o.programmes)
		for k := 0; !r.Outer && k < len(o.removed); k++ {
			o.removed[k].Iteration = iteration
		}
		if len(o.removed) > 0 {
			c.Fresh = append(c.Fresh, o.removed)
		}
	}
	clear(c.Parts)
	clear(outcomes)
	c.Parts, c.spare = parts, c.Parts
	if r.opts.Outer || r.opts.History {
		c.Removed = append(c.Removed, c.Fresh...)
	}
	c.fresh.Clear()
	sets := []*paving.Set{c.task.Holes, c.fresh}
	parallel.For(r.opts.Threads, len(sets), func(_, i int) { addAll(sets[i], c.Fresh) })
}

func addAll(set *paving.Set, lists [][]removal) {
	for _, list := range lists {
		for _, gone := range list {
			set.Add(gone.Box)
		}
	}
}

func (c *recursion) boxes() (count int) {
	for _, p := range c.Parts {
		count += len(p.Leaves)
	}
	return count
}

// measure returns the share of Parts, summed afresh.
func (c *recursion) measure() float64 {
	grid, shares := c.task.Grid, make([]float64, len(c.Parts))
	parallel.For(len(c.workers), len(c.Parts), func(_, k int) {
		for i := range c.Parts[k].Leaves {
			box := grid.Unpack(c.Parts[k].Leaves[i].Box)
			shares[k] += grid.Share(&box)
		}
	})
	total := 0.0
	for _, share := range shares {
		total += share
	}
	return total
}

func (l layer[T]) all(yield func(*T) bool) {
	for _, list := range l.Lists {
		for i := range list {
			if !yield(&list[i]) {
				return
			}
		}
	}
}

func (l layer[T]) count() (count int) {
	for _, list := range l.Lists {
		count += len(list)
	}
	return count
}
