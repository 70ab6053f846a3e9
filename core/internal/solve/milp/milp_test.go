package milp

import (
	"context"
	"errors"
	"math"
	"testing"
	"time"

	"corral/internal/testkit"
)

func solve(t *testing.T, m *Model, opts Options, status Status, cost float64) Solution {
	t.Helper()
	testkit.HiGHS(t)
	s, err := m.Solve(t.Context(), opts)
	if err != nil || s.Status != status || s.Found() && math.Abs(s.Cost-cost) > 1e-6 {
		t.Fatalf("got %+v, %v; want status %d and cost %v", s, err, status, cost)
	}
	return s
}

// knapsack has the optimum -8, and its relaxation -9.25.
func knapsack() *Model {
	m := new(Model)
	var load Expr
	for _, item := range [][2]float64{{3, 5}, {4, 5}, {2, 3}} {
		take := m.Binary()
		load = load.Plus(item[0], take)
		m.Minimise(take.Times(-item[1]))
	}
	m.LessEq(load, Const(6))
	return m
}

func TestBinaries(t *testing.T) {
	m := knapsack()
	solve(t, m, Options{}, Optimal, -8)
	solve(t, m, Options{Relax: true}, Optimal, -9.25)
	solve(t, m, Options{Cutoff: new(-7.5)}, Optimal, -8)
	solve(t, m, Options{Cutoff: new(-8.5)}, Infeasible, 0)
}

func TestNorms(t *testing.T) {
	base := new(Model)
	x, y := base.Var(-9, 9), base.Var(-9, 9)
	base.Equal(x.Plus(2, y), Const(6))
	base.Minimise(Const(10))
	l1, l2, linf := base.Clone(), base.Clone(), base.Clone()
	l1.MinimiseAbs(x.Shift(-1))
	l1.MinimiseAbs(y)
	l2.MinimiseSquare(2, x.Shift(-1))
	l2.MinimiseSquare(2, y)
	linf.MinimiseAbs(x.Shift(-1), y)
	solve(t, l1, Options{}, Optimal, 12.5)
	solve(t, linf, Options{}, Optimal, 10+5./3)
	if s := solve(t, l2, Options{}, Optimal, 15); math.Abs(s.Value(x.Plus(1, x))-4) > 1e-5 {
		t.Errorf("x = %v, want 2", s.Value(x))
	}
	l2.Binary()
	if _, err := l2.Solve(t.Context(), Options{}); err == nil {
		t.Error("a MIQP was accepted")
	}
}

func TestConstantRows(t *testing.T) {
	m := new(Model)
	m.LessEq(Const(0), Const(1))
	solve(t, m, Options{}, Optimal, 0)
	m.LessEq(Const(1), Const(0))
	solve(t, m, Options{}, Infeasible, 0)
}

func TestOnlyABuildWithCgoSolves(t *testing.T) {
	var want error
	if !testkit.HasHiGHS() {
		want = ErrNoHiGHS
	}
	if _, err := new(Model).Solve(t.Context(), Options{}); !errors.Is(err, want) || !errors.Is(Available(), want) {
		t.Errorf("Solve gives %v and Available %v, want %v", err, Available(), want)
	}
}

func TestContext(t *testing.T) {
	testkit.HiGHS(t)
	late, cancel := context.WithDeadline(t.Context(), time.Now())
	defer cancel()
	if s, err := knapsack().Solve(late, Options{}); err != nil || s.Status != Unknown {
		t.Errorf("past the deadline: %+v, %v", s, err)
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := knapsack().Solve(cancelled, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}

// A square seeks the spot nearest to a target among occupied unit cells.
func TestKeepOutAgreesWithBruteForce(t *testing.T) {
	testkit.HiGHS(t)
	const size, margin = 4, 0.05
	for seed := range 20 {
		rng, m := testkit.Rand(seed), new(Model)
		half, target := 0.2*float64(seed%2), testkit.Uniform(rng, []float64{0, 0}, []float64{size, size})
		var lo, hi []Expr
		for _, c := range target {
			v := m.Var(half+margin, size-half-margin)
			lo, hi = append(lo, v.Shift(-half)), append(hi, v.Shift(half))
			m.MinimiseAbs(v.Shift(-c))
		}
		status, best := Infeasible, math.Inf(1)
		for cell := range size * size {
			x, y := float64(cell/size), float64(cell%size)
			// Free cells lie apart, so the square must fit in one of them.
			if cell/size%2 == 0 && cell%2 == 0 && rng.IntN(3) == 0 {
				reach := 0.5 - half - margin
				status = Optimal
				best = min(best, max(0, math.Abs(target[0]-x-0.5)-reach)+max(0, math.Abs(target[1]-y-0.5)-reach))
			} else {
				m.KeepOut(lo, hi, []float64{x, y}, []float64{x + 1, y + 1}, []float64{margin, margin})
			}
		}
		solve(t, m, Options{}, status, best)
	}
}
