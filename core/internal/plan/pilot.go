package plan

import (
	"context"
	"math"
	"slices"

	"corral/core/certificate"
	"corral/core/internal/plan/ilqr"
)

// This file is the guard of plans. A control is safe if a plan that begins with
// it is proved, and the last such plan is kept: so there is always a safe
// control, however little time a period has. Each period takes only a few steps
// of iLQR from the path of the period before.
//
// Taking the nearest safe control in every period rides the edge of the set, and
// the control then jumps between its limits. So once a desired control has been
// refused, the pilot yields: it plans as if that control will go on being
// desired, with a weight that fades along the horizon. A steady push then
// settles near the wall, unless the pilot passes it whenever it can, as a filter
// must. An MPC says what it will desire instead.

const (
	// loopPull and loopOffset are pull and offset in closed loop.
	loopPull, loopOffset = 3e-4, 0.02
	// loopArrival is the extra weight of the last state. It keeps the proof of the way home from there short.
	loopArrival = 20
	// desire weighs the desired control, summed over the horizon, and fade is the
	// exponent by which that weight falls along it.
	desire, fade = 0.01, 8.0
	// smoothness weighs a change of a control by its whole rate, beside a miss of the desired one by half its range.
	smoothness = 0.01
	// Once a push has been constant for a horizon, calm weighs the unrest beside that
	// miss, and the pull to the goal is less by the share ease.
	calm, ease = 1.5, 0.7
	// loopIterations bounds those before each proof, and loopProofs those for one control.
	loopIterations, loopProofs = 4, 2
	// alike is the distance, in half ranges, within which two controls count as the same push.
	alike = 0.1
	// leastForce is the smallest share of desire that is tried.
	leastForce = 0.01
)

// A Pilot is a guard.Optimiser. It serves one control loop.
type Pilot struct {
	planner *Planner
	// kept is the plan in force, unless lost, and at is its period.
	kept *proof
	at   int
	lost bool
	// settles is for NewSettlingPilot.
	settles bool
	// warm tells that the solver's path is a guess for this period, and base is that guess.
	warm bool
	base ilqr.Path
	// state is the one observed, and backup the kept plan's control there.
	state, backup []float64
	// proposed is the first control of the planner's last plan, if that is proved.
	proposed []float64
	// The model has the next true state within reach of expected.
	expected, reach []float64

	// refused is the control that the pilot is yielding to, if any.
	refused []float64
	// unit is half the range of the widest control, and force the share of desire in use.
	unit, force float64
	// failures counts the proofs that failed, and pushed the periods of a constant push, up to a horizon.
	failures, pushed int
}

// NewPilot returns a pilot that has no plan yet.
func (s *Set) NewPilot() *Pilot {
	p := &Pilot{planner: s.NewPlanner(), kept: new(proof), backup: make([]float64, s.System.Controls)}
	for k := range s.Horizon {
		p.planner.cost.fading = append(p.planner.cost.fading, math.Exp(-fade*float64(k)/float64(s.Horizon)))
	}
	for j, lo := range s.Lower {
		p.unit = max(p.unit, (s.Upper[j]-lo)/2)
	}
	p.Reset()
	return p
}

// NewSettlingPilot returns a pilot that goes on yielding to a push that it has
// refused, even where that is safe again, and so brings the plant to rest.
func (s *Set) NewSettlingPilot() *Pilot {
	p := s.NewPilot()
	p.settles, p.planner.cost.unrest = true, s.unrest()
	return p
}

// Reset forgets the plan.
func (p *Pilot) Reset() {
	p.lost, p.warm, p.refused, p.force, p.pushed = true, false, p.refused[:0], 1, 0
}

// Doubt makes the next Observe prove a plan anew, from the path that the pilot has.
func (p *Pilot) Doubt() { p.lost = true }

// Observe begins a period at the measured state s, and returns a control that is
// proved safe there, until the next call. It plans afresh where the plant has
// left its stated bounds. Where it finds no plan, the control is its best way
// back, and ok is false.
func (p *Pilot) Observe(s []float64) (backup []float64, ok bool) {
	n := p.planner
	p.state, p.proposed = append(p.state[:0], s...), p.proposed[:0]
	law, inBox := n.Law(s)
	if !inBox && (p.lost || !p.onCourse()) {
		p.replan()
	}
	switch {
	case inBox:
		if !p.warm {
			n.begin(s)
		}
		p.lost, p.at, p.kept.periods, p.kept.ends = false, 0, 0, certificate.InBoxes
		copy(p.backup, law)
	case p.lost:
		copy(p.backup, n.solver.Control(0))
	default:
		n.Steer(p.backup, p.move(), s)
	}
	p.warm = true
	p.base.Set(&n.solver.Path)
	return p.backup, !p.lost
}

