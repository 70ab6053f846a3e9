package fit

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/fit/logfile"
)

// A grid loses up to a cell at the end of each hold, so a hold should be long
// enough for that to be small beside what happens in it.
const (
	// driftCells is how far each state should typically move.
	driftCells = 2
	// steerShare is how far, as a share of the safe box, the controls should be
	// able to move the state that they act on most.
	steerShare = 0.03
	// mostGrowth is how much an unstable plant may grow while nothing corrects it.
	mostGrowth  = 1.5
	longestHold = 25
	// settling is the most that a hold may leave of a motion that counts as dying away.
	settling = 0.9
)

// chooseHold returns the hold for a fitted problem on its grid. Past
// gridStates the grid is too coarse for any plant but one that settles by itself
// within a hold. The others are left to plans, which need none.
func chooseHold(p *problem.Problem, all []logfile.Transition) int {
	cells, err := cis.GridCells(p)
	if err != nil || len(p.States) > manyStates {
		return 1
	}
	steps, steering := 1.0, 0.0
	for i, state := range p.States {
		width, drift := p.Safe.Max[i]-p.Safe.Min[i], 0.0
		for _, t := range all {
			drift += math.Abs(difference(state, t.Next[i], t.Input[i])) / float64(len(all))
		}
		steps = max(steps, driftCells*width/float64(cells[i])/drift)
		for j, u := range p.Controls {
			steering = max(steering, math.Abs(p.Model.B[i][j])*(u.Max-u.Min)/2/width)
		}
	}
	if steering > 0 {
		steps = max(steps, steerShare/steering)
	}
	growth := spectralRadius(p.Model.A)
	if growth > 1 {
		steps = min(steps, math.Log(mostGrowth)/math.Log(growth))
	}
	hold := min(max(math.Round(steps), 1), longestHold)
	if len(p.States) > gridStates && math.Pow(growth, hold) > settling {
		return 1
	}
	return int(hold)
}

func spectralRadius(a [][]float64) (radius float64) {
	dense := mat.NewDense(len(a), len(a), nil)
	for i, row := range a {
		dense.SetRow(i, row)
	}
	var eigen mat.Eigen
	if eigen.Factorize(dense, mat.EigenNone) {
		for _, value := range eigen.Values(nil) {
			radius = max(radius, cmplx.Abs(value))
		}
	}
	return radius
}
