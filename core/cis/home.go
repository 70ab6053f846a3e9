package cis

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"

	"corral/core/certificate"
	"corral/core/check"
	"corral/core/internal/graph"
	"corral/core/internal/plan"
)

// findHome returns the best home that package check proves too, or else a
// sentence that says why there is none. An error is ctx's.
func findHome(ctx context.Context, system *graph.System) (home *certificate.Home, reason string, err error) {
	homes, err := plan.FindHomes(ctx, system)
	if none, ok := errors.AsType[*plan.NoHome](err); ok {
		return nil, explain(none), nil
	}
	for _, home := range homes {
		c := &Certificate{Problem: system.Problem, Summary: Summary{Status: Invariant}, Home: home}
		report, err := check.Certificate(context.WithoutCancel(ctx), c, check.Options{})
		if err == nil && report.Verdict == check.Proved {
			if _, err := NewPlanner(c); err == nil {
				return home, "", nil
			}
		}
	}
	return nil, "There is no home: those that were found have too little to spare for the checker to prove. Lower the disturbance a little, or widen the control limits.", err
}

func explain(none *plan.NoHome) string {
	switch none.Obstacle {
	case plan.NoEquilibrium:
		return "There is no home: the plant has no equilibrium in the safe set, so no control within the limits holds it still. If it should have one, check the model form, the scaling and the control limits."
	case plan.NotStabilisable:
		return "There is no home: the plant is not stabilisable at its equilibria. Some state does not settle by itself, and no control moves it there, or only one with listed values. A state that never changes belongs in parameters."
	case plan.TooSlow:
		return "There is no home: under any feedback, some state takes many thousands of periods to settle. Use a longer hold or a larger dt, or make that state a parameter with a range."
	case plan.TooDisturbed:
		// Two digits, rounded so that the advice works.
		unit := math.Pow(10, math.Floor(math.Log10(none.Tolerated))-1)
		share := math.Floor(none.Tolerated/unit) * unit
		return fmt.Sprintf("There is no home: the disturbance is too large, by a factor of about %s. A home was found for %s%% of it.",
			strconv.FormatFloat(1/share, 'f', max(0, 2-int(math.Log10(1/share))), 64), strconv.FormatFloat(100*share, 'g', 2, 64))
	case plan.TooUncertain:
	}
	return "There is no home, even without the disturbance: around each equilibrium, the uncertain parameters, the ensemble's spread, the measurement error or the limits leave feedback too little room."
}
