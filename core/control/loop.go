package control

import (
	"math"
	"slices"

	"corral/core/internal/guard"
	"corral/core/internal/solve/filter"
)

// A Loop controls one plant. It keeps the last plan that was proved, so that a
// safe control is at hand in every period, and remembers the controls that a
// delay or a rate limit makes part of the state.
//
// Call Law, Filter, Override or the Step of one of its MPCs once a period, with
// the measured state, and apply the control. It serves one goroutine.
type Loop struct {
	set    *Set
	boxes  *guard.Boxes
	filter *filter.Filter
}

// NewLoop starts a control loop. Where the problem has a delay or a rate limit,
// acting is the control that acts now, and until the delay is over. Left empty,
// it is taken to be the home's, or else one with which the first state is in the set.
func (s *Set) NewLoop(acting []float64) (*Loop, error) {
	if len(acting) > 0 {
		if err := checkVector("acting", acting, len(s.set.Lower), "control"); err != nil {
			return nil, err
		}
	}
	boxes := s.set.NewBoxes()
	return &Loop{set: s, boxes: boxes, filter: filter.New(s.set)}, nil
}

// Law returns the certified control at x.
// Like the other controllers, it answers a state outside the set with an *OutsideError.
func (l *Loop) Law(x []float64) (Action, error) { return l.set.Law(x) }

// Filter returns desired itself where that is safe at x, and otherwise the safe
// control at the least Euclidean distance from it. Desired may lie beyond the
// controls' limits. A NaN in it stands for that entry of the certified control.
func (l *Loop) Filter(x, desired []float64) (Action, error) {
	law, err := l.Law(x)
	if err != nil {
		return Action{}, err
	}
	if err := checkLength("desired", desired, len(law.Control), "control"); err != nil {
		return Action{}, err
	}
	wanted := slices.Clone(desired)
	for i, d := range desired {
		if math.IsNaN(d) {
			wanted[i] = law.Control[i]
		}
	}
	l.boxes.Observe(x)
	u, proved := l.filter.Nearest(l.boxes, x, wanted, law.Control)
	certified := slices.Equal(u, law.Control)
	if certified && l.boxes.Refutes(x, u) {
		return Action{}, leaves(x, u)
	}
	action := Action{Control: u, Status: status(proved, certified)}
	for i, d := range desired {
		if !math.IsNaN(d) {
			action.Cost += (u[i] - d) * (u[i] - d) / 2
		}
	}
	return action, nil
}

// Override tells the loop that u was applied in this period, without asking it.
func (l *Loop) Override(u []float64) { l.boxes.Commit(u) }

// NewMPC returns an MPC that acts in this loop.
func (l *Loop) NewMPC(opts MPCOptions) (*MPC, error) { return l.set.NewMPC(opts) }
