package views

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/go-echarts/go-echarts/v2/charts"
	"github.com/go-echarts/go-echarts/v2/opts"

	"corral/core/problem"
	"corral/internal/fit"
	"corral/internal/fit/logfile"
	"corral/internal/page/fitform"
)

// A Fit is a stored fit as one visitor sees it.
type Fit struct {
	ID, Name string
	Mine     bool
	*fitform.Record
}

func (f Fit) path(tail string) string { return "/fits/" + f.ID + tail }

func fitPage(title string) Page { return Page{Title: title, Section: "/fit", Style: "fit.css"} }

func (f Fit) page(script string) Page {
	page := fitPage(f.Name)
	page.Script, page.Charts = script, true
	return page
}

var columnRoles = []Option{
	{string(logfile.State), "State"},
	{string(logfile.Control), "Control"},
	{string(logfile.Time), "Time"},
	{string(logfile.Episode), "Episode"},
	{string(logfile.Unused), "Not used"},
}

func fitField(form *fitform.Form, name, label, placeholder, hint string) Field {
	return Field{Name: name, Label: label, Placeholder: placeholder, Hint: hint, Value: form.Values.Get(name), Error: form.Errors[name]}
}

// predictionChart plots predicted against logged values, about the line on which they agree.
func predictionChart(e fit.Errors) *charts.Scatter {
	lo, hi := loggedRange(e)
	return heldBackChart(e, "predicted", func(_, predicted float64) float64 { return predicted }, [4]float64{lo, lo, hi, hi})
}

// errorChart plots the errors against the logged values, between the two bounds.
func errorChart(e fit.Errors) *charts.Scatter {
	lo, hi := loggedRange(e)
	return heldBackChart(e, "error", func(logged, predicted float64) float64 { return predicted - logged },
		[4]float64{lo, e.Bound, hi, e.Bound}, [4]float64{lo, -e.Bound, hi, -e.Bound})
}

func loggedRange(e fit.Errors) (lo, hi float64) {
	lo, hi = math.Inf(1), math.Inf(-1)
	for _, point := range e.Points {
		lo, hi = min(lo, point[0]), max(hi, point[0])
	}
	return lo, hi
}

// heldBackChart plots a quantity of each held-back transition, with guides from (x, y) to (x, y).
func heldBackChart(e fit.Errors, quantity string, of func(logged, predicted float64) float64, guides ...[4]float64) *charts.Scatter {
	yes, no := opts.Bool(true), opts.Bool(false)
	chart := charts.NewScatter()
	chart.SetGlobalOptions(
		charts.WithLegendOpts(opts.Legend{Show: no}),
		charts.WithTooltipOpts(opts.Tooltip{Show: yes, Trigger: "item"}),
		charts.WithGridOpts(opts.Grid{Left: "8", Right: "16", Top: "32", Bottom: "28", ContainLabel: yes}),
		charts.WithXAxisOpts(opts.XAxis{Type: "value", Scale: yes, Name: "logged", NameLocation: "middle", NameGap: 28, SplitLine: &opts.SplitLine{Show: no}}),
		charts.WithYAxisOpts(opts.YAxis{Type: "value", Scale: yes, Name: quantity}),
	)
	points := make([]opts.ScatterData, len(e.Points))
	for i, point := range e.Points {
		points[i].Value = []float64{point[0], of(point[0], point[1])}
	}
	chart.AddSeries(quantity, points, charts.WithScatterChartOpts(opts.ScatterChart{SymbolSize: 4}),
		charts.WithItemStyleOpts(opts.ItemStyle{Color: "var(--series-1)", Opacity: opts.Float(0.5)}))
	lines := charts.NewLine()
	for _, guide := range guides {
		lines.AddSeries("", []opts.LineData{{Value: guide[:2]}, {Value: guide[2:]}},
			charts.WithLineChartOpts(opts.LineChart{ShowSymbol: no}),
			charts.WithLineStyleOpts(opts.LineStyle{Color: "var(--series-2)", Type: "dashed", Width: 1.5}))
	}
	chart.Overlap(lines)
	return chart
}

