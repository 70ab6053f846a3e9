package export

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"corral/core/cis"
	"corral/core/control"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

func TestCodeOfExamples(t *testing.T) {
	for name, cells := range map[string]int{"lane": 128, "lane-narrow": 32, "pendulum": 128, "boat": 64, "cruise": 48, "lateral": 20} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			newBench(t, testkit.Example(t, name, cells)).test(t, 1000, 100_000)
		})
	}
}

// unstable returns a problem in two states that drift outwards, bent by a random network.
func unstable(activation network.Activation, controls int) *problem.Problem {
	rng := testkit.Rand(1)
	p := &problem.Problem{
		Network:     testkit.RandomNetwork(rng, activation, 2+controls, 4, 3, 2),
		Model:       problem.Model{Form: problem.Affine, A: [][]float64{{1.1, 0.15}, {0, 1.1}}, E: [][]float64{{0.1, 0}, {0, 0.1}}, B: [][]float64{{}, {}}},
		States:      []problem.Variable{{Min: -1, Max: 1}, {Min: -1, Max: 1}},
		Disturbance: []float64{0.004, 0.008},
		Cells:       []int{64},
	}
	for i := range controls {
		limit := []float64{1, 0.5, 2}[i]
		p.Controls = append(p.Controls, problem.Variable{Min: -limit, Max: limit})
		p.Model.B[0], p.Model.B[1] = append(p.Model.B[0], 0.03*float64(i)/limit), append(p.Model.B[1], 0.2/limit)
	}
	return p
}

func TestCodeOfEveryKindOfPlant(t *testing.T) {
	held := func(p *problem.Problem) {
		p.Hold = 3
		p.Safe.Halfspaces = []problem.Halfspace{{A: []float64{-1, 1}, B: 0.9}}
		p.Safe.Avoid = []problem.Box{{Min: []float64{0.2, -0.45}, Max: []float64{0.3, -0.35}}}
	}
	for name, c := range map[string]struct {
		activation network.Activation
		controls   int
		change     func(*problem.Problem)
	}{
		"three controls": {network.ReLU, 3, func(*problem.Problem) {}},
		"tanh, held":     {network.Tanh, 1, held},
		"sigmoid":        {network.Sigmoid, 2, func(p *problem.Problem) { p.Model.C = []float64{0.05, 0.05} }},
		"leaky, held":    {network.LeakyReLU, 1, held},
		"skips, held, undisturbed": {network.ReLU, 2, func(p *problem.Problem) {
			held(p)
			p.Disturbance = nil
			p.Network.Layers[2] = testkit.RandomNetwork(testkit.Rand(2), network.ReLU, 7, 2).Layers[0]
			p.Network.Layers[2].From = []int{2, 1}
			p.Model.Q = []float64{0.1, 0, -0.1, 0}
		}},
		"derivative, long hold": {network.ReLU, 1, func(p *problem.Problem) {
			p.Model, p.DT, p.Hold, p.Disturbance = problem.Model{Form: problem.Derivative}, 0.005, 60, []float64{1e-4, 1e-4}
			p.Network.Layers = []network.Layer{{Weights: [][]float64{{0, 1, 0}, {1, 0, 1}}, Bias: []float64{0, 0}, Activation: network.Linear}}
		}},
		"no controls": {network.Tanh, 0, func(p *problem.Problem) { p.Model.A, p.Model.B = [][]float64{{0.7, 0.6}, {-0.6, 0.7}}, nil }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := unstable(c.activation, c.controls)
			c.change(p)
			newBench(t, p).test(t, 200, 1000)
		})
	}
}

// A bench holds what exported code is compared with.
type bench struct {
	*cis.Certificate
	set   *control.Set
	plant *control.Plant
}

func newBench(t *testing.T, p *problem.Problem) *bench {
	t.Helper()
	b := &bench{Certificate: synthesize(t, testkit.Resolve(t, p))}
	var err error
	if b.set, err = control.New(b.Certificate); err != nil || len(b.Boxes) == 0 {
		t.Fatalf("got %d boxes and %v", len(b.Boxes), err)
	}
	if b.plant, err = b.set.NewPlant(control.Worst, 0); err != nil {
		t.Fatal(err)
	}
	return b
}

