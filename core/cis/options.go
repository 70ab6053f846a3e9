package cis

import (
	"context"
	"errors"
	"iter"
	"time"

	"corral/core/certificate"
)

// The methods.
const (
	// Fast searches the controls with affine enclosures.
	Fast Method = "fast"
	// Paper solves one MILP over interval bounds per box, as published.
	Paper Method = "paper"
	// Plans finds a home and no boxes. Its set is the states with a proved plan into the home.
	Plans Method = "plans"
	// Auto picks the grid, a home or both, to make the most of the time limit.
	Auto Method = "auto"
)

// Options tune Synthesize. The zero value takes the DefaultMethod, on all cores.
type Options struct {
	Method Method
	// Threads is the most cores to use. It has no effect on the result.
	Threads int
	// Outer asks for an outer bound on every control invariant set as well.
	Outer bool
	// Gap, if positive, implies Outer and refines the grid until
	// (outer - inner)/outer is at most Gap.
	Gap float64
	// TimeLimit and MemoryLimit (in bytes) bound the run. They end a
	// refinement with the best set so far, and any other run on the grid with an
	// error. Plans and Auto share out the time, which for them is 30 s by default.
	TimeLimit   time.Duration
	MemoryLimit int64
	// Compact leaves out the finer boxes about the law's equilibrium. The set is the
	// same and takes less room, but its law may chatter there.
	Compact bool
	// History keeps what Result.Removed needs.
	History bool
	// Observe is called after each iteration, which waits for it.
	Observe func(Progress)
	// Resume continues from what Progress.Checkpoint returned in a run of the
	// same problem, Method, Outer, Gap and History, and gives that run's result.
	Resume []byte
	// Delegate, if set, verifies the boxes of large iterations, and tries the
	// samples of an estimate, elsewhere. It
	// returns, for each batch in order, the answer of Round.Verify on the
	// opened round. It has no effect on the result.
	Delegate func(ctx context.Context, round []byte, batches [][]byte) ([][]byte, error)
}

// Errors of Synthesize, to be tested with errors.Is.
var (
	ErrTimeLimit   = errors.New("the time limit was reached")
	ErrMemoryLimit = errors.New("the memory limit was reached")
	// ErrCheckpoint means that Options.Resume is damaged, or comes from another
	// problem or version. A run without it gives the same result.
	ErrCheckpoint = errors.New("the checkpoint does not fit this run")
)

// Progress describes a run after one iteration. Its functions may be called
// only until Options.Observe returns.
type Progress struct {
	// Iteration counts from 1 over the whole run.
	Iteration int
	Elapsed   time.Duration
	// Cells is the grid in use.
	Cells []int
	// Outer tells that the outer bound is being shrunk, not the invariant set.
	Outer bool
	// Share is that of the set being shrunk, and Boxes counts its boxes.
	Share float64
	Boxes int
	// ProvedShare ≤ the largest invariant set's share ≤ OuterShare, as known so far.
	ProvedShare, OuterShare float64
	// Set yields the corners of the boxes of the set being shrunk. It reuses the slices.
	Set iter.Seq2[[]float64, []float64]
	// Checkpoint returns the state of the run, for Options.Resume.
	Checkpoint func() []byte

	// Estimate is set once the set is final, and its share with a plan is being
	// sampled. Samples then has all so far, and Certificate the set, which is not to
	// be changed. There is then no grid, and a Checkpoint is nil.
	Estimate    *certificate.Estimate
	Samples     []Sample
	Certificate *Certificate
}

// A Stop says why a run ended.
type Stop string

// The reasons to stop. All but Converged occur only with Options.Gap, Plans or Auto.
const (
	Converged   Stop = "converged"
	Cancelled   Stop = "cancelled"
	OutOfTime   Stop = "time"
	OutOfMemory Stop = "memory"
	FinestGrid  Stop = "finest_grid"
)

// A Result is a certificate with an account of how it came about.
type Result struct {
	Certificate *Certificate
	Stop        Stop
	// Removed yields, given Options.History, boxes that tile the safe box
	// together with the certificate's. It reuses the slices.
	Removed iter.Seq[Removal]
	// Advice says what to try where the set is empty, the most promising first.
	Advice []Advice
	// NoHome says why, where a home was sought and not found.
	NoHome string
	// Programmes is zero but for the method Paper.
	Programmes Programmes
}

// A Removal is a part of the safe box that is not in the set.
type Removal struct {
	Min, Max []float64
	// Iteration is when it was removed: 0 for a part that is not wholly safe.
	Iteration int
	// Undecided tells that the outer bound was computed and includes it.
	Undecided bool
}

// Advice is one thing to try. Method, Cells and Hold, where not zero, are the
// settings to run again with.
type Advice struct {
	Text   string `json:"text"`
	Cells  []int  `json:"cells,omitempty"`
	Hold   int    `json:"hold,omitempty"`
	Method Method `json:"method,omitempty"`
}
