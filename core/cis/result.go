package cis

import (
	"iter"
	"slices"
	"time"

	"corral/core/internal/grid/paving"
	"corral/core/internal/parallel"
)

// set yields the corners of the boxes that are proved, and of those in the parts.
func (r *run) set(parts []part) iter.Seq2[[]float64, []float64] {
	return func(yield func(lo, hi []float64) bool) {
		lo, hi := make([]float64, r.plant.States), make([]float64, r.plant.States)
		for _, layer := range append(slices.Clip(r.Proved), r.layerOf(parts)) {
			for l := range layer.all {
				if corners(r.grid(layer.Halvings), l.Box, lo, hi); !yield(lo, hi) {
					return
				}
			}
		}
	}
}

func (r *run) layerOf(parts []part) layer[leaf] {
	l := layer[leaf]{Halvings: r.Halvings}
	for _, p := range parts {
		l.Lists = append(l.Lists, p.Leaves)
	}
	return l
}

func corners(grid *paving.Grid, cells paving.Range, lo, hi []float64) {
	box := grid.Unpack(cells)
	grid.Corners(&box, lo, hi)
}

func (r *run) elapsed() time.Duration { return r.Elapsed + time.Since(r.started) }

func (r *run) report(c *recursion) {
	if r.opts.Observe == nil {
		return
	}
	p := Progress{
		Iteration: r.Iteration, Elapsed: r.elapsed(), Cells: c.task.Grid.Cells(), Outer: r.Outer,
		Share: min(1, r.ProvedShare+max(0, c.Share)), Boxes: c.boxes(),
		ProvedShare: r.ProvedShare, OuterShare: r.OuterShare,
		Set: r.set(c.Parts), Checkpoint: r.checkpoint,
	}
	for _, proved := range r.Proved {
		p.Boxes += proved.count()
	}
	switch {
	case r.Outer:
		p.OuterShare = p.Share
	case c.Settled:
		p.ProvedShare = p.Share
	}
	r.opts.Observe(p)
}

func (r *run) result(stop Stop) *Result {
	summary := Summary{Status: Invariant, Share: min(r.ProvedShare, 1), Iterations: r.Iterations, Method: r.opts.Method}
	if r.Bounded {
		// Round up by more than the sum can have lost.
		summary.OuterShare = new(min(r.OuterShare*(1+1e-10), 1))
	}
	boxes := r.certifySmoothly()
	if len(boxes) == 0 {
		summary.Status = Empty
	}
	result := &Result{Certificate: &Certificate{Problem: r.problem, Summary: summary, Boxes: boxes}, Stop: stop, Programmes: r.Programmes, Removed: func(func(Removal) bool) {}}
	if r.opts.History {
		result.Removed = r.removed
	}
	return result
}

// A provedList is some of the proved leaves, and the index of the first among all.
type provedList struct {
	grid   *paving.Grid
	leaves []leaf
	first  int
}

func (r *run) provedLists() (lists []provedList, count int) {
	for _, proved := range r.Proved {
		for _, leaves := range proved.Lists {
			lists = append(lists, provedList{r.grid(proved.Halvings), leaves, count})
			count += len(leaves)
		}
	}
	return lists, count
}

// certify turns the proved leaves into boxes, and lets go of them as it does.
func (r *run) certify() []Box {
	jobs, count := r.provedLists()
	r.Proved = nil
	boxes, n, m := make([]Box, count), r.plant.States, len(r.problem.Controls)
	parallel.For(r.opts.Threads, len(jobs), func(_, k int) {
		j := jobs[k]
		jobs[k].leaves = nil
		floats := make([]float64, len(j.leaves)*(2*n+m))
		take := func(size int) (v []float64) {
			v, floats = floats[:size:size], floats[size:]
			return v
		}
		for i := range j.leaves {
			b := Box{Min: take(n), Max: take(n), Control: take(m)}
			corners(j.grid, j.leaves[i].Box, b.Min, b.Max)
			copy(b.Control, j.leaves[i].Witness.Control[:])
			boxes[j.first+i] = b
		}
	})
	return boxes
}

// removed is Result.Removed.
func (r *run) removed(yield func(Removal) bool) {
	out := Removal{Min: make([]float64, r.plant.States), Max: make([]float64, r.plant.States)}
	for k, layer := range append(slices.Clip(r.Outside), r.Band) {
		for gone := range layer.all {
			corners(r.grids[layer.Halvings], gone.Box, out.Min, out.Max)
			out.Iteration, out.Undecided = int(gone.Iteration), r.Bounded && k == len(r.Outside)
			if !yield(out) {
				return
			}
		}
	}
}
