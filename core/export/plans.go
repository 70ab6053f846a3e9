package export

import (
	"slices"

	"corral/core/certificate"
	"corral/core/internal/plan"
	"corral/core/internal/shield"
	"corral/core/internal/zonotope"
)

// The plans of a program are the tables and constants of its pilot.
type plans struct {
	*plan.Set
	plan.Tuning
	HasBoxes, Preferred bool

	GoalPoint, Stray                []float64
	Loop, MetricRows, RoundLoopRows [][]float64
}

func newPlans(set *plan.Set, c *certificate.Certificate) *plans {
	p := &plans{Set: set, Tuning: set.Tuning(), HasBoxes: len(c.Boxes) > 0, Preferred: shield.PrefersPlans(c)}
	p.GoalPoint, p.MetricRows = slices.Concat(set.Goal.State, set.Goal.Control), p.rows(set.Metric)
	if c.Home != nil {
		p.Stray, p.Loop, p.RoundLoopRows = c.Home.Stray, c.Home.Loop, p.rows(set.RoundLoop)
	}
	return p
}

// rows returns the matrix of a map.
func (p *plans) rows(m zonotope.Map) [][]float64 {
	n := p.System.States
	matrix := make([][]float64, n)
	for column := range slices.Chunk(m, len(m)/n) {
		for i := range matrix {
			matrix[i] = append(matrix[i], column[i])
		}
	}
	return matrix
}

// Longest is the most periods of a plan.
func (p *plans) Longest() int { return 3 * p.Horizon }

// MostKept is the most generators that a tube keeps from period to period.
func (p *plans) MostKept() int { return max(p.Keep, 16*p.System.States) }

// generators is the room that a tube needs before the steps of a period: its
// ellipsoid, what it keeps, what it may gain before it is reduced, and the controls.
func (p *plans) generators() int {
	entries := p.System.States + max(p.System.Controls, 1) + len(p.System.Parameters)
	return p.System.States + p.MostKept() + max(p.MostKept()/4, 3*entries) + entries
}

// dataBytes is the size of the pilot's tables.
func (p *plans) dataBytes() int {
	n, m := p.System.States, max(p.System.Controls, 1)
	return 8*((n+m)*(n+m+2)+n*(2*m+4*n+2)+p.System.Plant*(p.System.Plant+max(len(p.Detours), 1))) + 4*len(p.Opens)
}

// memoryBytes bounds the size of the pilot: its paths, gains, Jacobians, rooms and two plans.
func (p *plans) memoryBytes() int {
	s := p.System
	n, m := s.States, max(s.Controls, 1)
	perPeriod := (n+m)*(n+m+6) + 4*m*n + 3*m + s.Plant + len(s.Problem.Safe.Halfspaces) + 1
	return 8 * (p.Longest()*perPeriod + 4*n*(p.Longest()+p.Horizon) + 5*(n+m) + 34)
}

// mostPeriods bounds the periods of the model that a call takes: as a rule, and
// where it must look for a plan from nothing.
func (p *plans) mostPeriods() (usual, afresh int) {
	// A step of the optimiser has a backward pass and three forward ones for each of four dampings.
	step, proof := 16*p.Longest(), 2*p.Longest()+p.ArrivalPeriods
	usual = 3*int(p.Constants["LOOP_PROOFS"])*(int(p.Constants["LOOP_ITERATIONS"])*step+proof+p.Longest()) + 6*p.Longest()
	return usual, usual + (2+len(p.Detours))*(len(p.Opens)+p.Horizon+10)*(int(p.Constants["ITERATIONS"])*step+proof)
}
