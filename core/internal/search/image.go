package search

import (
	"math"

	"corral/core/internal/bounds"
	"corral/core/internal/paving"
)

// An enclosure bounds each held step over a box of states and a span of controls.
type enclosure struct {
	steps []bounds.Form
	box   paving.Box
	// A state's symbol is (x - xMid)·xScale, and a control's likewise.
	xMid, xScale vector
	uMid, uScale Control
	// risky lists the steps that must be tested: the last, and those before it
	// that may leave the safe set.
	risky []int
}

// A view is an enclosure narrowed to the box at hand.
type view struct {
	*enclosure
	stages []stage // one per risky step, the last step first
}

// A stage is the bounding box of one step's image under the middle control.
type stage struct {
	*bounds.Form
	centre, radius vector // without Err
	last           bool
}

// An imager computes images of one box at a time, and tests them against the task.
type imager struct {
	*Task
	n, m      int
	evaluator *bounds.Evaluator
	steady    bool
	margin    vector
	perCell   vector
	all       span

	// inherited[d] is the enclosure over all controls that serves the box at depth d.
	inherited []inheritance
	box       *paving.Box
	lo, hi    vector // the corners of box
	// Enclosures and views are taken from these stacks, and given back by resetting the counts.
	enclosures          []*enclosure
	views               []*view
	nEnclosures, nViews int
}

func newImager(t *Task, steady bool) imager {
	s := imager{Task: t, n: len(t.Grid.Axes), m: len(t.Problem.Controls), evaluator: t.Model.NewEvaluator(), steady: steady}
	// The second helping of rounding is for the checker, which rounds its own way.
	s.margin = t.Model.Rounding()
	for i := range s.n {
		s.margin[i] += t.Grid.Axes[i].Margin()
		s.perCell[i] = 1 / t.Grid.Axes[i].Width()
	}
	for j, u := range t.Problem.Controls {
		s.all.lo[j], s.all.hi[j] = u.Min, u.Max
	}
	return s
}

func (s *imager) focus(box *paving.Box) {
	s.box, s.nViews = box, 0
	s.Grid.Corners(box, s.lo[:], s.hi[:])
}

// enclose makes one pass through the network, for the box and a span.
func (s *imager) enclose(u *span) *enclosure {
	if s.nEnclosures == len(s.enclosures) {
		s.enclosures = append(s.enclosures, &enclosure{steps: make([]bounds.Form, s.Problem.Hold)})
	}
	e := s.enclosures[s.nEnclosures]
	s.nEnclosures++
	s.evaluator.EncloseInto(e.steps, s.lo[:], s.hi[:], u.lo[:], u.hi[:], s.steady)
	e.box = *s.box
	for i := range s.n {
		e.xMid[i], e.xScale[i] = (s.lo[i]+s.hi[i])/2, 2/(s.hi[i]-s.lo[i])
	}
	for j := range s.m {
		e.uMid[j], e.uScale[j] = (u.lo[j]+u.hi[j])/2, 0
		if u.lo[j] < u.hi[j] {
			e.uScale[j] = 2 / (u.hi[j] - u.lo[j])
		}
	}
	last := len(e.steps) - 1
	e.risky = append(e.risky[:0], last)
	for k := range last {
		lo, hi := e.steps[k].Box(s.n)
		for i := range s.n {
			wider := s.margin[i] + s.steadyRadius(&e.steps[k], i)
			lo[i], hi[i] = lo[i]-wider, hi[i]+wider
		}
		if !s.safe(&lo, &hi) {
			e.risky = append(e.risky, k)
		}
	}
	return e
}

// steadyRadius returns how far a steady disturbance can move state i.
func (s *imager) steadyRadius(f *bounds.Form, i int) (radius float64) {
	for j := 0; s.steady && j < s.n; j++ {
		radius += math.Abs(f.W[j][i])
	}
	return radius
}

