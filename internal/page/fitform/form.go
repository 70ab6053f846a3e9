// Package fitform reads the web form that sets up a fit, and keeps the record
// of a fit that the server stores.
package fitform

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/fit"
	"corral/internal/fit/logfile"
)

// Columns is the key in Form.Errors of a mistake that belongs to no one field.
const Columns = "columns"

// settings names the fields other than the roles.
var settings = []string{"hidden", "activation", "steps", "margin", "seed", "dt", "shift", "jitter"}

// A Form is what was chosen for a log, with what is wrong with it, by field.
type Form struct {
	Table  *logfile.Table
	Values url.Values
	Errors map[string]string
}

// RoleField returns the name of the field with a column's role.
func RoleField(column int) string { return "role-" + strconv.Itoa(column+1) }

// New returns the form with the given values or, for nil, with suggestions.
func New(table *logfile.Table, values url.Values) *Form {
	f := &Form{table, url.Values{}, map[string]string{}}
	for i, role := range table.Suggest() {
		if values != nil {
			role = logfile.Role(cmp.Or(values.Get(RoleField(i)), string(logfile.Unused)))
		}
		f.Values.Set(RoleField(i), fmt.Sprintf("%.10s", role))
	}
	for _, field := range settings {
		f.Values.Set(field, fmt.Sprintf("%.100s", values.Get(field)))
	}
	return f
}

// Read returns what to fit, or false after it has noted the mistakes.
// The network may have up to maxWeights weights.
func (f *Form) Read(maxWeights int) (log *logfile.Log, o fit.Options, ok bool) {
	o = fit.Options{Steps: f.whole("steps", f.get("steps")), Margin: f.number("margin"), Seed: uint64(f.whole("seed", f.get("seed")))}
	o.Activation = network.Activation(f.get("activation"))
	for _, width := range strings.FieldsFunc(f.get("hidden"), func(r rune) bool { return strings.ContainsRune(",; ", r) }) {
		o.Hidden = append(o.Hidden, f.whole("hidden", width))
	}
	choice := f.choice()
	if len(f.Errors) > 0 {
		return nil, o, false
	}
	log, err := f.Table.Log(choice)
	if err == nil {
		err = fit.Check(log, o)
	}
	if err == nil && fit.Weights(log, o) > maxWeights {
		err = &problem.FieldError{Field: "hidden", Message: fmt.Sprintf("the network would have %d weights, and this server's limit is %d (--max-weights)", fit.Weights(log, o), maxWeights)}
	}
	if err != nil {
		f.Blame(err)
	}
	return log, o, err == nil
}

// Blame notes a mistake at its field, if it has one.
func (f *Form) Blame(err error) {
	if mistake, ok := errors.AsType[*problem.FieldError](err); ok && slices.Contains(settings, mistake.Field) {
		f.Errors[mistake.Field] = mistake.Message
	} else {
		f.Errors[Columns] = err.Error()
	}
}

func (f *Form) choice() logfile.Choice {
	chosen := map[logfile.Role][]string{}
	for i := range f.Table.Columns {
		role := logfile.Role(f.get(RoleField(i)))
		chosen[role] = append(chosen[role], "#"+strconv.Itoa(i+1))
	}
	one := func(role logfile.Role) string {
		if len(chosen[role]) > 1 {
			f.Blame(fmt.Errorf("only one column can be the %s", role))
		}
		return append(chosen[role], logfile.None)[0]
	}
	if len(chosen[logfile.State]) == 0 {
		f.Blame(errors.New("choose at least one column as a state"))
	}
	shift := f.number("shift")
	if shift != float64(int32(shift)) {
		f.Errors["shift"] = fmt.Sprintf("expected a whole number of rows, found %v", shift)
	}
	return logfile.Choice{
		States: chosen[logfile.State], Controls: chosen[logfile.Control], Episode: one(logfile.Episode), Time: one(logfile.Time),
		DT: f.number("dt"), Jitter: f.number("jitter"), Shift: int(shift),
	}
}

func (f *Form) get(field string) string { return strings.TrimSpace(f.Values.Get(field)) }

// whole reads a whole number from a field's text, and 0 from none.
func (f *Form) whole(field, text string) int {
	n, err := strconv.Atoi(text)
	if text != "" && (err != nil || n < 0) {
		f.Errors[field] = fmt.Sprintf("expected a whole number, found %.20q", text)
	}
	return n
}

// number reads a field with either decimal mark, and 0 from an empty one.
func (f *Form) number(field string) float64 {
	text := f.get(field)
	v, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if text != "" && err != nil {
		f.Errors[field] = fmt.Sprintf("expected a number, found %.20q", text)
	}
	return v
}
