package bounds

import (
	"math"

	"golang.org/x/sys/cpu"

	"corral/core/internal/zonotope/kernel"
	"corral/core/network"
)

// A Form encloses the state after some steps. Let ξ and η be the start state
// and the control, scaled so that their boxes become [-1, 1]. Then state i is
//
//	Centre[i] + Σ X[j][i]·ξ_j + Σ U[j][i]·η_j ± Noise[i] ± Err[i].
//
// Where a bound overflows some entries are NaN or infinite, so test what must
// be true of them, not what must be false.
type Form struct {
	Centre Vector
	X      [MaxStates]Vector
	U      [MaxControls]Vector
	// Noise is the effect of the disturbance, and Err that of curvature and rounding.
	Noise, Err Vector
	// W is the effect of a steady disturbance: see EncloseInto.
	W [MaxStates]Vector
}

// Box returns the bounding box of the first n states.
func (f *Form) Box(n int) (lo, hi Vector) {
	radius := f.Err
	addAbs(radius[:n], &f.Noise)
	for j := range n {
		addAbs(radius[:n], &f.X[j])
	}
	for j := range f.U {
		addAbs(radius[:n], &f.U[j])
	}
	for i := range n {
		lo[i], hi[i] = f.Centre[i]-radius[i], f.Centre[i]+radius[i]
	}
	return lo, hi
}

// An Evaluator computes enclosures without allocating. It serves one goroutine.
type Evaluator struct {
	*Model
	// forms has the centres in row 0, then rows for the states, the controls,
	// the errors of earlier steps and the neurons of this one.
	forms []float64
	rows  int
	// isNoise tells of each row for earlier steps whether it is a disturbance.
	isNoise []bool
	// Value k has dense[k] rows in forms. The rows after them are its own fresh
	// symbols: a single entry each, slack, at a neuron listed in fresh[k].
	dense []int
	fresh [][]int
	slack []float64
	// err is the error of this step that was given no symbol.
	err Vector

	factors   []float64
	steps     []Form
	intervals intervals
	_         cpu.CacheLinePad
}

// NewEvaluator returns an evaluator of the model.
func (m *Model) NewEvaluator() *Evaluator {
	e := &Evaluator{
		Model:   m,
		forms:   aligned[float64](m.maxRows * m.stride),
		dense:   aligned[int](len(m.values)),
		fresh:   aligned[[]int](len(m.values)),
		slack:   aligned[float64](m.stride),
		factors: aligned[float64](m.stride),
		steps:   make([]Form, m.hold),
	}
	for k, v := range m.values {
		e.fresh[k] = aligned[int](v.size)[:0]
	}
	return e
}

// aligned returns n zeros in cache lines of their own, as Go's allocator places a
// block whose size is a multiple of 512 bytes. Vectors then load whole, and one
// core's evaluator never slows another's.
func aligned[T any](n int) []T { return make([]T, n, (n+63)&^63) }

// Enclose returns one form for each step of the hold, for the states from xlo
// to xhi, the controls from ulo to uhi and every disturbance. Either box may be
// a point. The next call overwrites the forms.
func (e *Evaluator) Enclose(xlo, xhi, ulo, uhi []float64) []Form {
	e.EncloseInto(e.steps, xlo, xhi, ulo, uhi, false)
	return e.steps
}

// EncloseInto is Enclose into the caller's forms. With steady it takes the
// disturbance to be the same at every step: where its j-th element is σ_j times
// its bound, it adds Σ W[j][i]·σ_j to state i, and Noise is zero.
func (e *Evaluator) EncloseInto(steps []Form, xlo, xhi, ulo, uhi []float64, steady bool) {
	n, inputs := e.states, e.values[0].size
	e.rows, e.isNoise = 1+inputs, e.isNoise[:0]
	for j := range inputs {
		var lo, hi float64
		if j < n {
			lo, hi = xlo[j], xhi[j]
		} else {
			lo, hi = ulo[j-n], uhi[j-n]
		}
		e.forms[j] = (lo + hi) / 2
		e.setSymbol(1+j, j, (hi-lo)/2)
	}
	for k := range e.hold {
		e.step()
		e.read(&steps[k], steady)
		if k+1 < e.hold {
			e.carry(steady)
		}
	}
}

// setSymbol makes a row of the input a symbol that moves one column alone.
func (e *Evaluator) setSymbol(row, column int, radius float64) {
	entries := e.forms[row*e.stride:][:e.values[0].width]
	for i := 0; i < len(entries); i += kernel.Lanes {
		*(*[kernel.Lanes]float64)(entries[i:]) = [kernel.Lanes]float64{}
	}
	entries[column] = radius
}

