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

	"corral/core/network"
	"corral/core/problem"
)

// The most rows that the form offers, which are the most that a problem may have.
const (
	MaxStates   = 8
	MaxControls = 4
)

// The goals of a run.
const (
	GoalGap   = "gap"   // refine the grid until the bounds are close
	GoalOuter = "outer" // both bounds on one grid
	GoalFixed = "fixed" // the set alone on one grid
)

// Upload is the field of the files, and of any mistake that has no field of its own.
const Upload = "files"

// Settings are the fields that say how to read a network.
var Settings = []string{"activation", "slope", "orientation", "select", "forward"}

// A Form holds all that it needs between requests, so the server keeps nothing for it.
type Form struct {
	Values url.Values
	// Errors has a message for each field with a mistake.
	Errors map[string]string
	// Files hold the network. ReadNetwork makes Network and Report of them, or else a Question.
	Files    []network.File
	Network  *network.Network
	Report   *network.Report
	Question *network.SettingError
}

// New returns a form with what was typed, which may be nothing.
func New(values url.Values) *Form {
	if values == nil {
		values = url.Values{}
	}
	return &Form{Values: values, Errors: map[string]string{}}
}

// Get returns a field's text without the space around it.
func (f *Form) Get(field string) string { return strings.TrimSpace(f.Values.Get(field)) }

// States counts the rows for states. It is zero until a network or a problem has come.
func (f *Form) States() int { return f.rows("states", MaxStates) }

// Controls counts the rows for controls.
func (f *Form) Controls() int { return f.rows("controls", MaxControls) }

func (f *Form) rows(field string, most int) int {
	n, _ := strconv.Atoi(f.Get(field))
	return max(0, min(n, most))
}

// Item names one element of a list.
func Item(list string, i int) string { return fmt.Sprintf("%s[%d]", list, i) }

// At names a key of one element of a list.
func At(list string, i int, key string) string { return Item(list, i) + "." + key }

// blocks are the fields that hold a whole list, with what an index into each counts.
var blocks = map[string]string{
	"safe.halfspaces": "halfspace", "safe.avoid": "box",
	"model.A": "row", "model.B": "row", "model.E": "row", "model.P": "row",
	"model.c": "value", "model.q": "value", "cells": "value", "cell_size": "value",
}

// Blame puts a mistake beside its field.
func (f *Form) Blame(mistake *problem.FieldError) {
	field, message := mistake.Field, mistake.Message
	list, rest, indexed := strings.Cut(field, "[")
	switch {
	case indexed && blocks[list] != "":
		index, _ := strconv.Atoi(rest[:strings.IndexByte(rest, ']')])
		field, message = list, fmt.Sprintf("in %s %d: %s", blocks[list], index+1, message)
	case field == "network" && (strings.Contains(message, " inputs (") || strings.Contains(message, " outputs, ")):
		field = "states"
	case field == "scene":
		field = "scene.kind"
	case !f.Values.Has(field):
		field, message = Upload, field+": "+message
	}
	f.fail(field, message)
}

// fail keeps a field's first mistake.
func (f *Form) fail(field, message string) {
	if f.Errors[field] == "" {
		f.Errors[field] = message
	}
}

// Asked lists the settings to show: those that have a value, and the one in question.
func (f *Form) Asked() []string {
	return slices.DeleteFunc(slices.Clone(Settings), func(setting string) bool {
		return f.Get(setting) == "" && (f.Question == nil || f.Question.Setting != setting)
	})
}
