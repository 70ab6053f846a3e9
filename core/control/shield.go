package control

import (
	"cmp"
	"fmt"
	"slices"

	"corral/core/internal/plan"
	"corral/core/internal/shield"
)

// A Code is what a Shield says of its control. The numbers are those of the exports.
type Code int

// The codes.
const (
	// CodePassed means that the control is the desired one, and the guarantee holds.
	CodePassed Code = 1 + iota
	// CodeChanged means that it is another, and the guarantee holds.
	CodeChanged
	// CodeRecovering means that the state is lost or outside the set. There is no
	// guarantee, and the control is the best way back.
	CodeRecovering
)

func (c Code) String() string {
	if c < CodePassed || c > CodeRecovering {
		return fmt.Sprintf("Code(%d)", int(c))
	}
	return [...]string{"passed", "changed", "recovering"}[c-CodePassed]
}

// A Shield is the safety filter made for a real plant, as the C export runs it.
// It keeps a margin from the edge of the set, approaches that edge without
// chatter, and never refuses. It serves one plant and one goroutine.
type Shield struct {
	set    *Set
	shield *shield.Shield
}

// NewShield starts a shield. The control acting acts now, and until the delay is
// over. Left empty, it is the home's, or else the one nearest to zero.
func (s *Set) NewShield(acting []float64) (*Shield, error) {
	if len(acting) == 0 {
		acting = shield.Rest(s.set)
	} else if err := s.checkActing(acting); err != nil {
		return nil, err
	}
	var pilot *plan.Pilot
	if s.leavesBoxes && s.plans != nil {
		pilot = s.plans.NewSettlingPilot()
	}
	return &Shield{s, shield.New(s.set, pilot, s.prefersPlans, acting)}, nil
}

// Step returns a control within the limits and the rates for the measured state
// x, in which a NaN is a lost measurement. A NaN in desired stands for that entry
// of the certified control. Call it once a period. It fails only on a wrong length.
func (h *Shield) Step(x, desired []float64) (u []float64, code Code, err error) {
	system := h.set.set.System
	if err := cmp.Or(checkLength("state", x, system.Plant, "state"), checkLength("desired", desired, system.Controls, "control")); err != nil {
		return nil, 0, err
	}
	switch u, guaranteed := h.shield.Step(x, desired); {
	case !guaranteed:
		return u, CodeRecovering, nil
	case slices.Equal(u, desired):
		return u, CodePassed, nil
	default:
		return u, CodeChanged, nil
	}
}

// guarding returns the simulation's shield, which it starts on first use.
func (r *Simulator) guarding() *Shield {
	if r.shield == nil {
		memory := r.loop.memory
		r.shield, _ = r.set.NewShield(memory[:min(len(memory), r.set.set.System.Controls)]) // the loop has admitted it
	}
	return r.shield
}

// byShield is the controller ByShield. Its status is Optimal for a control that passes.
func (r *Simulator) byShield(x, desired []float64) (Action, error) {
	u, code, err := r.guarding().Step(x, desired)
	if err != nil {
		return Action{}, err
	}
	r.loop.Override(u)
	return Action{Control: u, Cost: departure(u, desired), Status: map[Code]Status{CodePassed: Optimal, CodeChanged: Feasible, CodeRecovering: Recovering}[code]}, nil
}

// recovery returns the way back from the state that the loop has just found outside the set.
func (r *Simulator) recovery() Action {
	if r.set.set.Home != nil {
		return r.unguarded(r.seen, r.loop.backup)
	}
	u, _ := r.guarding().shield.Control(r.loop.state, nil)
	r.loop.Override(u)
	return Action{Control: u, Status: Recovering}
}
