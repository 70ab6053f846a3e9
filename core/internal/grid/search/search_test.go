package search

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"corral/core/internal/grid/paving"
	"corral/core/problem"
	"corral/internal/testkit"
)

const side = 24

// newTask returns a task on a plant of a and r, whose holes are the unsafe cells and one in thirty.
func newTask(t *testing.T, state, control, more string) *Task {
	t.Helper()
	file, err := problem.Parse([]byte(`{
		model: {form: equations, next: {a: "a + 0.4*r + 0.1*u", r: "0.8*r + 0.3*sin(2*a) + 0.6*u*(1 + a/8)"}}, dt: 1, cells: 24,
		states: [{name: a, min: -2, max: 2, ` + state + `}, {name: r, min: -2, max: 2}], controls: [{name: u, min: -1, max: 1, ` + control + `}], ` + more + `}`))
	if err != nil {
		t.Fatal(err)
	}
	task := compile(t, file)
	for rng, k := testkit.Rand(1), 0; k < side*side/30; k++ {
		hole := task.Grid.Whole()
		for i := range 2 {
			hole.Lo[i] = rng.Int32N(side)
			hole.Hi[i] = hole.Lo[i]
		}
		task.Holes.Add(task.Grid.Pack(&hole))
	}
	cutter := NewSafe(task, false)
	for k := range int32(side * side) {
		cell := task.Grid.Whole()
		cell.Lo[0], cell.Lo[1] = k/side, k%side
		if cell.Hi[0], cell.Hi[1] = cell.Lo[0], cell.Lo[1]; cutter.Verify(&cell, 0, nil) == Drop {
			task.Holes.Add(task.Grid.Pack(&cell))
		}
	}
	return task
}

func compile(t *testing.T, file *problem.File) *Task {
	t.Helper()
	p, err := file.Resolve(nil)
	if err != nil {
		t.Fatal(err)
	}
	plant, err := NewPlant(p)
	if err != nil {
		t.Fatal(err)
	}
	grid := paving.NewGrid(p, 0)
	return &Task{plant, grid, grid.NewSet()}
}

// eachLoop runs a test on the plant with each kind of loop around it.
func eachLoop(t *testing.T, test func(*testing.T, *Task, *rand.Rand)) {
	for name, keys := range map[string][3]string{
		"plain":  {},
		"held":   {2: "hold: 2, disturbance: [0.01, 0.02], safe: {avoid: [{min: [0, 0], max: [0.5, 0.5]}]}"},
		"wrap":   {"wrap: true", "", "measurement_error: [0.01, 0.02]"},
		"values": {1: "values: [-1, 0.1, 1]"},
		"rate":   {1: "rate: 0.7"},
		"delay":  {1: "rate: 1.2", 2: "delay: 2"},
	} {
		t.Run(name, func(t *testing.T) { test(t, newTask(t, keys[0], keys[1], keys[2]), testkit.Rand(2)) })
	}
}

func randomCell(g *paving.Grid, rng *rand.Rand) (b paving.Box) {
	for i := range g.Axes {
		b.Lo[i] = rng.Int32N(g.Axes[i].Cells)
	}
	b.Hi = b.Lo
	return b
}

var corners = [][2]float64{{-1, -1}, {-1, 1}, {1, -1}, {1, 1}, {0, 0}}

// survives flies a period from a state, under a steady disturbance in units of its bounds.
func survives(task *Task, model *problem.Evaluator, s []float64, u float64, w [2]float64) bool {
	p := task.Problem
	queue := append(slices.Clone(s[2:]), u)
	if p.Controls[0].Rate > 0 && math.Abs(u-s[len(s)-1]) > p.Controls[0].Rate {
		return false
	}
	if p.Delay > 0 {
		u = queue[0]
	}
	x := s[:2]
	for range p.Hold {
		x = model.Step(x, []float64{u})
		if x[0], x[1] = x[0]+w[0]*p.Disturbance[0], x[1]+w[1]*p.Disturbance[1]; !model.Safe(x) {
			return false
		}
	}
	var end paving.Box
	for i, v := range slices.Concat(x, queue[1:]) {
		end.Lo[i] = task.Grid.Axes[i].Cell(v)
	}
	end.Hi = end.Lo
	return !task.Holes.Meets(task.Grid.Pack(&end))
}

func randomState(g *paving.Grid, b *paving.Box, rng *rand.Rand) []float64 {
	lo, hi := make([]float64, len(g.Axes)), make([]float64, len(g.Axes))
	g.Corners(b, lo, hi)
	return testkit.Uniform(rng, lo, hi)
}

