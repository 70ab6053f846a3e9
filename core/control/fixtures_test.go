package control

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"corral/core/cis"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

// patient is a deadline that no test reaches, so that load changes no answer.
const patient = time.Hour

// A fixture is a certificate with its set, and oracles that use only the
// problem's own step and a scan of the boxes.
type fixture struct {
	*Set
	*cis.Certificate
	lower, upper []float64
}

func newFixture(t testing.TB, c *cis.Certificate) *fixture {
	t.Helper()
	set, err := New(c)
	if err != nil {
		t.Fatal(err)
	}
	return &fixture{set, c, set.set.Lower, set.set.Upper}
}

var examples = map[string]*fixture{}

// example returns an example's set, on the given grid or else its own.
func example(t testing.TB, name string, cells ...int) *fixture {
	t.Helper()
	key := fmt.Sprint(name, cells)
	if examples[key] == nil {
		result, err := cis.Synthesize(t.Context(), testkit.Example(t, name, cells...), cis.Options{})
		if err != nil {
			t.Fatal(err)
		}
		examples[key] = newFixture(t, result.Certificate)
	}
	if len(examples[key].Boxes) == 0 {
		t.Fatalf("%s is empty", key)
	}
	return examples[key]
}

// doubling is x⁺ = 2x + u + w with |u| ≤ 1 and |w| ≤ 0.1, on the set [-0.5, 0.5].
// At x the safe controls are those with |2x + u| ≤ 0.4.
func doubling(t testing.TB) *cis.Certificate {
	c := &cis.Certificate{Problem: testkit.Resolve(t, &problem.Problem{
		Network:     &network.Network{Layers: []network.Layer{{Weights: [][]float64{{2, 1}}, Bias: []float64{0}, Activation: network.Linear}}},
		DT:          0.1,
		States:      []problem.Variable{{Name: "x", Min: -1, Max: 1}},
		Controls:    []problem.Variable{{Name: "u", Min: -1, Max: 1}},
		Disturbance: []float64{0.1},
	})}
	for lo := -0.5; lo < 0.5; lo += 0.25 {
		c.Boxes = append(c.Boxes, cis.Box{Min: []float64{lo}, Max: []float64{lo + 0.25}, Control: []float64{-2*lo - 0.25}})
	}
	return c
}

// A shape describes a random problem on the square [-1, 1]².
type shape struct {
	controls, hold int
	activation     network.Activation
	form           problem.Form
	skip           bool
	disturbance    float64
}

// randomShape runs through every form, with ReLU and leaky ReLU.
func randomShape(seed, controls int) shape {
	rng := testkit.Rand(seed)
	return shape{
		controls: controls, hold: 1 + rng.IntN(3)/2, skip: rng.IntN(2) == 0, disturbance: 0.01 * float64(rng.IntN(2)),
		activation: []network.Activation{network.ReLU, network.LeakyReLU}[rng.IntN(2)],
		form:       []problem.Form{problem.Next, problem.Delta, problem.Derivative, problem.Affine}[seed%4],
	}
}

// random draws problems of a shape until one has a set.
func (s shape) random(t testing.TB, rng *rand.Rand) *fixture {
	t.Helper()
	for range 200 {
		// Stopping a set that has got small saves the search for advice on an empty one.
		ctx, cancel := context.WithCancel(t.Context())
		result, err := cis.Synthesize(ctx, s.problem(rng), cis.Options{Threads: 1, Observe: func(p cis.Progress) {
			if p.Share < 0.1 {
				cancel()
			}
		}})
		small := ctx.Err() != nil
		if cancel(); !small && err != nil {
			t.Fatal(err)
		} else if !small {
			return newFixture(t, result.Certificate)
		}
	}
	t.Fatalf("no problem of shape %+v has a set", s)
	return nil
}

func (s shape) problem(rng *rand.Rand) *problem.Problem {
	inputs := 2 + s.controls
	p := &problem.Problem{
		Network: testkit.RandomNetwork(rng, s.activation, inputs, 5, 4, 2),
		Model:   problem.Model{Form: s.form}, DT: 0.4, Hold: s.hold, Cells: []int{24},
		States:      []problem.Variable{{Min: -1.3, Max: 1.3}, {Min: -1.3, Max: 1.3}},
		Controls:    slices.Repeat([]problem.Variable{{Min: -1, Max: 0.8}}, s.controls),
		Disturbance: []float64{s.disturbance, s.disturbance / 2},
		Safe: problem.Safe{
			Min: []float64{-1, -1}, Max: []float64{1, 1},
			Halfspaces: []problem.Halfspace{{A: []float64{1, -1}, B: 1.2}},
			Avoid:      []problem.Box{{Min: []float64{0.2, 0.1}, Max: []float64{0.5, 0.3}}, {Min: []float64{0.2, 0.3}, Max: []float64{0.4, 0.6}}},
		},
	}
	matrix := func(rows, columns int) [][]float64 {
		return testkit.RandomNetwork(rng, network.Linear, columns, rows).Layers[0].Weights
	}
	if last := &p.Network.Layers[2]; s.skip {
		last.From, last.Weights = []int{2, 0, 1}, matrix(2, 4+inputs+5)
	}
	if s.activation == network.LeakyReLU {
		p.Network.Layers[0].Slope = []float64{0.1, -0.3, 1.5}[rng.IntN(3)]
	}
	if s.form == problem.Affine {
		p.Model = problem.Model{Form: s.form, A: [][]float64{{0.9, 0.2}, {-0.2, 0.9}}, C: []float64{0.02, 0}, E: matrix(2, 2), P: matrix(inputs, inputs)}
	}
	return p
}

