package replay

import (
	"errors"
	"math"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"corral/core/cis"
	"corral/core/control"
	"corral/core/problem"
	"corral/internal/testkit"
)

const mostSteps = 1000

func solve(t *testing.T, p *problem.Problem) *Loop {
	t.Helper()
	result, err := cis.Synthesize(t.Context(), p, cis.Options{})
	if err != nil {
		t.Fatal(err)
	}
	loop, err := NewLoop(result.Certificate)
	if err != nil {
		t.Fatal(err)
	}
	return loop
}

func lane(t *testing.T) *Loop { return solve(t, testkit.Example(t, "lane", 128)) }

// fill returns the form for a query string, with what Read makes of it.
func fill(t *testing.T, l *Loop, query string) (*Form, control.Simulation) {
	t.Helper()
	typed, err := url.ParseQuery(query)
	if err != nil {
		t.Fatal(err)
	}
	f := l.NewForm(typed, mostSteps)
	sim, _ := f.Read()
	return f, sim
}

func TestALaneDefaultsToThePapersExperiment(t *testing.T) {
	left, right := []float64{0.75, 0.75}, []float64{-0.75, -0.75}
	want := control.Simulation{
		From: []float64{0, 0}, Steps: 200, Controller: control.ByMPC, Disturbance: control.None,
		Reference: left, Schedule: []control.Change{{Step: 50, Target: right}, {Step: 100, Target: left}, {Step: 150, Target: right}},
		Stress: control.Stress{Noise: []float64{0, 0}},
		MPC: control.MPCOptions{
			Horizon: 5, Q: []float64{2, 2}, R: []float64{1}, ControlReference: []float64{0},
			Cost: control.L2, Form: control.Simple, Solver: control.Native, Deadline: 10 * time.Millisecond,
		},
	}
	l := lane(t)
	if f, got := fill(t, l, ""); len(f.Errors) > 0 || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, with mistakes %v", got, f.Errors)
	}
	if sim, ok := l.NewForm(nil, 3).Read(); !ok || sim.Steps != 3 {
		t.Errorf("with a limit of 3 steps, the default has %d", sim.Steps)
	}
}

func TestDefaultWeightsFollowTheUnits(t *testing.T) {
	p := testkit.Example(t, "pendulum")
	q, r := weights(p)
	p.Safe.Min[1], p.Safe.Max[1] = 1000*p.Safe.Min[1], 1000*p.Safe.Max[1]
	p.Controls[0].Min, p.Controls[0].Max = p.Controls[0].Min/10, p.Controls[0].Max/10
	scaledQ, scaledR := weights(p)
	if math.Abs(scaledQ[1]*1e6/q[1]-1) > 1e-9 || math.Abs(scaledR[0]/100/r[0]-1) > 1e-9 {
		t.Errorf("Q goes from %v to %v, and R from %v to %v", q, scaledQ, r, scaledR)
	}
}

func TestMistakesFindTheirField(t *testing.T) {
	l := lane(t)
	for _, c := range []struct{ query, field, message string }{
		{"steps=", "steps", "a number"},
		{"steps=0", "steps", "1 or more"},
		{"steps=1001", "steps", "1000 at most"},
		{"steps=2.5", "steps", "whole"},
		{"every=0", "every", "1 or more"},
		{"from-1=0,5", "from-1", "no comma"},
		{"from-0=NaN", "from-0", "a number"},
		{"from=1,2,3", "from", "found 3"},
		{"from=0,x", "from-1", "a number"},
		{"pick=0,x", "from-1", "a number"},
		{"reference2-0=Inf", "reference2-0", "at most"},
		{"q-1=−1", "q-1", "0 or more"},
		{"horizon=101", "horizon", "100 at most"},
		{"deadline=0", "deadline", "or more"},
		{"noise-1=-1", "noise-1", "0 or more"},
		{"delay=0.5", "delay", "whole"},
		{"mismatch=101", "mismatch", "100 at most"},
		{"horizon=Auto&control-0=x", "control-0", "a number"},
		{"cost=l3", "cost", "l2"},
		{"controller=pid", "controller", "mpc"},
		{"controller=filter&desired-0=left", "desired-0", "a number"},
		{"disturbance=random&seed=-1", "seed", "0 or more"},
	} {
		f, _ := fill(t, l, c.query)
		if len(f.Errors) != 1 || !strings.Contains(f.Errors[c.field], c.message) {
			t.Errorf("%s: got %q, want %q at %s", c.query, f.Errors, c.message, c.field)
		}
	}
	for _, hidden := range []string{"controller=law&horizon=x&desired-0=x&every=x", "pattern=constant&reference2-0=x&seed=x"} {
		if f, _ := fill(t, l, hidden); len(f.Errors) > 0 {
			t.Errorf("%s: fields that are not in view have the mistakes %q", hidden, f.Errors)
		}
	}

	f, _ := fill(t, l, "")
	f.Blame(&problem.FieldError{Field: "solver", Message: "not for this network"})
	f.Blame(errors.New("step 3: it failed"))
	if f.Errors["solver"] != "not for this network" || f.Errors[General] != "step 3: it failed" {
		t.Errorf("got %q", f.Errors)
	}
}

func TestAStartOutsideIsOfferedTheNearest(t *testing.T) {
	l := lane(t)
	rng := testkit.Rand(1)
	for range 200 {
		x := testkit.Uniform(rng, []float64{-1, -1}, []float64{1, 1})
		f, sim := fill(t, l, "from="+url.QueryEscape(List(x)))
		if !slices.Equal(sim.From, x) {
			t.Fatalf("the start %v became %v", x, sim.From)
		}
		query, want := "pick=", x
		if _, err := l.set.Law(x); err != nil {
			outside, _ := errors.AsType[*control.OutsideError](err)
			query, want, x = "from=", outside.Nearest, f.Nearest
		}
		f, sim = fill(t, l, query+url.QueryEscape(List(x)))
		if len(f.Errors) > 0 || math.Hypot(sim.From[0]-want[0], sim.From[1]-want[1]) > 1e-3 {
			t.Fatalf("%s%v starts at %v, want %v; mistakes %q", query, x, sim.From, want, f.Errors)
		}
	}
	if f, _ := fill(t, l, "pick=0.1234567890123,-0.0000001"); f.Get("from-0") != "0.123" || f.Get("from-1") != "0" {
		t.Errorf("a click is shown as %s, %s", f.Get("from-0"), f.Get("from-1"))
	}
}
