//go:build !purego

package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func normals(rng *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	return v
}

func TestAssemblyEqualsItsTwin(t *testing.T) {
	if !useAVX2 {
		t.Skip("this processor has no AVX2")
	}
	has512 := useAVX512
	defer func() { useAVX512 = has512 }()
	rng := rand.New(rand.NewPCG(1, 0))
	for trial := range 2000 {
		useAVX512 = has512 && trial%2 == 0
		s := Shape{Rows: 1 + rng.IntN(20), Depth: 1 + rng.IntN(40), Width: Pad(1 + rng.IntN(50))}
		s.Stride = max(s.Depth, s.Width) + rng.IntN(9)
		src, weights := normals(rng, s.Rows*s.Stride), normals(rng, s.Depth*s.Width)
		var start []float64
		if trial%3 > 0 {
			start = normals(rng, s.Width)
		}
		got := normals(rng, (s.Rows+1)*s.Stride)
		want := slices.Clone(got)
		Product(got, src, weights, start, s)
		productGo(want, src, weights, start, s)
		if !slices.Equal(got, want) {
			t.Fatalf("products differ at %+v", s)
		}

		for j := range s.Width { // some forms of each sign, and some of both
			got[j] *= float64(rng.IntN(3) * s.Rows)
		}
		copy(want, got)
		slope := []float64{0, 0.01, -1, 2}[trial%4]
		gotSlack, wantSlack := normals(rng, s.Width), normals(rng, s.Width)
		Rectify(got, gotSlack, s.Rows, s.Stride, slope)
		rectifyGo(want, wantSlack, s.Rows, s.Stride, slope)
		if !slices.Equal(got, want) || !slices.Equal(gotSlack, wantSlack) {
			t.Fatalf("rectifiers differ at %+v, slope %v", s, slope)
		}

		Radii(gotSlack, got, s.Rows, s.Stride)
		sumRowsGo(wantSlack, want, s.Rows, s.Stride)
		Scale(got, gotSlack, s.Rows, s.Stride)
		scaleRowsGo(want, want, wantSlack, s.Rows, s.Stride)
		if !slices.Equal(got, want) || !slices.Equal(gotSlack, wantSlack) {
			t.Fatalf("radii or scaled forms differ at %+v", s)
		}

		g := Generators{Count: Block * rng.IntN(6), Depth: s.Rows, Stride: s.Rows + rng.IntN(3)}
		g.Rows = normals(rng, g.Count*g.Stride)
		Support(gotSlack, got, s.Stride, &g, trial%3 == 0)
		supportGo(wantSlack, want, s.Stride, &g, trial%3 == 0)
		if !slices.Equal(gotSlack, wantSlack) {
			t.Fatalf("supports differ at %+v", s)
		}
	}
}
