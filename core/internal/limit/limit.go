// Package limit says how large a problem the grid takes, and how finely it cuts
// one by default. Nothing but the grid has a fixed count of states or controls.
package limit

const (
	// GridAxes is the most axes of a grid: the states, and the controls that a
	// delay or a rate makes a controller remember.
	GridAxes = 8
	// GridControls is the most controls that the grid's search takes.
	GridControls = 4
)

// DefaultCells returns the cells per axis that solve in seconds, for 1 to GridAxes axes.
func DefaultCells(axes int) int {
	return [GridAxes + 1]int{1: 4096, 2: 256, 3: 64, 4: 32, 5: 12, 6: 8, 7: 6, 8: 4}[axes]
}