// test compares the header and the module with package control, and then drives
// the header's filter in closed loop.
func (b *bench) test(t *testing.T, states, steps int) {
	dir, queries := exported(t, b.Certificate), seededQueries(b.Certificate, states)
	header := serve(t, compile(t, dir, "serve.c", warnings...))
	if moved := b.compare(t, "C", queries, header(queries)); moved < states/20 && len(b.Problem.Controls) > 0 {
		t.Errorf("the filter had to move only %d controls", moved)
	}
	module := serve(t, command(t, dir, testkit.Program(t, "python3"), "-S", testdata("serve.py")))
	b.compare(t, "Python", queries[:states/20], module(queries[:states/20]))
	b.drive(t, header, steps)
}

// seededQueries has states within, on the faces of, an ulp off and far from the boxes.
func seededQueries(c *cis.Certificate, count int) []query {
	rng, p := testkit.Rand(1), c.Problem
	queries := make([]query, count)
	for k := range queries {
		box := c.Boxes[rng.IntN(len(c.Boxes))]
		x := testkit.Uniform(rng, box.Min, box.Max)
		for i := range x {
			face := []float64{box.Min[i], box.Max[i]}[rng.IntN(2)]
			switch {
			case k%4 == 1 && rng.IntN(3) > 0:
				x[i] = face
			case k%8 == 2:
				x[i] = math.Nextafter(face, rng.NormFloat64())
			case k%8 == 6:
				x[i] = []float64{x[i], 3 * x[i], math.NaN(), math.Inf(-1)}[rng.IntN(4)]
			}
		}
		queries[k] = query{x, hostile(rng, p)}
	}
	return queries
}

// hostile returns a desired control that is mostly at or past the limits, and at times no number.
func hostile(rng *rand.Rand, p *problem.Problem) []float64 {
	desired := make([]float64, len(p.Controls))
	for i, u := range p.Controls {
		desired[i] = u.Min + (u.Max-u.Min)*(2*rng.Float64()-0.5)
		if odd := []float64{math.NaN(), math.Inf(1), -1e300, u.Min, u.Max}; rng.IntN(5) == 0 {
			desired[i] = odd[rng.IntN(len(odd))]
		}
	}
	return desired
}

// compare returns how many desired controls were unsafe.
func (b *bench) compare(t *testing.T, language string, queries []query, answers []answer) (moved int) {
	t.Helper()
	for k, q := range queries {
		got := answers[k]
		law, _ := b.set.Law(q.x)
		filter, err := b.set.Filter(q.x, q.desired)
		inside := b.set.Contains(q.x)
		if got.contains != inside || (got.law != nil) != inside || (got.filter != nil) != inside || (err == nil) != inside {
			t.Fatalf("%s at %v: got %v, but Go has %v and %v", language, q.x, got, inside, err)
		}
		if !inside {
			continue
		}
		if !slices.Equal(got.law, law.Control) {
			t.Fatalf("%s at %v: the law gives %v, but Go's %v", language, q.x, got.law, law.Control)
		}
		b.advance(t, q, got.filter)
		wish, clamped := slices.Clone(q.desired), slices.Clone(q.desired)
		for i, u := range b.Problem.Controls {
			if math.IsNaN(wish[i]) {
				wish[i] = law.Control[i]
			}
			wish[i], clamped[i] = min(max(wish[i], 1e4*u.Min), 1e4*u.Max), min(max(wish[i], u.Min), u.Max)
		}
		agrees := floats.EqualApprox(got.filter, filter.Control, 1e-5)
		if slices.Equal(filter.Control, clamped) {
			agrees = slices.Equal(got.filter, clamped)
		} else if moved++; filter.Status != control.Optimal {
			// Neither search is exact, so the export need only come about as near.
			agrees = floats.Distance(got.filter, wish, 2) < floats.Distance(filter.Control, wish, 2)+0.01
		}
		if !agrees {
			t.Errorf("%s at %v: the filter turns %v into %v, but Go's into %v", language, q.x, q.desired, got.filter, filter.Control)
		}
	}
	return moved
}

