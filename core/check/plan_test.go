package check

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"corral/core/certificate"
	"corral/core/problem"
	"corral/internal/testkit"
)

// parse reads a problem from YAML.
func parse(t testing.TB, text string) *problem.Problem {
	t.Helper()
	if !strings.Contains(text, "controls:") {
		text = strings.Replace(text, "{", "{controls: [], ", 1)
	}
	file, err := problem.Parse([]byte(strings.ReplaceAll(text, "\t", "")))
	if err != nil {
		t.Fatal(err)
	}
	return testkit.Resolve(t, &file.Problem)
}

func move(state, control float64, gain float64) certificate.Move {
	return certificate.Move{State: []float64{state}, Control: []float64{control}, Gain: [][]float64{{gain}}}
}

// scalarHome is for x⁺ = 2x + u + w with |w| ≤ 0.1, whose largest invariant set
// is [-0.9, 0.9]. Its loop is ½, so its set has the radius 1.1·0.101·1.875.
func scalarHome(t testing.TB) *certificate.Certificate {
	return &certificate.Certificate{
		Problem: parse(t, `{model: {form: equations, next: {x: 2*x + u}}, disturbance: [0.1],
			states: [{name: x, min: -1, max: 1}], controls: [{name: u, min: -1, max: 1}]}`),
		Summary: certificate.Summary{Status: certificate.Invariant},
		Home:    &certificate.Home{Move: move(0, 0, -1.5), Loop: [][]float64{{0.5}}, Stray: []float64{0.101}, Slack: 0.1, Terms: 4},
	}
}

// pendulumHome is for a pendulum with a wrapped angle, upright at its seam.
func pendulumHome(t testing.TB) *certificate.Certificate {
	return &certificate.Certificate{
		Problem: parse(t, `{dt: 0.1, parameters: {g: {min: 9.9, max: 10.1}}, disturbance: [0.0005, 0.002], measurement_error: [0.0001, 0.0001],
			model: {form: equations, integrator: euler, derivative: {angle: rate, rate: "torque - g*sin(angle)"}}, safe: {where: ["cos(angle) <= -0.5"]},
			states: [{name: angle, min: -3.141592653589793, max: 3.141592653589793, wrap: true}, {name: rate, min: -4, max: 4}],
			controls: [{name: torque, min: -6, max: 6}]}`),
		Summary: certificate.Summary{Status: certificate.Invariant},
		Home: &certificate.Home{
			Move: certificate.Move{State: []float64{math.Pi, 0}, Control: []float64{0}, Gain: [][]float64{{-20, -6}}},
			Loop: [][]float64{{1, 0.1}, {-1, 0.4}}, Stray: []float64{0.001, 0.005}, Slack: 0.1, Terms: 20,
		},
	}
}

func verdictOf(t *testing.T, c *certificate.Certificate, plans ...certificate.Plan) (Report, string) {
	t.Helper()
	report, err := Plans(t.Context(), c, plans, Options{})
	if err != nil {
		return report, "error: " + err.Error()
	}
	if alone, _ := Plans(t.Context(), c, plans, Options{Threads: 1}); !reflect.DeepEqual(alone, report) {
		t.Errorf("one thread gives %+v, and all give %+v", alone, report)
	}
	return report, string(report.Verdict) + ": " + report.Reason
}

func says(got, want string) bool {
	verdict, part, _ := strings.Cut(want, ": ")
	return strings.HasPrefix(got, verdict) && strings.Contains(got, part)
}

