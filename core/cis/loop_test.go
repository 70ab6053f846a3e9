package cis_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/testkit"
)

func parse(t *testing.T, text string) *problem.Problem {
	t.Helper()
	return orFatal(orFatal(problem.Parse([]byte(text)))(t).Resolve(nil))(t)
}

// scalar is a problem of x within ±2 and u within ±1, with more keys for each and for the whole.
func scalar(next, state, control, more string) string {
	return fmt.Sprintf("{model: {form: equations, next: {x: %q}}, states: [{name: x, min: -2, max: 2, %s}], controls: [{name: u, min: -1, max: 1, %s}], dt: 1, cells: 512, %s}", next, state, control, more)
}

// ensemble is the key for a net whose members multiply by the gains.
func ensemble(gains ...float64) string {
	var members []string
	for _, gain := range gains {
		members = append(members, fmt.Sprintf("{layers: [{weights: [[%v]], bias: [0], activation: linear}]}", gain))
	}
	return "networks: {net: [" + strings.Join(members, ", ") + "]}"
}

func TestClosedFormsOfEachKey(t *testing.T) {
	const wall = "avoid: [{min: [0], max: [0.25]}]"
	for name, c := range map[string]struct {
		text string
		// The set's share is within slack below share, and the outer bound's within slack above outer.
		share, outer, slack float64
	}{
		// The weakest control holds 2x - 0.5 ≤ x.
		"parameter": {scalar("2*x + b*u", "", "", "parameters: {b: {min: 0.5, max: 1}}"), 0.25, 0.25, 0.01},
		"ensemble":  {scalar("2*x + net(u)[0]", "", "", ensemble(0.5, 1)), 0.25, 0.25, 0.01},
		// At one of eight corners the control holds no more than 2x - 0.75 + 0.2 ≤ x.
		"three parameters": {scalar("2*x + b*u + c - d", "", "", "parameters: {b: {min: 0.75, max: 1}, c: {min: -0.1, max: 0.1}, d: {min: -0.1, max: 0.1}}"), 0.275, 0.275, 0.01},
		"sixth member":     {scalar("2*x + net(u)[0]", "", "", ensemble(1, 1, 1, 1, 1, 0.5)), 0.25, 0.25, 0.01},
		// Noise that grows with the state needs 2.5x - 1 ≤ x.
		"relative noise": {scalar("2*x*(1 + s) + u", "", "", "parameters: {s: {min: -0.25, max: 0.25}}"), 1.0 / 3, 1.0 / 3, 0.01},
		// The outer bound drops only what breaks the condition for every r.
		"where, with a parameter": {scalar("x/2 + u", "", "", `parameters: {r: {min: 0.5, max: 1}}, safe: {where: ["abs(x) <= r"]}`), 0.25, 0.5, 0.01},
		// A measured y needs 2(y + e) - 1 + e ≤ y. The outer bound ignores e.
		"measurement error": {scalar("2*x + u", "", "", "measurement_error: [0.1]"), 0.35, 0.5, 0.01},
		// The next state 2x + q must be within ±1.
		"delay": {scalar("2*x + u", "", "", "delay: 1"), 0.25, 0.25, 0.03},
		// From |q| = 1 the state drifts by 0.75 + 0.5 + 0.25 before it can stop, and by 0.4375 on average.
		"rate":             {scalar("x + u", "", "rate: 0.25", ""), 1 - 0.4375/4, 1 - 0.4375/4, 0.04},
		"values":           {scalar("1.6*x + u", "", "values: [-1, 1]", ""), 1 / 1.2, 1 / 1.2, 0.02},
		"values too rough": {scalar("1.6*x + u", "", "values: [-1, 1]", "safe: {min: [-0.5], max: [0.5]}"), 0, 0, 0.02},
		"where":            {scalar("2*x + u", "", "", `safe: {where: ["x^2 >= 0.25"]}`), 0.25, 0.25, 0.02},
		// A wheel that cannot stop can step over a wall, but not pass through it.
		"wrap":            {scalar("x + 0.75 + u/4", "wrap: true", "", "safe: {"+wall+"}"), 0.9375, 0.9375, 0.01},
		"wrap, held":      {scalar("x + 0.75 + u/4", "wrap: true", "", "hold: 2, safe: {"+wall+"}"), 0.9375, 0.9375, 0.01},
		"many turns":      {scalar("x + 40.75 + u/4", "wrap: true", "", "safe: {"+wall+"}"), 0.9375, 0.9375, 0.01},
		"part of a wheel": {scalar("x + 0.75 + u/4", "wrap: true", "", "safe: {min: [-1.75]}"), 1, 1, 0.01},
		"segments":        {scalar("x + 0.75 + u/4", "wrap: true", "", "safe: {segments: true, avoid: [{min: [0], max: [0.4]}]}"), 0, 0, 0.01},
		"no way round":    {scalar("x + 0.75 + u/4", "", "", ""), 0, 0, 0.01},
		// All of U moves the state by a fortieth of a cell, and each edge needs its own end of U.
		"slow": {scalar("x + (u - x/4)/10000", "", "", ""), 1, 1, 0},
		// Only u = 0 keeps the last cell, and it leaves no margin.
		"at rest":                {scalar("x + u^2", "", "", ""), 1, 1, 0},
		"at rest, in the middle": {strings.Replace(scalar("x + (u - 1)^2", "", "", ""), "min: -1, max: 1", "min: 0, max: 2", 1), 1, 1, 0},
		"at rest, with a factor": {scalar("x*(1 + u^2)", "", "", ""), 1, 1, 0},
		"at rest, held":          {scalar("x + u^2", "", "", "hold: 3, safe: {"+wall+"}"), 0.9375, 0.9375, 0},
		"pushed":                 {scalar("x + u^2", "", "", "disturbance: [0.01]"), 0, 0, 0.01},
	} {
		t.Run(name, func(t *testing.T) {
			found := solve(t, parse(t, c.text), cis.Options{Outer: true}).Certificate
			s := found.Summary
			if s.Share > c.share+1e-9 || s.Share < c.share-c.slack-1e-9 || *s.OuterShare < c.outer-1e-9 || *s.OuterShare > c.outer+c.slack+1e-9 {
				t.Errorf("got %v to %v, want %v to %v", s.Share, *s.OuterShare, c.share, c.outer)
			}
			mustStay(t, found, testkit.Rand(1))
		})
	}
}

