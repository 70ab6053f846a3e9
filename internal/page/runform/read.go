package runform

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/store"
)

// Read returns the resolved problem and the settings that the form describes.
// Where it describes none, ok is false and the form shows why.
func (f *Form) Read() (p *problem.Problem, settings store.Settings, ok bool) {
	if len(f.Files) == 0 {
		f.fail(Upload, "choose the network's file first")
	}
	p = &problem.Problem{
		Name: f.Get("name"), Network: f.Network, Model: f.model(), DT: f.optional("dt", 0), Hold: f.whole("hold", f.optional("hold", 1)),
		States: f.variables("states", f.States()), Controls: f.variables("controls", f.Controls()),
		CellSize: f.vector("cell_size", f.Get("cell_size")), Scene: f.scene(),
	}
	p.Safe = problem.Safe{Halfspaces: f.halfspaces(), Avoid: f.boxes()}
	for i, state := range p.States {
		p.Safe.Min = append(p.Safe.Min, f.optional(Item("safe.min", i), state.Min))
		p.Safe.Max = append(p.Safe.Max, f.optional(Item("safe.max", i), state.Max))
		p.Disturbance = append(p.Disturbance, f.optional(Item("disturbance", i), 0))
	}
	for _, cells := range f.vector("cells", f.Get("cells")) {
		p.Cells = append(p.Cells, f.whole("cells", cells))
	}
	settings = f.settings()
	if len(f.Errors) > 0 || f.Network == nil {
		return nil, settings, false
	}
	p, err := p.Resolve()
	if mistake, found := errors.AsType[*problem.FieldError](err); found {
		f.Blame(mistake)
	}
	return p, settings, err == nil
}

func (f *Form) settings() store.Settings {
	s := store.Settings{Method: cis.Method(f.Get("method")), Outer: f.Get("goal") == GoalOuter}
	if f.Get("goal") == GoalGap {
		s.Gap, s.TimeLimit = f.number("gap", strings.TrimSuffix(f.Get("gap"), "%"))/100, f.optional("time_limit", 0)
		if s.Gap <= 0 || s.Gap >= 1 {
			f.fail("gap", "expected a percentage above 0 and below 100")
		}
	}
	return s
}

func (f *Form) variables(list string, rows int) []problem.Variable {
	variables := make([]problem.Variable, rows)
	for i := range variables {
		lo, hi := At(list, i, "min"), At(list, i, "max")
		variables[i] = problem.Variable{
			Name: f.Get(At(list, i, "name")), Unit: f.Get(At(list, i, "unit")),
			Min: f.number(lo, f.Get(lo)), Max: f.number(hi, f.Get(hi)),
		}
	}
	return variables
}

// model ignores the matrices unless the form is affine, as the page hides them.
func (f *Form) model() problem.Model {
	form := problem.Form(f.Get("model.form"))
	if form != problem.Affine {
		return problem.Model{Form: form}
	}
	return problem.Model{
		Form: form, A: f.matrix("model.A"), B: f.matrix("model.B"), E: f.matrix("model.E"), P: f.matrix("model.P"),
		C: f.vector("model.c", f.Get("model.c")), Q: f.vector("model.q", f.Get("model.q")),
	}
}

func (f *Form) scene() *problem.Scene {
	if f.Get("scene.kind") == "" {
		return nil
	}
	scene := &problem.Scene{Kind: f.Get("scene.kind")}
	for field, size := range sceneSizes(scene) {
		*size = f.optional(field, 0)
	}
	return scene
}

var (
	atMost = regexp.MustCompile(`<=|≤`)
	upTo   = regexp.MustCompile(`(?i)\bto\b`)
	// rowBreak also parts the rows of a matrix as MATLAB and NumPy print it.
	rowBreak = regexp.MustCompile(`[\n;]|\]\s*,?\s*\[`)
)

func (f *Form) halfspaces() (halfspaces []problem.Halfspace) {
	const field = "safe.halfspaces"
	for _, sides := range f.pairs(field, atMost, "coefficients and a bound, as in -1, 1 <= 1.2") {
		halfspaces = append(halfspaces, problem.Halfspace{A: f.vector(field, sides[0]), B: f.number(field, sides[1])})
	}
	return halfspaces
}

func (f *Form) boxes() (boxes []problem.Box) {
	const field = "safe.avoid"
	for _, corners := range f.pairs(field, upTo, "two corners, as in 0, 0 to 0.5, 0.5") {
		boxes = append(boxes, problem.Box{Min: f.vector(field, corners[0]), Max: f.vector(field, corners[1])})
	}
	return boxes
}

// pairs cuts each line of a field in two.
func (f *Form) pairs(field string, separator *regexp.Regexp, expected string) (pairs [][]string) {
	for line := range strings.Lines(f.Get(field)) {
		if pair := separator.Split(line, 2); len(pair) == 2 {
			pairs = append(pairs, pair)
		} else if line = strings.TrimSpace(line); line != "" {
			f.fail(field, fmt.Sprintf("expected %s, found %.40q", expected, line))
		}
	}
	return pairs
}

func (f *Form) matrix(field string) (rows [][]float64) {
	for _, row := range rowBreak.Split(f.Get(field), -1) {
		if values := f.vector(field, row); values != nil {
			rows = append(rows, values)
		}
	}
	return rows
}

func (f *Form) vector(field, text string) (values []float64) {
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(",;[]()× \t\r\n\u00a0", r) }) {
		values = append(values, f.number(field, word))
	}
	return values
}

func (f *Form) optional(field string, fallback float64) float64 {
	if f.Get(field) == "" {
		return fallback
	}
	return f.number(field, f.Get(field))
}

// number takes the minus sign that the pages print, but no comma: 1,500 has two readings.
func (f *Form) number(field, text string) float64 {
	text = strings.TrimSpace(text)
	v, err := strconv.ParseFloat(strings.ReplaceAll(text, "−", "-"), 64)
	switch {
	case text == "":
		f.fail(field, "expected a number")
	case strings.Contains(text, ","):
		f.fail(field, fmt.Sprintf("expected one number, with a point for decimals, found %.40q", text))
	case err != nil || math.IsNaN(v) || math.IsInf(v, 0):
		f.fail(field, fmt.Sprintf("expected a number, found %.40q", text))
	}
	return v
}

func (f *Form) whole(field string, v float64) int {
	if v != math.Trunc(v) || v < 1 || v > math.MaxInt32 {
		f.fail(field, fmt.Sprintf("expected a whole number of 1 or more, found %v", v))
	}
	return int(v)
}
