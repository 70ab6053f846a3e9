package cli

import (
	"fmt"

	"corral/internal/fit"
)

type paperTrainCmd struct {
	problemFolder
	Seed uint64 `placeholder:"N" help:"The same seed gives the same network (default: 0)."`
}

func (*paperTrainCmd) Help() string {
	return `Samples the paper's bicycle model with steering up to 20°, trains a 3-8-4-2 network on it, and writes the paper's first problem: 5° of steering on 32 × 32 cells.

Examples:

	corral paper train -o lane
	corral synth lane/problem.yaml --cells 256 -o cis.json`
}

func (c *paperTrainCmd) Run(e *env) error {
	if err := c.check(); err != nil {
		return err
	}
	observe, finish := e.trainingBar()
	p, mse, err := fit.Bicycle(e.ctx, c.Seed, observe)
	finish()
	if err != nil {
		return err
	}
	summary := fmt.Sprintf("Trained on the bicycle model to a mean squared error of %.2e on fresh samples (the paper: under 1.2e-04).\n", mse)
	fmt.Fprint(e.stderr, summary)
	return c.save(e, p, "# "+summary)
}
