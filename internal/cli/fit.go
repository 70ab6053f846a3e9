package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"text/tabwriter"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/fit"
	"corral/internal/fit/logfile"
)

type fitCmd struct {
	Log string `arg:"" help:"A CSV file with one row per time step."`
	problemFolder
	logColumns
	Hidden     []int  `placeholder:"N" help:"The widths of the hidden layers (default: 32,32, or 64,64 past eight states)."`
	Activation string `placeholder:"relu|tanh" help:"The activation of the hidden layers (default: relu, or tanh past four states)."`
	Steps      int    `placeholder:"N" help:"The number of training steps (default: 20000)."`
	Seed       uint64 `placeholder:"N" help:"The same seed gives the same network (default: 0)."`
}

// logColumns is the flags of a command that measures a model on a log.
type logColumns struct {
	States   []string `placeholder:"NAME" help:"The log's columns of the states, by name or number."`
	Controls []string `placeholder:"NAME" help:"The columns of the controls. A row's control acts from that row to the next."`
	Episode  string   `placeholder:"COLUMN" help:"The column that tells runs apart, or none (default: one named like episode or run)."`
	Time     string   `placeholder:"COLUMN" help:"The column of the time, or none (default: the one most like a clock)."`
	DT       float64  `name:"dt" placeholder:"SECONDS" help:"The seconds per row, where the log does not give them."`
	Jitter   float64  `placeholder:"SHARE" help:"How far a time step may be from the usual one (default: 0.02)."`
	Shift    int      `placeholder:"ROWS" help:"Take the controls from so many rows further down: 1 where they are logged a row late."`
	Margin   float64  `placeholder:"FACTOR" help:"The disturbance over the largest error that is measured (default: 1.5)."`
}

func (c *logColumns) choice() logfile.Choice {
	return logfile.Choice{States: c.States, Controls: c.Controls, Episode: c.Episode, Time: c.Time, DT: c.DT, Jitter: c.Jitter, Shift: c.Shift}
}

