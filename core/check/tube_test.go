package check

import (
	"flag"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"corral/core/certificate"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
	"corral/internal/testkit/precise"
)

var activations = []network.Activation{network.ReLU, network.LeakyReLU, network.Tanh, network.Sigmoid}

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

type claimFunc func(*tube) bool

func (c claimFunc) follow(t *tube) bool { return c(t) }

// A trajectory is one way in which a plant may go, in high precision.
type trajectory struct {
	*problem.Problem
	rng *rand.Rand
	s   []*big.Float
	// xi is where it started, as the symbols of the start.
	xi []float64
}

func (r *trajectory) extreme() float64 { return []float64{-1, 1, 2*r.rng.Float64() - 1}[r.rng.IntN(3)] }

func (r *trajectory) period(axis int) *big.Float {
	return precise.Call("-", precise.Of(r.States[axis].Max), precise.Of(r.States[axis].Min))
}

// reduce returns x less whole periods, from lo on.
func (r *trajectory) reduce(x *big.Float, axis int, lo *big.Float) *big.Float {
	if axis >= len(r.States) || !r.States[axis].Wrap {
		return x
	}
	turns := math.Floor(precise.Float(precise.Call("/", precise.Call("-", x, lo), r.period(axis))))
	return precise.Call("-", x, precise.Call("*", precise.Of(turns), r.period(axis)))
}

// follow goes through one period of a move, and returns false where the model is undefined.
func (r *trajectory) follow(move *certificate.Move) bool {
	n, u := len(r.States), precise.All(move.Control...)
	for j, x := range r.s {
		offset := precise.Call("-", x, precise.Of(move.State[j]))
		if j < len(r.MeasurementError) {
			offset = precise.Call("+", offset, precise.Of(r.extreme()*r.MeasurementError[j]))
		}
		if j < n {
			offset = r.reduce(offset, j, precise.Call("*", r.period(j), precise.Of(-0.5)))
		}
		for i := range u {
			u[i] = precise.Call("+", u[i], precise.Call("*", precise.Of(move.Gain[i][j]), offset))
		}
	}
	for i, limits := range r.Controls {
		u[i] = precise.Call("clip", u[i], precise.Of(limits.Min), precise.Of(limits.Max))
	}
	queue := slices.Concat(r.s[n:], u)
	for range r.Hold {
		for j := range n {
			r.s[j] = r.reduce(r.s[j], j, precise.Of(r.States[j].Min))
		}
		next := precise.Step(r.Problem, r.s[:n], queue[:len(u)], precise.RandomChoice(r.rng, r.Problem))
		if next == nil {
			return false
		}
		for j := range next {
			r.s[j] = precise.Call("+", next[j], precise.Of(r.extreme()*r.Disturbance[j]))
		}
	}
	copy(r.s[n:], queue[len(u):])
	return true
}

// inside tells whether the state is in a tube's bounds, and where its forms say given the start.
func (r *trajectory) inside(t *tube) bool {
	for j, f := range t.state {
		if f.bounds.excludes(r.reduce(r.s[j], j, precise.Of(f.bounds.lo))) {
			return false
		}
		radius := f.err + sumAbs(f.g) + 1e-9*f.size
		for i, xi := range r.xi {
			if s := t.piece[i].symbol; s >= 0 && s < len(f.g) && t.piece[i].width() > 1e-4 {
				f.centre, radius = f.centre+f.g[s]*xi, radius-math.Abs(f.g[s])
			}
		}
		if near := point(f.centre).plus(within(radius)); near.excludes(r.reduce(r.s[j], j, precise.Of(near.lo))) {
			return false
		}
	}
	return true
}