// advance holds u under the worst disturbance, and fails unless all goes as certified.
func (b *bench) advance(t *testing.T, q query, u []float64) []float64 {
	path, err := b.plant.Advance(q.x, u)
	admitted := slices.EqualFunc(u, b.Problem.Controls, func(u float64, v problem.Variable) bool { return v.Min <= u && u <= v.Max })
	if err != nil || !admitted || !b.set.Contains(path[len(path)-1]) || slices.ContainsFunc(path, func(x []float64) bool { return !isSafe(b.Problem, x) }) {
		t.Fatalf("from %v the filter turns %v into %v, which leads to %v (%v)", q.x, q.desired, u, path, err)
	}
	return path[len(path)-1]
}

// drive runs plants side by side. Each keeps a hostile wish for a while, which
// presses it against the edge of the set.
func (b *bench) drive(t *testing.T, filter func([]query) []answer, steps int) {
	const plants = 100
	rng, queries := testkit.Rand(2), make([]query, plants)
	for k := range queries {
		queries[k] = query{b.Boxes[rng.IntN(len(b.Boxes))].Max, hostile(rng, b.Problem)}
	}
	for range steps / plants {
		for k, a := range filter(queries) {
			if queries[k].x = b.advance(t, queries[k], a.filter); rng.IntN(20) == 0 {
				queries[k].desired = hostile(rng, b.Problem)
			}
		}
	}
}

func isSafe(p *problem.Problem, x []float64) bool {
	within := func(box problem.Box, slack float64) bool {
		for i, v := range x {
			if !(box.Min[i]-slack <= v && v <= box.Max[i]+slack) {
				return false
			}
		}
		return true
	}
	return within(problem.Box{Min: p.Safe.Min, Max: p.Safe.Max}, 0) &&
		!slices.ContainsFunc(p.Safe.Avoid, func(box problem.Box) bool { return within(box, -1e-15) }) &&
		!slices.ContainsFunc(p.Safe.Halfspaces, func(h problem.Halfspace) bool { return floats.Dot(h.A, x) > h.B+1e-12 })
}

func TestFilterWithoutRoomIsStillSafe(t *testing.T) {
	t.Parallel()
	b := newBench(t, unstable(network.ReLU, 2))
	b.drive(t, serve(t, compile(t, exported(t, b.Certificate), "serve.c", "-DCORRAL_REGIONS=1")), 2000)
}

func TestCodeOfAnEmptySet(t *testing.T) {
	t.Parallel()
	dir := exported(t, &cis.Certificate{Problem: testkit.Example(t, "lane")})
	queries := []query{{[]float64{0, 0}, []float64{0}}}
	header := serve(t, compile(t, dir, "serve.c", warnings...))
	module := serve(t, command(t, dir, testkit.Program(t, "python3"), testdata("serve.py")))
	for _, got := range slices.Concat(header(queries), module(queries)) {
		if got.contains || got.law != nil || got.filter != nil {
			t.Errorf("got %v", got)
		}
	}
}

// BenchmarkTargetC times the header on states from all over the boxes, most of
// which lie along the set's edge, with desired controls at the limits.
func BenchmarkTargetC(b *testing.B) {
	c := synthesize(b, testkit.Example(b, "lane", 1024))
	rng, steering := testkit.Rand(1), c.Problem.Controls[0]
	queries := make([]query, 1<<16)
	for k := range queries {
		box := c.Boxes[rng.IntN(len(c.Boxes))]
		queries[k] = query{testkit.Uniform(rng, box.Min, box.Max), []float64{[]float64{steering.Min, steering.Max}[rng.IntN(2)]}}
	}
	program := compile(b, exported(b, c), "time.c")
	program.Stdin = bytes.NewReader(records(queries))
	var law, filter, moved float64
	if _, err := fmt.Sscan(run(b, program), &law, &filter, &moved); err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(law, "ns/law")
	b.ReportMetric(filter, "ns/filter")
	b.ReportMetric(moved, "ns/filter-that-moves")
}
