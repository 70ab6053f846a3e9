package views

import (
	"strconv"

	"github.com/go-echarts/go-echarts/v2/charts"
	"github.com/go-echarts/go-echarts/v2/opts"

	"corral/core/control"
	"corral/core/problem"
)

// A plot shows one quantity of a simulation over time. replay/plot.js fills in
// its lines from the record, which the page holds only once.
type plot struct {
	// kind is "state", "control" or "solve", and index counts within the kind.
	kind     string
	index    int
	variable problem.Variable
	// target names the dashed line, if there is one.
	target string
}

func (s Simulation) plots() (plots []plot) {
	controller := s.Record.Controller()
	for i, state := range s.Problem.States {
		plots = append(plots, plot{"state", i, state, either(controller == control.ByMPC, "reference", "")})
	}
	for i, u := range s.Problem.Controls {
		plots = append(plots, plot{"control", i, u, either(s.guarded(), "asked for", "")})
	}
	if len(s.Problem.Controls) > 0 {
		plots = append(plots, plot{kind: "solve", variable: problem.Variable{Name: "solve time", Unit: "ms"}})
	}
	return plots
}

func (p plot) id() string { return "plot-" + p.kind + "-" + strconv.Itoa(p.index) }

func (p plot) chart(seconds float64) *charts.Line {
	no := opts.Bool(false)
	chart := charts.NewLine()
	chart.SetGlobalOptions(
		charts.WithLegendOpts(opts.Legend{Show: no}),
		charts.WithTooltipOpts(opts.Tooltip{Show: opts.Bool(true), Trigger: "axis"}),
		charts.WithXAxisOpts(opts.XAxis{Type: "value", Max: seconds, SplitLine: &opts.SplitLine{Show: no}}),
		charts.WithYAxisOpts(opts.YAxis{Type: "value", SplitLine: &opts.SplitLine{Show: no}}),
	)
	line := func(name, colour, dash string, stepped bool) {
		shape := opts.LineChart{ShowSymbol: no}
		if stepped {
			shape.Step = "end"
		}
		chart.AddSeries(name, nil, charts.WithLineChartOpts(shape),
			charts.WithItemStyleOpts(opts.ItemStyle{Color: colour}),
			charts.WithLineStyleOpts(opts.LineStyle{Color: colour, Type: dash, Width: 1.75}))
	}
	line(p.variable.Name, either(p.kind == "solve", "var(--muted)", "var(--series-1)"), "solid", p.kind != "state")
	if p.target != "" {
		line(p.target, "var(--series-2)", "dashed", true)
	}
	return chart
}
