package plan

import (
	"math/rand/v2"
	"slices"

	"corral/core/internal/plan/ilqr"
	"corral/core/internal/zonotope"
)

// A Tuning has what the pilot of the C header needs of this package's private
// choices, so that it takes the same steps as a Pilot.
type Tuning struct {
	// Constants go by their names in the header.
	Constants map[string]float64
	Opens     []int
	// LikeHome has a row for each of [s; u], and Detours a state of the plant for each.
	LikeHome, Detours [][]float64
	// Unrest is the form of a state's distance from the equilibria.
	Unrest [][]float64
	// ArrivalPeriods is the most for which a proof follows the home's move.
	ArrivalPeriods int
}

// Tuning returns that of the set.
func (s *Set) Tuning() Tuning {
	t := Tuning{Opens: opens[:], Detours: s.detours(), Unrest: s.unrest(), Constants: map[string]float64{
		"PULL": pull, "OFFSET": offset, "BEYOND_REPAIR": beyondRepair, "ITERATIONS": iterations, "STALLED": stalled,
		"WEAKEST": weakestPull, "PULL_SHARE": 1 + outweighs, "FAR_ASTRAY": farAstray, "NEAR_MISS": nearMiss,
		"LOOP_PULL": loopPull, "LOOP_ARRIVAL": loopArrival, "LOOP_OFFSET": loopOffset, "DESIRE": desire, "LOOP_ITERATIONS": loopIterations,
		"ALIKE": alike, "FADE": fade, "SMOOTHNESS": smoothness, "LEAST_FORCE": leastForce, "LOOP_PROOFS": loopProofs,
		"CALM": calm, "EASE": ease, "MOST_STRAY": mostStray, "NEAR_HOME": nearHome, "TUBE_MARGIN": zonotope.Margin,
	}}
	for row := range slices.Chunk(s.newLikeHome(), ilqr.Stride(s.System)) {
		t.LikeHome = append(t.LikeHome, row[:len(s.Weights)])
	}
	if s.home != nil {
		t.ArrivalPeriods = 2*s.home.Terms + leastHorizon
	}
	return t
}

// detours returns the states that a plan may head for first. Round an obstacle
// or a wrapped axis there are other ways, which no local step finds.
func (s *Set) detours() (states [][]float64) {
	if safe := &s.Problem.Safe; len(safe.Avoid)+len(safe.Where) == 0 && slices.Max(s.System.Period) == 0 {
		return nil
	}
	rng := rand.New(rand.NewPCG(3, 4))
	for range detours {
		via := make([]float64, s.System.Plant)
		for i := range via {
			via[i] = s.System.Min[i] + rng.Float64()*s.Width[i]
		}
		states = append(states, via)
	}
	return states
}
