package control

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"corral/core/internal/graph"
	"corral/core/problem"
)

// A Disturbance is a way to choose what the problem leaves uncertain: w, the
// parameters that have ranges, the ensembles' members and the measurement error.
type Disturbance string

// The disturbances.
const (
	// None has no w and no error, each parameter in the middle of its range and
	// each ensemble's first member.
	None Disturbance = "none"
	// Random is uniform within the bounds, and new at every model step.
	Random Disturbance = "random"
	// Worst is at the bounds. It pushes the state at the end of each hold towards
	// the nearest edge of the set, and makes it look farther from there.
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

	adversary *adversary   // for Worst
	nominal   *graph.Point // for safeLine
}

// NewPlant returns the plant of the set's problem. The seed fixes what is
// random, and an empty disturbance is None.
func (s *Set) NewPlant(disturbance Disturbance, seed uint64) (*Plant, error) {
	disturbance = cmp.Or(disturbance, None)
	if disturbance != None && disturbance != Random && disturbance != Worst {
		return nil, mistake("disturbance", "expected none, random or worst, found %q", disturbance)
	}
	if system := s.set.System; slices.Max(system.Disturbance) == 0 && slices.Max(system.Error) == 0 && len(s.set.Extremes) == 1 {
		disturbance = None
	}
	p := &Plant{set: s, disturbance: disturbance, rng: rand.New(rand.NewPCG(seed, 0)), sensors: rand.New(rand.NewPCG(seed, 1))}
	if disturbance == Worst {
		p.adversary = newAdversary(s.set)
	}
	return p, nil
}

// Stress applies a stress from now on.
func (p *Plant) Stress(s Stress) (err error) {
	switch {
	case s.Delay < 0 || s.Delay > maxDelay:
		return mistake("delay", "expected 0 to %d periods, found %d", maxDelay, s.Delay)
	case !(math.Abs(s.Mismatch) <= 1):
		return mistake("mismatch", "expected a share from -1 to 1, found %v", s.Mismatch)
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

// Measure returns the state x, which the last Advance ended in, as a controller sees it.
func (p *Plant) Measure(x []float64) []float64 {
	system, seen := p.set.set.System, slices.Clone(x)
	if len(x) != system.Plant {
		return seen
	}
	for i, bound := range system.Error[:system.Plant] {
		// The sum must not round to beyond the bound.
		bound = max(bound-0x1p-50*(math.Abs(x[i])+system.Period[i]+bound), 0)
		seen[i] -= p.draw(p.sensors, bound, system.Hold-1, i)
	}
	for i, bound := range p.stress.Noise {
		seen[i] += bound * (2*p.sensors.Float64() - 1)
	}
	system.Wrap(seen)
	return seen
}

// draw returns a push within a bound, for state i after a model step.
func (p *Plant) draw(rng *rand.Rand, bound float64, step, i int) float64 {
	switch p.disturbance {
	case Random:
		return bound * (2*rng.Float64() - 1)
	case Worst:
		return math.Copysign(bound, p.adversary.gain(step)[i])
	case None:
	}
	return 0
}

// Advance gives the plant u for one period from x, and returns the state after
// each model step. It takes any finite control, safe or not.
func (p *Plant) Advance(x, u []float64) ([][]float64, error) {
	path, _, err := p.advance(x, u)
	return path, err
}

// advance is Advance, and also returns the control that acted.
func (p *Plant) advance(x, u []float64) (path [][]float64, acting []float64, err error) {
	system := p.set.set.System
	if err := cmp.Or(checkVector("state", x, system.Plant, "state"), checkVector("control", u, system.Controls, "control")); err != nil {
		return nil, nil, err
	}
	acting = p.actuate(u)
	if p.disturbance == Worst {
		memory := slices.Concat(slices.Repeat(p.pending[0], system.Memory), slices.Concat(p.pending...))
		p.adversary.aim(x, acting, memory[len(memory)-(system.States-system.Plant):])
	}
	path = make([][]float64, system.Hold)
	for step := range path {
		if p.disturbance == Worst {
			x = p.adversary.step(step, x, acting)
		} else {
			x = p.set.set.Model.StepWith(x, acting, p.choose())
		}
		for i := range x {
			x[i] += p.draw(p.rng, system.Disturbance[i], step, i)
		}
		system.Wrap(x)
		path[step] = x
	}
	return path, acting, nil
}

// safePath reports whether the states after x are safe, and where the problem
// asks for it, the lines between them too.
func (p *Plant) safePath(x, acting []float64, path [][]float64) bool {
	for _, next := range path {
		if !p.set.Safe(next) || p.set.set.Problem.Safe.Segments && !p.safeLine(x, next, acting) {
			return false
		}
		x = next
	}
	return true
}

// safeLine reports whether some points of the line from one state to the next
// are safe. On a wrapped axis it goes as far round as the nominal model does.
func (p *Plant) safeLine(from, to, acting []float64) bool {
	const points = 16
	system := p.set.set.System
	if p.nominal == nil {
		p.nominal = system.NewPoint(system.Step)
	}
	copy(p.nominal.Input, slices.Concat(from, acting))
	unwrapped, between := p.nominal.Eval(0), slices.Clone(from)
	for k := 1.0; k < points; k++ {
		for i, v := range from {
			between[i] = v + k/points*(unwrapped[i]+system.Difference(i, to[i], unwrapped[i])-v)
		}
		if !p.set.Safe(between) {
			return false
		}
	}
	return true
}

// choose returns the parameters and the members of one model step.
func (p *Plant) choose() (choice problem.Choice) {
	set := p.set.set
	if len(set.Extremes) == 1 {
		return choice
	}
	choice = problem.Choice{Parameters: map[string]float64{}, Members: map[string]int{}}
	for _, name := range set.Problem.NetworkNames() {
		if choice.Members[name] = 0; p.disturbance == Random {
			ensemble, _ := set.Problem.Ensemble(name)
			choice.Members[name] = p.rng.IntN(len(ensemble.Members))
		}
	}
	for _, name := range set.System.Parameters {
		if limits := set.Problem.Parameters[name]; p.disturbance == Random {
			choice.Parameters[name] = limits.Min + (limits.Max-limits.Min)*p.rng.Float64()
		}
	}
	return choice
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
