package picture

import (
	"context"
	"fmt"
	"math"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"corral/core/certificate"
	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/testkit"
)

func cube(states int) *problem.Problem {
	return &problem.Problem{States: make([]problem.Variable, states), Safe: problem.Safe{Min: make([]float64, states), Max: slices.Repeat([]float64{4}, states)}}
}

// pixels expands a raster.
func pixels(r *Raster) (parts []Part) {
	for run := range slices.Chunk(r.Runs, 2) {
		parts = append(parts, slices.Repeat([]Part{r.Parts[run[0]]}, int(run[1]))...)
	}
	return parts
}

func TestDrawAgreesWithLookingUpEachPixel(t *testing.T) {
	rng := testkit.Rand(1)
	c := &cis.Certificate{Problem: cube(3)}
	var removed []cis.Removal
	var want [4][4][4]Part
	for i := range 64 {
		x, y, z := i%4, i/4%4, i/16
		lo := []float64{float64(x), float64(y), float64(z)}
		hi := []float64{lo[0] + 1, lo[1] + 1, lo[2] + 1}
		kind := []Kind{Inside, Removed, Undecided}[rng.IntN(3)]
		if kind == Inside {
			want[x][y][z] = Part{Kind: kind, Control: []float64{float64(i % 5)}}
			c.Boxes = append(c.Boxes, cis.Box{Min: lo, Max: hi, Control: want[x][y][z].Control})
		} else {
			want[x][y][z] = Part{Kind: kind, Iteration: i % 3}
			removed = append(removed, cis.Removal{Min: lo, Max: hi, Iteration: i % 3, Undecided: kind == Undecided})
		}
	}
	set := NewSet(c, slices.Values(removed))
	if got := set.Removals(); !slices.Equal(got, []int{1, 2}) {
		t.Errorf("the removals are %v", got)
	}
	for _, at := range []float64{0, 1, 2.5, 4} {
		v := View{Axes: [2]int{2, 0}, At: []float64{9, at, 9}, Min: [2]float64{-0.7, 1.1}, Max: [2]float64{3.3, 4.9}, Size: [2]int{23, 17}}
		got := pixels(set.Draw(v))
		if len(got) != 23*17 {
			t.Fatalf("%d pixels", len(got))
		}
		for i, part := range got {
			z := v.Min[0] + (float64(i%23)+0.5)*4/23
			x := v.Min[1] + (float64(i/23)+0.5)*3.8/17
			expected := Part{Kind: Outside}
			if z >= 0 && x < 4 {
				expected = want[int(x)][min(3, int(at))][int(z)]
			}
			if !reflect.DeepEqual(part, expected) {
				t.Fatalf("at (%v, %v, %v): %v, want %v", x, at, z, part, expected)
			}
		}
	}
}

func TestThroughFindsASetThatTheMiddleMisses(t *testing.T) {
	c := &cis.Certificate{Problem: cube(3), Boxes: []cis.Box{
		{Min: []float64{0, 0, 0}, Max: []float64{1, 1, 1}},
		{Min: []float64{0, 0, 3}, Max: []float64{2, 2, 4}},
	}}
	v := Overview(c.Problem, 8)
	if got := NewSet(c, nil).Through(v); !slices.Equal(got, []float64{1, 1, 3.5}) {
		t.Errorf("got %v, want the middle of the larger box", got)
	}
	c.Boxes[0].Max[2] = 3
	if got := NewSet(c, nil).Through(v); !slices.Equal(got, v.At) {
		t.Errorf("got %v, want the middle of the safe box", got)
	}
}

func TestFrameOfOneState(t *testing.T) {
	frame := Frame(cube(1), cis.Progress{Set: func(yield func(lo, hi []float64) bool) { yield([]float64{1}, []float64{3}) }}, nil)
	if want := []int32{0, 32, 1, 64, 0, 32}; !slices.Equal(frame.Runs, want) || frame.Parts[1].Kind != Inside {
		t.Errorf("runs %v of %v, want %v", frame.Runs, frame.Parts, want)
	}
}

