package check

import (
	"strings"
	"testing"

	"corral/core/certificate"
	"corral/core/network"
	"corral/core/problem"
)

// Each case is a claim at the edge of being true, and a change that takes it over the edge.
func TestKeysOfVersionTwo(t *testing.T) {
	const x, xy = `states: [{name: x, min: -1, max: 1}]`, `states: [{name: x, min: -1, max: 1}, {name: y, min: -1, max: 1}]`
	next := func(equations string) string { return `model: {form: equations, next: {` + equations + `}}, ` }
	with := func(b certificate.Box, control ...float64) certificate.Box { b.Control = control; return b }
	type boxes = []certificate.Box
	for name, test := range map[string]struct {
		problem        string
		boxes          boxes
		from, to, want string
	}{
		"unchanged": {
			next(`x: "x + 0*sin(y)", y: y*exp(0)`) + xy, boxes{square(-1, -1, 1, 1)},
			"0*sin", "1e-9*sin", "refuted: none of the boxes",
		},
		"parked": {
			`dt: 0.1, model: {form: equations, derivative: {x: "u*cos(y)", y: "tan(u)/3"}}, controls: [{name: u, min: 0, max: 1}], ` + xy, boxes{with(square(-1, -1, 1, 1), 0)},
			"tan(u)", "tan(u + 1e-9)", "refuted: none of the boxes",
		},
		"terms that cancel": {
			next(`x: "(2*x + y/4 + u) - x - y*0.25 - 0.1", y: y`) + `controls: [{name: u, min: 0, max: 1}], ` + xy, boxes{with(square(-1, -1, 1, 1), 0.1)},
			"0.25", "0.2500001", "refuted: none of the boxes",
		},
		"terms that cancel once multiplied out": {
			next(`x: "x + 3*(y + u) - 3*y - 3*u", y: "0.75*(y + x) + 0.25*y - 0.75*x"`) + `controls: [{name: u, min: 0, max: 1}], ` + xy, boxes{with(square(-1, -1, 1, 1), 0.1)},
			"- 3*y", "- 3.0000001*y", "refuted: none of the boxes",
		},
		"controls that balance": {
			next(`x: "x + 3*(u - v)"`) + `controls: [{name: u, min: 0, max: 1}, {name: v, min: 0, max: 1}], ` + x, boxes{segment(-1, 1, 0.1, 0.1)},
			"- v", "- 1.0000001*v", "refuted: none of the boxes",
		},
		"a quotient at the edge of a root": {next(`x: "sqrt(1 - (x/0.75)^2)/2"`) + x, boxes{segment(-0.75, 0.75)}, "0.75)", "0.7499999999999999)", "undecided: undefined"},
		"a change too small to see":        {next(`x: x + 0`) + x, boxes{segment(-1, 1)}, "+ 0", "+ 1e-30", "undecided"},
		"rk4": { // one step multiplies by 1 - h + h²/2 - h³/6 + h⁴/24, which is 1 at h = 2.78529
			`dt: 2.785, model: {form: equations, derivative: {x: -x}}, ` + x, boxes{segment(-1, 1)}, "2.785", "2.786", "refuted",
		},
		"euler": {`dt: 1.999, model: {form: equations, integrator: euler, derivative: {x: -x}}, ` + x, boxes{segment(-0.5, 0.5)}, "1.999", "2.001", "refuted"},
		"next stands still": {
			`dt: 1, model: {form: equations, let: {v: y}, derivative: {x: v - x}, next: {y: -y}}, ` + xy, boxes{square(-0.5, -0.49, 0.5, 0.49)}, "v: y", "v: 1.03*y", "refuted",
		},
		"root":    {next(`x: "0*sqrt(x + 0.5)"`) + x, boxes{segment(-0.5, 0.5)}, "0.5)", "0.4999)", "undecided: undefined"},
		"pole":    {next(`x: "0/(x - 0.6)"`) + x, boxes{segment(-0.5, 0.5)}, "0.6", "0.3", "undecided: undefined"},
		"0 - 0":   {next(`x: "log(x + 1) - log(x + 1)"`) + x, boxes{segment(-0.5, 0.5)}, "+ 1", "+ 0.5", "undecided: undefined"},
		"clipped": {next(`x: "clip(3*x, -0.3, min(0.3, 2 + x))"`) + x, boxes{segment(-0.3, 0.3)}, "min(0.3", "min(0.3001", "refuted"},
		"parameter": {
			`parameters: {k: {min: 0, max: 1}}, ` + next(`x: "3.99*k*(1 - k)*x"`) + x, boxes{segment(-0.5, 0.5)}, "3.99", "4.01", "refuted",
		},
		"parameter changes between steps": {
			`hold: 2, parameters: {k: {min: -0.25, max: 0.25}}, ` + next(`x: "k - x/2"`) + x, boxes{segment(-0.51, 0.51)}, "x/2", "x/1.9", "refuted: at step 2",
		},
		"where": {next(`x: 0, y: 0`) + `safe: {where: ["x^2 + y^2 <= 0.5"]}, ` + xy, boxes{square(-0.5, -0.5, 0.5, 0.5)}, "<= 0.5", "<= 0.4999", "refuted: safe.where[0]"},
		"where has a hole": {
			next(`x: 0`) + `safe: {where: ["abs(x - 0.6) >= 1e-9"]}, ` + x, boxes{segment(-0.5, 0.5)}, "0.6", "0.3", "refuted: safe.where[0]",
		},
		"where for all parameters": {
			`parameters: {k: {min: 0.5, max: 0.7}}, ` + next(`x: 0`) + `safe: {where: ["x <= k"]}, ` + x, boxes{segment(-0.5, 0.5)}, "min: 0.5", "min: 0.499", "refuted: safe.where[0]",
		},
		"where undefined": {next(`x: 0`) + `safe: {where: ["sqrt(x + 0.5) >= 0"]}, ` + x, boxes{segment(-0.5, 0.5)}, "0.5)", "0.4)", "undecided"},
		"where within a hold": {
			`hold: 2, ` + next(`x: -x`) + `safe: {where: ["x >= -0.5"]}, ` + x, boxes{segment(0.25, 0.5)}, "-0.5", "-0.49", "refuted: at step 1",
		},
		"values": {
			next(`x: u`) + `controls: [{name: u, values: [-1, 0.25, 1]}], ` + x, boxes{segment(-0.5, 0.5, 0.25)}, "0.25", "0.26", "refuted: one of its values",
		},
		"wrap": {
			next(`x: "x/8 + 7"`) + `states: [{name: x, min: -1, max: 1, wrap: true}]`, boxes{segment(-1, -0.8), segment(0.8, 1)}, "+ 7", "+ 7.1", "refuted: none of the boxes",
		},
		"the seam is both ends": {
			next(`x: 0.9`) + `states: [{name: x, min: -1, max: 1, wrap: true}]`, boxes{segment(0.5, 1)}, "0.9", "1", "undecided",
		},
		"wrap within a hold": { // 0.5 → 1.25, which is -0.75 → 0.625
			`hold: 2, ` + next(`x: "1 + x/2"`) + `states: [{name: x, min: -1, max: 1, wrap: true}]`, boxes{segment(0.5, 0.75)}, "min: -1", "min: -0.5", "refuted: at step 2",
		},
		"noise at the end":   {next(`x: x/2`) + `measurement_error: [0.125], ` + x, boxes{segment(-0.375, 0.375)}, "0.125", "0.126", "refuted: none of the boxes"},
		"noise at the start": {next(`x: 0`) + `measurement_error: [0.25], ` + x, boxes{segment(-0.75, 0.75)}, "0.25", "0.251", "refuted: at step 0"},
		"delay": {
			next(`x: u`) + `delay: 1, controls: [{name: u, min: -1, max: 1}], ` + x, boxes{with(square(-0.5, -0.5, 0.5, 0.5), 0)}, "x: u", "x: 1.01*u", "refuted: none of the boxes",
		},
		"the control is remembered": {
			next(`x: 0`) + `delay: 1, controls: [{name: u, min: -1, max: 1}], ` + x, boxes{with(square(-0.5, -0.5, 0.5, 0.5), 0.5)}, "min: -1, max: 1}], s", "min: -0.4, max: 1}], s", "refuted",
		},
		"rate": {
			next(`x: u`) + `dt: 0.25, hold: 2, controls: [{name: u, min: -1, max: 1, rate: 1.5}], ` + x, boxes{with(square(-0.5, -0.5, 0.5, 0.5), 0.25)}, "1.5", "1.499", "refuted: its rate allows",
		},
		"segments over an obstacle": {
			next(`x: -x`) + `safe: {segments: false, avoid: [{min: [0.1], max: [0.100001]}]}, ` + x, boxes{segment(-0.5, -0.25), segment(0.25, 0.5)}, "false", "true", "refuted: on the way to step 1",
		},
		"segments past a disc": { // a quarter turn, whose chords keep 0.5/√2 from the centre
			next(`x: -y, y: x`) + `safe: {segments: true, where: ["x^2 + y^2 >= 0.124"]}, ` + xy,
			boxes{square(0.5, -0.1, 0.7, 0.1), square(-0.1, 0.5, 0.1, 0.7), square(-0.7, -0.1, -0.5, 0.1), square(-0.1, -0.7, 0.1, -0.5)}, "0.124", "0.126", "refuted: on the way",
		},
		"segments that fan out": {
			next(`x: -x, y: -y`) + `safe: {segments: true, avoid: [{min: [0.31, 0.25], max: [0.32, 0.3]}]}, ` + xy,
			boxes{square(-0.5, 0.5, 0.5, 0.7), square(-0.5, -0.7, 0.5, -0.5)}, "0.31", "0.29", "refuted: on the way",
		},
		"segments round a wrapped axis": {
			next(`x: 0.5 + 0`) + `safe: {segments: true, avoid: [{min: [-0.5], max: [-0.4]}]}, states: [{name: x, min: -1, max: 1, wrap: true}]`, boxes{segment(0.25, 0.75)}, "+ 0", "+ 2", "refuted: on the way",
		},
	} {
		t.Run(name, func(t *testing.T) {
			for text, want := range map[string]string{test.problem: "proved", strings.ReplaceAll(test.problem, test.from, test.to): test.want} {
				if _, got := verdictOf(t, summarised(t, parse(t, "{"+text+"}"), test.boxes...)); !says(got, want) {
					t.Errorf("%s: got %s, want %s", text, got, want)
				}
			}
		})
	}
}

