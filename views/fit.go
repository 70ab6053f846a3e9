package views

import (
	"fmt"
	"math"
	"strings"

	"github.com/go-echarts/go-echarts/v2/charts"
	"github.com/go-echarts/go-echarts/v2/opts"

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

func joinedSizes(sizes []int) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(sizes), "[]"), " ", ", ")
}
