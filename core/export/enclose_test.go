package export

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"

	"corral/core/certificate"
	"corral/core/cis"
	"corral/core/internal/op"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

// enclosed returns the corners of what a header's enclosure makes of each box,
// which is a centre and a radius. A change, unless nil, is made to the program first.
func enclosed(t *testing.T, c *cis.Certificate, boxes [][]float64, change func(*program)) (corners [][]float64) {
	t.Helper()
	p, err := newProgram(c)
	if err != nil {
		t.Fatal(err)
	}
	if change != nil {
		change(p)
	}
	dir, header := t.TempDir(), new(strings.Builder)
	if err := templates().ExecuteTemplate(header, "header.h.tmpl", p); err != nil {
		t.Fatal(err)
	}
	write(t, dir, "corral.h", header.String())
	program := compile(t, dir, "enclose.c", fmt.Sprint("-DSECOND_ORDER=", bit(p.Squares())))
	input, _ := binary.Append(nil, binary.NativeEndian, slices.Concat(boxes...))
	program.Stdin = bytes.NewReader(input)
	numbers := make([]float64, len(boxes)*len(boxes[0]))
	if err := binary.Read(strings.NewReader(run(t, program)), binary.NativeEndian, numbers); err != nil {
		t.Fatal(err)
	}
	return slices.Collect(slices.Chunk(numbers, len(boxes[0])))
}

// everyOp returns a problem with a state for each op of the table, which comes
// from a network with that activation twice, and states for what only equations have.
func everyOp(t *testing.T) *problem.Problem {
	rng := testkit.Rand(1)
	p := &problem.Problem{Networks: map[string]problem.Ensemble{}, Parameters: map[string]problem.Parameter{"k": {Min: 0.9, Max: 1.1}}}
	p.Model = problem.Model{Form: problem.Equations, Next: map[string]string{
		"a": "k*a*b/(2 + b) + pow(a + 2, 1.5) + b^3", "b": "atan2(a, b) + clip(a, -0.5, b) + either(a, b)[0]",
	}}
	p.Networks["either"] = problem.Ensemble{Members: []*network.Network{testkit.RandomNetwork(rng, network.Tanh, 2, 3, 1), testkit.RandomNetwork(rng, network.LeakyReLU, 2, 3, 1)}}
	names := []string{"a", "b"}
	for _, o := range op.All() {
		name, net := "by_"+o.Name, testkit.RandomNetwork(rng, network.Activation(o.Name), 2, 3, 3, 1)
		for _, layer := range net.Layers[:2] {
			for j, row := range layer.Weights {
				if layer.Bias[j] *= 10; !o.Tame() { // keep to the domain
					layer.Bias[j] = 0.8
					for i := range row {
						row[i] /= 30
					}
				}
			}
		}
		p.Networks[name], p.Model.Next[name] = problem.Ensemble{Members: []*network.Network{net}}, name+"(2*a, 2*b)[0]"
		names = append(names, name)
	}
	for _, name := range names {
		p.States = append(p.States, problem.Variable{Name: name, Min: -1, Max: 1})
	}
	return testkit.Resolve(t, p)
}

func TestEnclosureHoldsEveryOp(t *testing.T) {
	p := everyOp(t)
	rng, n, model, choices := testkit.Rand(2), len(p.States), p.Evaluator(), p.Extremes()[1:]
	boxes := make([][]float64, 60)
	for k := range boxes {
		radius := []float64{1e-3, 0.03, 0.15, 0.5}[k%4]
		boxes[k] = make([]float64, 2*n)
		copy(boxes[k], testkit.Uniform(rng, []float64{radius - 1, radius - 1}, []float64{1 - radius, 1 - radius}))
		boxes[k][n], boxes[k][n+1] = radius, radius*rng.Float64()
	}
	for name, summary := range map[string]cis.Summary{"first order": {}, "second order": {PlannedShare: new(certificate.Estimate)}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rng := testkit.Rand(3)
			for k, corners := range enclosed(t, &cis.Certificate{Problem: p, Summary: summary}, boxes, nil) {
				for sample := range 40 {
					x := slices.Clone(boxes[k][:n])
					for i := range 2 {
						x[i] += boxes[k][n+i] * min(max(3*rng.Float64()-1.5, -1), 1)
					}
					for i, v := range model.StepWith(x, nil, choices[sample%len(choices)]) {
						// On a narrow box the range is narrow too, but for those with something uncertain.
						if lo, hi := corners[i], corners[n+i]; !(lo <= v && v <= hi) || k%4 == 0 && i >= 2 && hi-lo > 0.1 {
							t.Fatalf("%s is %v at %v, and its range is %v to %v", p.States[i].Name, v, x[:2], lo, hi)
						}
					}
				}
			}
		})
	}
}

// A long sum of terms just below half an ulp of its first loses them all. The
// bound on rounding must cover that, and a thousandth of it must not.
func TestRoundingIsBoundedAndNotByFar(t *testing.T) {
	t.Parallel()
	const terms, small = 400, 0x1.fp-54
	hidden := network.Layer{Activation: network.ReLU, Weights: slices.Repeat([][]float64{{1}}, terms+2), Bias: make([]float64, terms+2)}
	weights := slices.Concat([]float64{1}, slices.Repeat([]float64{small}, terms), []float64{-1})
	net := &network.Network{Layers: []network.Layer{hidden, {Activation: network.Linear, Weights: [][]float64{weights}, Bias: []float64{0}}}}
	c := &cis.Certificate{Problem: testkit.Resolve(t, &problem.Problem{Network: net, States: []problem.Variable{{Min: -1, Max: 1}}})}
	exact := new(big.Rat).Mul(big.NewRat(terms, 1), new(big.Rat).SetFloat64(small))
	holds := func(scale float64) bool {
		corners := enclosed(t, c, [][]float64{{1, 0}}, func(p *program) {
			for _, row := range p.Drifts {
				row[0] *= scale
			}
		})[0]
		return new(big.Rat).SetFloat64(corners[0]).Cmp(exact) <= 0 && exact.Cmp(new(big.Rat).SetFloat64(corners[1])) <= 0
	}
	if whole, thousandth := holds(1), holds(1e-3); !whole || thousandth {
		t.Errorf("the bound holds the exact value: %v; a thousandth of it does: %v", whole, thousandth)
	}
}
