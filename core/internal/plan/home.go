package plan

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"corral/core/certificate"
	"corral/core/internal/graph"
	"corral/core/internal/zonotope"
	"corral/core/internal/zonotope/kernel"
)

// This file measures sets against a home's zonotope Ω = Σ [-1, 1]·g.
//
// The gauge of z is the least γ with z in γ·Ω. For any positive weights λ and
// W = Σ λ·g·gᵀ, z is the sum of the g times the factors λ·gᵀW⁻¹z, and each of
// those is at most λ·‖g‖·‖z‖ in the norm of W⁻¹. So that norm, times the largest
// λ·‖g‖, bounds the gauge. It is best where each λ is 1/‖g‖, which a few rounds
// bring about.

// A home is a certificate's, made ready for proofs. It is read-only.
type home struct {
	*certificate.Home
	loop zonotope.Map
	// radius is that of Ω's bounding box.
	radius []float64
	// The length of a state's image under metric is at least its gauge, and
	// roundLoop is the loop in those coordinates.
	metric, roundLoop zonotope.Map
}

// mapOf returns the map with the given entries, by row and column of its matrix.
func mapOf(n int, at func(i, j int) float64) zonotope.Map {
	m := make(zonotope.Map, n*kernel.Pad(n))
	for i := range n {
		for j := range n {
			m[j*kernel.Pad(n)+i] = at(i, j)
		}
	}
	return m
}

func diagonal(n int, at func(i int) float64) zonotope.Map {
	m := make(zonotope.Map, n*kernel.Pad(n))
	for i := range n {
		m[i*kernel.Pad(n)+i] = at(i)
	}
	return m
}

// image sets the first rows of dst to the map of those of src, all padded like the map's.
func image(dst, src []float64, m zonotope.Map, n, rows int) {
	width := kernel.Pad(n)
	clear(dst[:rows*width])
	kernel.Product(dst, src, m, nil, kernel.Shape{Rows: rows, Depth: n, Width: width, Stride: width})
}

// terms yields the terms of Ω's sum without end, each as a padded row per generator.
func (h *home) terms(yield func(k int, term []float64) bool) {
	n := len(h.Stray)
	term, next := diagonal(n, func(i int) float64 { return (1 + h.Slack) * h.Stray[i] }), make([]float64, n*kernel.Pad(n))
	for k := 0; yield(k, term); k++ {
		image(next, term, h.loop, n, n)
		term, next = next, term
	}
}

// newHome returns nil where Ω has no volume that float64 can measure.
func newHome(c *certificate.Home, s *graph.System) *home {
	n := s.States
	if len(c.State) != n || len(c.Stray) != n || len(c.Control) != s.Controls || !sized(c.Gain, s.Controls, n) || !sized(c.Loop, n, n) ||
		c.Terms < 1 || c.Terms > zonotope.MaxGenerators/n || !(slices.Min(c.Stray) > 0 && c.Slack >= 0) {
		return nil
	}
	h := &home{Home: c, loop: mapOf(n, func(i, j int) float64 { return c.Loop[i][j] }), radius: make([]float64, n)}
	generators := mat.NewDense(c.Terms*n, n, nil)
	for k, term := range h.terms {
		if k == c.Terms {
			break
		}
		for g := range n {
			generators.SetRow(k*n+g, term[g*kernel.Pad(n):][:n])
			for i, v := range generators.RawRowView(k*n + g) {
				h.radius[i] += math.Abs(v)
			}
		}
	}
	// Each round whitens the generators further, so W is never far from the identity.
	metric, step, weighted := mat.NewDense(n, n, nil), mat.NewTriDense(n, mat.Upper, nil), mat.NewDense(c.Terms*n, n, nil)
	for i, r := range h.radius {
		metric.Set(i, i, 1/r)
	}
	var round mat.Dense
	var w mat.SymDense
	var factor mat.Cholesky
	lengths, worst := make([]float64, c.Terms*n), 0.0
	for rounds := 6; ; rounds-- {
		round.Mul(generators, metric)
		worst = 0
		for g := range lengths {
			length := mat.Norm(round.RowView(g), 2) + 1e-300
			worst, lengths[g] = max(worst, length/lengths[g]), length
			for i, v := range round.RawRowView(g) {
				weighted.Set(g, i, v/math.Sqrt(length))
			}
		}
		if rounds == 0 {
			break
		}
		if w.SymOuterK(1, weighted.T()); !factor.Factorize(&w) {
			return nil
		}
		if factor.UTo(step); step.InverseTri(step) != nil {
			return nil
		}
		metric.Mul(metric, step)
	}
	// A hundredth more covers all the rounding here, and that of following roundLoop.
	metric.Scale(1.01*worst, metric)
	var loop mat.Dense
	loop.Mul(mat.NewDense(n, kernel.Pad(n), h.loop).Slice(0, n, 0, n), metric)
	if loop.Solve(metric, &loop) != nil || !(mat.Cond(metric, 1)*slices.Min(h.radius) < 1e9*slices.Max(h.radius)) {
		return nil
	}
	h.metric, h.roundLoop = mapOf(n, metric.T().At), mapOf(n, loop.T().At)
	return h
}

func sized(matrix [][]float64, rows, columns int) bool {
	return len(matrix) == rows && !slices.ContainsFunc(matrix, func(row []float64) bool { return len(row) != columns })
}
