package precise

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

// Activations lists every activation. Those from sqrt on are undefined somewhere.
var Activations = []network.Activation{
	"relu", "leaky_relu", "tanh", "sigmoid", "silu", "gelu", "gelu_tanh", "elu", "softplus", "sin", "cos", "exp", "square", "abs", "atan", "linear",
	"sqrt", "reciprocal", "log", "tan",
}

func pick[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

// RandomProblem returns a problem that is yet to be resolved. It has 1 to 3
// states x1, … and 1 or 2 controls u1, … in [-1, 1], equations with every
// function, a let, parameters, a scaled ensemble and a condition. About one in
// five is undefined somewhere.
func RandomProblem(rng *rand.Rand) *problem.Problem {
	p := &problem.Problem{
		DT:         pick(rng, 0.05, 0.3),
		Parameters: map[string]problem.Parameter{"fixed": {Min: 0.7, Max: 0.7}, "loose": {Min: 0.9, Max: 0.9 + pick(rng, 0.01, 0.3)}},
		Networks:   map[string]problem.Ensemble{"net": randomEnsemble(rng)},
		Model:      problem.Model{Form: problem.Equations, Integrator: pick(rng, problem.RK4, problem.Euler), Next: map[string]string{}, Derivative: map[string]string{}},
	}
	names := []string{"fixed", "loose", "dt", "pi"}
	declare := func(prefix string, count int) (list []problem.Variable) {
		for i := range count {
			list = append(list, problem.Variable{Name: fmt.Sprint(prefix, i+1), Min: -1, Max: 1})
			names = append(names, slices.Repeat([]string{list[i].Name}, 3)...)
		}
		return list
	}
	p.States = declare("x", 1+rng.IntN(3))
	p.Safe.Where = []string{RandomExpression(rng, 2, names) + pick(rng, " <= 1.5", " >= -1.5")}
	p.Controls = declare("u", 1+rng.IntN(2))
	p.Model.Let = map[string]string{"part": RandomExpression(rng, 2, names)}
	for _, x := range p.States {
		pick(rng, p.Model.Next, p.Model.Derivative)[x.Name] = RandomExpression(rng, 1+rng.IntN(3), append(names, "part", "part"))
	}
	return p
}

func randomEnsemble(rng *rand.Rand) problem.Ensemble {
	e := problem.Ensemble{Scaling: pick(rng, nil, &problem.Scaling{
		Input:  &problem.Scale{Mean: []float64{0.1, -0.2}, Std: []float64{0.7, 3}},
		Output: &problem.Scale{Min: []float64{-0.1, 0.2}, Max: []float64{0.7, 0.3}},
	})}
	activations := Activations[:slices.Index(Activations, network.Sqrt)]
	for range pick(rng, 1, 3) {
		net := testkit.RandomNetwork(rng, pick(rng, activations...), 2, 3, 3, 2)
		net.Layers[1].Times = rng.IntN(2)
		e.Members = append(e.Members, net)
	}
	return e
}

// RandomExpression returns an expression of the given depth in the names, which
// may call a network net of two inputs and outputs.
func RandomExpression(rng *rand.Rand, depth int, names []string) string {
	if depth == 0 {
		return pick(rng, pick(rng, names...), pick(rng, names...), pick(rng, names...), fmt.Sprintf("(%.2f)", rng.NormFloat64()))
	}
	format := pick(rng,
		"(%[1]s + %[2]s)", "(%[1]s - %[2]s)", "(%[1]s * %[2]s)", "(%[1]s * %[2]s)", "(-%[1]s * %[1]s)", "(%[1]s / (2 + sin(%[2]s)))", "(%[1]s / 3)",
		"sin(%[1]s)", "cos(%[1]s)", "sin(20 * %[1]s)", "cos(9 * %[1]s + 1e6)", "tan(tanh(%[1]s))", "atan(3 * %[1]s)", "atan2(%[1]s, %[2]s)",
		"exp(-abs(%[1]s))", "log(0.1 + pow(%[1]s, 2))", "sqrt(abs(%[1]s))", "tanh(2 * %[1]s)", "abs(%[1]s)", "pow(%[1]s, 3)",
		"pow(1 + abs(%[1]s), -1.5)", "pow(abs(%[1]s), 1/3)", "pow(2 + cos(%[1]s), %[2]s)", "min(%[1]s, %[2]s)", "max(%[1]s, %[2]s)",
		"clip(%[1]s, -0.3, 0.5)", "clip(%[1]s, %[2]s, 0.5)", "net(%[1]s, %[2]s)[0]", "(net(%[1]s, %[2]s)[1] - net(%[1]s, %[2]s)[0])",
		pick(rng, "(%[1]s / %[2]s)", "log(%[1]s)", "sqrt(%[1]s)", "tan(3 * %[1]s)", "pow(%[1]s, -2)"),
	)
	return fmt.Sprintf(format, RandomExpression(rng, depth-1, names), RandomExpression(rng, rng.IntN(depth), names))
}

// RandomChoice returns a member of each ensemble, and for each parameter an end
// of its range or a value within.
func RandomChoice(rng *rand.Rand, p *problem.Problem) problem.Choice {
	c := problem.Choice{Parameters: map[string]float64{}, Members: map[string]int{}}
	share, member := pick(rng, 0, 1, rng.Float64()), rng.IntN(60)
	for name, v := range p.Parameters {
		c.Parameters[name] = min(v.Min+share*(v.Max-v.Min), v.Max)
	}
	for name, e := range p.Networks {
		c.Members[name] = member % len(e.Members)
	}
	return c
}
