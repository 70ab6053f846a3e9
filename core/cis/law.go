package cis

import (
	"context"
	"math"
	"math/cmplx"
	"time"

	"corral/core/internal/grid/quantise"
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
	task := &search.Task{Plant: r.plant, Grid: grid, Holes: proved}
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

// certifySmoothly is certify, with boxes so fine about the law's equilibrium that it does not chatter.
func (r *run) certifySmoothly() []Box {
	if r.opts.Method == Paper || r.opts.Compact || r.ProvedShare == 0 {
		return r.certify()
	}
	target := r.centroid()
	return quantise.Refine(r.plant.System, r.certify(), target)
}

// centroid returns the centre of mass of the proved set. Round a wrapped axis
// that is the direction of the mean of points on a circle.
func (r *run) centroid() []float64 {
	s := r.plant
	centre, around := make([]float64, s.States), make([]complex128, s.States)
	for lo, hi := range r.set(nil) {
		weight := 1 / r.ProvedShare
		for i := range centre {
			weight *= (hi[i] - lo[i]) / (s.Max[i] - s.Min[i])
		}
		for i := range centre {
			middle := (lo[i] + hi[i]) / 2
			if centre[i] += weight * middle; s.Circular(i) {
				around[i] += cmplx.Rect(weight, 2*math.Pi*middle/s.Period[i])
			}
		}
	}
	for i, mean := range around {
		if cmplx.Abs(mean) > 0.01 { // or else the set has no side
			centre[i] = cmplx.Phase(mean) / (2 * math.Pi) * s.Period[i]
		}
	}
	s.Wrap(centre)
	return centre
}
