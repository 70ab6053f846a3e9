package control

// The worst disturbance is greedy. It picks a direction for the state at the end
// of the period, towards the nearest gap of the boxes or towards the limit that
// the loop's plan comes nearest to. It pulls that direction back through the
// model's derivatives, and pushes each uncertain quantity to the end that helps.

import (
	"cmp"
	"math"
	"slices"

	"corral/core/internal/guard"
	"corral/core/internal/plan/ilqr"
	"corral/core/internal/solve/unroll"
)

type adversary struct {
	set   *guard.Set
	trace *unroll.Trace
	plant *ilqr.Plant
	// gains has the gain of pushing each value of a period up.
	gains []float64
	// loop, if set, is the one whose plan is opposed.
	loop *Loop
}

func newAdversary(set *guard.Set) *adversary {
	a := &adversary{set: set, trace: set.Plant.NewTrace(1), plant: ilqr.NewPlant(set.System)}
	a.gains = make([]float64, len(a.trace.Z))
	return a
}

// gain returns that of pushing each state up after a model step of the period last aimed for.
func (a *adversary) gain(step int) []float64 {
	return a.gains[step*a.trace.Stride+a.trace.Next:][:a.trace.States]
}

// aim sets the gains for a period in which a control acts from x, and after which the memory is as given.
func (a *adversary) aim(x, acting, memory []float64) {
	const tieBreak = 1e-6
	end := slices.Concat(a.run(x, acting), memory)
	way := a.towardsLimit()
	if way == nil {
		way = a.towardsGap(end)
	}
	for i := range way { // where an axis has no bearing on that, aim outwards
		if outwards := 2*end[i] - a.set.System.Min[i] - a.set.System.Max[i]; way[i] == 0 {
			way[i] = math.Copysign(tieBreak, outwards) / a.set.Width[i]
		}
	}
	a.run(x, acting)
	a.pull(way)
}

// run traces a period, and returns its end.
func (a *adversary) run(x, acting []float64) []float64 {
	return a.trace.RunHold(0, slices.Concat(x, acting), acting)
}

// pull sets the gains for a direction at the end of the period last run, and
// returns those at its start.
func (a *adversary) pull(way []float64) []float64 {
	clear(a.gains)
	copy(a.gain(a.trace.Steps-1), way)
	a.trace.Pull(nil, a.gains, make([]float64, a.trace.Controls), nil)
	return slices.Clone(a.gains[:len(way)])
}

// towardsLimit returns the direction in which the next state does most to push
// the loop's plan over the limit that it comes nearest to, or nil with no plan.
// Near a limit the controls have little to spare, so it leaves out their feedback.
func (a *adversary) towardsLimit() (way []float64) {
	if a.loop == nil || !a.loop.guessing || a.loop.inBoxes {
		return nil
	}
	system, moves := a.set.System, a.loop.pilot.Moves()
	if len(moves) == 0 {
		return make([]float64, system.Plant)
	}
	nearest, least := 0, math.Inf(1)
	for k, move := range moves {
		if clearance := a.plant.Clearance(move.State); clearance < least {
			nearest, least = k, clearance
		}
	}
	for i := range system.Plant {
		const nudge = 1e-7
		x := slices.Clone(moves[nearest].State)
		x[i] += nudge * a.set.Width[i]
		way = append(way, (least-a.plant.Clearance(x))/(nudge*a.set.Width[i]))
	}
	for _, move := range slices.Backward(moves[:nearest]) {
		a.run(move.State[:system.Plant], slices.Concat(move.State, move.Control)[system.Acting():][:system.Controls])
		way = a.pull(way)
	}
	return way
}

// towardsGap returns the direction from s to the gap in the boxes that the least
// multiple of the disturbance reaches. It looks in ever larger windows.
func (a *adversary) towardsGap(s []float64) []float64 {
	const leastUnit = 1e-6 // of the safe box, so that an undisturbed axis counts a little
	system, n := a.set.System, a.set.System.Plant
	unit, way, lo, hi := make([]float64, n), make([]float64, n), slices.Clone(s), slices.Clone(s)
	nearest := math.Inf(1)
	for factor := 2.0; math.IsInf(nearest, 1) && factor < 4/leastUnit; factor *= 2 {
		for i, v := range s[:n] {
			unit[i] = max(system.Disturbance[i]+system.Error[i], leastUnit*a.set.Width[i])
			lo[i], hi[i] = v-factor*unit[i], v+factor*unit[i]
		}
		for gapLo, gapHi := range a.set.Tree.Gaps(lo, hi) {
			distance := 0.0
			for i, v := range s[:n] {
				if distance = max(distance, (gapLo[i]-v)/unit[i], (v-gapHi[i])/unit[i]); system.Circular(i) && (gapLo[i] >= system.Max[i] || gapHi[i] <= system.Min[i]) {
					distance = math.Inf(1) // a seam is no edge
				}
			}
			if distance < nearest {
				nearest = distance
				for i, v := range s[:n] {
					way[i] = float64(cmp.Compare(min(max(v, gapLo[i]), gapHi[i]), v)) / a.set.Width[i]
				}
			}
		}
	}
	return way
}

// step returns the model's step under the extreme of the parameters and the
// ensembles that gains most, before the disturbance.
func (a *adversary) step(step int, x, acting []float64) (worst []float64) {
	for _, choice := range a.set.Extremes {
		next, lead := a.set.Model.StepWith(x, acting, choice), 0.0
		for i, v := range worst {
			lead += a.gain(step)[i] * a.set.System.Difference(i, next[i], v)
		}
		if worst == nil || lead > 0 {
			worst = next
		}
	}
	return worst
}
