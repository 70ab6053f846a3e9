package precise

import (
	"math"
	"testing"

	"corral/internal/testkit"
)

func TestIdentitiesHoldToSixtyDigits(t *testing.T) {
	x := Of(0.7)
	for name, zero := range map[string]float64{
		"exp and log":  Float(sub(log(exp(x)), x)),
		"tan and atan": Float(sub(Call("tan", atan(x)), x)),
		"sin of π/6":   Float(sub(sin(quo(mul(Of(601), pi()), Of(6))), Of(0.5))),
		"tanh":         Float(sub(Call("tanh", log(Of(2))), quo(Of(3), Of(5)))),
		"pow":          Float(sub(pow(Of(16), Of(0.75)), Of(8))),
	} {
		if math.Abs(zero) > 1e-60 {
			t.Errorf("%s is off by %v", name, zero)
		}
	}
}

func TestStepAgreesWithFloats(t *testing.T) {
	agree := 0
	for seed := range 200 {
		rng := testkit.Rand(seed)
		p := testkit.Resolve(t, RandomProblem(rng))
		x, u, choice := []float64{0.31, -0.72, 0.13}[:len(p.States)], []float64{-0.44, 0.95}[:len(p.Controls)], RandomChoice(rng, p)
		want := p.StepWith(x, u, choice)
		for j, got := range Step(p, All(x...), All(u...), choice) {
			if agree++; !(math.Abs(Float(got)-want[j]) < 1e-7*(1+math.Abs(want[j]))) {
				t.Errorf("seed %d: state %d is %.17g, and %v in float64, for %+v", seed, j, got, want[j], p.Model)
			}
		}
	}
	if agree < 300 {
		t.Errorf("only %d states were defined", agree)
	}
}