// scan returns the values of the control, or else evenly spaced ones.
func scan(task *Task) (controls []float64) {
	if values := task.Problem.Controls[0].Values; values != nil {
		return *values
	}
	for u := -1.0; u <= 1; u += 1.0 / 16 {
		controls = append(controls, u*0.999)
	}
	return controls
}

func TestFastKeepsWithAControlThatWorksAndMissesFew(t *testing.T) {
	eachLoop(t, func(t *testing.T, task *Task, rng *rand.Rand) {
		fast, plain, model := NewFast(task), newImager(task, nil), task.Problem.Evaluator()
		kept, missed := 0, 0
		for range 200 {
			var w Witness
			cell := randomCell(task.Grid, rng)
			if fast.Verify(&cell, 0, &w) == Keep {
				kept++
				for k := range 10 {
					if s := randomState(task.Grid, &cell, rng); !survives(task, model, s, w.Control[0], corners[k%len(corners)]) {
						t.Fatalf("%v is kept by %v, which loses %v", cell, w.Control, s)
					}
				}
				continue
			}
			var v view
			plain.focus(&cell)
			if slices.ContainsFunc(scan(task), func(u float64) bool {
				plain.look(&v, &span{Control{u}, Control{u}}, 0)
				return plain.keeps(&v, &Control{u}, &w)
			}) {
				missed++
			}
		}
		if kept < 50 || kept > 197 || missed > 2 {
			t.Errorf("%d cells of 200 are kept, and a scan of the controls keeps %d more", kept, missed)
		}
	})
}

func TestOuterDropsNoStateThatSurvives(t *testing.T) {
	eachLoop(t, func(t *testing.T, task *Task, rng *rand.Rand) {
		// Holes must be wider than a cell's image to doom it.
		wide := task.Grid.Whole()
		wide.Lo[0], wide.Hi[0] = 3, 9
		task.Holes.Add(task.Grid.Pack(&wide))
		outer, model, dropped := NewOuter(task), task.Problem.Evaluator(), 0
		for range 200 {
			cell := randomCell(task.Grid, rng)
			if outer.Verify(&cell, 0, new(Witness)) == Keep {
				continue
			}
			dropped++
			s := randomState(task.Grid, &cell, rng)
			for _, u := range scan(task) {
				if !slices.ContainsFunc(corners, func(w [2]float64) bool { return !survives(task, model, s, u, w) }) {
					t.Fatalf("%v is dropped, but %v survives under %v", cell, s, u)
				}
			}
		}
		if dropped < 10 {
			t.Errorf("only %d cells are dropped", dropped)
		}
	})
}

func TestDecisionsDoNotDependOnEarlierOnes(t *testing.T) {
	eachLoop(t, func(t *testing.T, task *Task, rng *rand.Rand) {
		used := NewFast(task)
		for range 50 {
			var first, second Witness
			cell := randomCell(task.Grid, rng)
			if used.Verify(&cell, 0, &first) != NewFast(task).Verify(&cell, 0, &second) || first != second {
				t.Fatalf("%v gets %v or %v", cell, first, second)
			}
		}
	})
}

func TestRestsAreTheWidestFaces(t *testing.T) {
	file, err := problem.Parse([]byte(`{model: {form: equations, derivative: {x: speed*cos(heading), heading: turn, load: "0"}}, dt: 0.1, cells: 4,
		states: [{name: x, min: -1, max: 1}, {name: heading, min: -1, max: 1}, {name: load, min: 1, max: 2}],
		controls: [{name: speed, min: 0, max: 1}, {name: turn, min: -1, max: 1}]}`))
	if err != nil {
		t.Fatal(err)
	}
	want := []rest{
		{span{Control{0, -1}, Control{1, 1}}, 0b100},
		{span{Control{0, -1}, Control{0, 1}}, 0b101},
		{span{Control{0, 0}, Control{1, 0}}, 0b110},
	}
	if got := compile(t, file).rests; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestSafeSplitsOnlyAlongWhatAConditionReads(t *testing.T) {
	task := newTask(t, "", "", `safe: {where: ["r^2 <= 1.1"]}`)
	inner, partial, whole := NewSafe(task, false), NewSafe(task, true), task.Grid.Whole()
	for row, want := range map[int32][2]Verdict{12: {Keep, Keep}, 17: {Keep, Keep}, 18: {Drop, Keep}, 19: {Drop, Drop}} {
		b := whole
		b.Lo[1], b.Hi[1] = row, row
		if got := [2]Verdict{inner.Verify(&b, 0, nil), partial.Verify(&b, 0, nil)}; got != want {
			t.Errorf("row %d: got %v, want %v", row, got, want)
		}
	}
	if axis := inner.Verify(&whole, 0, nil); axis != 1 {
		t.Errorf("the whole box is split along %v", axis)
	}
}
