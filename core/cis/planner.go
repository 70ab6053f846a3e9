package cis

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"corral/core/certificate"
	"corral/core/internal/guard"
	"corral/core/internal/plan"
	"corral/core/problem"
)

// A Planner finds plans into a certificate's home or boxes. It is safe for concurrent use.
type Planner struct {
	set      *plan.Set
	planners sync.Pool
}

// NewPlanner returns the planner of a certificate, which must not change afterwards.
func NewPlanner(c *Certificate) (*Planner, error) {
	g, err := guard.NewSet(c)
	if err != nil {
		return nil, err
	}
	set, err := plan.New(g, c)
	if err != nil {
		return nil, err
	}
	return &Planner{set, sync.Pool{New: func() any { return set.NewPlanner() }}}, nil
}

// Plan returns a proved plan from a measured state. Where it finds none, which
// does not show that there is none, the plan's Ends is empty. The same start
// always gives the same plan.
//
// The start has the problem's states, and may go on with the controls that
// problem.Memory counts. Without those, each is taken to be the home's control,
// or else one with which the state is in a box.
func (p *Planner) Plan(ctx context.Context, start []float64) (certificate.Plan, error) {
	system := p.set.System
	if len(start) != system.Plant && len(start) != system.States {
		return certificate.Plan{}, fmt.Errorf("expected one value per state (%d), found %d", system.Plant, len(start))
	}
	if slices.ContainsFunc(start, func(v float64) bool { return !(math.Abs(v) <= 1e100) }) {
		return certificate.Plan{}, fmt.Errorf("expected finite numbers within ±1e100, found %v", start)
	}
	for acting := range slices.Chunk(start[system.Plant:], max(system.Controls, 1)) {
		if !p.set.Admits(acting) {
			return certificate.Plan{}, fmt.Errorf("expected remembered controls that the problem allows, found %v", acting)
		}
	}
	start = slices.Clone(start)
	system.Wrap(start)
	actings := [][]float64{nil}
	if len(start) < system.States {
		actings = p.set.Actings(start)
	}
	planner := p.planners.Get().(*plan.Planner)
	defer p.planners.Put(planner)
	var result certificate.Plan
	for _, acting := range actings {
		var found bool
		if result, found = planner.Plan(ctx, slices.Concat(start, slices.Repeat(acting, system.Memory))); found {
			return result, nil
		}
	}
	return result, ctx.Err()
}

// Tube returns a box around the states that a plan can lead to: at its start,
// after each move, and after each further period that the home's move takes to
// bring them home. It returns nil for a plan that it cannot prove.
func (p *Planner) Tube(of certificate.Plan) []problem.Box {
	planner := p.planners.Get().(*plan.Planner)
	defer p.planners.Put(planner)
	return planner.Tube(&of)
}

// HomeBox returns the bounding box of the home's set, if there is a home.
func (p *Planner) HomeBox() (problem.Box, bool) {
	return plan.Around(p.set.Goal.State, p.set.HomeRadius), p.set.Home != nil
}
