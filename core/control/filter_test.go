package control

import (
	"math"
	"slices"
	"testing"

	"corral/core/network"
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
