package views

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/go-echarts/go-echarts/v2/charts"
	"github.com/go-echarts/go-echarts/v2/opts"

	"corral/core/problem"
	"corral/internal/serve/runner"
	"corral/internal/serve/store"
)

// A SweepForm is the form that starts a sweep.
type SweepForm struct {
	// Sources are the problems to choose from, and Problem is the one chosen.
	Sources []Option
	Problem *problem.Problem
	// Files is the store.Settings.Files of its runs.
	Files string
	// Values and Errors are by the name of the input. The error of "" is the whole form's.
	Values, Errors map[string]string
	// Recent are the visitor's sweeps.
	Recent []*store.Document
}

func (f SweepForm) field(name, label, hint string) Field {
	return Field{Name: name, Label: label, Hint: hint, Value: f.Values[name], Error: f.Errors[name]}
}

// RunOption offers the problem of one of the visitor's runs.
func RunOption(run store.Run) Option {
	return Option{run.ID, "Your run: " + runName(run) + " · " + runSettings(run) + " · " + humanize.Time(run.Created)}
}

// settings lists what can be varied.
func (f SweepForm) settings() []Option {
	var names []string
	for _, control := range f.Problem.Controls {
		names = append(names, "limit."+control.Name)
	}
	var options []Option
	for _, name := range append(names, "cells", "hold", "disturbance_scale", "gap", "method") {
		options = append(options, Option{name, settingLabel(name)})
	}
	return options
}

func settingLabel(setting string) string {
	if control, ok := strings.CutPrefix(setting, "limit."); ok {
		return "Limit of " + control
	}
	if label, ok := map[string]string{"cells": "Cells per axis", "limit": "Control limit", "disturbance_scale": "Disturbance factor"}[setting]; ok {
		return label
	}
	return strings.TrimSuffix(sentence(strings.ReplaceAll(setting, "_", " ")), ".")
}

// A Sweep is a sweep as one visitor sees it.
type Sweep struct {
	runner.Sweep
	// Problem is that of one of its runs, or nil if all are deleted.
	Problem *problem.Problem
	Mine    bool
}

func sweepName(name string) string { return runName(store.Run{Details: store.Details{Name: name}}) }

func (s Sweep) running() bool { return s.Ended() < len(s.Runs) }

// A sweepRow is the runs that differ only in the last setting.
type sweepRow struct {
	title string
	cells []sweepCell
}

type sweepCell struct {
	index int
	title string
	run   *store.Run // nil if it was deleted
}

// absence says why a run that is not Done has no picture.
func absence(run *store.Run) string {
	return cmp.Or(run.Error, either(run.State.Ended(), "no set was proved", "no set yet"))
}

func (s Sweep) rows() (rows []sweepRow) {
	last := len(s.Grid) - 1
	for i, run := range s.Runs {
		titles := s.Grid.Values(i)
		for k, value := range titles {
			titles[k] = settingLabel(s.Grid[k].Setting) + ": " + value
		}
		if i%len(s.Grid[last].Values) == 0 {
			rows = append(rows, sweepRow{title: strings.Join(titles[:last], " · ")})
		}
		row := &rows[len(rows)-1]
		row.cells = append(row.cells, sweepCell{i, titles[last], run})
	}
	return rows
}

// frame says what the pictures show.
func (s Sweep) frame() string {
	p := s.Problem
	span := func(i int) string {
		return fmt.Sprintf("%s from %s to %s", Label(p.States[i]), Number(p.Safe.Min[i]), Number(p.Safe.Max[i]))
	}
	text := "Each picture is the safe box: " + span(0) + " across"
	if len(p.States) > 1 {
		text += ", and " + span(1) + " up"
	}
	return text + either(len(p.States) > 2, ", cut through the middle of the other states.", ".")
}

func (s Sweep) anyRun(test func(Run) bool) bool {
	return slices.ContainsFunc(s.Runs, func(run *store.Run) bool { return run != nil && test(Run{Run: *run}) })
}

// chart plots the shares against the last setting, with a line for each row.
func (s Sweep) chart() *charts.Line {
	last, rows := s.Grid[len(s.Grid)-1], s.rows()
	chart := charts.NewLine()
	chart.SetGlobalOptions(
		charts.WithGridOpts(opts.Grid{Left: "44", Right: "12", Top: either(len(rows) > 1, "40", "12"), Bottom: "42"}),
		charts.WithLegendOpts(opts.Legend{Show: opts.Bool(len(rows) > 1), Type: "scroll", Top: "0", Left: "0"}),
		charts.WithTooltipOpts(opts.Tooltip{Show: opts.Bool(true), Trigger: "axis"}),
		charts.WithXAxisOpts(opts.XAxis{Type: "category", Name: settingLabel(last.Setting), NameLocation: "middle", NameGap: 26}),
		charts.WithYAxisOpts(opts.YAxis{Type: "value", Min: 0, AxisLabel: &opts.AxisLabel{Show: opts.Bool(true), Formatter: "{value}%"}}),
	)
	chart.SetXAxis(last.Values)
	for _, row := range rows {
		points := make([]opts.LineData, len(row.cells))
		for i, cell := range row.cells {
			if run := cell.run; run != nil && run.State == store.Done {
				points[i].Value = 100 * shareOf(run.Summary)
			}
		}
		chart.AddSeries(cmp.Or(row.title, "Share (%)"), points, charts.WithLineChartOpts(opts.LineChart{ShowSymbol: opts.Bool(true), SymbolSize: 7}))
	}
	return chart
}
