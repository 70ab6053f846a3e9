package zonotope

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"corral/core/internal/graph"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

var activations = []network.Activation{
	network.ReLU, network.LeakyReLU, network.Tanh, network.Sigmoid, network.SiLU, network.GELU, network.GELUTanh,
	network.ELU, network.Softplus, network.Sin, network.Square, network.Linear,
}

func randomNetworkProblem(rng *rand.Rand, activation network.Activation) *problem.Problem {
	n, m := 1+rng.IntN(10), rng.IntN(3)
	p := &problem.Problem{DT: 0.1, Hold: 1 + rng.IntN(3), Model: problem.Model{Form: problem.Derivative}}
	p.Network = testkit.RandomNetwork(rng, activation, n+m, 2+rng.IntN(20), 2+rng.IntN(20), n)
	for i := range n + m {
		v := problem.Variable{Min: -2, Max: 2}
		if i >= n {
			p.Controls = append(p.Controls, v)
			continue
		}
		p.States, p.Disturbance = append(p.States, v), append(p.Disturbance, 0.01*float64(rng.IntN(2)))
	}
	return p
}

func compile(t testing.TB, p *problem.Problem) *graph.System {
	t.Helper()
	s, err := graph.Compile(testkit.Resolve(t, p))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func randomBox(rng *rand.Rand, lo, hi []float64, share float64) (from, to []float64) {
	from, to = testkit.Uniform(rng, lo, hi), slices.Clone(hi)
	for i := range from {
		to[i] = min(hi[i], from[i]+share*rng.Float64()*(hi[i]-lo[i]))
	}
	return from, to
}

// extreme returns a point of a box, mostly on its surface.
func extreme(rng *rand.Rand, lo, hi []float64) []float64 {
	x := testkit.Uniform(rng, lo, hi)
	for i := range x {
		x[i] = []float64{x[i], lo[i], hi[i]}[rng.IntN(3)]
	}
	return x
}

func TestHoldEnclosesNetworks(t *testing.T) {
	for trial := range 10 * len(activations) {
		rng := testkit.Rand(trial)
		testHold(t, rng, compile(t, randomNetworkProblem(rng, activations[trial%len(activations)])))
	}
}

// testHold holds the affine forms, and not only their boxes, to sampled paths of the problem's own Step.
func testHold(t *testing.T, rng *rand.Rand, s *graph.System) {
	t.Helper()
	h, n := NewPlant(s).NewHold(), s.Plant
	for _, share := range []float64{0, 1e-6, 0.02, 0.5} {
		xlo, xhi := randomBox(rng, s.Min[:n], s.Max[:n], share)
		ulo, uhi := randomBox(rng, s.Lower, s.Upper, share)
		for range 8 {
			start, u := extreme(rng, xlo, xhi), extreme(rng, ulo, uhi)
			h.Start(xlo, xhi, ulo, uhi, nil)
			x := start
			for range s.Hold {
				x = disturbedStep(rng, s, x, u)
				h.Next()
				for i := range n {
					want := h.Centre()[i]
					for j := range start {
						want += h.ByState(j)[i] * symbol(start[j], xlo[j], xhi[j])
					}
					for j := range u {
						want += h.ByControl(j)[i] * symbol(u[j], ulo[j], uhi[j])
					}
					if off := math.Abs(s.Difference(i, x[i], want)); off > h.Noise[i]+h.Err[i] {
						t.Fatalf("%+v from %v under %v: state %d is %v from its form, beyond %v + %v", s.Problem.Model, start, u, i, off, h.Noise[i], h.Err[i])
					}
					if share == 0 && s.Hold == 1 && len(s.Step.Ensembles)+len(s.Parameters) == 0 && !(h.Err[i] < 1e-6*(1+math.Abs(want))) {
						t.Fatalf("%+v: a point has the error %v", s.Problem.Model, h.Err[i])
					}
				}
			}
		}
	}
}

func symbol(v, lo, hi float64) float64 {
	if lo == hi {
		return 0
	}
	return (v - (lo+hi)/2) / ((hi - lo) / 2)
}

func disturbedStep(rng *rand.Rand, s *graph.System, x, u []float64) []float64 {
	x = s.Problem.Step(x, u)
	for i, w := range s.Disturbance[:s.Plant] {
		x[i] += w * float64(2*rng.IntN(2)-1)
	}
	s.Wrap(x)
	return x
}
