package runform

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"corral/core/problem"
)

// Next is the value of "equations[i].of" where the expression in "equations[i]"
// gives a state's next value, and not its derivative.
const Next = "next"

// StartEquations makes an empty form one for equations.
func (f *Form) StartEquations() {
	f.setProblem(&problem.Problem{Model: problem.Model{Form: problem.Equations}})
	f.Values.Set("states", "2")
	f.Values.Set("controls", "1")
}

func (f *Form) equations(m *problem.Model) {
	m.Integrator = problem.Integrator(f.Get("model.integrator"))
	for i := range f.States() {
		field, list := Item("equations", i), &m.Derivative
		if f.Get(field+".of") == Next {
			list = &m.Next
		}
		if *list == nil {
			*list = map[string]string{}
		}
		(*list)[f.stateName(i)] = f.Get(field)
	}
}

// unwritten notes each state that has no equation yet.
func (f *Form) unwritten() {
	for i := range f.States() {
		if field := Item("equations", i); f.hasEquations() && f.Get(field) == "" {
			f.Fail(field, "expected an expression for "+f.stateName(i))
		}
	}
}

func (f *Form) setEquations(p *problem.Problem) {
	m := p.Model
	f.Values.Set("model.integrator", string(m.Integrator))
	f.Values.Set("model.let", definitions(m.Let, oneLine))
	f.Values.Set("parameters", definitions(p.Parameters, func(v problem.Parameter) string {
		if v.Min == v.Max {
			return decimal(v.Min)
		}
		return decimal(v.Min) + " to " + decimal(v.Max)
	}))
	for i := range p.States {
		field, name := Item("equations", i), f.stateName(i)
		f.Values.Set(field, oneLine(m.Derivative[name]+m.Next[name]))
		if _, next := m.Next[name]; next {
			f.Values.Set(field+".of", Next)
		}
	}
}

func oneLine(text string) string {
	return strings.NewReplacer("\r", "", "\n", " ").Replace(strings.TrimSpace(text))
}

func definitions[T any](values map[string]T, text func(T) string) string {
	return joined(slices.Sorted(maps.Keys(values)), "\n", func(name string) string { return name + " = " + text(values[name]) })
}

// definitions reads a field with a name and its meaning on each line, as in "g = 9.81" or "g: 9.81".
func (f *Form) definitions(field string) (meanings map[string]string) {
	for _, line := range f.lines(field) {
		at := strings.IndexAny(line, "=:")
		if at <= 0 {
			f.Fail(field, fmt.Sprintf("expected a name, = and its meaning, found %.40q", line))
			continue
		}
		name := strings.TrimSpace(line[:at])
		if _, twice := meanings[name]; twice {
			f.Fail(field, fmt.Sprintf("%.40q is defined twice", name))
		}
		if meanings == nil {
			meanings = map[string]string{}
		}
		meanings[name] = strings.TrimSpace(line[at+1:])
	}
	return meanings
}

func (f *Form) parameters() (parameters map[string]problem.Parameter) {
	const field = "parameters"
	meanings := f.definitions(field)
	for _, name := range slices.Sorted(maps.Keys(meanings)) {
		if parameters == nil {
			parameters = map[string]problem.Parameter{}
		}
		ends := upTo().Split(meanings[name], 2)
		parameters[name] = problem.Parameter{Min: f.number(field, ends[0]), Max: f.number(field, ends[len(ends)-1])}
	}
	return parameters
}
