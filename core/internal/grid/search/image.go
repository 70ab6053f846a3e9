package search

// This file narrows an enclosure to the box at hand. The image of the box under
// a control is then a few multiplications away, for any control of the
// enclosure's span. Only keeps makes a witness of the fast method.

import (
	"math"
	"math/bits"
	"slices"

	"corral/core/internal/grid/paving"
	"corral/core/internal/zonotope"
)

// A view is an enclosure narrowed to the box at hand, with a line for each row.
type view struct {
	*enclosure
	lines []line
	// shift is log2 of the side of the enclosure's block, or 0 for the box's own.
	shift int
	// own holds that enclosure, where no other box shares it.
	own enclosure
}

// A line is the extent of the image along one axis, under the control uMid.
type line struct {
	centre float64
	// The radius of the whole box's image and of any one cell's, without err.
	radius, cell float64
	err          float64
	u            Control
}

// An imager computes images of one box at a time, and tests them against the task.
type imager struct {
	encloser
	all span // U
	// values has those of each control, or nil. With restricted, some control has
	// values or a rate.
	values            [len(Control{})][]float64
	rated, restricted bool
	// An image beyond the grid is lost only along the bounded axes: not round a
	// circle, and not where it is a control.
	bounded axisSet
	// gridBits is log2 of the most cells along an axis.
	gridBits int

	box       *paving.Box
	isCell    bool
	mid, half Vector // of box
	// All of the box may take the admissible controls, and some cell the useful ones.
	admissible, useful span
	// blocked tells that some control would have kept the box, but for a stage on the way.
	blocked bool
	// lo and hi are the image that is being tested.
	lo, hi Vector
	// units is the same in the problem's units, and before the stage before it.
	units, before bounds
}

func newImager(t *Task, scenario *zonotope.Scenario) imager {
	s := imager{encloser: newEncloser(t, scenario), all: allControls(t.System)}
	s.admissible, s.useful = s.all, s.all
	s.gridBits = bits.Len(uint(slices.Max(t.Grid.Cells()) - 1))
	for i, x := range t.Problem.States {
		if !x.Wrap {
			s.bounded |= 1 << i
		}
	}
	for j, u := range t.Problem.Controls {
		if u.Values != nil {
			s.values[j] = *u.Values
		}
		s.rated, s.restricted = s.rated || u.Rate > 0, s.restricted || u.Rate > 0 || u.Values != nil
	}
	return s
}

func (s *imager) focus(box *paving.Box) {
	s.box, s.isCell, s.blocked = box, true, false
	for i := range s.Grid.Axes {
		lo, hi := float64(box.Lo[i]), float64(box.Hi[i]+1)
		if box.Hi[i]+1 == s.Grid.Axes[i].Cells {
			hi = s.extent[i]
		}
		s.mid[i], s.half[i] = (lo+hi)/2, (hi-lo)/2
		s.isCell = s.isCell && box.Lo[i] == box.Hi[i]
	}
	if s.rated {
		s.limitByRate()
	}
}

// look makes v a view of a span, through the aligned block of side 2^shift
// around the box. A larger block is looser, but more boxes share it.
func (s *imager) look(v *view, u *span, shift int) {
	if s.delayed { // the control only joins the memory, so one enclosure serves all
		u = &s.all
	}
	block, grown := *s.box, int32(0)
	for i := range s.Grid.Axes {
		block.Lo[i] &^= 1<<shift - 1
		block.Hi[i] = min(block.Hi[i]|(1<<shift-1), s.Grid.Axes[i].Cells-1)
		grown |= block.Lo[i] ^ s.box.Lo[i] | block.Hi[i] ^ s.box.Hi[i]
	}
	if grown != 0 {
		s.narrow(v, s.shared(&block, u), shift)
		return
	}
	s.passes++
	s.enclose(&v.own, s.box, u)
	s.narrow(v, &v.own, 0)
}

// narrow makes v a view of an enclosure whose block holds the box.
func (s *imager) narrow(v *view, e *enclosure, shift int) {
	if cap(v.lines) < len(e.rows) {
		v.lines = make([]line, len(e.rows))
	}
	v.enclosure, v.lines, v.shift = e, v.lines[:len(e.rows)], shift
	for k := range v.lines {
		r := &e.rows[k]
		centre, radius, cell := r.centre, r.noise, r.noise
		for j, x := range r.x[:s.n] {
			centre += x * (s.mid[j] - e.xMid[j])
			x = math.Abs(x)
			radius += x * s.half[j]
			if s.half[j] < 0.5 {
				cell += x * s.half[j]
			} else {
				cell += x * 0.5
			}
		}
		l := &v.lines[k]
		l.centre, l.radius, l.cell, l.err, l.u = centre, radius, cell, r.err, r.u
	}
}

// A deviation is a span of controls as a view sees it: its middle less uMid, and half its width.
type deviation struct {
	offset, half Control
	m            int
}

func (s *imager) deviate(d *deviation, v *view, lo, hi *Control) {
	d.m = s.m
	for j := range d.offset[:s.m] {
		d.offset[j], d.half[j] = (lo[j]+hi[j])/2-v.uMid[j], (hi[j]-lo[j])/2
	}
}

// under returns the line's centre under the middle of a span, and how far the rest of the span moves it.
func (l *line) under(d *deviation) (centre, sweep float64) {
	centre = l.centre
	for j, offset := range d.offset[:d.m] {
		centre += l.u[j] * offset
		sweep += math.Abs(l.u[j]) * d.half[j]
	}
	return centre, sweep
}

// steadyRadius returns how far a steady disturbance can move a view's k-th line.
func (s *imager) steadyRadius(v *view, k int) (radius float64) {
	for _, w := range v.rows[k].w[:s.states] {
		radius += math.Abs(w)
	}
	return radius
}

// keeps reports whether a control of the view's span takes the box safely into
// the set, and then makes it the witness.
//
// For the outer bound it tests less: that the image of each cell meets the set
// under every steady disturbance. So it takes the middle part of the box's
// image, which each cell's image meets: see Fast.rulesOut.
func (s *imager) keeps(v *view, u *Control, w *Witness) bool {
	if s.restricted && !s.admits(u) {
		return false
	}
	var d deviation
	s.deviate(&d, v, u, u)
	var image paving.Range
	for k := range v.stages {
		first := k * s.n
		for i := range s.lo[:s.n] {
			l := &v.lines[first+i]
			centre, _ := l.under(&d)
			r := l.radius + l.err
			if s.steady {
				if r -= 2 * l.cell; r < 0 {
					centre, r = centre+math.Copysign(r, s.extent[i]/2-centre), 0
				}
				r += s.steadyRadius(v, first+i)
			}
			s.lo[i], s.hi[i] = centre-r, centre+r
		}
		var inside bool
		if k == 0 {
			image, inside = s.inSet()
		} else if inside = s.continues(v, k); !inside {
			s.blocked = true
		}
		if !inside {
			return false
		}
	}
	w.Control, w.Image = *u, image
	return true
}
