package cis_test

import (
	"context"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"corral/core/certificate"
	"corral/core/check"
	"corral/core/cis"
	"corral/core/problem"
)

// A mass with |u| ≤ 1 can stop where x + v·|v|/2 is within ±1. That is 2/3 of this box.
const braking = `{model: {form: equations, derivative: {x: v, v: u}}, dt: 0.1,
	states: [{name: x, min: -1, max: 1}, {name: v, min: -2, max: 2}], controls: [{name: u, min: -1, max: 1}]}`

// sampled runs until the estimate has so many samples, so that no clock decides the result.
func sampled(t *testing.T, p *problem.Problem, opts cis.Options, samples int) *cis.Result {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	opts.TimeLimit, opts.Observe = time.Hour, func(p cis.Progress) {
		if len(p.Samples) >= samples {
			cancel()
		}
	}
	result := orFatal(cis.Synthesize(ctx, p, opts))(t)
	mustProve(t, result.Certificate)
	return result
}

func TestEstimateFindsTheClosedFormHereAndElsewhere(t *testing.T) {
	p := parse(t, braking)
	c := sampled(t, p, cis.Options{Method: cis.Plans}, 1000).Certificate
	e := c.Summary.PlannedShare
	if c.Home == nil || len(c.Boxes) > 0 || c.Summary.Share != 0 || c.Version() != 2 || math.Abs(e.Estimate-2.0/3) > 0.015 {
		t.Fatalf("got %+v with %+v", c.Summary, e)
	}
	if reach := 1.96 * math.Sqrt(e.Estimate*(1-e.Estimate)/float64(e.Samples)); math.Abs((e.High-e.Low)/2-reach) > 1e-3 {
		t.Errorf("the range of %+v is not ±%v", e, reach)
	}
	delegated := 0
	other := sampled(t, p, cis.Options{Method: cis.Plans, Threads: 1, Delegate: func(ctx context.Context, round []byte, batches [][]byte) (replies [][]byte, err error) {
		opened := orFatal(cis.OpenRound(round))(t)
		for _, batch := range batches {
			reply, err := opened.Verify(ctx, batch, 1)
			if err != nil {
				return nil, err
			}
			replies, delegated = append(replies, reply), delegated+1
		}
		return replies, nil
	}}, 1000).Certificate
	if delegated == 0 || !reflect.DeepEqual(other.Summary, c.Summary) || !reflect.DeepEqual(other.Home, c.Home) {
		t.Errorf("%d delegated batches give %+v, not %+v", delegated, other.Summary.PlannedShare, e)
	}
}

func TestAutoNeedsNoHomeWhereTheGridCloses(t *testing.T) {
	p := parse(t, `{network: {layers: [{weights: [[2, 1]], bias: [0], activation: linear}]}, states: [{min: -2, max: 2}], controls: [{min: -1, max: 1}]}`)
	c := sampled(t, p, cis.Options{Method: cis.Auto}, 1).Certificate
	if c.Version() != 1 || math.Abs(c.Summary.Share-0.5) > 0.005 {
		t.Errorf("got version %d with %+v", c.Version(), c.Summary)
	}
}

// Three states that no control reaches take 8,800 periods to fall to 3%, and a
// home of four states has at most 4,096 terms.
func TestASlowLoopHasAHomeOrIsNamed(t *testing.T) {
	const slow = `{model: {form: equations, next: {x: 2*x + u, a: k*a, b: k*b, c: k*c}}, parameters: {k: %v}, disturbance: [0.1, 1e-6, 1e-6, 1e-6],
		states: [{name: x, min: -1, max: 1}, {name: a, min: -1, max: 1}, {name: b, min: -1, max: 1}, {name: c, min: -1, max: 1}], controls: [{name: u, min: -1, max: 1}]}`
	if r := sampled(t, parse(t, fmt.Sprintf(slow, 0.9996)), cis.Options{Method: cis.Plans}, 1); r.Certificate.Home == nil {
		t.Error(r.NoHome)
	}
	if r := sampled(t, parse(t, fmt.Sprintf(slow, 0.99999)), cis.Options{Method: cis.Plans}, 1); !strings.Contains(r.NoHome, "longer hold") {
		t.Errorf("got %q", r.NoHome)
	}
}

// In float64, 0.3/3 is less than 0.1.
func TestARootAtItsEdgeIsProvedOrNamed(t *testing.T) {
	for argument, defined := range map[string]bool{"x - 0.3": true, "1 - (x/3)^2": true, "x/3 - 0.1": false, "x - 0.3 - 1e-13": false} {
		p := parse(t, `{model: {next: {x: "0.5 + 0.1*sqrt(`+argument+`)"}}, states: [{name: x, min: 0.3, max: 3}], controls: [], cells: 16}`)
		r, err := cis.Synthesize(t.Context(), p, cis.Options{})
		if defined && (err != nil || r.Certificate.Summary.Share < 0.999) || !defined && !strings.Contains(fmt.Sprint(err), "model.next.x: column 11: the argument of sqrt") {
			t.Errorf("%s: got %v", argument, err)
		}
	}
}

// A belt that cannot stop has no equilibrium, but plans into a coarse grid's boxes widen its set.
func TestPlansEndInBoxesWhereThereIsNoHome(t *testing.T) {
	p := parse(t, `{model: {form: equations, next: {phase: phase + 0.5, x: 1.5*x + u}}, cells: [4, 8],
		states: [{name: phase, min: 0, max: 4, wrap: true}, {name: x, min: -2.4, max: 2.4}], controls: [{name: u, min: -1, max: 1}]}`)
	if none := orFatal(cis.Synthesize(t.Context(), p, cis.Options{Method: cis.Plans, TimeLimit: time.Hour}))(t); !strings.Contains(none.NoHome, "no equilibrium") ||
		none.Certificate.Summary.Status != cis.Empty || none.Advice[len(none.Advice)-1].Method != cis.Auto {
		t.Errorf("got %+v", none)
	}
	c := orFatal(cis.Synthesize(t.Context(), p, cis.Options{Method: cis.Fast}))(t).Certificate
	planner := orFatal(cis.NewPlanner(c))(t)
	// The largest set is |x| ≤ 2.
	for x, want := range map[float64]certificate.End{0.1: certificate.InBoxes, 1.95: certificate.InBoxes, -2.01: ""} {
		plan := orFatal(planner.Plan(t.Context(), []float64{3.9, x}))(t)
		report, err := check.Plans(t.Context(), c, []certificate.Plan{plan}, check.Options{})
		if plan.Ends != want || (len(plan.Moves) > 0) != (x == 1.95) || err != nil || report.Verdict != check.Proved {
			t.Errorf("from %v: %d moves end in %q, which is %+v, %v", x, len(plan.Moves), plan.Ends, report, err)
		}
	}
}

func ExamplePlanner() {
	file, _ := problem.Parse([]byte(braking))
	p, _ := file.Resolve(nil)
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	// The home is final once the estimate begins, so stop there.
	result, err := cis.Synthesize(ctx, p, cis.Options{Method: cis.Plans, Observe: func(cis.Progress) { stop() }})
	if err != nil {
		panic(err)
	}
	planner, _ := cis.NewPlanner(result.Certificate)
	for _, start := range [][]float64{{0, 1.3}, {0, 1.5}} {
		plan, _ := planner.Plan(context.Background(), start)
		fmt.Printf("from %v: %q\n", start, plan.Ends)
	}
	// Output:
	// from [0 1.3]: "home"
	// from [0 1.5]: ""
}