// mustStay takes the true plant through one period from states of the boxes, under extremes of all that is uncertain.
func mustStay(t *testing.T, c *cis.Certificate, rng *rand.Rand) {
	t.Helper()
	p := c.Problem
	model, choices, n, m := p.Evaluator(), p.Extremes(), len(p.States), len(p.Controls)
	shake := func(x, bounds []float64) []float64 {
		x = slices.Clone(x)
		for i, bound := range bounds {
			x[i] += bound * float64(2*rng.IntN(2)-1)
		}
		return x
	}
	unwrapped := *p
	unwrapped.States = slices.Clone(p.States)
	for i := range n {
		unwrapped.States[i].Wrap = false
	}
	straight := unwrapped.Evaluator()
	for range min(20*len(c.Boxes), 300) {
		b := c.Boxes[rng.IntN(len(c.Boxes))]
		s := testkit.Uniform(rng, b.Min, b.Max)
		queue := slices.Concat(s[n:], b.Control)
		for j, u := range p.Controls {
			if u.Values != nil && !slices.Contains(*u.Values, b.Control[j]) || u.Rate > 0 && math.Abs(b.Control[j]-s[len(s)-m+j]) > u.Rate*p.DT*float64(p.Hold) {
				t.Fatalf("%v may not take %v", s, b.Control)
			}
		}
		acting := b.Control
		if p.Delay > 0 {
			acting = queue[:m]
		}
		x := p.Wrap(shake(s[:n], p.MeasurementError))
		for range p.Hold {
			next, way := shake(straight.StepWith(x, acting, choices[rng.IntN(len(choices))]), p.Disturbance), slices.Clone(x)
			for i, part := 0, rng.Float64(); p.Safe.Segments && i < n; i++ {
				way[i] += part * (next[i] - x[i])
			}
			if !model.Safe(x) || !model.Safe(p.Wrap(way)) || !model.Safe(p.Wrap(next)) {
				t.Fatalf("from %v under %v, the step from %v to %v is not safe", s, b.Control, x, next)
			}
			x = next
		}
		end := slices.Concat(p.Wrap(shake(x, p.MeasurementError)), queue[m:])
		if !slices.ContainsFunc(c.Boxes, func(b cis.Box) bool { return holds(b.Min, b.Max, end) }) {
			t.Fatalf("%v leaves the set under %v, for %v", s, b.Control, end)
		}
	}
}

