package plan

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"corral/core/internal/plan/ilqr"
)

// unrest returns the quadratic form of a state's distance, in half widths, from
// the equilibria of the plant as linearised at the goal.
//
// A plant may follow a steady push best by never coming to rest: a quadrotor
// under a ceiling can take more thrust if it sways. A charge on this form ends
// that, and unlike the pull to the goal it draws no resting plant from its wall.
func (s *Set) unrest() (form [][]float64) {
	plant, n, size := ilqr.NewPlant(s.System), s.System.States, len(s.Weights)
	half, jacobian := plant.Half(), plant.NewJacobian()
	plant.Period(slices.Concat(s.Goal.State, s.Goal.Control), jacobian)
	movement := mat.NewDense(n, size, nil)
	movement.Apply(func(i, j int, _ float64) float64 {
		slope := jacobian[j*ilqr.Stride(s.System)+i]
		if i == j {
			slope--
		}
		return slope * half[j] / half[i]
	}, movement)

	// The equilibria are spanned by the directions that move nothing, and the rest by those across their states.
	form = make([][]float64, s.System.Plant)
	for i := range form {
		form[i] = make([]float64, len(form))
	}
	resting := kernelOf(movement, 1e-6)
	if resting == nil {
		return form
	}
	across := kernelOf(resting.Slice(0, len(form), 0, resting.RawMatrix().Cols).T(), 1e-3)
	for i := 0; across != nil && i < len(form); i++ {
		for j := range form {
			form[i][j] = mat.Dot(across.RowView(i), across.RowView(j)) / (half[i] * half[j])
		}
	}
	return form
}

// kernelOf returns orthonormal columns that span what a matrix shrinks to below a size, or nil.
func kernelOf(m mat.Matrix, size float64) *mat.Dense {
	var svd mat.SVD
	if !(mat.Norm(m, 1) < 1e100) || !svd.Factorize(m, mat.SVDFullV) {
		return nil
	}
	var v mat.Dense
	svd.VTo(&v)
	rank := len(slices.DeleteFunc(svd.Values(nil), func(value float64) bool { return value < size }))
	if _, columns := m.Dims(); rank < columns {
		return mat.DenseCopyOf(v.Slice(0, columns, rank, columns))
	}
	return nil
}
