package check

import (
	"math"
	"slices"
)

// A basis lets a model be evaluated on inputs that have hundreds of symbols at
// little more than the cost of a few.
//
// Input i is centre + radius[i]·η[i] ± err, where η[i] = Σ rows[i][s]·ξ[s]/radius[i]
// lies in [-1, 1]. The model is evaluated with the η as its first symbols, and
// the ξ are looked at only to find the exact range of a combination of the η.
//
// If it is curved, what a smooth function or a product adds to its line is split
// into a quadratic in the η, which becomes a symbol, and a much smaller rest.
// The quadratics are summed before they are bounded, so they cancel as they do
// in the model.
type basis struct {
	rows   [][]float64
	radius []float64
	curved bool
	// quadratics is indexed by symbol. The other symbols have no upper triangle.
	quadratics []quadratic
	scratch    []float64
}

// A quadratic is the symbol Σ triangle[i ≤ j]·η[i]·η[j] - offset. Its elements
// have a relative error of a few eps, and size bounds the sum of their terms.
type quadratic struct {
	triangle     []float64
	offset, size float64
}

// reset makes the inputs the basis, and sets local to them in terms of it.
func (b *basis) reset(inputs, local []form, curved bool) {
	b.rows, b.radius, b.quadratics, b.curved = b.rows[:0], b.radius[:0], b.quadratics[:0], curved
	for i := range inputs {
		in, f := &inputs[i], &local[i]
		radius := sumAbsUp(in.g)
		b.rows, b.radius = append(b.rows, in.g), append(b.radius, radius)
		if f.reset(in.centre); radius > 0 {
			f.extend(i + 1)
			f.g[i] = radius
		}
		f.err, f.bounds = in.err, in.bounds
		f.measure()
	}
}

// linear returns f's coefficients on the η.
func (b *basis) linear(f *form) []float64 { return f.g[:min(len(f.g), len(b.rows))] }

// expand returns f's part in the η as coefficients on the ξ, and their error.
func (b *basis) expand(f *form, into []float64) (g []float64, err float64) {
	rows, linear := accumulator{sum: into[:0]}, b.linear(f)
	for i, coefficient := range linear {
		if coefficient != 0 {
			rows.add(coefficient/b.radius[i], b.rows[i])
		}
	}
	return rows.total(), float64(len(linear)+4)*eps*sumAbs(linear) + tiny*(1+sumAbs(b.radius))
}

// support bounds the magnitude of f's part in the η.
func (b *basis) support(f *form) float64 {
	var err float64
	b.scratch, err = b.expand(f, b.scratch)
	return addUp(sumAbsUp(b.scratch), err)
}

// rest encloses all of f but its part in the η.
func (b *basis) rest(f *form) interval {
	var plain, curved, size, offset float64
	rows := accumulator{sum: b.scratch[:0]}
	for s := len(b.rows); s < len(f.g); s++ {
		if g := f.g[s]; g != 0 && b.isQuadratic(s) {
			q := &b.quadratics[s]
			rows.add(g, q.triangle)
			curved, size, offset = curved+math.Abs(g), size+math.Abs(g)*(q.size+q.offset), offset+g*q.offset
		} else {
			plain += math.Abs(g)
		}
	}
	rounding := float64(len(f.g)+len(rows.sum)+16) * eps
	rest := point(f.centre).plus(within(addUp(f.err, plain*(1+rounding))))
	if b.scratch = rows.total(); curved == 0 {
		return rest
	}
	// A square of an η lies in [0, 1], and any other product of two in [-1, 1].
	sum, triangle := point(-offset), b.scratch
	for length := len(b.rows); length > 0; length-- {
		cross := sumAbs(triangle[1:length])
		sum = interval{sum.lo + min(triangle[0], 0) - cross, sum.hi + max(triangle[0], 0) + cross}
		triangle = triangle[length:]
	}
	return rest.plus(within(curved * (1 + rounding)).meet(sum.plus(within(rounding*size + tiny*(1+curved)))))
}

func (b *basis) isQuadratic(symbol int) bool {
	return symbol < len(b.quadratics) && b.quadratics[symbol].triangle != nil
}

// newQuadratic returns (1 + offset)·(p·η)·(q·η) - offset, where p and q are the
// linear parts of x and y, divided by bounds on their magnitudes.
func (b *basis) newQuadratic(x, y *form, xReach, yReach, offset float64) quadratic {
	k := len(b.rows)
	p, q := make([]float64, k), make([]float64, k)
	addScaled(p, (1+offset)/xReach, b.linear(x))
	addScaled(q, 1/yReach, b.linear(y))
	triangle := make([]float64, 0, k*(k+1)/2)
	for i := range k {
		triangle = append(triangle, p[i]*q[i])
		for j := i + 1; j < k; j++ {
			triangle = append(triangle, p[i]*q[j]+p[j]*q[i])
		}
	}
	return quadratic{triangle, offset, sumAbs(p) * sumAbs(q)}
}

