package control

import (
	"math"
	"slices"
	"testing"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

func TestFilterMatchesTheClosedForm(t *testing.T) {
	f := newFixture(t, doubling(t))
	for x := -0.5; x <= 0.5; x += 0.125 {
		for _, desired := range []float64{math.Inf(-1), -1e300, -1, -0.33, 0, 0.71, 5, math.Inf(1), math.NaN()} {
			want := min(max(desired, -0.4-2*x, -1), 0.4-2*x, 1)
			if law, _ := f.Law([]float64{x}); math.IsNaN(desired) {
				want = law.Control[0]
			}
			got, err := f.Filter([]float64{x}, []float64{desired})
			if err != nil || got.Status != Optimal || !(math.Abs(got.Control[0]-want) < 1e-7) {
				t.Errorf("x = %v, desired %v: got %+v, %v, want %v", x, desired, got, err, want)
			}
		}
	}
}

// checkFilter compares the filter with brute force at random states, and
// returns how often it had to step in.
func checkFilter(t *testing.T, f *fixture, seed int, exact bool, tolerance float64) (changed int) {
	t.Helper()
	rng := testkit.Rand(seed)
	for range 25 {
		x, desired := f.state(rng), beyond(rng, f.lower, f.upper, 1.3)
		got, err := f.Filter(x, desired)
		if err != nil {
			t.Fatal(err)
		}
		if !f.safe(f.path(x, got.Control)) || !f.set.Admits(got.Control) {
			t.Fatalf("seed %d: %v is not safe at %v", seed, got.Control, x)
		}
		if f.safe(f.path(x, desired)) {
			if f.set.Admits(desired) && !slices.Equal(got.Control, desired) {
				t.Fatalf("seed %d: the safe control %v became %v", seed, desired, got.Control)
			}
			continue
		}
		changed++
		least := search(rng, f.lower, f.upper, func(u []float64) float64 {
			if !f.safe(f.path(x, u)) {
				return math.Inf(1)
			}
			return distance(u, desired)
		})
		if d := distance(got.Control, desired); d > least+tolerance*(f.upper[0]-f.lower[0]) || exact && got.Status != Optimal {
			t.Errorf("seed %d at %v: %s at a distance of %v, but brute force finds %v", seed, x, got.Status, d, least)
		}
	}
	return changed
}

func TestFilterIsNearest(t *testing.T) {
	changed := 0
	for seed := range 20 {
		s := randomShape(seed, 1+seed/4%4)
		if s.hold > 1 {
			s.disturbance = 0
		}
		changed += checkFilter(t, s.random(t, testkit.Rand(seed)), seed, true, 1e-5)
	}
	changed += checkFilter(t, example(t, "lane"), 0, true, 1e-5)
	changed += checkFilter(t, example(t, "boat", 64), 0, true, 1e-5)
	if changed < 100 {
		t.Errorf("the filter stepped in only %d times", changed)
	}
}

func TestFilterIsNearlyNearestOnSmoothPlants(t *testing.T) {
	for seed := range 8 {
		s := randomShape(seed, 1+seed/4%2)
		s.activation, s.hold = []network.Activation{network.Tanh, network.Sigmoid}[seed/3%2], 1
		checkFilter(t, s.random(t, testkit.Rand(seed)), seed, false, 0.005)
	}
}

// Through a disturbed hold there is no simple oracle, so the guard is one here.
func TestFilterFindsTheEdgeThroughADisturbedHold(t *testing.T) {
	for seed := range 8 {
		s, rng := randomShape(seed, 1), testkit.Rand(seed)
		s.activation, s.hold, s.disturbance = []network.Activation{network.LeakyReLU, network.Tanh}[seed/4%2], 3, 0.01
		f := s.random(t, rng)
		g := f.set.NewBoxes()
		for range 20 {
			x, desired := f.state(rng), testkit.Uniform(rng, f.lower, f.upper)
			got, err := f.Filter(x, desired)
			if _, safe := g.Check(x, got.Control); err != nil || !safe {
				t.Fatalf("seed %d: %+v is not safe at %v (%v)", seed, got, x, err)
			}
			for u := f.lower[0]; u < f.upper[0]; u += 0.01 {
				if _, safe := g.Check(x, []float64{u}); safe && math.Abs(u-desired[0]) < distance(got.Control, desired)-0.02 {
					t.Fatalf("seed %d at %v: %v is nearer to %v than %v is", seed, x, u, desired, got.Control)
				}
			}
		}
	}
}

// The controls' ranges lie far apart, and each has a part of its own in one
// affine step. The nearest safe control then has a closed form, but for one multiplier.
func TestFilterIsNearestWithRangesFarApart(t *testing.T) {
	for seed := range 300 {
		rng, m := testkit.Rand(seed), 2+seed%3
		c := doubling(t)
		half, effect, desired := make([]float64, m), make([]float64, m), make([]float64, m)
		c.Problem.Controls = nil
		for i := range half {
			half[i] = []float64{1e-6, 1e5, 1e-9, 1, 3e5}[rng.IntN(5)]
			effect[i], desired[i] = (0.6+rng.Float64())/half[i], half[i]*(2.4*rng.Float64()-1.2)
			if rng.IntN(4) == 0 {
				effect[i] = min(effect[i], 1e-5) // as weak as its range is small
			}
			c.Problem.Controls = append(c.Problem.Controls, problem.Variable{Min: -half[i], Max: half[i]})
		}
		effect[0] = 1 / half[0]
		c.Problem.Network.Layers[0].Weights[0] = append([]float64{2}, effect...)
		for k, box := range c.Boxes {
			c.Boxes[k].Control = append([]float64{box.Control[0] * half[0]}, make([]float64, m-1)...)
		}
		x := rng.Float64() - 0.5
		moved := func(multiplier float64) (u []float64, next float64) {
			for i, d := range desired {
				u = append(u, min(max(d-multiplier*effect[i], -half[i]), half[i]))
				next += effect[i] * u[i]
			}
			return u, 2*x + next
		}
		want, next := moved(0)
		sign := math.Copysign(1, next)
		for lo, hi := -200.0, 200.0; math.Abs(next) > 0.4 && hi-lo > 1e-12; {
			if u, at := moved(sign * math.Exp((lo+hi)/2)); sign*at > 0.4 {
				lo = (lo + hi) / 2
			} else {
				want, hi = u, (lo+hi)/2
			}
		}
		got, err := newFixture(t, c).Filter([]float64{x}, desired)
		if err != nil || got.Status != Optimal || distance(got.Control, desired) > distance(want, desired)*(1+1e-5) {
			t.Errorf("seed %d, ranges %v: got %+v, %v, want %v", seed, half, got, err, want)
		}
		for i, u := range got.Control {
			if math.Abs(u-want[i]) > 1e-6*half[i] && effect[i]*half[i] > 0.1 {
				t.Errorf("seed %d, ranges %v: got %v, want %v", seed, half, got.Control, want)
			}
		}
	}
}
