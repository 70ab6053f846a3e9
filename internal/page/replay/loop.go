// Package replay is what the simulation and drive pages need beyond package
// control: the form of a simulation with its defaults, the record that is
// stored, and the steps of a car that a visitor steers.
package replay

import (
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
	// Start is the state of the set nearest to the middle of the safe box.
	Start []float64
	// KeepsLane tells that the scene is a lane, and that a car in the set is
	// within it. A scene is only a drawing, so the safe set need not agree with it.
	KeepsLane bool

	set *control.Set
}

// NewLoop prepares a certificate whose set is not empty.
func NewLoop(c *cis.Certificate) (*Loop, error) {
	set, err := control.New(c)
	if err != nil {
		return nil, err
	}
	l := &Loop{Problem: c.Problem, set: set}
	l.Start = l.nearest(middle(c.Problem.Safe))
	l.KeepsLane = c.Problem.Scene != nil && !slices.ContainsFunc(c.Boxes, func(box cis.Box) bool {
		return !boxInLane(c.Problem.Scene, box)
	})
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

// nearest returns the state of the set nearest to x, shortened.
func (l *Loop) nearest(x []float64) []float64 {
	_, err := l.set.Law(x)
	if outside, ok := errors.AsType[*control.OutsideError](err); ok {
		x = outside.Nearest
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
