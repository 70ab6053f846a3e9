package runform

import (
	"cmp"
	"slices"

	"corral/internal/fit/logfile"
)

// NameAsIn gives the states and controls the names of a log's columns, in their
// order, and tells whether it did. It does so only where none has been named,
// no expression could use a name, and the log has just one column for each.
func (f *Form) NameAsIn(log *logfile.Table) bool {
	var states, controls []logfile.Column
	for i, role := range log.Suggest() {
		switch role {
		case logfile.State:
			states = append(states, log.Columns[i])
		case logfile.Control:
			controls = append(controls, log.Columns[i])
		}
	}
	columns := slices.Concat(states, controls)
	if len(columns) != f.States()+f.Controls() || len(controls) > f.Controls() || f.hasEquations() || f.Get("safe.where")+f.Get("scene.states") != "" {
		return false
	}
	var rows []string
	for _, list := range []string{"states", "controls"} {
		for i := range f.rows(list, len(columns)) {
			name := f.Get(At(list, i, "name"))
			if name != defaultName(list, i) || slices.ContainsFunc(columns, func(c logfile.Column) bool { return c.Name == name }) {
				return false
			}
			rows = append(rows, Item(list, i))
		}
	}
	for i, row := range rows {
		f.Values.Set(row+".name", columns[i].Name)
		f.Values.Set(row+".unit", cmp.Or(f.Get(row+".unit"), columns[i].Unit))
	}
	return true
}
