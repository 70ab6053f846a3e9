package runform

import (
	"cmp"
	"strconv"
	"strings"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/store"
)

// defaultSeconds bounds a refinement whose gap is out of reach.
const defaultSeconds = 20

// Refinement returns the settings that the form starts from. A boundary grows
// as a power of the resolution, so more states get a wider gap.
func Refinement(states int) store.Settings {
	gap := [...]float64{0.001, 0.01, 0.1, 0.25}[min(states, 4)-1]
	return store.Settings{Method: cis.Fast, Gap: gap, TimeLimit: defaultSeconds}
}

// SetProblem types a problem into the form. It may be unresolved, and its network is not used.
func (f *Form) SetProblem(p *problem.Problem) {
	for field := range f.Values {
		if strings.Contains(field, "[") {
			f.Values.Del(field)
		}
	}
	set := f.Values.Set
	set("name", p.Name)
	set("dt", unlessZero(p.DT))
	set("hold", strconv.Itoa(cmp.Or(p.Hold, 1)))
	f.setVariables("states", p.States)
	f.setVariables("controls", p.Controls)
	for list, values := range map[string][]float64{"safe.min": p.Safe.Min, "safe.max": p.Safe.Max, "disturbance": p.Disturbance} {
		for i, v := range values {
			set(Item(list, i), decimal(v))
		}
	}
	set("safe.halfspaces", joined(p.Safe.Halfspaces, "\n", func(h problem.Halfspace) string { return vector(h.A) + " <= " + decimal(h.B) }))
	set("safe.avoid", joined(p.Safe.Avoid, "\n", func(b problem.Box) string { return vector(b.Min) + " to " + vector(b.Max) }))
	set("cells", joined(p.Cells, ", ", strconv.Itoa))
	set("cell_size", vector(p.CellSize))

	m := p.Model
	set("model.form", string(cmp.Or(m.Form, problem.Next)))
	for key, rows := range map[string][][]float64{"A": m.A, "B": m.B, "c": {m.C}, "E": m.E, "P": m.P, "q": {m.Q}} {
		set("model."+key, joined(rows, "\n", vector))
	}

	scene := *cmp.Or(p.Scene, &problem.Scene{})
	set("scene.kind", strings.ToLower(scene.Kind))
	for field, size := range sceneSizes(&scene) {
		set(field, unlessZero(*size))
	}
}

func sceneSizes(s *problem.Scene) map[string]*float64 {
	return map[string]*float64{"scene.length": &s.Length, "scene.width": &s.Width, "scene.lane_width": &s.LaneWidth, "scene.speed": &s.Speed}
}

func (f *Form) setVariables(list string, variables []problem.Variable) {
	f.Values.Set(list, strconv.Itoa(len(variables)))
	for i, v := range variables {
		for key, text := range map[string]string{"name": v.Name, "unit": v.Unit, "min": decimal(v.Min), "max": decimal(v.Max)} {
			f.Values.Set(At(list, i, key), text)
		}
	}
}

// SetSettings types a run's settings into the form, after its problem.
func (f *Form) SetSettings(s store.Settings) {
	goal := GoalGap
	if s.Gap == 0 {
		if goal = GoalFixed; s.Outer {
			goal = GoalOuter
		}
		refinement := Refinement(max(1, f.States()))
		s.Gap, s.TimeLimit = refinement.Gap, refinement.TimeLimit
	}
	f.Values.Set("goal", goal)
	f.Values.Set("gap", strconv.FormatFloat(100*s.Gap, 'g', 12, 64))
	f.Values.Set("time_limit", unlessZero(s.TimeLimit))
	f.Values.Set("method", string(s.Method))
}

// Complete gives defaults to the parts that the form has not shown before.
func (f *Form) Complete() {
	if f.States() == 0 && f.Network != nil {
		inputs := f.Network.Inputs()
		states := min(f.Network.Outputs(), inputs, MaxStates)
		name, _, _ := strings.Cut(f.Files[0].Name, ".")
		f.SetProblem(&problem.Problem{Name: name})
		f.Values.Set("states", strconv.Itoa(states))
		f.Values.Set("controls", strconv.Itoa(min(inputs-states, MaxControls)))
	}
	f.completeRows("states", "x", f.States())
	f.completeRows("controls", "u", f.Controls())
	if f.States() > 0 && !f.Values.Has("goal") {
		f.SetSettings(Refinement(f.States()))
	}
}

func (f *Form) completeRows(list, prefix string, rows int) {
	for i := range rows {
		if !f.Values.Has(At(list, i, "min")) {
			f.Values.Set(At(list, i, "name"), prefix+strconv.Itoa(i+1))
			f.Values.Set(At(list, i, "min"), "-1")
			f.Values.Set(At(list, i, "max"), "1")
		}
	}
}

// decimal prints a number so that it reads back the same.
func decimal(v float64) string { return strconv.FormatFloat(v, 'g', -1, 64) }

func unlessZero(v float64) string {
	if v == 0 {
		return ""
	}
	return decimal(v)
}

func vector(v []float64) string { return joined(v, ", ", decimal) }

func joined[T any](items []T, separator string, text func(T) string) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = text(item)
	}
	return strings.Join(texts, separator)
}
