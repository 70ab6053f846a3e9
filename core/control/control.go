// Package control runs the controllers that a certificate makes safe: its own
// control law, a safety filter and a model predictive controller.
//
// Each gives a control to hold for Problem.Hold model steps. From a state in the
// set, under any disturbance within the problem's bound, that control keeps
// every state on the way safe and ends in the set again. This rests on the
// certificate's claim, which package check proves and this package does not.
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
	// Recovering is the best way back to the set, with no guarantee. Only the
	// shield gives it, and a simulation under Stress.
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
	// Nearest is the state of the set at the least Euclidean distance, or nil
	// where the set is empty.
	Nearest []float64
}

func (e *OutsideError) Error() string {
	if e.Nearest == nil {
		return "the set is empty, so every state lies outside it"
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

// A Set is a certificate's set, indexed for control. It is safe for concurrent use.
type Set struct {
	set   *guard.Set
	loops sync.Pool
}

// New indexes a certificate, which must not change afterwards.
func New(c *cis.Certificate) (*Set, error) {
	set, err := guard.NewSet(c)
	if err != nil {
		return nil, err
	}
	s := &Set{set: set}
	s.loops.New = func() any {
		l, _ := s.NewLoop(nil)
		return l
	}
	return s, nil
}

// Contains reports whether x is a state in the set.
func (s *Set) Contains(x []float64) bool {
	if len(x) != len(s.set.Problem.States) {
		return false
	}
	_, inside := s.set.Law(x)
	return inside
}

// Law returns the certified control at x: that of the first box that holds it.
// Like the other controllers, it answers a state outside the set with an *OutsideError.
func (s *Set) Law(x []float64) (Action, error) {
	if err := checkVector("state", x, len(s.set.Problem.States), "state"); err != nil {
		return Action{}, err
	}
	u, inside := s.set.Law(x)
	if !inside {
		return Action{}, &OutsideError{slices.Clone(x), s.set.Tree.Nearest(x)}
	}
	return Action{Control: append([]float64{}, u...), Status: Fallback}, nil
}

// Filter is Loop.Filter for a loop that starts at x.
func (s *Set) Filter(x, desired []float64) (Action, error) {
	l := s.loops.Get().(*Loop)
	defer s.loops.Put(l)
	return l.Filter(x, desired)
}

// Safe reports whether x is a state in the problem's safe set.
func (s *Set) Safe(x []float64) bool { return len(x) == len(s.set.Problem.States) && s.set.Safe(x) }

// Start returns the state of the set nearest to the middle of the safe box, or
// nil where the set is empty.
func (s *Set) Start() []float64 { return s.set.Tree.Nearest(s.middle()) }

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

// largest is the limit on a problem's numbers, and so on those given with it.
const largest = 1e100

func checkLength(name string, v []float64, size int, thing string) error {
	if len(v) != size {
		return fmt.Errorf("%s: expected one value per %s (%d), found %d", name, thing, size, len(v))
	}
	return nil
}

func checkVector(name string, v []float64, size int, thing string) error {
	for _, value := range v {
		if !(math.Abs(value) <= largest) {
			return fmt.Errorf("%s: expected finite numbers within ±%g, found %v", name, largest, value)
		}
	}
	return checkLength(name, v, size, thing)
}