// step passes the forms of the input through every layer.
func (e *Evaluator) step() {
	scale := e.inputScale()
	for i := range e.states {
		e.err[i] = scale * e.rounding[i]
	}
	e.dense[0] = e.rows
	for k := 1; k < len(e.values); k++ {
		v := &e.values[k]
		e.multiply(v)
		e.dense[k], e.fresh[k] = e.rows, e.fresh[k][:0]
		forms, slack := e.forms[v.column:], e.slack[v.column:][:v.width]
		switch v.layer.Activation {
		case network.Linear:
			continue
		case network.ReLU:
			kernel.Rectify(forms, slack, e.rows, e.stride, 0)
		case network.LeakyReLU:
			kernel.Rectify(forms, slack, e.rows, e.stride, v.layer.Slope)
		default:
			e.squash(v, forms, slack)
		}
		e.addSymbols(k, slack[:v.size])
	}
}

// inputScale returns by what factor the input outgrows the domain, and so the
// rounding error its bound, which is concave in the input's magnitude.
func (e *Evaluator) inputScale() float64 {
	scale := 1.0
	for j, limit := range e.domain {
		magnitude := 0.0
		for at := j; at < e.rows*e.stride; at += e.stride {
			magnitude += math.Abs(e.forms[at])
		}
		if !(magnitude <= scale*limit) {
			scale = magnitude / limit
		}
		if !(scale < hugeScale) {
			return math.Inf(1)
		}
	}
	return scale
}

// multiply computes the forms of v before its activation.
func (e *Evaluator) multiply(v *value) {
	dst := e.forms[v.column:]
	// The latest source sets the rows that it has. No other source has more.
	latest := v.inputs[0].source
	for r := e.dense[latest] + len(e.fresh[latest]); r < e.rows; r++ {
		clear(dst[r*e.stride:][:v.width])
	}
	start := v.bias
	for _, in := range v.inputs {
		source, dense := &e.values[in.source], e.dense[in.source]
		shape := kernel.Shape{Rows: dense, Depth: source.size, Width: v.width, Stride: e.stride}
		kernel.Product(dst, e.forms[source.column:], in.weights, start, shape)
		if start != nil {
			start = e.zeros
		}
		shape.Rows, shape.Depth = 1, 1
		for r, j := range e.fresh[in.source] {
			kernel.Product(dst[(dense+r)*e.stride:], e.slack[source.column+j:], in.weights[j*v.width:], start, shape)
		}
		start = nil
	}
}

// squash is kernel.Rectify for tanh and the sigmoid.
func (e *Evaluator) squash(v *value, forms, slack []float64) {
	factors := e.factors[:v.width]
	kernel.Radii(factors, forms, e.rows, e.stride)
	for j, radius := range factors[:v.size] {
		l := relax(v.layer.Activation, forms[j], radius)
		forms[j], factors[j], slack[j] = l.at, l.slope, l.slack
	}
	kernel.Scale(forms, factors, e.rows, e.stride)
}

// addSymbols accounts for the slack of value k. Before linear layers alone, or
// where no row is left, it goes straight to the error by the neuron's gain.
func (e *Evaluator) addSymbols(k int, slack []float64) {
	v := &e.values[k]
	// Which neurons have slack is hard to predict, so list them without a branch.
	loose, count := e.fresh[k][:len(slack)], 0
	for j, s := range slack {
		loose[count] = j
		if math.Float64bits(s) != 0 {
			count++
		}
	}
	symbols := min(count, e.maxRows-e.rows)
	if v.final {
		symbols = 0
	}
	e.fresh[k], e.rows = loose[:symbols], e.rows+symbols
	for _, j := range loose[symbols:count] {
		for i, gain := range v.gain[j][:e.states] {
			e.err[i] += slack[j] * gain
		}
	}
}

// output returns a row of the forms of the next state.
func (e *Evaluator) output(row int) *Vector {
	return (*Vector)(e.forms[(row+1)*e.stride-kernel.Lanes:])
}

// read fills f from the output. It folds the symbols of this step's neurons into e.err.
func (e *Evaluator) read(f *Form, steady bool) {
	n, first := e.states, 1+e.values[0].size
	for r := first + len(e.isNoise); r < e.rows; r++ {
		addAbs(e.err[:n], e.output(r))
	}
	f.Centre, f.Err, f.Noise = *e.output(0), e.err, Vector{}
	for j := range n {
		f.X[j] = *e.output(1 + j)
	}
	for j := range e.controls {
		f.U[j] = *e.output(1 + n + j)
	}
	if steady {
		clear(f.W[:n])
	}
	for r, isNoise := range e.isNoise {
		switch row := e.output(first + r); {
		case !isNoise:
			addAbs(f.Err[:n], row)
		case steady:
			f.W[r] = *row
		default:
			addAbs(f.Noise[:n], row)
		}
	}
	for i, w := range e.disturbance {
		if steady {
			f.W[i][i] += w
		} else {
			f.Noise[i] += w
		}
	}
}

func addAbs(sum []float64, v *Vector) {
	for i := range sum {
		sum[i] += math.Abs(v[i])
	}
}
