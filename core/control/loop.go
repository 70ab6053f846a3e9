package control

import (
	"math"
	"slices"

	"corral/core/internal/guard"
	"corral/core/internal/plan"
	"corral/core/internal/solve/filter"
)

// A Loop controls one plant. It keeps the last plan that was proved, so that a
// safe control is at hand in every period, and remembers the controls that a
// delay or a rate limit makes part of the state.
//
// Call Law, Filter, Override or the Step of one of its MPCs once a period, with
// the measured state, and apply the control. A state that is in no box and has
// no plan gives an *OutsideError. A Loop serves one goroutine.
type Loop struct {
	set    *Set
	boxes  *guard.Boxes
	pilot  *plan.Pilot // nil where the certificate has no plans
	filter *filter.Filter

	// memory lists the remembered controls, the oldest first. It is nil until they are known.
	memory []float64
	// state is the one observed in this period, with the memory after it. Backup is
	// the certified control there or, outside the set, the pilot's best guess.
	state, backup []float64
	// inBoxes tells that a box holds the state. Piloted tells that the pilot has
	// observed it, and planning that it has a plan from there.
	inBoxes, piloted, planning bool
	// guessing tells that the pilot starts from a path of an earlier state.
	guessing bool
	// hurried spares a state outside the set the search for a plan from nothing,
	// and terse spares its error the search for a state inside.
	hurried, terse bool
}

// NewLoop starts a control loop. Where the problem has a delay or a rate limit,
// acting is the control that acts now, and until the delay is over. Left empty,
// it is taken to be the home's, or else one with which the first state is in the set.
func (s *Set) NewLoop(acting []float64) (*Loop, error) {
	l := &Loop{set: s, boxes: s.set.NewBoxes(), filter: filter.New(s.set)}
	if s.plans != nil {
		l.pilot = s.plans.NewPilot()
	}
	if len(acting) > 0 {
		if err := s.checkActing(acting); err != nil {
			return nil, err
		}
		l.memory = slices.Repeat(acting, s.set.Problem.Memory())
	}
	return l, nil
}

func (s *Set) checkActing(acting []float64) error {
	if err := checkVector("acting", acting, len(s.set.Lower), "control"); err != nil {
		return err
	}
	if !s.set.Admits(acting) {
		return mistake("acting", "expected a control that the problem allows, found %s", list(acting))
	}
	return nil
}

// Law returns the certified control at x: that of the first box that holds it,
// or else the next move of a plan.
func (l *Loop) Law(x []float64) (Action, error) {
	backup, err := l.begin(x)
	if err != nil {
		return Action{}, err
	}
	l.commit(backup)
	return Action{Control: backup, Status: Fallback}, nil
}

// Filter returns desired itself where that is safe at x, and otherwise the safe
// control at the least Euclidean distance from it. Desired may lie beyond the
// controls' limits. A NaN in it stands for that entry of the certified control.
func (l *Loop) Filter(x, desired []float64) (Action, error) {
	if err := checkLength("desired", desired, len(l.set.set.Lower), "control"); err != nil {
		return Action{}, err
	}
	backup, err := l.begin(x)
	if err != nil {
		return Action{}, err
	}
	wanted := slices.Clone(desired)
	for i, d := range desired {
		if math.IsNaN(d) {
			wanted[i] = backup[i]
		}
	}
	u, proved := l.nearest(wanted, backup)
	return l.finish(Action{Control: u, Cost: departure(u, desired), Status: status(proved, slices.Equal(u, backup))}, backup)
}

// departure returns half the squared distance from u to the desired control.
func departure(u, desired []float64) (cost float64) {
	for i, d := range desired {
		if !math.IsNaN(d) {
			cost += (u[i] - d) * (u[i] - d) / 2
		}
	}
	return cost
}

// Override tells the loop that u was applied in this period, without asking it.
func (l *Loop) Override(u []float64) {
	if len(u) == len(l.set.set.Lower) {
		l.commit(u)
	}
}

// begin starts a period at x, and returns a safe control.
func (l *Loop) begin(x []float64) (backup []float64, err error) {
	if err := l.set.checkState(x); err != nil {
		return nil, err
	}
	backup, ok := l.observe(x)
	if !ok {
		return nil, l.outside(x)
	}
	return backup, nil
}

// observe is begin for a state of the right form.
func (l *Loop) observe(x []float64) (backup []float64, ok bool) {
	set := l.set.set
	if len(x) > len(set.Problem.States) || l.memory != nil || set.Problem.Memory() == 0 {
		return l.observeWith(x, l.memory)
	}
	for _, acting := range set.Actings(x) {
		if backup, ok = l.observeWith(x, slices.Repeat(acting, set.Problem.Memory())); ok {
			break
		}
	}
	return backup, ok
}