// rolloutChart plots one state of each rollout, with a gap before the next.
func rolloutChart(rollouts []fit.Rollout, state int, dt float64) *charts.Line {
	chart := lineChart("time (s), one stretch after another", opts.YAxis{Type: "value", Scale: opts.Bool(true)})
	var logged, predicted []opts.LineData
	start := 0
	for _, r := range rollouts {
		points := func(states [][]float64) (data []opts.LineData) {
			for k, x := range states {
				data = append(data, opts.LineData{Value: [2]float64{float64(start+k) * dt, x[state]}})
			}
			return append(data, opts.LineData{Value: [2]any{float64(start+len(r.Logged)) * dt, nil}})
		}
		logged, predicted = append(logged, points(r.Logged)...), append(predicted, points(r.Predicted)...)
		start += len(r.Logged) + len(r.Logged)/10 + 1
	}
	plain := charts.WithLineChartOpts(opts.LineChart{ShowSymbol: opts.Bool(false)})
	chart.AddSeries("Log", logged, plain, charts.WithLineStyleOpts(opts.LineStyle{Width: 4, Opacity: opts.Float(0.55)}))
	chart.AddSeries("Model", predicted, plain, charts.WithLineStyleOpts(opts.LineStyle{Width: 2, Type: "dashed"}))
	return chart
}

// coverageCharts counts rows, each the states and then the controls, on a grid over each two of those in turn.
func coverageCharts(rows [][]float64, p *problem.Problem) (all []*charts.HeatMap) {
	const side = 20
	variables := slices.Concat(p.States, p.Controls)
	for i := range p.States {
		variables[i].Min, variables[i].Max = p.Safe.Min[i], p.Safe.Max[i]
	}
	for first := 0; first < len(variables); first += 2 {
		axes := [2]int{first, (first + 1) % len(variables)}
		var counts [side][side]int
		var labels [2][]string
		for _, row := range rows {
			var cell [2]int
			for k, i := range axes {
				cell[k] = int(math.Floor((side - 1e-9) * (row[i] - variables[i].Min) / (variables[i].Max - variables[i].Min)))
			}
			if min(cell[0], cell[1]) >= 0 && max(cell[0], cell[1]) < side {
				counts[cell[0]][cell[1]]++
			}
		}
		var cells []opts.HeatMapData
		most := 2
		for x := range side {
			for k, i := range axes {
				v := variables[i]
				labels[k] = append(labels[k], within(v.Min+(float64(x)+0.5)/side*(v.Max-v.Min), v.Min, v.Max, 2))
			}
			for y, count := range counts[x] {
				if most = max(most, count); count > 0 {
					cells = append(cells, opts.HeatMapData{Value: [3]int{x, y, count}})
				}
			}
		}
		chart := charts.NewHeatMap()
		chart.SetGlobalOptions(
			charts.WithLegendOpts(opts.Legend{Show: opts.Bool(false)}),
			charts.WithTooltipOpts(opts.Tooltip{Show: opts.Bool(true), Trigger: "item"}),
			charts.WithGridOpts(opts.Grid{Left: "64", Right: "8", Top: "4", Bottom: "46"}),
			charts.WithXAxisOpts(opts.XAxis{Type: "category", Data: labels[0], Name: Label(variables[axes[0]]), NameLocation: "middle", NameGap: 28}),
			charts.WithYAxisOpts(opts.YAxis{Type: "category", Data: labels[1], Name: Label(variables[axes[1]]), NameLocation: "middle", NameGap: 48}),
			charts.WithVisualMapOpts(opts.VisualMap{
				Show: opts.Bool(false), Calculable: opts.Bool(false), Min: 1, Max: float32(most), InRange: &opts.VisualMapInRange{Color: []string{"var(--only-first)", "var(--control-0)"}},
			}),
		)
		all = append(all, chart.AddSeries("sampled rows", cells))
	}
	return all
}

func joinedSizes(sizes []int) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(sizes), "[]"), " ", ", ")
}
