package bounds

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

var activations = []network.Activation{network.ReLU, network.LeakyReLU, network.Tanh, network.Sigmoid}

// tangle returns a network whose layers read any earlier values.
func tangle(rng *rand.Rand, inputs, outputs int) *network.Network {
	net, sizes := new(network.Network), []int{inputs}
	for depth := 1 + rng.IntN(5); depth > 0; depth-- {
		var from []int
		columns, rows := 0, 1+rng.IntN(20)
		for range 1 + rng.IntN(2) {
			from = append(from, max(rng.IntN(len(sizes)), rng.IntN(len(sizes))))
			columns += sizes[from[len(from)-1]]
		}
		if depth == 1 {
			rows = outputs
		}
		layer := testkit.RandomNetwork(rng, "", columns, rows).Layers[0]
		layer.From, layer.Slope = from, []float64{0.1, -1, 1.5}[rng.IntN(3)]
		if k := rng.IntN(5); k < len(activations) {
			layer.Activation = activations[k]
		}
		net.Layers, sizes = append(net.Layers, layer), append(sizes, rows)
	}
	return net
}

func unitProblem(t *testing.T, net *network.Network, n, m int) *problem.Problem {
	t.Helper()
	unit := []problem.Variable{{Min: -1, Max: 1}}
	return testkit.Resolve(t, &problem.Problem{Network: net, States: slices.Repeat(unit, n), Controls: slices.Repeat(unit, m)})
}

func randomBox(rng *rand.Rand, n int) (lo, hi []float64) {
	radius := []float64{0, 1e-3, 0.05, 1}[rng.IntN(4)]
	for range n {
		centre := 2*rng.Float64() - 1
		lo, hi = append(lo, centre-radius), append(hi, centre+radius)
	}
	return lo, hi
}

// symbols returns values in [-1, 1], often at an end.
func symbols(rng *rand.Rand, n int) []float64 {
	s := make([]float64, n)
	for i := range s {
		s[i] = min(max(4*rng.Float64()-2, -1), 1)
	}
	return s
}

func place(lo, hi, s []float64) []float64 {
	x := make([]float64, len(s))
	for i := range x {
		x[i] = (lo[i]+hi[i])/2 + s[i]*(hi[i]-lo[i])/2
	}
	return x
}

func TestEnclosuresHoldSimulatedStates(t *testing.T) {
	for seed := range 600 {
		rng := testkit.Rand(seed)
		n, m, steady := 1+rng.IntN(8), rng.IntN(5), seed%2 == 0
		p := unitProblem(t, tangle(rng, n+m, n), n, m)
		p.Model.Form = []problem.Form{problem.Next, problem.Delta, problem.Derivative}[rng.IntN(3)]
		p.DT, p.Hold = 0.05, []int{1, 1, 3, 20}[rng.IntN(4)]
		for i := range n {
			p.Disturbance[i] = float64(seed%3) * 0.01 * rng.Float64()
		}
		e := Compile(p).NewEvaluator()
		for range 3 {
			xlo, xhi := randomBox(rng, n)
			ulo, uhi := randomBox(rng, m)
			forms := make([]Form, p.Hold)
			e.EncloseInto(forms, xlo, xhi, ulo, uhi, steady)
			for range 10 {
				xi, eta, sigma := symbols(rng, n), symbols(rng, m), symbols(rng, n)
				x, u := place(xlo, xhi, xi), place(ulo, uhi, eta)
				var lo, hi Vector
				copy(lo[:], xlo)
				copy(hi[:], xhi)
				for k, f := range forms {
					if x = p.Step(x, u); !steady {
						sigma = symbols(rng, n)
					}
					e.Interval(&lo, &hi, u)
					for i := range x {
						x[i] += sigma[i] * p.Disturbance[i]
						at := f.Centre[i]
						for j := range xi {
							at += f.X[j][i]*xi[j] + f.W[j][i]*sigma[j]
						}
						for j := range eta {
							at += f.U[j][i] * eta[j]
						}
						if math.Abs(x[i]-at) > f.Err[i]+f.Noise[i] || x[i] < lo[i] || x[i] > hi[i] || k == 0 && math.IsNaN(at+f.Err[i]+lo[i]) {
							t.Fatalf("seed %d, step %d, state %d: %v is not in %v ± %v, or in [%v, %v]", seed, k, i, x[i], at, f.Err[i]+f.Noise[i], lo[i], hi[i])
						}
					}
				}
			}
		}
	}
}

