package control

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"corral/core/internal/solve/unroll"
)

// A Disturbance is a way to choose w within the problem's bound.
type Disturbance string

// The disturbances.
const (
	None Disturbance = "none"
	// Random is uniform within the bound, and new at every model step.
	Random Disturbance = "random"
	// Worst is at its bound, and pushes the state at the end of each hold
	// towards the nearest edge of the set.
	Worst Disturbance = "worst"
)

// A Plant is the problem's model with a disturbance, for a control loop to act
// on. It serves one goroutine.
type Plant struct {
	set         *Set
	disturbance Disturbance
	rng         *rand.Rand
	trace       *unroll.Trace
	// push has, for Worst, the gain of pushing each value of a hold up.
	push []float64
}

// NewPlant returns the plant of the set's problem. The seed fixes a Random
// disturbance, and an empty disturbance is None.
func (s *Set) NewPlant(disturbance Disturbance, seed uint64) (*Plant, error) {
	disturbance = cmp.Or(disturbance, None)
	if disturbance != None && disturbance != Random && disturbance != Worst {
		return nil, fmt.Errorf("disturbance: expected none, random or worst, found %q", disturbance)
	}
	if slices.Max(s.set.Problem.Disturbance) == 0 {
		disturbance = None
	}
	p := &Plant{set: s, disturbance: disturbance, rng: rand.New(rand.NewPCG(seed, 0))}
	if disturbance == Worst {
		p.trace = s.set.Plant.NewTrace(1)
		p.push = make([]float64, len(p.trace.Z))
	}
	return p, nil
}

// Advance holds u from x, and returns the state after each model step of the hold.
// It applies any finite control, safe or not.
func (p *Plant) Advance(x, u []float64) ([][]float64, error) {
	problem := p.set.set.Problem
	if err := cmp.Or(checkVector("state", x, len(problem.States), "state"), checkVector("control", u, len(problem.Controls), "control")); err != nil {
		return nil, err
	}
	if p.disturbance == Worst {
		p.aim(x, u)
	}
	path := make([][]float64, problem.Hold)
	for step := range path {
		x = problem.Step(x, u)
		for i, bound := range problem.Disturbance {
			switch p.disturbance {
			case Random:
				x[i] += bound * (2*p.rng.Float64() - 1)
			case Worst:
				x[i] += math.Copysign(bound, p.push[step*p.trace.Stride+p.trace.Next+i])
			}
		}
		path[step] = x
	}
	return path, nil
}

// aim sets push to the derivatives of the end state's progress towards the
// nearest gap. Where a state's axis has no bearing on that, it aims outwards.
func (p *Plant) aim(x, u []float64) {
	const tieBreak = 1e-6
	set := p.set.set
	end := p.trace.RunHold(0, x, u)
	clear(p.push)
	for i, way := range p.towardsGap(end) {
		if way == 0 {
			way = math.Copysign(tieBreak, 2*end[i]-set.Problem.Safe.Min[i]-set.Problem.Safe.Max[i])
		}
		p.push[p.trace.StateIndex(1)+i] = way / set.Width[i]
	}
	p.trace.Pull(x, p.push, make([]float64, len(u)), nil)
}

// towardsGap returns the signs of the way from x to the gap that the least
// multiple of the disturbance reaches. It looks in ever larger windows.
func (p *Plant) towardsGap(x []float64) []float64 {
	const leastUnit = 1e-6 // of the safe box, so that an undisturbed axis counts a little
	set := p.set.set
	unit, way, lo, hi := slices.Clone(set.Problem.Disturbance), make([]float64, len(x)), slices.Clone(x), slices.Clone(x)
	nearest := math.Inf(1)
	for factor := 2.0; math.IsInf(nearest, 1) && factor < 4/leastUnit; factor *= 2 {
		for i, v := range x {
			unit[i] = max(unit[i], leastUnit*set.Width[i])
			lo[i], hi[i] = v-factor*unit[i], v+factor*unit[i]
		}
		for gapLo, gapHi := range set.Tree.Gaps(lo, hi) {
			distance := 0.0
			for i, v := range x {
				distance = max(distance, (gapLo[i]-v)/unit[i], (v-gapHi[i])/unit[i])
			}
			if distance < nearest {
				nearest = distance
				for i, v := range x {
					way[i] = float64(cmp.Compare(min(max(v, gapLo[i]), gapHi[i]), v))
				}
			}
		}
	}
	return way
}
