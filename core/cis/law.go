package cis

import (
	"context"
	"time"

	"corral/core/internal/grid/search"
	"corral/core/internal/parallel"
)

// lawGrace is how long a run that must stop may still spend on its law.
const lawGrace = time.Second

// chooseLaw replaces each witness, which is whatever control was found first, by
// one that steers towards the middle of the set. The paper's method has that in
// its objective already. A box that is not reached keeps a control that is proved too.
func (r *run) chooseLaw(ctx context.Context) {
	lists, count := r.provedLists()
	if r.opts.Method == Paper || len(r.problem.Controls) == 0 || count == 0 {
		return
	}
	grid := r.grid(r.Proved[len(r.Proved)-1].Halvings)
	proved := grid.NewSet()
	for _, list := range lists {
		for i := range list.leaves {
			proved.Add(grid.Adopt(list.grid, list.leaves[i].Box))
		}
	}
	proved.Invert()
	task := &search.Task{Problem: r.problem, Model: r.model, Grid: grid, Holes: proved}
	late, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(lawGrace, giveUp) })()

	regulator := search.NewRegulator(task, r.centroid())
	searches := make([]*search.Centre, r.opts.Threads)
	for i := range searches {
		searches[i] = search.NewCentre(task, regulator)
	}
	parallel.For(len(searches), len(lists), func(thread, k int) {
		for i := 0; i < len(lists[k].leaves) && late.Err() == nil; i++ {
			l := &lists[k].leaves[i]
			searches[thread].Improve(task.Grid.Adopt(lists[k].grid, l.Box), &l.Witness)
		}
	})
}

// centroid returns the centre of mass of the proved set.
func (r *run) centroid() []float64 {
	centre := make([]float64, len(r.problem.States))
	for lo, hi := range r.set(nil) {
		weight := 1 / r.ProvedShare
		for i := range centre {
			weight *= (hi[i] - lo[i]) / (r.problem.Safe.Max[i] - r.problem.Safe.Min[i])
		}
		for i := range centre {
			centre[i] += weight * (lo[i] + hi[i]) / 2
		}
	}
	return centre
}
