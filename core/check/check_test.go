package check

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"corral/core/certificate"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

// linearPlant is x⁺ = weights·[x; u] on [-1, 1]ⁿ, with controls in [-1, 1].
func linearPlant(weights [][]float64, boxes ...certificate.Box) *certificate.Certificate {
	n, variable := len(weights), []problem.Variable{{Min: -1, Max: 1}}
	return &certificate.Certificate{Boxes: boxes, Problem: &problem.Problem{
		Network:  &network.Network{Layers: []network.Layer{{Weights: weights, Bias: make([]float64, n), Activation: network.Linear}}},
		States:   slices.Repeat(variable, n),
		Controls: slices.Repeat(variable, len(weights[0])-n),
	}}
}

func segment(lo, hi float64, control ...float64) certificate.Box {
	return certificate.Box{Min: []float64{lo}, Max: []float64{hi}, Control: control}
}

func square(x0, y0, x1, y1 float64) certificate.Box {
	return certificate.Box{Min: []float64{x0, y0}, Max: []float64{x1, y1}}
}

// doubling is x⁺ = 2x + u + w with |w| ≤ ¼. Its set is the largest, so it has no margin.
func doubling() *certificate.Certificate {
	c := linearPlant([][]float64{{2, 1}}, segment(-0.75, -0.25, 1), segment(-0.25, 0.25, 0), segment(0.25, 0.75, -1))
	c.Problem.Disturbance = []float64{0.25}
	return c
}

// turning rotates a diamond of five squares by 45° and shrinks it. The images'
// bounding boxes stick out of the set where the images do not.
func turning() *certificate.Certificate {
	const a, b = 0.3, 0.9
	return linearPlant([][]float64{{0.24, -0.24}, {0.24, 0.24}},
		square(-a, -a, a, a), square(a, -a, b, a), square(-b, -a, -a, a), square(-a, a, a, b), square(-a, -b, a, -a))
}

// hopping is x⁺ = -x/2 + w, held twice: [½, 1] goes to [-½, -¼] and then to [⅛, ¼].
func hopping() *certificate.Certificate {
	c := linearPlant([][]float64{{-0.5}}, segment(-0.1, 0.3), segment(0.5, 1))
	c.Problem.Hold, c.Problem.Disturbance = 2, []float64{0.01}
	return c
}

// addSpike adds to the first output a spike of the given height where
// direction·input is within width of at. It is exactly 0 elsewhere if width is
// a power of two and at is a multiple of it.
func addSpike(net *network.Network, direction []float64, at, width, height float64) {
	last, n := len(net.Layers), net.Outputs()
	sum := network.Layer{Bias: make([]float64, n), Activation: network.Linear, From: []int{last + 1, last}}
	for j := range n {
		sum.Weights = append(sum.Weights, make([]float64, 3+n))
		sum.Weights[j][3+j] = 1
	}
	copy(sum.Weights[0], []float64{height / width, -2 * height / width, height / width})
	net.Layers = append(net.Layers, network.Layer{
		Weights: [][]float64{direction, direction, direction}, Bias: []float64{width - at, -at, -width - at},
		Activation: network.ReLU, From: []int{0},
	}, sum)
}

// decide checks c with a summary that agrees with its boxes, and replays a refutation.
func decide(t *testing.T, c *certificate.Certificate, opts Options) Report {
	t.Helper()
	p, err := c.Problem.Resolve()
	if err != nil {
		t.Fatal(err)
	}
	if c.Summary = (certificate.Summary{Status: certificate.Empty}); len(c.Boxes) > 0 {
		c.Summary = certificate.Summary{Status: certificate.Invariant, Share: (&Prover{plant: lowered(t, p), boxes: c.Boxes}).share()}
	}
	report, err := Certificate(t.Context(), c, opts)
	if err != nil {
		t.Fatal(err)
	}
	if report.Verdict == Refuted {
		if b := c.Boxes[report.Box]; !(box{b.Min, b.Max}).contains(box{report.State, report.State}) {
			t.Errorf("the state is not in its box: %+v", report)
		}
	}
	if strings.Contains(report.Reason, "leads") && !goesWrong(p, c.Boxes, c.Boxes[report.Box].Control, report.State, report.Disturbances) {
		t.Errorf("the refutation does not replay: %+v", report)
	}
	return report
}