func TestHomes(t *testing.T) {
	type cert = *certificate.Certificate
	const radius = 1.1 * 0.101 * 1.875
	avoid := func(lo float64) func(cert) {
		return func(c cert) { c.Problem.Safe.Avoid = []problem.Box{{Min: []float64{lo}, Max: []float64{1}}} }
	}
	for name, test := range map[string]struct {
		base   func(testing.TB) cert
		change func(cert)
		want   string
	}{
		"scalar":            {scalarHome, func(cert) {}, "proved"},
		"across the seam":   {pendulumHome, func(cert) {}, "proved"},
		"gain":              {scalarHome, func(c cert) { c.Home.Gain[0][0] = -1.49 }, `refuted: from its loop on "x"`},
		"gain within stray": {scalarHome, func(c cert) { c.Home.Gain[0][0] = -1.496 }, "proved"},
		"control":           {scalarHome, func(c cert) { c.Home.Control[0] = 0.0011 }, "refuted: from its loop"},
		"state":             {scalarHome, func(c cert) { c.Home.State[0] = 0.0011 }, "refuted: from its loop"},
		"disturbance":       {scalarHome, func(c cert) { c.Problem.Disturbance[0] = 0.101 + 1e-12 }, "refuted: from its loop"},
		"noise":             {scalarHome, func(c cert) { c.Problem.MeasurementError = []float64{0.0007} }, "refuted: from its loop"},
		"little noise":      {scalarHome, func(c cert) { c.Problem.MeasurementError = []float64{0.0006} }, "proved"},
		"saturation":        {scalarHome, func(c cert) { c.Problem.Controls[0].Max = 1.5*radius - 0.002 }, "refuted: from its loop"},
		"values":            {scalarHome, func(c cert) { c.Problem.Controls[0].Values = &[]float64{-1, 0, 1} }, "refuted: one of its values"},
		"hold":              {scalarHome, func(c cert) { c.Problem.Hold = 2 }, "refuted: from its loop"},
		"obstacle":          {scalarHome, avoid(radius - 1e-9), "refuted: inside safe.avoid[0]"},
		"obstacle beside":   {scalarHome, avoid(radius + 1e-9), "proved"},
		"too few terms":     {scalarHome, func(c cert) { c.Home.Terms = 3 }, "refuted: first term left out"},
		// 1/16 is within this slack, but not once the term has grown by it.
		"too little slack": {scalarHome, func(c cert) { c.Home.Slack = 0.065 }, "refuted: first term left out"},
		"unstable loop":    {scalarHome, func(c cert) { c.Home.Gain[0][0], c.Home.Loop[0][0] = -1, 1 }, "refuted: first term left out"},
		"overflowing loop": {scalarHome, func(c cert) { c.Home.Loop[0][0] = 1e200 }, "undecided"},
		"no stray":         {scalarHome, func(c cert) { c.Home.Stray[0] = 0 }, "refuted: from its loop"},
		"exact rest":       {scalarHome, func(c cert) { c.Home.Stray[0], c.Problem.Disturbance[0] = 0, 0 }, "proved"},
		"undefined":        {scalarHome, func(c cert) { c.Problem.Model.Next["x"] += " + 0*sqrt(x + 0.2)" }, "undecided: undefined"},
		"parameter":        {pendulumHome, func(c cert) { c.Problem.Parameters["g"] = problem.Parameter{Min: 10, Max: 13} }, `refuted: on "rate"`},
		"condition":        {pendulumHome, func(c cert) { c.Problem.Safe.Where[0] = "cos(angle) <= -0.99999" }, "refuted: safe.where[0]"},
		"not periodic":     {pendulumHome, func(c cert) { c.Problem.Model.Derivative["rate"] += " + 0.01*(angle - pi)" }, `refuted: on "rate"`},
		"empty":            {scalarHome, func(c cert) { c.Summary.Status = certificate.Empty }, "refuted: summary"},
		"negative stray":   {scalarHome, func(c cert) { c.Home.Stray[0] = -1 }, "error: stray"},
		"negative slack":   {scalarHome, func(c cert) { c.Home.Slack = -1 }, "error: slack"},
		"no terms":         {scalarHome, func(c cert) { c.Home.Terms = 0 }, "error: terms"},
		"NaN":              {scalarHome, func(c cert) { c.Home.Loop[0][0] = math.NaN() }, "error: loop"},
		"no gain":          {scalarHome, func(c cert) { c.Home.Gain = nil }, "error: gain"},
	} {
		c := test.base(t)
		test.change(c)
		if _, got := verdictOf(t, c); !says(got, test.want) {
			t.Errorf("%s: got %s, want %s", name, got, test.want)
		}
	}
}

