package check

import (
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"corral/core/internal/expr"
	"corral/core/internal/op"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
	"corral/internal/testkit/precise"
)

// excludes is false for an interval that is not finite, which claims nothing.
func (a interval) excludes(x *big.Float) bool { return a.finite() && !precise.Between(a.lo, x, a.hi) }

// wild returns numbers of every magnitude, from underflow to overflow.
func wild(rng *rand.Rand) float64 {
	return math.Ldexp(2*rng.Float64()-1, []int{rng.IntN(8) - 4, rng.IntN(120) - 60, rng.IntN(2100) - 1076}[rng.IntN(3)])
}

// A sample is a function with its oracle.
type sample struct {
	name string
	*function
	truth func(*big.Float) *big.Float
}

func samples(t *testing.T) (all []sample) {
	for _, name := range precise.Activations {
		f, err := activation(&network.Layer{Activation: name, Slope: -1.3})
		if err != nil {
			t.Fatal(err)
		} else if f != nil {
			all = append(all, sample{string(name), f, func(x *big.Float) *big.Float { return precise.Call(string(name), x, precise.Of(-1.3)) }})
		}
	}
	for _, c := range []float64{0, 3, 4, 11, -2, -3, 0.3, 2.5, 4.5, -0.5} {
		all = append(all, sample{fmt.Sprint("pow ", c), power(point(c)), func(x *big.Float) *big.Float { return precise.Call("pow", x, precise.Of(c)) }})
	}
	third := precise.Call("/", precise.Of(1), precise.Of(3))
	return append(all,
		sample{"pow 1/3", power(quotient(1, 3)), func(x *big.Float) *big.Float { return precise.Call("pow", x, third) }},
		sample{"clip", saturation(interval{-0.3, 2}), func(x *big.Float) *big.Float { return precise.Call("clip", x, precise.Of(-0.3), precise.Of(2)) }})
}

func TestRoundingIsOutward(t *testing.T) {
	rng := testkit.Rand(2)
	exact := func(x float64) *big.Float { return big.NewFloat(x).SetPrec(2400) }
	for range 10000 {
		a, b := wild(rng), wild(rng)
		if sum := addUp(a, b); !(sum > math.Inf(-1)) || (interval{down(sum), sum}).excludes(exact(0).Add(exact(a), exact(b))) {
			t.Fatalf("%v + %v = %v", a, b, sum)
		}
		if p := mulUp(a, b); !(p > math.Inf(-1)) || (interval{down(down(p)), p}).excludes(exact(0).Mul(exact(a), exact(b))) {
			t.Fatalf("%v · %v = %v", a, b, p)
		}
		if q := quotient(a, b); b != 0 && q.excludes(exact(0).Quo(exact(a), exact(b))) {
			t.Fatalf("%v / %v = %v", a, b, q)
		}
	}
	if got := addUp(mulUp(0.1, 2), -0.2); got != 0 {
		t.Errorf("exact operations gave %v", got)
	}
}

// With exact inputs, no earlier error can hide a missing term.
func TestFormsBoundTheirOwnRounding(t *testing.T) {
	rng := testkit.Rand(4)
	for i := range 2000 {
		draw, symbol, xi := rng.NormFloat64, i%24, float64(1-i%2*2)
		if i%3 == 0 {
			draw = func() float64 { return 1e-160 * rng.NormFloat64() } // products underflow
		}
		at := func(f *form) *big.Float { return precise.Call("+", precise.Of(f.centre), precise.Of(xi*f.g[symbol])) }
		values, terms, want := make([]form, 1+rng.IntN(20)), []term{}, precise.Of(0)
		for k := range values {
			values[k] = form{centre: draw(), g: make([]float64, symbol+1+rng.IntN(9))}
			if values[k].g[symbol] = draw(); values[k].measure().excludes(at(&values[k])) {
				t.Fatalf("%+v is outside its range", values[k])
			}
			terms = append(terms, term{k, draw()})
			want.Add(want, precise.Call("*", at(&values[k]), precise.Of(terms[k].weight)))
		}
		var f form
		if len(terms) > 5 {
			f.sum(0, terms, values)
		} else {
			f, want = values[0], precise.Call("*", at(&values[0]), precise.Of(terms[0].weight))
			f.scale(terms[0].weight, 0)
		}
		if within(f.err).excludes(want.Sub(want, at(&f))) {
			t.Fatalf("%+v errs by %.3g", f, want)
		}
	}
}

func TestFunctionsAreAsAccurateAsAssumed(t *testing.T) {
	for _, f := range samples(t) {
		rng := testkit.Rand(1)
		for i := range 400 {
			x := []float64{wild(rng), rng.NormFloat64(), 10 * rng.NormFloat64(), 1 + 1e-6*rng.NormFloat64(), math.Pi / 2 * float64(rng.IntN(1<<rng.IntN(40)))}[i%5]
			y, want := f.at(x), f.truth(precise.Of(x))
			if want == nil {
				if math.Abs(x) < 1e4 && y.finite() {
					t.Fatalf("%s(%v) is undefined, but in %v", f.name, x, y)
				}
				continue
			}
			// An enclosure of more than a few ulps rests on accuracy, unless a known limit cuts it.
			if c, r := y.ball(); r > 16*eps*math.Abs(c) && y.most() > 2*tiny && y.lo*y.hi > 0 && y.most() != 1 && f.name != "pow 1/3" {
				y = point(c).plus(within(r/8 + eps*math.Abs(c)))
			}
			if y.excludes(want) {
				t.Fatalf("%s(%v) = %.20g, outside %v", f.name, x, want, y)
			}
		}
	}
}