// addQuadratic adds weight times q, which must lie in [-1, 1], to f as a new symbol.
func (a *algebra) addQuadratic(f *form, weight float64, q quadratic) {
	b := a.basis
	b.quadratics = append(append(b.quadratics, make([]quadratic, a.symbols-len(b.quadratics))...), q)
	f.extend(a.symbols)
	f.g = append(f.g, weight)
	a.symbols++
}

// curve applies fn to second order if that leaves less than a line would, and
// tells whether it did. f is l + rest, where l is linear in the η and |l| ≤ reach.
//
// Write f - centre as l + ρ, and divide both by the cubic's radius. Then
// T[2] = 2(l + ρ)² - 1 = reach²·σ + reach² - 1 + 2ρ(2l + ρ), with the quadratic
// σ = 2(l/reach)² - 1.
func (a *algebra) curve(f *form, fn *function, reach float64, rest interval) bool {
	c, y := fn.interpolate(rest.plus(within(reach))), fn.over(f.bounds)
	l, rho := reach/c.radius, rest.minus(point(c.centre)).most()/c.radius
	left := math.Abs(c.a[2])*(2*rho*(2*l+rho)+32*eps) + math.Abs(c.a[3])*(1+4*eps)
	if !(left+c.tail+c.noise < min(math.Abs(c.a[2])+math.Abs(c.a[3])+c.tail/2, y.width()/2)) || a.symbols >= a.room || reach > 1/tiny {
		return false
	}
	q := a.basis.newQuadratic(f, f, reach, reach, 1)
	a.widen(f, c.line(c.a[1], point(c.a[2]*(l*l-1)).plus(within(left))))
	a.addQuadratic(f, c.a[2]*l*l, q)
	a.settle(f, y)
	return true
}

// curveProduct is curve for the product of x and y. It leaves f to be settled.
func (a *algebra) curveProduct(f, x, y *form) bool {
	xReach, yReach := a.basis.support(x), a.basis.support(y)
	p, xRest := a.basis.rest(x).ball()
	q, yRest := a.basis.rest(y).ball()
	weight := xReach * yReach
	left := (xReach*yRest+xRest*yReach+xRest*yRest)*(1+4*eps) + eps*weight + tiny
	if !(left < x.bounds.width()*y.bounds.width()/4) || a.symbols >= a.room || max(xReach, yReach) > 1/tiny {
		return false
	}
	a.tangent(f, x, y, p, q)
	a.widen(f, line{1, within(left)})
	a.addQuadratic(f, weight, a.basis.newQuadratic(x, y, xReach, yReach, 0))
	return true
}

// lift writes forms in terms of the basis as forms of the algebra that the
// basis came from. The few symbols that make up much of the error of several
// forms are kept, and the others end in err. It spoils the local forms, and
// returns the radius of all that each has beside its part in the η.
func (b *basis) lift(lifted, local []form, into *algebra) (radii []float64) {
	symbols := 0
	for i := range local {
		lifted[i].g, lifted[i].err = b.expand(&local[i], lifted[i].g)
		radii = append(radii, b.rest(&local[i]).width()/2)
		symbols = max(symbols, len(local[i].g))
	}
	for s := len(b.rows); s < symbols; s++ {
		matters := 0
		for i := range local {
			if s < len(local[i].g) && math.Abs(local[i].g[s]) > radii[i]/8 {
				matters++
			}
		}
		if matters < 2 || b.isQuadratic(s) {
			continue
		}
		for i := range local {
			if f := &lifted[i]; s < len(local[i].g) {
				f.extend(into.symbols)
				f.g, local[i].g[s] = append(f.g, local[i].g[s]), 0
			}
		}
		into.symbols++
	}
	for i := range local {
		centre, radius := b.rest(&local[i]).ball()
		lifted[i].centre, lifted[i].err = centre, addUp(lifted[i].err, radius)
		into.settle(&lifted[i], local[i].bounds)
	}
	return radii
}

// reduce keeps the given number of symbols, and puts a box in place of the
// others in the forms, which must be all that are still in use. It drops those
// that lie nearest to an axis, since a box loses least on them. It returns the
// new number of each symbol, or -1.
func (a *algebra) reduce(x []form, keep int) []int {
	sum, most := make([]float64, a.symbols), make([]float64, a.symbols)
	for j := range x {
		unit := 1 / (sumAbs(x[j].g) + tiny)
		for s, g := range x[j].g {
			sum[s], most[s] = sum[s]+math.Abs(g)*unit, max(most[s], math.Abs(g)*unit)
		}
	}
	addScaled(sum, -1, most)
	least := slices.Sorted(slices.Values(sum))[a.symbols-keep-1]
	numbers, kept := make([]int, a.symbols), 0
	for s := range numbers {
		if numbers[s] = -1; sum[s] > least {
			numbers[s], kept = kept, kept+1
		}
	}
	a.symbols = kept
	for j := range x {
		f, length, dropped := &x[j], 0, most[:0]
		for s, g := range f.g {
			if numbers[s] < 0 {
				dropped = append(dropped, g)
			} else {
				f.g[length], length = g, length+1
			}
		}
		f.g = f.g[:length]
		a.fresh(f, sumAbsUp(dropped))
		f.measure()
	}
	return numbers
}
