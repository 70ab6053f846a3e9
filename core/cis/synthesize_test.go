package cis_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"corral/core/check"
	"corral/core/cis"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

// solve finds a set, and has the checker prove it.
func solve(t testing.TB, p *problem.Problem, opts cis.Options) *cis.Result {
	t.Helper()
	result, err := cis.Synthesize(t.Context(), p, opts)
	if err != nil {
		t.Fatal(err)
	}
	mustProve(t, result.Certificate)
	return result
}

func mustProve(t testing.TB, c *cis.Certificate) {
	t.Helper()
	if report, err := check.Certificate(t.Context(), c, check.Options{}); err != nil || report.Verdict != check.Proved {
		t.Fatalf("the checker says %+v, %v", report, err)
	}
}

func layer(activation network.Activation, bias []float64, weights ...[]float64) network.Layer {
	if bias == nil {
		bias = make([]float64, len(weights))
	}
	return network.Layer{Weights: weights, Bias: bias, Activation: activation}
}

// plant returns a problem with the states within ±limit and the controls within ±1.
func plant(states int, limit float64, cells int, layers ...network.Layer) *problem.Problem {
	net := &network.Network{Layers: layers}
	return &problem.Problem{
		Network:  net,
		States:   slices.Repeat([]problem.Variable{{Min: -limit, Max: limit}}, states),
		Controls: slices.Repeat([]problem.Variable{{Min: -1, Max: 1}}, net.Inputs()-states),
		Cells:    []int{cells},
	}
}

func holds(lo, hi, x []float64) bool {
	for i := range x {
		if x[i] < lo[i] || x[i] > hi[i] {
			return false
		}
	}
	return true
}

func inInner(r *cis.Result, x ...float64) bool {
	return slices.ContainsFunc(r.Certificate.Boxes, func(b cis.Box) bool { return holds(b.Min, b.Max, x) })
}

func inOuter(r *cis.Result, x ...float64) bool {
	for gone := range r.Removed {
		if gone.Undecided && holds(gone.Min, gone.Max, x) {
			return true
		}
	}
	return inInner(r, x...)
}

// A reference has the shares, in per cent, that a plain search with affine bounds
// gives, rounded to the digits shown.
type reference struct {
	name         string
	cells, hold  int
	share, outer float64
}

func (c reference) String() string { return fmt.Sprintf("%s/%d", c.name, c.cells) }

func (c reference) mustMatch(t testing.TB) {
	t.Helper()
	var p *problem.Problem
	if strings.HasPrefix(c.name, "stanford") {
		p = orFatal(problem.Load(testkit.Shared(t, "problems/"+c.name+".json")))(t)
	} else {
		p = testkit.Example(t, c.name)
	}
	p.Cells, p.Hold = []int{c.cells}, c.hold
	s := solve(t, p, cis.Options{Outer: true}).Certificate.Summary
	digit := 0.1
	if c.name == "lane" && c.cells >= 256 {
		digit = 0.01
	}
	if 100*s.Share < c.share || 100**s.OuterShare > c.outer+digit/2 {
		t.Errorf("got %.3f%% to %.3f%%, want %v%% to %v%%", 100*s.Share, 100**s.OuterShare, c.share, c.outer)
	}
}

func TestReferenceShares(t *testing.T) {
	for _, c := range []reference{
		{"lane", 32, 1, 45.2, 94.3}, {"lane", 64, 1, 71.4, 89.8}, {"lane", 256, 1, 81.05, 85.14}, {"lane", 4096, 1, 83.15, 83.42},
		{"pendulum", 256, 1, 33.0, 42.1}, {"boat", 256, 1, 91.1, 93.6}, {"cruise", 64, 1, 31.9, 62.2}, {"stanford-pendulum", 64, 10, 32.6, 100},
	} {
		t.Run(c.String(), func(t *testing.T) { c.mustMatch(t) })
	}
}

func BenchmarkTargetReferenceShares(b *testing.B) {
	for _, c := range []reference{
		{"lane", 16384, 1, 83.25, 83.33}, {"pendulum", 1024, 1, 36.3, 38.7}, {"cruise", 128, 1, 42.0, 56.9}, {"lateral", 32, 1, 70.5, 91.8},
		{"stanford-pendulum", 1024, 1, 36.7, 47.4}, {"stanford-pendulum", 256, 10, 39.5, 100},
	} {
		b.Run(c.String(), func(b *testing.B) {
			for b.Loop() {
				c.mustMatch(b)
			}
		})
	}
}

