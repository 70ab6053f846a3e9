package paving

import (
	"iter"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"corral/core/problem"
	"corral/internal/testkit"
)

func unitGrid(cells []int, halvings int) *Grid {
	n := len(cells)
	safe := problem.Safe{Min: make([]float64, n), Max: slices.Repeat([]float64{1}, n)}
	return NewGrid(&problem.Problem{States: make([]problem.Variable, n), Safe: safe, Cells: cells}, halvings)
}

func randomBox(rng *rand.Rand, g *Grid) (b Box) {
	for i := range g.Axes {
		cells := g.Axes[i].Cells
		b.Lo[i] = rng.Int32N(cells)
		b.Hi[i] = min(cells-1, b.Lo[i]+rng.Int32N(1+cells>>rng.IntN(5)))
	}
	return b
}

func cellsOf(b Box) iter.Seq[[MaxAxes]int32] {
	return func(yield func([MaxAxes]int32) bool) {
		for cell := b.Lo; yield(cell); {
			i := 0
			for ; i < MaxAxes && cell[i] == b.Hi[i]; i++ {
				cell[i] = b.Lo[i]
			}
			if i == MaxAxes {
				return
			}
			cell[i]++
		}
	}
}

func TestSetAgreesWithAMapOfCells(t *testing.T) {
	shapes := [][]int{{1}, {5}, {9000}, {8, 8}, {128, 128}, {300, 37}, {1, 70}, {20, 17, 33}, {9, 16, 5, 12}, {3, 4, 3, 2, 4, 3, 2, 5}}
	for seed, cells := range shapes {
		rng, g := testkit.Rand(seed), unitGrid(cells, 0)
		set, naive := g.NewSet(), map[[MaxAxes]int32]bool{}
		for round := range 80 {
			added := randomBox(rng, g)
			set.Add(g.Pack(&added))
			for cell := range cellsOf(added) {
				naive[cell] = true
			}
			if round%10 == 0 {
				var err error
				if set, err = g.DecodeSet(set.Encode()); err != nil {
					t.Fatal(err)
				}
			}
			if round == 79 {
				set.Invert()
				for cell := range cellsOf(g.Whole()) {
					naive[cell] = !naive[cell]
				}
			}
			for range 10 {
				b, meets, covers := randomBox(rng, g), false, true
				for cell := range cellsOf(b) {
					meets, covers = meets || naive[cell], covers && naive[cell]
				}
				if r := g.Pack(&b); g.Unpack(r) != b || set.Meets(r) != meets || set.Covers(r) != covers {
					t.Fatalf("grid %v, box %v: want meets %v, covers %v", cells, b, meets, covers)
				}
			}
		}
	}
}

func TestLastCellIsClipped(t *testing.T) {
	for size, cells := range map[float64]int32{0.1: 3, 0.07: 5, 0.3: 1, 2: 1} {
		p := &problem.Problem{States: make([]problem.Variable, 1), Safe: problem.Safe{Min: []float64{0.1}, Max: []float64{0.4}}, CellSize: []float64{size}}
		coarse, fine := NewGrid(p, 0), NewGrid(p, 3)
		if a := &coarse.Axes[0]; a.Cells != cells || a.Edge(cells) != 0.4 || math.Abs(a.Edge(cells-1)-0.1-size*float64(cells-1)) > 1e-15 {
			t.Errorf("size %v: %d cells, the last from %v", size, a.Cells, a.Edge(a.Cells-1))
		}
		for k := range cells {
			var b Box
			b.Lo[0], b.Hi[0] = k, k
			f := fine.Unpack(fine.Adopt(coarse, coarse.Pack(&b)))
			if fine.Axes[0].Edge(f.Lo[0]) != coarse.Axes[0].Edge(k) || fine.Axes[0].Edge(f.Hi[0]+1) != coarse.Axes[0].Edge(k+1) {
				t.Errorf("size %v: halving moves an edge of cell %d", size, k)
			}
		}
	}
}

func TestTooFineAGridIsRefused(t *testing.T) {
	if unitGrid([]int{1024, 1024, 1024}, 10) == nil || unitGrid([]int{1024, 1024, 1024}, 11) != nil {
		t.Error("the limit is not 2^60 cells")
	}
}
