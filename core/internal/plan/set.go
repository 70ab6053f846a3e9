// Package plan keeps a plant safe without a grid. The states that have a proved
// way into an invariant set are themselves control invariant, since the rest of
// a plan is a plan.
//
// The invariant set is a home (search.go, settle.go), a certificate's boxes, or
// both. A Planner optimises a way there (planner.go), which needs no soundness,
// and proves it with a tube under the plan's own feedback (proof.go). A Pilot
// keeps the last proved plan in closed loop (pilot.go).
package plan

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"corral/core/certificate"
	"corral/core/internal/guard"
	"corral/core/internal/plan/ilqr"
	"corral/core/internal/zonotope"
)

// The bounds on the periods of a plan.
const leastHorizon, mostHorizon = 12, 400

// mostGenerators is the most that a tube keeps, for each state.
const mostGenerators = 40

// A Set is a certificate made ready for plans. It is read-only.
type Set struct {
	*guard.Set
	// Goal is the move that plans steer towards: the home's, or else the middle
	// and the control of the largest box, with no gain.
	Goal certificate.Move
	// Guide is the gain that gives a path its first guess. It is softer than a home's.
	Guide [][]float64
	// Weights has one for each of [s; u], and Terminal is the cost-to-go of a
	// plan's last state. Both are of the difference from the Goal.
	Weights  []float64
	Terminal [][]float64
	// Horizon is the periods of a plan, and Keep the generators of its tube.
	Horizon, Keep int
	// Metric and RoundLoop are the home's (see home.go), and HomeRadius is that of
	// its bounding box. Without a home, Metric scales the safe box to ±1.
	Metric, RoundLoop zonotope.Map
	HomeRadius        []float64

	home  *home
	model *zonotope.Model
	boxes bool
}

// New prepares a certificate, which g has indexed.
func New(g *guard.Set, c *certificate.Certificate) (*Set, error) {
	system := g.System
	s := &Set{Set: g, model: zonotope.NewLoop(system), boxes: len(c.Boxes) > 0}
	plant := ilqr.NewPlant(system)
	half, n := plant.Half(), system.States
	for j, h := range half {
		if s.Weights = append(s.Weights, 1/(h*h)); j >= system.Plant {
			s.Weights[j] /= float64(1 + system.Memory)
		}
	}
	if c.Home == nil {
		s.Goal, s.Metric = largestBox(c, half), diagonal(n, func(i int) float64 { return 1 / half[i] })
	} else {
		if s.home = newHome(c.Home, system); s.home == nil {
			return nil, errors.New("home: expected a set with some volume and of at most 16384 generators, around a state of this problem")
		}
		s.Goal, s.Metric, s.RoundLoop, s.HomeRadius = c.Home.Move, s.home.metric, s.home.roundLoop, s.home.radius
	}
	s.regulate(plant)
	if s.Keep = 4 * n; s.home != nil {
		s.Keep = s.generators()
	}
	return s, nil
}

func largestBox(c *certificate.Certificate, half []float64) certificate.Move {
	n, best := len(half)-len(c.Problem.Controls), -1.0
	m := certificate.Move{State: make([]float64, n), Control: make([]float64, len(half)-n)}
	for _, box := range c.Boxes {
		volume := 1.0
		for i := range c.Problem.States {
			volume *= (box.Max[i] - box.Min[i]) / half[i]
		}
		if volume > best {
			best, m.Control = volume, box.Control
			for i := range m.State {
				m.State[i] = (box.Min[i] + box.Max[i]) / 2
			}
		}
	}
	for range m.Control {
		m.Gain = append(m.Gain, make([]float64, n))
	}
	return m
}

// regulate sets what follows from the regulator with the plans' weights at the
// goal, and scales the cost so that a corner of the safe box has about 1 to go.
func (s *Set) regulate(plant *ilqr.Plant) {
	n, half, jacobian := s.System.States, plant.Half(), plant.NewJacobian()
	plant.Period(slices.Concat(s.Goal.State, s.Goal.Control), jacobian)
	s.Guide, s.Horizon = s.Goal.Gain, 4*leastHorizon
	r, ok := plant.Regulator(jacobian, s.Weights)
	if s.Terminal = r.Cost; ok {
		// That is about the time that the controls need to take the plant across its safe box.
		s.Horizon = settling(closedLoop(jacobian, ilqr.Stride(s.System), r.Gain, n), half, 0.2, mostHorizon)
	}
	if ok && s.home != nil {
		s.Guide = r.Gain
	}
	total := 0.0
	for i := range n {
		if !ok {
			s.Terminal = append(s.Terminal, make([]float64, n))
			s.Terminal[i][i] = leastHorizon * s.Weights[i]
		}
		total += s.Terminal[i][i] * half[i] * half[i]
	}
	for _, row := range append(s.Terminal, s.Weights) {
		floats.Scale(1/total, row)
	}
}

// settling returns the periods in which a loop shrinks a displacement along any
// axis to a share of itself, in half widths, but no more than most.
func settling(loop [][]float64, half []float64, settled float64, most int) (periods int) {
	n := len(loop)
	scaled := mapOf(n, func(i, j int) float64 { return loop[i][j] * half[j] / half[i] })
	power, next := diagonal(n, func(int) float64 { return 1 }), make([]float64, len(scaled))
	large := func(v float64) bool { return math.Abs(v) > settled }
	for ; periods < most && slices.ContainsFunc(power, large); periods++ {
		image(next, power, scaled, n, n)
		power, next = next, power
	}
	return max(periods, leastHorizon)
}

// generators returns the fewest that keep a tube at home about as narrow as many do.
func (s *Set) generators() (keep int) {
	f, n := newFlight(s.model), s.System.States
	size := func(keep int) float64 {
		f.start(s.Goal.State)
		for range s.Horizon {
			f.fly(&s.Goal, f.disturbance, nil)
			f.Reduce(keep, s.Metric)
		}
		widest := 0.0
		for i, r := range f.Radius[:n] {
			widest = max(widest, 2*r/s.Width[i])
		}
		return widest
	}
	const widening, negligible = 1.3, 0.004
	least := size(mostGenerators * n)
	for keep = n; keep < mostGenerators*n && !(size(keep) <= widening*least+negligible); {
		keep = min(2*keep, mostGenerators*n)
	}
	return keep
}

// closedLoop returns the matrix of a Jacobian from ilqr under a feedback.
func closedLoop(jacobian []float64, stride int, gain [][]float64, n int) (loop [][]float64) {
	for i := range n {
		row := make([]float64, n)
		for j := range row {
			row[j] = jacobian[j*stride+i]
			for k := range gain {
				row[j] += jacobian[(n+k)*stride+i] * gain[k][j]
			}
		}
		loop = append(loop, row)
	}
	return loop
}

// Steer writes the control of a move at the measured state s.
func (s *Set) Steer(u []float64, m *certificate.Move, state []float64) {
	for j, row := range m.Gain {
		u[j] = m.Control[j]
		for i, k := range row {
			u[j] += k * s.System.Difference(i, state[i], m.State[i])
		}
		u[j] = math.Min(math.Max(u[j], s.Lower[j]), s.Upper[j])
	}
}
