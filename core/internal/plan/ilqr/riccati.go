package ilqr

import (
	"math"
	"slices"

	"corral/core/internal/zonotope/kernel"
)

// A riccati takes a quadratic cost-to-go back through the periods. For each it
// is given a period's own cost in [s; u], pulls the later cost back through the
// Jacobian, and minimises over u.
type riccati struct {
	n, m, stride int
	// hessian has a row for each entry of z, and gradient is the row after them.
	// later holds the same for the cost-to-go from the next period.
	hessian, gradient, later []float64
	// lo and hi limit the step of each control.
	lo, hi []float64

	product, factor, scratch, zeros []float64
	free                            []int
}

func newRiccati(n, m int) riccati {
	stride := kernel.Pad(n + m)
	floats := func(rows int) []float64 { return make([]float64, rows*stride) }
	return riccati{
		n: n, m: m, stride: stride, hessian: floats(n + m + 1), later: floats(n + m + 1), product: floats(n + m + 1),
		lo: floats(1), hi: floats(1), factor: floats(m), scratch: floats(1), zeros: floats(1), free: make([]int, 0, m),
	}
}

// begin clears the cost.
func (r *riccati) begin() {
	clear(r.hessian)
	r.gradient = r.hessian[(r.n+r.m)*r.stride:]
}

// next makes the cost the later one, and begins another.
func (r *riccati) next() {
	r.hessian, r.later = r.later, r.hessian
	r.begin()
}

// pull adds the later cost, as a function of this period's point.
func (r *riccati) pull(jacobian []float64) {
	size := r.n + r.m
	shape := kernel.Shape{Rows: size, Depth: r.n, Width: r.stride, Stride: r.stride}
	kernel.Product(r.product, jacobian, r.later, r.zeros, shape)
	copy(r.product[size*r.stride:], r.later[size*r.stride:])
	shape.Rows++
	kernel.Product(r.hessian, r.product, jacobian[size*r.stride:], nil, shape)
}

// minimise finds the step of the controls within their limits, and the gains
// of those that are not at one. It leaves the cost-to-go in the rows and columns
// of s, and returns by how much the step lowers the cost.
func (r *riccati) minimise(step, gains []float64) (fall float64) {
	n, stride := r.n, r.stride
	if r.m == 0 {
		return 0
	}
	curvature, slope := r.hessian[n*stride+n:], r.gradient[n:][:r.m]
	r.boxed(step)
	for f, j := range r.free {
		copy(r.product[f*stride:], r.hessian[(n+j)*stride:][:n])
	}
	r.solve(r.product, n)
	clear(gains[:r.m*stride])
	for f, j := range r.free {
		copy(gains[j*stride:], r.product[f*stride:][:n])
	}
	for j, d := range step {
		fall -= d * (slope[j] + dot(step, curvature[j*stride:])/2)
		for i, cross := range r.hessian[(n+j)*stride:][:n] {
			r.gradient[i] += d * cross
		}
	}
	kernel.Product(r.hessian, r.hessian[n:], gains, nil, kernel.Shape{Rows: n, Depth: r.m, Width: stride, Stride: stride})
	for i := range n { // rounding would otherwise grow in the antisymmetric part
		for j := range i {
			r.hessian[j*stride+i] = r.hessian[i*stride+j]
		}
	}
	return fall
}

// boxed is the active-set method. It leaves in free, and factorised, the
// controls whose step is at no limit.
func (r *riccati) boxed(step []float64) {
	slope := func(j int) float64 { return r.gradient[r.n+j] + dot(step, r.hessian[(r.n+j)*r.stride+r.n:]) }
	// release frees each control that the slope takes off its limit.
	release := func() (some bool) {
		for j, d := range step {
			if g := slope(j); !slices.Contains(r.free, j) && (d > r.lo[j] && g >= 0 || d < r.hi[j] && g <= 0) {
				r.free, some = append(r.free, j), true
			}
		}
		return some
	}
	for j := range step {
		step[j] = min(max(0, r.lo[j]), r.hi[j])
	}
	r.free = r.free[:0]
	for releases := 0; releases < 3 && release(); releases++ {
		// Go towards the minimum over the free controls, as far as the first limit.
		for blocked := 0; blocked >= 0; {
			r.factorise()
			for f, j := range r.free {
				r.product[f*r.stride] = slope(j)
			}
			r.solve(r.product, 1)
			share, limit := 1.0, 0.0
			blocked = -1
			for f, j := range r.free {
				way := r.product[f*r.stride]
				if end := min(max(step[j]+share*way, r.lo[j]), r.hi[j]); end != step[j]+share*way && !math.IsNaN(way) {
					share, blocked, limit = (end-step[j])/way, f, end
				}
			}
			for f, j := range r.free {
				step[j] += share * r.product[f*r.stride]
			}
			if blocked >= 0 {
				step[r.free[blocked]], r.free = limit, slices.Delete(r.free, blocked, blocked+1)
			}
		}
	}
}

// factorise finds the Cholesky factor of the free controls' curvature, with the
// reciprocals of its diagonal.
func (r *riccati) factorise() {
	for a, i := range r.free {
		row := r.factor[a*r.stride:]
		for b, j := range r.free[:a+1] {
			sum := r.hessian[(r.n+i)*r.stride+r.n+j] - dot(row[:b], r.factor[b*r.stride:])
			if b < a {
				row[b] = sum * r.factor[b*r.stride+b]
			} else {
				row[b] = 1 / math.Sqrt(max(sum, 1e-300))
			}
		}
	}
}

// solve replaces a row for each free control by -curvature⁻¹ times those rows.
func (r *riccati) solve(rows []float64, width int) {
	row := func(a int) []float64 { return rows[a*r.stride:][:width] }
	eliminate := func(to, from []float64, factor float64) {
		for i, v := range from[:len(to)] {
			to[i] -= factor * v
		}
	}
	scale := func(v []float64, factor float64) {
		for i := range v {
			v[i] *= factor
		}
	}
	count := len(r.free)
	for a := range count {
		for b := range a {
			eliminate(row(a), row(b), r.factor[a*r.stride+b])
		}
		scale(row(a), r.factor[a*r.stride+a])
	}
	for a := count - 1; a >= 0; a-- {
		for b := a + 1; b < count; b++ {
			eliminate(row(a), row(b), -r.factor[b*r.stride+a]) // those rows have their sign already
		}
		scale(row(a), -r.factor[a*r.stride+a])
	}
}
