package check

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

// precise returns x with enough bits that its own rounding plays no part.
func precise(x float64) *big.Float { return big.NewFloat(x).SetPrec(2400) }

// preciseTanh has some 200 correct bits. It halves x, takes the first terms of
// the series and doubles back.
func preciseTanh(x *big.Float) *big.Float {
	t, steps := new(big.Float).SetPrec(256), max(0, x.MantExp(nil))+64
	if steps > 76 {
		return precise(float64(x.Sign()))
	}
	t.Set(x).SetMantExp(t, -steps)
	cube := new(big.Float).Mul(t, t)
	t.Sub(t, cube.Mul(cube, t).Quo(cube, big.NewFloat(3)))
	for range steps {
		square := new(big.Float).Mul(t, t)
		t.Add(t, t).Quo(t, square.Add(square, big.NewFloat(1)))
	}
	return precise(0).Set(t)
}

func (n *neuron) precisely(z *big.Float) *big.Float {
	switch half := precise(0.5); {
	case n.activation == network.Tanh:
		return preciseTanh(z)
	case n.activation == network.Sigmoid:
		t := preciseTanh(precise(0).Mul(z, half))
		return t.Mul(t, half).Add(t, half)
	case n.activation != network.Linear && z.Sign() < 0:
		return precise(0).Mul(z, precise(n.slope))
	}
	return precise(0).Set(z)
}

func (m *model) precisely(x []*big.Float, u []float64) []*big.Float {
	values := slices.Clone(x)
	for _, v := range u {
		values = append(values, precise(v))
	}
	for _, n := range m.neurons {
		z := precise(n.bias)
		for _, t := range n.terms {
			z.Add(z, precise(0).Mul(values[t.value], precise(t.weight)))
		}
		values = append(values, n.precisely(z))
	}
	return values[len(values)-m.states:]
}

// excludes is false for NaN, which claims nothing.
func (a interval) excludes(x *big.Float) bool {
	return a.lo <= a.hi && (big.NewFloat(a.lo).Cmp(x) > 0 || big.NewFloat(a.hi).Cmp(x) < 0)
}

// wild returns numbers of every magnitude, from underflow to overflow.
func wild(rng *rand.Rand) float64 {
	return math.Ldexp(2*rng.Float64()-1, []int{rng.IntN(8) - 4, rng.IntN(120) - 60, rng.IntN(2100) - 1076}[rng.IntN(3)])
}

var activations = []network.Activation{network.ReLU, network.LeakyReLU, network.Tanh, network.Sigmoid}

func TestTanhIsAsAccurateAsAssumed(t *testing.T) {
	rng := testkit.Rand(1)
	for i := range 3000 {
		x := []float64{wild(rng), rng.NormFloat64(), 10 * rng.NormFloat64()}[i%3]
		if y := math.Tanh(x); (interval{y - tanhError/8, y + tanhError/8}).excludes(preciseTanh(precise(x))) {
			t.Fatalf("tanh(%v) = %v", x, y)
		}
	}
}

func TestRoundingUp(t *testing.T) {
	rng := testkit.Rand(2)
	for range 20000 {
		a, b := wild(rng), wild(rng)
		if sum := addUp(a, b); !(sum > math.Inf(-1)) || (interval{down(sum), sum}).excludes(precise(0).Add(precise(a), precise(b))) {
			t.Fatalf("%v + %v = %v", a, b, sum)
		}
		if p := mulUp(a, b); !(p > math.Inf(-1)) || (interval{down(down(p)), p}).excludes(precise(0).Mul(precise(a), precise(b))) {
			t.Fatalf("%v · %v = %v", a, b, p)
		}
	}
	if got := addUp(mulUp(0.1, 2), -0.2); got != 0 {
		t.Errorf("exact operations gave %v", got)
	}
}

// With exact inputs, no earlier error can hide a missing term.
func TestFormsBoundTheirOwnRounding(t *testing.T) {
	rng := testkit.Rand(4)
	at := func(f *form, xi float64) *big.Float { return precise(0).Add(precise(f.centre), precise(xi*f.g[0])) }
	for i := range 3000 {
		draw, xi := rng.NormFloat64, float64(1-i%2*2)
		if i%3 == 0 {
			draw = func() float64 { return 1e-160 * rng.NormFloat64() } // products underflow
		}
		values, terms, want := make([]form, 1+rng.IntN(20)), []term{}, precise(0)
		for k := range values {
			values[k] = form{centre: draw(), g: []float64{draw()}}
			if values[k].measure().excludes(at(&values[k], xi)) {
				t.Fatalf("%+v is outside its range", values[k])
			}
			terms = append(terms, term{k, draw()})
			want.Add(want, precise(0).Mul(at(&values[k], xi), precise(terms[k].weight)))
		}
		var f form
		if len(terms) > 5 {
			f.sum(0, terms, values)
		} else {
			f, want = values[0], precise(0).Mul(at(&values[0], xi), precise(terms[0].weight))
			f.scale(terms[0].weight, 0)
		}
		if (interval{-f.err, f.err}).excludes(want.Sub(want, at(&f, xi))) {
			t.Fatalf("%+v errs by %.3g", f, want)
		}
	}
}

