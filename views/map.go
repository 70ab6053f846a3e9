package views

import (
	"github.com/go-echarts/go-echarts/v2/charts"
	"github.com/go-echarts/go-echarts/v2/opts"
)

// mapChart is the heatmap of a map, which map/heatmap.js feeds. The first pair of
// axes measures the states, and the second counts the cells. One series has the
// cells that are of a kind, such as "proved", and the other those that have a number.
func mapChart(space Space) *charts.HeatMap {
	yes, no := opts.Bool(true), opts.Bool(false)
	labels := &opts.AxisLabel{Show: yes, ShowMinLabel: no, ShowMaxLabel: no}
	chart := charts.NewHeatMap()
	chart.SetGlobalOptions(
		charts.WithLegendOpts(opts.Legend{Show: no}),
		charts.WithTooltipOpts(opts.Tooltip{Show: yes, Trigger: "item", TriggerOn: "none"}),
		charts.WithGridOpts(opts.Grid{}, opts.Grid{}),
		charts.WithXAxisOpts(opts.XAxis{Type: "value", NameLocation: "middle", AxisLabel: labels, SplitLine: &opts.SplitLine{Show: no}}),
		charts.WithYAxisOpts(opts.YAxis{
			Show: opts.Bool(len(space.States) > 1), Type: "value", NameLocation: "middle", AxisLabel: labels, SplitLine: &opts.SplitLine{Show: no},
		}),
		charts.WithVisualMapOpts(opts.VisualMap{Type: "piecewise", Show: no, Orient: "horizontal", Bottom: "0"}),
		charts.WithVisualMapOpts(opts.VisualMap{Type: "continuous", Show: no, Orient: "horizontal", Bottom: "0", Left: "0", Calculable: no}),
	)
	chart.ExtendXAxis(opts.XAxis{Type: "category", Show: no, GridIndex: 1})
	chart.ExtendYAxis(opts.YAxis{Type: "category", Show: no, GridIndex: 1})
	for _, name := range []string{"Kind", "Value"} {
		chart.AddSeries(name, nil, charts.WithSeriesOpts(func(s *charts.SingleSeries) { s.XAxisIndex, s.YAxisIndex = 1, 1 }))
	}
	return chart
}