// goesWrong simulates one hold.
func goesWrong(p *problem.Problem, boxes []certificate.Box, u, x []float64, disturbances [][]float64) bool {
	in := func(lo, hi []float64) bool { return box{lo, hi}.contains(box{x, x}) }
	for step := range p.Hold {
		x = p.Step(x, u)
		for j := 0; step < len(disturbances) && j < len(x); j++ {
			x[j] += min(max(disturbances[step][j], -p.Disturbance[j]), p.Disturbance[j])
		}
		if !in(p.Safe.Min, p.Safe.Max) ||
			slices.ContainsFunc(p.Safe.Halfspaces, func(h problem.Halfspace) bool { return violates(x, h) }) ||
			slices.ContainsFunc(p.Safe.Avoid, func(b problem.Box) bool { return in(b.Min, b.Max) }) {
			return true
		}
	}
	return !slices.ContainsFunc(boxes, func(b certificate.Box) bool { return in(b.Min, b.Max) })
}

func TestVerdicts(t *testing.T) {
	type cert = *certificate.Certificate
	avoid := func(lo, hi float64) func(cert) {
		return func(c cert) { c.Problem.Safe.Avoid = []problem.Box{{Min: []float64{lo}, Max: []float64{hi}}} }
	}
	cut := func(b float64, a ...float64) func(cert) {
		return func(c cert) { c.Problem.Safe.Halfspaces = []problem.Halfspace{{A: a, B: b}} }
	}
	same := func(cert) {}
	for name, test := range map[string]struct {
		base   func() cert
		change func(cert)
		want   string
	}{
		"no margin":         {doubling, same, "proved"},
		"needs bisection":   {turning, same, "proved"},
		"out and back":      {hopping, same, "proved"},
		"no boxes":          {doubling, func(c cert) { c.Boxes = nil }, "proved"},
		"removed box":       {doubling, func(c cert) { c.Boxes = c.Boxes[1:] }, "in none of the boxes"},
		"hairline gap":      {doubling, func(c cert) { c.Boxes[1].Max[0] -= 1e-13 }, "in none of the boxes"},
		"wrong control":     {doubling, func(c cert) { c.Boxes[2].Control[0] += 1e-13 }, "boxes[2] leads"},
		"more disturbance":  {doubling, func(c cert) { c.Problem.Disturbance[0] += 1e-13 }, "boxes[0] leads"},
		"control past U":    {doubling, func(c cert) { c.Boxes[0].Control[0] = up(1) }, "outside its range"},
		"overlap":           {doubling, func(c cert) { c.Boxes[1].Max[0] = up(0.25) }, "boxes[1] overlaps boxes[2]"},
		"box given twice":   {turning, func(c cert) { c.Boxes = append(c.Boxes, c.Boxes[3]) }, "boxes[3] overlaps boxes[5]"},
		"past the safe box": {doubling, func(c cert) { c.Problem.Safe.Max = []float64{down(0.75)} }, "outside the safe box"},
		"touching obstacle": {doubling, avoid(0.75, 1), "proved"},
		"tiny obstacle":     {doubling, avoid(0.5, up(0.5)), "boxes[2] overlaps safe.avoid[0]"},
		"corner on a plane": {turning, cut(0.45, 0.5, 0), "proved"},
		// In float64, 0.9 + 0.3 rounds down to 1.2.
		"corner past a plane":  {turning, cut(1.2, 1, 1), "boxes[1] reaches outside safe.halfspaces[0]"},
		"obstacle on the way":  {hopping, avoid(-0.4, -0.4+1e-12), "at step 1"},
		"halfspace on the way": {hopping, cut(0.505, -1), "outside safe.halfspaces[0]"},
		"edge on the way":      {hopping, func(c cert) { c.Problem.Safe.Min = []float64{-0.505} }, "at step 1"},
		"disturbed twice":      {hopping, func(c cert) { c.Problem.Disturbance[0] = 0.034 }, "at step 2"},
		"oblique spike": {turning, func(c cert) {
			addSpike(c.Problem.Network, []float64{0.6, 0.8}, 0.6875, 0x1p-36, 2)
		}, "boxes[1] leads"},
		"harmless spike": {hopping, func(c cert) { addSpike(c.Problem.Network, []float64{1}, 0.71875, 0x1p-30, 0.01) }, "proved"},
		"overflow": {doubling, func(c cert) {
			huge := network.Layer{Weights: [][]float64{{1e300}, {1e300}}, Bias: []float64{1e308, 1e308}, Activation: network.Linear}
			c.Problem.Network.Layers = append(c.Problem.Network.Layers, huge,
				network.Layer{Weights: [][]float64{{1e300, -1e300}}, Bias: []float64{5}, Activation: network.ReLU})
		}, "undecided"},
		"inexact tie": {hopping, func(c cert) {
			c.Problem.Network.Layers = slices.Concat(linearPlant([][]float64{{0.1}}).Problem.Network.Layers, linearPlant([][]float64{{10}}).Problem.Network.Layers)
			c.Boxes, c.Problem.Disturbance = []certificate.Box{segment(0, 1)}, nil
		}, "undecided: the control of boxes[0] may lead at step 1 to a state that is outside the safe box, and no bisection"},
	} {
		t.Run(name, func(t *testing.T) {
			c := test.base()
			test.change(c)
			report := decide(t, c, Options{})
			if got := string(report.Verdict) + ": " + report.Reason; !strings.Contains(got, test.want) {
				t.Errorf("got %s, want %s", got, test.want)
			}
			if alone := decide(t, c, Options{Threads: 1}); !reflect.DeepEqual(alone, report) {
				t.Errorf("one thread gives %+v, and all give %+v", alone, report)
			}
		})
	}
}

