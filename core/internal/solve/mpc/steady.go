package mpc

import (
	"math"
	"slices"

	"corral/core/internal/graph"
	"corral/core/internal/solve/qp"
)

// Steady returns the equilibrium in the safe box that is nearest to a reference,
// by the weights q, with the control that holds it. Where there is none it
// returns the reference, cut to the box, with the control that moves it least.
//
// It is the Gauss-Newton method on the nominal model, in units of each range,
// with what one step changes as a penalty.
func Steady(system *graph.System, reference, q []float64) (x, u []float64) {
	const iterations, penalty, damping, settled = 40, 1e7, 1e-6, 1e-4
	n, size := system.Plant, system.Plant+system.Controls
	point, lo, hi := system.NewPoint(system.Step), system.InputMin, system.InputMax
	width, weights := make([]float64, size), make([]float64, n)
	for i := range width {
		width[i] = hi[i] - lo[i]
	}
	x = slices.Clone(reference)
	system.Wrap(x)
	target := slices.Clone(x)
	for i := range x {
		x[i], weights[i] = min(max(x[i], lo[i]), hi[i]), q[i]*width[i]*width[i]
	}
	scale(weights, 1/max(slices.Max(weights), 0x1p-500))
	z := point.Input[:size]
	copy(z, x)

	var solver qp.Solver
	drift := math.Inf(1)
	for iteration := range iterations {
		rows, changes := stepChanges(system, point, width)
		solver.Reset(size)
		for i := range size {
			if solver.H[i*size+i] = damping; i < n {
				solver.H[i*size+i] += weights[i]
				solver.G[i] = weights[i] * min(max((z[i]-target[i])/width[i], -1), 1)
			}
			axis := make([]float64, size)
			axis[i] = 1
			solver.Add(axis, (lo[i]-z[i])/width[i])
			axis[i] = -1
			solver.Add(axis, (z[i]-hi[i])/width[i])
		}
		for k, row := range rows {
			for i, rate := range row {
				solver.G[i] += penalty * rate * changes[k]
				for j, other := range row[:i+1] {
					solver.H[i*size+j] += penalty * rate * other
				}
			}
		}
		drift = max(slices.Max(changes), -slices.Min(changes))
		if solver.Solve() != qp.Solved || max(slices.Max(solver.X), -slices.Min(solver.X)) < 1e-9 {
			break
		}
		// Later steps are shorter, so that they do not hop to and fro across a kink.
		length := min(1, math.Pow(0.8, float64(iteration-iterations/4)))
		for i, step := range solver.X {
			z[i] = min(max(z[i]+length*step*width[i], lo[i]), hi[i])
		}
	}
	if drift < settled {
		copy(x, z)
	}
	return x, slices.Clone(z[n:])
}

// stepChanges returns what one step changes each state by at a point, and the
// derivatives of that. Each is scaled by its derivatives' length, so that a short
// time step does not make every point look like an equilibrium.
func stepChanges(system *graph.System, point *graph.Point, width []float64) (rows [][]float64, changes []float64) {
	const weakest = 1e-3 // of the longest, below which a length is taken for the noise of a fit
	next := point.Eval(len(width))
	lengths := make([]float64, len(next))
	for i := range next {
		row := make([]float64, len(width))
		for j := range row {
			if row[j] = point.Derivative(j)[i] * width[j] / width[i]; j == i {
				row[j]--
			}
			lengths[i] = math.Hypot(lengths[i], row[j])
		}
		rows, changes = append(rows, row), append(changes, system.Difference(i, next[i], point.Input[i])/width[i])
	}
	for i, length := range lengths {
		factor := 1 / max(length, weakest*slices.Max(lengths), 0x1p-40)
		scale(rows[i], factor)
		changes[i] *= factor
	}
	return rows, changes
}
