package guard

import (
	"slices"

	"corral/core/internal/bounds"
)

// Boxes is the Guard of a set's boxes: it allows the controls that end in them.
type Boxes struct {
	*Set
	// Centre and Radius give a box for each step of the hold last checked, with
	// every state that the disturbance and rounding allow. Through a disturbed
	// hold, its centre is a little off the undisturbed state.
	Centre, Radius [][]float64

	state     []float64
	evaluator *bounds.Evaluator
	sides     []Side
}

// NewBoxes returns a guard of the set's boxes.
func (s *Set) NewBoxes() *Boxes {
	g := &Boxes{Set: s, Centre: make([][]float64, s.Problem.Hold), evaluator: s.model.NewEvaluator()}
	for range s.Problem.Hold {
		g.Radius = append(g.Radius, make([]float64, len(s.Width)))
	}
	return g
}

// Observe returns the control of the first box that holds s.
func (g *Boxes) Observe(s []float64) (backup []float64, ok bool) {
	g.state = append(g.state[:0], s...)
	return g.Law(s)
}

// Allows reports whether u is proved to end in the boxes.
func (g *Boxes) Allows(u []float64) bool {
	_, safe := g.Check(g.state, u)
	return safe
}

// Commit does nothing, as boxes need no memory.
func (*Boxes) Commit([]float64) {}

// Reset does nothing either.
func (*Boxes) Reset() {}

// Check reports whether u, held from x under any disturbance, is proved to keep
// every state on the way safe and to end in the set. If not, it returns the
// first obstacle to Centre, which the next call overwrites.
func (g *Boxes) Check(x, u []float64) (obstacle []Side, safe bool) {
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
func (g *Boxes) Tested(side Side) (value float64) {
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
func (g *Boxes) Refutes(x, u []float64) bool {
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

// Exact reports whether the controls that meet one obstacle in one affine piece
// of the plant form a polyhedron. Through a hold, the disturbance's reach varies
// a little within a piece.
func (g *Boxes) Exact() bool {
	return !g.Plant.Smooth && (g.Problem.Hold == 1 || slices.Max(g.Problem.Disturbance) == 0)
}
