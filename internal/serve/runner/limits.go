package runner

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/cost"
)

// Limits bound the work that a server takes on. The tags make each a flag, and
// hold its default. All must be positive.
type Limits struct {
	Weights    int           `name:"max-weights" default:"2000000" help:"Most weights in the networks of a problem."`
	AxisCells  int           `name:"max-cells" default:"262144" help:"Most cells along one axis of a grid."`
	FaceCells  int           `name:"max-face-cells" default:"16777216" help:"Most cells on one face of a grid. Work grows with this."`
	RunTime    time.Duration `name:"max-run-time" default:"30m" help:"Longest time for a synthesis, and again for its check."`
	RunMemory  Bytes         `name:"max-run-memory" default:"4GiB" help:"Most memory for one synthesis."`
	Queue      int           `name:"max-queue" default:"256" help:"Most runs that have not ended."`
	SweepRuns  int           `name:"max-sweep" default:"64" help:"Most runs in one sweep."`
	Steps      int           `name:"max-steps" default:"100000" help:"Most steps in one simulation."`
	Simulated  Bytes         `name:"max-simulation-data" default:"256MiB" help:"Most space for the stored simulations of one run."`
	SideTime   time.Duration `name:"max-side-time" default:"10m" help:"Longest time for a simulation or a fit."`
	SideJobs   int           `name:"max-side-jobs" default:"4" help:"Most simulations and fits at once."`
	ActiveRuns int           `name:"max-active-runs" default:"3" help:"Most runs at once."`
	Threads    int           `name:"threads" default:"${cores}" help:"Most cores for one run."`
	Checkpoint time.Duration `name:"checkpoint" default:"2s" help:"Least time between the checkpoints of a run."`
}

// Bytes is a size that reads and prints as "64 MiB".
type Bytes int64

// UnmarshalText reads a size such as "500MB" or "2GiB".
func (b *Bytes) UnmarshalText(text []byte) error {
	n, err := humanize.ParseBytes(string(text))
	if err != nil || n > math.MaxInt64 {
		return fmt.Errorf("expected a size such as 64MiB, found %q", text)
	}
	*b = Bytes(n)
	return nil
}

func (b Bytes) String() string { return humanize.IBytes(uint64(b)) }

// tooLarge is a mistake in a field that is also an ErrTooLarge.
type tooLarge struct{ *problem.FieldError }

func (e tooLarge) Unwrap() []error { return []error{e.FieldError, ErrTooLarge} }

// refused is an error of synthesis that is also an ErrRefused.
type refused struct{ error }

func (e refused) Unwrap() []error { return []error{e.error, ErrRefused} }

func tooLargef(field, format string, args ...any) error {
	return tooLarge{&problem.FieldError{Field: field, Message: fmt.Sprintf(format, args...)}}
}

// CheckNetwork refuses a problem whose networks are too large.
func (l Limits) CheckNetwork(p *problem.Problem) error {
	if weights := cost.Weights(p); weights > l.Weights {
		return tooLargef("network", "it has %d weights, and this server's limit is %d (--max-weights)", weights, l.Weights)
	}
	return nil
}

func (l Limits) checkGrid(p *problem.Problem) error {
	cells, err := cis.GridCells(p)
	if err != nil {
		return refused{err}
	}
	field := "cells"
	if p.CellSize != nil {
		field = "cell_size"
	}
	if most := slices.Max(cells); most > l.AxisCells {
		return tooLargef(field, "an axis has %d cells, and this server's limit is %d (--max-cells)", most, l.AxisCells)
	}
	if face := cost.FaceCells(cells); face > float64(l.FaceCells) {
		return tooLargef(field, "a face of the grid has %.4g cells, and this server's limit is %d (--max-face-cells)", face, l.FaceCells)
	}
	return nil
}