func TestPlans(t *testing.T) {
	type cert = *certificate.Certificate
	type plan = *certificate.Plan
	inBoxes := func(c cert, p plan) {
		c.Boxes = []certificate.Box{segment(-0.375, -0.125, 0.5), segment(-0.125, 0.125, 0), segment(0.125, 0.375, -0.5)}
		c.Home, c.Summary.Share, p.Ends = nil, 0.375, certificate.InBoxes
	}
	from := func(x float64) func(cert, plan) { return func(_ cert, p plan) { p.Start[0], p.Moves = x, nil } }
	for name, test := range map[string]struct {
		change func(cert, plan)
		want   string
	}{
		"whole":       {func(cert, plan) {}, "proved"},
		"gain":        {func(_ cert, p plan) { p.Moves[2].Gain[0][0] = 2 }, "refuted: plan 2 leads"},
		"control":     {func(_ cert, p plan) { p.Moves[0].Control[0] = -0.79 }, "refuted: outside the safe box"},
		"disturbance": {func(c cert, _ plan) { c.Problem.Disturbance[0], c.Home.Stray[0] = 0.21, 0.211 }, "refuted: plan 2 leads"},
		"obstacle": {func(c cert, _ plan) {
			c.Problem.Safe.Avoid = []problem.Box{{Min: []float64{0.69}, Max: []float64{0.75}}}
		}, "refuted: at step 1"},
		"halfspace":             {func(c cert, _ plan) { c.Problem.Safe.Halfspaces = []problem.Halfspace{{A: []float64{2}, B: 1.5}} }, "refuted: at step 0"},
		"noisy start":           {func(c cert, p plan) { c.Problem.MeasurementError, p.Start[0] = []float64{1e-4}, 1-5e-5 }, "refuted: at step 0"},
		"saturated home":        {from(0.899), "proved"},
		"past the largest set":  {from(0.901), "refuted: outside the safe box"},
		"on the largest's edge": {from(0.9), "undecided"},
		"no home":               {func(c cert, p plan) { inBoxes(c, p); p.Ends = certificate.AtHome }, "refuted: has none"},
		"false home":            {func(c cert, _ plan) { c.Home.Terms = 1 }, "refuted: first term"},
		"into boxes":            {inBoxes, "proved"},
		"dropped move":          {func(c cert, p plan) { inBoxes(c, p); p.Moves = p.Moves[:2] }, "refuted: in none of the boxes"},
		"start in a box":        {func(c cert, p plan) { inBoxes(c, p); from(0.375)(c, p) }, "proved"},
		"start beside a box":    {func(c cert, p plan) { inBoxes(c, p); from(0.375+1e-15)(c, p) }, "refuted: in none of the boxes"},
		"no boxes":              {func(_ cert, p plan) { p.Ends = certificate.InBoxes }, "refuted: in none of the boxes"},
		"another equilibrium": {func(c cert, p plan) {
			c.Problem.Model.Next["x"] = "2*x + u + max(0, min(4*(x - 0.25), 0.4, 2 - 2.4*x))"
			from(0.6)(c, p)
			c.Problem.Disturbance[0] = 0.001
			c.Problem.Controls[0].Min = -2
		}, "undecided: may stay outside the home's set"},
		"unknown end":      {func(_ cert, p plan) { p.Ends = "sea" }, "error: plan 2"},
		"moves and no end": {func(_ cert, p plan) { p.Ends = "" }, "error: plan 2: ends"},
		"short move":       {func(_ cert, p plan) { p.Moves[1].State = nil }, "error: plan 2: moves[1]"},
	} {
		c := scalarHome(t)
		p := certificate.Plan{Start: []float64{0.8}, Ends: certificate.AtHome, Moves: []certificate.Move{move(0.8, -1, 0), move(0.6, -1, 0), move(0.2, -0.4, -2)}}
		test.change(c, &p)
		report, got := verdictOf(t, c, certificate.Plan{Start: []float64{0.95}}, p)
		if !says(got, test.want) || report.Verdict == Proved && report.Plans != 1 {
			t.Errorf("%s: got %s (%+v), want %s", name, got, report, test.want)
		}
		if strings.Contains(got, "leads") && !planGoesWrong(c, &p, report) {
			t.Errorf("%s: the refutation does not replay: %+v", name, report)
		}
	}
}

// Long plans shed symbols, and each effort keeps another number of them. None may outlive its run.
func TestLongPlansUnderAParameter(t *testing.T) {
	coast := certificate.Move{State: []float64{0, 0}, Control: []float64{0}, Gain: [][]float64{{0, 0}}}
	push := certificate.Move{State: coast.State, Control: []float64{1}, Gain: coast.Gain}
	sound := certificate.Plan{Start: coast.State, Ends: certificate.AtHome, Moves: slices.Repeat([]certificate.Move{coast}, 60)}
	unsound := certificate.Plan{Start: coast.State, Ends: certificate.AtHome, Moves: slices.Concat(sound.Moves, []certificate.Move{push, push})}
	for _, where := range []string{"", "x <= 1 + k"} {
		c := &certificate.Certificate{
			Problem: parse(t, `{model: {next: {x: 0.6*x + 0.7*y + k, y: 0.6*y - 0.7*x + u + k}}, parameters: {k: {min: -0.001, max: 0.001}},
				states: [{name: x, min: -1, max: 1}, {name: y, min: -1, max: 1}], controls: [{name: u, min: -1, max: 1}], disturbance: 0.001, safe: {where: [`+where+`]}}`),
			Summary: certificate.Summary{Status: certificate.Invariant},
			Home:    &certificate.Home{Move: coast, Loop: [][]float64{{0.6, 0.7}, {-0.7, 0.6}}, Stray: []float64{0.003, 0.003}, Slack: 0.1, Terms: 60},
		}
		if _, got := verdictOf(t, c, sound, sound, unsound); !says(got, "refuted: plan 3 leads") {
			t.Errorf("where %q: got %s", where, got)
		}
	}
}