func TestHalfspaceTiesAreExact(t *testing.T) {
	x, a := []float64{0.3, 0.3}, []float64{0.1, -0.1}
	if violates(x, problem.Halfspace{A: a}) || !violates(x, problem.Halfspace{A: a, B: down(0)}) {
		t.Error("0.1·0.3 - 0.1·0.3 is not taken as 0")
	}
}

func TestBudget(t *testing.T) {
	c := linearPlant([][]float64{{0.5, 0}, {0, 0.5}}, square(-1, -1, 1, 1))
	addSpike(c.Problem.Network, []float64{0.6, 0.8}, 0.25, 0x1p-6, 0.1)
	if report := decide(t, c, Options{Budget: 1}); report.Verdict != Undecided || !strings.Contains(report.Reason, "budget") {
		t.Errorf("%+v", report)
	}
	if report := decide(t, c, Options{}); report.Verdict != Proved {
		t.Errorf("%+v", report)
	}
}

func TestSummaryIsNotTrusted(t *testing.T) {
	for _, test := range []struct {
		summary certificate.Summary
		want    Verdict
	}{
		{certificate.Summary{Status: certificate.Invariant, Share: 0.7504, OuterShare: new(0.75)}, Proved},
		{certificate.Summary{Status: certificate.Invariant, Share: 0.76}, Refuted},
		{certificate.Summary{Status: certificate.Invariant, Share: math.NaN()}, Refuted},
		{certificate.Summary{Status: certificate.Empty, Share: 0.75}, Refuted},
		{certificate.Summary{Status: certificate.Invariant, Share: 0.75, OuterShare: new(0.7)}, Refuted},
	} {
		c := doubling()
		c.Summary = test.summary
		if report, err := Certificate(t.Context(), c, Options{}); err != nil || report.Verdict != test.want || report.Share != 0.75 {
			t.Errorf("%+v: %+v, %v", test.summary, report, err)
		}
	}
}

func TestMalformedIsAnError(t *testing.T) {
	for _, b := range []certificate.Box{segment(0, 0, 0), segment(1, 0, 0), segment(0, 1), segment(math.NaN(), 1, 0), segment(0, 1, math.NaN()), square(0, 0, 1, 1)} {
		if report, err := Certificate(t.Context(), linearPlant([][]float64{{0, 0}}, b), Options{}); err == nil {
			t.Errorf("%v: %+v", b, report)
		}
	}
	if _, err := Certificate(t.Context(), new(certificate.Certificate), Options{}); err == nil {
		t.Error("a certificate without a problem was taken")
	}
}

func TestCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if report, err := Certificate(ctx, doubling(), Options{}); !errors.Is(err, context.Canceled) || report.Verdict != "" {
		t.Errorf("%+v, %v", report, err)
	}
}

func TestAPanicReachesTheCaller(t *testing.T) {
	defer func() {
		if cause, _ := recover().(string); !strings.HasPrefix(cause, "broken") {
			t.Errorf("recovered %q", cause)
		}
	}()
	var g group
	g.Go(func() { panic("broken") })
	g.Wait()
}

func lowered(t testing.TB, p *problem.Problem) *plant {
	t.Helper()
	k, err := newPlant(testkit.Resolve(t, p))
	if err != nil {
		t.Fatal(err)
	}
	return k
}
