package qp

import (
	"math/big"
	"slices"
)

// Project moves x to the nearest point where A[i]·x ≥ b[i] for every i, and
// reports whether there is one. All numbers must be finite.
//
// It computes with fractions, so no difference in scale between the variables
// can mislead it. That makes it far slower than a Solver, and fit for a handful
// of variables only. The method is Seidel's: a row that the answer to the rows
// before it breaks must bind, which leaves a problem of one dimension less.
func Project(x []float64, rows [][]float64, b []float64) bool {
	exact := make([]fractions, len(rows))
	for i, row := range rows {
		exact[i] = fractionsOf(row)
	}
	nearest, found := projectWithin(fractionsOf(x), nil, exact, fractionsOf(b))
	for i, v := range nearest {
		x[i], _ = v.Float64()
	}
	return found
}

// projectWithin is Project within the flat through origin that is orthogonal to
// the normals, which are orthogonal to each other.
func projectWithin(origin fractions, normals, rows []fractions, b fractions) (x fractions, found bool) {
	x = origin
	for i, row := range rows {
		if row.dot(x).Cmp(b[i]) >= 0 {
			continue
		}
		normal := row
		for _, other := range normals {
			along := other.dot(row)
			normal = normal.plus(along.Neg(along.Quo(along, other.dot(other))), other)
		}
		rate, short := row.dot(normal), row.dot(origin)
		if rate.Sign() == 0 {
			return nil, false
		}
		onRow := origin.plus(short.Quo(short.Sub(b[i], short), rate), normal)
		if x, found = projectWithin(onRow, append(slices.Clip(normals), normal), rows[:i], b); !found {
			return nil, false
		}
	}
	return x, true
}

type fractions []*big.Rat

func fractionsOf(v []float64) fractions {
	f := make(fractions, len(v))
	for i := range v {
		f[i] = new(big.Rat).SetFloat64(v[i])
	}
	return f
}

func (f fractions) dot(g fractions) *big.Rat {
	var sum, term big.Rat
	for i := range f {
		sum.Add(&sum, term.Mul(f[i], g[i]))
	}
	return &sum
}

// plus returns f + factor·g.
func (f fractions) plus(factor *big.Rat, g fractions) fractions {
	sum := make(fractions, len(f))
	for i := range f {
		term := new(big.Rat).Mul(factor, g[i])
		sum[i] = term.Add(term, f[i])
	}
	return sum
}