// randomLoop returns a driven pendulum with a random choice of the keys.
func randomLoop(t *testing.T, seed int) *problem.Problem {
	t.Helper()
	rng := testkit.Rand(seed)
	maybe := func(odds int, texts ...string) string {
		if rng.IntN(odds) > 0 {
			return ""
		}
		return texts[rng.IntN(len(texts))]
	}
	return parse(t, fmt.Sprintf(`{
		parameters: {g: {min: 0.5, max: %v}},
		model: {form: equations, integrator: euler, derivative: {a: "r%s", r: "g*sin(a) - 1.5*r + 2*u"}}, dt: 0.3,
		states: [{name: a, min: -3.141592653589793, max: 3.141592653589793, %s}, {name: r, min: -2, max: 2}],
		controls: [{name: u, min: -1, max: 1, %s}], cells: 40, safe: {%s %s %s %s}, %s %s %s %s}`,
		0.5+0.2*float64(rng.IntN(2)), maybe(2, " + 1", " - a/8"), maybe(1, "wrap: true", "wrap: true", ""),
		maybe(2, "rate: 4", "values: [-1, 0, 1]", "values: [-1, -0.3, 0.2, 1], rate: 5"),
		maybe(2, "avoid: [{min: [2.8, 0.5], max: [4, 1]}],"), maybe(2, `where: ["(a - 1)^2 + r^2 >= g/2"],`),
		maybe(4, "halfspaces: [{a: [0.2, -1], b: 1.8}],"), maybe(2, "segments: true"),
		maybe(2, "disturbance: [0.01, 0.02],"), maybe(3, "measurement_error: [0.02, 0.01],"), maybe(4, "delay: 1,"), maybe(3, "hold: 2,")))
}

func TestRandomLoopsStayInTheirSets(t *testing.T) {
	seeds, found := []int{0, 2, 3, 4, 5, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17}, 0
	for _, seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			p := randomLoop(t, seed)
			inner := solve(t, p, cis.Options{}).Certificate
			mustStay(t, inner, testkit.Rand(seed))
			found += min(1, len(inner.Boxes))

			// That set is invariant, so the outer bound on an unrelated grid holds it.
			p.Cells = []int{13}
			bound := orFatal(cis.Synthesize(t.Context(), p, cis.Options{Gap: 0.999, History: true, MemoryLimit: 1 << 20}))(t)
			for k := 0; k < len(inner.Boxes); k += 1 + len(inner.Boxes)/40 {
				if x := testkit.Uniform(testkit.Rand(k), inner.Boxes[k].Min, inner.Boxes[k].Max); !inOuter(bound, x...) {
					t.Fatalf("the outer bound misses %v", x)
				}
			}
		})
	}
	if found < len(seeds)*3/4 {
		t.Errorf("only %d loops have a set, so this test says little", found)
	}
}

// A cart's load never changes, and sets how far the cart needs to stop.
func TestUnchangedStateNeedsNoMargin(t *testing.T) {
	c := solve(t, parse(t, `{model: {form: equations, next: {x: 2*x + u/load, load: load}}, cell_size: [0.01, 0.07],
		states: [{name: x, min: -1, max: 1}, {name: load, min: 1, max: 2}], controls: [{name: u, min: -1, max: 1}]}`), cis.Options{Outer: true}).Certificate
	// The largest set is |x| ≤ 1/load.
	if s := c.Summary; s.Share > math.Ln2 || s.Share < math.Ln2-0.03 || *s.OuterShare < math.Ln2 || *s.OuterShare > math.Ln2+0.04 {
		t.Errorf("got %v to %v, want %v", s.Share, *s.OuterShare, math.Ln2)
	}
	mustStay(t, c, testkit.Rand(1))
}

