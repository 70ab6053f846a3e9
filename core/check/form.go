package check

import "math"

// A form stands for a real number that is within err of centre + Σ g[s]·ξ[s],
// and lies within bounds. The symbols ξ lie in [-1, 1] and are shared by all
// forms, which is how forms remember what their numbers have in common.
// Elements past the end of g are 0.
//
// The methods here change the affine part only, and add their own rounding to
// err. Those of algebra keep size and bounds true too.
type form struct {
	centre, err float64
	g           []float64
	// size is |centre| + Σ|g| + err, as of the last call of measure.
	size   float64
	bounds interval
}

// A term is a weight on one of a list of forms.
type term struct {
	value  int
	weight float64
}

// measure updates the form's size and returns the range of its affine part.
func (f *form) measure() interval {
	radius := f.err + sumAbs(f.g)
	f.size = math.Abs(f.centre) + radius
	radius += float64(len(f.g)+4)*eps*radius + eps*math.Abs(f.centre) + tiny
	return interval{f.centre - radius, f.centre + radius}
}

// reset makes f the constant c.
func (f *form) reset(c float64) {
	f.centre, f.err, f.g, f.size, f.bounds = c, 0, f.g[:0], math.Abs(c), point(c)
}

// enclose makes f a number of which only the bounds are known.
func (f *form) enclose(bounds interval) {
	f.g, f.bounds = f.g[:0], bounds
	f.centre, f.err = bounds.ball()
	f.size = math.Abs(f.centre) + f.err
}

// set makes f a copy of h.
func (f *form) set(h *form) {
	*f = form{h.centre, h.err, append(f.g[:0], h.g...), h.size, h.bounds}
}

// extend gives f at least the given number of coefficients.
func (f *form) extend(symbols int) {
	if symbols > len(f.g) {
		f.g = append(f.g, make([]float64, symbols-len(f.g))...)
	}
}

// sum makes f the bias plus the terms, which must have been measured. No term may be f.
func (f *form) sum(bias float64, terms []term, values []form) {
	centre, err, size := bias, 0.0, math.Abs(bias)
	// Most forms of a box have few symbols, so the first four stay in registers.
	var g0, g1, g2, g3 float64
	symbols := 0
	for _, t := range terms {
		v, w := &values[t.value], t.weight
		if v.size == 0 {
			continue
		}
		centre += w * v.centre
		err += math.Abs(w) * v.err
		size += math.Abs(w) * v.size
		switch symbols = max(symbols, len(v.g)); len(v.g) {
		default:
			g3 += w * v.g[3]
			fallthrough
		case 3:
			g2 += w * v.g[2]
			fallthrough
		case 2:
			g1 += w * v.g[1]
			fallthrough
		case 1:
			g0 += w * v.g[0]
		case 0:
		}
	}
	f.centre, f.err, f.g = centre, err+float64(len(terms)+2)*eps*size+tiny, append(f.g[:0], g0, g1, g2, g3)[:min(symbols, 4)]
	if symbols <= 4 {
		return
	}
	f.extend(symbols)
	rows := accumulator{sum: f.g[4:]}
	for _, t := range terms {
		switch v := &values[t.value]; {
		case len(v.g) <= 4 || v.size == 0:
		case len(v.g) < longRow:
			addScaled(rows.sum, t.weight, v.g[4:])
		default:
			rows.add(t.weight, v.g[4:])
		}
	}
	rows.total()
}

// scale makes a measured f into slope·f + offset.
func (f *form) scale(slope, offset float64) {
	if slope != 1 {
		for s := range f.g {
			f.g[s] *= slope
		}
	}
	f.centre = slope*f.centre + offset
	f.err = math.Abs(slope)*f.err + 3*eps*(math.Abs(slope)*f.size+math.Abs(offset)) + tiny
}

// shift adds a number of the interval to a measured f, and leaves it measured.
// It does not write to g, so f may share that with another form.
func (f *form) shift(by interval) {
	if by == (interval{}) {
		return
	}
	centre, radius := by.ball()
	f.scale(1, centre)
	f.err = addUp(f.err, radius)
	f.bounds = f.bounds.plus(by)
	f.measure()
}

// longRow is the length from which an accumulator pays.
const longRow = 16

// An accumulator sums weighted rows of any lengths. It takes them four at
// a time, which is where the checker spends its time on large plants.
type accumulator struct {
	sum     []float64
	waiting int
	weights [4]float64
	rows    [4][]float64
}

func (a *accumulator) add(weight float64, row []float64) {
	if more := len(row) - len(a.sum); more > 0 {
		a.sum = append(a.sum, make([]float64, more)...)
	}
	a.weights[a.waiting], a.rows[a.waiting] = weight, row
	if a.waiting++; a.waiting == len(a.rows) {
		a.addFour()
	}
}

func (a *accumulator) addFour() {
	shared := min(len(a.rows[0]), len(a.rows[1]), len(a.rows[2]), len(a.rows[3]))
	sum, p, q, r, s := a.sum[:shared], a.rows[0][:shared], a.rows[1][:shared], a.rows[2][:shared], a.rows[3][:shared]
	wp, wq, wr, ws := a.weights[0], a.weights[1], a.weights[2], a.weights[3]
	for i := range sum {
		sum[i] += (wp*p[i] + wq*q[i]) + (wr*r[i] + ws*s[i])
	}
	for k, row := range a.rows {
		addScaled(a.sum[shared:], a.weights[k], row[shared:])
	}
	a.waiting = 0
}

func (a *accumulator) total() []float64 {
	for k := range a.waiting {
		addScaled(a.sum, a.weights[k], a.rows[k])
	}
	a.waiting = 0
	return a.sum
}

func addScaled(sum []float64, weight float64, row []float64) {
	sum = sum[:len(row)]
	for i, v := range row {
		sum[i] += weight * v
	}
}
