package runform

import (
	"cmp"
	"strconv"
	"strings"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/store"
)

// defaultSeconds leaves time for the check, so that a first result comes well within a minute.
const defaultSeconds = 20

// Defaults returns the settings that the form starts from.
func Defaults() store.Settings { return store.Settings{Method: cis.Auto, TimeLimit: defaultSeconds} }

// Refinement returns the settings that refine a grid. A boundary grows as a
// power of the resolution, so more states get a wider gap.
func Refinement(states int) store.Settings {
	gap := [...]float64{0.001, 0.01, 0.1, 0.25}[min(states, 4)-1]
	return store.Settings{Method: cis.Fast, Gap: gap, TimeLimit: defaultSeconds}
}

// Of returns the form that describes a resolved problem and its settings.
func Of(p *problem.Problem, settings store.Settings) *Form {
	f := New(nil)
	f.setProblem(p)
	f.setNetworks(p, settings)
	f.setSettings(settings)
	return f
}

// setProblem types a problem into the form, all but its networks. It may be unresolved.
func (f *Form) setProblem(p *problem.Problem) {
	for field := range f.Values {
		if strings.Contains(field, "[") {
			f.Values.Del(field)
		}
	}
	set := f.Values.Set
	set("name", p.Name)
	set("dt", unlessZero(p.DT))
	set("hold", strconv.Itoa(cmp.Or(p.Hold, 1)))
	set("delay", unlessZero(float64(p.Delay)))
	f.setVariables("states", p.States)
	f.setVariables("controls", p.Controls)
	for list, values := range map[string][]float64{"safe.min": p.Safe.Min, "safe.max": p.Safe.Max, "disturbance": p.Disturbance, "measurement_error": p.MeasurementError} {
		f.SetList(list, values)
	}
	for i, state := range p.States {
		// Left empty, a safe range follows its state's as that is edited.
		for list, end := range map[string]float64{"safe.min": state.Min, "safe.max": state.Max} {
			if f.Get(Item(list, i)) == decimal(end) {
				set(Item(list, i), "")
			}
		}
	}
	set("safe.halfspaces", joined(p.Safe.Halfspaces, "\n", func(h problem.Halfspace) string { return vector(h.A) + " <= " + decimal(h.B) }))
	set("safe.avoid", joined(p.Safe.Avoid, "\n", func(b problem.Box) string { return vector(b.Min) + " to " + vector(b.Max) }))
	set("safe.where", joined(p.Safe.Where, "\n", oneLine))
	set("safe.segments", ticked(p.Safe.Segments))
	set(SegmentsChosen, ticked(f.HasObstacles()))
	set("cells", joined(p.Cells, ", ", strconv.Itoa))
	set("cell_size", vector(p.CellSize))
	f.setModel(p)

	scene := *cmp.Or(p.Scene, &problem.Scene{})
	set("scene.kind", strings.ToLower(scene.Kind))
	set("scene.states", scene.States)
	for field, size := range sceneSizes(&scene) {
		set(field, unlessZero(*size))
	}
}

func (f *Form) setModel(p *problem.Problem) {
	m := p.Model
	if len(m.Next)+len(m.Derivative) > 0 {
		m.Form = cmp.Or(m.Form, problem.Equations)
	}
	f.Values.Set("model.form", string(cmp.Or(m.Form, problem.Next)))
	for key, rows := range map[string][][]float64{"A": m.A, "B": m.B, "c": {m.C}, "E": m.E, "P": m.P, "q": {m.Q}} {
		f.Values.Set("model."+key, joined(rows, "\n", vector))
	}
	f.setEquations(p)
}

// SetList types a number for each state into a column of fields.
func (f *Form) SetList(list string, values []float64) {
	for i, v := range values {
		f.Values.Set(Item(list, i), decimal(v))
	}
}

func ticked(on bool) string {
	if on {
		return On
	}
	return ""
}

func sceneSizes(s *problem.Scene) map[string]*float64 {
	return map[string]*float64{"scene.length": &s.Length, "scene.width": &s.Width, "scene.lane_width": &s.LaneWidth, "scene.speed": &s.Speed}
}

func (f *Form) setVariables(list string, variables []problem.Variable) {
	f.Values.Set(list, strconv.Itoa(len(variables)))
	for i, v := range variables {
		for key, text := range map[string]string{
			"name": v.Name, "unit": v.Unit, "min": decimal(v.Min), "max": decimal(v.Max),
			"wrap": ticked(v.Wrap), "rate": unlessZero(v.Rate), "values": vector(*cmp.Or(v.Values, new([]float64))),
		} {
			f.Values.Set(At(list, i, key), text)
		}
	}
}

func (f *Form) setSettings(s store.Settings) {
	goal := GoalGap
	if s.Gap == 0 && s.Outer {
		goal = GoalOuter
	} else if s.Gap == 0 && (s.Method == cis.Fast || s.Method == cis.Paper) {
		goal = GoalFixed
	}
	f.Values.Set("goal", goal)
	f.Values.Set("gap", strconv.FormatFloat(100*cmp.Or(s.Gap, Refinement(max(1, f.States())).Gap), 'g', 12, 64))
	f.Values.Set("time_limit", unlessZero(s.TimeLimit))
	f.Values.Set("method", string(s.Method))
}

// Complete reads the networks, and gives defaults to the parts that the form has not shown before.
func (f *Form) Complete() {
	f.readNetworks()
	if f.States() == 0 && len(f.Networks) > 0 && f.Networks[0].Members != nil {
		net, form := f.Networks[0].Members[0], problem.Form(f.Get("model.form"))
		states := min(net.Outputs(), net.Inputs(), problem.MaxStates)
		name, _, _ := strings.Cut(f.Networks[0].origins[0], ".")
		f.setProblem(&problem.Problem{Name: name, Model: problem.Model{Form: form}})
		f.Values.Set("states", strconv.Itoa(states))
		f.Values.Set("controls", strconv.Itoa(min(net.Inputs()-states, problem.MaxControls)))
	}
	f.nameRows("states", f.States())
	f.nameRows("controls", f.Controls())
	if f.States() > 0 && !f.Values.Has("method") {
		f.setSettings(Defaults())
	}
}

func (f *Form) nameRows(list string, rows int) {
	for i := range rows {
		if field := At(list, i, "name"); f.Get(field) == "" {
			f.Values.Set(field, defaultName(list, i))
		}
	}
}
