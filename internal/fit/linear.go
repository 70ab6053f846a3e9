package fit

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// ridge, a share of each input's variance, keeps least squares well posed
// where inputs move together.
const ridge = 1e-9

// leastSquares returns the matrix M that best explains the outputs as
// M·input plus a constant, and what is left of each output after M·input.
func leastSquares(inputs, outputs [][]float64) (m, rest [][]float64) {
	examples, in, out := normalise(inputs, outputs)
	d, n := len(inputs[0]), len(outputs[0])
	gram, moments := mat.NewSymDense(d, nil), mat.NewDense(d, n, nil)
	for i := range d {
		gram.SetSym(i, i, ridge*float64(len(examples)))
	}
	for _, e := range examples {
		x := mat.NewVecDense(d, e.in)
		gram.SymRankOne(gram, 1, x)
		moments.RankOne(moments, 1, x, mat.NewVecDense(n, e.out))
	}
	var solution mat.Dense
	_ = solution.Solve(gram, moments) // the ridge bounds the condition number

	m, rest = matrix(n, d), matrix(len(outputs), n)
	for j, row := range m {
		for i := range row {
			row[i] = solution.At(i, j) * out.spread[j] / in.spread[i]
		}
		for k := range rest {
			rest[k][j] = outputs[k][j] - floats.Dot(row, inputs[k])
		}
	}
	return m, rest
}

// unexplained returns the standard deviation that least squares leaves of each output.
func unexplained(inputs, outputs [][]float64) []float64 {
	_, rest := leastSquares(inputs, outputs)
	return newScaling(rest).spread
}
