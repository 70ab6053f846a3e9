package plan

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"corral/core/certificate"
	"corral/core/internal/graph"
	"corral/core/internal/plan/ilqr"
	"corral/core/internal/zonotope"
)

// This file searches for the home with the most to spare: the one that holds
// under the largest multiple of the disturbance. That home is also the widest, so
// plans reach it soonest. The search is an evolution strategy over the place of
// the equilibrium and the weights of its regulator. Its work is counted, not
// timed, so the same problem always gives the same home.

// An Obstacle is why a plant has no home.
type Obstacle int

// The obstacles.
const (
	// NoEquilibrium: no safe state was found that a control holds still.
	NoEquilibrium Obstacle = iota + 1
	// NotStabilisable: no feedback brings the linearised plant back to any of them.
	NotStabilisable
	// TooSlow: each loop takes more periods to settle than a home can have terms.
	TooSlow
	// TooUncertain: even with no disturbance, no set was proved around any of them.
	TooUncertain
	// TooDisturbed: a home holds under a part of the disturbance only.
	TooDisturbed
)

// A NoHome is the error of a search that found none.
type NoHome struct {
	Obstacle Obstacle
	// Tolerated is, for TooDisturbed, the share of the disturbance under which a home holds.
	Tolerated float64
}

func (*NoHome) Error() string { return "the plant has no home" }

const (
	// anchors is the number of states from which equilibria are sought.
	anchors = 24
	// searchWork bounds the generators that a search encloses, times their cost.
	searchWork, leastTrials, mostTrials = 4e10, 60, 1500
	// growth is the factor by which a candidate must beat the best.
	growth = 1.04
	// leastLevel is the smallest share of the disturbance that is tried.
	leastLevel = 1e-4
)

// A candidate is a regulator about an equilibrium.
type candidate struct {
	// point is the equilibrium, and weights has the logarithm of the weight on each of its entries.
	point, weights []float64
	home           *certificate.Home
	// level is the multiple of the disturbance under which the home holds, or 0.
	level float64
	// settling is the periods that its loop takes.
	settling float64
}

type search struct {
	*flight
	plant *ilqr.Plant
	rng   *rand.Rand
	// unit is what each level above 1 adds to the disturbance.
	unit []float64
	// work is that spent so far, and cost that of one generator.
	work, cost float64
	// quickest is the least settling of any candidate.
	quickest float64
}

// FindHomes returns homes of a system, the best first, each of which the tube
// proves. Where there is none the error is a *NoHome. Once ctx is done it returns
// those that it has.
func FindHomes(ctx context.Context, system *graph.System) ([]*certificate.Home, error) {
	s := newSearch(system)
	starts := s.equilibria(ctx)
	if len(starts) == 0 {
		return nil, cmp.Or(ctx.Err(), error(&NoHome{Obstacle: NoEquilibrium}))
	}
	best := candidate{point: starts[0], weights: make([]float64, len(starts[0]))}
	var homes []*certificate.Home
	for trial, stale := 0, 0; ctx.Err() == nil && trial < mostTrials && (s.work < searchWork || trial < leastTrials); trial++ {
		c := s.vary(best, starts, trial)
		if stale++; s.raise(&c, &best) {
			best, stale = c, 0
			if c.level >= 1 {
				homes = append(homes, c.home)
			}
		}
		if best.level > 2 && stale > 20*len(best.point) {
			break
		}
	}
	slices.Reverse(homes)
	switch {
	case len(homes) > 0:
		return homes, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case best.level > 0:
		return nil, &NoHome{TooDisturbed, best.level}
	case math.IsInf(s.quickest, 1):
		return nil, &NoHome{Obstacle: NotStabilisable}
	case s.quickest >= float64(s.slowest()):
		return nil, &NoHome{Obstacle: TooSlow}
	}
	return nil, &NoHome{Obstacle: TooUncertain}
}

func newSearch(system *graph.System) *search {
	model := zonotope.NewLoop(system)
	s := &search{flight: newFlight(model), plant: ilqr.NewPlant(system), rng: rand.New(rand.NewPCG(1, 2)), quickest: math.Inf(1)}
	s.cost = float64(system.Hold * (model.Stride + 100) * (system.States + system.Controls))
	half, largest := s.plant.Half(), 0.0
	for i, w := range s.disturbance {
		largest = max(largest, w/half[i])
	}
	// Every axis gets some of the spare, or the home could be too thin to aim at.
	for i, w := range s.disturbance {
		s.unit = append(s.unit, w+0.1*largest*half[i])
	}
	return s
}

// equilibria returns safe ones, the most central first.
func (s *search) equilibria(ctx context.Context) (points [][]float64) {
	system := s.system
	lo, hi := slices.Concat(system.Min, system.Lower), slices.Concat(system.Max, system.Upper)
	for k := 0; k < anchors && ctx.Err() == nil; k++ {
		near := make([]float64, len(lo))
		for j := range near {
			near[j] = (lo[j]+hi[j])/2 + float64(k)/anchors*(s.rng.Float64()-0.5)*(hi[j]-lo[j])
		}
		for j, u := range system.Problem.Controls {
			if u.Values != nil {
				near[system.States+j] = (*u.Values)[s.rng.IntN(len(*u.Values))]
			}
		}
		if point := s.equilibrium(near); point != nil {
			points = append(points, point)
		}
	}
	slices.SortStableFunc(points, func(a, b []float64) int { return cmp.Compare(s.centrality(b), s.centrality(a)) })
	return points
}

