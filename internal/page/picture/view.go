// Package picture draws two-dimensional slices of sets as rasters.
//
// A raster holds what lies under each pixel, not a colour: the browser chooses
// the colours, and answers a hover, without asking again. Its size depends on
// the window and not on the number of boxes.
package picture

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"corral/core/problem"
)

// MaxSide is the most pixels along one side of a raster.
const MaxSide = 2048

// NoAxis is the vertical axis of a problem with one state.
const NoAxis = -1

// A View is a window on a plane through the state space. Of each pair, the
// first is horizontal and the second vertical.
type View struct {
	// Axes are the states that span the plane.
	Axes [2]int `json:"axes"`
	// At is a state on the plane. Its values on Axes do not matter.
	At []float64 `json:"at"`
	// Min and Max are the corners of the window, and Size counts its pixels.
	Min  [2]float64 `json:"min"`
	Max  [2]float64 `json:"max"`
	Size [2]int     `json:"size"`
	// Cells, in a view of the whole plane, asks for a pixel per cell in place of
	// Size where the cells are few. In a raster it tells that they were.
	Cells bool `json:"cells,omitempty"`
}

// Extent returns the box that a problem's sets lie in: the safe box, followed by
// the limits of each control that is remembered.
func Extent(p *problem.Problem) problem.Box {
	box := problem.Box{Min: slices.Clone(p.Safe.Min), Max: slices.Clone(p.Safe.Max)}
	for _, u := range slices.Repeat(p.Controls, p.Memory()) {
		box.Min, box.Max = append(box.Min, u.Min), append(box.Max, u.Max)
	}
	return box
}

// Overview shows the first two states over the whole safe box, and cuts the
// other axes of the extent through its middle.
func Overview(p *problem.Problem, side int) View {
	extent := Extent(p)
	lo, hi := extent.Min, extent.Max
	v := View{Axes: [2]int{0, NoAxis}, Min: [2]float64{lo[0], 0}, Max: [2]float64{hi[0], 1}, Size: [2]int{side, 1}}
	if len(p.States) > 1 {
		v.Axes[1], v.Min[1], v.Max[1], v.Size[1] = 1, lo[1], hi[1], side
	}
	v.At = OnValues(p, middle(lo, hi))
	return v
}

// OnValues returns a copy of a state in which each remembered control that takes only some values has the nearest.
func OnValues(p *problem.Problem, state []float64) []float64 {
	state = slices.Clone(state)
	for i, n := len(p.States), len(p.States); i < len(state) && len(p.Controls) > 0; i++ {
		if values := p.Controls[(i-n)%len(p.Controls)].Values; values != nil {
			state[i] = (*values)[floats.NearestIdx(*values, state[i])]
		}
	}
	return state
}

func middle(lo, hi []float64) []float64 {
	state := make([]float64, len(lo))
	for i := range state {
		state[i] = lo[i] + (hi[i]-lo[i])/2
	}
	return state
}

// Validate reports what keeps v from being a view of the given number of states.
func (v View) Validate(states int) error {
	x, y := v.Axes[0], v.Axes[1]
	if x < 0 || x >= states || y < NoAxis || y >= states || x == y {
		return fmt.Errorf("axes: expected two different states from 0 to %d", states-1)
	}
	if len(v.At) != states {
		return fmt.Errorf("at: expected %d values, found %d", states, len(v.At))
	}
	for k := range 2 {
		if width := v.Max[k] - v.Min[k]; !(width > 0) || math.IsInf(width, 0) {
			return errors.New("min and max: expected a finite window that is not empty")
		}
		if v.Size[k] < 1 || v.Size[k] > MaxSide {
			return fmt.Errorf("size: expected 1 to %d pixels a side", MaxSide)
		}
	}
	return nil
}

// place moves a state to a point of the plane.
func (v *View) place(state []float64, point [2]float64) {
	for k, axis := range v.Axes {
		if axis != NoAxis {
			state[axis] = point[k]
		}
	}
}

// cuts tells whether the plane passes through a box. Where it lies on a face
// between two boxes it cuts the upper one, so that no pixel has two. A box may
// be flat on the axis of a control with values.
func (v *View) cuts(lo, hi []float64) bool {
	for i, at := range v.At {
		if (at < lo[i] || at >= hi[i] && at != lo[i]) && i != v.Axes[0] && i != v.Axes[1] {
			return false
		}
	}
	return true
}

// span returns the pixels along side k whose centres lie in a box.
func (v *View) span(k int, lo, hi []float64) (from, to int) {
	axis, size := v.Axes[k], float64(v.Size[k])
	if axis == NoAxis {
		return 0, v.Size[k]
	}
	pixel := func(x float64) int {
		return int(max(0, min(size, math.Ceil((x-v.Min[k])/(v.Max[k]-v.Min[k])*size-0.5))))
	}
	return pixel(lo[axis]), pixel(hi[axis])
}
