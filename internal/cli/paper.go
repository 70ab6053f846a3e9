package cli

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"corral/core/check"
	"corral/core/cis"
	"corral/core/problem"
	"corral/examples"
)

type paperCmd struct {
	Table paperTableCmd `cmd:"" help:"Synthesise the paper's six sets and print them beside its figures."`
	Train paperTrainCmd `cmd:"" help:"Train a network on the paper's bicycle model and write its problem."`
}

type paperTableCmd struct {
	Problem string `arg:"" optional:"" help:"A lane-keeping problem (default: the example lane-narrow)."`
	Output  string `short:"o" placeholder:"FILE" help:"Write the table here."`
	Cells   []int  `default:"32,64" placeholder:"N" help:"The grids, in cells per axis (default: 32,64)."`
}

// paperIterations is what the paper reports, by cells and degrees of steering.
var paperIterations = map[[2]int]string{
	{32, 5}: "27", {32, 10}: "16", {32, 20}: "1",
	{64, 5}: "48", {64, 10}: "7", {64, 20}: "1",
}

func (*paperTableCmd) Help() string {
	return `Runs the published method and the fast one with steering limits of 5°, 10° and 20°, proves each set, and prints a Markdown table.

Examples:

  corral paper table
  corral paper table examples/lane.json --cells 32`
}

func (c *paperTableCmd) Run(e *env) error {
	base, err := c.load()
	if err != nil {
		return err
	}
	table := "| Cells | Steering | Share | Iterations | The paper's iterations | Solves | With binaries | Most binaries | The fast method's share |\n|--:|--:|--:|--:|--:|--:|--:|--:|--:|\n"
	for _, cells := range c.Cells {
		for _, degrees := range []int{5, 10, 20} {
			p := *base
			p.Cells, p.CellSize, p.Controls = []int{cells}, nil, slices.Clone(p.Controls)
			p.Controls[0].Max = float64(degrees) * math.Pi / 180
			p.Controls[0].Min = -p.Controls[0].Max
			published, took, err := synthesiseAndProve(e, &p, cis.Paper)
			if err != nil {
				return err
			}
			fast, _, err := synthesiseAndProve(e, &p, cis.Fast)
			if err != nil {
				return err
			}
			fmt.Fprintf(e.stderr, "%d cells, %d°: found in %.2f s, and proved\n", cells, degrees, took.Seconds())
			found, work := published.Certificate.Summary, published.Programmes
			table += fmt.Sprintf("| %d | %d° | %.1f%% | %d | %s | %d | %d | %d | %.1f%% |\n", cells, degrees, 100*found.Share, found.Iterations,
				paperIterations[[2]int{cells, degrees}], work.Solves, work.Mixed, work.MostBinaries, 100*fast.Certificate.Summary.Share)
		}
	}
	return e.output(c.Output, func(w io.Writer) error {
		_, err := io.WriteString(w, table)
		return err
	})
}

func (c *paperTableCmd) load() (*problem.Problem, error) {
	if c.Problem == "" {
		return problem.LoadFS(examples.FS, "lane-narrow.json")
	}
	p, err := problem.Load(c.Problem)
	if err == nil && len(p.Controls) != 1 {
		return nil, fmt.Errorf("%s: expected one control, the steering angle in radians, found %d", c.Problem, len(p.Controls))
	}
	return p, err
}

// synthesiseAndProve synthesises a set and proves it. The time is that of synthesis.
func synthesiseAndProve(e *env, p *problem.Problem, method cis.Method) (*cis.Result, time.Duration, error) {
	start := time.Now()
	result, err := cis.Synthesize(e.ctx, p, cis.Options{Method: method})
	if err != nil {
		return nil, 0, err
	}
	took := time.Since(start)
	report, err := check.Certificate(e.ctx, result.Certificate, check.Options{})
	if err == nil && report.Verdict != check.Proved {
		err = notProved{errors.New(report.Reason)}
	}
	return result, took, err
}
