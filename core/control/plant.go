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

// A Stress makes a simulated plant worse than its problem states, so that no
// guarantee holds for it.
type Stress struct {
	// Noise bounds a further error of each measured state, which is uniform. One
	// value stands for all.
	Noise []float64
	// Delay counts further periods before a control acts.
	Delay int
	// Mismatch is the share by which the controls are weaker than the model says,
	// about the middle of their ranges. Below zero they are stronger.
	Mismatch float64
}

const maxDelay = 1000

func (s Stress) applies() bool {
	return s.Delay != 0 || s.Mismatch != 0 || slices.ContainsFunc(s.Noise, func(v float64) bool { return v != 0 })
}

// A Plant is the problem's model with all that is uncertain in it, for a control
// loop to act on. It holds the controls that a delay keeps from acting, and
// serves one goroutine.
type Plant struct {
	set         *Set
	disturbance Disturbance
	stress      Stress
	// The sensors have a stream of their own, so that asking them changes no path.
	rng, sensors *rand.Rand
	// pending lists the controls that are yet to act, the oldest first.
	pending [][]float64

	trace *unroll.Trace
	// push has, for Worst, the gain of pushing each value of a hold up.
	push []float64
}

// NewPlant returns the plant of the set's problem. The seed fixes what is
// random, and an empty disturbance is None.
func (s *Set) NewPlant(disturbance Disturbance, seed uint64) (*Plant, error) {
	disturbance = cmp.Or(disturbance, None)
	if disturbance != None && disturbance != Random && disturbance != Worst {
		return nil, fmt.Errorf("disturbance: expected none, random or worst, found %q", disturbance)
	}
	if slices.Max(s.set.Problem.Disturbance) == 0 {
		disturbance = None
	}
	p := &Plant{set: s, disturbance: disturbance, rng: rand.New(rand.NewPCG(seed, 0)), sensors: rand.New(rand.NewPCG(seed, 1))}
	if disturbance == Worst {
		p.trace = s.set.Plant.NewTrace(1)
		p.push = make([]float64, len(p.trace.Z))
	}
	return p, nil
}

// Stress applies a stress from now on.
func (p *Plant) Stress(s Stress) (err error) {
	switch {
	case s.Delay < 0 || s.Delay > maxDelay:
		return fmt.Errorf("delay: expected 0 to %d periods, found %d", maxDelay, s.Delay)
	case !(math.Abs(s.Mismatch) <= 1):
		return fmt.Errorf("mismatch: expected a share from -1 to 1, found %v", s.Mismatch)
	}
	if s.Noise, err = sizes("noise", s.Noise, 0, len(p.set.set.Problem.States), "state"); err == nil {
		p.stress = s
	}
	return err
}

// Start makes acting the control that acts until the delay is over. Without it,
// the first control given to Advance acts at once.
func (p *Plant) Start(acting []float64) {
	if p.pending = nil; len(acting) == len(p.set.set.Lower) {
		p.pending = append(p.pending, slices.Clone(acting))
	}
}

// Measure returns the state x as a controller sees it.
func (p *Plant) Measure(x []float64) []float64 {
	seen := slices.Clone(x)
	for i, bound := range p.stress.Noise {
		seen[i] += bound * (2*p.sensors.Float64() - 1)
	}
	return seen
}

// Advance gives the plant u for one period from x, and returns the state after
// each model step. It takes any finite control, safe or not.
func (p *Plant) Advance(x, u []float64) ([][]float64, error) {
	problem := p.set.set.Problem
	if err := cmp.Or(checkVector("state", x, len(problem.States), "state"), checkVector("control", u, len(problem.Controls), "control")); err != nil {
		return nil, err
	}
	if u = p.actuate(u); p.disturbance == Worst {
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

// actuate queues u, and returns what acts in this period.
func (p *Plant) actuate(u []float64) []float64 {
	p.pending = append(p.pending, slices.Clone(u))
	delay := p.set.set.Problem.Delay + p.stress.Delay
	p.pending = p.pending[max(len(p.pending)-1-delay, 0):]
	acting := slices.Clone(p.pending[0])
	for i, limits := range p.set.set.Problem.Controls {
		acting[i] -= p.stress.Mismatch * (acting[i] - (limits.Min+limits.Max)/2)
	}
	return acting
}
