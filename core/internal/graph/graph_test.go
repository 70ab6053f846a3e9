package graph_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"corral/core/internal/graph"
	"corral/core/problem"
	"corral/internal/testkit"
	"corral/internal/testkit/precise"
)

func compile(t *testing.T, text string) (*graph.System, error) {
	t.Helper()
	file, err := problem.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	p, err := file.Resolve(nil)
	if err != nil {
		t.Fatal(err)
	}
	return graph.Compile(p)
}

func TestPointMatchesTheProblemAndItsDifferences(t *testing.T) {
	problems := []*problem.Problem{testkit.Example(t, "cartpole"), testkit.Example(t, "boat"), testkit.Example(t, "swing"), testkit.Example(t, "dubins")}
	for trial := range 40 {
		problems = append(problems, testkit.Resolve(t, precise.RandomProblem(testkit.Rand(trial))))
	}
	rng, compared := testkit.Rand(1), 0
	for _, p := range problems {
		s, err := graph.Compile(p)
		if err != nil {
			continue
		}
		compared++
		point, size := s.NewPoint(s.Step), s.Plant+s.Controls
		copy(point.Input, testkit.Uniform(rng, s.InputMin[:size], s.InputMax[:size]))
		z := slices.Clone(point.Input[:size])
		got, want := point.Eval(size), p.Step(z[:s.Plant], z[s.Plant:])
		for j := range z {
			moved := slices.Clone(z)
			moved[j] += 1e-8
			for i, v := range p.Step(moved[:s.Plant], moved[s.Plant:]) {
				slope := point.Derivative(j)[i]
				if math.Abs(s.Difference(i, got[i], want[i])) > 1e-9*(1+math.Abs(v)) || math.Abs(slope-(v-want[i])/1e-8) > 1e-3*(1+math.Abs(slope)+math.Abs(v)) {
					t.Fatalf("%+v at %v: state %d is %v with the slope %v by %d; want %v and %v", p.Model, z, i, got[i], slope, j, want[i], (v-want[i])/1e-8)
				}
			}
		}
	}
	if compared < 25 {
		t.Errorf("only %d problems compiled", compared)
	}
}

func TestLinearChainsFoldIntoOneNode(t *testing.T) {
	for name, want := range map[string]int{"pendulum": 4, "cartpole": 4} { // the input, two hidden layers, the output
		if s, err := graph.Compile(testkit.Example(t, name)); err != nil || len(s.Step.Nodes) != want {
			t.Errorf("%s: got %d nodes and %v", name, len(s.Step.Nodes), err)
		}
	}
}

func TestDomainsAreTestedOnTheSafeSet(t *testing.T) {
	for _, c := range []struct{ next, safe, want string }{
		{"x + 1/(x - 0.3)", "{}", "column 6: the divisor must not reach zero, but it can, near x = 0.3"},
		{"sqrt(x + u)", "{}", "column 1: the argument of sqrt must not fall below zero"},
		{"log(x + 1)", "{}", "log must stay above zero, but it can, near x = -1"},
		{"tan(2*y)", "{}", "odd multiple of pi/2, but it can, near y = -0.7854"},
		{"x + 0*(1/y)", "{}", "the divisor"},
		{"x + 1/(2 - 2)", "{}", "the divisor"},
		{"pow(x, y)", "{}", "the base of a power must stay above zero"},
		{"sqrt(x + 1) + sqrt(x^2 + y^2) + sqrt(1 - x^2) + sqrt(max(y, 0)) + 1/(2 + x*y) + 1/u", "{}", ""},
		{"1/(x^2 + y^2)", `{where: ["x^2 + y^2 >= 0.01"]}`, ""},
		{"1/(x^2 + y^2)", "{avoid: [{min: [-0.1, -0.1], max: [0.1, 0.1]}]}", ""},
		{"log(x - y)", "{halfspaces: [{a: [-1, 1], b: -0.1}]}", ""},
	} {
		_, err := compile(t, `{model: {form: equations, next: {x: "`+c.next+`", y: y}}, safe: `+c.safe+`,
			states: [{name: x, min: -1, max: 1}, {name: y, min: -1, max: 1}], controls: [{name: u, values: [-1, 1]}]}`)
		mistake, _ := errors.AsType[*problem.FieldError](err)
		if (err == nil) != (c.want == "") || err != nil && (mistake == nil || mistake.Field != "model.next.x" || !strings.Contains(mistake.Message, c.want)) {
			t.Errorf("%s: got %v, want %q", c.next, err, c.want)
		}
	}
}

func TestUnchangedIsExact(t *testing.T) {
	s, err := compile(t, `{model: {form: equations, derivative: {a: "u*cos(a)", b: v}, next: {c: c, d: "d*(1/3)*3", e: e}}, dt: 0.1, disturbance: [0, 0, 0, 0, 0.1],
		states: [{name: a, min: -1, max: 1}, {name: b, min: -1, max: 1}, {name: c, min: -1, max: 1}, {name: d, min: -1, max: 1}, {name: e, min: -1, max: 1}],
		controls: [{name: u, min: -1, max: 1}, {name: v, min: -1, max: 1}]}`)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		u    []float64
		want []bool
	}{
		{[]float64{0, 0}, []bool{true, true, true, false, false}},
		{[]float64{0, 1e-300}, []bool{true, false, true, false, false}},
		{[]float64{math.NaN(), 0}, []bool{false, true, true, false, false}},
	} {
		if got := s.Unchanged(c.u); !slices.Equal(got, c.want) {
			t.Errorf("under %v: got %v, want %v", c.u, got, c.want)
		}
	}
}