func TestBendsBoundTheDerivatives(t *testing.T) {
	const h = 0x1p-24
	for _, f := range samples(t) {
		for x := -9 + 1.0/64; x < 9 && f.bend != nil; x += 1.0 / 4 {
			second, fourth := f.bend(interval{x - 2*h, x + 2*h})
			for order, weights := range map[float64][]float64{2: {0, 1, -2, 1, 0}, 4: {1, -4, 6, -4, 1}} {
				sum := precise.Of(0)
				for k, w := range weights {
					sum = precise.Call("+", sum, precise.Call("*", precise.Of(w/math.Pow(h, order)), f.truth(precise.Of(x+float64(k-2)*h))))
				}
				if bound := map[float64]float64{2: second, 4: fourth}[order]; sum != nil && math.Abs(precise.Float(sum)) > 1.0001*bound+1e-30 {
					t.Fatalf("derivative %v of %s at %v is %.6g, above %v", order, f.name, x, sum, bound)
				}
			}
		}
	}
}

func TestRangesAndLinesHold(t *testing.T) {
	for _, f := range samples(t) {
		rng := testkit.Rand(3)
		for i := range 120 {
			a := []float64{wild(rng), 2 * rng.NormFloat64(), 2 * rng.NormFloat64(), 0}[i%4]
			b := a + []float64{wild(rng), rng.NormFloat64(), 0.1 * rng.NormFloat64(), 1e-9, 20 * rng.NormFloat64()}[i%5]
			z := interval{min(a, b), max(a, b)}
			y := f.over(z)
			if !y.finite() || !z.finite() || z.lo == z.hi {
				continue
			}
			l := f.relax(z, y, 6+i%2*26)
			// Floats find the places where each bound is most nearly broken.
			places := slices.Repeat([]float64{z.lo}, 4)
			for k := range 400 {
				x := z.nearest(z.lo + z.width()*float64(k)/399)
				if k%100 == 50 {
					x = z.nearest([]float64{0, -1.2784645, -0.7517915, -0.7524614}[k/100])
				}
				for n, best := range places {
					sign, slope := float64(1-n%2*2), float64(n/2)*l.slope
					if sign*(f.at(x).middle()-slope*x) > sign*(f.at(best).middle()-slope*best) {
						places[n] = x
					}
				}
			}
			for _, x := range places {
				want := f.truth(precise.Of(x))
				if want == nil && z.most() > 1e4 {
					continue
				}
				if want == nil || y.excludes(want) || l.rest.excludes(precise.Call("-", want, precise.Call("*", precise.Of(x), precise.Of(l.slope)))) {
					t.Fatalf("%s on %v is in %v and on the line %v, but at %v it is %.20g", f.name, z, y, l, x, want)
				}
			}
		}
	}
}

func TestPolesAreUndefined(t *testing.T) {
	for name, y := range map[string]interval{
		"1/x": power(point(-1)).over(interval{-1, 2}), "1/x²": power(point(-2)).over(interval{0, 2}), "sqrt": power(point(0.5)).over(interval{-5e-324, 1}),
		"x/y": point(1).over(interval{-1, 2}), "log": log().over(interval{0, 1}), "tan": tan().over(interval{math.Pi / 2, up(math.Pi / 2)}), "far tan": tan().over(interval{1000, 1003.1416}),
	} {
		if y.finite() {
			t.Errorf("%s is in %v", name, y)
		}
	}
}

// Whatever the rest of Corral can name, the checker knows, and these tests cover.
func TestEveryFunctionIsKnown(t *testing.T) {
	file, err := parser.ParseFile(token.NewFileSet(), "../network/network.go", nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	ast.Inspect(file, func(n ast.Node) bool {
		if spec, ok := n.(*ast.ValueSpec); ok && fmt.Sprint(spec.Type) == "Activation" {
			if name, _ := strconv.Unquote(spec.Values[0].(*ast.BasicLit).Value); !slices.Contains(precise.Activations, network.Activation(name)) {
				t.Errorf("the activation %s is not tested", name)
			}
		}
		return true
	})
	for _, o := range op.All() {
		if !slices.Contains(precise.Activations, network.Activation(o.Name)) {
			t.Errorf("the op %s is not tested", o.Name)
		}
	}
	for _, name := range expr.Functions() {
		if !slices.ContainsFunc([][]int{{0}, {0, 0}, {0, 0, 0}}, func(args []int) bool {
			b := builder{model: model{inputs: 1}, values: make([]form, 1)}
			b.call(name, args)
			return b.err == nil
		}) {
			t.Errorf("the function %s is not known", name)
		}
	}
}

// Resolve would stop these, so they go round it as a new feature would.
func TestWhatIsUnknownIsRefused(t *testing.T) {
	for name, change := range map[string]func(*problem.Problem){
		"activation": func(p *problem.Problem) { p.Network.Layers[0].Activation = "mish" },
		"form":       func(p *problem.Problem) { p.Model.Form = "implicit" },
		"integrator": func(p *problem.Problem) { p.Model = problem.Model{Form: problem.Equations, Integrator: "heun"} },
		"name":       func(p *problem.Problem) { p.Safe.Where = []string{"u1 <= 1"} },
		"wrap":       func(p *problem.Problem) { p.Controls[0].Wrap = true },
	} {
		p := testkit.Resolve(t, doubling().Problem)
		change(p)
		if _, err := newPlant(p); !errors.Is(err, errors.ErrUnsupported) {
			t.Errorf("%s: %v", name, err)
		}
	}
	var b builder
	if b.call("sinh", []int{b.number(1)}); !errors.Is(b.err, errors.ErrUnsupported) {
		t.Errorf("function: %v", b.err)
	}
}
