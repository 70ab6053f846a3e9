package zonotope

import (
	"math"
	"slices"

	"corral/core/internal/graph"
	"corral/core/internal/op"
	"corral/core/internal/zonotope/kernel"
)

const (
	// Margin is the share of its largest magnitude by which a tube lets each
	// measured state and each applied control be off, beyond what the problem
	// states. It covers rounding both to float32, and evaluating a move in float64.
	Margin = 0x1p-22
	// MaxGenerators is the most that a tube may be given.
	MaxGenerators = 1 << 14
)

// A Tube encloses the true states of a system under feedback, period after
// period: Steer, then Step for each step of the hold, then Close, then Reduce.
// It serves one goroutine, and allocates only to grow.
//
// Its set is a centre, plus an ellipsoid, plus a zonotope, in the columns
// [s; u; parameters]. A step takes the set's bounding box for the input's
// symbols, and the set itself for their shape. So a neuron's range is exact, yet
// the graph is passed with one row per column, however many generators there are.
type Tube struct {
	enclosure
	// Centre and Radius give the bounding box, in the columns [s; u].
	Centre, Radius []float64
	// Demand is the radius of each control before it was cut to its limits.
	Demand []float64

	// matrix has a row of the centre, one for each axis of the ellipsoid, and from
	// row first on, count generators. spare is as large.
	matrix, spare          []float64
	columns, stride, first int
	count                  int
	// round tells that the ellipsoid is not a point.
	round bool
	// old counts the generators from before this period.
	old int
	// inputs has the graph's input for each column, or -1.
	inputs []int
	// noise has, for each of s, the error with which the controller sees it.
	noise []float64

	weights, inverse, spread, predicted []float64
	reduction                           reduction
}

// NewLoop prepares a system's step for Tubes.
func NewLoop(s *graph.System) *Model {
	return newModel(s, s.Step, s.States+s.Controls+len(s.Parameters), 2*MaxGenerators)
}

// NewTube returns a Tube of a model from NewLoop.
func (m *Model) NewTube() *Tube {
	s, floats := m.System, graph.Aligned[float64]
	t := &Tube{enclosure: newEnclosure(m), Demand: make([]float64, s.Controls), columns: s.States + s.Controls + len(s.Parameters)}
	t.stride = kernel.Pad(max(t.columns, s.States+kernel.Pad(s.Controls)))
	t.first = 1 + (s.States+kernel.Block-1)&^(kernel.Block-1)
	t.Centre, t.Radius, t.inverse, t.weights = floats(t.stride), floats(t.stride), floats(t.stride), floats(t.stride*t.stride)
	t.shape = &shape{radius: floats(max(m.Stride, t.stride)), round: floats(max(m.Stride, t.stride))}
	t.spread = make([]float64, s.Controls)
	t.squares = newSquares(m, t.columns)
	t.inputs = slices.Repeat([]int{-1}, t.columns)
	for j := range m.Inputs() {
		switch {
		case j < s.Plant:
			t.inputs[j] = j
		case j < s.Plant+s.Controls:
			t.inputs[s.Acting()+j-s.Plant] = j
		default:
			t.inputs[s.States+j-s.Plant] = j
		}
	}
	for i, e := range s.Error {
		t.noise = append(t.noise, e+Margin*max(-s.Min[i], s.Max[i]))
	}
	t.grow(0)
	return t
}

// Noise returns the error with which the controller sees each of s, the margin included.
func (t *Tube) Noise() []float64 { return t.noise }

// Start makes the tube the single state s.
func (t *Tube) Start(s []float64) {
	clear(t.matrix[:t.first*t.stride])
	clear(t.Radius)
	copy(t.Centre, s)
	t.count, t.round = 0, false
}

// Add appends a generator of zeros, and returns it for the caller to fill.
func (t *Tube) Add() []float64 {
	t.grow(1)
	t.count++
	row := t.Generator(t.count - 1)
	clear(row)
	return row
}

// Widen adds a box of the given radius to the states.
func (t *Tube) Widen(radius []float64) {
	for i, r := range radius {
		if r != 0 {
			t.Add()[i] = r
		}
	}
}

