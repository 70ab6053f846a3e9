package safeset

import (
	"math"
	"slices"
	"testing"

	"corral/core/internal/graph"
	"corral/core/problem"
	"corral/internal/testkit"
)

// hall is a plane whose second axis wraps from 2 to -1, with two boxes to avoid that meet at x = 0.
func hall(t *testing.T) *graph.System {
	t.Helper()
	s, err := graph.Compile(testkit.Resolve(t, &problem.Problem{
		Model:  problem.Model{Form: problem.Equations, Next: map[string]string{"x": "x", "y": "y"}},
		States: []problem.Variable{{Name: "x", Min: -4, Max: 4}, {Name: "y", Min: -1, Max: 2, Wrap: true}},
		Safe: problem.Safe{
			Halfspaces: []problem.Halfspace{{A: []float64{1, 1}, B: 4}},
			Avoid:      []problem.Box{{Min: []float64{-1, -1}, Max: []float64{0, 0}}, {Min: []float64{0, -1}, Max: []float64{1, 0}}},
			Where:      []string{"(x + 3)^2 + y^2 >= 0.25"},
		},
	}))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestBoxesAreSafeExcludedOrNeither(t *testing.T) {
	test := New(hall(t))
	for name, c := range map[string]struct {
		lo, hi         []float64
		safe, excluded bool
	}{
		"touching a box to avoid": {[]float64{1, -0.5}, []float64{2, 0}, true, false},
		"touching the halfspace":  {[]float64{2, 0}, []float64{3, 1}, true, false},
		"an ulp beyond it":        {[]float64{2, 0}, []float64{3, math.Nextafter(1, 2)}, false, false},
		"between two to avoid":    {[]float64{0, -0.6}, []float64{0, -0.4}, false, true},
		"in one to avoid, a turn": {[]float64{0.2, 2.2}, []float64{0.4, 2.4}, false, true},
		"half across the seam":    {[]float64{0.2, 1.8}, []float64{0.4, 2.2}, false, false},
		"within the circle":       {[]float64{-3.1, -0.1}, []float64{-2.9, 0.1}, false, true},
		"beside the circle":       {[]float64{-2.4, -0.1}, []float64{-2.2, 0.1}, true, false},
		"beyond the safe box":     {[]float64{-5, 1}, []float64{-4.1, 1.5}, false, true},
		"not a number":            {[]float64{math.NaN(), 1}, []float64{math.NaN(), 1.5}, false, false},
	} {
		if safe, excluded := test.Box(c.lo, c.hi), test.Excludes(c.lo, c.hi); safe != c.safe || excluded != c.excluded {
			t.Errorf("%s: got safe %v, excluded %v", name, safe, excluded)
		}
	}
}

func TestPartsHoldEveryWrappedPoint(t *testing.T) {
	rng, s := testkit.Rand(1), hall(t)
	for range 500 {
		from, width := 40*rng.Float64()-20, 4*rng.Float64()*rng.Float64()
		lo, hi := []float64{0, from}, []float64{1, from + width}
		var parts [][2]float64
		total := 0.0
		Wrapped(s, lo, hi, func(lo, hi []float64) bool {
			parts, total = append(parts, [2]float64{lo[1], hi[1]}), total+hi[1]-lo[1]
			return true
		})
		y := from + width*rng.Float64()
		y -= 3 * math.Floor((y+1)/3)
		if lo[1] != from || total > width+1e-9 || !slices.ContainsFunc(parts, func(p [2]float64) bool { return p[0] <= y && y <= p[1] }) {
			t.Fatalf("%v wide from %v gives %v, for the point %v", width, from, parts, y)
		}
	}
}