func summarised(t testing.TB, p *problem.Problem, boxes ...certificate.Box) *certificate.Certificate {
	share := (&Prover{plant: lowered(t, p), boxes: boxes}).share()
	return &certificate.Certificate{Problem: p, Boxes: boxes, Summary: certificate.Summary{Status: certificate.Invariant, Share: share}}
}

// The members lead to either of two boxes, and their mean to neither.
func TestEachMemberOfAnEnsembleCounts(t *testing.T) {
	for _, test := range []struct {
		last float64
		want string
	}{{0.6, "proved"}, {0.2, "refuted"}} {
		var e problem.Ensemble
		for _, bias := range []float64{-0.6, 0.6, test.last} {
			e.Members = append(e.Members, &network.Network{Layers: []network.Layer{{Weights: [][]float64{{0.1}}, Bias: []float64{bias}, Activation: network.Linear}}})
		}
		p := &problem.Problem{Networks: map[string]problem.Ensemble{"net": e}, States: []problem.Variable{{Min: -1, Max: 1}}}
		report, got := verdictOf(t, summarised(t, p, segment(-0.7, -0.5), segment(0.5, 0.7)))
		if !says(got, test.want) || report.Verdict == Refuted && report.Choices[0] != (Choice{1, "net", 2}) {
			t.Errorf("got %+v, want %s", report, test.want)
		}
	}
}