// grow makes room for so many more generators, and for a block's padding after them.
func (t *Tube) grow(more int) {
	if size := (t.first + t.count + more + kernel.Block) * t.stride; size > len(t.matrix) {
		t.spare = graph.Aligned[float64](2 * size)
		copy(t.spare, t.matrix)
		t.matrix, t.spare = t.spare, graph.Aligned[float64](2*size)
	}
}

// Generators returns their number. A generator keeps its place until Reduce.
func (t *Tube) Generators() int { return t.count }

// Generator returns generator g, padded.
func (t *Tube) Generator(g int) []float64 { return t.row(t.first + g) }

// Axis returns axis a of the ellipsoid, which has one for each of s.
func (t *Tube) Axis(a int) []float64 { return t.row(1 + a) }

func (t *Tube) row(r int) []float64 { return t.matrix[r*t.stride:][:t.stride] }

// Measure updates Radius, after generators were added.
func (t *Tube) Measure() {
	radius := t.Radius[:kernel.Pad(t.columns)]
	kernel.Radii(radius, t.matrix[(t.first-1)*t.stride:], t.count+1, t.stride)
	squares := t.inverse[:t.columns]
	clear(squares)
	for a := 0; t.round && a < t.System.States; a++ {
		for j, v := range t.Axis(a)[:len(squares)] {
			squares[j] += v * v
		}
	}
	for j, square := range squares {
		if square > 0 {
			radius[j] += math.Sqrt(square) + leastAxis
		}
		radius[j] *= 1 + 0x1p-36 // more than these sums lose
	}
}

// Reach stores how far each of len(radius) linear forms goes from the centre.
// The forms have a row for each of the first depth columns, stride apart.
func (t *Tube) Reach(radius, forms []float64, depth, stride int) {
	t.setShape(depth)
	if len(radius) > len(t.shape.radius) {
		t.shape.radius, t.shape.round = make([]float64, len(radius)), make([]float64, len(radius))
	}
	copy(radius, t.shape.reach(len(radius), forms, stride))
}

func (t *Tube) setShape(depth int) {
	clear(t.matrix[(t.first+t.count)*t.stride:][:(kernel.Block-1)*t.stride])
	t.shape.generators = kernel.Generators{Rows: t.matrix[t.first*t.stride:], Count: t.count, Depth: depth, Stride: t.stride}
	t.shape.axes = kernel.Generators{Rows: t.matrix[t.stride:], Depth: depth, Stride: t.stride}
	if t.round {
		t.shape.axes.Count = t.first - 1
	}
}

// Steer begins a period with the control u = control + gain·(s - state), cut to
// its limits, where s is the state as measured. Radius must be up to date.
func (t *Tube) Steer(state, control []float64, gain [][]float64) {
	s, n := t.System, t.System.States
	width := kernel.Pad(s.Controls)
	t.old = t.count
	if s.Controls == 0 {
		return
	}
	weights, spread := t.weights[:n*width], t.spread
	clear(weights)
	for j, row := range gain {
		t.Centre[n+j], spread[j] = control[j], 0
		for i, k := range row {
			offset := s.Difference(i, t.Centre[i], state[i])
			weights[i*width+j] = k
			t.Centre[n+j] += k * offset
			spread[j] += math.Abs(k) * (t.noise[i] + 0x1p-44*(math.Abs(offset)+t.Radius[i]))
			// Half way round a wrapped axis, the move jumps.
			if period := s.Period[i]; period > 0 && k != 0 && !(math.Abs(offset)+t.Radius[i]+t.noise[i] < 0.499*period) {
				spread[j] = math.Inf(1)
			}
		}
	}
	rows := t.first - 1 + t.count
	kernel.Product(t.matrix[t.stride+n:], t.matrix[t.stride:], weights, t.zeros, kernel.Shape{Rows: rows, Depth: n, Width: width, Stride: t.stride})
	t.Measure()
	for j := range spread {
		t.Demand[j] = t.Radius[n+j] + spread[j]
		l := relaxClip(s.Lower[j], s.Upper[j], t.Centre[n+j], t.Demand[j])
		for at := t.stride + n + j; l.Slope != 1 && at < (rows+1)*t.stride; at += t.stride {
			t.matrix[at] *= l.Slope
		}
		l.Slack += l.Slope * spread[j]
		if s.Problem.Controls[j].Values == nil {
			l.Slack += Margin * max(-s.Lower[j], s.Upper[j])
		}
		t.Centre[n+j], t.Radius[n+j] = l.At, (l.Slope*t.Radius[n+j]+l.Slack)*(1+4*ulp)
		t.Add()[n+j] = l.Slack
	}
}

