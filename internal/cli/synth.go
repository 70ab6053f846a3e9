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
)

// defaultTimeLimit ends a refinement that was given none.
const defaultTimeLimit = 5 * time.Minute

type synthCmd struct {
	Problem     string        `arg:"" help:"The problem file, YAML or JSON."`
	Output      string        `short:"o" placeholder:"FILE" help:"Where to write the certificate (default: standard output)."`
	Cells       []int         `placeholder:"N" help:"Cells per axis, in place of the problem's: one number, or one per state."`
	Hold        *int          `placeholder:"K" help:"Model steps for which each control is held, in place of the problem's."`
	Method      string        `default:"fast" placeholder:"fast|paper" help:"Affine bounds, or the paper's MILPs over interval bounds (default: ${default})."`
	Outer       bool          `help:"Also bound the largest possible set from outside."`
	Gap         *fraction     `placeholder:"G" help:"Refine the grid until (outer - inner)/outer is at most G, such as 0.01 or 1%."`
	Threads     int           `placeholder:"T" help:"The most cores to use (default: all)."`
	TimeLimit   time.Duration `placeholder:"30s" help:"Stop after this long (default: 5m with --gap, and otherwise never)."`
	MemoryLimit int64         `placeholder:"MiB" default:"4096" help:"Stop before using this much memory (default: ${default}; 0 for no limit)."`
}

func (*synthCmd) Help() string {
	return `With --gap, Ctrl-C and the limits end the run with the best set proved so far.

Examples:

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
	p, err := c.problem(e)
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
	var last cis.Progress
	opts.Observe = func(p cis.Progress) {
		last = p
		bar.Describe(describe(p, opts.Gap > 0))
		_ = bar.Set(min(99, int(100*p.Share))) // a bar that cannot be drawn is no reason to stop
	}
	result, err := cis.Synthesize(e.ctx, p, opts)
	_ = bar.Finish()
	if err != nil {
		return err
	}
	elapsed := time.Since(started)
	if err := e.output(c.Output, result.Certificate.Write); err != nil {
		return err
	}
	summarise(e, result, last.Cells, elapsed)
	return nil
}

// problem loads the problem and applies the flags that change it. The proof is
// about the network as it was read, so it says what that rests on.
func (c *synthCmd) problem(e *env) (*problem.Problem, error) {
	p, report, err := problem.LoadWithReport(c.Problem)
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

func describe(p cis.Progress, refining bool) string {
	if refining {
		return fmt.Sprintf("%.2f%% to %.2f%%, %s cells", 100*p.ProvedShare, 100*p.OuterShare, cis.FormatCells(p.Cells))
	}
	return fmt.Sprintf("left after iteration %d, %d boxes", p.Iteration, p.Boxes)
}

var stopReasons = map[cis.Stop]string{
	cis.Cancelled:   "it was interrupted",
	cis.OutOfTime:   "it reached --time-limit",
	cis.OutOfMemory: "it reached --memory-limit",
	cis.FinestGrid:  "the grid can be no finer",
}

func summarise(e *env, r *cis.Result, cells []int, elapsed time.Duration) {
	say := func(format string, args ...any) { fmt.Fprintf(e.stderr, format+"\n", args...) }
	s := r.Certificate.Summary
	switch {
	case s.Status == cis.Invariant:
		say("Invariant set: %.4g%% of the safe box, in %d boxes.", 100*s.Share, len(r.Certificate.Boxes))
		if s.OuterShare != nil {
			// Each figure is rounded in the direction that keeps the sentence true.
			say("That is at least %.2f%% of the largest possible set, which is at most %.2f%% of the safe box.",
				math.Floor(1e4*s.Share / *s.OuterShare)/100, math.Ceil(1e4**s.OuterShare)/100)
		}
	case s.OuterShare == nil:
		say("Empty: none found at this resolution.")
	case *s.OuterShare == 0:
		say("Empty: no invariant set exists.")
	default:
		say("Empty: none found at this resolution. Any invariant set is at most %.2f%% of the safe box.", math.Ceil(1e4**s.OuterShare)/100)
	}
	if cells != nil {
		say("Iterations: %d. Cells: %s. Time: %v.", s.Iterations, cis.FormatCells(cells), elapsed.Round(time.Millisecond))
	}
	if work := r.Programmes; work.Solves > 0 {
		say("Solves: %d, of which %d had binaries: %d in all, and at most %d in one.", work.Solves, work.Mixed, work.Binaries, work.MostBinaries)
	}
	if reason, early := stopReasons[r.Stop]; early {
		say("The refinement stopped short of the gap: %s.", reason)
	}
	for _, advice := range r.Advice {
		flags := ""
		if advice.Cells != nil {
			flags += " --cells " + strings.ReplaceAll(cis.FormatCells(advice.Cells), " × ", ",")
		}
		if advice.Hold > 0 {
			flags += fmt.Sprintf(" --hold %d", advice.Hold)
		}
		if flags != "" {
			flags = " Use" + flags
		}
		say("  - %s%s", advice.Text, flags)
	}
}
