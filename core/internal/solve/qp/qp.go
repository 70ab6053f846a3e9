// Package qp solves small, dense, strictly convex quadratic programmes
//
//	minimise ½ xᵀHx + Gᵀx  subject to  aᵢ·x ≥ bᵢ
//
// by the dual active-set method of Goldfarb and Idnani. It starts from the
// unconstrained minimum and takes in one violated row at a time, so rows can be
// added after a solve at little cost. A solve takes microseconds and allocates
// nothing, which is why the inner loops of the controllers do not call HiGHS.
package qp

import (
	"math"
	"slices"
)

const (
	// tolerance is how far x may lie beyond a row's plane. Scale x to be near 1.
	tolerance = 1e-11
	// dependent is the squared sine below which a row lies in the span of the active ones.
	dependent = 1e-22
)

// A Status says how a solve ended.
type Status int

// The statuses.
const (
	Solved Status = iota
	Infeasible
	Stopped // by Stop, or by a numerical failure
)

// A Solver holds one programme at a time. Its zero value is ready for Reset.
type Solver struct {
	// H is by rows, and only its lower triangle is read. Solve overwrites it.
	H, G []float64
	// X is the solution.
	X []float64
	// Stop, if set, is asked now and then whether to give up. A yes must be final.
	Stop func() bool

	n        int
	factored bool
	a, b     []float64 // the rows, scaled to unit length
	length   []float64 // what each was divided by

	// With H = LLᵀ and the active rows as the columns of N, L⁻¹N = Q[R; 0].
	j, r   []float64 // L⁻ᵀQ and R, both by columns
	active []int
	dual   []float64 // of the active rows
	d, dr  []float64 // Jᵀa for the row coming in, and R⁻¹ times the head of that
}

// Reset starts a programme in n variables, with H and G zero and no rows.
func (s *Solver) Reset(n int) {
	s.n, s.factored = n, false
	s.H, s.j, s.r = zeros(s.H, n*n), zeros(s.j, n*n), zeros(s.r, n*n)
	s.G, s.X, s.d, s.dr = zeros(s.G, n), zeros(s.X, n), zeros(s.d, n), zeros(s.dr, n)
	s.a = slices.Grow(s.a[:0], 3*n*n)
	s.b, s.length, s.active, s.dual = s.b[:0], s.length[:0], s.active[:0], s.dual[:0]
}

func zeros(v []float64, n int) []float64 {
	v = slices.Grow(v[:0], n)[:n]
	clear(v)
	return v
}

// Add requires a·x ≥ b. Rows are numbered from 0 in the order they are added.
func (s *Solver) Add(a []float64, b float64) {
	length := math.Sqrt(dot(a, a))
	if length == 0 {
		length = 1
	}
	scale := 1 / length
	for _, v := range a {
		s.a = append(s.a, v*scale)
	}
	s.b, s.length = append(s.b, b*scale), append(s.length, length)
}

// Confine requires -1 ≤ x[i] ≤ 1 for each i below count, with two rows each.
func (s *Solver) Confine(count int) {
	clear(s.d)
	for i := range count {
		for _, sign := range [...]float64{1, -1} {
			s.d[i] = sign
			s.Add(s.d, -1)
		}
		s.d[i] = 0
	}
}

// Duals yields the rows that bind, with their multipliers. After Infeasible
// these are instead weights with which the rows add up to a contradiction.
func (s *Solver) Duals(yield func(row int, multiplier float64) bool) {
	for k, row := range s.active {
		if !yield(row, max(s.dual[k], 0)/s.length[row]) {
			return
		}
	}
}

// Solve minimises over the rows added so far. After Solved, it may be called
// again with more rows.
func (s *Solver) Solve() Status {
	if !s.factored && !s.factor() {
		return Stopped
	}
	for range 10 * (s.n + len(s.b) + 1) {
		row := s.mostViolated()
		if row < 0 {
			return Solved
		}
		if s.GivesUp() {
			break
		}
		if status := s.takeIn(row); status != Solved {
			return status
		}
	}
	return Stopped
}

// GivesUp returns the answer of Stop, but spares small programmes the cost of asking.
func (s *Solver) GivesUp() bool { return s.n > 32 && s.Stop != nil && s.Stop() }

