// Package control runs the controllers that a certificate makes safe: its own
// control law, a safety filter, a shield and a model predictive controller.
//
// Each gives a control to hold for Problem.Hold model steps. From a state in the
// set, under any disturbance within the problem's bound, that control keeps
// every state on the way safe and ends in the set again. This rests on the
// certificate's claim, which package check proves and this package does not.
//
// A mistake in an option or an argument is a *problem.FieldError that names it.
package control

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"

	"corral/core/cis"
	"corral/core/internal/guard"
	"corral/core/internal/plan"
	"corral/core/internal/shield"
	"corral/core/problem"
)

// A Status says what is known of a control. All but Recovering are safe.
type Status string

// The statuses.
const (
	// Optimal is proved to be the best: the filter's nearest control, or the
	// first of an MPC plan within a relative 1e-4 of the least cost.
	Optimal Status = "optimal"
	// Feasible is the best that was found, without that proof.
	Feasible Status = "feasible"
	// Fallback is the certified control.
	Fallback Status = "fallback"
	// Recovering is the best way back to the set, with no guarantee. Only
	// simulations give it, and those ByHand for every control.
	Recovering Status = "recovering"
)

// An Action is a controller's answer at one state.
type Action struct {
	Control []float64
	// Cost is what the controller minimised: the plan's cost for the MPC, half
	// the squared distance from the desired control for the filter, and 0 for the law.
	Cost   float64
	Status Status
	// Plan has the MPC's controls over its horizon, Control first.
	Plan [][]float64
}

// ErrFalseCertificate means that a certified control was seen to leave the set,
// or the set to hold an unsafe state.
var ErrFalseCertificate = errors.New("the certificate's claim is false")

// An OutsideError tells of a state that is not in the set.
type OutsideError struct {
	State []float64
	// Nearest is the state of a box at the least Euclidean distance or, where
	// there is only a home, a state on the way there that has a plan. It is nil
	// where the set is empty.
	Nearest []float64
	// NoPlan tells that a plan was sought too.
	NoPlan bool
}

func (e *OutsideError) Error() string {
	if e.Nearest == nil {
		return "the set is empty, so every state lies outside it"
	}
	if e.NoPlan {
		return fmt.Sprintf("the state %s lies outside the set, as no plan was found from it; a near state inside is %s", list(e.State), list(e.Nearest))
	}
	return fmt.Sprintf("the state %s lies outside the set; the nearest state inside is %s", list(e.State), list(e.Nearest))
}

// list writes numbers as a flag takes them, so that they read back the same.
func list(values []float64) string {
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = number(v)
	}
	return strings.Join(texts, ",")
}

func number(v float64) string { return strconv.FormatFloat(v, 'g', -1, 64) }

// A Set is a certificate's set, indexed for control: its boxes and, from
// version 2 on, the states that have a plan. It is safe for concurrent use.
//
// Its controllers treat each call as the first of a loop. With plans that is
// slow, and may fail where the plan of the period before would still serve, so
// control a plant through a Loop. Where the problem has a delay or a rate limit,
// a state may be followed by the remembered controls, the oldest first.
type Set struct {
	set *guard.Set
	// leavesBoxes tells that plans may take the state out of the boxes, and not only into them.
	// PrefersPlans tells that a shield lets them.
	leavesBoxes, prefersPlans bool
	version                   int
	plans                     *plan.Set // nil for version 1
	loops                     sync.Pool
}

// New indexes a certificate, which must not change afterwards.
func New(c *cis.Certificate) (*Set, error) {
	set, err := guard.NewSet(c)
	if err != nil {
		return nil, err
	}
	s := &Set{set: set, version: c.Version(), leavesBoxes: shield.HasPlans(c), prefersPlans: shield.PrefersPlans(c)}
	if s.version > 1 && !s.empty() {
		if s.plans, err = plan.New(set, c); err != nil {
			return nil, err
		}
	}
	s.loops.New = func() any {
		l, _ := s.NewLoop(nil)
		return l
	}
	return s, nil
}

// borrow returns a loop at its start, to be put back in s.loops.
func (s *Set) borrow() *Loop {
	l := s.loops.Get().(*Loop)
	l.memory = nil
	l.forgetPlan()
	return l
}

// Contains reports whether x is a state in the set. Outside the boxes that takes
// the search for a plan, where the certificate has plans.
func (s *Set) Contains(x []float64) bool {
	if s.checkState(x) != nil {
		return false
	}
	l := s.borrow()
	defer s.loops.Put(l)
	_, inside := l.observe(x)
	return inside
}

// Law is Loop.Law for a loop that starts at x.
func (s *Set) Law(x []float64) (Action, error) {
	l := s.borrow()
	defer s.loops.Put(l)
	return l.Law(x)
}

// Filter is Loop.Filter for a loop that starts at x.
func (s *Set) Filter(x, desired []float64) (Action, error) {
	l := s.borrow()
	defer s.loops.Put(l)
	return l.Filter(x, desired)
}

// Safe reports whether x is a state in the problem's safe set.
func (s *Set) Safe(x []float64) bool {
	return len(x) == len(s.set.Problem.States) && s.set.Safe(s.set.Problem.Wrap(slices.Clone(x)))
}

// Start returns a state to start from: the middle of the safe box if that is in
// the set, or else the home, or else the nearest state of a box. It is nil where
// the set is empty.
func (s *Set) Start() []float64 {
	x := s.middle()
	switch {
	case s.set.Home == nil:
		rest := s.set.Rest()
		if nearest := s.set.Tree.Nearest(slices.Concat(x, slices.Repeat(rest, s.set.Problem.Memory()))); nearest != nil {
			return nearest[:len(x)]
		}
		return nil
	case !s.Contains(x):
		copy(x, s.set.Home.State)
	}
	return x
}

func (s *Set) empty() bool { return s.set.Home == nil && s.set.Tree.Nearest(s.set.System.Min) == nil }

func (s *Set) middle() []float64 {
	safe := &s.set.Problem.Safe
	x := make([]float64, len(safe.Min))
	for i := range x {
		x[i] = (safe.Min[i] + safe.Max[i]) / 2
	}
	return x
}

func status(proved, certified bool) Status {
	switch {
	case proved:
		return Optimal
	case certified:
		return Fallback
	}
	return Feasible
}

func leaves(x, u []float64) error {
	return fmt.Errorf("%w: from the state %s, the control [%s] can leave the set", ErrFalseCertificate, list(x), list(u))
}

// mistake returns the *problem.FieldError for an option or an argument, named as its flag is.
func mistake(field, format string, args ...any) error {
	return &problem.FieldError{Field: field, Message: fmt.Sprintf(format, args...)}
}

// largest is the limit on a problem's numbers, and so on those given with it.
const largest = 1e100

// checkState takes a state with or without the remembered controls.
func (s *Set) checkState(x []float64) error {
	if len(x) == len(s.set.Width) {
		return checkVector("state", x, len(x), "state")
	}
	return checkVector("state", x, len(s.set.Problem.States), "state")
}

func checkLength(name string, v []float64, size int, thing string) error {
	if len(v) != size {
		return mistake(name, "expected one value per %s (%d), found %d", thing, size, len(v))
	}
	return nil
}

func checkVector(name string, v []float64, size int, thing string) error {
	for _, value := range v {
		if !(math.Abs(value) <= largest) {
			return mistake(name, "expected finite numbers within ±%g, found %v", largest, value)
		}
	}
	return checkLength(name, v, size, thing)
}
