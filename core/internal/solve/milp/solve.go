package milp

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"time"

	"github.com/bartolsthoorn/gohighs/highs"
)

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

func (m *Model) solve(ctx context.Context, opts Options) (Solution, error) {
	// HiGHS keeps its scheduler in thread-local storage.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	solver, err := highs.NewSolver()
	if err != nil {
		return Solution{}, err
	}
	defer solver.Close()
	if err := configure(ctx, solver, opts); err != nil {
		return Solution{}, err
	}
	mixed, err := m.pass(solver, opts.Relax)
	if err != nil {
		return Solution{}, fmt.Errorf("HiGHS refuses the model: %w", err)
	}
	s := run(solver, mixed)
	if opts.Cutoff != nil && s.Bound > *opts.Cutoff {
		return Solution{Status: Infeasible, Bound: *opts.Cutoff}, nil
	}
	return s, nil
}

func configure(ctx context.Context, solver *highs.Solver, opts Options) error {
	errs := []error{
		solver.SetBoolOption("output_flag", false),
		solver.SetIntOption("threads", 1),
		solver.SetFloatOption("mip_rel_gap", opts.Gap),
		solver.SetFloatOption("mip_abs_gap", Tolerance),
		solver.SetFloatOption("mip_feasibility_tolerance", Tolerance),
		solver.SetFloatOption("primal_feasibility_tolerance", Tolerance),
		// This heuristic takes milliseconds however small the model is.
		solver.SetBoolOption("mip_heuristic_run_feasibility_jump", false),
		// These cost more than they save on models of a few hundred variables.
		solver.SetBoolOption("mip_heuristic_run_rins", false),
		solver.SetBoolOption("mip_heuristic_run_rens", false),
		solver.SetBoolOption("mip_allow_restart", false),
		solver.SetBoolOption("mip_detect_symmetry", false),
	}
	if deadline, ok := ctx.Deadline(); ok {
		errs = append(errs, solver.SetFloatOption("time_limit", max(0, time.Until(deadline).Seconds())))
	}
	if opts.Cutoff != nil {
		errs = append(errs, solver.SetFloatOption("objective_bound", *opts.Cutoff))
	}
	if opts.Nodes > 0 {
		errs = append(errs, solver.SetIntOption("mip_max_nodes", opts.Nodes))
	}
	return errors.Join(errs...)
}

// pass hands the model to the solver, and tells whether it has binaries.
func (m *Model) pass(solver *highs.Solver, relax bool) (mixed bool, err error) {
	n := len(m.columns)
	cost, lo, hi, curvature := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	kinds, diagonal, quadratic := make([]highs.VariableType, n), make([]int, n), false
	for i, c := range m.columns {
		lo[i], hi[i], curvature[i], diagonal[i] = c.lo, c.hi, c.curvature, i
		quadratic = quadratic || c.curvature != 0
		if c.binary && !relax {
			kinds[i], mixed = highs.Integer, true
		}
	}
	if mixed && quadratic {
		return false, errors.New("it has both binaries and a quadratic cost")
	}
	if !mixed {
		kinds = nil
	}
	for _, t := range m.cost.terms {
		cost[t.column] = t.weight
	}
	var starts, columns []int
	var rowLo, rowHi, weights []float64
	for _, r := range m.rows {
		starts, rowLo, rowHi = append(starts, len(columns)), append(rowLo, r.lo), append(rowHi, r.hi)
		for _, t := range r.terms {
			columns, weights = append(columns, t.column), append(weights, t.weight)
		}
	}
	err = solver.PassModel(n, len(m.rows), cost, lo, hi, rowLo, rowHi, starts, columns, weights, kinds, false, m.cost.constant)
	if err == nil && quadratic {
		err = solver.PassHessian(n, diagonal, diagonal, curvature)
	}
	return mixed, err
}

// run solves what was passed. A numerical failure of HiGHS is Unknown.
func run(solver *highs.Solver, mixed bool) Solution {
	const feasiblePoint = 2 // kHighsSolutionStatusFeasible
	s := Solution{Bound: math.Inf(-1)}
	answer, err := solver.Run()
	if err != nil {
		return s
	}
	if answer.Status == highs.ModelStatusInfeasible || answer.Status == highs.ModelStatusObjectiveBound {
		return Solution{Status: Infeasible, Bound: math.Inf(1)}
	}
	if state, err := solver.GetIntInfo("primal_solution_status"); err == nil && state == feasiblePoint {
		s.Status, s.Cost, s.point = Feasible, answer.Objective, answer.ColValues
		if answer.Status == highs.ModelStatusOptimal {
			s.Status, s.Bound = Optimal, s.Cost
		}
	}
	if bound, err := solver.GetFloatInfo("mip_dual_bound"); err == nil && mixed {
		s.Bound = bound
	}
	return s
}