// Two rooms warm by a thousandth of a cell a step, beside a state that is quick.
func TestSlowStatesBesideAQuickOneKeepTheirEdges(t *testing.T) {
	c := solve(t, parse(t, `{model: {next: {x: 0.5*x + u, a: a + (p + b/8 - 0.8)/8000, b: b + (0.8 - q - a/8)/8000}}, cells: 8,
		states: [{name: x, min: -1, max: 1}, {name: a, min: 0, max: 1}, {name: b, min: 0, max: 1}],
		controls: [{name: u, min: -1, max: 1}, {name: p, min: 0, max: 1}, {name: q, min: 0, max: 1}]}`), cis.Options{}).Certificate
	if c.Summary.Share != 1 {
		t.Errorf("the share is %v", c.Summary.Share)
	}
}

func TestRateOfOneStepGetsARateThatWorks(t *testing.T) {
	gears := func(rate string) *cis.Result {
		p := parse(t, scalar("1.2*x + 0.3*u", "", "values: [-1, 0, 1], rate: "+rate, ""))
		p.Cells = []int{64}
		return solve(t, p, cis.Options{})
	}
	if advice := gears("1").Advice; len(advice) == 0 || len(advice) > 3 || !strings.Contains(advice[0].Text, "rate of 1.25 for u") {
		t.Errorf("got %+v", advice)
	}
	if s := gears("1.25").Certificate.Summary; s.Share < 0.4 {
		t.Errorf("the advice gives %v", s.Share)
	}
}

func TestEveryKeyIsDelegatedAndResumed(t *testing.T) {
	for _, seed := range []int{0, 2, 9} {
		p, calls := randomLoop(t, seed), 0
		p.Cells = []int{24}
		var checkpoint []byte
		want := orFatal(cis.Synthesize(t.Context(), p, cis.Options{Threads: 1, Observe: func(p cis.Progress) {
			if p.Iteration == 1 {
				checkpoint = p.Checkpoint()
			}
		}}))(t)
		for _, opts := range []cis.Options{{Delegate: elsewhere(&calls)}, {Resume: checkpoint}} {
			if !sameSet(want, orFatal(cis.Synthesize(t.Context(), p, opts))(t)) {
				t.Errorf("seed %d: the sets differ", seed)
			}
		}
		if calls == 0 {
			t.Errorf("seed %d was never delegated", seed)
		}
	}
}

func TestGridNamesItsLimits(t *testing.T) {
	for name, want := range map[string]string{"quadrotor": "at most 8 states, found 12", "planar-quadrotor": "6 states and 4 earlier controls"} {
		p := testkit.Example(t, name)
		p.Delay = 2
		err := cis.Validate(p, cis.Options{Method: cis.Fast})
		if _, typed := errors.AsType[*problem.FieldError](err); !typed || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	p := testkit.Example(t, "swing")
	p.Delay = 1
	if cells := orFatal(cis.GridCells(p))(t); !slices.Equal(cells, []int{256, 256, 32}) {
		t.Errorf("the default grid is %v", cells)
	}
}

func TestPaperMethodNamesWhatItRefuses(t *testing.T) {
	testkit.HiGHS(t)
	for want, text := range map[string]string{
		"uses sin":          scalar("sin(x) + u", "", "", ""),
		"wrap":              scalar("x + u", "wrap: true", "", ""),
		"values":            scalar("x + u", "", "values: [-1, 1]", ""),
		"rate":              scalar("x + u", "", "rate: 1", ""),
		"delay":             scalar("x + u", "", "", "delay: 1"),
		"measurement_error": scalar("x + u", "", "", "measurement_error: [0.1]"),
		"parameter":         scalar("x + u + b", "", "", "parameters: {b: {min: 0, max: 0.1}}"),
		"an ensemble":       scalar("x + net(u)[0]", "", "", ensemble(0.5, 1)),
		"safe.where":        scalar("x + u", "", "", "safe: {where: [x <= 1]}"),
		"safe.segments":     scalar("x + u", "", "", "safe: {segments: true, avoid: [{min: [0], max: [1]}]}"),
	} {
		if err := cis.Validate(parse(t, text), cis.Options{Method: cis.Paper}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", want, err)
		}
	}
	// Equations that are piecewise linear are no obstacle.
	p := parse(t, scalar("2*x + clip(3*u, -1, 1)", "", "", ""))
	p.Cells = []int{32}
	if s := solve(t, p, cis.Options{Method: cis.Paper}).Certificate.Summary; s.Share < 0.4 || s.Share > 0.5 {
		t.Errorf("the share is %v, want just under 0.5", s.Share)
	}
}