// narrow returns the view of an enclosure of the box, or of a larger one.
func (s *imager) narrow(e *enclosure) *view {
	if s.nViews == len(s.views) {
		s.views = append(s.views, &view{stages: make([]stage, s.Problem.Hold)})
	}
	v := s.views[s.nViews]
	s.nViews++
	v.enclosure, v.stages = e, v.stages[:len(e.risky)]
	for k, step := range e.risky {
		st := &v.stages[k]
		st.Form, st.last = &e.steps[step], k == 0
		for i := range s.n {
			st.centre[i], st.radius[i] = st.Centre[i], st.Noise[i]+s.margin[i]
		}
		for j := range s.n {
			mid, half := ((s.lo[j]+s.hi[j])/2-e.xMid[j])*e.xScale[j], (s.hi[j]-s.lo[j])/2*e.xScale[j]
			for i, x := range st.X[j][:s.n] {
				st.centre[i] += x * mid
				st.radius[i] += math.Abs(x) * half
			}
		}
	}
	return v
}

// under returns the stage's centre under the middle of a span, and how far the
// rest of the span moves it.
func (s *imager) under(v *view, st *stage, u *span, centre, sweep *vector) {
	*centre, *sweep = st.centre, vector{}
	for j := range s.m {
		mid, half := ((u.lo[j]+u.hi[j])/2-v.uMid[j])*v.uScale[j], (u.hi[j]-u.lo[j])/2*v.uScale[j]
		for i, g := range st.U[j][:s.n] {
			centre[i] += g * mid
			sweep[i] += math.Abs(g) * half
		}
	}
}

// inSafeBox reports whether a box lies in the safe box. A NaN does not.
func (s *imager) inSafeBox(lo, hi *vector) bool {
	for i := range s.Grid.Axes {
		if a := &s.Grid.Axes[i]; !(lo[i] >= a.Min && hi[i] <= a.Max) {
			return false
		}
	}
	return true
}

func (s *imager) safe(lo, hi *vector) bool {
	safe := &s.Problem.Safe
	return s.inSafeBox(lo, hi) && crossing(safe.Halfspaces, lo, hi) == nil && overlapping(safe.Avoid, lo, hi) == nil
}

// cells returns the cells that a box meets.
func (s *imager) cells(lo, hi *vector) (r paving.Range) {
	for i := range s.Grid.Axes {
		a := &s.Grid.Axes[i]
		r.Lo |= a.Key(a.Cell(lo[i]))
		r.Hi |= a.Key(a.Cell(hi[i]))
	}
	return r
}

// allowed reports whether every state of a box is allowed: in the set after the
// last step, and safe before it.
func (s *imager) allowed(last bool, lo, hi *vector) bool {
	if last {
		return s.inSafeBox(lo, hi) && !s.Holes.Meets(s.cells(lo, hi))
	}
	return s.safe(lo, hi)
}

// barred reports that no state of a box is allowed. It may clip the box.
func (s *imager) barred(last bool, lo, hi *vector) bool {
	known := true
	for i := range s.Grid.Axes {
		a := &s.Grid.Axes[i]
		if hi[i] < a.Min || lo[i] > a.Max {
			return true
		}
		known = known && lo[i] <= hi[i]
	}
	if !known {
		return false
	}
	if last {
		return s.Holes.Covers(s.cells(lo, hi))
	}
	for i := range s.Grid.Axes {
		lo[i], hi[i] = max(lo[i], s.Grid.Axes[i].Min), min(hi[i], s.Grid.Axes[i].Max)
	}
	return excluded(&s.Problem.Safe, lo, hi)
}

type mark struct{ nEnclosures, nViews int }

func (s *imager) mark() mark { return mark{s.nEnclosures, s.nViews} }

func (s *imager) release(m mark) { s.nEnclosures, s.nViews = m.nEnclosures, m.nViews }

// fits reports whether the view proves that a control keeps the box, and then makes it the witness.
func (s *imager) fits(v *view, u *Control, w *Witness) bool {
	var centre, sweep, lo, hi vector
	point := span{*u, *u}
	for k := len(v.stages) - 1; k >= 0; k-- {
		st := &v.stages[k]
		s.under(v, st, &point, &centre, &sweep)
		for i := range s.n {
			r := st.radius[i] + st.Err[i] + s.steadyRadius(st.Form, i)
			lo[i], hi[i] = centre[i]-r, centre[i]+r
		}
		if !s.allowed(st.last, &lo, &hi) {
			return false
		}
	}
	*w = Witness{*u, s.cells(&lo, &hi)}
	return true
}
