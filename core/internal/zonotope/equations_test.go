package zonotope

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"corral/core/internal/graph"
	"corral/core/problem"
	"corral/internal/testkit"
	"corral/internal/testkit/precise"
)

// Every enclosure of a random model holds its values, computed to 80 digits. With
// a point for the box, that leaves room for rounding alone.
func TestEnclosuresHoldRandomEquations(t *testing.T) {
	compiled, finite, boxes := 0, 0, 0
	for trial := range 80 {
		rng := testkit.Rand(trial)
		p := precise.RandomProblem(rng)
		if p.Hold, p.Disturbance = 1, nil; trial%4 == 0 {
			p.States[0].Wrap = true
		}
		s, err := graph.Compile(testkit.Resolve(t, p))
		if err != nil {
			continue // it is undefined somewhere
		}
		compiled++
		for _, share := range []float64{0, 1e-7, 0.05, 1} {
			if boxes++; testBox(t, rng, s, share) {
				finite++
			}
		}
		testTube(t, rng, s)
	}
	if compiled < 40 || finite < boxes*3/4 {
		t.Errorf("only %d problems compiled, and %d of %d enclosures were finite", compiled, finite, boxes)
	}
}

func testBox(t *testing.T, rng *rand.Rand, s *graph.System, share float64) (finite bool) {
	t.Helper()
	model, n := NewPlant(s), s.Plant
	xlo, xhi := randomBox(rng, s.Min[:n], s.Max[:n], share)
	ulo, uhi := randomBox(rng, s.Lower, s.Upper, share)
	h, ranges := model.NewHold(), model.NewRanges(model.Rounding)
	h.Start(xlo, xhi, ulo, uhi, nil)
	h.Next()
	ranges.SetBox(s.InputMin, s.InputMax)
	ranges.SetBox(append(xlo[:n:n], ulo...), append(xhi[:n:n], uhi...))
	centre, radius := ranges.Eval()
	for range 3 {
		x, u, choice := extreme(rng, xlo, xhi), extreme(rng, ulo, uhi), precise.RandomChoice(rng, s.Problem)
		for i, want := range precise.Step(s.Problem, precise.All(x...), precise.All(u...), choice) {
			at := h.Centre()[i]
			for j := range x {
				at += h.ByState(j)[i] * symbol(x[j], xlo[j], xhi[j])
			}
			for j := range u {
				at += h.ByControl(j)[i] * symbol(u[j], ulo[j], uhi[j])
			}
			if outside(want, at, h.Noise[i]+h.Err[i]) || outside(want, centre[i], radius[i]) {
				t.Fatalf("%+v at %v, %v: state %d is %v, not %v ± %v and %v ± %v", s.Problem.Model, x, u, i, want, at, h.Noise[i]+h.Err[i], centre[i], radius[i])
			}
		}
		if s.Where == nil {
			continue
		}
		least, most := NewWhere(s).NewConditions().Bounds(xlo, xhi)
		for k, text := range s.Problem.Safe.Where {
			if want := precise.Excess(s.Problem, text, precise.All(x...), choice); want != nil && outside(want, (least[k]+most[k])/2, (most[k]-least[k])/2) {
				t.Fatalf("%s at %v is %v, not within [%v, %v]", text, x, want, least[k], most[k])
			}
		}
	}
	return h.Err[0] < math.MaxFloat64
}

// outside is false for an enclosure that is not finite, which claims nothing.
func outside(want *big.Float, centre, radius float64) bool {
	return math.Abs(centre)+radius < math.MaxFloat64 && !precise.Between(centre-radius, want, centre+radius)
}

func wrapping(t *testing.T, next string, hold int) *graph.System {
	t.Helper()
	return compile(t, &problem.Problem{
		Model: problem.Model{Form: problem.Equations, Next: map[string]string{"a": next, "b": "0.9*b + 0.1*a"}}, Hold: hold,
		States:      []problem.Variable{{Name: "a", Min: -math.Pi, Max: math.Pi, Wrap: true}, {Name: "b", Min: -1, Max: 1}},
		Controls:    []problem.Variable{{Name: "u", Min: -1, Max: 1}},
		Disturbance: []float64{0.01, 0},
	})
}

func TestHoldsCrossTheSeam(t *testing.T) {
	for trial, next := range []string{"a + u + 0.3*sin(a)", "a + 20*u", "1.5*a + u", "abs(a) + u"} {
		rng := testkit.Rand(trial)
		for range 10 {
			testHold(t, rng, wrapping(t, next, 5))
		}
	}
}

// A periodic model loses nothing at the seam: the angle's error stays that of rounding.
func TestSeamCostsAPeriodicModelNothing(t *testing.T) {
	h := NewPlant(wrapping(t, "a + u", 3)).NewHold()
	h.Start([]float64{2.9, 0}, []float64{3.1, 0}, []float64{0.1}, []float64{0.1}, nil)
	for range 3 {
		h.Next()
	}
	if math.Abs(h.Centre()[0]-3.3) > 1e-12 || !(h.Err[0] < 1e-9) {
		t.Errorf("got %v ± %v", h.Centre()[0], h.Err[0])
	}
}
