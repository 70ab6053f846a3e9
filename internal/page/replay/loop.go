// Package replay is what the simulation and drive pages need beyond package
// control: the form of a simulation with its defaults, the record that is
// stored, the scene that draws it, and the steps of a plant that a visitor steers.
package replay

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"

	"corral/core/cis"
	"corral/core/control"
	"corral/core/problem"
)

// A Loop is a problem with its invariant set, ready for a controller. It is
// safe for concurrent use.
type Loop struct {
	Problem *problem.Problem
	Scene   *Scene
	// Start is the state of the set from which a loop starts by default.
	Start []float64
	// Planned tells that the set has the states with a plan, besides any boxes.
	Planned bool
	// KeepsLane tells that the scene is a lane, and that a car in the set is
	// within it. A scene is only a drawing, so the safe set need not agree with it.
	KeepsLane bool

	set     *control.Set
	version int // of the certificate
	drives  drives
}

// NewLoop prepares a certificate whose set is not empty.
func NewLoop(c *cis.Certificate) (*Loop, error) {
	set, err := control.New(c)
	if err != nil {
		return nil, err
	}
	l := &Loop{Problem: c.Problem, set: set, version: c.Version(), Planned: c.Home != nil || c.Summary.PlannedShare != nil}
	if l.Start = l.shortened(set.Start()); l.Start == nil {
		return nil, errors.New("the set is empty")
	}
	rest := restingControl(c.Problem)
	if c.Home != nil {
		rest = c.Home.Control
	}
	l.Scene = newScene(c.Problem, probe{c.Problem, c.Problem.Evaluator(), l.Start, rest})
	l.KeepsLane = l.keepsLane(c)
	return l, nil
}

// Period returns the seconds for which a control is held.
func Period(p *problem.Problem) float64 { return p.DT * float64(p.Hold) }

func middle(safe problem.Safe) []float64 {
	x := make([]float64, len(safe.Min))
	for i := range x {
		x[i] = (safe.Min[i] + safe.Max[i]) / 2
	}
	return x
}

// lost tells that a state is outside the range in which a network is trusted.
// Equations hold beyond their range, so they get room to recover in.
func (l *Loop) lost(x []float64) bool {
	for i, state := range l.Problem.States {
		room := 0.0
		if l.Problem.Model.Form == problem.Equations {
			room = (state.Max - state.Min) / 8
		}
		if !(x[i] >= state.Min-room && x[i] <= state.Max+room) {
			return true
		}
	}
	return false
}

func finite(x []float64) bool {
	return !slices.ContainsFunc(x, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) })
}

// admissible returns the value nearest to v that a control can take.
func admissible(u problem.Variable, v float64) float64 {
	if v = min(max(v, u.Min), u.Max); u.Values == nil {
		return v
	}
	return slices.MinFunc(*u.Values, func(a, b float64) int { return cmp.Compare(math.Abs(a-v), math.Abs(b-v)) })
}

// nearest returns a state of the set near x, shortened.
func (l *Loop) nearest(x []float64) []float64 {
	_, err := l.set.Law(x)
	if outside, ok := errors.AsType[*control.OutsideError](err); ok {
		if x = outside.Nearest; x == nil {
			return l.Start
		}
	}
	return l.shortened(x)
}

// shortened rounds a state of the set to about a thousandth of the safe box, or
// as much finer as keeps it in the set. It leaves other states as they are.
func (l *Loop) shortened(x []float64) []float64 {
	if !l.set.Contains(x) {
		return x
	}
	safe, short := l.Problem.Safe, make([]float64, len(x))
	for digits := 3; digits < 12; digits++ {
		for i, v := range x {
			place := math.Pow10(int(math.Floor(math.Log10(safe.Max[i]-safe.Min[i]))) - digits)
			short[i] = rounded(math.Round(v/place)*place, 15)
		}
		if l.set.Contains(short) {
			return short
		}
	}
	return x
}

// rounded keeps the given number of significant digits, and drops the sign of a zero.
func rounded(v float64, digits int) float64 {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64)
	return v + 0
}
