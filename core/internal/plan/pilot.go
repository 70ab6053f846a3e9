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
// of iLQR from the path of the period before, and at most two proofs.

var (
	// In closed loop the pull to the goal is weaker, so that a desired control outweighs it.
	loopPull, loopOffset = 1e-3, 0.02
	// desire is the force towards the desired control, times the horizon. It is
	// about what the penalties give back half way through their offset.
	desire = 0.01
)

const (
	// loopIterations bounds those before each proof.
	loopIterations = 4
	// softness is the distance from the desired control, in half ranges, within
	// which the force towards it fades.
	softness = 0.1
)

// A Pilot is a guard.Optimiser. It serves one control loop.
type Pilot struct {
	planner *Planner
	// kept is the plan in force, unless lost, and at its period.
	kept *proof
	at   int
	lost bool
	// warm tells that the solver's path is a guess for this period, and base is that guess.
	warm bool
	base ilqr.Path
	// state is the one observed, and backup the kept plan's control there.
	state, backup []float64
	// proposed is the first control of the planner's last plan, if that is proved.
	proposed []float64
	// The model has the next true state within reach of expected.
	expected, reach []float64
	// force is the share of desire in use, and failures counts the proofs that failed.
	force    float64
	failures int
	saved    ilqr.Path
}

// NewPilot returns a pilot that has no plan yet.
func (s *Set) NewPilot() *Pilot {
	p := &Pilot{planner: s.NewPlanner(), kept: new(proof), backup: make([]float64, s.System.Controls)}
	p.planner.cost.desire = make([]float64, s.System.Controls)
	p.Reset()
	return p
}

// Reset forgets the plan.
func (p *Pilot) Reset() { p.lost, p.warm, p.force = true, false, 1 }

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
	switch {
	case inBox:
		if !p.warm {
			n.begin(s)
		}
		p.lost, p.at, p.kept.periods, p.kept.ends = false, 0, 0, certificate.InBoxes
		copy(p.backup, law)
	case p.lost || !p.onCourse():
		if p.replan(); p.lost {
			n.solver.Follow(s, nil)
			copy(p.backup, n.solver.Control(0))
			break
		}
		fallthrough
	default:
		n.steer(p.backup, p.move(), s)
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
	return true
}

// replan looks for a plan from the state: from nothing at first, and in later
// periods from the last guess, so that each has a bounded share of the work.
func (p *Pilot) replan() {
	n := p.planner
	if p.warm {
		n.cost.Scale, n.cost.desired, n.solver.Offset = loopPull, nil, loopOffset
		p.lost = !p.improve(nil)
		if p.lost && !(n.solver.Value < math.MaxFloat64) {
			n.begin(p.state)
		}
	} else {
		p.lost = !n.find(context.Background(), p.state)
	}
	if !p.lost {
		p.adopt()
	}
}

func (p *Pilot) adopt() {
	p.kept, p.planner.found = p.planner.found, p.kept
	p.at, p.lost, p.proposed = 0, false, p.proposed[:0]
}

// Allows reports whether a plan that begins with u is proved.
func (p *Pilot) Allows(u []float64) bool {
	n := p.planner
	if !p.lost && slices.Equal(u, p.backup) || len(u) > 0 && slices.Equal(u, p.proposed) {
		return true
	}
	p.aim(nil)
	n.solver.Pinned = true
	defer func() { n.solver.Pinned = false }()
	return p.improve(u)
}

// Nearest returns a proved control near desired, and at worst the backup. It is
// desired itself where a plan from that keeps clear of every edge. Nearer an edge
// it yields smoothly, so a steady push settles.
func (p *Pilot) Nearest(desired []float64) []float64 {
	if p.lost || slices.Equal(desired, p.backup) {
		return p.backup
	}
	if p.aim(desired); p.improve(nil) {
		return p.proposed
	}
	return p.backup
}

// aim goes back to the period's first guess, with the cost of closed loop.
func (p *Pilot) aim(desired []float64) {
	n := p.planner
	n.solver.Set(&p.base)
	n.cost.Scale, n.cost.desired, n.solver.Offset = loopPull, desired, loopOffset
}

// improve optimises the path from the state, with the given first control if
// there is one, and reports whether it is then proved.
func (p *Pilot) improve(first []float64) bool {
	n, v := p.planner, p.planner.solver
	p.proposed = p.proposed[:0]
	for range 2 {
		p.weighDesire()
		v.Follow(p.state, first)
		for i := range loopIterations {
			if gain := n.improve(); gain < stalled || v.Violation <= 0 && (gain < 0.1 || i > 0) {
				break
			}
		}
		if v.Violation > 0 {
			if n.cost.desired == nil {
				return false
			}
			p.force /= 4
			continue
		}
		p.snap()
		if n.attempt(p.state, 1) == proved {
			p.proposed, p.force = append(p.proposed, v.Control(0)...), min(1.05*p.force, 1)
			return true
		}
		p.failures++
		n.open, p.force = opens[p.failures%len(opens)], p.force/2
	}
	return false
}

// weighDesire sets the weight that gives the same force at any distance from
// the desired control, as the Euclidean distance itself would.
func (p *Pilot) weighDesire() {
	n := p.planner
	p.force = max(p.force, 1e-3)
	distance, unit := 0.0, 0.0
	for j, d := range n.cost.desired {
		distance, unit = math.Hypot(distance, n.solver.Control(0)[j]-d), max(unit, (n.Upper[j]-n.Lower[j])/2)
	}
	for j := range n.cost.desired {
		n.cost.desire[j] = p.force * desire / float64(n.Horizon) / (unit * math.Hypot(distance, softness*unit))
	}
}

// snap begins the path with the desired control itself, if that brings it no
// nearer an edge than it is, or than the penalties reach.
func (p *Pilot) snap() {
	desired, v := p.planner.cost.desired, p.planner.solver
	if desired == nil || slices.Equal(desired, v.Control(0)) {
		return
	}
	p.saved.Set(&v.Path)
	if v.Follow(p.state, desired); v.Violation > max(p.saved.Violation, -0.9*v.Offset) {
		v.Set(&p.saved)
	}
}

// Commit ends the period in which u is applied. Any control but the backup and
// the last one proved loses the plan.
func (p *Pilot) Commit(u []float64) {
	n, v := p.planner, p.planner.solver
	switch {
	case len(u) > 0 && slices.Equal(u, p.proposed):
		p.adopt()
	case p.lost || !slices.Equal(u, p.backup):
		p.lost = true
	case v.Violation > 0: // the kept plan is the better guess
		v.SetMove(0, n.Goal.State, n.Goal.Control, n.Goal.Gain)
		for k, m := range p.Moves() {
			copy(v.Point(k), m.State)
			copy(v.Control(k), m.Control)
			for j, row := range m.Gain {
				copy(v.Gain(k, j), row)
			}
		}
	}
	p.at++
	v.Shift()

	held := certificate.Move{State: p.state, Control: u, Gain: make([][]float64, len(u))}
	n.start(p.state)
	n.fly(&held, n.disturbance, nil)
	p.expected, p.reach = append(p.expected[:0], n.Centre...), append(p.reach[:0], n.Radius...)
}
