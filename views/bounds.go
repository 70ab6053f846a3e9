package views

import (
	"github.com/go-echarts/go-echarts/v2/charts"
	"github.com/go-echarts/go-echarts/v2/opts"

	"corral/core/problem"
)

// lineChart has the frame of the small charts of a run, with a number across.
func lineChart(across string, up opts.YAxis) *charts.Line {
	chart := charts.NewLine()
	chart.SetGlobalOptions(
		charts.WithGridOpts(opts.Grid{Left: "44", Right: "12", Top: "34", Bottom: "42"}),
		charts.WithLegendOpts(opts.Legend{Top: "0", Left: "0", Icon: "roundRect", ItemWidth: 14, ItemHeight: 4}),
		charts.WithTooltipOpts(opts.Tooltip{Show: opts.Bool(true), Trigger: "axis"}),
		charts.WithXAxisOpts(opts.XAxis{
			Type: "value", Name: across, NameLocation: "middle", NameGap: 26, Max: "dataMax",
			SplitLine: &opts.SplitLine{Show: opts.Bool(false)},
			AxisLabel: &opts.AxisLabel{Show: opts.Bool(true), ShowMinLabel: opts.Bool(true), ShowMaxLabel: opts.Bool(false)},
		}),
		charts.WithYAxisOpts(up),
	)
	return chart
}

// boundsChart plots shares against iterations. bounds.js feeds the series, by their order.
func boundsChart() *charts.Line {
	chart := lineChart("iteration", opts.YAxis{
		Type: "value", Min: 0, Max: 100, MinInterval: 25, MaxInterval: 25,
		AxisLabel: &opts.AxisLabel{Show: opts.Bool(true), Formatter: "{value}%"},
	})
	chart.XAxisList[0].MinInterval = 1
	for _, line := range []struct{ name, colour, stroke string }{
		{"Share of the safe box", "1", "solid"}, {"Proved", "1", "solid"}, {"Outer bound", "2", "solid"},
		{"Estimate", "3", "solid"}, {"95% range", "3", "dotted"}, {"95% range", "3", "dotted"},
	} {
		chart.AddSeries(line.name, nil, charts.WithLineChartOpts(opts.LineChart{ShowSymbol: opts.Bool(false)}),
			charts.WithLineStyleOpts(opts.LineStyle{Type: line.stroke}), charts.WithItemStyleOpts(opts.ItemStyle{Color: "var(--series-" + line.colour + ")"}))
	}
	return chart
}

// planChart plots the controls of a plan, which plan.js feeds.
func planChart(p *problem.Problem) *charts.Line {
	chart := lineChart("time (s)", opts.YAxis{Type: "value", Scale: opts.Bool(true), SplitNumber: 3})
	for _, u := range p.Controls {
		chart.AddSeries(Label(u), nil, charts.WithLineChartOpts(opts.LineChart{Step: "end", ShowSymbol: opts.Bool(false)}))
	}
	return chart
}

// history is a run's progress without its frames, for bounds.js.
func (r Run) history() []any {
	entries := make([]any, len(r.Log))
	for i, entry := range r.Log {
		entry.Frame = nil
		entries[i] = entry
	}
	return entries
}
