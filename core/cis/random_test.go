package cis_test

import (
	"math"
	"slices"
	"testing"

	"corral/core/cis"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

// randomPlant returns a mildly unstable plant with random features.
func randomPlant(t *testing.T, seed, states, cells int) *problem.Problem {
	t.Helper()
	rng := testkit.Rand(seed)
	activation := []network.Activation{network.ReLU, network.LeakyReLU, network.Tanh, network.Sigmoid}[seed%4]
	controls := 1 + rng.IntN(2)
	p := plant(states, 1, cells, testkit.RandomNetwork(rng, activation, states+controls, 10, 10, states).Layers...)
	p.Model.Form = problem.Affine
	for i := range states {
		a, b, e := make([]float64, states), make([]float64, controls), make([]float64, states)
		a[(i+1)%states] = 0.3 * rng.NormFloat64()
		a[i], b[i%controls], e[i] = 0.5, 0.1, 0.25
		if i < controls {
			a[i], b[i] = 1.5, 0.4
		}
		p.Model.A, p.Model.B, p.Model.E = append(p.Model.A, a), append(p.Model.B, b), append(p.Model.E, e)
		p.Disturbance = append(p.Disturbance, float64(seed%3)*0.01)
	}
	p.Hold = 1 + rng.IntN(4)/3
	if rng.IntN(2) == 0 {
		p.Safe.Halfspaces = []problem.Halfspace{{A: slices.Repeat([]float64{1}, states), B: 0.8}}
		p.Safe.Avoid = []problem.Box{{Min: slices.Repeat([]float64{-0.55}, states), Max: slices.Repeat([]float64{-0.45}, states)}}
	}
	if rng.IntN(3) == 0 {
		p.Cells, p.CellSize = nil, []float64{2.05 / float64(cells)}
	}
	return testkit.Resolve(t, p)
}

func isSafe(p *problem.Problem, x []float64) bool {
	for _, h := range p.Safe.Halfspaces {
		sum := 0.0
		for i := range x {
			sum += h.A[i] * x[i]
		}
		if sum > h.B {
			return false
		}
	}
	return holds(p.Safe.Min, p.Safe.Max, x) && !slices.ContainsFunc(p.Safe.Avoid, func(b problem.Box) bool { return holds(b.Min, b.Max, x) })
}

// advance holds u under the disturbances that push chooses, and reports whether the way was safe.
func advance(p *problem.Problem, x, u []float64, push func() float64) ([]float64, bool) {
	for range p.Hold {
		x = p.Step(x, u)
		for i, w := range p.Disturbance {
			x[i] += push() * w
		}
		if !isSafe(p, x) {
			return x, false
		}
	}
	return x, true
}

func TestRandomPlantsStayInTheirSets(t *testing.T) {
	found := 0
	for seed := range 24 {
		states := 2 + seed%5/4
		p, rng := randomPlant(t, seed, states, 96>>(2*(states-2))), testkit.Rand(seed)
		r := solve(t, p, cis.Options{Outer: true, History: true})
		boxes := r.Certificate.Boxes
		if len(boxes) > 0 {
			found++
		}
		for _, b := range boxes {
			x := testkit.Uniform(rng, b.Min, b.Max)
			next, safe := advance(p, x, b.Control, func() float64 { return float64(2*rng.IntN(2) - 1) })
			if !isSafe(p, x) || !safe || !inInner(r, next...) {
				t.Fatalf("seed %d: %v leaves the set under %v", seed, x, b.Control)
			}
		}

		// The set on an unrelated grid is invariant too, so the outer bound holds it.
		p.Cells, p.CellSize = []int{150 >> (2 * (states - 2))}, nil
		other := solve(t, p, cis.Options{}).Certificate.Boxes
		for k := 0; k < len(other); k += 1 + len(other)/100 {
			if !inOuter(r, other[k].Min...) || !inOuter(r, other[k].Max...) {
				t.Fatalf("seed %d: the outer bound misses %v", seed, other[k])
			}
		}
	}
	if found < 18 {
		t.Errorf("only %d plants have a set, so this test says little", found)
	}
}

// bruteForce is the recursion on an array of cells in one dimension, with 201
// controls and the images of nine points of each cell.
func bruteForce(p *problem.Problem, cells int) float64 {
	kept := make([]bool, cells)
	points := func(k int) (xs [][]float64) {
		for s := range 9 {
			xs = append(xs, []float64{-1 + 2*(float64(k)+float64(s)/8)/float64(cells)})
		}
		return xs
	}
	for k := range kept {
		kept[k] = !slices.ContainsFunc(points(k), func(x []float64) bool { return !isSafe(p, x) })
	}
	returns := func(k int, u []float64) bool {
		lo, hi := math.Inf(1), math.Inf(-1)
		for _, x := range points(k) {
			for _, sign := range []float64{-1, 1} {
				next, safe := advance(p, x, u, func() float64 { return sign })
				if !safe {
					return false
				}
				lo, hi = min(lo, next[0]), max(hi, next[0])
			}
		}
		return !slices.Contains(kept[int((lo+1)/2*float64(cells)):1+int((hi+1)/2*float64(cells))], false)
	}
	for changed := true; changed; {
		changed = false
		for k := range kept {
			works := false
			for step := 0; kept[k] && !works && step <= 200; step++ {
				works = returns(k, []float64{float64(step)/100 - 1})
			}
			changed, kept[k] = changed || kept[k] != works, works
		}
	}
	return float64(len(slices.DeleteFunc(kept, func(in bool) bool { return !in }))) / float64(cells)
}

func TestRandomPlantsMatchBruteForce(t *testing.T) {
	const cells = 64
	compared := 0
	for seed := range 30 {
		p := randomPlant(t, seed, 1, cells)
		if len(p.Controls) > 1 {
			continue
		}
		p.Cells, p.CellSize = []int{cells}, nil
		got, want := solve(t, p, cis.Options{}).Certificate.Summary.Share, bruteForce(p, cells)
		if math.Abs(got-want) > 1.5/cells {
			t.Errorf("seed %d: the share is %v, and by brute force %v", seed, got, want)
		}
		if want > 0 && want < 1 {
			compared++
		}
	}
	if compared < 8 {
		t.Errorf("only %d plants have a proper set, so this test says little", compared)
	}
}
