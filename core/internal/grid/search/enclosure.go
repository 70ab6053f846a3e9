package search

import (
	"math"

	"corral/core/internal/bounds"
	"corral/core/internal/grid/paving"
)

// An enclosure bounds the held steps over a block of cells and a span of
// controls. Like all of the search, it measures states in cells from the safe
// box's lower corner.
type enclosure struct {
	block paving.Range
	span  span
	// xMid and uMid are the middles of the block and the span.
	xMid vector
	uMid Control
	// rows has one entry per state for the last step, and then for each earlier
	// step that may leave the safe set.
	rows []row
	// leaf is the number of the last leaf that used this enclosure.
	leaf uint64
}

// A row bounds one state after one step:
//
//	centre + x·(state - xMid) + u·(control - uMid) + w·σ ± noise ± err,
//
// where σ is a steady disturbance in units of its bounds.
type row struct {
	centre, noise, err float64
	u                  Control
	x, w               vector
}

// An encloser makes enclosures, and remembers those that neighbouring boxes share.
// What it returns depends on the arguments alone, never on what it remembers.
type encloser struct {
	*Task
	n, m      int
	evaluator *bounds.Evaluator
	steady    bool
	// margin is kept between an image and the set's edge, in cells.
	margin vector
	forms  []bounds.Form
	// passes counts the enclosures made for one box alone.
	passes int

	cache []*enclosure
	leaf  uint64
}

// cacheRows is about how many rows the cache holds.
const cacheRows = 1 << 13

func newEncloser(t *Task, steady bool) encloser {
	e := encloser{Task: t, n: len(t.Grid.Axes), m: len(t.Problem.Controls), evaluator: t.Model.NewEvaluator(), steady: steady}
	e.forms = make([]bounds.Form, t.Problem.Hold)
	e.cache = make([]*enclosure, 1+cacheRows/(e.n*t.Problem.Hold))
	// Enclosures allow for rounding already. This second helping is for the
	// checker, which rounds its own way.
	rounding := t.Model.Rounding()
	for i := range t.Grid.Axes {
		e.margin[i] = (rounding[i] + t.Grid.Axes[i].Margin()) / t.Grid.Axes[i].Width()
	}
	return e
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

// enclose makes one pass through the network.
func (e *encloser) enclose(out *enclosure, block *paving.Box, u *span) {
	var lo, hi, xScale vector
	var uScale Control
	e.Grid.Corners(block, lo[:], hi[:])
	e.evaluator.EncloseInto(e.forms, lo[:], hi[:], u.lo[:], u.hi[:], e.steady)
	for j := range e.Grid.Axes {
		a := &e.Grid.Axes[j]
		out.xMid[j], xScale[j] = a.Place((lo[j]+hi[j])/2), 2*a.Width()/(hi[j]-lo[j])
	}
	for j := range e.m {
		if u.lo[j] < u.hi[j] {
			uScale[j] = 2 / (u.hi[j] - u.lo[j])
		}
	}
	out.span, out.uMid, out.rows = *u, u.middle(), out.rows[:0]
	for k := len(e.forms) - 1; k >= 0; k-- {
		f := &e.forms[k]
		if k < len(e.forms)-1 && e.surelySafe(f) {
			continue
		}
		for i := range e.Grid.Axes {
			if len(out.rows) == cap(out.rows) {
				out.rows = append(make([]row, 0, 2*len(out.rows)+e.n), out.rows...)
			}
			out.rows = out.rows[:len(out.rows)+1]
			r, perUnit := &out.rows[len(out.rows)-1], 1/e.Grid.Axes[i].Width()
			r.centre, r.noise, r.err = e.Grid.Axes[i].Place(f.Centre[i]), f.Noise[i]*perUnit+e.margin[i], f.Err[i]*perUnit
			for j := range e.n {
				r.x[j], r.w[j] = f.X[j][i]*xScale[j]*perUnit, f.W[j][i]*perUnit
			}
			for j := range e.m {
				r.u[j] = f.U[j][i] * uScale[j] * perUnit
			}
		}
	}
}

func (e *encloser) surelySafe(f *bounds.Form) bool {
	lo, hi := f.Box(e.n)
	for i := range e.n {
		wider := e.margin[i] * e.Grid.Axes[i].Width()
		for j := range e.n {
			wider += math.Abs(f.W[j][i])
		}
		lo[i], hi[i] = lo[i]-wider, hi[i]+wider
	}
	return e.IsSafe(&lo, &hi)
}
