package milp

import (
	"context"
	"errors"
	"fmt"
)

// ErrNoHiGHS is what Available and Solve return in a program built without cgo.
var ErrNoHiGHS = errors.New("this build lacks the HiGHS solver: to get it, install a C++ compiler and zlib " +
	"(Debian: apt install g++ zlib1g-dev) and run make build, on Linux, macOS or WSL")

// Available returns ErrNoHiGHS unless the program can solve a model.
func Available() error {
	if !linked {
		return ErrNoHiGHS
	}
	return nil
}

// Tolerance is how far a solution may miss a constraint, or a binary its value.
// Scale a model so that its numbers are near 1.
const Tolerance = 1e-8

// Options tune Solve. The zero value solves to optimality.
type Options struct {
	// Gap is the relative gap at which a solution counts as optimal.
	Gap float64
	// Cutoff, if set, makes a model without a solution of at most that cost
	// infeasible. It stands in for a warm start, which the binding lacks.
	Cutoff *float64
	// Nodes, if positive, limits the branch and bound. Unlike a deadline, it
	// gives the same answer on every run.
	Nodes int
	// Relax lets the binaries take any value from 0 to 1.
	Relax bool
}

// A Status says how far Solve got.
type Status int

// The statuses. Only Feasible and Optimal come with a point.
const (
	Unknown Status = iota // a limit was reached, or the cost is unbounded
	Infeasible
	Feasible // a limit was reached before the point was proved optimal
	Optimal
)

// A Solution is the outcome of Solve.
type Solution struct {
	Status Status
	Cost   float64
	// Bound is a lower bound on the cost of every solution.
	Bound float64
	point []float64
}

// Found tells whether the solution has a point.
func (s Solution) Found() bool { return s.Status >= Feasible }

// Value returns e at the solution's point.
func (s Solution) Value(e Expr) float64 {
	sum := e.constant
	for _, t := range e.terms {
		sum += t.weight * s.point[t.column]
	}
	return sum
}

// Solve minimises the cost on one core. At the context's deadline it returns
// the best solution so far. When cancelled it returns at once, but the binding
// cannot interrupt HiGHS, which runs on to the deadline or Options.Nodes.
func (m *Model) Solve(ctx context.Context, opts Options) (Solution, error) {
	if err := ctx.Err(); errors.Is(err, context.Canceled) {
		return Solution{}, err
	}
	m = m.Clone()
	if len(m.columns) == 0 { // HiGHS would not look at the rows
		m.Var(0, 0)
	}
	var solution Solution
	done := make(chan error, 1)
	go func() {
		var err error
		defer func() {
			if cause := recover(); cause != nil { // the caller could not
				err = fmt.Errorf("the solver failed: %v", cause)
			}
			done <- err
		}()
		solution, err = m.solve(ctx, opts)
	}()
	select {
	case err := <-done:
		return solution, err
	case <-ctx.Done():
	}
	if err := ctx.Err(); errors.Is(err, context.Canceled) {
		return Solution{}, err
	}
	err := <-done
	return solution, err
}
