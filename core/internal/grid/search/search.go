// Package search decides single boxes: whether one is safe, whether a control
// keeps it in a set, and whether none can.
//
// Each decision depends on the Task, the box and the boxes that it was split
// from, and on nothing else, so it is the same on any thread or machine.
package search

import (
	"corral/core/internal/bounds"
	"corral/core/internal/grid/paving"
	"corral/core/internal/limit"
	"corral/core/problem"
)

// A Task is a problem with the set that images must stay in.
type Task struct {
	Problem *problem.Problem
	Model   *bounds.Model
	Grid    *paving.Grid
	// Holes is the cells that are not in the set.
	Holes *paving.Set
}

// A Control has one value per control.
type Control = [limit.GridControls]float64

type vector = bounds.Vector

// A Witness is the reason for keeping a box. It holds until a cell of Image is removed.
type Witness struct {
	Control Control
	Image   paving.Range
}

// A Verdict says what becomes of a box: Keep, Drop, or else the axis to split
// it along. A single cell that cannot be kept is dropped.
type Verdict int

// The verdicts that are no axis.
const (
	Keep Verdict = -1
	Drop Verdict = -2
)
