package zonotope

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"corral/core/internal/graph"
	"corral/core/internal/zonotope/kernel"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

func identity(n int) Map {
	metric := make(Map, n*kernel.Pad(n))
	for i := range n {
		metric[i*kernel.Pad(n)+i] = 1
	}
	return metric
}

func TestTubeEnclosesNetworksUnderFeedback(t *testing.T) {
	for trial := range 8 * len(activations) {
		rng := testkit.Rand(trial)
		p := randomNetworkProblem(rng, activations[trial%len(activations)])
		if len(p.Controls) > 0 {
			p.Delay, p.MeasurementError = rng.IntN(3), []float64{0.01 * float64(rng.IntN(2))}
			p.MeasurementError = slices.Repeat(p.MeasurementError, len(p.States))
		}
		if trial%10 == 0 {
			p.Hold, p.DT = 60, 0.002
		}
		p.States[0].Wrap = trial%4 == 0
		testTube(t, rng, compile(t, p))
	}
}

// testTube holds a tube's reach in random directions to paths of the problem's own Step.
func testTube(t *testing.T, rng *rand.Rand, s *graph.System) {
	t.Helper()
	tube, n := NewLoop(s).NewTube(), s.States
	lo, hi := randomBox(rng, s.Min, s.Max, []float64{0, 0.01, 0.2}[rng.IntN(3)])
	centre, radius := make([]float64, n), make([]float64, n)
	for i := range n {
		centre[i], radius[i] = (lo[i]+hi[i])/2, (hi[i]-lo[i])/2*(1+1e-9)
	}
	tube.Start(centre)
	tube.Widen(radius)
	tube.Measure()
	paths := make([][]float64, 12)
	for k := range paths {
		paths[k] = extreme(rng, lo, hi)
	}
	directions, reach, keep := make([]float64, n*kernel.Lanes), make([]float64, kernel.Lanes), rng.IntN(2*n)
	for period := range 600 / (50 + 5*s.Hold) {
		state, control, gain := slices.Clone(tube.Centre[:n]), extreme(rng, s.Lower, s.Upper), make([][]float64, s.Controls)
		for j := range gain {
			for range n {
				gain[j] = append(gain[j], rng.NormFloat64())
			}
		}
		tube.Steer(state, control, gain)
		for range s.Hold {
			tube.Step(s.Disturbance)
		}
		tube.Close()
		tube.Reduce(keep, identity(n))
		for i := range directions {
			directions[i] = rng.NormFloat64()
		}
		tube.Reach(reach, directions, n, kernel.Lanes)
		for k, x := range paths {
			paths[k] = followMove(rng, s, x, state, control, gain)
			for d, limit := range reach {
				along := 0.0
				for i, v := range paths[k] {
					along += directions[i*kernel.Lanes+d] * s.Difference(i, v, tube.Centre[i])
				}
				if math.Abs(along) > limit*(1+1e-12) && !(s.Period[0] > 0 && tube.Radius[0] > s.Period[0]/2) {
					t.Fatalf("%+v, period %d: a path is %v from the centre, beyond %v", s.Problem.Model, period, along, limit)
				}
			}
		}
	}
}

func followMove(rng *rand.Rand, s *graph.System, from, state, control []float64, gain [][]float64) []float64 {
	all := slices.Concat(from, control)
	for i, v := range from {
		offset := s.Difference(i, v+s.Error[i]*float64(2*rng.IntN(2)-1), state[i])
		for j := range control {
			all[s.States+j] += gain[j][i] * offset
		}
	}
	for j := range control {
		all[s.States+j] = min(max(all[s.States+j], s.Lower[j]), s.Upper[j])
	}
	x := from[:s.Plant]
	for range s.Hold {
		x = disturbedStep(rng, s, x, all[s.Acting():][:s.Controls])
	}
	return slices.Concat(x, all[s.Plant+s.Controls:])[:s.States]
}

// tanh(1 + x) - 2·tanh(1 + x)/2 is zero. Lines leave the sum of the neurons'
// curvatures, and parabolas only a term of third order.
func TestSquaresCancel(t *testing.T) {
	const radius = 0.05
	s := compile(t, &problem.Problem{
		Network: &network.Network{Layers: []network.Layer{
			{Weights: [][]float64{{1}, {1}, {1}}, Bias: []float64{1, 1, 1}, Activation: network.Tanh},
			{Weights: [][]float64{{1, -0.5, -0.5}}, Bias: []float64{0}, Activation: network.Linear},
		}},
		States: []problem.Variable{{Min: -1, Max: 1}},
	})
	hold, tube := NewPlant(s).NewHold(), NewLoop(s).NewTube()
	hold.Start([]float64{-radius}, []float64{radius}, nil, nil, nil)
	hold.Next()
	tube.Start([]float64{0})
	tube.Widen([]float64{radius})
	tube.Measure()
	tube.Steer([]float64{0}, nil, nil)
	tube.Step(s.Disturbance)
	if first, second := hold.Err[0], tube.Radius[0]; !(first > 0.3*radius*radius && second < 0.1*radius*radius*radius) {
		t.Errorf("the errors are %v to first order and %v to second", first, second)
	}
}
