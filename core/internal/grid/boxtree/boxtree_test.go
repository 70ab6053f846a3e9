package boxtree

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"corral/internal/testkit"
)

const side = 6

func index(dims int, boxes []cell) (*Tree, error) {
	return New(dims, len(boxes), func(i int) (lo, hi []float64) { return boxes[i].lo, boxes[i].hi })
}

// randomCell has whole corners from 0 to side+2.
func randomCell(rng *rand.Rand, dims int) cell {
	c := space(dims)
	for i := range dims {
		c.lo[i] = float64(rng.IntN(side))
		c.hi[i] = c.lo[i] + float64(1+rng.IntN(3))
	}
	return c
}

// scatter packs boxes at random, so that often no plane separates them.
func scatter(rng *rand.Rand, dims int) (boxes []cell) {
	for range 1 + rng.IntN(400) {
		c := randomCell(rng, dims)
		overlaps := func(other cell) bool {
			for i := range dims {
				if c.lo[i] >= other.hi[i] || c.hi[i] <= other.lo[i] {
					return false
				}
			}
			return true
		}
		if !slices.ContainsFunc(boxes, overlaps) {
			boxes = append(boxes, c)
		}
	}
	return boxes
}

// lattice lists the points of a window whose coordinates are multiples of a half.
func lattice(window cell) [][]float64 {
	points := [][]float64{nil}
	for i := range window.lo {
		var longer [][]float64
		for _, p := range points {
			for v := window.lo[i]; v <= window.hi[i]; v += 0.5 {
				longer = append(longer, append(slices.Clone(p), v))
			}
		}
		points = longer
	}
	return points
}

func TestQueriesMatchAScan(t *testing.T) {
	for seed := range 60 {
		rng, dims := testkit.Rand(seed), 1+seed%3
		boxes := scatter(rng, dims)
		tree, err := index(dims, boxes)
		if err != nil {
			t.Fatal(err)
		}
		for range 20 {
			checkWindow(t, tree, boxes, randomCell(rng, dims))
			checkNearest(t, tree, boxes, testkit.Uniform(rng, slices.Repeat([]float64{-2}, dims), slices.Repeat([]float64{10}, dims)))
		}
	}
}

func checkWindow(t *testing.T, tree *Tree, boxes []cell, window cell) {
	t.Helper()
	var gaps []cell
	for lo, hi := range tree.Gaps(window.lo, window.hi) {
		gaps = append(gaps, cell{slices.Clone(lo), slices.Clone(hi)})
	}
	covered, hull := true, space(len(window.lo))
	hull.lo, hull.hi = hull.hi, hull.lo
	for _, x := range lattice(window) {
		holds := func(c cell) bool { return c.meets(x, x) }
		want := slices.IndexFunc(boxes, holds)
		if got := tree.Find(x); got != want || tree.Covers(x, x) != (want != Gap) {
			t.Fatalf("at %v: box %d and covered %v, want box %d", x, got, tree.Covers(x, x), want)
		}
		offFaces := !slices.ContainsFunc(x, func(v float64) bool { return v == math.Floor(v) })
		if inGap := slices.ContainsFunc(gaps, holds); inGap != (want == Gap) && (offFaces || !inGap) {
			t.Fatalf("%v is in box %d, and in a gap: %v", x, want, inGap)
		}
		if want == Gap {
			covered = false
			continue
		}
		for i, v := range x {
			hull.lo[i], hull.hi[i] = min(hull.lo[i], v), max(hull.hi[i], v)
		}
	}
	if tree.Covers(window.lo, window.hi) != covered {
		t.Fatalf("Covers(%v) is not %v", window, covered)
	}
	met := tree.Shrink(window.lo, window.hi)
	if met != (hull.lo[0] <= hull.hi[0]) || met && !slices.Equal(slices.Concat(window.lo, window.hi), slices.Concat(hull.lo, hull.hi)) {
		t.Fatalf("shrunk to %v (%v), want %v", window, met, hull)
	}
}

func checkNearest(t *testing.T, tree *Tree, boxes []cell, x []float64) {
	t.Helper()
	distance := func(c cell) (d float64) {
		for i, v := range x {
			d = math.Hypot(d, max(c.lo[i]-v, v-c.hi[i], 0))
		}
		return d
	}
	want := math.Inf(1)
	for _, box := range boxes {
		want = min(want, distance(box))
	}
	if got := tree.Nearest(x); tree.Find(got) == Gap || math.Abs(distance(cell{got, got})-want) > 1e-12 {
		t.Fatalf("nearest to %v is %v, want a point at %v", x, got, want)
	}
}

func TestEmptyUnionAndNaN(t *testing.T) {
	x, nan := []float64{0}, []float64{math.NaN()}
	empty, _ := index(1, []cell{{x, x}})
	if empty.Find(x) != Gap || empty.Covers(x, x) || empty.Nearest(x) != nil || empty.Shrink(x, x) {
		t.Error("a flat box alone must make an empty union")
	}
	unit, _ := index(1, []cell{{x, []float64{1}}})
	if unit.Find(nan) != Gap || unit.Covers(nan, nan) || unit.Covers(x, nan) {
		t.Error("NaN must lie outside")
	}
}

func TestBadBoxesAreRefused(t *testing.T) {
	for want, bad := range map[string]cell{
		"boxes[0] and boxes[1] overlap": {[]float64{1, 1}, []float64{3, 3}},
		"boxes[1]: expected 2 values":   {[]float64{5}, []float64{6, 6}},
		"min ≤ max":                     {[]float64{5, 7}, []float64{6, 6}},
		"finite":                        {[]float64{5, 5}, []float64{6, math.Inf(1)}},
	} {
		if _, err := index(2, []cell{{[]float64{0, 0}, []float64{2, 2}}, bad}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func BenchmarkNewMillion(b *testing.B) {
	const cells = 32
	lo, hi := make([]float64, 4), make([]float64, 4)
	for b.Loop() {
		_, err := New(4, cells*cells*cells*cells, func(i int) ([]float64, []float64) {
			for axis := range lo {
				lo[axis], hi[axis], i = float64(i%cells), float64(i%cells+1), i/cells
			}
			return lo, hi
		})
		if err != nil {
			b.Fatal(err)
		}
	}
}