// Held for k steps, x⁺ = 2x + u + w has the largest set |x| ≤ 1 - d, for any k
// that leaves the disturbance room: (2^k - 1)·d ≤ 1 - d.
func TestScalarClosedForm(t *testing.T) {
	for _, c := range []struct {
		d    float64
		hold int
	}{{0, 1}, {0.1, 1}, {0.3, 1}, {0, 3}, {0.05, 3}} {
		p := plant(1, 2, 1000, layer(network.Linear, nil, []float64{2, 1}))
		p.Disturbance, p.Hold = []float64{c.d}, c.hold
		r := solve(t, p, cis.Options{Outer: true, History: true})
		edge, s := 1-c.d, r.Certificate.Summary
		if s.Share > edge/2 || s.Share < edge/2-0.005 || *s.OuterShare > edge/2+0.005 {
			t.Errorf("%+v: shares %v and %v are not just either side of %v", c, s.Share, *s.OuterShare, edge/2)
		}
		for x := -edge; x <= edge; x += edge / 64 {
			if !inOuter(r, x) {
				t.Fatalf("%+v: the outer bound misses %v", c, x)
			}
		}
	}
}

func TestDoubleIntegratorStopsAtItsBrakingCurves(t *testing.T) {
	const dt = 0.1
	p := plant(2, 1, 16, layer(network.Linear, nil, []float64{1, dt, dt * dt / 2}, []float64{0, 1, dt}))
	p.States[1] = problem.Variable{Min: -2.5, Max: 2.5}
	r := solve(t, p, cis.Options{Gap: 0.03, History: true})
	if s := r.Certificate.Summary; r.Stop != cis.Converged || s.Share < 0.97**s.OuterShare {
		t.Fatalf("stopped as %s with %v of %v", r.Stop, s.Share, *s.OuterShare)
	}
	rng := testkit.Rand(1)
	for range 1500 {
		x := testkit.Uniform(rng, []float64{-1, -2.5}, []float64{1, 2.5})
		// Full braking stops after v²/2, of which the samples may miss dt²/8.
		stop := math.Abs(x[0] + x[1]*math.Abs(x[1])/2)
		if stop > 1+dt*dt/8 && inInner(r, x...) || stop < 1 && !inOuter(r, x...) {
			t.Fatalf("%v, which stops at %v, is on the wrong side", x, stop)
		}
	}
}

func TestNoneExistsDiffersFromNoneFound(t *testing.T) {
	doomed := plant(1, 2, 64, layer(network.Linear, nil, []float64{2, 1}))
	doomed.Disturbance = []float64{1.1}
	r := solve(t, doomed, cis.Options{Gap: 0.01})
	if s := r.Certificate.Summary; s.Status != cis.Empty || *s.OuterShare != 0 || !strings.Contains(r.Advice[0].Text, "No invariant set exists") {
		t.Errorf("got %+v and %+v", s, r.Advice)
	}
	r = solve(t, testkit.Example(t, "pendulum", 16), cis.Options{Outer: true})
	if s := r.Certificate.Summary; s.Status != cis.Empty || *s.OuterShare < 0.37 {
		t.Fatalf("got %+v", s)
	}
	if solve(t, testkit.Example(t, "pendulum", r.Advice[0].Cells...), cis.Options{}).Certificate.Summary.Status != cis.Invariant {
		t.Errorf("the advice %+v does not work", r.Advice[0])
	}
}

func TestSmallTimeStepGetsAHoldThatWorks(t *testing.T) {
	const dt = 0.01
	p := plant(2, 1, 24, layer(network.Linear, nil, []float64{1, dt, 0}, []float64{0, 1, dt}))
	advice := solve(t, p, cis.Options{}).Advice
	at := slices.IndexFunc(advice, func(a cis.Advice) bool { return a.Hold > 1 })
	if at < 0 {
		t.Fatalf("no hold in %+v", advice)
	}
	p.Cells, p.Hold = advice[at].Cells, advice[at].Hold
	if s := solve(t, p, cis.Options{}).Certificate.Summary; s.Share < 0.2 {
		t.Errorf("%+v gives only %v", advice[at], s.Share)
	}
}

// x⁺ = x/2 + 5·min(1, |u - 0.3141|/0.001) is thrown out by all but a sliver of U.
func TestSearchFindsANarrowWindowOfControls(t *testing.T) {
	const at, width = 0.3141, 0.001
	p := plant(1, 1, 16,
		layer(network.ReLU, []float64{1, -at + width, -at, -at - width}, []float64{1, 0}, []float64{0, 1}, []float64{0, 1}, []float64{0, 1}),
		layer(network.Linear, []float64{4.5}, []float64{0.5, -5 / width, 10 / width, -5 / width}))
	if s := solve(t, p, cis.Options{}).Certificate.Summary; s.Share != 1 {
		t.Errorf("the share is %v", s.Share)
	}
}

