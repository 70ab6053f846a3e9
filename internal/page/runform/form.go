// Package runform is the form that describes a run: the text that was typed,
// the files that came with it, and what is wrong with either.
//
// A field has the name that a problem file gives it, such as "states[1].min",
// so a *problem.FieldError finds its field by name.
package runform

import (
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"corral/core/problem"
	"corral/internal/diagnose"
)

// The goals of a run on a grid.
const (
	GoalGap   = "gap"   // refine the grid until the bounds are close
	GoalOuter = "outer" // both bounds on one grid
	GoalFixed = "fixed" // the set alone on one grid
)

// Upload is the field of the files, and of any mistake that has no field of its own.
const Upload = "files"

// On is the value of a box that is ticked.
const On = "on"

// A Form holds all that it needs between requests, so the server keeps nothing for it.
type Form struct {
	Values url.Values
	// Errors has the first mistake of each field.
	Errors map[string]Mistake
	// Networks are those of the problem, with their files.
	Networks []*Network
}

// A Mistake is what is wrong with a field.
type Mistake struct {
	Message string
	// Expression, for a mistake in one, is cut at the place.
	Expression [2]string
}

// New returns a form with what was typed, which may be nothing, and the files that the page has carried.
func New(values url.Values) *Form {
	if values == nil {
		values = url.Values{}
	}
	f := &Form{Values: values, Errors: map[string]Mistake{}}
	f.restoreNetworks()
	return f
}

// Get returns a field's text without the space around it.
func (f *Form) Get(field string) string { return strings.TrimSpace(f.Values.Get(field)) }

// States counts the rows for states. It is zero until a network or a problem has come.
func (f *Form) States() int { return f.rows("states", problem.MaxStates) }

// Controls counts the rows for controls.
func (f *Form) Controls() int { return f.rows("controls", problem.MaxControls) }

func (f *Form) rows(field string, most int) int {
	n, _ := strconv.Atoi(f.Get(field))
	return max(0, min(n, most))
}

func (f *Form) hasEquations() bool { return f.Get("model.form") == string(problem.Equations) }

// Item names one element of a list.
func Item(list string, i int) string { return fmt.Sprintf("%s[%d]", list, i) }

// At names a key of one element of a list.
func At(list string, i int, key string) string { return Item(list, i) + "." + key }

// blocks are the fields that hold a whole list, with what an index into each counts.
var blocks = map[string]string{
	"safe.halfspaces": "halfspace", "safe.avoid": "box", "safe.where": "condition",
	"model.A": "row", "model.B": "row", "model.E": "row", "model.P": "row",
	"model.c": "value", "model.q": "value", "cells": "value", "cell_size": "value",
}

// Blame puts a mistake in the problem that Read made beside its field.
func (f *Form) Blame(mistake *problem.FieldError) {
	field, message, expression := f.fieldOf(mistake.Field, mistake.Message)
	blamed := Mistake{Message: message}
	if text := []rune(expression); mistake.Column > 0 && mistake.Column <= len(text)+1 {
		blamed.Expression = [2]string{string(text[:mistake.Column-1]), string(text[mistake.Column-1:])}
	}
	if _, known := f.Errors[field]; !known {
		f.Errors[field] = blamed
	}
}

// fieldOf returns the field for a path in a problem file, the message to show
// there, and the expression at the path, if it has one.
func (f *Form) fieldOf(path, message string) (field, shown, expression string) {
	for _, n := range f.Networks {
		if field, ok := f.networkField(n, path); ok {
			return field, message, ""
		}
	}
	for i := range f.States() {
		if name := f.stateName(i); path == "model.next."+name || path == "model.derivative."+name {
			return Item("equations", i), message, f.Get(Item("equations", i))
		}
	}
	for _, block := range []string{"model.let", "parameters"} {
		if name, ok := strings.CutPrefix(path, block+"."); ok {
			name, _, _ = strings.Cut(name, ".")
			return block, "in " + name + ": " + message, f.definitions(block)[name]
		}
	}
	list, rest, indexed := strings.Cut(path, "[")
	switch {
	case indexed && blocks[list] != "":
		index, _ := strconv.Atoi(rest[:strings.IndexByte(rest, ']')])
		if conditions := f.lines("safe.where"); list == "safe.where" && index < len(conditions) {
			expression = conditions[index]
		}
		return list, fmt.Sprintf("in %s %d: %s", blocks[list], index+1, message), expression
	case path == "scene":
		return "scene.kind", message, ""
	case f.Values.Has(path) && !slices.Contains([]string{"network", "networks"}, path):
		return path, message, ""
	}
	return Upload, path + ": " + message, ""
}

// FieldFor returns the field in which to carry out a fix.
func (f *Form) FieldFor(fix diagnose.Fix) string {
	switch i := slices.IndexFunc(f.Networks, func(n *Network) bool { return f.NameOf(n) == "net" }); {
	case fix.Field == "scaling" && i >= 0:
		return f.Networks[i].Field(scalingField(""))
	case fix.Field == "disturbance":
		return Item(fix.Field, 0)
	case strings.HasPrefix(fix.Field, "controls["):
		return fix.Field + ".min"
	case f.hasEquations():
		return Item("equations", 0)
	}
	return "model.form"
}

// Apply carries out a fix whose value is known.
func (f *Form) Apply(fix diagnose.Fix) {
	switch value := fix.Value.(type) {
	case problem.Form:
		f.Values.Set(fix.Field, string(value))
	case []float64:
		f.SetList(fix.Field, value)
	}
}

// Fail notes a mistake in a field, unless it has one already.
func (f *Form) Fail(field, message string) {
	if _, known := f.Errors[field]; !known {
		f.Errors[field] = Mistake{Message: message}
	}
}
