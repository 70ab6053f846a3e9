package graph

import (
	"maps"
	"math"
	"slices"

	"corral/core/problem"
)

// A System is a problem's plant with the loop around it. It is read-only.
//
// A controller's state is s = [x; q_1; …; q_Memory]: the plant's, and the
// controls that it remembers, the oldest first. In one period the acting control
// is held for Hold model steps, and then the new control u joins the memory.
type System struct {
	Problem *problem.Problem
	// Step gives the next x, before the disturbance and before it is wrapped.
	// Where, unless nil, gives values that are not positive in a safe state.
	// The input of both is [x; acting control; uncertain parameters].
	Step, Where *Graph

	// Plant is the size of x, States that of s, and Controls that of u.
	Plant, States, Controls, Memory, Hold int
	// Min and Max are the corners of the safe box, followed by those of U for
	// each remembered control. Lower and Upper are the corners of U.
	Min, Max, Lower, Upper []float64
	// Disturbance and Error bound the disturbance and the measurement error, and
	// Period is that of a wrapped state. Each has an entry, maybe zero, for each of s.
	Disturbance, Error, Period []float64
	// Rate is the most that each control changes in a period, rounded down, or +∞.
	Rate []float64

	// Parameters names the uncertain parameters, in the order of the input.
	Parameters []string
	// InputMin and InputMax are the corners of the graphs' input in the safe box.
	InputMin, InputMax []float64
	// Edge, unless nil, names a root whose argument all but reaches zero.
	// Enclosures take it to stay there, which only the checker can confirm.
	Edge error
}

// Compile lowers a resolved problem. An operation that can leave its domain on
// the safe set is a *problem.FieldError that names it.
func Compile(p *problem.Problem) (*System, error) {
	s := newSystem(p)
	var err error
	if s.Step, err = s.lower((*lowering).step); err != nil {
		return nil, err
	}
	if len(p.Safe.Where) > 0 {
		if s.Where, err = s.lower((*lowering).conditions); err != nil {
			return nil, err
		}
		if err = s.checkDomains(s.Where); err != nil {
			return nil, err
		}
	}
	if err = s.checkDomains(s.Step); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *System) lower(outputs func(*lowering) []sum) (*Graph, error) {
	l := newLowering(s.Problem, s.Parameters)
	values := outputs(l)
	if l.err != nil {
		return nil, l.err
	}
	g, err := l.graph(values)
	if err != nil {
		return nil, &problem.FieldError{Field: "model", Message: err.Error()}
	}
	return g, nil
}

func newSystem(p *problem.Problem) *System {
	s := &System{Problem: p, Plant: len(p.States), Controls: len(p.Controls), Memory: p.Memory(), Hold: p.Hold}
	s.States = s.Plant + s.Memory*s.Controls
	for _, u := range p.Controls {
		rate := math.Inf(1)
		if u.Rate > 0 {
			rate = u.Rate * p.DT * float64(p.Hold) * (1 - 4*ulp)
		}
		s.Lower, s.Upper, s.Rate = append(s.Lower, u.Min), append(s.Upper, u.Max), append(s.Rate, rate)
	}
	s.Min, s.Max = slices.Concat(p.Safe.Min, slices.Repeat(s.Lower, s.Memory)), slices.Concat(p.Safe.Max, slices.Repeat(s.Upper, s.Memory))
	s.Disturbance, s.Error, s.Period = make([]float64, s.States), make([]float64, s.States), make([]float64, s.States)
	copy(s.Disturbance, p.Disturbance)
	copy(s.Error, p.MeasurementError)
	for i, x := range p.States {
		if x.Wrap {
			s.Period[i] = x.Max - x.Min
		}
	}
	s.InputMin, s.InputMax = slices.Concat(p.Safe.Min, s.Lower), slices.Concat(p.Safe.Max, s.Upper)
	for _, name := range slices.Sorted(maps.Keys(p.Parameters)) {
		if v := p.Parameters[name]; v.Min < v.Max {
			s.Parameters, s.InputMin, s.InputMax = append(s.Parameters, name), append(s.InputMin, v.Min), append(s.InputMax, v.Max)
		}
	}
	return s
}

// Acting returns where the control that drives the plant begins in [s; u].
func (s *System) Acting() int {
	if s.Problem.Delay > 0 {
		return s.Plant
	}
	return s.States
}

// Wrap brings each wrapped entry of a state back between its limits.
func (s *System) Wrap(x []float64) {
	for i, period := range s.Period[:s.Plant] {
		if v := &s.Problem.States[i]; period > 0 && !(v.Min <= x[i] && x[i] <= v.Max) {
			x[i] = min(max(x[i]-period*math.Floor((x[i]-v.Min)/period), v.Min), v.Max)
		}
	}
}

// Difference returns entry i of a state less that of another, the short way round.
func (s *System) Difference(i int, a, b float64) float64 {
	if period := s.Period[i]; period > 0 {
		return a - b - period*math.Round((a-b)/period)
	}
	return a - b
}

// Circular reports whether axis i is wrapped, and the safe box goes all the way round.
func (s *System) Circular(i int) bool {
	return s.Period[i] > 0 && s.Min[i] <= s.Problem.States[i].Min && s.Max[i] >= s.Problem.States[i].Max
}
