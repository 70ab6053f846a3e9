// Package paper decides boxes as Li, Wei, Liu, Girard and Kolmanovsky publish it
// in "Control Invariant Sets for Neural Network Dynamical Systems and Recursive
// Feasibility in MPC": by interval arithmetic, with one MILP to find the control.
// docs/paper.md lists where it departs from them.
package paper

import (
	"context"
	"fmt"
	"slices"

	"corral/core/internal/graph"
	"corral/core/internal/grid/paving"
	"corral/core/internal/grid/search"
	"corral/core/internal/solve/milp"
	"corral/core/problem"
)

// maxNodes bounds the branch and bound of one MILP. A box that needs more is split.
const maxNodes = 2000

// clearances are how far, in cells, the MILP keeps an image from what it must
// miss. The second is for an answer that the solver's tolerances spoilt.
var clearances = [...]float64{1e-4, 1e-2}

// A Verifier is Algorithm 3 for one goroutine.
type Verifier struct {
	*search.Task
	intervals *search.Intervals
	// ranges is the paper's reachable_hyperboxes. It is not rounded, for no proof rests on it.
	ranges *graph.Ranges
	// Solving, if set, is told the number of binaries of each programme that is solved.
	Solving func(binaries int)
}

// NewVerifier returns a verifier, or the error of Accepts.
func NewVerifier(t *search.Task) (*Verifier, error) {
	if err := Accepts(t.System); err != nil {
		return nil, err
	}
	return &Verifier{Task: t, intervals: search.NewIntervals(t), ranges: t.Step.NewRanges(nil)}, nil
}

// Accepts refuses, by name, what a MILP cannot express or the paper does not model.
func Accepts(s *graph.System) error {
	if err := milp.Available(); err != nil {
		return fmt.Errorf("method: %w", err)
	}
	p := s.Problem
	for _, feature := range []struct {
		name string
		used bool
	}{
		{"an ensemble", len(s.Step.Ensembles) > 0},
		{"a parameter with a range", len(s.Parameters) > 0},
		{"wrap", slices.Max(s.Period) > 0},
		{"safe.where", s.Where != nil},
		{"safe.segments", p.Safe.Segments && len(p.Safe.Avoid) > 0},
		{"a control's values", slices.ContainsFunc(p.Controls, func(u problem.Variable) bool { return u.Values != nil })},
		{"a delay", p.Delay > 0},
		{"a control's rate", s.Memory > 0},
		{"measurement_error", slices.Max(s.Error) > 0},
	} {
		if feature.used {
			return fmt.Errorf("method: the paper method does not model %s: use the fast method", feature.name)
		}
	}
	if name := s.Step.Curved(); name != "" {
		return fmt.Errorf("method: the paper method needs a piecewise linear model, but this one uses %s, which a MILP cannot express: use the fast method", name)
	}
	return nil
}

// Verify keeps a box that has a control whose interval image lies in the set,
// and stores that control in w. Once ctx has ended it finds no control.
func (v *Verifier) Verify(ctx context.Context, box *paving.Box, w *search.Witness) search.Verdict {
	var lo, hi search.Vector
	v.Grid.Corners(box, lo[:], hi[:])
	reach, ok := v.reach(lo, hi)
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
		if v.intervals.Keeps(box, &u, w) { // with rounding, and no trust in the solver
			return search.Keep
		}
	}
	return search.Verdict(box.LongestAxis())
}

// reach is the paper's F̄: it returns the cells that a box may end in or near
// under any control, or false if it is sure to leave the safe box. It tells which
// boxes and obstacles need no MILP.
func (v *Verifier) reach(lo, hi search.Vector) (cells paving.Box, some bool) {
	v.ranges.SetBox(v.InputMin, v.InputMax)
	for range v.Hold {
		v.ranges.SetBox(lo[:v.States], hi[:v.States])
		centre, radius := v.ranges.Eval()
		for i, w := range v.Disturbance {
			// A control is of use only if it keeps every step in the safe box.
			if lo[i], hi[i] = max(centre[i]-radius[i]-w, v.Min[i]), min(centre[i]+radius[i]+w, v.Max[i]); !(lo[i] <= hi[i]) {
				return cells, false
			}
		}
	}
	for i := range v.Grid.Axes {
		a := &v.Grid.Axes[i]
		near := clearances[len(clearances)-1] * a.Width()
		cells.Lo[i], cells.Hi[i] = a.Cell(lo[i]-near), a.Cell(hi[i]+near)
	}
	return cells, true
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