// relaxClip returns a line for min(max(z, lo), hi) on centre ± radius.
func relaxClip(lo, hi, centre, radius float64) op.Line {
	from, to := centre-radius, centre+radius
	switch {
	case from >= lo && to <= hi:
		return op.Line{At: centre, Slope: 1}
	case from >= hi:
		return op.Line{At: hi}
	case to <= lo:
		return op.Line{At: lo}
	}
	slope := (min(to, hi) - max(from, lo)) / (to - from)
	// Less the line, the function is largest at the upper kink and least at the lower.
	most, least := min(to, hi)-slope*(min(to, hi)-centre), max(from, lo)-slope*(max(from, lo)-centre)
	end := max(from, lo) + slope*radius
	most, least = max(most, end), min(least, end)
	return op.Line{At: (most + least) / 2, Slope: slope, Slack: (most-least)/2 + 8*ulp*slope*radius}
}

// Step takes one model step. The disturbance that it adds is the given bound.
func (t *Tube) Step(disturbance []float64) {
	s, width := t.System, kernel.Pad(t.columns)
	held := s.States + s.Controls
	if t.count-t.old > maxCarried {
		t.merge()
	}
	for j := held; j < t.columns; j++ {
		lo, hi := s.InputMin[t.inputs[j]], s.InputMax[t.inputs[j]]
		t.Centre[j], t.Radius[j] = (lo+hi)/2, (hi-lo)/2
		t.Add()[j] = t.Radius[j]
	}

	t.rows = 1
	clear(t.inverse)
	for j, input := range t.inputs {
		if t.Radius[j] != 0 {
			t.inverse[j] = 1 / t.Radius[j]
		}
		if input < 0 {
			t.addSymbol(0, 0)
			continue
		}
		t.forms[input] = t.Centre[j]
		t.addSymbol(input, t.Radius[j])
	}
	rows := t.first - 1 + t.count
	kernel.Scale(t.matrix, t.inverse[:width], rows+1, t.stride)
	t.setShape(t.columns)
	t.step(0x1p-40)

	// The plant's columns follow the forms, and those that are held stay as they were.
	for j := range t.columns {
		weights := t.weights[j*width:][:width]
		clear(weights[copy(weights, t.output(1 + j)[:s.Plant]):])
		if j >= s.Plant && j < held {
			weights[j] = t.Radius[j]
		}
	}
	kernel.Product(t.spare[t.stride:], t.matrix[t.stride:], t.weights, t.zeros, kernel.Shape{Rows: rows, Depth: t.columns, Width: width, Stride: t.stride})
	t.matrix, t.spare = t.spare, t.matrix
	copy(t.Centre, t.output(0)[:s.Plant])
	for i, err := range t.err[:s.Plant] {
		t.Add()[i] = err + disturbance[i]
	}
	t.Measure()
}

// merge replaces the generators of this period by their bounding box, so that
// the work of a long hold grows no faster than its length.
func (t *Tube) merge() {
	box := t.inverse[:kernel.Pad(t.columns)]
	kernel.Radii(box, t.matrix[(t.first+t.old-1)*t.stride:], t.count-t.old+1, t.stride)
	for j := range box {
		box[j] *= 1 + 0x1p-36
	}
	t.count = t.old
	t.Widen(box[:t.columns])
	t.Measure()
}

// Close ends a period: the control joins the memory. The centre is not wrapped.
func (t *Tube) Close() {
	s := t.System
	shift := func(row []float64) { copy(row[s.Plant:s.States], row[s.Plant+s.Controls:]) }
	for r := 1; s.Memory > 0 && r < t.first+t.count; r++ {
		shift(t.row(r))
	}
	shift(t.Centre)
	shift(t.Radius)
}
