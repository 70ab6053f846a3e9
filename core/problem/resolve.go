package problem

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"corral/core/internal/limit"
)

// The most states and controls that a problem may have.
const (
	MaxStates   = 32
	MaxControls = 8
)

// Other limits on a problem's size.
const (
	maxAxes   = 64      // states and remembered controls together
	maxValues = 256     // of one control
	maxCells  = 1 << 24 // per axis
	maxHold   = 1000
	maxCuts   = 10000 // halfspaces, and boxes to avoid
	maxNumber = 1e100 // far from overflow, even in a product of three
)

// A FieldError is a mistake in one field of a problem.
type FieldError struct {
	// Field is the path to it as a problem file spells it, such as "states[1].min".
	Field string
	// Line is where it stands in the file, or 0 where that is not known.
	Line    int
	Message string
	// Column is the place in an expression, in characters from 1, or else 0.
	// Message states it too.
	Column int
}

func (e *FieldError) Error() string {
	if e.Line > 0 {
		return fmt.Sprintf("line %d: %s: %s", e.Line, e.Field, e.Message)
	}
	return e.Field + ": " + e.Message
}

// Resolve returns a copy of p with every default filled in, or a *FieldError
// for the first mistake. The copy shares the networks and the matrices with p.
func (p *Problem) Resolve() (*Problem, error) {
	r := resolver{Problem: *p}
	for _, step := range []func(){r.variables, r.networks, r.model, r.timing, r.safe, r.expressions, r.uncertainty, r.grid, r.scene} {
		if step(); r.err != nil {
			return nil, r.err
		}
	}
	return &r.Problem, nil
}

// A resolver completes a problem and keeps the first mistake that it meets.
type resolver struct {
	Problem
	err error
}

func (r *resolver) failf(field, format string, args ...any) {
	if r.err == nil {
		r.err = &FieldError{Field: field, Message: fmt.Sprintf(format, args...)}
	}
}

func (r *resolver) number(field string, v float64) {
	if !(math.Abs(v) <= maxNumber) {
		r.failf(field, "expected a finite number within ±%g, found %v", maxNumber, v)
	}
}

// vector checks that v has one number for each of size things.
func (r *resolver) vector(field string, v []float64, size int, thing string) {
	if len(v) != size {
		r.failf(field, "expected %d values, one per %s, found %d", size, thing, len(v))
	}
	for i := range v {
		r.number(fmt.Sprintf("%s[%d]", field, i), v[i])
	}
}

func (r *resolver) matrix(field string, m [][]float64, rows int, rowThing string, columns int, columnThing string) {
	if m != nil && len(m) != rows {
		r.failf(field, "expected %d rows, one per %s, found %d", rows, rowThing, len(m))
	}
	for i, row := range m {
		r.vector(fmt.Sprintf("%s[%d]", field, i), row, columns, columnThing)
	}
}

func (r *resolver) variables() {
	if n := len(r.States); n < 1 || n > MaxStates {
		r.failf("states", "expected 1 to %d states, found %d", MaxStates, n)
	}
	if m := len(r.Controls); m > MaxControls {
		r.failf("controls", "expected 0 to %d controls, found %d", MaxControls, m)
	}
	taken := map[string]bool{}
	resolve := func(list, prefix string, given []Variable, check func(string, *Variable)) []Variable {
		vars := append([]Variable{}, given...)
		for i := range vars {
			v, field := &vars[i], fmt.Sprintf("%s[%d]", list, i)
			v.Name = cmp.Or(v.Name, fmt.Sprintf("%s%d", prefix, i+1))
			if taken[v.Name] {
				r.failf(field+".name", "expected a name of its own, but %q is used twice", v.Name)
			}
			taken[v.Name] = true
			check(field, v)
			r.number(field+".min", v.Min)
			r.number(field+".max", v.Max)
			if v.Min >= v.Max {
				r.failf(field+".max", "the range of %q is empty: expected max above min (%v), found %v", v.Name, v.Min, v.Max)
			}
		}
		return vars
	}
	r.States = resolve("states", "x", r.States, r.state)
	r.Controls = resolve("controls", "u", r.Controls, r.control)
}

func (r *resolver) state(field string, v *Variable) {
	if v.Rate != 0 || v.Values != nil {
		r.failf(field, "expected rate and values on a control only, but %q is a state", v.Name)
	}
}

func (r *resolver) control(field string, v *Variable) {
	if v.Wrap {
		r.failf(field+".wrap", "expected wrap on a state only, but %q is a control", v.Name)
	}
	if r.number(field+".rate", v.Rate); v.Rate < 0 {
		r.failf(field+".rate", "expected a positive change per second, found %v", v.Rate)
	}
	if v.Values == nil {
		return
	}
	r.vector(field+".values", *v.Values, len(*v.Values), "value")
	values := slices.Compact(slices.Sorted(slices.Values(*v.Values)))
	if len(values) < 2 || len(values) > maxValues {
		r.failf(field+".values", "expected 2 to %d different values, found %d", maxValues, len(values))
		return
	}
	v.Values, v.Min, v.Max = &values, values[0], values[len(values)-1]
}