// state returns a random state of the set, often near its edge, where boxes are small.
func (f *fixture) state(rng *rand.Rand) []float64 {
	box := f.Boxes[rng.IntN(len(f.Boxes))]
	return testkit.Uniform(rng, box.Min, box.Max)
}

// holds reports whether the boxes hold x, with the given radius about it.
func (f *fixture) holds(x, radius []float64) bool {
	covered := 0.0
	for _, box := range f.Boxes {
		if x[0]+radius[0] < box.Min[0] || x[0]-radius[0] > box.Max[0] {
			continue
		}
		part := 1.0
		for i, v := range x {
			r := max(radius[i], 1e-14)
			if part *= max(0, min(r, box.Max[i]-v)-max(-r, box.Min[i]-v)) / (2 * r); part == 0 {
				break
			}
		}
		covered += part
	}
	return covered >= 1-1e-12
}

// safeState reports whether x, with the given radius about it, is safe.
func (f *fixture) safeState(x, radius []float64) bool {
	safe := f.Problem.Safe
	for _, h := range safe.Halfspaces {
		sum := 0.0
		for i, a := range h.A {
			sum += a*x[i] + math.Abs(a)*radius[i]
		}
		if sum > h.B {
			return false
		}
	}
	for _, box := range safe.Avoid {
		apart := false
		for i, v := range x {
			apart = apart || v+radius[i] <= box.Min[i] || v-radius[i] >= box.Max[i]
		}
		if !apart {
			return false
		}
	}
	for i, v := range x {
		if v-radius[i] < safe.Min[i] || v+radius[i] > safe.Max[i] {
			return false
		}
	}
	return true
}

// path returns the states while u is held from x, without the disturbance.
func (f *fixture) path(x, u []float64) (path [][]float64) {
	for range f.Problem.Hold {
		x = f.Problem.Step(x, u)
		path = append(path, x)
	}
	return path
}

// safe reports whether a path stays safe and ends in the set, by the
// disturbance's bound. That is the exact test of a control unless the problem
// has both a hold and a disturbance.
func (f *fixture) safe(path [][]float64) bool {
	w := f.Problem.Disturbance
	return !slices.ContainsFunc(path, func(x []float64) bool { return !f.safeState(x, w) }) && f.holds(path[len(path)-1], w)
}

// search returns the least cost that it finds in a box: the best of a grid,
// refined by random steps of falling length.
func search(rng *rand.Rand, lo, hi []float64, cost func([]float64) float64) float64 {
	const points = 700
	side := int(math.Pow(points, 1/float64(len(lo))))
	best, least := make([]float64, len(lo)), math.Inf(1)
	try := func(x []float64) {
		if c := cost(x); c < least {
			best, least = x, c
		}
	}
	for k := range int(math.Pow(float64(side), float64(len(lo)))) {
		x := make([]float64, len(lo))
		for i := range x {
			x[i], k = lo[i]+(hi[i]-lo[i])*float64(k%side)/float64(side-1), k/side
		}
		try(x)
	}
	for length := 0.3; length > 1e-5; length *= 0.98 {
		x := slices.Clone(best)
		for i := range x {
			x[i] = min(max(x[i]+length*(hi[i]-lo[i])*rng.NormFloat64(), lo[i]), hi[i])
		}
		try(x)
	}
	return least
}

// beyond returns a random point of the box from lo to hi, stretched about its middle.
func beyond(rng *rand.Rand, lo, hi []float64, stretch float64) []float64 {
	x := testkit.Uniform(rng, lo, hi)
	for i := range x {
		x[i] += (stretch - 1) * (x[i] - (lo[i]+hi[i])/2)
	}
	return x
}

func distance(a, b []float64) (d float64) {
	for i := range a {
		d = math.Hypot(d, a[i]-b[i])
	}
	return d
}
