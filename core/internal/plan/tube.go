package plan

import (
	"slices"

	"corral/core/certificate"
	"corral/core/problem"
)

// Tube returns a box around the states of a plan: at its start, after each move,
// and after each period that the home's move then takes to bring them home. It
// returns nil where it cannot prove the plan.
func (p *Planner) Tube(plan *certificate.Plan) (boxes []problem.Box) {
	n := p.System.States
	if len(plan.Start) != n || slices.ContainsFunc(plan.Moves, func(m certificate.Move) bool {
		return len(m.State) != n || len(m.Control) != p.System.Controls || !sized(m.Gain, p.System.Controls, n)
	}) {
		return nil
	}
	flown := proof{moves: plan.Moves, periods: len(plan.Moves)}
	if _, inBox := p.Law(plan.Start); !inBox || flown.periods > 0 {
		if p.keep = mostGenerators * n; p.prove(&flown, plan.Start, flown.periods, nil) != proved {
			return nil
		}
	}
	for box := range slices.Chunk(slices.Concat(plan.Start, p.System.Error, flown.boxes), 2*n) {
		boxes = append(boxes, Around(box[:n], box[n:]))
	}
	return boxes
}

// Around returns the box with the given centre and radius.
func Around(centre, radius []float64) problem.Box {
	box := problem.Box{Min: slices.Clone(centre), Max: slices.Clone(centre)}
	for i, r := range radius {
		box.Min[i] -= r
		box.Max[i] += r
	}
	return box
}
