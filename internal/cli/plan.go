package cli

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"corral/core/certificate"
	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/fit/logfile"
)

const maxStarts = 100_000

type planCmd struct {
	Certificate string `arg:"" help:"The certificate that synth wrote."`
	From        vector `placeholder:"X" xor:"start" required:"" help:"One start: a value for each state."`
	Starts      string `placeholder:"FILE.csv" xor:"start" required:"" help:"Many starts: a row for each, with columns named as the states."`
	Acting      vector `placeholder:"U" help:"Under a delay or a rate limit, the control that acts at the start (default: the home's)."`
	Output      string `short:"o" placeholder:"PLANS.jsonl" help:"Where to write the plans (default: standard output)."`
	Threads     uint16 `placeholder:"T" help:"Most cores to use (default: all)."`
}

func (*planCmd) Help() string {
	return `A plan is a list of moves that keeps the plant safe under any disturbance, and ends at the certificate's home or in its boxes. Each start gets a line of JSON. With --from, the exit code is 1 where no plan is found.

Examples:

  corral plan cartpole.cis.json --from 0.5,0.2,0,0
  corral plan cartpole.cis.json --starts starts.csv -o plans.jsonl
  corral check cartpole.cis.json --plans plans.jsonl`
}

func (c *planCmd) Run(e *env) error {
	cert, err := cis.Load(c.Certificate)
	if err != nil {
		return err
	}
	starts, err := c.starts(cert.Problem)
	if err != nil {
		return err
	}
	planner, err := cis.NewPlanner(cert)
	if err != nil {
		return fmt.Errorf("%s: %w", c.Certificate, err)
	}
	found := 0
	err = e.output(c.Output, func(w io.Writer) error {
		out := bufio.NewWriter(w)
		for chunk := range slices.Chunk(starts, 256) {
			plans, err := c.plan(e, planner, chunk)
			for i := 0; i < len(plans) && err == nil; i++ {
				if err = certificate.WritePlan(out, plans[i]); plans[i].Ends != "" {
					found++
				}
			}
			if err != nil {
				return err
			}
		}
		return out.Flush()
	})
	switch {
	case err != nil:
		return err
	case c.Starts != "":
		fmt.Fprintf(e.stderr, "Found a plan for %d of %d starts.\n", found, len(starts))
	case found == 0 && !cert.Problem.Evaluator().Safe(starts[0][:len(cert.Problem.States)]):
		return notProved{errors.New("the start is not safe, so it has no plan")}
	case found == 0:
		return notProved{errors.New("no plan was found from this start")}
	}
	return nil
}

// starts returns those that the flags give, each followed by the acting control if that is given.
func (c *planCmd) starts(p *problem.Problem) (starts [][]float64, err error) {
	switch {
	case c.Acting != nil && p.Memory() == 0:
		return nil, errors.New("--acting: the problem has no delay and no rate limit, so no earlier control matters")
	case c.Acting != nil && len(c.Acting) != len(p.Controls):
		return nil, fmt.Errorf("--acting: expected one value per control (%d), found %d", len(p.Controls), len(c.Acting))
	case c.Starts != "":
		if starts, err = readStarts(c.Starts, p); err != nil {
			return nil, fmt.Errorf("%s: %w", c.Starts, err)
		}
	case len(c.From) != len(p.States) && (c.Acting != nil || len(c.From) != len(p.States)+p.Memory()*len(p.Controls)):
		return nil, fmt.Errorf("--from: expected one value per state (%d), found %d", len(p.States), len(c.From))
	default:
		starts = [][]float64{c.From}
	}
	for i, start := range starts {
		starts[i] = slices.Concat(start, slices.Repeat([]float64(c.Acting), p.Memory()))
	}
	return starts, nil
}

func readStarts(path string, p *problem.Problem) ([][]float64, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer file.Close()
	table, err := logfile.Read(file)
	if err != nil {
		return nil, err
	}
	if table.Rows() > maxStarts {
		return nil, fmt.Errorf("expected at most %d starts, found %d", maxStarts, table.Rows())
	}
	var names []string
	for _, state := range p.States {
		names = append(names, state.Name)
	}
	return table.Values(names)
}

// plan returns the plans from some starts, in their order.
func (c *planCmd) plan(e *env, planner *cis.Planner, starts [][]float64) ([]certificate.Plan, error) {
	plans, errs := make([]certificate.Plan, len(starts)), make([]error, len(starts))
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), cmp.Or(int(c.Threads), len(starts))) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(starts)); i = next.Add(1) - 1 {
				plans[i], errs[i] = planner.Plan(e.ctx, starts[i])
			}
		})
	}
	workers.Wait()
	return plans, cmp.Or(errs...)
}