// move returns that of the kept plan for this period.
func (p *Pilot) move() *certificate.Move {
	if p.at < p.kept.periods {
		return &p.kept.moves[p.at]
	}
	return &p.planner.Goal
}

// Moves returns the rest of the kept plan, until the next Commit.
func (p *Pilot) Moves() []certificate.Move {
	if p.lost {
		return nil
	}
	return p.kept.moves[min(p.at, p.kept.periods):p.kept.periods]
}

// onCourse reports whether the state is where the model and the kept plan have it.
// A move that breaks a rate shows that it has left the tube, if not the box around that.
func (p *Pilot) onCourse() bool {
	n, size := p.planner, len(p.state)
	if p.at == 0 || p.at >= p.kept.periods && p.kept.ends != certificate.AtHome {
		return false
	}
	centre, radius := n.Goal.State, n.HomeRadius
	if boxes := p.kept.boxes; 2*size*p.at <= len(boxes) {
		centre, radius = boxes[2*size*(p.at-1):], boxes[2*size*p.at-size:]
	}
	for i, v := range p.state {
		off := func(from float64) float64 { return math.Abs(n.System.Difference(i, v, from)) - n.Noise()[i] }
		if !(off(centre[i]) <= radius[i] && off(p.expected[i]) <= p.reach[i]) {
			return false
		}
	}
	n.Steer(p.backup, p.move(), p.state)
	for j, rate := range n.System.Rate {
		if n.System.Memory > 0 && math.Abs(p.backup[j]-p.state[size-len(p.backup)+j]) > rate {
			return false
		}
	}
	return true
}

// replan looks for a plan from the state: from nothing at first, and in later
// periods from the last guess, so that each has a bounded share of the work.
func (p *Pilot) replan() {
	n, v := p.planner, p.planner.solver
	if p.lost = true; !p.warm && n.find(context.Background(), p.state) {
		p.adopt()
		return
	}
	// Far outside the last guess may be worse than a new one.
	p.price(nil)
	if v.Follow(p.state, nil); !(v.Violation < farAstray) {
		value := v.Value
		p.base.Set(&v.Path)
		n.begin(p.state)
		p.price(nil)
		if v.Follow(p.state, nil); value < v.Value && p.base.Periods == v.Periods {
			v.Set(&p.base)
		}
	}
	if p.improve(nil) {
		p.adopt()
	}
}

func (p *Pilot) adopt() {
	p.kept, p.planner.found = p.planner.found, p.kept
	p.at, p.lost, p.proposed = 0, false, p.proposed[:0]
}

// Allows reports whether a plan that begins with u is proved.
func (p *Pilot) Allows(u []float64) bool {
	if p.refused, p.pushed = p.refused[:0], 0; !p.lost && slices.Equal(u, p.backup) || p.proposes(u) {
		return true
	}
	p.aim(nil)
	if !p.improve(u) {
		p.refused = append(p.refused, u...)
	}
	return p.proposes(u)
}

func (p *Pilot) proposes(u []float64) bool { return len(u) > 0 && slices.Equal(u, p.proposed) }

// Nearest returns desired where that is proved and the pilot is not yielding to
// it. Otherwise it returns a proved control near it, and at worst the backup.
func (p *Pilot) Nearest(desired []float64) []float64 {
	v := p.planner.solver
	near := func(u []float64) bool { return len(u) > 0 && p.apart(u, desired) < alike }
	switch {
	case p.lost:
		return p.backup
	case (!near(p.refused) || p.promises(desired)) && p.Allows(desired):
		return desired
	}
	if p.aim(desired); !p.improve(nil) {
		return p.backup
	}
	// Away from the edges, go on yielding only to a constant push that this changes much.
	constant := slices.Equal(p.refused, desired) && p.planner.cost.intent == nil
	if p.pushed = min(p.pushed+1, p.planner.Horizon); !constant || !p.settles {
		p.pushed = 0
	}
	if p.refused = p.refused[:0]; constant && !near(p.proposed) || v.Violation > -v.Offset {
		p.refused = append(p.refused, desired...)
	}
	return p.proposed
}

