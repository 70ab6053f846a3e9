package check

import (
	"math"

	"corral/core/network"
)

// accuracy bounds the relative error of the functions of package math and of
// the short formulas below. A test holds each to an eighth of it.
const accuracy = 0x1p-47

// A function is all that the checker knows of a continuous function of one
// number. Its enclosures (relax.go) are worked out from these fields alone.
type function struct {
	// at encloses the value at x, and is undefined outside the domain.
	at func(x float64) interval
	// between adds to the hull of the values at the ends of z those in between.
	// It is nil for a monotone function whose domain is an interval.
	between func(z, ends interval) interval
	// bend bounds the magnitudes of the second and fourth derivatives on z, to
	// within a thousandth. It is nil for a function that is linear between kinks.
	bend  func(z interval) (second, fourth float64)
	kinks []float64
	// rectifier marks max(x, 0) + leak·min(x, 0), for which there is a short cut.
	rectifier bool
	leak      float64
}

// over encloses the values on z.
func (f *function) over(z interval) interval {
	y := f.at(z.lo)
	if z.hi != z.lo {
		y = f.extend(z, y.hull(f.at(z.hi)))
	}
	return y
}

// extend encloses the values on z, given those at its ends.
func (f *function) extend(z, ends interval) interval {
	for _, kink := range f.kinks {
		if z.contains(point(kink)) {
			ends = ends.hull(f.at(kink))
		}
	}
	if f.between == nil {
		return ends
	}
	return f.between(z, ends)
}

// activation returns the function that a layer applies, or nil for the identity.
func activation(layer *network.Layer) (*function, error) {
	switch layer.Activation {
	case network.Linear:
		return nil, nil
	case network.ReLU:
		return rectifier(0), nil
	case network.LeakyReLU:
		return rectifier(layer.Slope), nil
	case network.Tanh:
		return tanh(), nil
	case network.Sigmoid:
		return sigmoid(), nil
	case network.SiLU:
		return gated(logistic, interval{-1.279, -1.278}, -0.27846455, decaying(0.5, 0.5, 4, 0.75)), nil
	case network.GELU:
		normal := func(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }
		return gated(normal, interval{-0.752, -0.751}, -0.16997121, decaying(0.8, 1.6, 6, 1)), nil
	case network.GELUTanh: // ½ + ½·tanh(y) is logistic(2y)
		gate := func(x float64) float64 { return logistic(2 * math.Sqrt2 / math.SqrtPi * (x + 0.044715*x*x*x)) }
		return gated(gate, interval{-0.753, -0.752}, -0.17004076, decaying(0.8, 1.65, 6, 1)), nil
	case network.ELU:
		return elu(), nil
	case network.Softplus:
		return softplus(), nil
	case network.Sin:
		return sin(), nil
	case network.Cos:
		return cos(), nil
	case network.Exp:
		return exp(), nil
	case network.Square:
		return power(point(2)), nil
	case network.Sqrt:
		return power(point(0.5)), nil
	case network.Reciprocal:
		return power(point(-1)), nil
	case "abs":
		return rectifier(-1), nil
	case "log":
		return log(), nil
	case "tan":
		return tan(), nil
	case "atan":
		return atan(), nil
	}
	return nil, unsupported("activation", layer.Activation)
}

// about encloses a number that was computed as y, with an error relative to size.
func about(y, size float64) interval {
	err := accuracy*size + tiny
	return interval{y - err, y + err}
}

// rounded encloses f, which is exact at 0 and elsewhere errs relative to |f(x)| + min(|x|, 1).
func rounded(f func(float64) float64, values interval) func(float64) interval {
	return func(x float64) interval {
		y := f(x)
		if x == 0 {
			return point(y)
		}
		near := about(y, math.Abs(y)+min(math.Abs(x), 1))
		if values.contains(near) {
			return near
		}
		return near.meet(values)
	}
}

// decaying returns a bend of at most second and fourth, and at most tail·exp(-rate·|x|).
func decaying(second, fourth, tail, rate float64) func(interval) (float64, float64) {
	return func(z interval) (float64, float64) {
		if z.least() < 2 {
			return second, fourth
		}
		far := tail * math.Exp(-rate*z.least())
		return min(second, far), min(fourth, far)
	}
}

func rectifier(leak float64) *function {
	at := func(x float64) interval {
		if x < 0 {
			return point(x).times(leak)
		}
		return point(x)
	}
	return &function{at: at, kinks: []float64{0}, rectifier: true, leak: leak}
}

func saturation(limits interval) *function {
	return &function{at: func(x float64) interval { return point(limits.nearest(x)) }, kinks: []float64{limits.lo, limits.hi}}
}

func tanh() *function {
	return &function{at: rounded(math.Tanh, within(1)), bend: decaying(0.77, 4.09, 32, 2)}
}

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

func sigmoid() *function {
	return &function{at: rounded(logistic, interval{0, 1}), bend: decaying(0.0963, 0.128, 1, 1)}
}

// gated is x·gate(x), which falls to no less than least within valley and then rises.
func gated(gate func(float64) float64, valley interval, least float64, bend func(interval) (float64, float64)) *function {
	return &function{
		at: rounded(func(x float64) float64 { return x * gate(x) }, interval{least, math.Inf(1)}),
		between: func(z, ends interval) interval {
			if z.misses(valley) {
				return ends
			}
			return ends.hull(point(least))
		},
		bend: bend,
	}
}