func (r *resolver) timing() {
	r.number("dt", r.DT)
	if r.DT < 0 {
		r.failf("dt", "expected a positive number of seconds, found %v", r.DT)
	}
	if r.DT == 0 && (r.Model.Form == Derivative || len(r.Model.Derivative) > 0) {
		r.failf("dt", "expected the seconds per step, which the derivative form needs")
	}
	if r.DT == 0 && slices.ContainsFunc(r.Controls, func(u Variable) bool { return u.Rate > 0 }) {
		r.failf("dt", "expected the seconds per step, which a control's rate needs")
	}
	r.DT = cmp.Or(r.DT, 1)
	r.Hold = cmp.Or(r.Hold, 1)
	if r.Hold < 1 || r.Hold > maxHold {
		r.failf("hold", "expected 1 to %d steps, found %d", maxHold, r.Hold)
	}
	if most := (maxAxes - len(r.States)) / max(len(r.Controls), 1); r.Delay < 0 || r.Delay > most {
		r.failf("delay", "expected 0 to %d periods (states and waiting controls may number %d in all), found %d", most, maxAxes, r.Delay)
	}
}

func (r *resolver) safe() {
	s, n := &r.Safe, len(r.States)
	lo, hi := make([]float64, n), make([]float64, n)
	for i, v := range r.States {
		lo[i], hi[i] = v.Min, v.Max
	}
	if s.Min == nil {
		s.Min = lo
	}
	if s.Max == nil {
		s.Max = hi
	}
	if r.box("safe", Box{s.Min, s.Max}); r.err != nil {
		return
	}
	for i, v := range r.States {
		const outside = "the safe box leaves the range of %q: expected %v to %v, found %v"
		if s.Min[i] < v.Min {
			r.failf(fmt.Sprintf("safe.min[%d]", i), outside, v.Name, v.Min, v.Max, s.Min[i])
		}
		if s.Max[i] > v.Max {
			r.failf(fmt.Sprintf("safe.max[%d]", i), outside, v.Name, v.Min, v.Max, s.Max[i])
		}
	}
	if len(s.Halfspaces) > maxCuts {
		r.failf("safe.halfspaces", "expected at most %d, found %d", maxCuts, len(s.Halfspaces))
	}
	if len(s.Avoid) > maxCuts {
		r.failf("safe.avoid", "expected at most %d, found %d", maxCuts, len(s.Avoid))
	}
	for i, h := range s.Halfspaces {
		field := fmt.Sprintf("safe.halfspaces[%d]", i)
		r.vector(field+".a", h.A, n, "state")
		r.number(field+".b", h.B)
		if !slices.ContainsFunc(h.A, func(a float64) bool { return a != 0 }) {
			r.failf(field+".a", "expected a coefficient other than zero")
		}
	}
	for i, b := range s.Avoid {
		r.box(fmt.Sprintf("safe.avoid[%d]", i), b)
	}
}

func (r *resolver) box(field string, b Box) {
	r.vector(field+".min", b.Min, len(r.States), "state")
	r.vector(field+".max", b.Max, len(r.States), "state")
	for i := 0; r.err == nil && i < len(b.Min); i++ {
		if b.Min[i] >= b.Max[i] {
			r.failf(fmt.Sprintf("%s.max[%d]", field, i), "the range is empty: expected max above min (%v), found %v", b.Min[i], b.Max[i])
		}
	}
}

func (r *resolver) uncertainty() {
	if r.Disturbance == nil {
		r.Disturbance = make([]float64, len(r.States))
	}
	r.bounds("disturbance", r.Disturbance)
	if r.MeasurementError != nil {
		r.bounds("measurement_error", r.MeasurementError)
	}
}

func (r *resolver) bounds(field string, bounds []float64) {
	r.vector(field, bounds, len(r.States), "state")
	for i, w := range bounds {
		if w < 0 {
			r.failf(fmt.Sprintf("%s[%d]", field, i), "expected a bound of zero or more, found %v", w)
		}
	}
}

func (r *resolver) grid() {
	n := len(r.States)
	if r.Cells == nil && r.CellSize == nil && r.Version() == 1 {
		r.Cells = []int{limit.DefaultCells(n)}
	}
	if r.Cells != nil && r.CellSize != nil {
		r.failf("cell_size", "expected cells or cell_size, found both")
	}
	r.Cells, r.CellSize = perAxis(r.Cells, n), perAxis(r.CellSize, n)
	axes := slices.Clone(r.States)
	for i := range n {
		axes[i].Min, axes[i].Max = r.Safe.Min[i], r.Safe.Max[i]
	}
	if count := len(r.Cells); r.Cells != nil && count != n {
		r.failf("cells", "expected one value, or %d, one per state, found %d", n, count)
	}
	if r.CellSize != nil {
		r.vector("cell_size", r.CellSize, n, "state")
	}
	for i := 0; r.err == nil && i < len(r.CellSize); i++ {
		field, size := fmt.Sprintf("cell_size[%d]", i), r.CellSize[i]
		if size <= 0 {
			r.failf(field, "expected a positive width, found %v", size)
		}
		r.cellCount(field, axes[i], (axes[i].Max-axes[i].Min)/size)
	}
	for i := 0; r.err == nil && i < len(r.Cells); i++ {
		field := fmt.Sprintf("cells[%d]", i)
		if r.Cells[i] < 1 {
			r.failf(field, "expected at least 1 cell, found %d", r.Cells[i])
		}
		r.cellCount(field, axes[i], float64(r.Cells[i]))
	}
}

// cellCount checks that an axis can be cut into count cells that float64 tells well apart.
func (r *resolver) cellCount(field string, axis Variable, count float64) {
	if count > maxCells {
		r.failf(field, "expected at most %d cells per axis, found %.0f", maxCells, count)
	}
	if (axis.Max-axis.Min)/count < 1e-12*max(-axis.Min, axis.Max, 1/maxNumber) {
		r.failf(field, "cells of %q this narrow are lost in rounding: use fewer, or shift or rescale the state", axis.Name)
	}
}

func perAxis[T any](v []T, n int) []T {
	if len(v) == 1 {
		return slices.Repeat(v, n)
	}
	return v
}
