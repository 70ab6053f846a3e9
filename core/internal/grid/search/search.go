// Package search decides single boxes: whether one is safe, whether a control
// keeps it in a set, and whether none can.
//
// A box has an axis for each of the plant's states and for each control in its
// memory. Each decision depends on the Task, the box and the boxes that it was
// split from, and on nothing else, so it is the same on any thread or machine.
//
// enclosure.go bounds a period, image.go narrows those bounds to one box, and
// target.go tests the image. explore.go searches the controls for
// fast.go and outer.go.
package search

import (
	"corral/core/internal/graph"
	"corral/core/internal/grid/paving"
	"corral/core/internal/limit"
	"corral/core/internal/zonotope"
	"corral/core/problem"
)

// A Plant is a problem, compiled for the search. It is read-only.
type Plant struct {
	*graph.System
	step *zonotope.Model
	// wrapped lists the wrapped axes.
	wrapped []int
	// rests lists the faces of U that leave some states exactly unchanged.
	rests []rest
}

// NewPlant compiles a problem from paving.WithCells.
func NewPlant(p *problem.Problem) (*Plant, error) {
	system, err := graph.Compile(p)
	if err != nil {
		return nil, err
	}
	plant := &Plant{System: system, step: zonotope.NewPlant(system), rests: findRests(system)}
	for i, x := range p.States {
		if x.Wrap {
			plant.wrapped = append(plant.wrapped, i)
		}
	}
	return plant, nil
}

// A Task is a plant with the set that images must stay in.
type Task struct {
	*Plant
	Grid *paving.Grid
	// Holes is the cells that are not in the set.
	Holes *paving.Set
}

// A Control has one value per control.
type Control = [limit.GridControls]float64

// A Vector has one value per axis.
type Vector = [paving.MaxAxes]float64

// An axisSet has a bit for each axis.
type axisSet uint

func (s axisSet) has(axis int) bool { return s>>(axis&63)&1 != 0 }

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
