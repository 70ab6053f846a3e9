package cli

import (
	"errors"
	"fmt"
	"math"
	"runtime/debug"
	"strconv"
	"strings"
	"time"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/diagnose"
)

// defaultTimeLimit ends a refinement that was given none.
const defaultTimeLimit = 5 * time.Minute

type synthCmd struct {
	Problem     string        `arg:"" help:"The problem file, YAML or JSON."`
	Output      string        `short:"o" placeholder:"FILE" help:"Where to write the certificate (default: standard output)."`
	Cells       []int         `placeholder:"N" help:"Cells per axis, in place of the problem's: one number, or one per state."`
	Hold        *int          `placeholder:"K" help:"Model steps for which each control is held, in place of the problem's."`
	Method      string        `placeholder:"auto|fast|plans|paper" help:"The grid (fast), a home with plans into it (plans), the better of the two or both (auto), or the grid by the paper's MILPs (paper). The default is fast for a plain network plant of up to 8 states, or where cells are given, and otherwise auto."`
	Outer       bool          `help:"Also bound the largest possible set from outside."`
	Gap         *fraction     `placeholder:"G" help:"Refine the grid until (outer - inner)/outer is at most G, such as 0.01 or 1%."`
	Threads     int           `placeholder:"T" help:"The most cores to use (default: all)."`
	TimeLimit   time.Duration `placeholder:"30s" help:"Stop after this long (default: 30s with auto, 5m with --gap, and otherwise never)."`
	MemoryLimit int64         `placeholder:"MiB" default:"4096" help:"Stop before using this much memory (default: ${default}; 0 for no limit)."`
}

func (*synthCmd) Help() string {
	return `With --gap, auto or plans, Ctrl-C and the limits end the run with the best set proved so far.

Examples:

    corral synth examples/cartpole.json --method auto -o cartpole.cis.json
    corral synth examples/lane.json -o lane.cis.json
    corral synth examples/lane.json --cells 1024 --outer -o lane.cis.json
    corral synth examples/boat.json --gap 1% -o boat.cis.json`
}

// A fraction is written as 0.01 or as 1%.
type fraction float64

func (f *fraction) UnmarshalText(text []byte) error {
	digits, percent := strings.CutSuffix(string(text), "%")
	v, err := strconv.ParseFloat(digits, 64)
	if percent {
		v /= 100
	}
	if err != nil || !(v > 0 && v < 1) {
		return fmt.Errorf("expected a fraction above 0 and below 1, such as 0.01 or 1%%, found %q", text)
	}
	*f = fraction(v)
	return nil
}

func (c *synthCmd) Run(e *env) error {
	file, err := problem.Open(c.Problem)
	if err != nil {
		return err
	}
	p, err := c.problem(e, file)
	if err != nil {
		return err
	}
	if c.TimeLimit < 0 || c.MemoryLimit < 0 || c.MemoryLimit > math.MaxInt64>>20 {
		return errors.New("--time-limit and --memory-limit: expected a positive amount")
	}
	// Find out now, not after the run, that its result has nowhere to go.
	if err := writable(c.Output); err != nil {
		return err
	}
	opts := cis.Options{Method: cis.Method(strings.ToLower(c.Method)), Threads: c.Threads, Outer: c.Outer, TimeLimit: c.TimeLimit, MemoryLimit: c.MemoryLimit << 20}
	if c.Gap != nil {
		if opts.Gap = float64(*c.Gap); opts.TimeLimit == 0 {
			opts.TimeLimit = defaultTimeLimit
		}
	}
	if opts.MemoryLimit > 0 {
		defer debug.SetMemoryLimit(debug.SetMemoryLimit(opts.MemoryLimit))
	}

	bar, started := e.progressBar(100, "starting"), time.Now()
	// The diagnosis takes as long as a small run, so it goes beside it.
	diagnosis := make(chan []diagnose.Warning, 1)
	go func() {
		diagnosis <- diagnose.Doubts(p)
		close(diagnosis)
	}()
	warn := func() {
		for _, warning := range <-diagnosis {
			_ = bar.Clear()
			fmt.Fprintln(e.stderr, "warning:", warning.Text)
		}
	}
	var cells []int
	opts.Observe = func(p cis.Progress) {
		if len(diagnosis) > 0 {
			warn()
		}
		if p.Cells != nil {
			cells = p.Cells
		}
		text, share := describe(p, opts.Gap > 0)
		bar.Describe(text)
		_ = bar.Set(min(99, int(100*share))) // a bar that cannot be drawn is no reason to stop
	}
	result, err := cis.Synthesize(e.ctx, p, opts)
	_ = bar.Finish()
	if warn(); err != nil {
		return c.locate(file, err)
	}
	elapsed := time.Since(started)
	if err := e.output(c.Output, result.Certificate.Write); err != nil {
		return err
	}
	c.summarise(e, result, cells, elapsed)
	return nil
}

// problem loads the problem and applies the flags that change it. The proof is
// about the network as it was read, so it says what that rests on.
func (c *synthCmd) problem(e *env, file *problem.File) (*problem.Problem, error) {
	p, report, err := file.Load()
	if err != nil {
		return nil, err
	}
	if report != nil {
		printNotes(e.stderr, "Assumed of the network", report.Assumptions)
		printNotes(e.stderr, "Settings with no effect on the network file", report.Unused)
	}
	if c.Cells != nil {
		p.Cells, p.CellSize = c.Cells, nil
	}
	if c.Hold != nil {
		if p.Hold = *c.Hold; p.Hold < 1 {
			return nil, fmt.Errorf("--hold: expected 1 step or more, found %d", p.Hold)
		}
	}
	return p, nil
}

// locate gives a mistake its line in the file, unless it is one of --cells or --hold.
func (c *synthCmd) locate(file *problem.File, err error) error {
	if mistake, ok := errors.AsType[*problem.FieldError](err); ok {
		if c.Cells != nil && strings.HasPrefix(mistake.Field, "cells") || c.Hold != nil && mistake.Field == "hold" {
			return err
		}
	}
	return file.Locate(err)
}

// describe returns the words and the share for the progress bar.
func describe(p cis.Progress, refining bool) (string, float64) {
	switch {
	case p.Estimate != nil:
		return fmt.Sprintf("estimated to have a plan, from %d samples", p.Estimate.Samples), p.Estimate.Estimate
	case refining || p.ProvedShare > 0:
		return fmt.Sprintf("%.2f%% to %.2f%%, %s cells", 100*p.ProvedShare, 100*p.OuterShare, cis.FormatCells(p.Cells)), p.Share
	}
	return fmt.Sprintf("left after iteration %d, %d boxes", p.Iteration, p.Boxes), p.Share
}
