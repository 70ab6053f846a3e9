//go:build cgo && (linux || darwin) && (amd64 || arm64)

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

const linked = true

func (m *Model) solve(ctx context.Context, opts Options) (Solution, error) {
	// HiGHS keeps its scheduler in thread-local storage.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	solver, err := highs.NewSolver()
	if err != nil {
		return Solution{}, err
	}
	defer solver.Close()
	// Its method for a quadratic cost can cycle without end.
	limit := solver.SetIntOption("qp_iteration_limit", 1000+20*(len(m.columns)+len(m.rows)))
	if err := errors.Join(limit, configure(ctx, solver, opts)); err != nil {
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
