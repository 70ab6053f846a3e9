package export

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"corral/core/cis"
	"corral/core/control"
	"corral/core/problem"
	"corral/internal/testkit"
)

// A bench holds what exported code is compared with.
type bench struct {
	*cis.Certificate
	set *control.Set
}

func newBench(t testing.TB, c *cis.Certificate) *bench {
	t.Helper()
	set, err := control.New(c)
	if err != nil || len(c.Boxes) == 0 && c.Home == nil {
		t.Fatalf("got %d boxes and %v", len(c.Boxes), err)
	}
	return &bench{c, set}
}

// test compares the header and the module with package control, and then drives
// the header's shield in closed loop.
func (b *bench) test(t *testing.T, states, steps int) {
	dir, queries := exported(t, b.Certificate), b.seededQueries(states)
	header := serve(t, compile(t, dir, "serve.c", warnings...))
	if moved := b.compare(t, "C", queries, header(queries, true)); moved < states/40 && len(b.Problem.Controls) > 0 {
		t.Errorf("the filter had to move only %d controls", moved)
	}
	b.compare(t, "Python", queries[:states/16], module(t, dir, false)(queries[:states/16], true))
	b.drive(t, header, steps)
}

// someState returns a random box and a state of it, whose remembered controls take only listed values.
func (b *bench) someState(rng *rand.Rand) (cis.Box, []float64) {
	for n := len(b.Problem.States); ; {
		box := b.Boxes[rng.IntN(len(b.Boxes))]
		s := testkit.Uniform(rng, box.Min, box.Max)
		for j := range s[n:] {
			if values := b.Problem.Controls[j%len(b.Problem.Controls)].Values; values != nil {
				s[n+j] = (*values)[rng.IntN(len(*values))]
			}
		}
		if holds(box, s) {
			return box, s
		}
	}
}

