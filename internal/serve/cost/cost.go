// Package cost measures what makes a resolved problem slow to solve.
package cost

import (
	"slices"

	"corral/core/cis"
	"corral/core/network"
	"corral/core/problem"
)

// Weights counts the weights of all the problem's networks.
func Weights(p *problem.Problem) (weights int) {
	var networks []*network.Network
	if p.Network != nil {
		networks = append(networks, p.Network)
	}
	for _, ensemble := range p.Networks {
		networks = append(networks, ensemble.Members...)
	}
	for _, net := range networks {
		for _, layer := range net.Layers {
			for _, row := range layer.Weights {
				weights += len(row)
			}
		}
	}
	return weights
}

// OnGrid tells that a method solves the problem's own grid, however long that
// takes. The others make the most of a time limit.
func OnGrid(method cis.Method) bool { return method == cis.Fast || method == cis.Paper }

// Cells returns the cells along each state, or nil if the grid cannot take the problem.
func Cells(p *problem.Problem) []int {
	cells, err := cis.GridCells(p)
	if err != nil {
		return nil
	}
	return cells[:len(p.States)]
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

// Passes is in rough proportion to the passes through its network that a run takes.
func Passes(cells []int, hold int, method cis.Method) float64 {
	const passesPerMILP, passesOffGrid = 3000, 1e7
	if !OnGrid(method) || len(cells) == 0 {
		return passesOffGrid
	}
	passes := FaceCells(cells) * float64(hold)
	if method == cis.Paper {
		return passes * passesPerMILP
	}
	return passes
}
