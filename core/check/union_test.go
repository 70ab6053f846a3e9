package check

import (
	"math/rand/v2"
	"slices"
	"testing"

	"corral/core/certificate"
	"corral/internal/testkit"
)

// Boxes that are thrown onto a grid interlock, so no tree of cuts made them.
func TestUnionAgreesWithCells(t *testing.T) {
	const side = 7
	random := func(rng *rand.Rand, n int) box {
		b := newBox(n)
		for j := range n {
			b.lo[j] = float64(rng.IntN(side))
			b.hi[j] = min(side, b.lo[j]+1+float64(rng.IntN(3)))
		}
		return b
	}
	for seed := range 40 {
		rng, n := testkit.Rand(seed), 1+seed%4
		var boxes []certificate.Box
		taken := func(b box) bool {
			return slices.ContainsFunc(boxes, func(c certificate.Box) bool { return b.overlaps(box{c.Min, c.Max}) })
		}
		for range 10 * n * n * n {
			if b := random(rng, n); !taken(b) {
				boxes = append(boxes, certificate.Box{Min: b.lo, Max: b.hi})
			}
		}
		bounds := box{make([]float64, n), slices.Repeat([]float64{side}, n)}
		union, fault := unite(t.Context(), boxes, bounds, 2, 1e6)
		if fault != nil {
			t.Fatalf("seed %d: %+v", seed, fault)
		}
		for range 200 {
			b := random(rng, n)
			b.lo[0] -= float64(rng.IntN(2))
			left := volume(b)
			for _, c := range boxes {
				left -= volume(b.clone().clip(box{c.Min, c.Max}))
			}
			gap := b.clone()
			if union.meets(outside, gap) != (left > 0) || left > 0 && (taken(gap) || !b.contains(gap)) || union.meets(inside, b.clone()) != taken(b) {
				t.Fatalf("seed %d: wrong about %v", seed, b)
			}
		}
		extra := random(rng, n)
		if _, fault := unite(t.Context(), append(boxes, certificate.Box{Min: extra.lo, Max: extra.hi}), bounds, 2, 1e6); (fault != nil) != taken(extra) {
			t.Fatalf("seed %d: adding %v gives %+v", seed, extra, fault)
		}
	}
}

func TestUnfinishedUnionIsUndecided(t *testing.T) {
	if _, fault := unite(t.Context(), turning().Boxes, box{[]float64{-1, -1}, []float64{1, 1}}, 1, 7); fault == nil || fault.Verdict != Undecided {
		t.Errorf("%+v", fault)
	}
}

func volume(b box) float64 {
	v := 1.0
	for j := range b.lo {
		v *= max(0, b.hi[j]-b.lo[j])
	}
	return v
}