// factor sets J to L⁻ᵀ and X to the unconstrained minimum.
func (s *Solver) factor() bool {
	n := s.n
	for i := range n {
		l, inverse := s.H[i*n:][:i+1], s.column(i)
		for k := range i {
			l[k] = (l[k] - dot(l[:k], s.H[k*n:])) / s.H[k*n+k]
		}
		pivot := l[i] - dot(l[:i], l)
		if !(pivot > 0) || math.IsInf(pivot, 0) || s.GivesUp() {
			return false
		}
		l[i] = math.Sqrt(pivot)
		inverse[i] = 1 / l[i]
		for k, v := range l[:i] {
			if v != 0 {
				addTimes(inverse[:k+1], -v/l[i], s.column(k))
			}
		}
		addTimes(s.X, -dot(inverse, s.G), inverse)
	}
	s.factored = true
	return !math.IsNaN(dot(s.X, s.X))
}

func (s *Solver) mostViolated() int {
	row, worst := -1, tolerance
	for i, b := range s.b {
		if violation := b - dot(s.X, s.a[i*s.n:]); violation > worst && !slices.Contains(s.active, i) {
			row, worst = i, violation
		}
	}
	return row
}

// takeIn moves to the minimum with the row active, dropping those that go slack.
func (s *Solver) takeIn(row int) Status {
	a, multiplier := s.a[row*s.n:][:s.n], 0.0
	for {
		q := len(s.active)
		s.direction(a)
		step, leaving := math.Inf(1), -1
		for k, rate := range s.dr[:q] {
			if rate > 0 && s.dual[k]/rate < step {
				step, leaving = s.dual[k]/rate, k
			}
		}
		free := dot(s.d[q:], s.d[q:])
		switch {
		case free > dependent*dot(s.d, s.d):
			if full := (s.b[row] - dot(a, s.X)) / free; !(full > step) {
				step, leaving = full, -1
			}
			for k := q; k < s.n; k++ {
				addTimes(s.X, step*s.d[k], s.column(k))
			}
		case leaving < 0:
			for k := range s.dual {
				s.dual[k] = -s.dr[k]
			}
			s.active, s.dual = append(s.active, row), append(s.dual, 1)
			return Infeasible
		}
		if math.IsNaN(step) || math.IsInf(step, 0) {
			return Stopped
		}
		addTimes(s.dual, -step, s.dr)
		multiplier += step
		if leaving < 0 {
			s.activate(row, multiplier)
			return Solved
		}
		s.drop(leaving)
	}
}

// direction sets d and dr for a row.
func (s *Solver) direction(a []float64) {
	for k := range s.d {
		s.d[k] = dot(a, s.column(k))
	}
	copy(s.dr, s.d)
	for k := len(s.active) - 1; k >= 0; k-- {
		s.dr[k] /= s.r[k*s.n+k]
		addTimes(s.dr[:k], -s.dr[k], s.r[k*s.n:])
	}
}

// activate appends a column to R, rotating the tail of d into its diagonal.
func (s *Solver) activate(row int, multiplier float64) {
	q := len(s.active)
	for k := q + 1; k < s.n; k++ {
		if s.d[k] != 0 {
			length := math.Sqrt(s.d[q]*s.d[q] + s.d[k]*s.d[k])
			rotate(s.column(q), s.column(k), s.d[q]/length, s.d[k]/length)
			s.d[q] = length
		}
	}
	copy(s.r[q*s.n:], s.d[:q+1])
	s.active, s.dual = append(s.active, row), append(s.dual, multiplier)
}

// drop removes column k of R and makes the rest triangular again.
func (s *Solver) drop(k int) {
	n, q := s.n, len(s.active)-1
	s.active, s.dual = slices.Delete(s.active, k, k+1), slices.Delete(s.dual, k, k+1)
	copy(s.r[k*n:], s.r[(k+1)*n:(q+1)*n])
	for ; k < q; k++ {
		top, below := s.r[k*n+k], s.r[k*n+k+1]
		length := math.Sqrt(top*top + below*below)
		cos, sin := top/length, below/length
		for at := k*n + k; at < q*n; at += n {
			s.r[at], s.r[at+1] = cos*s.r[at]+sin*s.r[at+1], cos*s.r[at+1]-sin*s.r[at]
		}
		rotate(s.column(k), s.column(k+1), cos, sin)
	}
}

func (s *Solver) column(k int) []float64 { return s.j[k*s.n:][:s.n] }

func rotate(x, y []float64, cos, sin float64) {
	y = y[:len(x)]
	for i := range x {
		x[i], y[i] = cos*x[i]+sin*y[i], cos*y[i]-sin*x[i]
	}
}

func dot(x, y []float64) (sum float64) {
	y = y[:len(x)]
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

func addTimes(sum []float64, factor float64, v []float64) {
	v = v[:len(sum)]
	for i := range sum {
		sum[i] += factor * v[i]
	}
}