// seededQueries has states within, on the faces of, an ulp off and far from the boxes.
func (b *bench) seededQueries(count int) []query {
	rng, queries := testkit.Rand(1), make([]query, count)
	for k := range queries {
		box, x := b.someState(rng)
		for i := range b.Problem.States {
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
		queries[k] = query{x, hostile(rng, b.Problem)}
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

// apart returns the largest difference between two controls, as a share of its range.
func (b *bench) apart(u, v []float64) (most float64) {
	for i, limits := range b.Problem.Controls {
		most = max(most, math.Abs(u[i]-v[i])/(limits.Max-limits.Min))
	}
	return most
}

// shield returns Go's, started as serve.c starts one at the state s.
func (b *bench) shield(t testing.TB, s []float64) *control.Shield {
	memory := s[len(b.Problem.States):]
	shield, err := b.set.NewShield(memory[:min(len(memory), len(b.Problem.Controls))])
	if err != nil {
		t.Fatal(err)
	}
	return shield
}

// compare returns how many desired controls were unsafe.
func (b *bench) compare(t *testing.T, language string, queries []query, answers []answer) (moved int) {
	t.Helper()
	strays := 0
	for k, q := range queries {
		got := answers[k]
		u, code, _ := b.shield(t, q.x).Step(q.x[:len(b.Problem.States)], q.desired)
		if (code == control.CodeRecovering) != (got.code == control.CodeRecovering) {
			t.Fatalf("%s at %v: the shield says %v, but Go's %v", language, q.x, got.code, code)
		}
		if code != got.code || !(b.apart(u, got.shield) < 0.01) {
			t.Logf("%s at %v: the shield turns %v into %v, but Go's into %v", language, q.x, q.desired, got.shield, u)
			strays++
		}
		wrapped := slices.Clone(q.x)
		b.Problem.Wrap(wrapped[:len(b.Problem.States)])
		inside := slices.ContainsFunc(b.Boxes, func(box cis.Box) bool { return holds(box, wrapped) })
		if got.contains != inside || (got.law != nil) != inside || (got.filter != nil) != inside {
			t.Fatalf("%s at %v: got %v, but a box holds it: %v", language, q.x, got, inside)
		}
		if !inside {
			continue
		}
		law, _ := b.set.Law(q.x)
		if !slices.Equal(got.law, law.Control) {
			t.Fatalf("%s at %v: the law gives %v, but Go's %v", language, q.x, got.law, law.Control)
		}
		b.advance(t, b.plant(t, q.x), q.x, got.filter)
		agrees, passes := b.agrees(t, q, law.Control, got.filter)
		if moved += bit(!passes); !agrees {
			t.Logf("%s at %v: the filter turns %v into %v, and Go's not", language, q.x, q.desired, got.filter)
			strays++
		}
	}
	// Where a search is not exact, two may end in different hollows of the set's edge.
	if strays > len(queries)/25+1 {
		t.Errorf("%s: %d answers to %d queries are not those of Go", language, strays, len(queries))
	}
	return moved
}

func holds(box cis.Box, s []float64) bool {
	for i, v := range s {
		if !(box.Min[i] <= v && v <= box.Max[i]) {
			return false
		}
	}
	return true
}

// agrees reports whether an export's filter comes about as near as Go's, and
// whether that passes the desired control. Where Go's is the nearest, it must be the same.
func (b *bench) agrees(t *testing.T, q query, law, got []float64) (agrees, passes bool) {
	want, err := b.set.Filter(q.x, q.desired)
	if err != nil {
		t.Fatal(err)
	}
	wish, clamped := slices.Clone(q.desired), slices.Clone(q.desired)
	for i, u := range b.Problem.Controls {
		if math.IsNaN(wish[i]) {
			wish[i] = law[i]
		}
		reach := 1e4 * (u.Max - u.Min) / 2
		wish[i], clamped[i] = min(max(wish[i], (u.Min+u.Max)/2-reach), (u.Min+u.Max)/2+reach), min(max(wish[i], u.Min), u.Max)
	}
	if want.Status == control.Optimal && b.Problem.Version() == 1 && !(b.apart(got, want.Control) < 1e-5) {
		t.Errorf("at %v the filter turns %v into %v, but the nearest is %v", q.x, q.desired, got, want.Control)
	}
	return b.apart(got, want.Control) < 1e-5 || floats.Distance(got, wish, 2) < floats.Distance(want.Control, wish, 2)+0.01, slices.Equal(want.Control, clamped)
}

// plant returns one under the worst disturbance, on which the oldest control in s acts.
func (b *bench) plant(t testing.TB, s []float64) *control.Plant {
	plant, err := b.set.NewPlant(control.Worst, 0)
	if err != nil {
		t.Fatal(err)
	}
	plant.Start(s[len(b.Problem.States):])
	return plant
}

// advance gives a plant u at the state s, and returns the next. It fails unless all goes as certified.
func (b *bench) advance(t testing.TB, plant *control.Plant, s, u []float64) []float64 {
	p := b.Problem
	n := len(p.States)
	path, err := plant.Advance(s[:n], u)
	for i, limits := range p.Controls {
		last := s[max(len(s)-len(u)+i, 0)]
		if !(limits.Min <= u[i] && u[i] <= limits.Max) || limits.Values != nil && !slices.Contains(*limits.Values, u[i]) ||
			limits.Rate > 0 && math.Abs(u[i]-last) > limits.Rate*p.DT*float64(p.Hold) {
			t.Fatalf("at %v the control %v is not allowed", s, u)
		}
	}
	if err != nil || slices.ContainsFunc(path, func(x []float64) bool { return !b.set.Safe(x) }) {
		t.Fatalf("from %v the control %v leads to %v (%v)", s, u, path, err)
	}
	next := slices.Concat(path[len(path)-1], slices.Concat(s[n:], u)[len(u):])
	if b.Home == nil && p.MeasurementError == nil && !b.set.Contains(next) {
		t.Fatalf("from %v the control %v leads out of the set, to %v", s, u, next)
	}
	return next
}

// drive runs plants side by side behind an export's shield. Each keeps a hostile
// wish for a while, which presses it against the edge of the set.
func (b *bench) drive(t *testing.T, shield server, steps int) {
	const count = 20
	rng, n := testkit.Rand(2), len(b.Problem.States)
	queries, states, plants := make([]query, count), make([][]float64, count), make([]*control.Plant, count)
	for k := range queries {
		_, states[k] = b.someState(rng)
		queries[k], plants[k] = query{states[k], hostile(rng, b.Problem)}, b.plant(t, states[k])
	}
	for step := range steps / count {
		for k, a := range shield(queries, step == 0) {
			if a.code == control.CodeRecovering || (a.code == control.CodePassed) != slices.Equal(a.shield, queries[k].desired) {
				t.Fatalf("at %v the shield turns %v into %v, and says %v", queries[k].x, queries[k].desired, a.shield, a.code)
			}
			states[k] = b.advance(t, plants[k], states[k], a.shield)
			if queries[k].x = slices.Concat(plants[k].Measure(states[k][:n]), states[k][n:]); rng.IntN(20) == 0 {
				queries[k].desired = hostile(rng, b.Problem)
			}
		}
	}
}