func TestRelaxationHolds(t *testing.T) {
	rng := testkit.Rand(3)
	for i := range 1600 {
		n, a, b := neuron{activation: activations[i%4]}, wild(rng), wild(rng)
		z := interval{min(a, b), max(a, b)}
		if i%4 < 2 {
			n.slope, z = float64(i%4)*wild(rng), interval{-math.Abs(a) - 5e-324, math.Abs(b) + 5e-324}
		}
		slope, rest := n.relax(z)
		if !finite([]float64{slope}) {
			continue
		}
		peak := []float64{0, 0, math.Atanh(math.Sqrt(1 - slope)), 2 * math.Atanh(math.Sqrt(1-4*slope))}[i%4]
		for _, x := range []float64{z.lo, z.hi, peak, -peak, a * rng.Float64()} {
			x := precise(min(max(x, z.lo), z.hi))
			if y := n.precisely(x); rest.excludes(y.Sub(y, x.Mul(x, precise(slope)))) {
				t.Fatalf("%+v on %v: slope %v leaves %v, outside %v", n, z, slope, y, rest)
			}
		}
	}
}

// randomProblem has any form and activation, a skip connection and 0 to 2 controls.
func randomProblem(t *testing.T, seed int) *problem.Problem {
	rng, n, m := testkit.Rand(seed), 1+seed%3, seed/3%3
	matrix := func(rows, columns int) [][]float64 {
		if rng.IntN(3) == 0 {
			return nil
		}
		return testkit.RandomNetwork(rng, network.Linear, columns, rows).Layers[0].Weights
	}
	vector := func(size int) []float64 { return slices.Concat(matrix(1, size)...) }
	net := testkit.RandomNetwork(rng, activations[seed%4], n+m, 4, 3)
	net.Layers[0].Slope = 2 * rng.NormFloat64()
	net.Layers[1].Activation = activations[rng.IntN(4)]
	net.Layers = append(net.Layers, testkit.RandomNetwork(rng, network.Linear, 3+n+m, n).Layers[0])
	net.Layers[2].From = []int{2, 0}
	variable := []problem.Variable{{Min: -1, Max: 1}}
	p := &problem.Problem{Network: net, DT: 0.1, States: slices.Repeat(variable, n), Controls: slices.Repeat(variable, m)}
	if p.Model.Form = []problem.Form{problem.Next, problem.Delta, problem.Derivative, problem.Affine, problem.Affine}[seed%5]; seed%5 > 2 {
		p.Model = problem.Model{Form: problem.Affine, A: matrix(n, n), B: matrix(n, m), C: vector(n), E: matrix(n, n), P: matrix(n+m, n+m), Q: vector(n + m)}
	}
	return testkit.Resolve(t, p)
}

func TestModelIsTheProblem(t *testing.T) {
	for seed := range 180 {
		p, x, u := randomProblem(t, seed), []float64{0.3, -0.7, 0.1}, []float64{-0.4, 0.9}
		x, u = x[:len(p.States)], u[:len(p.Controls)]
		tube := newTube(compile(p))
		tube.start(u, false)
		tube.add(box{x, x})
		tube.step()
		tube.add(newBox(len(x)))
		for j, want := range p.Step(x, u) {
			if lo, hi := tube.bounds.lo[j], tube.bounds.hi[j]; !(math.Abs(lo-want) < 1e-12 && math.Abs(hi-want) < 1e-12) {
				t.Fatalf("seed %d: state %d is in [%v, %v], want %v", seed, j, lo, hi, want)
			}
		}
	}
}

// Corners and points are where a missing rounding term would show.
func TestTubeHoldsTheTrueStates(t *testing.T) {
	for seed := range 720 {
		rng, m := testkit.Rand(seed), compile(randomProblem(t, seed))
		for _, n := range m.neurons {
			for k := range n.terms {
				if seed%7 < 2 && rng.IntN(4) == 0 {
					n.terms[k].weight = wild(rng)
				}
			}
		}
		u, x := []float64{0.5, -0.3}[:m.inputs-m.states], slices.Repeat([]*big.Float{precise(0)}, m.states)
		tube, width := newTube(m), []float64{0, 1e-15, 0.01, 1}[rng.IntN(4)]
		tube.start(u, rng.IntN(2) == 0)
		switch seed % 11 {
		case 0, 1:
			tube.forms.symbols = maxCarried
		case 2:
			tube.forms.room = 0
		}
		for step := range 3 {
			if step > 0 {
				tube.step()
				x = m.precisely(x, u)
			}
			w := newBox(m.states)
			for j := range x {
				w.lo[j] = rng.NormFloat64()
				w.hi[j] = w.lo[j] + width*rng.Float64()
				x[j] = precise(0).Add(x[j], precise([]float64{w.lo[j], w.hi[j], w.middle(j)}[rng.IntN(3)]))
			}
			tube.add(w)
			for j := range x {
				if bounds := (interval{tube.bounds.lo[j], tube.bounds.hi[j]}); bounds.excludes(x[j]) {
					t.Fatalf("seed %d, step %d: %.20g is outside %v", seed, step, x[j], bounds)
				}
			}
		}
	}
}