// equilibrium returns a safe one near a point, or nil. It may still move a
// little, since settle moves the home to where the feedback holds it.
func (s *search) equilibrium(near []float64) []float64 {
	point, movement := s.plant.Equilibrium(near, slices.Repeat([]float64{1}, len(near)))
	if !(movement < 1e-4 && s.plant.Clearance(point) > 0) {
		return nil
	}
	return point
}

// centrality falls from 1 as a point lies further from the middle, or nearer to what is unsafe.
func (s *search) centrality(point []float64) float64 {
	distance := 0.0
	for i, v := range point[:s.system.Plant] {
		if !s.system.Circular(i) {
			distance += math.Pow((v-(s.system.Min[i]+s.system.Max[i])/2)/s.plant.Half()[i], 2)
		}
	}
	return s.plant.Clearance(point) / (1 + 10*distance)
}

// vary returns the next candidate: at first plain regulators of each effort at
// each equilibrium, and then changes to the best.
func (s *search) vary(best candidate, starts [][]float64, trial int) candidate {
	efforts := [...]float64{0, -2, -4, 2}
	n, c := s.system.States, candidate{point: best.point, weights: slices.Clone(best.weights)}
	if start := trial / len(efforts); start < len(starts) && (start < 4 || best.level < 1) {
		c.point = starts[start]
		clear(c.weights)
		for j := n; j < len(c.weights); j++ {
			c.weights[j] = efforts[trial%len(efforts)]
		}
		return c
	}
	size := []float64{0.3, 1, 2}[s.rng.IntN(3)]
	if trial%8 == 0 {
		near := slices.Clone(c.point)
		for i := range s.system.Plant {
			near[i] += 0.1 * size * s.rng.NormFloat64() * s.plant.Half()[i]
		}
		if point := s.equilibrium(near); point != nil {
			c.point = point
			return c
		}
	}
	share := []float64{1, 0.3}[s.rng.IntN(2)]
	for j, w := range c.weights {
		if s.rng.Float64() < share {
			c.weights[j] = min(max(w+size*s.rng.NormFloat64(), -12), 8)
		}
	}
	return c
}

// appeal is what a level of a candidate is worth. A home far from the middle, or
// with a slow loop, makes plans long, so it must earn its place. Until the whole
// disturbance is borne, only the level counts.
func (s *search) appeal(c, best *candidate) float64 {
	if best.level < 1 {
		return 1
	}
	return s.centrality(c.point) / math.Sqrt(c.settling)
}

// raise finds about the highest level at which a candidate has a home, and
// reports whether that beats the best.
func (s *search) raise(c, best *candidate) bool {
	like := s.regulate(c)
	if like == nil {
		return false
	}
	c.settling = float64(settling(like.Loop, s.plant.Half(), 0.05, s.slowest()))
	if s.quickest = min(s.quickest, c.settling); c.settling >= float64(s.slowest()) {
		s.work += searchWork / leastTrials
		return false
	}
	least := growth * best.level * s.appeal(best, best) / s.appeal(c, best)
	if best.level >= 1 {
		least = max(least, min(best.level, 2))
	}
	holds := func(level float64) bool {
		disturbance := make([]float64, len(s.unit))
		for i, w := range s.disturbance {
			disturbance[i] = max(min(level, 1)*w+max(level-1, 0)*s.unit[i], w-s.system.Disturbance[i], 1e-3*level*s.unit[i])
		}
		h := s.settle(like, disturbance)
		if s.work += 4 * s.cost * float64(s.Generators()+100); h != nil {
			like, c.home, c.level = h, h, level
		}
		return h != nil
	}
	if !holds(max(least, leastLevel)) {
		return false
	}
	for factor := 4.0; factor > growth; {
		if c.level > 1e9 || !holds(factor*c.level) {
			factor = math.Sqrt(factor)
		}
	}
	return true
}

// slowest is the settling at which a home's last term is too large for even the wide slack.
func (s *search) slowest() int { return 3 * zonotope.MaxGenerators / s.system.States }

// regulate returns the move and the loop of a candidate, or nil if it is not stable.
func (s *search) regulate(c *candidate) *certificate.Home {
	n, stride := s.system.States, ilqr.Stride(s.system)
	jacobian, weights := s.plant.NewJacobian(), make([]float64, len(c.weights))
	for j, half := range s.plant.Half() {
		weights[j] = math.Exp(c.weights[j]) / (half * half)
	}
	s.plant.Period(c.point, jacobian)
	r, ok := s.plant.Regulator(jacobian, weights)
	if !ok {
		return nil
	}
	return &certificate.Home{Move: certificate.Move{State: c.point[:n:n], Control: c.point[n:], Gain: r.Gain}, Loop: closedLoop(jacobian, stride, r.Gain, n)}
}
