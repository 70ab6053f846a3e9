package search

// This file bounds one period over a block of cells and a span of controls. The
// zonotope bounds the plant's steps. Here they are measured in cells, and joined
// by the rest of the loop:
//
//   - The measurement error widens the start, and the end once more.
//   - The memory moves up, and takes the control.
//   - The safe set's segments add points on the way from each step to the next.
//
// Every row keeps a margin from the set's edge, but for an axis that is copied
// exactly: a state that is unchanged, or a control that moves up. Its row stops
// short of the box's faces, so that it meets the same cells and no more.

import (
	"math"
	"slices"

	"corral/core/internal/grid/paving"
	"corral/core/internal/safeset"
	"corral/core/internal/zonotope"
)

// An enclosure bounds a period. Like all of the search, it measures states in
// cells from the grid's lower corner.
type enclosure struct {
	block paving.Range
	span  span
	// xMid and uMid are the middles of the block and the span.
	xMid Vector
	uMid Control
	// The first stage is the period's end. The others are, in the order of time,
	// those on the way that may leave the safe set. Each has a row per axis.
	stages []stage
	rows   []row
	// unchanged has the states that stay exactly as they are.
	unchanged axisSet
	// leaf is the number of the last leaf that used this enclosure.
	leaf uint64
}

// A stage is a moment of the period.
type stage uint8

const (
	sample stage = iota // the end of a model step
	segmentStart
	alongSegment // joined to the stage before by a straight line
)

// segmentParts is how many stages a segment has after its start.
const segmentParts = 4

// A row bounds one axis at one stage:
//
//	centre + x·(state - xMid) + u·(control - uMid) + w·σ ± noise ± err,
//
// where σ is a steady disturbance in units of its bounds.
type row struct {
	centre, noise, err float64
	u                  Control
	x, w               Vector
}

// An encloser makes enclosures, and remembers those that neighbouring boxes share.
// What it returns depends on the arguments alone, never on what it remembers.
type encloser struct {
	*Task
	// n counts the axes, states those of them that are the plant's, and m the controls.
	n, states, m int
	hold         *zonotope.Hold
	safe         *safeset.Test
	// scenario is nil but for the outer bound, and steady tells that it is set.
	scenario        *zonotope.Scenario
	steady, delayed bool
	// segments tells that a segment can be unsafe where its ends are safe.
	segments bool
	// In cells: the size of the grid, the margin from the set's edge, what a
	// copied axis stops short by, and the measurement error.
	extent, margin, inset, unseen Vector
	// passes counts the enclosures made for one box alone.
	passes int

	// xScale and uScale turn the hold's slopes into those by cell and by unit of control.
	xScale Vector
	uScale Control
	// from and to are the ends of a segment.
	from, to [paving.MaxAxes]row
	// tested keeps the boxes that safe is shown off the heap.
	tested [2]bounds

	cache []*enclosure
	leaf  uint64
}

// cacheRows is about how many rows the cache holds.
const cacheRows = 1 << 13

func newEncloser(t *Task, scenario *zonotope.Scenario) encloser {
	p := t.Problem
	e := encloser{
		Task: t, n: t.States, states: len(p.States), m: t.Controls, hold: t.step.NewHold(), safe: safeset.New(t.System),
		scenario: scenario, steady: scenario != nil, delayed: p.Delay > 0,
	}
	e.segments = p.Safe.Segments && (len(p.Safe.Avoid)+len(p.Safe.Where)+len(t.wrapped) > 0)
	e.cache = make([]*enclosure, 1+cacheRows/(e.n*t.Hold))
	for i := range t.Grid.Axes {
		a := &t.Grid.Axes[i]
		e.extent[i], e.margin[i] = a.Place(a.Max), t.margin(i)/a.Width()
		e.inset[i] = min(1e-6, (e.extent[i]-float64(a.Cells-1))/4) // the last cell may be a sliver
		if !e.steady {
			e.unseen[i] = t.Error[i] / a.Width()
		}
	}
	return e
}

// margin returns how far an image must stay from an edge. Enclosures allow for
// rounding already. This second helping is for the checker, which rounds its own way.
func (t *Task) margin(axis int) float64 {
	if drift := t.step.Drift(); axis < len(drift) {
		return drift[axis] + t.Grid.Axes[axis].Margin()
	}
	return t.Grid.Axes[axis].Margin()
}