// promises reports whether a control like the one refused is worth another try:
// after it, the feedback of the first guess keeps the constraints as it is.
func (p *Pilot) promises(u []float64) bool {
	if p.settles || p.planner.cost.intent != nil {
		return false
	}
	p.aim(nil)
	p.planner.solver.Follow(p.state, u)
	return p.planner.solver.Violation < 0
}

// apart returns the distance between two controls, each entry in its own half range.
func (p *Pilot) apart(a, b []float64) (distance float64) {
	for j, half := range p.planner.solver.Half()[p.planner.System.States:] {
		distance = math.Hypot(distance, (a[j]-b[j])/half)
	}
	return distance
}

// Intend tells, until the period ends, which controls will be desired after this one.
func (p *Pilot) Intend(path *ilqr.Path) { p.planner.cost.intent = path }

// aim goes back to the period's first guess, with the cost of closed loop.
func (p *Pilot) aim(desired []float64) {
	p.planner.solver.Set(&p.base)
	p.price(desired)
}

func (p *Pilot) price(desired []float64) {
	n := p.planner
	n.cost.Scale, n.cost.Extra, n.cost.desired, n.solver.Offset = loopPull, loopArrival, desired, loopOffset
}

// improve optimises the path from the state, with the given first control if
// there is one, and reports whether it is then proved.
func (p *Pilot) improve(first []float64) bool {
	n, v := p.planner, p.planner.solver
	p.proposed, v.Pinned = p.proposed[:0], first != nil
	defer func() { v.Pinned = false }()
	for range loopProofs {
		n.cost.desire = p.force * desire / float64(n.Horizon) / (p.unit * p.unit)
		lasting := float64(p.pushed) / float64(n.Horizon)
		n.cost.calm, n.cost.Scale = n.cost.desire*p.unit*p.unit*calm*lasting, loopPull*(1-ease*lasting)
		v.Follow(p.state, first)
		for i := range loopIterations {
			if gain := n.improve(); gain < stalled || v.Violation <= 0 && (gain < 0.1 || i > 0) {
				break
			}
		}
		switch {
		case v.Violation > 0 && n.cost.desired == nil:
			return false
		case v.Violation > 0:
			p.force = max(p.force/4, leastForce)
		case n.attempt(p.state, 1) == proved:
			p.proposed, p.force = append(p.proposed, v.Control(0)...), min(1.05*p.force, 1)
			return true
		default:
			p.failures++
			n.open, p.force = opens[p.failures%len(opens)], max(p.force/2, leastForce)
		}
	}
	return false
}

// Commit ends the period in which u is applied. Any control but the backup and
// the last one proved loses the plan.
func (p *Pilot) Commit(u []float64) {
	n, v := p.planner, p.planner.solver
	switch {
	case p.proposes(u):
		p.adopt()
	case p.lost || !slices.Equal(u, p.backup):
		p.lost = true
	case v.Violation > 0: // the kept plan is the better guess
		clear(v.Rooms)
		v.SetMove(0, n.Goal.State, n.Goal.Control, n.Goal.Gain)
		for k, m := range p.Moves() {
			copy(v.Point(k), m.State)
			copy(v.Control(k), m.Control)
			for j, row := range m.Gain {
				copy(v.Gain(k, j), row)
			}
		}
	}
	p.guessNext()
	p.at, n.cost.intent = p.at+1, nil

	n.start(p.state)
	n.fly(&certificate.Move{State: p.state, Control: u, Gain: make([][]float64, len(u))}, n.disturbance, nil)
	p.expected, p.reach = append(p.expected[:0], n.Centre...), append(p.reach[:0], n.Radius...)
}

// guessNext makes the path a guess for the next period. At a wall the best path
// is the same in every period, and a shifted one never catches up with it. So a
// pilot that yields to a push tries both.
func (p *Pilot) guessNext() {
	v := p.planner.solver
	if p.lost || len(p.refused) == 0 || p.planner.cost.desired == nil || p.planner.cost.intent != nil {
		v.Shift()
		return
	}
	p.base.Set(&v.Path)
	v.Follow(p.base.Point(1), nil)
	unshifted := v.Value
	v.Set(&p.base)
	v.Shift()
	if v.Follow(p.base.Point(1), nil); unshifted < v.Value {
		v.Set(&p.base)
	}
}
