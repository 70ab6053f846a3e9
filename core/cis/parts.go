package cis

import (
	"cmp"
	"context"
	"math/bits"
	"slices"

	"corral/core/internal/paving"
	"corral/core/internal/search"
)

const (
	// partSize is the most leaves in a part.
	partSize = 256
	// firstBoxes is how many boxes a recursion starts from, at least: work for
	// every core at once, and a law with some resolution deep inside the set.
	firstBoxes = 256
)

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
}

// A part is neighbouring leaves: the unit of work, and of skipping work.
type part struct {
	Leaves []leaf
	// Reach holds the images of all the leaves.
	Reach paving.Range
}

// safeSet starts a recursion from the safe part of the band, unless one was restored.
func (r *run) safeSet(ctx context.Context) (*recursion, error) {
	if c := r.Recursion; c != nil {
		return c, nil
	}
	grid := r.grid(r.Halvings)
	band := make([]removal, 0, r.Band.count())
	for b := range r.Band.all {
		band = append(band, removal{grid.Adopt(r.grid(r.Band.Halvings), b.Box), b.Iteration})
	}
	c := &recursion{Parts: firstParts(grid, band, r.opts.Threads)}
	if err := r.equip(c, r.setOf(grid, r.Outside...)); err != nil {
		return nil, err
	}
	r.Recursion, c.Share = c, c.measure()
	if safe := &r.problem.Safe; len(safe.Halfspaces)+len(safe.Avoid) == 0 {
		return c, nil
	}
	cutters := slices.Repeat([]verifier{&search.Safe{Task: c.task, Partial: r.Outer}}, r.opts.Threads)
	outcomes, err := r.settleHere(ctx, c, cutters)
	r.remove(c, outcomes, 0)
	return c, err
}

// setOf returns the cells of the layers, on a grid at least as fine as any of them.
func (r *run) setOf(grid *paving.Grid, layers ...layer[removal]) *paving.Set {
	set := grid.NewSet()
	for _, l := range layers {
		for gone := range l.all {
			set.Add(grid.Adopt(r.grid(l.Halvings), gone.Box))
		}
	}
	return set
}

// equip gives a recursion what a checkpoint does not hold.
func (r *run) equip(c *recursion, holes *paving.Set) (err error) {
	c.task = &search.Task{Problem: r.problem, Model: r.model, Grid: r.grid(r.Halvings), Holes: holes}
	c.fresh, c.workers = c.task.Grid.NewSet(), make([]worker, r.opts.Threads)
	addAll(c.fresh, c.Fresh)
	c.verifiers, err = newVerifiers(c.task, r.opts.Method, r.Outer, r.opts.Threads)
	return err
}

func newVerifiers(task *search.Task, method Method, outer bool, count int) ([]verifier, error) {
	verifiers := make([]verifier, count)
	for i := range verifiers {
		switch {
		case outer:
			verifiers[i] = search.NewOuter(task)
		case method == Paper:
			var err error
			if verifiers[i], err = newPaperVerifier(task); err != nil {
				return nil, err
			}
		default:
			verifiers[i] = search.NewFast(task)
		}
	}
	return verifiers, nil
}

// firstParts bisects the boxes until there are firstBoxes, and deals them into parts.
func firstParts(grid *paving.Grid, boxes []removal, threads int) []part {
	for count := 0; count < len(boxes) && len(boxes) < firstBoxes; {
		count = len(boxes)
		for i, b := range boxes {
			if box := grid.Unpack(b.Box); !box.IsCell() {
				low, high := box.Split(box.LongestAxis())
				boxes[i].Box, b.Box = grid.Pack(&low), grid.Pack(&high)
				boxes = append(boxes, b)
			}
		}
	}
	sortInParallel(boxes, threads)
	chunks := slices.Collect(slices.Chunk(boxes, min(partSize/4, 1+len(boxes)/(firstBoxes+1))))
	parts := make([]part, len(chunks))
	inParallel(threads, len(parts), func(_, k int) {
		parts[k].Leaves = make([]leaf, len(chunks[k]))
		for i, b := range chunks[k] {
			parts[k].Leaves[i] = leaf{Box: b.Box, Iteration: b.Iteration}
		}
	})
	return parts
}

// sortInParallel sorts boxes along the curve of their keys: into buckets by the
// top bits, and then each bucket by itself.
func sortInParallel(boxes []removal, threads int) {
	const bucketBits = 12
	var used uint64
	for _, b := range boxes {
		used |= b.Box.Lo
	}
	shift := max(0, bits.Len64(used)-bucketBits)
	var starts [1<<bucketBits + 1]int
	for _, b := range boxes {
		starts[b.Box.Lo>>shift+1]++
	}
	for k := range 1 << bucketBits {
		starts[k+1] += starts[k]
	}
	next := starts
	for _, b := range slices.Clone(boxes) {
		boxes[next[b.Box.Lo>>shift]] = b
		next[b.Box.Lo>>shift]++
	}
	inParallel(threads, 1<<bucketBits, func(_, k int) {
		slices.SortFunc(boxes[starts[k]:starts[k+1]], func(a, b removal) int { return cmp.Compare(a.Box.Lo, b.Box.Lo) })
	})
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
	changed bool
	parts   []part
	removed []removal
	share   float64 // of removed
}

// replace returns the outcome of putting the answer in place of a part's stale
// leaves. It takes over the part's memory.
func (c *recursion) replace(p *part, stale []int32, a *answer) outcome {
	leaves := p.Leaves
	for _, i := range slices.Backward(stale) {
		last := len(leaves) - 1
		leaves[i], leaves = leaves[last], leaves[:last]
	}
	o := outcome{changed: true, removed: slices.Clone(a.Dropped), share: a.Share}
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
	parts := make([]part, 0, len(c.Parts)+len(c.Parts)/8)
	c.Fresh = nil
	for i, o := range outcomes {
		if !o.changed {
			parts = append(parts, c.Parts[i])
			continue
		}
		parts, c.Share = append(parts, o.parts...), c.Share-o.share
		for k := 0; !r.Outer && k < len(o.removed); k++ {
			o.removed[k].Iteration = iteration
		}
		if len(o.removed) > 0 {
			c.Fresh = append(c.Fresh, o.removed)
		}
	}
	c.Parts = parts
	if r.opts.Outer || r.opts.History {
		c.Removed = append(c.Removed, c.Fresh...)
	}
	c.fresh.Clear()
	sets := []*paving.Set{c.task.Holes, c.fresh}
	inParallel(r.opts.Threads, len(sets), func(_, i int) { addAll(sets[i], c.Fresh) })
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
	inParallel(len(c.workers), len(c.Parts), func(_, k int) {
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
