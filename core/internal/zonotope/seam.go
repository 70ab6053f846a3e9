package zonotope

import "math"

// This file takes a step from states that may lie across the seam of a wrapped
// axis. The model need not be periodic, so the states on either side are passed
// through it as it would see them, and one enclosure is widened to hold all.

// A seam is the memory of such a step.
type seam struct {
	// turns has what was taken off each axis to bring the centre between its
	// limits, and crossings the axes on which the states still reach a limit.
	turns     []float64
	crossings []crossing
	// kept and err are the output of the first pass.
	kept, err []float64
}

// A crossing is an axis, with the shift that brings the states beyond the seam back.
type crossing struct {
	axis  int
	shift float64
}

// maxCrossings bounds the passes of a step, to 2⁴.
const maxCrossings = 4

// step is pass for the plant's step. The output is continuous with the input: it
// is not wrapped. States that come within a share of the period of the seam
// count as across it, since one on the seam may be wrapped either way.
func (e *enclosure) step(share float64) {
	s, scale, centre := &e.seam, 1.0, e.input(0)
	s.crossings = s.crossings[:0]
	for i, period := range e.System.Period[:e.outputs] {
		if period == 0 {
			continue
		}
		if s.turns == nil {
			s.turns, s.err = make([]float64, e.outputs), make([]float64, e.outputs)
		}
		radius, limits := 0.0, &e.System.Problem.States[i]
		for r := 1; r < e.rows; r++ {
			radius += math.Abs(e.input(r)[i])
		}
		scale = e.Rounding.Outgrow(scale, i, math.Abs(centre[i])+radius+period)
		if s.turns[i] = 0; centre[i] < limits.Min || centre[i] > limits.Max {
			s.turns[i] = period * math.Floor((centre[i]-limits.Min)/period)
			centre[i] -= s.turns[i]
		}
		switch above, below := centre[i]+radius > limits.Max-share*period, centre[i]-radius < limits.Min+share*period; {
		case above && below || len(s.crossings) == maxCrossings && (above || below):
			scale = math.Inf(1)
		case above:
			s.crossings = append(s.crossings, crossing{i, -period})
		case below:
			s.crossings = append(s.crossings, crossing{i, period})
		}
	}
	if e.pass(scale); len(s.crossings) > 0 {
		e.crossSeams(scale)
	}
	for i, turns := range s.turns {
		e.output(0)[i] += turns
		e.err[i] += 64 * ulp * (math.Abs(turns) + e.System.Period[i])
	}
}

// crossSeams widens err to hold the states beyond each choice of the seams too.
func (e *enclosure) crossSeams(scale float64) {
	s, n := &e.seam, e.outputs
	s.kept = s.kept[:0]
	for r := range e.rows {
		s.kept = append(s.kept, e.output(r)[:n]...)
	}
	copy(s.err, e.err)
	shift := func(centre []float64, choice int, sign float64) {
		for k, c := range s.crossings {
			centre[c.axis] += sign * c.shift * float64(choice>>k&1)
		}
	}
	for choice := 1; choice < 1<<len(s.crossings); choice++ {
		shift(e.input(0), choice, 1)
		e.pass(scale)
		shift(e.input(0), choice, -1)
		shift(e.output(0), choice, -1)
		for i, centre := range e.output(0)[:n] {
			// Whole turns matter only where the way between two states does.
			distance := centre - s.kept[i]
			if !e.System.Problem.Safe.Segments {
				distance = e.System.Difference(i, centre, s.kept[i])
			}
			distance = math.Abs(distance) + e.err[i] + 4*ulp*math.Abs(centre)
			for r := 1; r < e.rows; r++ {
				distance += math.Abs(e.output(r)[i] - s.kept[r*n+i])
			}
			s.err[i] = max(s.err[i], distance*(1+0x1p-30))
		}
	}
	for r := range e.rows {
		copy(e.output(r), s.kept[r*n:][:n])
	}
	copy(e.err, s.err)
}