func elu() *function {
	below := rounded(math.Expm1, interval{-1, 0})
	return &function{
		at: func(x float64) interval {
			if x < 0 {
				return below(x)
			}
			return point(x)
		},
		bend: func(z interval) (float64, float64) {
			switch {
			case z.lo >= 0:
				return 0, 0
			case z.hi > 0: // the second derivative jumps
				return 1, math.Inf(1)
			}
			return math.Exp(z.hi), math.Exp(z.hi)
		},
	}
}

func softplus() *function {
	at := func(x float64) interval {
		y := max(x, 0) + math.Log1p(math.Exp(-math.Abs(x)))
		return about(y, y).meet(interval{0, math.Inf(1)})
	}
	return &function{at: at, bend: decaying(0.25, 0.125, 1, 1)}
}

// reaches is true if z holds phase + k·period for some whole k, or nearly does.
func reaches(z interval, phase, period float64) bool {
	lo, hi := (z.lo-phase)/period, (z.hi-phase)/period
	doubt := 8 * eps * (1 + z.most())
	return math.Floor(hi+doubt) >= lo-doubt
}

func sin() *function { return wave(math.Sin, math.Pi/2) }
func cos() *function { return wave(math.Cos, 0) }

// wave is a sine that peaks at the given phase.
func wave(f func(float64) float64, peak float64) *function {
	return &function{
		at: rounded(f, within(1)),
		between: func(z, ends interval) interval {
			if reaches(z, peak, 2*math.Pi) {
				ends.hi = 1
			}
			if reaches(z, peak-math.Pi, 2*math.Pi) {
				ends.lo = -1
			}
			return ends
		},
		bend: func(z interval) (float64, float64) {
			centre, radius := z.ball()
			most := min(1, math.Abs(f(centre))+radius+accuracy)
			return most, most
		},
	}
}

func tan() *function {
	f := &function{
		at: func(x float64) interval {
			y := math.Tan(x)
			if x == 0 {
				return point(0)
			} else if math.Abs(y) > 1e12 { // an error in x is no longer small beside the way to the pole
				return undefined()
			}
			return about(y, (1+y*y)*min(math.Abs(x), 1))
		},
		between: func(z, ends interval) interval {
			if reaches(z, math.Pi/2, math.Pi) {
				return undefined()
			}
			return ends
		},
	}
	f.bend = func(z interval) (float64, float64) {
		t := f.over(z).most()
		return 2 * t * (1 + t*t), 8 * t * (1 + t*t) * (2 + 3*t*t)
	}
	return f
}

func atan() *function {
	return &function{at: rounded(math.Atan, within(2)), bend: func(z interval) (float64, float64) {
		slope := 1 / (1 + z.least()*z.least())
		return min(0.65, slope), 6 * slope * slope
	}}
}

func exp() *function {
	return &function{
		at: func(x float64) interval {
			if x == 0 {
				return point(1)
			}
			y := math.Exp(x)
			return about(y, y).meet(interval{0, math.Inf(1)})
		},
		bend: func(z interval) (float64, float64) { return math.Exp(z.hi), math.Exp(z.hi) },
	}
}

func log() *function {
	return &function{
		at: func(x float64) interval {
			switch {
			case !(x > tiny):
				return undefined()
			case x == 1:
				return point(0)
			}
			y := math.Log(x)
			return about(y, math.Abs(y))
		},
		bend: func(z interval) (float64, float64) {
			second := 1 / z.least() / z.least()
			return second, 6 * second * second
		},
	}
}

// power is x to a constant that lies in c. Only a whole power takes a negative x.
func power(c interval) *function {
	whole := c.lo == c.hi && c.lo == math.Trunc(c.lo)
	return &function{
		at: func(x float64) interval {
			if x < 0 && !whole {
				return undefined()
			}
			y := raise(math.Abs(x), c.lo)
			if c.hi != c.lo {
				y = y.hull(raise(x, c.hi))
			}
			if x < 0 && math.Mod(c.lo, 2) != 0 {
				return y.times(-1)
			}
			return y
		},
		between: func(z, ends interval) interval {
			if z.least() > 0 {
				return ends
			}
			return ends.hull(raise(0, c.lo))
		},
		bend: func(z interval) (float64, float64) {
			derivative := func(order float64) float64 {
				factor, most := 1.0, tiny
				for k := range int(order) {
					factor *= c.minus(point(float64(k))).most()
				}
				if factor == 0 {
					return 0
				}
				for _, e := range [2]float64{c.lo - order, c.hi - order} {
					most = max(most, math.Pow(z.least(), e), math.Pow(z.most(), e))
				}
				return factor * most
			}
			if z.least() > 0 && z.least() < tiny {
				return math.Inf(1), math.Inf(1)
			}
			return derivative(2), derivative(4)
		},
	}
}

// raise encloses x to the power c, for x ≥ 0.
func raise(x, c float64) interval {
	switch {
	case c == 0 || x == 1:
		return point(1)
	case x == 0 && c > 0:
		return point(0)
	case c == -1:
		return quotient(1, x)
	case c == 0.5:
		y := math.Sqrt(x)
		if point(y).times(y) == point(x) {
			return point(y)
		}
		return interval{down(y), up(y)}
	case c > 0 && c <= 8 && c == math.Trunc(c):
		y := point(x)
		for range int(c) - 1 {
			y = y.times(x)
		}
		return interval{max(y.lo, 0), y.hi}
	case x < tiny && c > 0: // package math is not accurate for subnormal numbers
		return interval{0, raise(tiny, c).hi}
	case x < tiny || math.Abs(c) > 1e6:
		return undefined()
	}
	y := math.Pow(x, c)
	return about(y, y*(1+math.Abs(c)+math.Abs(math.Log(x)))).meet(interval{0, math.Inf(1)})
}