func TestRoundingCoversCancellation(t *testing.T) {
	// The float64 sum 1e8·x + 0.1 - 1e8·x loses eight digits of the 0.1.
	net := &network.Network{Layers: []network.Layer{
		{Weights: [][]float64{{1e8}, {1e8}}, Bias: []float64{0.1, 0}, Activation: network.ReLU},
		{Weights: [][]float64{{1, -1}}, Bias: []float64{0}, Activation: network.Linear},
	}}
	x := []float64{0.7}
	f := Compile(unitProblem(t, net, 1, 0)).NewEvaluator().Enclose(x, x, nil, nil)[0]
	miss, _ := new(big.Float).Sub(big.NewFloat(f.Centre[0]), big.NewFloat(0.1)).Float64()
	if miss == 0 || math.Abs(miss) > f.Err[0] || f.Err[0] > 1e-4 {
		t.Errorf("the centre misses by %v, and the error bound is %v", miss, f.Err[0])
	}
}

func TestOverflowGivesNoBound(t *testing.T) {
	huge := network.Layer{Weights: [][]float64{{1e200}}, Bias: []float64{0}, Activation: network.ReLU}
	squash := network.Layer{Weights: [][]float64{{1}}, Bias: []float64{0}, Activation: network.Tanh}
	p := unitProblem(t, &network.Network{Layers: []network.Layer{huge, huge, squash}}, 1, 0)
	lo, hi := Compile(p).NewEvaluator().Enclose([]float64{-1}, []float64{1}, nil, nil)[0].Box(1)
	if lo[0] > 0 || hi[0] < 1 {
		t.Errorf("[%v, %v] misses part of [0, 1]", lo[0], hi[0])
	}
}

func TestHoldDoesNotWrap(t *testing.T) {
	// Boxing a box that turns by 45° would widen it by √2 at each of the 16 steps.
	c := math.Sqrt(0.5)
	turn := network.Layer{Weights: [][]float64{{c, -c}, {c, c}}, Bias: []float64{0, 0}, Activation: network.Linear}
	p := unitProblem(t, &network.Network{Layers: []network.Layer{turn}}, 2, 0)
	p.Hold = 16
	lo, hi := Compile(p).NewEvaluator().Enclose([]float64{0.1, 0.1}, []float64{0.2, 0.2}, nil, nil)[15].Box(2)
	if math.Abs(lo[0]-0.1) > 1e-10 || math.Abs(hi[1]-0.2) > 1e-10 {
		t.Errorf("two full turns give %v to %v", lo[:2], hi[:2])
	}
}

func TestSmoothRelaxationsAreSoundAndTight(t *testing.T) {
	rng := testkit.Rand(1)
	for trial := range 4000 {
		layer := network.Layer{Activation: activations[2+trial%2]}
		centre, radius := 3*rng.NormFloat64(), math.Exp(10*rng.Float64()-7)
		l, worst := relax(layer.Activation, centre, radius), 0.0
		for k := -100.0; k <= 100; k++ {
			d := radius * k / 100
			worst = max(worst, math.Abs(layer.Activate(centre+d)-l.at-l.slope*d))
		}
		if worst > l.slack+1e-14 || l.slack > 1.2*worst+min(radius*radius*radius/20+1e-12, 3e-4) {
			t.Fatalf("%s on %v ± %v: slack %v for an error of %v", layer.Activation, centre, radius, l.slack, worst)
		}
	}
}

func BenchmarkEnclose(b *testing.B) {
	for _, name := range []string{"lane", "pendulum", "lateral"} {
		b.Run(name, func(b *testing.B) {
			e := Compile(testkit.Example(b, name)).NewEvaluator()
			lo, hi := []float64{0.01, 0.01, 0.01, 0.01}, []float64{0.02, 0.02, 0.02, 0.02}
			for b.Loop() {
				e.Enclose(lo, hi, lo, hi)
			}
		})
	}
}
