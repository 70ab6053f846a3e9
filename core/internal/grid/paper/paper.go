// Package paper decides boxes as Li, Wei, Liu, Girard and Kolmanovsky publish it
// in "Control Invariant Sets for Neural Network Dynamical Systems and Recursive
// Feasibility in MPC": by interval arithmetic, with one MILP to find the control.
// docs/paper.md lists where it departs from them.
package paper

import (
	"context"
	"fmt"
	"slices"

	"corral/core/internal/bounds"
	"corral/core/internal/grid/paving"
	"corral/core/internal/grid/search"
	"corral/core/internal/plant"
	"corral/core/internal/solve/milp"
	"corral/core/network"
)

// maxNodes bounds the branch and bound of one MILP. A box that needs more is split.
const maxNodes = 2000

// clearances are how far, in cells, the MILP keeps an image from what it must
// miss. The second is for an answer that the solver's tolerances spoilt.
var clearances = [...]float64{1e-4, 1e-2}

// A Verifier is Algorithm 3 for one goroutine.
type Verifier struct {
	*search.Task
	plant     *network.Network
	evaluator *bounds.Evaluator
	// Solving, if set, is told the number of binaries of each programme that is solved.
	Solving func(binaries int)
}

// NewVerifier refuses a network that a MILP cannot express.
func NewVerifier(t *search.Task) (*Verifier, error) {
	if err := milp.Available(); err != nil {
		return nil, fmt.Errorf("method: %w", err)
	}
	for i, layer := range t.Problem.Network.Layers {
		if layer.Activation == network.Tanh || layer.Activation == network.Sigmoid {
			return nil, fmt.Errorf("the paper method needs a piecewise linear network, but layer %d uses %s, which a MILP cannot express: use the fast method", i+1, layer.Activation)
		}
	}
	return &Verifier{Task: t, plant: plant.Network(t.Problem), evaluator: t.Model.NewEvaluator()}, nil
}

// Verify keeps a box that has a control whose interval image lies in the set,
// and stores that control in w. Once ctx has ended it finds no control.
func (v *Verifier) Verify(ctx context.Context, box *paving.Box, w *search.Witness) search.Verdict {
	var lo, hi bounds.Vector
	v.Grid.Corners(box, lo[:], hi[:])
	reach, ok := v.reach(&lo, &hi)
	if !ok || v.Holes.Covers(v.Grid.Pack(&reach)) {
		return search.Drop // no part of the box can return, so there is no need to split it
	}
	obstacles := v.obstacles(reach)
	for _, clearance := range clearances {
		programme := v.formulate(&lo, &hi, obstacles, clearance)
		if v.Solving != nil {
			v.Solving(programme.Binaries())
		}
		solution, err := programme.Solve(ctx, milp.Options{Gap: 1e-4, Nodes: maxNodes})
		if err != nil || !solution.Found() {
			break // a model too badly scaled for HiGHS to take has no answer either
		}
		var u search.Control
		for j, limits := range v.Problem.Controls {
			u[j] = min(max(solution.Value(programme.controls[j]), limits.Min), limits.Max)
		}
		if image, ok := v.returns(lo, hi, u[:len(v.Problem.Controls)]); ok {
			*w = search.Witness{Control: u, Image: image}
			return search.Keep
		}
	}
	return search.Verdict(box.LongestAxis())
}

// returns proves with rounded intervals, and no trust in the solver, that the
// control takes a box safely into the set. It gives the cells that it may end in.
func (v *Verifier) returns(lo, hi bounds.Vector, u []float64) (image paving.Range, ok bool) {
	var wideLo, wideHi bounds.Vector
	for step := 1; step <= v.Problem.Hold; step++ {
		v.evaluator.Interval(&lo, &hi, u)
		for i := range v.Grid.Axes {
			margin := v.Grid.Axes[i].Margin() + v.Model.Rounding()[i]
			wideLo[i], wideHi[i] = lo[i]-margin, hi[i]+margin
		}
		if !v.IsSafe(&wideLo, &wideHi) {
			return image, false
		}
	}
	cells := v.cells(&wideLo, &wideHi)
	image = v.Grid.Pack(&cells)
	return image, !v.Holes.Meets(image)
}

// cells returns the cells that a box meets, or the nearest.
func (v *Verifier) cells(lo, hi *bounds.Vector) (b paving.Box) {
	for i := range v.Grid.Axes {
		b.Lo[i], b.Hi[i] = v.Grid.Axes[i].Cell(lo[i]), v.Grid.Axes[i].Cell(hi[i])
	}
	return b
}

// obstacles returns boxes that tile the holes among the given cells. Halves that
// meet in a whole face are joined, for each obstacle costs binaries.
func (v *Verifier) obstacles(cells paving.Box) []paving.Box {
	switch r := v.Grid.Pack(&cells); {
	case !v.Holes.Meets(r):
		return nil
	case v.Holes.Covers(r):
		return []paving.Box{cells}
	}
	axis := cells.LongestAxis()
	low, high := cells.Split(axis)
	boxes := v.obstacles(low)
	for _, b := range v.obstacles(high) {
		i := slices.IndexFunc(boxes, func(a paving.Box) bool {
			touches := a.Hi[axis]+1 == b.Lo[axis]
			a.Lo[axis], a.Hi[axis] = b.Lo[axis], b.Hi[axis]
			return touches && a == b
		})
		if i < 0 {
			boxes = append(boxes, b)
		} else {
			boxes[i].Hi[axis] = b.Hi[axis]
		}
	}
	return boxes
}