// planGoesWrong simulates a plan under the disturbances of a report, and then the home's move.
func planGoesWrong(c *certificate.Certificate, plan *certificate.Plan, r Report) bool {
	p, e, x := c.Problem, c.Problem.Evaluator(), r.State
	for step, w := range r.Disturbances {
		var move certificate.Move
		if step < len(plan.Moves) {
			move = plan.Moves[step]
		} else {
			move = c.Home.Move
		}
		u := slices.Clone(move.Control)
		for i, limits := range p.Controls {
			for j := range x {
				u[i] += move.Gain[i][j] * (x[j] - move.State[j])
			}
			u[i] = interval{limits.Min, limits.Max}.nearest(u[i])
		}
		x = e.Step(x, u)
		for j := range x {
			x[j] += within(p.Disturbance[j]).nearest(w[j])
		}
	}
	inBox := slices.ContainsFunc(c.Boxes, func(b certificate.Box) bool { return box{b.Min, b.Max}.contains(box{x, x}) })
	return !e.Safe(x) || plan.Ends == certificate.InBoxes && !inBox
}

func TestAPlanCrossesTheSeam(t *testing.T) {
	c := pendulumHome(t)
	prover, err := NewProver(t.Context(), c, Options{})
	if err != nil {
		t.Fatal(err)
	}
	for start, want := range map[[2]float64]Verdict{{2.9, 1.5}: Proved, {-2.9, -1.5}: Proved, {-2.7, 0}: Proved, {math.Pi, 0}: Proved, {-2.4, 0}: Refuted, {0, 0}: Refuted} {
		if report, err := prover.Plan(t.Context(), &certificate.Plan{Start: start[:], Ends: certificate.AtHome}); err != nil || report.Verdict != want {
			t.Errorf("from %v: %+v, %v", start, report, err)
		}
	}
	c.Home.Terms = 2
	if prover, err = NewProver(t.Context(), c, Options{}); err != nil {
		t.Fatal(err)
	}
	if report, err := prover.Plan(t.Context(), &certificate.Plan{Start: c.Home.State, Ends: certificate.AtHome}); err != nil || report.Verdict != Undecided {
		t.Errorf("into a false home: %+v, %v", report, err)
	}
}

// A proof stops following a plan once it is home, so it must really be there. The
// plant is pushed off its loop beyond the home's set, and not within it.
func TestArrivalIsInTheHome(t *testing.T) {
	for _, disturbance := range []float64{0.0001, 0.005} {
		c := scalarHome(t)
		c.Problem.Model.Next["x"], c.Problem.Disturbance[0] = "2*x + u + clip(5*(x - 0.13), 0, 0.0099 - "+fmt.Sprint(disturbance)+")", disturbance
		c.Home = &certificate.Home{Move: move(0, 0, -2.9), Loop: [][]float64{{-0.9}}, Stray: []float64{0.01}, Slack: 0.1, Terms: 23}
		radius := 1.1 * 0.01 * (1 - math.Pow(0.9, 23)) / (1 - 0.9)
		if disturbance < 0.001 {
			c.Home.Gain[0][0], c.Home.Loop[0][0] = -1.1, 0.9
		}
		prover, err := NewProver(t.Context(), c, Options{})
		if err != nil {
			t.Fatal(err)
		}
		s := newMoveSearch(t.Context(), prover.plant)
		for x := -0.25; x < 0.25; x += 0.003 {
			outcome := s.decide(&planClaim{&certificate.Plan{Start: []float64{x}, Ends: certificate.AtHome}, prover}, 1)
			if outcome != holds || s.state[0].bounds.most() > radius*(1+1e-9) {
				t.Fatalf("from %v: outcome %d (%s) in %v, and the home's radius is %v", x, outcome, s.reason, s.state[0].bounds, radius)
			}
		}
	}
}

// In the plane, a zonotope's faces are along its generators, which gives its gauge exactly.
func TestGaugeAgreesWithFaces(t *testing.T) {
	prover, err := NewProver(t.Context(), pendulumHome(t), Options{})
	if err != nil {
		t.Fatal(err)
	}
	h, rng := prover.home, testkit.Rand(1)
	for range 200 {
		y, truth := make([]form, 2), 0.0
		for j := range y {
			y[j] = form{centre: 0.01 * rng.NormFloat64(), g: []float64{0.003 * rng.NormFloat64()}}
			y[j].measure()
		}
		for s := range h.generators[0] {
			a, b, support := h.generators[1][s], -h.generators[0][s], 0.0
			for k := range h.generators[0] {
				support += (1 + h.Slack) * math.Abs(a*h.generators[0][k]+b*h.generators[1][k])
			}
			truth = max(truth, (math.Abs(a*y[0].centre+b*y[1].centre)+math.Abs(a*y[0].g[0]+b*y[1].g[0]))/support)
		}
		if h.gauge().holds(y, truth*(1-1e-9), new(0)) || !h.gauge().holds(y, 3*truth, new(0)) {
			t.Fatalf("%+v has the gauge %v", y, truth)
		}
	}
}
