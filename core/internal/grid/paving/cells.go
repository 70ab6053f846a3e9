package paving

import (
	"fmt"
	"math"
	"slices"

	"corral/core/internal/limit"
	"corral/core/problem"
)

// axes counts the states and the controls in memory.
func axes(p *problem.Problem) int { return len(p.States) + p.Memory()*len(p.Controls) }

// WithCells returns a resolved problem with the default cells, if it states
// none, or a *problem.FieldError if it is too large for a grid.
func WithCells(p *problem.Problem) (*problem.Problem, error) {
	const instead = ": use the method plans or auto"
	n, memory := len(p.States), axes(p)-len(p.States)
	switch {
	case n > MaxAxes:
		return nil, &problem.FieldError{Field: "states", Message: fmt.Sprintf("the grid takes at most %d states, found %d"+instead, MaxAxes, n)}
	case len(p.Controls) > limit.GridControls:
		return nil, &problem.FieldError{Field: "controls", Message: fmt.Sprintf("the grid takes at most %d controls, found %d"+instead, limit.GridControls, len(p.Controls))}
	case n+memory > MaxAxes:
		const text = "the grid takes at most %d axes, found %d states and %d earlier controls that the delay or the rate adds" + instead
		return nil, &problem.FieldError{Field: "states", Message: fmt.Sprintf(text, MaxAxes, n, memory)}
	case p.Cells != nil || p.CellSize != nil:
		return p, nil
	}
	// An axis of the memory has few cells, and costs about half as much as a state's.
	gridded := *p
	gridded.Cells = slices.Repeat([]int{limit.DefaultCells(n + memory/2)}, n)
	return gridded.Resolve()
}

// cut returns the ends of axis i, and that it is cut every span/parts.
func cut(p *problem.Problem, i int) (lo, hi, span, parts float64) {
	if i >= len(p.States) {
		u := &p.Controls[(i-len(p.States))%len(p.Controls)]
		return u.Min, u.Max, u.Max - u.Min, memoryCells(p, u)
	}
	lo, hi = p.Safe.Min[i], p.Safe.Max[i]
	if p.CellSize != nil {
		return lo, hi, min(p.CellSize[i], hi-lo), 1
	}
	return lo, hi, hi - lo, float64(p.Cells[i])
}

// memoryCells returns the cells along a control in memory. A period moves a state
// by a small part of its range, so the control needs fewer cells than the states.
// A rate loses up to a cell of each period's change, and gets cells to spare that.
func memoryCells(p *problem.Problem, u *problem.Variable) float64 {
	const perChange, most = 8, 1 << 12
	if p.Delay == 0 && u.Rate == 0 { // it is remembered only because another control has a rate
		return 1
	}
	cells := min(32, max(4, float64(limit.DefaultCells(axes(p))/2)))
	if u.Rate > 0 {
		change := u.Rate * p.DT * float64(p.Hold)
		cells = max(cells, min(most, math.Ceil(perChange*(u.Max-u.Min)/change)))
	}
	return cells
}
