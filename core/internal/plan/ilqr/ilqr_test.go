package ilqr

import (
	"math"
	"slices"
	"testing"

	"corral/core/internal/graph"
	"corral/core/problem"
	"corral/internal/testkit"
)

func system(t testing.TB, text string) *graph.System {
	t.Helper()
	file, err := problem.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	p, err := file.Resolve(nil)
	if err != nil {
		t.Fatal(err)
	}
	s, err := graph.Compile(p)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// For x⁺ = 2x + u with unit weights, the Riccati equation is p² - 4p - 1 = 0.
func TestRegulatorSolvesTheRiccatiEquation(t *testing.T) {
	p := NewPlant(system(t, `{model: {form: equations, next: {x: 2*x + u}}, states: [{name: x, min: -3, max: 3}], controls: [{name: u, min: -7, max: 7}]}`))
	jacobian := p.NewJacobian()
	p.Period([]float64{0, 0}, jacobian)
	r, ok := p.Regulator(jacobian, []float64{1, 1})
	want := 2 + math.Sqrt(5)
	if !ok || math.Abs(r.Cost[0][0]-want) > 1e-8 || math.Abs(r.Gain[0][0]+2*want/(1+want)) > 1e-8 {
		t.Errorf("got %+v, %v; want the cost %v", r, ok, want)
	}
	jacobian[p.stride] = 0
	if r, ok := p.Regulator(jacobian, []float64{1, 1}); ok {
		t.Errorf("with a control of no effect, got %+v", r)
	}
}

const swinging = `{model: {form: equations, derivative: {angle: rate, rate: "5*sin(angle) + push + pull/2"}}, dt: 0.05, hold: 2, delay: 1,
	states: [{name: angle, min: -1, max: 1}, {name: rate, min: -2, max: 2}], controls: [{name: push, min: -3, max: 3}, {name: pull, min: -2, max: 2}]}`

func TestJacobianMatchesDifferences(t *testing.T) {
	p := NewPlant(system(t, swinging))
	z, jacobian := testkit.Uniform(testkit.Rand(1), slices.Concat(p.Min, p.Lower), slices.Concat(p.Max, p.Upper)), p.NewJacobian()
	next := slices.Clone(p.Period(z, jacobian))
	for j := range z {
		moved := slices.Clone(z)
		moved[j] += 1e-7
		for i, v := range p.Period(moved, nil) {
			if got, want := jacobian[j*p.stride+i], (v-next[i])/1e-7; math.Abs(got-want) > 1e-6 {
				t.Errorf("state %d by entry %d: got %v, want %v", i, j, got, want)
			}
		}
	}
}

func TestEquilibriumHoldsAGivenAngle(t *testing.T) {
	p := NewPlant(system(t, swinging))
	z, movement := p.Equilibrium([]float64{0.5, 1, 0, 0, 0, 0}, []float64{1, 1, 0, 0, 1e-6, 1e-6})
	if force := 5*math.Sin(z[0]) + z[4] + z[5]/2; movement > 1e-9 || math.Abs(z[0]-0.5) > 1e-3 || math.Abs(force) > 1e-7 {
		t.Errorf("got %v, which moves by %v under the force %v", z, movement, force)
	}
}

// No change of one control within its limits may lower the value of a solution.
func TestSolutionIsALocalMinimumWithinTheConstraints(t *testing.T) {
	s := system(t, swinging)
	v := New(s, 15)
	v.Cost = &Tracking{System: s, Reference: make([]float64, 6), Weights: []float64{10, 0.01, 0, 0, 0.01, 0.01}, Scale: 1e-4, Periods: 15}
	start := []float64{0.7, 0, -3, -2}
	v.Follow(start, nil)
	for i := 0; i < 200 && v.Improve() > 0; i++ {
	}
	if v.Violation > 0 || v.Control(0)[0] != -3 || math.Abs(v.Point(15)[0]) > 0.1 {
		t.Fatalf("the violation is %v, the first control %v and the end %v", v.Violation, v.Control(0), v.Point(15))
	}
	var best Path
	clear(v.Gains)
	best.Set(&v.Path)
	for i := range 4 * v.Periods {
		v.Set(&best)
		v.Control(i / 4)[i%2] += 1e-3 * float64(i&2-1)
		if v.Follow(start, nil); v.Value < best.Value*(1-1e-6) {
			t.Errorf("changing period %d lowers the value from %v to %v", i/4, best.Value, v.Value)
		}
	}
}
