// Package guard decides whether a control keeps a state in a certificate's set,
// and where it does not, says what is in the way.
package guard

import (
	"errors"
	"fmt"
	"slices"

	"corral/core/cis"
	"corral/core/internal/bounds"
	"corral/core/internal/grid/boxtree"
	"corral/core/internal/solve/unroll"
	"corral/core/problem"
)

// Padding is the share of the safe box's width by which a search aims inside
// the set, so that its tolerances do not leave the answer just outside.
const Padding = 5e-9

// A Set is a certificate made ready for control. It is read-only.
type Set struct {
	Problem *problem.Problem
	Tree    *boxtree.Tree
	Plant   *unroll.Plant
	// Lower and Upper are the corners of U.
	Lower, Upper []float64
	// Width is that of the safe box, and Pad the padding, for each state.
	Width, Pad []float64

	boxes []cis.Box
	model *bounds.Model
}

// NewSet indexes a certificate. It checks its form, but not its claim.
func NewSet(c *cis.Certificate) (*Set, error) {
	if c == nil || c.Problem == nil {
		return nil, errors.New("the certificate has no problem")
	}
	p, err := c.Problem.Resolve()
	if err != nil {
		return nil, fmt.Errorf("problem: %w", err)
	}
	s := &Set{Problem: p, Plant: unroll.Compile(p), boxes: c.Boxes, model: bounds.Compile(p)}
	for _, u := range p.Controls {
		s.Lower, s.Upper = append(s.Lower, u.Min), append(s.Upper, u.Max)
	}
	for i := range p.States {
		width := p.Safe.Max[i] - p.Safe.Min[i]
		s.Width, s.Pad = append(s.Width, width), append(s.Pad, Padding*width)
	}
	for i, box := range c.Boxes {
		if !s.Admits(box.Control) {
			return nil, fmt.Errorf("boxes[%d].control: expected %d values within the controls' limits, found %v", i, len(s.Lower), box.Control)
		}
	}
	s.Tree, err = boxtree.New(len(p.States), len(c.Boxes), func(i int) (lo, hi []float64) {
		return c.Boxes[i].Min, c.Boxes[i].Max
	})
	return s, err
}

// Admits reports whether u lies in U.
func (s *Set) Admits(u []float64) bool {
	return len(u) == len(s.Lower) && within(u, s.Lower, s.Upper)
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

// Safe reports whether a state lies in the safe set, to within Pad.
func (s *Set) Safe(x []float64) bool {
	var radius bounds.Vector
	for i, pad := range s.Pad {
		radius[i] = -pad
	}
	_, blocked := s.unsafe(nil, x, radius[:len(x)])
	return !blocked
}

// A Guard verifies controls. It serves one goroutine.
type Guard struct {
	*Set
	// Centre and Radius give a box for each step of the hold last checked, with
	// every state that the disturbance and rounding allow. Through a disturbed
	// hold, its centre is a little off the undisturbed state.
	Centre, Radius [][]float64

	evaluator *bounds.Evaluator
	sides     []Side
}

// NewGuard returns a guard of the set.
func (s *Set) NewGuard() *Guard {
	g := &Guard{Set: s, Centre: make([][]float64, s.Problem.Hold), evaluator: s.model.NewEvaluator()}
	for range s.Problem.Hold {
		g.Radius = append(g.Radius, make([]float64, len(s.Width)))
	}
	return g
}

// Check reports whether u, held from x under any disturbance, is proved to keep
// every state on the way safe and to end in the set. If not, it returns the
// first obstacle to Centre, which the next call overwrites.
func (g *Guard) Check(x, u []float64) (obstacle []Side, safe bool) {
	forms := g.evaluator.Enclose(x, x, u, u)
	for step, radius := range g.Radius {
		g.Centre[step] = forms[step].Centre[:len(x)]
		for i := range radius {
			radius[i] = forms[step].Noise[i] + forms[step].Err[i]
		}
	}
	for step, radius := range g.Radius {
		var blocked bool
		if g.sides, blocked = g.Obstacle(g.sides[:0], step, g.Centre[step], radius); blocked {
			return g.sides, false
		}
	}
	return nil, true
}

// Tested returns the value that the last Check found at a side's index.
func (g *Guard) Tested(side Side) (value float64) {
	centre, column := g.Centre[side.Index/g.Plant.Stride], side.Index%g.Plant.Stride
	if column < g.Plant.Faces {
		return centre[column-g.Plant.Next]
	}
	for i, a := range g.Problem.Safe.Halfspaces[column-g.Plant.Faces].A {
		value += a * centre[i]
	}
	return value
}

// Refutes reports whether u can take x out of the set, with no disturbance but
// in the last step. Check errs towards unsafe, and Refutes towards safe.
func (g *Guard) Refutes(x, u []float64) bool {
	for range g.Problem.Hold {
		if x = g.Problem.Step(x, u); !g.Safe(x) {
			return true
		}
	}
	lo, hi := slices.Clone(x), slices.Clone(x)
	for i, w := range g.Problem.Disturbance {
		lo[i], hi[i] = x[i]-max(w-g.Pad[i], 0), x[i]+max(w-g.Pad[i], 0)
	}
	return !g.Tree.Covers(lo, hi)
}
