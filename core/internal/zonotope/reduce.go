package zonotope

import (
	"math"
	"slices"

	"corral/core/internal/zonotope/kernel"
)

// This file keeps a tube's generators few, by folding the smallest into its
// ellipsoid. A linear map takes an ellipsoid to an ellipsoid, so unlike a
// bounding box it loses nothing more at later steps.
//
// The sum of the ellipsoids with the matrices Q_k lies in that with Σ Q_k/λ_k,
// for any positive λ that add up to at most 1. A generator g is the ellipsoid
// g·gᵀ. With each λ in proportion to its part's size, the result is the smallest
// in the metric that gives the sizes.

type reduction struct {
	sizes, sorted, matrix []float64
}

// Reduce leaves so many generators, once there are a quarter more, or a few
// periods' worth. The metric should make the tube about round, but any is sound.
func (t *Tube) Reduce(keep int, metric Map) {
	n, r := t.System.States, &t.reduction
	if t.count <= keep+max(keep/4, 3*t.columns) {
		return
	}
	rows, width := t.first-1+t.count, kernel.Pad(n)
	kernel.Product(t.spare, t.matrix[t.stride:], metric, t.zeros, kernel.Shape{Rows: rows, Depth: n, Width: width, Stride: t.stride})
	r.sizes = r.sizes[:0]
	round := 0.0
	for row := range rows {
		square := 0.0
		for _, v := range t.spare[row*t.stride:][:n] {
			square += v * v
		}
		if row < t.first-1 {
			round += square
		} else {
			r.sizes = append(r.sizes, math.Sqrt(square)+leastAxis)
		}
	}
	round = math.Sqrt(round) + leastAxis
	r.sorted = append(r.sorted[:0], r.sizes...)
	slices.Sort(r.sorted)
	largest := r.sorted[t.count-keep-1]

	// matrix becomes Σ v·vᵀ/size, which the total of the sizes multiplies.
	r.matrix = slices.Grow(r.matrix[:0], n*width)[:n*width]
	clear(r.matrix)
	fold := func(v []float64, size float64) {
		for i, vi := range v[:n] {
			if vi /= size; vi != 0 {
				lower := r.matrix[i*width:][:i+1]
				for j, vj := range v[:len(lower)] {
					lower[j] += vi * vj
				}
			}
		}
	}
	for a := 0; t.round && a < n; a++ {
		fold(t.Axis(a), round)
	}
	total, kept := round, 0
	for g, size := range r.sizes {
		if size > largest {
			copy(t.Generator(kept), t.Generator(g))
			kept++
			continue
		}
		fold(t.Generator(g), size)
		total += size
	}
	t.count, t.round = kept, true
	t.factor(total, width)
	t.Measure()
}

// factor makes the axes a Cholesky factor of scale·matrix. Raising the diagonal
// by a billionth outweighs the rounding of the matrix and of the factor.
func (t *Tube) factor(scale float64, width int) {
	n, q := t.System.States, t.reduction.matrix
	for i := range n {
		row := q[i*width:][:i+1]
		row[i] = row[i]*(1+1e-9) + leastAxis
		for j := range row {
			sum := row[j]
			for k, v := range q[j*width:][:j] {
				sum -= v * row[k]
			}
			if j < i {
				row[j] = sum / q[j*width+j]
			} else {
				row[j] = math.Sqrt(sum)
			}
		}
	}
	scale = math.Sqrt(scale) * (1 + 1e-9)
	for a := range n {
		axis := t.Axis(a)
		clear(axis)
		for i := a; i < n; i++ {
			axis[i] = scale * q[i*width+a]
		}
	}
}
