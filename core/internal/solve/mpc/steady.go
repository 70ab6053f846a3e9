package mpc

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"corral/core/internal/graph"
	"corral/core/internal/plan/ilqr"
)

// LongestHorizon bounds every horizon.
const LongestHorizon = 100

// The automatic horizon is at least the shortest, and the usual one where the
// plant has no regulator to go by.
const shortestHorizon, usualHorizon = 10, 40

// A Steady is where a plant should come to rest for a reference, with the
// regulator that the MPC's weights give there.
type Steady struct {
	// Point is [s; u]: the equilibrium that costs least or, where there is none,
	// the reference with the control that moves it least. Control is its u.
	Point, Control []float64
	// Regulator is nil where no feedback stabilises the plant there.
	Regulator *ilqr.Regulator
	// Horizon is the number of periods in which the regulator pays most of its cost.
	Horizon int
}

// relaxed returns the nominal plant, with the controls that have listed values
// free to take those in between, as switching lets them on average.
func relaxed(system *graph.System) *graph.System {
	s, p := *system, *system.Problem
	s.Problem, p.Controls = &p, slices.Clone(p.Controls)
	for j := range p.Controls {
		p.Controls[j].Values = nil
	}
	return &s
}

// NewSteady returns the Steady of a target, for the weights q and r. With a nil
// Control in the target, any control may hold the plant at no cost.
func NewSteady(system *graph.System, target Target, q, r []float64) Steady {
	// A weight has this share of the largest at least, so that one answer is best.
	const leastWeight = 1e-7
	plant := ilqr.NewPlant(relaxed(system))
	half, near := plant.Half(), slices.Concat(target.State, make([]float64, len(plant.Half())-system.Plant))
	system.Wrap(near)
	weights, pulls := slices.Concat(q, make([]float64, system.States-system.Plant), r), make([]float64, len(half))
	for i := range near {
		if j := (i - system.Plant) % max(system.Controls, 1); i >= system.Plant {
			if near[i] = (system.Lower[j] + system.Upper[j]) / 2; target.Control != nil {
				near[i] = target.Control[j]
			}
		}
		pulls[i] = weights[i] * half[i] * half[i]
	}
	largest := max(slices.Max(pulls), 0x1p-500)
	for i := system.States; i < len(weights); i++ {
		if weights[i] = max(weights[i], leastWeight*largest/(half[i]*half[i])); target.Control == nil {
			pulls[i] = 0
		}
	}
	largest = max(slices.Max(pulls), 0x1p-500)
	for i := range pulls {
		pulls[i] = max(pulls[i]/largest, leastWeight)
	}

	point, movement := plant.Equilibrium(near, pulls)
	for i := 0; !(movement < 1e-5) && i < system.Plant; i++ {
		point[i] = min(max(near[i], system.Min[i]), system.Max[i])
	}
	s := Steady{Point: point, Control: point[system.States:], Horizon: usualHorizon}
	s.regulate(plant, weights)
	return s
}

// regulate sets the regulator and the horizon. Where a mode that no control
// reaches keeps the cost from being finite, it discounts the future.
func (s *Steady) regulate(plant *ilqr.Plant, weights []float64) {
	const discount, remainder = 0.99, 0.1
	jacobian := plant.NewJacobian()
	plant.Period(s.Point, jacobian)
	regulator, found := plant.Regulator(jacobian, weights)
	if !found {
		scale(jacobian, discount)
		if regulator, found = plant.Regulator(jacobian, weights); !found {
			return
		}
	}
	n, stride := plant.States, ilqr.Stride(plant.System)
	loop, cost := mat.NewDense(n, n, nil), mat.NewDense(n, n, slices.Concat(regulator.Cost...))
	loop.Apply(func(i, j int, _ float64) float64 {
		rate := jacobian[j*stride+i]
		for k, gain := range regulator.Gain {
			rate += jacobian[(n+k)*stride+i] * gain[j]
		}
		return rate
	}, loop)
	// left is the most, as a share, that is still to pay for an error in one state.
	left := func() (most float64) {
		for i := range plant.Plant {
			most = max(most, cost.At(i, i)/max(regulator.Cost[i][i], math.SmallestNonzeroFloat64))
		}
		return most
	}
	for s.Regulator, s.Horizon = &regulator, 0; s.Horizon < LongestHorizon && (s.Horizon < shortestHorizon || left() > remainder); s.Horizon++ {
		cost.Product(loop.T(), mat.DenseCopyOf(cost), loop)
	}
}
