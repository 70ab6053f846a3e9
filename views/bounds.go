package views

import (
	"github.com/go-echarts/go-echarts/v2/charts"
	"github.com/go-echarts/go-echarts/v2/opts"

	"corral/internal/serve/runner"
)

// boundsChart plots shares against iterations: the two bounds where there are
// two, and otherwise the shrinking set. live.js feeds the series by their order.
func boundsChart(bounded bool, log []runner.Progress) *charts.Line {
	chart := charts.NewLine()
	chart.SetGlobalOptions(
		charts.WithGridOpts(opts.Grid{Left: "44", Right: "12", Top: "34", Bottom: "42"}),
		charts.WithLegendOpts(opts.Legend{Top: "0", Left: "0", Icon: "roundRect", ItemWidth: 14, ItemHeight: 4}),
		charts.WithTooltipOpts(opts.Tooltip{Show: opts.Bool(true), Trigger: "axis"}),
		charts.WithXAxisOpts(opts.XAxis{
			Type: "value", Name: "iteration", NameLocation: "middle", NameGap: 26, MinInterval: 1, Max: "dataMax",
			SplitLine: &opts.SplitLine{Show: opts.Bool(false)},
			AxisLabel: &opts.AxisLabel{Show: opts.Bool(true), ShowMinLabel: opts.Bool(true), ShowMaxLabel: opts.Bool(false)},
		}),
		charts.WithYAxisOpts(opts.YAxis{
			Type: "value", Min: 0, Max: 100, MinInterval: 25, MaxInterval: 25,
			AxisLabel: &opts.AxisLabel{Show: opts.Bool(true), Formatter: "{value}%"},
		}),
	)
	add := func(name, colour string, start float64, share func(runner.Progress) float64) {
		points := []opts.LineData{{Value: [2]float64{0, start}}}
		for _, entry := range log {
			points = append(points, opts.LineData{Value: [2]float64{float64(entry.Iteration), 100 * share(entry)}})
		}
		chart.AddSeries(name, points,
			charts.WithLineChartOpts(opts.LineChart{Step: "end", ShowSymbol: opts.Bool(false)}),
			charts.WithItemStyleOpts(opts.ItemStyle{Color: colour}))
	}
	if bounded {
		add("Proved", "var(--series-1)", 0, func(p runner.Progress) float64 { return p.ProvedShare })
		add("Outer bound", "var(--series-2)", 100, func(p runner.Progress) float64 { return p.OuterShare })
	} else {
		add("Share of the safe box", "var(--series-1)", 100, func(p runner.Progress) float64 { return p.Share })
	}
	return chart
}
