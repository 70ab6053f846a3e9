package export

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"testing"

	"corral/core/control"
	"corral/internal/testkit"
)

// A drill is one plant behind the header's shield, pushed at the edge of the set.
type drill struct {
	*bench
	dir   string
	start []float64
	// step and sense, where set, stand in for the model under its worst disturbance and error.
	step  func(x, u []float64) []float64
	sense func(step int, x []float64) []float64
	// patience is the mean number of steps for which a corner of the controls is desired. Zero is for ever.
	patience int
	// twin, if set, gets the same states as the header.
	twin *control.Shield
}

// An outcome is what happened in a drill.
type outcome struct {
	codes map[control.Code]int
	// outside is how far the state ever was beyond the safe box, and reach the
	// largest share of the way from its middle to a face.
	outside, reach float64
	// parted is the first step at which the twin answered otherwise, or the number of steps.
	parted   int
	queries  []query
	controls [][]float64
	last     []float64
}

func (b *bench) drill(t testing.TB, start ...float64) *drill {
	return &drill{bench: b, dir: exported(t, b.Certificate), start: start, patience: 100}
}

func (d *drill) run(t testing.TB, header server, steps int) (o outcome) {
	t.Helper()
	p, rng := d.Problem, testkit.Rand(1)
	x, memory, plant := d.start[:len(p.States)], d.start[len(p.States):], d.plant(t, d.start)
	o.codes, o.parted = map[control.Code]int{}, steps
	var desired []float64
	for k := range steps {
		if k == 0 || d.patience > 0 && rng.IntN(d.patience) == 0 {
			desired = nil
			for j, u := range p.Controls {
				desired = append(desired, []float64{u.Max, u.Min}[max(bit(k == 0 && j > 0), min(k, 1)*rng.IntN(2))])
			}
		}
		seen := plant.Measure(x)
		if d.sense != nil {
			seen = d.sense(k, x)
		}
		q := query{slices.Concat(seen, memory), desired}
		a := header([]query{q}, k == 0)[0]
		o.queries, o.controls = append(o.queries, q), append(o.controls, a.shield)
		o.codes[a.code]++
		if d.twin != nil && k < o.parted {
			if u, code, _ := d.twin.Step(seen, desired); code != a.code || !(d.apart(u, a.shield) < 1e-3) {
				t.Logf("at step %d the header gives %v and %v, and Go %v and %v", k, a.shield, a.code, u, code)
				o.parted = k
			}
		}
		if d.step != nil {
			x = d.step(x, a.shield)
		} else {
			next := d.advance(t, plant, slices.Concat(x, memory), a.shield)
			x, memory = next[:len(x)], next[len(x):]
		}
		for i, v := range x {
			off, half := math.Abs(v-(p.Safe.Min[i]+p.Safe.Max[i])/2), (p.Safe.Max[i]-p.Safe.Min[i])/2
			o.outside, o.reach = max(o.outside, off-half), max(o.reach, off/half)
		}
	}
	o.last = x
	return o
}

// header builds the drill's header and starts it.
func (d *drill) header(t testing.TB, flags ...string) server {
	return serve(t, compile(t, d.dir, "serve.c", slices.Concat(warnings, flags)...))
}

// A cost is what the calls of a drill take: in nanoseconds, and in bytes of stack and of memory.
type cost struct {
	mean, median, tail float64
	stack, memory      int
}

// replay times the shield alone on the queries of a drill. It fails if that takes more room than the header states.
func (d *drill) replay(t testing.TB, queries []query) (c cost) {
	t.Helper()
	program := compile(t, d.dir, "replay.c", optimised...)
	program.Stdin = bytes.NewReader(records(queries))
	if _, err := fmt.Sscan(run(t, program), &c.mean, &c.median, &c.tail, &c.stack, &c.memory); err != nil {
		t.Fatal(err)
	}
	stated, err := newProgram(d.Certificate)
	if err != nil {
		t.Fatal(err)
	}
	if c.stack > stated.StackBytes() || c.stack < stated.StackBytes()/4 || c.memory > stated.MemoryBytes() {
		t.Errorf("took %d bytes of stack and %d of memory, but the header states %d and %d", c.stack, c.memory, stated.StackBytes(), stated.MemoryBytes())
	}
	return c
}

func single(values []float64) (rounded []float64) {
	for _, v := range values {
		rounded = append(rounded, float64(float32(v)))
	}
	return rounded
}

// inFloat32 rounds the state and the control as a small controller would.
func (d *drill) inFloat32() *drill {
	rounding, model := *d, d.Problem.Evaluator()
	rounding.sense = func(_ int, x []float64) []float64 { return single(x) }
	rounding.step = func(x, u []float64) []float64 { return model.Step(x, single(u)) }
	return &rounding
}

// withNoise adds an error of measurement that the problem does not state.
func (d *drill) withNoise(bound float64) *drill {
	noisy, rng := *d, testkit.Rand(2)
	noisy.step = d.Problem.Evaluator().Step
	noisy.sense = func(_ int, x []float64) (seen []float64) {
		for _, v := range x {
			seen = append(seen, v+bound*min(max(3*rng.Float64()-1.5, -1), 1))
		}
		return seen
	}
	return &noisy
}

// wantGuarded fails unless the plant came near the edge, and was never unsafe or without its guarantee.
func (o outcome) wantGuarded(t testing.TB, reach float64) {
	t.Helper()
	if o.outside > 0 || o.codes[control.CodeRecovering] > 0 || o.codes[control.CodeChanged] == 0 || o.reach < reach {
		t.Errorf("the codes were %v, and the state went %.4f of the way to the edge", o.codes, o.reach)
	}
}

// jitter returns the largest change of the control in the last steps, as a share of its range.
func (d *drill) jitter(o outcome) (most float64) {
	for k := len(o.controls) - 20; k < len(o.controls); k++ {
		most = max(most, d.apart(o.controls[k], o.controls[k-1]))
	}
	return most
}