// randomLoop returns a problem in which all is safe, and a move for it.
func randomLoop(t *testing.T, seed int) (*problem.Problem, *certificate.Move) {
	rng := testkit.Rand(seed)
	p := precise.RandomProblem(rng)
	if seed%3 == 0 {
		p = randomProblem(t, seed/3)
		for _, row := range p.Network.Layers[rng.IntN(3)].Weights {
			if seed%7 == 0 {
				row[0] = wild(rng)
			}
		}
	}
	n := len(p.States)
	p.Safe, p.Cells, p.Hold, p.Delay = problem.Safe{}, nil, 1+rng.IntN(2), rng.IntN(5)/3*min(len(p.Controls), 1)*(1+rng.IntN(2))
	p.Disturbance, p.MeasurementError = slices.Repeat([]float64{0.003 * float64(rng.IntN(2))}, n), slices.Repeat([]float64{0.002 * float64(rng.IntN(3)/2)}, n)
	for j := range p.States {
		if x := &p.States[j]; rng.IntN(4) == 0 {
			x.Min, x.Max, x.Wrap = -0.3, 0.4, true
		} else {
			x.Min, x.Max = -1e90, 1e90
		}
	}
	p = testkit.Resolve(t, p)
	size := n + p.Delay*len(p.Controls)
	random := func(n int) []float64 {
		return testkit.Uniform(rng, slices.Repeat([]float64{-1}, n), slices.Repeat([]float64{1}, n))
	}
	move := &certificate.Move{State: random(size), Control: random(len(p.Controls))}
	for range p.Controls {
		move.Gain = append(move.Gain, random(size))
	}
	return p, move
}

// Corners and points are where a missing rounding term would show.
func TestTubeHoldsTheTrueStates(t *testing.T) {
	efforts := []effort{{order: 99}, {careful: true, order: 2}, {straight: true, order: 4}, {careful: true, curved: true, order: 3}, {careful: true, curved: true, straight: true, order: 99}}
	periods := 0
	for seed := range *tubeSeeds {
		p, move := randomLoop(t, seed)
		k, rng := lowered(t, p), testkit.Rand(seed)
		start, width := newBox(k.size), []float64{0, 1e-15, 0.01, 0.1, 1}[rng.IntN(5)]
		for j := range start.lo {
			start.lo[j] = []float64{0, 0.4 - width/2, rng.NormFloat64()}[rng.IntN(3)]
			start.hi[j] = start.lo[j] + width*(0.5+rng.Float64())
		}
		newTube(t.Context(), k).follow(claimFunc(func(tube *tube) bool {
			tube.begin(start)
			tube.unwrapped = false
			ways := make([]trajectory, 4)
			for i := range ways {
				r := &ways[i]
				*r = trajectory{Problem: p, rng: rng}
				for _, u := range tube.piece[:k.size] {
					r.xi = append(r.xi, r.extreme())
					r.s = append(r.s, precise.Of(u.nearest(u.middle()+r.xi[u.index]*u.width()/2)))
				}
			}
			for period := range 3 {
				tube.trim()
				if tube.steer(move, tube.measure(false)); !tube.period(false) {
					break
				}
				periods++
				for _, r := range ways {
					if !r.follow(move) && tube.state[0].size < 1e4 || !r.inside(tube) {
						t.Fatalf("seed %d, period %d: %.17g is undefined or outside %+v, for %+v", seed, period, r.s, tube.state, p.Model)
					}
				}
			}
			return true
		}), efforts[seed%len(efforts)])
	}
	if periods < 2**tubeSeeds {
		t.Errorf("only %d periods were enclosed", periods)
	}
}

func TestTubeOfAPointIsAPoint(t *testing.T) {
	for seed := range 200 {
		p := randomProblem(t, seed)
		x, u := []float64{0.3, -0.7, 0.1}[:len(p.States)], []float64{-0.4, 0.9}[:len(p.Controls)]
		newTube(t.Context(), lowered(t, p)).follow(claimFunc(func(tube *tube) bool {
			tube.begin(box{x, x})
			for i := range u {
				tube.control[i].reset(u[i])
			}
			tube.period(true)
			for j, want := range p.Step(x, u) {
				if got := tube.state[j].bounds; !(interval{want - 1e-11, want + 1e-11}).contains(got) {
					t.Fatalf("seed %d: state %d is in %v, want %v", seed, j, got, want)
				}
			}
			return true
		}), effort{})
	}
}

var tubeSeeds = flag.Int("tubes", 300, "the number of random problems whose tubes are tested")
