package paper

import (
	"math"
	"slices"
	"testing"

	"corral/core/internal/grid/paving"
	"corral/core/internal/grid/search"
	"corral/core/internal/solve/milp"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

func newPlant(t *testing.T, p *problem.Problem) *search.Plant {
	t.Helper()
	plant, err := search.NewPlant(testkit.Resolve(t, p))
	if err != nil {
		t.Fatal(err)
	}
	return plant
}

// With its input fixed, the MILP must give what interval arithmetic gives.
func TestProgrammeIsIntervalArithmetic(t *testing.T) {
	for seed, slope := range slices.Repeat([]float64{0, 0.1, 1, 2.5, -0.5, -3}, 3) {
		rng := testkit.Rand(seed)
		net := testkit.RandomNetwork(rng, network.LeakyReLU, 2, 5, 4, 1)
		for i := range net.Layers {
			net.Layers[i].Slope = slope
		}
		unit := []problem.Variable{{Min: -1, Max: 1}}
		g := newPlant(t, &problem.Problem{Network: net, States: unit, Controls: unit}).Step
		m, u := new(programme), 2*rng.Float64()-1
		control := m.Var(-1, 1)
		m.Equal(control, milp.Const(u))
		out := m.propagate(g, []span{constant(-0.2, 0.3), {control, control}})[0]
		m.Minimise(out.hi.Plus(-1, out.lo))
		s, err := m.Solve(t.Context(), milp.Options{})
		if err != nil || !s.Found() {
			t.Fatalf("seed %d: %+v, %v", seed, s, err)
		}
		ranges := g.NewRanges(nil)
		ranges.SetBox([]float64{-0.2, u}, []float64{0.3, u})
		centre, radius := ranges.Eval()
		want := interval{centre[0] - radius[0], centre[0] + radius[0]}
		if lo, hi := s.Value(out.lo), s.Value(out.hi); math.Abs(lo-want.lo)+math.Abs(hi-want.hi) > 1e-6 {
			t.Errorf("seed %d: got [%v, %v], want %v", seed, lo, hi, want)
		}
	}
}

// randomTask has a plant that drifts under any form, among scattered holes.
func randomTask(t *testing.T, seed int) *search.Task {
	rng, unit := testkit.Rand(seed), problem.Variable{Min: -1, Max: 1}
	net := testkit.RandomNetwork(rng, network.LeakyReLU, 3, 4, 2)
	net.Layers[0].Slope = []float64{0, 0.2, -0.5}[seed%3]
	net.Layers[1] = testkit.RandomNetwork(rng, network.Linear, 7, 2).Layers[0]
	net.Layers[1].From = []int{1, 0}
	small := [][]float64{{0.3, 0.1}, {0, 0.3}}
	p := testkit.Resolve(t, &problem.Problem{
		Network: net, DT: 0.3, States: []problem.Variable{unit, unit}, Controls: []problem.Variable{unit},
		Model: []problem.Model{{}, {Form: problem.Delta}, {Form: problem.Derivative}, {Form: problem.Affine, A: small, E: small, Q: []float64{0, 0.1, 0}}}[seed%4],
		Safe: problem.Safe{
			Halfspaces: []problem.Halfspace{{A: []float64{1, -2}, B: 1}},
			Avoid:      []problem.Box{{Min: []float64{-0.4, 0}, Max: []float64{-0.1, 0.3}}},
		},
		Cells: []int{side}, Hold: 1 + seed/4%2, Disturbance: []float64{0.01, 0},
	})
	grid := paving.NewGrid(p, 0)
	task := &search.Task{Plant: newPlant(t, p), Grid: grid, Holes: grid.NewSet()}
	for k := range int32(side * side) {
		b := cell(k)
		if search.NewSafe(task, false).Verify(&b, 0, nil) != search.Keep || rng.IntN(50) == 0 {
			task.Holes.Add(grid.Pack(&b))
		}
	}
	return task
}

const side = 23

func cell(k int32) paving.Box {
	at := [paving.MaxAxes]int32{k / side, k % side}
	return paving.Box{Lo: at, Hi: at}
}

func TestVerifyFindsWhatAScanOfTheControlsFinds(t *testing.T) {
	counts := map[bool]int{}
	for seed := range 12 {
		v, err := NewVerifier(randomTask(t, seed))
		if err != nil {
			t.Fatal(err)
		}
		rng := testkit.Rand(-seed)
		for range 8 {
			var w search.Witness
			b := cell(rng.Int32N(side * side))
			kept := v.Verify(t.Context(), &b, &w) == search.Keep
			counts[kept]++
			for u := -1.0; !kept && u <= 1; u += 1.0 / 64 {
				if v.intervals.Keeps(&b, &search.Control{u}, &w) {
					t.Fatalf("seed %d: %v was not kept, but %v returns it", seed, b, u)
				}
			}
		}
	}
	if counts[true] < 15 || counts[false] < 15 {
		t.Errorf("kept or not: %v", counts)
	}
}

func TestObstaclesTileTheHoles(t *testing.T) {
	v := Verifier{Task: randomTask(t, 0)}
	wall := paving.Box{Lo: [paving.MaxAxes]int32{3, 5}, Hi: [paving.MaxAxes]int32{20, 9}}
	v.Holes.Add(v.Grid.Pack(&wall))
	tiled := v.Grid.NewSet()
	for _, b := range v.obstacles(v.Grid.Whole()) {
		if r := v.Grid.Pack(&b); tiled.Meets(r) {
			t.Fatalf("%v overlaps another", b)
		}
		tiled.Add(v.Grid.Pack(&b))
	}
	for k := range int32(side * side) {
		if r := v.Grid.Pack(new(cell(k))); tiled.Meets(r) != v.Holes.Meets(r) {
			t.Errorf("wrong at %v", cell(k))
		}
	}
}
