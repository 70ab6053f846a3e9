package search

import (
	"math"

	"corral/core/internal/grid/paving"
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

// A line is the extent of the image in one state, under the control uMid.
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
	all span
	// extent is the size of the safe box in cells.
	extent vector

	box       *paving.Box
	isCell    bool
	mid, half vector // of box
	// lo and hi are the image that is being tested.
	lo, hi vector
}

func newImager(t *Task, steady bool) imager {
	s := imager{encloser: newEncloser(t, steady)}
	for i := range t.Grid.Axes {
		s.extent[i] = t.Grid.Axes[i].Place(t.Grid.Axes[i].Max)
	}
	for j, u := range t.Problem.Controls {
		s.all.lo[j], s.all.hi[j] = u.Min, u.Max
	}
	return s
}

func (s *imager) focus(box *paving.Box) {
	s.box, s.isCell = box, true
	for i := range s.Grid.Axes {
		lo, hi := float64(box.Lo[i]), float64(box.Hi[i]+1)
		if box.Hi[i]+1 == s.Grid.Axes[i].Cells {
			hi = s.extent[i]
		}
		s.mid[i], s.half[i] = (lo+hi)/2, (hi-lo)/2
		s.isCell = s.isCell && box.Lo[i] == box.Hi[i]
	}
}

// look makes v a view of a span, through the aligned block of side 2^shift
// around the box. A larger block is looser, but more boxes share it.
func (s *imager) look(v *view, u *span, shift int) {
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

// A shove is a span of controls as a view sees it: its middle less uMid, and half its width.
type shove struct {
	offset, half Control
	m            int
}

func (s *imager) shove(p *shove, v *view, lo, hi *Control) {
	p.m = s.m
	for j := range p.offset[:s.m] {
		p.offset[j], p.half[j] = (lo[j]+hi[j])/2-v.uMid[j], (hi[j]-lo[j])/2
	}
}

// under returns the line's centre under the middle of a span, and how far the rest of the span moves it.
func (l *line) under(p *shove) (centre, sweep float64) {
	centre = l.centre
	for j, offset := range p.offset[:p.m] {
		centre += l.u[j] * offset
		sweep += math.Abs(l.u[j]) * p.half[j]
	}
	return centre, sweep
}

// gust returns how far a steady disturbance can move the state of a view's k-th line.
func (s *imager) gust(v *view, k int) (radius float64) {
	for j := 0; s.steady && j < s.n; j++ {
		radius += math.Abs(v.rows[k].w[j])
	}
	return radius
}

// fits reports whether the view proves that a control keeps the box, and then makes it the witness.
func (s *imager) fits(v *view, u *Control, w *Witness) bool {
	var p shove
	s.shove(&p, v, u, u)
	for first := len(v.lines) - s.n; ; first -= s.n {
		for i := range s.lo[:s.n] {
			l := &v.lines[first+i]
			centre, _ := l.under(&p)
			r := l.radius + l.err + s.gust(v, first+i)
			s.lo[i], s.hi[i] = centre-r, centre+r
		}
		if first == 0 {
			return s.lands(u, w)
		}
		if !s.allowed(false) {
			return false
		}
	}
}

// lands reports whether the image lies in the set, and then makes u the witness.
func (s *imager) lands(u *Control, w *Witness) bool {
	image, inside := s.cells()
	if !inside || s.Holes.Meets(image) {
		return false
	}
	w.Control, w.Image = *u, image
	return true
}

// cells returns the cells that the image meets, and whether it lies in the safe
// box. A NaN stands for the whole axis and more.
func (s *imager) cells() (r paving.Range, inside bool) {
	inside = true
	for i := range s.lo[:s.n] {
		a, lo, hi := &s.Grid.Axes[i], s.lo[i], s.hi[i]
		if !(lo >= 0 && hi <= s.extent[i]) {
			inside, lo, hi = false, clamp(lo, 0, s.extent[i]), s.extent[i]-clamp(s.extent[i]-hi, 0, s.extent[i])
		}
		r.Lo |= a.Key(min(int32(lo), a.Cells-1))
		r.Hi |= a.Key(min(int32(hi), a.Cells-1))
	}
	return r, inside
}

// clamp returns the point from lo to hi that is nearest to v, or lo for a NaN.
func clamp(v, lo, hi float64) float64 {
	switch {
	case v > hi:
		return hi
	case v > lo:
		return v
	}
	return lo
}

// allowed reports whether every state of the image is allowed: in the set after
// the last step, and safe before it.
func (s *imager) allowed(last bool) bool {
	if last {
		image, inside := s.cells()
		return inside && !s.Holes.Meets(image)
	}
	lo, hi := s.inUnits()
	return s.IsSafe(&lo, &hi)
}

// barred reports that no state of the image is allowed.
func (s *imager) barred(last bool) bool {
	for i := range s.lo[:s.n] {
		if s.hi[i] < 0 || s.lo[i] > s.extent[i] {
			return true
		}
	}
	if last {
		image, _ := s.cells()
		return s.Holes.Covers(image)
	}
	lo, hi := s.inUnits()
	for i := range s.Grid.Axes {
		a := &s.Grid.Axes[i]
		lo[i], hi[i] = clamp(lo[i], a.Min, a.Max), -clamp(-hi[i], -a.Max, -a.Min)
	}
	return excluded(&s.Problem.Safe, &lo, &hi)
}

// inUnits returns the image in the problem's units.
func (s *imager) inUnits() (lo, hi vector) {
	for i := range s.Grid.Axes {
		a := &s.Grid.Axes[i]
		lo[i], hi[i] = a.Min+s.lo[i]*a.Width(), a.Min+s.hi[i]*a.Width()
	}
	return lo, hi
}
