package op_test

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"corral/core/internal/op"
	"corral/internal/testkit"
	"corral/internal/testkit/precise"
)

// exact returns an op's value by the oracle, which fails the test for an op that it does not know.
func exact(o *op.Op, z *big.Float) *big.Float {
	if o.Name == "pow" || o.Name == "leaky_relu" {
		return precise.Call(o.Name, z, precise.Of(o.Parameter))
	}
	return precise.Call(o.Name, z)
}

// off returns the distance of value from the polynomial with the given coefficients at d.
func off(value, d *big.Float, coefficients ...float64) float64 {
	sum := precise.Of(0)
	for i := range coefficients {
		sum.Add(sum.Mul(sum, d), precise.Of(coefficients[len(coefficients)-1-i]))
	}
	return math.Abs(precise.Float(sum.Sub(sum, value)))
}

// randomBall returns ranges of every width, often about a place where the op changes its ways.
func randomBall(rng *rand.Rand, o *op.Op) op.Ball {
	b := op.Ball{Centre: rng.NormFloat64() * math.Pow(10, 2.5*rng.Float64()-1), Radius: math.Pow(10, 1-rng.ExpFloat64()*2)}
	special := append(append(append([]float64{0}, o.Turns...), o.Inflections...), o.Poles...)
	switch rng.IntN(8) {
	case 0:
		b.Radius = 0
	case 1, 2:
		b.Centre = special[rng.IntN(len(special))] + b.Radius*float64(rng.IntN(5)-2)/2
	}
	return b
}

func TestEveryOpKeepsItsContract(t *testing.T) {
	ops := append(op.All(), op.Leaky(0.01), op.Leaky(-2), op.Leaky(3))
	for _, p := range []float64{3, 4, 7, -2, -3, 1.5, 0.25, -0.5} {
		ops = append(ops, op.Power(p))
	}
	for _, o := range ops {
		t.Run(fmt.Sprint(o.Name, " ", o.Parameter), func(t *testing.T) {
			rng, finite := testkit.Rand(1), 0
			for range 80 {
				if testBall(t, rng, o, randomBall(rng, o)) {
					finite++
				}
			}
			if finite < 12 {
				t.Errorf("only %d ranges had a finite relaxation", finite)
			}
		})
	}
}

func testBall(t *testing.T, rng *rand.Rand, o *op.Op, b op.Ball) (finite bool) {
	t.Helper()
	size, slip := math.Abs(b.Centre)+b.Radius, 0.0
	least, most := o.Range(b.Centre, b.Radius)
	line, curve := o.Relax(b.Centre, b.Radius), o.Curve(b.Centre, b.Radius)
	if o.Tame() {
		slip = op.Slip * (1 + size)
		for _, got := range []float64{
			math.Abs(line.At) + math.Abs(line.Slope)*b.Radius + line.Slack,
			math.Abs(curve.At) + (math.Abs(curve.Slope)+math.Abs(curve.Bend)*b.Radius)*b.Radius + curve.Slack,
		} {
			if !(got <= o.Magnitude(size)+slip) {
				t.Fatalf("on %v a relaxation has the size %v, above %v", b, got, o.Magnitude(size))
			}
		}
	}
	for _, share := range []float64{-1, 1, 0, -0.5, 0.5, 2*rng.Float64() - 1, 2*rng.Float64() - 1} {
		d := precise.Of(share * b.Radius)
		z := precise.Of(b.Centre)
		want := exact(o, z.Add(z, d))
		if want == nil {
			continue
		}
		if !precise.Between(least-slip, want, most+slip) {
			t.Fatalf("on %v the value %v is outside [%v, %v]", b, want, least, most)
		}
		if got := off(want, d, line.At, line.Slope); got > line.Slack+slip {
			t.Fatalf("on %v the line %v is off by %v", b, line, got)
		}
		if got := off(want, d, curve.At, curve.Slope, curve.Bend); got > curve.Slack+slip {
			t.Fatalf("on %v the parabola %v is off by %v", b, curve, got)
		}
	}
	testPoint(t, o, b.Centre)
	return line.Slack < math.MaxFloat64
}

func testPoint(t *testing.T, o *op.Op, z float64) {
	t.Helper()
	want, step := exact(o, precise.Of(z)), precise.Of(0x1p-100)
	if want == nil || math.Abs(z) < 1e-3 || !o.Defined(z, z) {
		if z != 0 && math.Abs(z) < 100 && o.Domain == "" && want == nil {
			t.Fatalf("the op has no value at %v, yet states no domain", z)
		}
		return
	}
	next := precise.Of(z)
	rise := exact(o, next.Add(next, step))
	wantSlope := precise.Float(rise.Quo(rise.Sub(rise, want), step))
	value, slope := o.Eval(z)
	if off(want, want, value) > 1e-13*(1+math.Abs(z)+math.Abs(value)) || math.Abs(slope-wantSlope) > 1e-12*(1+math.Abs(z)+math.Abs(slope)) {
		t.Fatalf("at %v: got %v and the slope %v, want %v and %v", z, value, slope, want, wantSlope)
	}
	if math.Abs(wantSlope) > o.Steepest || o.Bound > 0 && math.Abs(value) > o.Bound {
		t.Fatalf("at %v the value %v or the slope %v is past its bound", z, value, wantSlope)
	}
}

// With the slope of the chord, the least slack is r²/2 for the square and 0.2105 for half a wave.
func TestRelaxationsAreTight(t *testing.T) {
	if l := op.Square.Relax(3, 0.5); l.Slack > 1.02*0.125 || math.Abs(l.Slope-6) > 1e-12 {
		t.Errorf("square: got %v", l)
	}
	if l := op.Sin.Relax(0, math.Pi/2); l.Slack > 1.2*0.2105 {
		t.Errorf("sin: got %v", l)
	}
	if p := op.Sin.Curve(1, 0.1); p.Slack > 0.001/24*1.001 {
		t.Errorf("sin, to second order: got %v", p)
	}
}

func TestEveryPairKeepsItsContract(t *testing.T) {
	for name, p := range map[string]*op.Pair{"*": op.Product, "atan2": op.Atan2} {
		rng := testkit.Rand(2)
		for range 300 {
			a, b := randomBall(rng, op.ReLU), randomBall(rng, op.ReLU)
			plane := p.Relax(a, b)
			least, most := p.Range(a, b)
			for corner := range 9 {
				d, e := precise.Of(float64(corner%3-1)*a.Radius), precise.Of(float64(corner/3-1)*b.Radius)
				x, y := precise.Of(a.Centre), precise.Of(b.Centre)
				want := precise.Call(name, x.Add(x, d), y.Add(y, e))
				if want == nil {
					continue
				}
				if !precise.Between(least, want, most) {
					t.Fatalf("%s on %v and %v: %v is outside [%v, %v]", name, a, b, want, least, most)
				}
				if got := off(want.Sub(want, e.Mul(e, precise.Of(plane.B))), d, plane.At, plane.A); got > plane.Slack {
					t.Fatalf("%s on %v and %v: the plane %v is off by %v", name, a, b, plane, got)
				}
			}
		}
	}
}