func readTable(path string) (*logfile.Table, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	table, err := logfile.Read(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return table, nil
}

func (*fitCmd) Help() string {
	return `Some episodes are held back, and the problem's disturbance is set from the errors on them. That bound is measured, not proved.

Examples:

	corral fit runs.csv --states angle,rate --controls torque -o model
	corral synth model/problem.yaml -o cis.json`
}

func (c *fitCmd) Run(e *env) error {
	log, err := c.read()
	if err != nil {
		return err
	}
	options := fit.Options{
		Name:   strings.TrimSuffix(filepath.Base(c.Log), filepath.Ext(c.Log)),
		Hidden: c.Hidden, Activation: network.Activation(strings.ToLower(c.Activation)), Seed: c.Seed, Steps: c.Steps, Margin: c.Margin,
	}
	if err := errors.Join(fit.Check(log, options), c.check()); err != nil {
		return err
	}
	observe, finish := e.trainingBar()
	options.Observe = observe
	result, err := fit.Fit(e.ctx, log, options)
	finish()
	if err != nil {
		return err
	}
	printFitReport(e.stderr, &result.Report)
	return c.save(e, result.Problem, result.Report.Preamble())
}

func (c *fitCmd) read() (*logfile.Log, error) {
	table, err := readTable(c.Log)
	if err != nil {
		return nil, err
	}
	log, err := table.Log(c.choice())
	if err != nil && len(c.States) == 0 {
		return nil, fmt.Errorf("%s: %w; choose with --states and --controls", c.Log, err)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", c.Log, err)
	}
	return log, nil
}

func printFitReport(w io.Writer, r *fit.Report) {
	for _, note := range r.Notes {
		fmt.Fprintln(w, "note:", note)
	}
	fmt.Fprintln(w, r.Timing)
	if r.Trained > 0 {
		fmt.Fprintf(w, "Trained on %d transitions. Errors on %d more, from %s held back:\n\n", r.Trained, r.HeldBack, r.Split)
	} else {
		fmt.Fprintf(w, "Errors in one step, on %d transitions:\n\n", r.HeldBack)
	}
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	heading := fmt.Sprintf("  state\trms\tlargest\tdisturbance (margin %g)", r.Margin)
	if r.MeasurementError != nil {
		heading += "\tmeasurement error"
	}
	fmt.Fprintln(table, heading)
	for i, bound := range r.Disturbance() {
		e := r.Errors[i]
		inUnit := func(v float64) string { return strings.TrimSpace(fmt.Sprintf("%g %s", v, e.Unit)) }
		fmt.Fprintf(table, "  %s\t%.3g\t%.3g\t%s", e.Name, e.RMS, e.Largest, inUnit(bound))
		if r.MeasurementError != nil {
			fmt.Fprintf(table, "\t%s", inUnit(r.MeasurementError[i]))
		}
		fmt.Fprintln(table)
	}
	table.Flush()
	fmt.Fprintf(w, "\n%s\n", fit.Caveat)
}

// problemFolder is the flags of a command that writes a problem and its network.
type problemFolder struct {
	Output string `short:"o" placeholder:"DIR" help:"The folder for problem.yaml and network.json (default: both in one, to standard output)."`
	Force  bool   `help:"Replace earlier files, which otherwise move to DIR/previous-N."`
}

func (f *problemFolder) toStdout() bool { return f.Output == "" || f.Output == "-" }

// check finds, before any training, an output that is no folder.
func (f *problemFolder) check() error {
	if info, err := os.Stat(f.Output); err == nil && !info.IsDir() {
		return fmt.Errorf("-o: expected a folder, but %s is a file", f.Output)
	}
	return nil
}

// save writes a problem whose file opens with the given comment.
func (f *problemFolder) save(e *env, p *problem.Problem, comment string) error {
	if f.toStdout() {
		whole, err := fit.OneFile(p, comment)
		if err == nil {
			_, err = e.stdout.Write(whole)
		}
		return err
	}
	problemFile, networkFile, err := fit.Files(p, comment)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(f.Output, 0o777); err != nil {
		return err
	}
	files := map[string][]byte{fit.NetworkFile: networkFile, fit.ProblemFile: problemFile}
	if err := f.setAside(e, files); err != nil {
		return err
	}
	for _, name := range []string{fit.NetworkFile, fit.ProblemFile} {
		err := e.output(filepath.Join(f.Output, name), func(w io.Writer) error {
			_, err := w.Write(files[name])
			return err
		})
		if err != nil {
			return err
		}
	}
	method := ""
	if len(p.States) > 3 {
		method = " --method auto" // the grid alone finds little
	}
	fmt.Fprintf(e.stderr, "Wrote the problem and its network. Next: corral synth %s%s -o cis.json\n", filepath.Join(f.Output, fit.ProblemFile), method)
	return nil
}

// setAside moves earlier files to a new folder, together, if any would change.
func (f *problemFolder) setAside(e *env, files map[string][]byte) error {
	var earlier []string
	changes := false
	for name, content := range files {
		if old, err := os.ReadFile(filepath.Join(f.Output, name)); !errors.Is(err, fs.ErrNotExist) {
			earlier, changes = append(earlier, name), changes || !bytes.Equal(old, content)
		}
	}
	if !changes || f.Force {
		return nil
	}
	aside, err := "", fs.ErrExist
	for n := 1; errors.Is(err, fs.ErrExist); n++ {
		aside = filepath.Join(f.Output, "previous-"+strconv.Itoa(n))
		err = os.Mkdir(aside, 0o777)
	}
	for _, name := range earlier {
		if err == nil {
			err = os.Rename(filepath.Join(f.Output, name), filepath.Join(aside, name))
		}
	}
	if err == nil {
		fmt.Fprintf(e.stderr, "Moved the earlier files to %s.\n", aside)
	}
	return err
}

// trainingBar returns what moves a progress bar along, and what clears it.
func (e *env) trainingBar() (observe func(fit.Progress), finish func()) {
	bar := e.progressBar(100, "training")
	return func(p fit.Progress) {
		bar.Describe(fmt.Sprintf("step %d of %d, loss %.2e", p.Step, p.Steps, p.Loss))
		_ = bar.Set(100 * p.Step / p.Steps)
	}, func() { _ = bar.Finish() }
}
