package control

import (
	"cmp"
	"math"
	"slices"
)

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
