package problem

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Limits on a problem's size.
const (
	maxStates   = 8
	maxControls = 4
	maxCells    = 1 << 24 // per axis
	maxHold     = 1000
	maxCuts     = 10000 // halfspaces, and boxes to avoid
	maxNumber   = 1e100 // far from overflow, even in a product of three
)

// defaultCells is the cells per axis, by the number of states, that solve in seconds.
var defaultCells = [maxStates + 1]int{1: 4096, 2: 256, 3: 64, 4: 32, 5: 12, 6: 8, 7: 6, 8: 4}

// A FieldError is a mistake in one field of a problem.
type FieldError struct {
	// Field is the path to it as a problem file spells it, such as "states[1].min".
	Field string
	// Line is where it stands in the file, or 0 where that is not known.
	Line    int
	Message string
}

func (e *FieldError) Error() string {
	if e.Line > 0 {
		return fmt.Sprintf("line %d: %s: %s", e.Line, e.Field, e.Message)
	}
	return e.Field + ": " + e.Message
}

// Resolve returns a copy of p with every default filled in, or a *FieldError
// for the first mistake. The copy shares the network and the matrices with p.
func (p *Problem) Resolve() (*Problem, error) {
	r := resolver{Problem: *p}
	for _, step := range []func(){r.variables, r.timing, r.model, r.safe, r.disturbance, r.grid, r.scene} {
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
	if n := len(r.States); n < 1 || n > maxStates {
		r.failf("states", "expected 1 to %d states, found %d", maxStates, n)
	}
	if m := len(r.Controls); m > maxControls {
		r.failf("controls", "expected 0 to %d controls, found %d", maxControls, m)
	}
	taken := map[string]bool{}
	resolve := func(list, prefix string, given []Variable) []Variable {
		vars := append([]Variable{}, given...)
		for i := range vars {
			v, field := &vars[i], fmt.Sprintf("%s[%d]", list, i)
			v.Name = cmp.Or(v.Name, fmt.Sprintf("%s%d", prefix, i+1))
			if taken[v.Name] {
				r.failf(field+".name", "expected a name of its own, but %q is used twice", v.Name)
			}
			taken[v.Name] = true
			r.number(field+".min", v.Min)
			r.number(field+".max", v.Max)
			if v.Min >= v.Max {
				r.failf(field+".max", "the range of %q is empty: expected max above min (%v), found %v", v.Name, v.Min, v.Max)
			}
		}
		return vars
	}
	r.States = resolve("states", "x", r.States)
	r.Controls = resolve("controls", "u", r.Controls)
}

func (r *resolver) timing() {
	r.number("dt", r.DT)
	if r.DT < 0 {
		r.failf("dt", "expected a positive number of seconds, found %v", r.DT)
	}
	if r.DT == 0 && r.Model.Form == Derivative {
		r.failf("dt", "expected the seconds per step, which the derivative form needs")
	}
	r.DT = cmp.Or(r.DT, 1)
	r.Hold = cmp.Or(r.Hold, 1)
	if r.Hold < 1 || r.Hold > maxHold {
		r.failf("hold", "expected 1 to %d steps, found %d", maxHold, r.Hold)
	}
}

func (r *resolver) model() {
	if r.Network == nil {
		r.failf("network", "expected a network")
		return
	}
	if err := r.Network.Validate(); err != nil {
		r.failf("network", "%v", err)
		return
	}
	m := &r.Model
	m.Form = cmp.Or(m.Form, Next)
	switch m.Form {
	case Affine:
	case Next, Delta, Derivative:
		if m.A != nil || m.B != nil || m.C != nil || m.E != nil || m.P != nil || m.Q != nil {
			r.failf("model.form", "expected affine, the only form that takes A, B, c, E, P and q, found %s", m.Form)
		}
	default:
		r.failf("model.form", "expected next, delta, derivative or affine, found %q", m.Form)
	}
	n, controls := len(r.States), len(r.Controls)
	in, out := r.Network.Inputs(), r.Network.Outputs()
	if m.P == nil && in != n+controls {
		r.failf("network", "expected %d inputs (%d states and %d controls), but the network has %d", n+controls, n, controls, in)
	}
	if m.E == nil && out != n {
		r.failf("network", "expected %d outputs, one per state, but the network has %d", n, out)
	}
	r.matrix("model.A", m.A, n, "state", n, "state")
	r.matrix("model.B", m.B, n, "state", controls, "control")
	r.matrix("model.E", m.E, n, "state", out, "network output")
	r.matrix("model.P", m.P, in, "network input", n+controls, "state and control")
	if m.C != nil {
		r.vector("model.c", m.C, n, "state")
	}
	if m.Q != nil {
		r.vector("model.q", m.Q, in, "network input")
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

func (r *resolver) disturbance() {
	if r.Disturbance == nil {
		r.Disturbance = make([]float64, len(r.States))
	}
	r.vector("disturbance", r.Disturbance, len(r.States), "state")
	for i, w := range r.Disturbance {
		if w < 0 {
			r.failf(fmt.Sprintf("disturbance[%d]", i), "expected a bound of zero or more, found %v", w)
		}
	}
}

func (r *resolver) grid() {
	n := len(r.States)
	switch {
	case r.Cells != nil && r.CellSize != nil:
		r.failf("cell_size", "expected cells or cell_size, found both")
	case r.CellSize != nil:
		r.CellSize = perAxis(r.CellSize, n)
		r.vector("cell_size", r.CellSize, n, "state")
		for i := 0; r.err == nil && i < n; i++ {
			field, size := fmt.Sprintf("cell_size[%d]", i), r.CellSize[i]
			if size <= 0 {
				r.failf(field, "expected a positive width, found %v", size)
			}
			r.cellCount(field, i, (r.Safe.Max[i]-r.Safe.Min[i])/size)
		}
	default:
		if r.Cells == nil {
			r.Cells = []int{defaultCells[n]}
		}
		r.Cells = perAxis(r.Cells, n)
		if len(r.Cells) != n {
			r.failf("cells", "expected one value, or %d, one per state, found %d", n, len(r.Cells))
		}
		for i := 0; r.err == nil && i < n; i++ {
			field := fmt.Sprintf("cells[%d]", i)
			if r.Cells[i] < 1 {
				r.failf(field, "expected at least 1 cell, found %d", r.Cells[i])
			}
			r.cellCount(field, i, float64(r.Cells[i]))
		}
	}
}

// cellCount checks that an axis can be cut into count cells that float64 tells well apart.
func (r *resolver) cellCount(field string, axis int, count float64) {
	lo, hi := r.Safe.Min[axis], r.Safe.Max[axis]
	if count > maxCells {
		r.failf(field, "expected at most %d cells per axis, found %.0f", maxCells, count)
	}
	if (hi-lo)/count < 1e-12*max(-lo, hi, 1/maxNumber) {
		r.failf(field, "cells of %q this narrow are lost in rounding: use fewer, or shift or rescale the state", r.States[axis].Name)
	}
}

func perAxis[T any](v []T, n int) []T {
	if len(v) == 1 {
		return slices.Repeat(v, n)
	}
	return v
}

func (r *resolver) scene() {
	if r.Scene == nil {
		return
	}
	s := *r.Scene
	r.Scene = &s
	if s.Kind = strings.ToLower(s.Kind); s.Kind != "lane" {
		r.failf("scene.kind", "expected lane, found %q", s.Kind)
	}
	if len(r.States) < 2 || len(r.Controls) < 1 {
		r.failf("scene", "a lane needs two states (rear and front) and a steering control")
	}
	size := func(field string, v *float64, fallback float64) {
		if *v = cmp.Or(*v, fallback); !(*v > 0 && *v <= maxNumber) {
			r.failf("scene."+field, "expected a positive number, found %v", *v)
		}
	}
	size("length", &s.Length, 5)
	size("width", &s.Width, 2)
	size("lane_width", &s.LaneWidth, 3.5)
	size("speed", &s.Speed, 6)
}
