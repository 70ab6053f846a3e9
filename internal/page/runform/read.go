package runform

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/store"
)

// Read returns the resolved problem and the settings that the form describes.
// Where it describes none, ok is false and the form shows why.
func (f *Form) Read() (p *problem.Problem, settings store.Settings, ok bool) {
	p, settings = f.problem(), f.settings()
	unread := len(f.Errors) > 0 || slices.ContainsFunc(f.Networks, func(n *Network) bool { return n.Members == nil })
	if f.unwritten(); unread {
		return nil, settings, false
	}
	// A mistake in one equation shows while others are yet to be written.
	for _, equations := range []map[string]string{p.Model.Derivative, p.Model.Next} {
		for name, text := range equations {
			equations[name] = cmp.Or(text, "0")
		}
	}
	p, err := p.Resolve()
	if mistake, found := errors.AsType[*problem.FieldError](err); found {
		f.Blame(mistake)
	}
	return p, settings, len(f.Errors) == 0
}

func (f *Form) problem() *problem.Problem {
	ranges := f.DefaultRanges()
	p := &problem.Problem{
		Name: f.Get("name"), Parameters: f.parameters(), Model: f.model(), DT: f.optional("dt", 0),
		Hold: f.whole("hold", f.optional("hold", 1), 1), Delay: f.whole("delay", f.optional("delay", 0), 0),
		States: f.variables("states", ranges[:f.States()]), Controls: f.variables("controls", ranges[f.States():]),
		Safe:     problem.Safe{Halfspaces: f.halfspaces(), Avoid: f.boxes(), Where: f.lines("safe.where"), Segments: f.Segments()},
		CellSize: f.vector("cell_size", f.Get("cell_size")), Scene: f.scene(),
	}
	f.ensembles(p)
	measured := false
	for i, state := range p.States {
		p.Safe.Min = append(p.Safe.Min, f.optional(Item("safe.min", i), state.Min))
		p.Safe.Max = append(p.Safe.Max, f.optional(Item("safe.max", i), state.Max))
		p.Disturbance = append(p.Disturbance, f.optional(Item("disturbance", i), 0))
		p.MeasurementError = append(p.MeasurementError, f.optional(Item("measurement_error", i), 0))
		measured = measured || f.Get(Item("measurement_error", i)) != ""
	}
	if !measured {
		p.MeasurementError = nil
	}
	for _, cells := range f.vector("cells", f.Get("cells")) {
		p.Cells = append(p.Cells, f.whole("cells", cells, 1))
	}
	return p
}

// SegmentsChosen is the hidden field that tells that "safe.segments" is as the user wants it.
const SegmentsChosen = "safe.segments.chosen"

// HasObstacles tells whether a straight line between two safe states may be unsafe.
func (f *Form) HasObstacles() bool { return f.Get("safe.avoid")+f.Get("safe.where") != "" }

// Segments tells whether the way between samples must be safe. Until the user says, it must where there are obstacles.
func (f *Form) Segments() bool {
	return f.Get("safe.segments") != "" || f.Get(SegmentsChosen) == "" && f.HasObstacles()
}

func (f *Form) settings() store.Settings {
	s := store.Settings{Method: cis.Method(f.Get("method")), TimeLimit: f.optional("time_limit", 0), Files: strings.Join(f.files(), "\n")}
	if s.Method == cis.Auto || s.Method == cis.Plans {
		return s
	}
	if s.Outer = f.Get("goal") == GoalOuter; f.Get("goal") == GoalGap {
		if s.Gap = f.number("gap", strings.TrimSuffix(f.Get("gap"), "%")) / 100; s.Gap <= 0 || s.Gap >= 1 {
			f.Fail("gap", "expected a percentage above 0 and below 100")
		}
	}
	return s
}

func (f *Form) stateName(i int) string {
	return cmp.Or(f.Get(At("states", i, "name")), defaultName("states", i))
}

func defaultName(list string, i int) string {
	return map[string]string{"states": "x", "controls": "u"}[list] + strconv.Itoa(i+1)
}

func (f *Form) variables(list string, ranges [][2]float64) []problem.Variable {
	variables := make([]problem.Variable, len(ranges))
	for i, fallback := range ranges {
		field := func(key string) string { return At(list, i, key) }
		variables[i] = problem.Variable{
			Name: f.Get(field("name")), Unit: f.Get(field("unit")),
			Min: f.optional(field("min"), fallback[0]), Max: f.optional(field("max"), fallback[1]),
			Wrap: f.Get(field("wrap")) != "", Rate: f.optional(field("rate"), 0),
		}
		if values := f.vector(field("values"), f.Get(field("values"))); values != nil {
			variables[i].Values = &values
		}
	}
	return variables
}

// model ignores what belongs to another form, as the page hides it.
func (f *Form) model() problem.Model {
	m := problem.Model{Form: problem.Form(f.Get("model.form"))}
	if m.Form == problem.Equations || f.Get("safe.where") != "" {
		m.Let = f.definitions("model.let")
	}
	if m.Form == problem.Equations {
		f.equations(&m)
	}
	if m.Form == problem.Affine {
		m.A, m.B, m.E, m.P = f.matrix("model.A"), f.matrix("model.B"), f.matrix("model.E"), f.matrix("model.P")
		m.C, m.Q = f.vector("model.c", f.Get("model.c")), f.vector("model.q", f.Get("model.q"))
	}
	return m
}

func (f *Form) scene() *problem.Scene {
	if f.Get("scene.kind") == "" {
		return nil
	}
	scene := &problem.Scene{Kind: f.Get("scene.kind"), States: f.Get("scene.states")}
	for field, size := range sceneSizes(scene) {
		*size = f.optional(field, 0)
	}
	return scene
}

func (f *Form) halfspaces() (halfspaces []problem.Halfspace) {
	const field = "safe.halfspaces"
	for _, sides := range f.pairs(field, atMost(), "coefficients and a bound, as in -1, 1 <= 1.2") {
		halfspaces = append(halfspaces, problem.Halfspace{A: f.vector(field, sides[0]), B: f.number(field, sides[1])})
	}
	return halfspaces
}

func (f *Form) boxes() (boxes []problem.Box) {
	const field = "safe.avoid"
	for _, corners := range f.pairs(field, upTo(), "two corners, as in 0, 0 to 0.5, 0.5") {
		boxes = append(boxes, problem.Box{Min: f.vector(field, corners[0]), Max: f.vector(field, corners[1])})
	}
	return boxes
}
