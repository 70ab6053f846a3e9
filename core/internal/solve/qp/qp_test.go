package qp

import (
	"math"
	"slices"
	"testing"

	"corral/internal/testkit"
)

// Each answer carries its own proof: the KKT conditions, or Farkas's lemma.
func TestAnswersProveThemselves(t *testing.T) {
	var s Solver
	seen := map[Status]int{}
	for seed := range 2000 {
		rng, n := testkit.Rand(seed), 1+seed%7
		random := func() []float64 {
			return testkit.Uniform(rng, slices.Repeat([]float64{-1}, n), slices.Repeat([]float64{1}, n))
		}
		s.Reset(n)
		copy(s.G, random())
		for i := range n {
			s.H[i*n+i] += 0.01
			v := random()
			for k := range s.H {
				s.H[k] += v[k/n] * v[k%n]
			}
		}
		h, status := slices.Clone(s.H), Solved
		var a [][]float64
		var b []float64
		for i := 0; i < 3*n && status == Solved; i++ {
			a, b = append(a, random()), append(b, rng.Float64()-0.7)
			if i%4 == 3 {
				a[i] = a[i-2] // a parallel row
			}
			if s.Add(a[i], b[i]); i%2 == 1 || i == 3*n-1 {
				status = s.Solve()
			}
		}
		seen[status]++

		residual, bound := make([]float64, n), 0.0
		for row, multiplier := range s.Duals {
			addTimes(residual, multiplier, a[row])
			bound += multiplier * b[row]
		}
		if status == Infeasible {
			if math.Sqrt(dot(residual, residual)) > 1e-7*bound {
				t.Fatalf("seed %d: %v·x ≥ %v is no contradiction", seed, residual, bound)
			}
			continue
		}
		slack := dot(residual, s.X) - bound
		for i := range n {
			residual[i] -= s.G[i] + dot(s.X, h[i*n:])
		}
		for i := range a {
			slack = max(slack, b[i]-dot(a[i], s.X))
		}
		if !(slack < 1e-6 && dot(residual, residual) < 1e-14) {
			t.Fatalf("seed %d: slack %v, residual %v", seed, slack, residual)
		}
	}
	if seen[Solved] < 100 || seen[Infeasible] < 100 || seen[Stopped] > 0 {
		t.Errorf("statuses: %v", seen)
	}
}