func TestPathJoinsPartsOfOneKindAndBreaksAtRows(t *testing.T) {
	r := Raster{View: View{Size: [2]int{4, 2}}, Parts: []Part{{Kind: Outside}, {Kind: Inside}, {Kind: Inside}}, Runs: []int32{0, 1, 1, 2, 2, 2, 0, 2, 1, 1}}
	if got, want := r.Path(Inside), "M1 1h3v1h-3zM0 0h1v1h-1zM3 0h1v1h-1z"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAHeatmapHasAPixelForEachCell(t *testing.T) {
	for _, c := range []struct {
		edge  float64
		cells bool
		size  [2]int
	}{{1, true, [2]int{4, 2}}, {4.0 / 7, true, [2]int{7, 2}}, {4.0 / 1024, false, [2]int{99, 99}}} {
		const split = 1e-3 // within the set, so it needs no cell's edge
		certificate := &cis.Certificate{Problem: cube(2), Boxes: []cis.Box{
			{Min: []float64{0, 0}, Max: []float64{split, split}}, {Min: []float64{0, split}, Max: []float64{split, 2}}, {Min: []float64{split, 0}, Max: []float64{c.edge, 2}},
		}}
		v := Overview(certificate.Problem, 99)
		v.Cells = true
		if got := NewSet(certificate, nil).Draw(v); got.Cells != c.cells || got.Size != c.size {
			t.Errorf("a box to %v gives %+v, want the size %v", c.edge, got.View, c.size)
		}
	}
}

func TestOutlinesEncloseTheAreaThatBreaksACondition(t *testing.T) {
	radius := func(x []float64) float64 { return math.Hypot(x[0]-2, x[1]-2) }
	for name, c := range map[string]struct {
		holds    func([]float64) bool
		outlines int
		area     float64
	}{
		"a disc":              {func(x []float64) bool { return radius(x) >= 1 }, 1, math.Pi},
		"all but a disc":      {func(x []float64) bool { return radius(x) <= 1 }, 2, 16 - math.Pi},
		"a disc in a corner":  {func(x []float64) bool { return math.Hypot(x[0], x[1]) >= 2 }, 1, math.Pi},
		"nothing that breaks": {func([]float64) bool { return true }, 0, 0},
	} {
		found, area := outlines(Overview(cube(2), 1), c.holds), 0.0
		for _, outline := range found {
			for i, a := range outline {
				b := outline[(i+1)%len(outline)]
				area += (a[0]*b[1] - a[1]*b[0]) / 2
			}
		}
		if len(found) != c.outlines || math.Abs(math.Abs(area)-c.area) > 1e-3 {
			t.Errorf("%s: %d outlines enclose %v, want %d and %v", name, len(found), area, c.outlines, c.area)
		}
	}
}

// disc has a plan from the states within 1.5 of (2, 2), and counts its searches.
type disc struct{ searches atomic.Int64 }

func (d *disc) Plan(_ context.Context, x []float64) (plan certificate.Plan, _ error) {
	if d.searches.Add(1); math.Hypot(x[0]-2, x[1]-2) < 1.5 {
		plan.Ends = certificate.AtHome
	}
	return plan, nil
}

func TestASliceOfPlansSearchesNearItsEdgeOnly(t *testing.T) {
	c, planner := &cis.Certificate{Problem: testkit.Resolve(t, still(3))}, new(disc)
	v := Overview(c.Problem, 500)
	v.Cells = true
	slice := NewPlanSlice(c.Problem, planner, v)
	if before := NewSet(c, nil).DrawWith(v, slice); !before.Pending || before.Path(Planned) != "" {
		t.Errorf("before any search the raster is %+v", before)
	}
	slice.Advance(t.Context(), time.Hour, 2)
	raster, wrong := NewSet(c, nil).DrawWith(v, slice), 0
	for i, part := range pixels(raster) {
		x, y := 4*(float64(i%latticeSide)+0.5)/latticeSide, 4*(float64(i/latticeSide)+0.5)/latticeSide
		if (part.Kind == Planned) != (math.Hypot(x-2, y-2) < 1.5) {
			wrong++
		}
	}
	const nodes = latticeSide * latticeSide
	if searches := planner.searches.Load(); raster.Pending || !raster.Cells || wrong > nodes/100 || searches > nodes/3 {
		t.Errorf("%d of %d cells are wrong after %d searches, in %+v", wrong, nodes, searches, raster.View)
	}
}

// still is a plant that stays where it is, in a cube of side 4.
func still(states int) *problem.Problem {
	p := &problem.Problem{Model: problem.Model{Next: map[string]string{}}}
	for i := range states {
		name := fmt.Sprint("x", i)
		p.States, p.Model.Next[name] = append(p.States, problem.Variable{Name: name, Max: 4}), name
	}
	return p
}

func TestBoxesThatAreFlatOnARememberedValueAreDrawn(t *testing.T) {
	p := still(1)
	p.Controls, p.Delay = []problem.Variable{{Values: &[]float64{0, 1}}}, 1
	c := &cis.Certificate{Problem: testkit.Resolve(t, p), Boxes: []cis.Box{
		{Min: []float64{0, 0}, Max: []float64{1, 0}}, {Min: []float64{2, 1}, Max: []float64{4, 1}},
	}}
	for remembered, want := range map[float64]string{0.2: "M0 0h1v1h-1z", 1: "M2 0h2v1h-2z"} {
		v := Overview(c.Problem, 4)
		v.At[1] = remembered
		if got := NewSet(c, nil).Draw(v).Path(Inside); got != want {
			t.Errorf("at %v: got %s, want %s", remembered, got, want)
		}
	}
}

func TestValidate(t *testing.T) {
	if err := Overview(cube(2), 8).Validate(2); err != nil {
		t.Error(err)
	}
	for name, spoil := range map[string]func(*View){
		"the same axis twice": func(v *View) { v.Axes[1] = 0 },
		"no such axis":        func(v *View) { v.Axes[0] = 2 },
		"a short state":       func(v *View) { v.At = nil },
		"an empty window":     func(v *View) { v.Max[0] = 0 },
		"too many pixels":     func(v *View) { v.Size[1] = MaxSide + 1 },
	} {
		v := Overview(cube(2), 8)
		if spoil(&v); v.Validate(2) == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestTheMoverOfAPositionIsItsSpeed(t *testing.T) {
	p := testkit.Example(t, "cartpole")
	for position, speed := range []int{2, 3} {
		if got := Mover(p, position, []float64{0}); got != speed {
			t.Errorf("%s is moved most by %s", p.States[position].Name, p.States[got].Name)
		}
	}
}