// observeWith is observe with the given memory, unless x brings its own.
func (l *Loop) observeWith(x, memory []float64) (backup []float64, ok bool) {
	system, state := l.set.set.System, slices.Clone(x)
	if len(x) == system.Plant {
		state = append(state, memory...)
	}
	// A period that was begun and not finished keeps its plan.
	if system.Wrap(state); !l.planning || !slices.Equal(state, l.state) {
		l.state = state
		l.backup, l.inBoxes = l.boxes.Observe(state)
		l.consultPilot()
	}
	if ok = l.inBoxes || l.planning; ok {
		l.memory = append(l.memory[:0], state[system.Plant:]...)
	}
	return append([]float64{}, l.backup...), ok
}

// consultPilot has the pilot observe the state, where plans may serve.
func (l *Loop) consultPilot() {
	if l.piloted, l.planning = l.pilot != nil && (!l.inBoxes || l.set.leavesBoxes), false; !l.piloted {
		return
	}
	l.backup, l.planning = l.pilot.Observe(l.state)
	if !l.planning && l.guessing && !l.hurried { // the plant has left its bounds, so the old plan is a poor guess
		l.pilot.Reset()
		l.backup, l.planning = l.pilot.Observe(l.state)
	}
	l.guessing = true
}

// nearest returns the control nearest to desired that a guard allows, and
// whether that is proved of it.
func (l *Loop) nearest(desired, backup []float64) (u []float64, proved bool) {
	if l.inBoxes {
		u, proved = l.filter.Nearest(l.boxes, l.state, desired, backup)
	}
	if !l.planning || l.inBoxes && l.filter.Excess(u) == 0 {
		return u, proved
	}
	planned, passed := l.filter.Nearest(l.pilot, l.state, desired, backup)
	if l.inBoxes && l.filter.Excess(u) < l.filter.Excess(planned) {
		return u, false
	}
	return planned, passed
}

// law returns the certified control in period k from now, at a nominal state on
// the way, or nil where there is none. It looks for no new plan.
func (l *Loop) law(k int, s []float64) []float64 {
	if u, inBoxes := l.set.set.Law(s); inBoxes || !l.planning {
		return u
	}
	u, move := make([]float64, len(l.backup)), &l.set.plans.Goal
	if moves := l.pilot.Moves(); k < len(moves) {
		move = &moves[k]
	}
	l.set.plans.Steer(u, move, s)
	return u
}

// finish ends a period with an action. A box's own control is taken on trust,
// unless it is seen to fail.
func (l *Loop) finish(action Action, backup []float64) (Action, error) {
	if l.inBoxes && slices.Equal(action.Control, backup) && l.boxes.Refutes(l.state, backup) {
		return Action{}, leaves(l.state, backup)
	}
	l.commit(action.Control)
	return action, nil
}

// commit adopts the proof of u, and remembers it.
func (l *Loop) commit(u []float64) {
	if l.piloted {
		l.pilot.Commit(u)
	} else {
		l.forgetPlan()
	}
	if l.piloted, l.planning = false, false; len(l.memory) == 0 {
		l.memory = slices.Repeat(u, l.set.set.Problem.Memory())
		return
	}
	copy(l.memory[copy(l.memory, l.memory[len(u):]):], u)
}

func (l *Loop) forgetPlan() {
	if l.piloted, l.planning, l.guessing = false, false, false; l.pilot != nil {
		l.pilot.Reset()
	}
}

// outside returns the error for the state just observed. Without boxes it looks
// for a state with a plan on the way to the home.
func (l *Loop) outside(x []float64) error {
	const halvings = 4
	set := l.set.set
	err := &OutsideError{State: slices.Clone(x), NoPlan: l.pilot != nil}
	if l.terse {
		return err
	}
	if nearest := set.Tree.Nearest(l.state); nearest != nil {
		err.Nearest = nearest[:len(x)]
	} else if set.Home != nil {
		err.Nearest = slices.Clone(set.Home.State[:len(x)])
		for k, far := 0, x; k < halvings; k++ {
			between := make([]float64, len(x))
			for i := range between {
				between[i] = (err.Nearest[i] + far[i]) / 2
			}
			if l.set.Contains(between) {
				err.Nearest = between
			} else {
				far = between
			}
		}
	}
	return err
}
