package guard

import (
	"errors"
	"fmt"
	"slices"

	"corral/core/certificate"
	"corral/core/internal/graph"
	"corral/core/internal/grid/boxtree"
	"corral/core/internal/safeset"
	"corral/core/internal/solve/unroll"
	"corral/core/internal/zonotope"
	"corral/core/problem"
)

// Padding is the share of the safe box's width by which a search aims inside
// the set, so that its tolerances do not leave the answer just outside.
const Padding = 5e-9

// A Set is a certificate made ready for control. It is read-only.
type Set struct {
	Problem *problem.Problem
	System  *graph.System
	Home    *certificate.Home
	Tree    *boxtree.Tree
	Plant   *unroll.Plant
	// Model steps the plant in plain floating point, and Extremes has what that
	// can be given for the uncertain parameters and the ensembles.
	Model    *problem.Evaluator
	Extremes []problem.Choice
	// Lower and Upper are the corners of U.
	Lower, Upper []float64
	// Width is that of the safe box, and Pad the padding, for each entry of a state.
	Width, Pad []float64

	boxes []certificate.Box
	step  *zonotope.Model
}

// NewSet indexes a certificate. It checks its form, but not its claim.
func NewSet(c *certificate.Certificate) (*Set, error) {
	if c == nil || c.Problem == nil {
		return nil, errors.New("the certificate has no problem")
	}
	var system *graph.System
	p, err := c.Problem.Resolve()
	if err == nil {
		system, err = graph.Compile(p)
	}
	if err != nil {
		return nil, fmt.Errorf("problem: %w", err)
	}
	return Index(system, c)
}

// Index is NewSet for a certificate whose problem has been compiled.
func Index(system *graph.System, c *certificate.Certificate) (_ *Set, err error) {
	p := system.Problem
	s := &Set{
		Problem: p, System: system, Home: c.Home, Plant: unroll.Compile(system), Model: p.Evaluator(), Extremes: p.Extremes(),
		Lower: system.Lower, Upper: system.Upper, boxes: c.Boxes, step: zonotope.NewPlant(system),
	}
	if len(s.Extremes) > 1 {
		s.Extremes = s.Extremes[1:] // an ensemble's mean is none of its members
	}
	for i, lo := range system.Min {
		width := system.Max[i] - lo
		s.Width, s.Pad = append(s.Width, width), append(s.Pad, Padding*width)
	}
	for i, box := range c.Boxes {
		if !s.Admits(box.Control) {
			return nil, fmt.Errorf("boxes[%d].control: expected %d values within the controls' limits, found %v", i, len(s.Lower), box.Control)
		}
	}
	s.Tree, err = boxtree.New(system.States, len(c.Boxes), s.corners)
	return s, err
}

// corners returns those of a box, for the tree. A box that is flat at a listed
// value of a remembered control gets a hair's width, or the tree would drop it.
func (s *Set) corners(box int) (lo, hi []float64) {
	const hair = 0x1p-44
	lo, hi = s.boxes[box].Min, s.boxes[box].Max
	for i := s.System.Plant; i < min(len(lo), len(hi), s.System.States); i++ {
		if control := &s.Problem.Controls[(i-s.System.Plant)%s.System.Controls]; lo[i] == hi[i] && control.Values != nil {
			lo, hi = slices.Clone(lo), slices.Clone(hi)
			lo[i], hi[i] = safeset.Widen(lo[i], hi[i], hair*(1+s.Width[i]))
		}
	}
	return lo, hi
}

func within(x, lo, hi []float64) bool {
	for i, v := range x {
		if !(lo[i] <= v && v <= hi[i]) {
			return false
		}
	}
	return true
}

// Law returns the certified control of x, which is not to be changed, and
// whether x lies in the set.
func (s *Set) Law(x []float64) ([]float64, bool) {
	i := s.Tree.Find(x)
	if i == boxtree.Gap {
		return nil, false
	}
	return s.boxes[i].Control, true
}

// Covers reports whether the boxes hold the window from lo to hi, once it is wrapped.
func (s *Set) Covers(lo, hi []float64) bool { return safeset.Wrapped(s.System, lo, hi, s.Tree.Covers) }

// Safe reports whether a state of the plant lies in the safe set, to within Pad.
func (s *Set) Safe(x []float64) bool {
	if safe := s.Model.Safe(x); safe || s.System.Where != nil {
		return safe
	}
	radius := make([]float64, len(x))
	for i := range radius {
		radius[i] = -s.Pad[i]
	}
	_, blocked := s.unsafe(nil, x, radius)
	return !blocked
}
