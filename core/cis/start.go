package cis

// This file starts a recursion. Its set is the band, on the present grid, less
// what is not safe. Its holes are that and the layers Outside, so boxes that were
// proved on a coarser grid count as in the set, and are never looked at again.

import (
	"cmp"
	"context"
	"math/bits"
	"slices"

	"corral/core/internal/grid/paving"
	"corral/core/internal/grid/search"
	"corral/core/internal/parallel"
)

// firstBoxes is how many boxes a recursion starts from, at least: work for
// every core at once, and a law with some resolution deep inside the set.
const firstBoxes = 256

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
	if safe := &r.problem.Safe; len(safe.Halfspaces)+len(safe.Avoid)+len(safe.Where) == 0 && slices.Max(r.plant.Error) == 0 {
		return c, nil
	}
	cutters := make([]verifier, r.opts.Threads)
	for i := range cutters {
		cutters[i] = search.NewSafe(c.task, r.Outer)
	}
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
	c.task = &search.Task{Plant: r.plant, Grid: r.grid(r.Halvings), Holes: holes}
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
	parallel.For(threads, len(parts), func(_, k int) {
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
	parallel.For(threads, 1<<bucketBits, func(_, k int) {
		slices.SortFunc(boxes[starts[k]:starts[k+1]], func(a, b removal) int { return cmp.Compare(a.Box.Lo, b.Box.Lo) })
	})
}
