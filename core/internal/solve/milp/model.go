// Package milp builds linear, mixed-integer linear and convex quadratic
// programmes and solves them with HiGHS. No other package touches HiGHS.
//
// A solution holds only to the solver's tolerances, and HiGHS can be wrong
// outright on big-M models. Treat every answer as a candidate.
package milp

import (
	"math"
	"slices"
)

// An Expr is an affine function of a model's variables. It is immutable, and
// its zero value is 0.
type Expr struct {
	terms    []term // by column, each at most once
	constant float64
}

type term struct {
	column int
	weight float64
}

// Const returns the expression that is always c.
func Const(c float64) Expr { return Expr{constant: c} }

// Plus returns e + weight·f.
func (e Expr) Plus(weight float64, f Expr) Expr {
	if weight == 0 {
		return e
	}
	terms, rest := make([]term, 0, len(e.terms)+len(f.terms)), e.terms
	for _, t := range f.terms {
		for len(rest) > 0 && rest[0].column < t.column {
			terms, rest = append(terms, rest[0]), rest[1:]
		}
		t.weight *= weight
		if len(rest) > 0 && rest[0].column == t.column {
			t.weight, rest = t.weight+rest[0].weight, rest[1:]
		}
		terms = append(terms, t)
	}
	return Expr{append(terms, rest...), e.constant + weight*f.constant}
}

// Times returns weight·e.
func (e Expr) Times(weight float64) Expr { return Expr{}.Plus(weight, e) }

// Shift returns e + c.
func (e Expr) Shift(c float64) Expr { return Expr{e.terms, e.constant + c} }

// A Model is a minimisation problem. Its zero value is ready to use.
type Model struct {
	columns []column
	rows    []row
	cost    Expr
}

type column struct {
	lo, hi    float64
	binary    bool
	curvature float64 // the cost has ½·curvature·x²
}

// A row is the constraint lo ≤ Σ terms ≤ hi.
type row struct {
	terms  []term
	lo, hi float64
}

// Clone returns a copy to which variables and constraints can be added without
// changing m. The expressions of m hold in it.
func (m *Model) Clone() *Model {
	return &Model{slices.Clone(m.columns), slices.Clip(m.rows), m.cost}
}

// Var adds a variable from lo to hi, either of which may be infinite.
func (m *Model) Var(lo, hi float64) Expr { return m.add(column{lo: lo, hi: hi}) }

// Binary adds a variable that is 0 or 1.
func (m *Model) Binary() Expr { return m.add(column{hi: 1, binary: true}) }

// Binaries counts the binary variables.
func (m *Model) Binaries() (count int) {
	for _, c := range m.columns {
		if c.binary {
			count++
		}
	}
	return count
}

func (m *Model) add(c column) Expr {
	m.columns = append(m.columns, c)
	return Expr{terms: []term{{len(m.columns) - 1, 1}}}
}

// Define adds a variable from lo to hi that equals e.
func (m *Model) Define(e Expr, lo, hi float64) Expr {
	v := m.Var(lo, hi)
	m.Equal(v, e)
	return v
}

// Between requires lo ≤ e ≤ hi.
func (m *Model) Between(lo float64, e Expr, hi float64) {
	m.rows = append(m.rows, row{e.terms, lo - e.constant, hi - e.constant})
}

// LessEq requires a ≤ b.
func (m *Model) LessEq(a, b Expr) { m.Between(math.Inf(-1), a.Plus(-1, b), 0) }

// Equal requires a = b.
func (m *Model) Equal(a, b Expr) { m.Between(0, a.Plus(-1, b), 0) }

// Range returns the bounds on e that follow from those of its variables.
func (m *Model) Range(e Expr) (lo, hi float64) {
	lo, hi = e.constant, e.constant
	for _, t := range e.terms {
		if t.weight != 0 {
			c := m.columns[t.column]
			lo += min(t.weight*c.lo, t.weight*c.hi)
			hi += max(t.weight*c.lo, t.weight*c.hi)
		}
	}
	return lo, hi
}

// Minimise adds e to the cost.
func (m *Model) Minimise(e Expr) { m.cost = m.cost.Plus(1, e) }

// MinimiseAbs adds the largest |e| among the expressions to the cost.
func (m *Model) MinimiseAbs(es ...Expr) {
	bound := m.Var(0, math.Inf(1))
	for _, e := range es {
		m.LessEq(e, bound)
		m.LessEq(e.Times(-1), bound)
	}
	m.Minimise(bound)
}

// MinimiseSquare adds ½·weight·e² to the cost, for a weight of zero or more.
// HiGHS has no MIQP: a model with binaries too is solved only as Options.Relax.
func (m *Model) MinimiseSquare(weight float64, e Expr) {
	m.Equal(m.add(column{lo: math.Inf(-1), hi: math.Inf(1), curvature: weight}), e)
}