// nextLeaf lets the enclosures returned so far be overwritten.
func (e *encloser) nextLeaf() { e.leaf++ }

// shared returns the enclosure of a block and a span, from the cache if it can.
func (e *encloser) shared(block *paving.Box, u *span) *enclosure {
	cells := e.Grid.Pack(block)
	const mix = 0x9e3779b97f4a7c15
	hash := (cells.Lo*mix + cells.Hi) * mix
	for j := range e.m {
		hash = (hash ^ hash>>29 + math.Float64bits(u.lo[j])) * mix
		hash = (hash ^ hash>>29 + math.Float64bits(u.hi[j])) * mix
	}
	slot := &e.cache[hash>>32*uint64(len(e.cache))>>32]
	if *slot == nil || (*slot).block != cells || (*slot).span != *u {
		if *slot == nil || (*slot).leaf == e.leaf {
			*slot = new(enclosure)
		}
		e.enclose(*slot, block, u)
		(*slot).block = cells
	}
	(*slot).leaf = e.leaf
	return *slot
}

// enclose makes one pass through the period.
func (e *encloser) enclose(out *enclosure, block *paving.Box, u *span) {
	start := e.start(out, block, u)
	out.stages, out.rows = out.stages[:0], out.rows[:0]
	e.addStage(out, sample)
	for i := 0; e.segments && i < e.n; i++ {
		e.to[i] = row{centre: out.xMid[i], noise: e.margin[i] + e.unseen[i]}
		e.to[i].x[i] = 1
	}
	for step := 1; step <= e.Hold; step++ {
		if e.hold.Next(); e.segments {
			start = e.addSegment(out, start)
		}
		if step < e.Hold && !e.surelySafe(e.reach()) {
			e.read(out, e.addStage(out, sample))
		}
	}
	e.read(out, out.rows[:e.n])
	for i := range e.states {
		out.rows[i].noise += e.unseen[i]
	}
	for i := e.states; i < e.n; i++ {
		if r := &out.rows[i]; i+e.m < e.n {
			e.copyAxis(out, r, i+e.m)
		} else {
			a, j := &e.Grid.Axes[i], i+e.m-e.n
			*r = row{centre: a.Place(out.uMid[j]), noise: e.margin[i]}
			r.u[j] = 1 / a.Width()
		}
	}
}

// start begins the hold from the true states of a block, and returns them.
func (e *encloser) start(out *enclosure, block *paving.Box, u *span) (b bounds) {
	e.Grid.Corners(block, b.lo[:], b.hi[:])
	out.span, out.uMid, out.unchanged = *u, u.middle(), unchangedIn(e.rests, u)
	for _, i := range e.wrapped {
		if x := &e.Problem.States[i]; b.lo[i] <= x.Min || b.hi[i] >= x.Max { // a state on the seam may change sides
			out.unchanged &^= 1 << i
		}
	}
	for j := range e.Grid.Axes {
		a := &e.Grid.Axes[j]
		if e.unseen[j] > 0 {
			b.lo[j], b.hi[j] = b.lo[j]-e.Error[j]-a.Margin()/2, b.hi[j]+e.Error[j]+a.Margin()/2
			if e.Period[j] == 0 { // the true states of any box in the set are safe
				b.lo[j], b.hi[j] = max(b.lo[j], a.Min), min(b.hi[j], a.Max)
			}
		}
		out.xMid[j], e.xScale[j] = a.Place((b.lo[j]+b.hi[j])/2), 2*a.Width()/(b.hi[j]-b.lo[j])
	}
	if e.delayed {
		e.hold.Start(b.lo[:], b.hi[:], b.lo[e.states:], b.hi[e.states:], e.scenario)
		return b
	}
	for j := range e.m {
		if e.uScale[j] = 0; u.lo[j] < u.hi[j] {
			e.uScale[j] = 2 / (u.hi[j] - u.lo[j])
		}
	}
	e.hold.Start(b.lo[:], b.hi[:], u.lo[:], u.hi[:], e.scenario)
	return b
}

// addStage returns the rows of a new stage, which may hold anything.
func (e *encloser) addStage(out *enclosure, kind stage) []row {
	first := len(out.rows)
	out.stages, out.rows = append(out.stages, kind), slices.Grow(out.rows, e.n)[:first+e.n]
	return out.rows[first:]
}

