// Package sweep applies settings, as people type them, to a problem: one at a
// time for a run, or a grid of them for a sweep.
package sweep

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/store"
)

// A Case is a resolved problem with the settings to run it by. A copy may be
// Set without changing the original.
type Case struct {
	Problem  problem.Problem
	Settings store.Settings
}

// Methods are those that a run may name.
var Methods = []cis.Method{cis.Auto, cis.Fast, cis.Plans, cis.Paper}

// AnyMethod lists the Methods for a message.
const AnyMethod = "auto, fast, plans or paper"

// limitPrefix starts the name of the setting for one control's limit.
const limitPrefix = "limit."

// Set changes the named setting, or returns a *problem.FieldError. It checks the
// form of the value; whether that suits the problem shows when it is submitted.
func (c *Case) Set(name, value string) error {
	text, expected := strings.ToLower(strings.TrimSpace(value)), ""
	var ok bool
	switch setting, control, _ := strings.Cut(name, "."); {
	case name == "cells":
		expected, ok = "whole numbers, such as 64 or 64x32", c.setCells(text)
	case name == "hold":
		expected = "a whole number of steps, 1 or more"
		c.Problem.Hold, ok = positiveInt(text)
	case name == "threads":
		expected = "a whole number, or 0 for all cores"
		c.Settings.Threads, ok = positiveInt(text)
		ok = ok || text == "0"
	case name == "method":
		c.Settings.Method = cis.Method(text)
		expected, ok = AnyMethod, slices.Contains(Methods, c.Settings.Method)
	case name == "outer":
		c.Settings.Outer = slices.Contains([]string{"true", "1", "on", "yes"}, text)
		expected, ok = "true or false", c.Settings.Outer || slices.Contains([]string{"false", "0", "off", "no"}, text)
	case name == "gap":
		expected = "a fraction, such as 0.01 or 1%"
		c.Settings.Gap, ok = quantity(text, 0.01, "%")
	case name == "time_limit" || name == "time-limit":
		expected = "a time, such as 30s or 5m"
		c.Settings.TimeLimit, ok = duration(text)
	case name == "disturbance_scale":
		expected, ok = "a factor of 0 or more", c.scaleDisturbance(text)
	case setting == "limit":
		return c.setLimit(name, control, text)
	default:
		return mistake(name, "there is no such setting: expected cells, hold, method, outer, gap, threads, time_limit, disturbance_scale or limit.CONTROL")
	}
	if !ok {
		return mistake(name, "expected %s, found %.40q", expected, value)
	}
	return nil
}

func mistake(field, format string, args ...any) error {
	return &problem.FieldError{Field: field, Message: fmt.Sprintf(format, args...)}
}

func (c *Case) setCells(text string) bool {
	c.Problem.Cells, c.Problem.CellSize = nil, nil
	for _, part := range strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(",x×", r) }) {
		n, ok := positiveInt(strings.TrimSpace(part))
		if !ok {
			return false
		}
		c.Problem.Cells = append(c.Problem.Cells, n)
	}
	return c.Problem.Cells != nil
}

func (c *Case) scaleDisturbance(text string) bool {
	factor, ok := quantity(text, 0.01, "%")
	c.Problem.Disturbance = slices.Clone(c.Problem.Disturbance)
	for i := range c.Problem.Disturbance {
		c.Problem.Disturbance[i] *= factor
	}
	return ok
}

// setLimit gives a control the range ±limit. A problem's only control needs no name.
func (c *Case) setLimit(field, name, text string) error {
	controls := slices.Clone(c.Problem.Controls)
	i := slices.IndexFunc(controls, func(v problem.Variable) bool { return v.Name == name || name == "" && len(controls) == 1 })
	if i < 0 {
		var known []string
		for _, control := range controls {
			known = append(known, limitPrefix+control.Name)
		}
		return mistake(field, "expected the name of a control: the problem has %q", known)
	}
	if controls[i].Values != nil {
		return mistake(field, "%s takes only the values that the problem lists, so it has no limit to set", controls[i].Name)
	}
	perDegree := math.NaN() // degrees mean nothing for a force
	switch unit := strings.ToLower(controls[i].Unit); {
	case unit == "" || strings.HasPrefix(unit, "rad"):
		perDegree = math.Pi / 180
	case strings.HasPrefix(unit, "deg") || strings.HasPrefix(unit, "°"):
		perDegree = 1
	}
	limit, ok := quantity(strings.TrimPrefix(text, "±"), perDegree, "°", "deg")
	if !ok || limit == 0 {
		return mistake(field, "expected a positive number in the control's unit, or for an angle one such as 5deg, found %.40q", text)
	}
	controls[i].Min, controls[i].Max = -limit, limit
	c.Problem.Controls = controls
	return nil
}

func positiveInt(text string) (int, bool) {
	n, err := strconv.Atoi(text)
	return n, err == nil && n > 0
}

// quantity reads a finite number of zero or more, times scale if it ends in one of the units.
func quantity(text string, scale float64, units ...string) (float64, bool) {
	factor := 1.0
	for _, unit := range units {
		if number, ok := strings.CutSuffix(text, unit); ok {
			text, factor = strings.TrimSpace(number), scale
			break
		}
	}
	v, err := strconv.ParseFloat(text, 64)
	v *= factor
	return v, err == nil && v >= 0 && !math.IsInf(v, 0)
}

// duration reads seconds, with or without units.
func duration(text string) (float64, bool) {
	if d, err := time.ParseDuration(text); err == nil {
		return d.Seconds(), d >= 0
	}
	return quantity(text, 1)
}