// x⁺ = relu(x - 0.3) + 0.001 stays in [0, 1], but a zonotope of its ReLU dips below zero.
func TestIntervalBoundsAreNeverBetter(t *testing.T) {
	p := plant(1, 1, 2, layer(network.ReLU, []float64{-0.3}, []float64{1}), layer(network.Linear, []float64{0.001}, []float64{1}))
	p.States[0].Min = 0
	if s := solve(t, p, cis.Options{}).Certificate.Summary; s.Share != 1 {
		t.Errorf("the share is %v", s.Share)
	}
}

// Held for two steps, x⁺ = -x/2 ends at x/4, but passes the obstacle from around x = -0.6.
func TestStatesOnTheWayMustBeSafe(t *testing.T) {
	p := plant(1, 1, 200, layer(network.Linear, nil, []float64{-0.5}))
	p.Hold, p.Safe.Avoid = 2, []problem.Box{{Min: []float64{0.28}, Max: []float64{0.32}}}
	r := solve(t, p, cis.Options{Outer: true, History: true})
	if inOuter(r, -0.6) || inOuter(r, 0.3) || !inInner(r, -0.5) || !inInner(r, -0.7) || !inInner(r, 0.6) {
		t.Errorf("got %v", r.Certificate.Summary)
	}
}

func TestCutsOnGridLinesCostNoCell(t *testing.T) {
	p := plant(2, 1, 8, layer(network.Linear, []float64{-0.6, -0.6}, []float64{0.1, 0}, []float64{0, 0.1}))
	p.Safe.Halfspaces = []problem.Halfspace{{A: []float64{1, 1}, B: 1.5}}
	p.Safe.Avoid = []problem.Box{{Min: []float64{0, -1}, Max: []float64{0.5, -0.5}}}
	// The halfspace touches three cells, and the obstacle covers four.
	if s := solve(t, p, cis.Options{}).Certificate.Summary; s.Share != 57.0/64 {
		t.Errorf("%v cells are left", 64*s.Share)
	}
}

func TestLargestSizes(t *testing.T) {
	weights := make([][]float64, 8)
	for i := range weights {
		weights[i] = make([]float64, 12)
		weights[i][i], weights[i][8+i%4] = 0.5, 0.1
	}
	weights[0][0], weights[0][8] = 1.5, 1
	if s := solve(t, plant(8, 1, 4, layer(network.Linear, nil, weights...)), cis.Options{}).Certificate.Summary; math.Abs(s.Share-1) > 1e-12 {
		t.Errorf("the share is %v", s.Share)
	}
}

func TestLawSteersToTheMiddle(t *testing.T) {
	c := solve(t, testkit.Example(t, "lane"), cis.Options{Gap: 0.02}).Certificate
	for k := 0; k < len(c.Boxes); k += 37 {
		x := c.Boxes[k].Min
		for range 100 {
			at := slices.IndexFunc(c.Boxes, func(b cis.Box) bool { return holds(b.Min, b.Max, x) })
			x = c.Problem.Step(x, c.Boxes[at].Control)
		}
		if math.Hypot(x[0], x[1]) > 0.15 {
			t.Fatalf("from %v the car is still at %v after 10 s", c.Boxes[k].Min, x)
		}
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	for word, opts := range map[string]cis.Options{"method": {Method: "slow"}, "gap": {Gap: math.NaN()}, "threads": {Threads: -1}} {
		if _, err := cis.Synthesize(t.Context(), testkit.Example(t, "lane"), opts); err == nil || !strings.HasPrefix(err.Error(), word) {
			t.Errorf("%s: got %v", word, err)
		}
	}
	if _, err := cis.Synthesize(t.Context(), testkit.Example(t, "lateral", 1<<16), cis.Options{}); err == nil || !strings.HasPrefix(err.Error(), "cells") {
		t.Errorf("2^64 cells: got %v", err)
	}
}

// A costly network gets a shorter search. Idle neurons make an example costly
// and leave its function as it is.
func TestCostlyNetworkLosesLittle(t *testing.T) {
	for name, cells := range map[string]int{"pendulum": 80, "boat": 32, "cruise": 40} {
		p := testkit.Example(t, name, cells)
		want := solve(t, p, cis.Options{}).Certificate.Summary.Share
		idle := layer(network.ReLU, nil, slices.Repeat([][]float64{make([]float64, len(p.Network.Layers[0].Weights))}, 600)...)
		p.Network.Layers = slices.Insert(p.Network.Layers, 1, idle)
		p.Network.Layers[2].From = []int{1}
		got := orFatal(cis.Synthesize(t.Context(), p, cis.Options{}))(t).Certificate
		if mustProve(t, got); want == 0 || got.Summary.Share < want-0.01 {
			t.Errorf("%s: the share falls from %v to %v", name, want, got.Summary.Share)
		}
	}
}

func orFatal[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}