// read fills the rows of a stage from the step that the hold has just taken.
func (e *encloser) read(out *enclosure, rows []row) {
	var perUnit Vector
	h, plant := e.hold, rows[:e.states]
	for i, centre := range h.Centre()[:len(plant)] {
		a, r := &e.Grid.Axes[i], &plant[i]
		perUnit[i] = 1 / a.Width()
		r.centre, r.noise, r.err = a.Place(centre), h.Noise[i]*perUnit[i]+e.margin[i], h.Err[i]*perUnit[i]
	}
	for j := range plant {
		for i, slope := range h.ByState(j)[:len(plant)] {
			plant[i].x[j] = slope * e.xScale[j] * perUnit[i]
			if e.unseen[j] > 0 {
				plant[i].noise += math.Abs(plant[i].x[j]) * e.unseen[j]
			}
		}
	}
	for j := range e.m {
		for i, slope := range h.ByControl(j)[:len(plant)] {
			if e.delayed {
				plant[i].x[e.states+j] = slope * e.xScale[e.states+j] * perUnit[i]
			} else {
				plant[i].u[j] = slope * e.uScale[j] * perUnit[i]
			}
		}
	}
	for j := 0; e.steady && j < len(plant); j++ {
		for i, slope := range h.ByDisturbance(j)[:len(plant)] {
			plant[i].w[j] = slope * perUnit[i]
		}
	}
	for i := range rows {
		if i >= e.states || out.unchanged.has(i) {
			e.copyAxis(out, &rows[i], i)
		}
	}
}

// copyAxis makes a row the exact copy of an axis.
func (e *encloser) copyAxis(out *enclosure, r *row, axis int) {
	*r = row{centre: out.xMid[axis], noise: -e.inset[axis]}
	r.x[axis] = 1
}

// addSegment adds stages along the step that the hold has just taken from the
// given states, unless all of the way is safe. It returns where the step ends.
func (e *encloser) addSegment(out *enclosure, start bounds) bounds {
	end := e.reach()
	e.from = e.to
	e.read(out, e.to[:e.n])
	from, to := &e.tested[0], &e.tested[1]
	if *from, *to = e.withMargin(start), e.withMargin(end); e.safe.Segments(from.lo[:], from.hi[:], to.lo[:], to.hi[:]) {
		return end
	}
	for part, kind := 0, segmentStart; part <= segmentParts; part, kind = part+1, alongSegment {
		rows, t := e.addStage(out, kind), float64(part)/segmentParts
		for i := range rows {
			if rows[i] = e.to[i]; !out.unchanged.has(i) {
				rows[i].blend(&e.from[i], 1-t)
			}
		}
	}
	return end
}

// blend moves a row a share of the way to another.
func (r *row) blend(other *row, share float64) {
	mix := func(a *float64, b float64) { *a = (1-share)**a + share*b }
	mix(&r.centre, other.centre)
	mix(&r.noise, other.noise)
	mix(&r.err, other.err)
	for j := range r.x {
		mix(&r.x[j], other.x[j])
		mix(&r.w[j], other.w[j])
	}
	for j := range r.u {
		mix(&r.u[j], other.u[j])
	}
}

// reach returns the bounding box of the step that the hold has just taken.
func (e *encloser) reach() (b bounds) {
	var radius Vector
	h := e.hold
	add := func(slopes []float64) {
		for i, slope := range slopes[:e.states] {
			radius[i] += math.Abs(slope)
		}
	}
	add(h.Err)
	add(h.Noise)
	for j := range e.states {
		if add(h.ByState(j)); e.steady {
			add(h.ByDisturbance(j))
		}
	}
	for j := range e.m {
		add(h.ByControl(j))
	}
	for i, centre := range h.Centre()[:e.states] {
		b.lo[i], b.hi[i] = centre-radius[i], centre+radius[i]
	}
	return b
}

func (e *encloser) surelySafe(b bounds) bool {
	e.tested[0] = e.withMargin(b)
	return e.safe.Box(e.tested[0].lo[:], e.tested[0].hi[:])
}

func (e *encloser) withMargin(b bounds) bounds {
	for i := range e.states {
		margin := e.margin[i] * e.Grid.Axes[i].Width()
		b.lo[i], b.hi[i] = b.lo[i]-margin, b.hi[i]+margin
	}
	return b
}
