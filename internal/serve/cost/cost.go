// Package cost measures what makes a resolved problem slow to solve.
package cost

import (
	"math"
	"slices"

	"corral/core/cis"
	"corral/core/problem"
)

// Weights counts the weights of the network.
func Weights(p *problem.Problem) (weights int) {
	for _, layer := range p.Network.Layers {
		weights += len(layer.Weights) * len(layer.Weights[0])
	}
	return weights
}

// Cells returns the cells per axis, whichever way the problem states its grid.
func Cells(p *problem.Problem) []int {
	if p.Cells != nil {
		return p.Cells
	}
	cells := make([]int, len(p.CellSize))
	for i, size := range p.CellSize {
		// A sliver that only rounding leaves over is no cell.
		cells[i] = max(1, int(math.Ceil((p.Safe.Max[i]-p.Safe.Min[i])/size-1e-9)))
	}
	return cells
}

// FaceCells counts the cells on the largest face of a grid. The boundary of a
// set, where the work lies, has a few times as many.
func FaceCells(cells []int) float64 {
	all := 1.0
	for _, n := range cells {
		all *= float64(n)
	}
	return all / float64(slices.Min(cells))
}

// Passes is in rough proportion to the passes through its network that a run on one grid takes.
func Passes(cells []int, hold int, method cis.Method) float64 {
	const passesPerMILP = 3000
	passes := FaceCells(cells) * float64(hold)
	if method == cis.Paper {
		return passes * passesPerMILP
	}
	return passes
}
