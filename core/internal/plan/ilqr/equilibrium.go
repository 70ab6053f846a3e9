package ilqr

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Equilibrium returns a point [s; u] that a period leaves where it is, in the
// safe box and U, and near a given point: by the sum of the squares of the
// differences, in half widths, times the weights. It also returns how far a
// period still moves it, in half widths, which is not small where it found none.
// Controls with listed values stay as given.
//
// It is Gauss-Newton on the movement, with a pull towards the point that fades.
func (p *Plant) Equilibrium(near, weights []float64) (z []float64, movement float64) {
	n, size := p.States, len(p.half)
	lo, hi := slices.Concat(p.Min, p.Lower), slices.Concat(p.Max, p.Upper)
	for j, u := range p.Problem.Controls {
		if u.Values != nil {
			lo[n+j], hi[n+j] = near[n+j], near[n+j]
		}
	}
	z, jacobian := slices.Clone(near[:size]), p.NewJacobian()
	residual, trial := make([]float64, n), make([]float64, size)
	merit := func(z, jacobian []float64, pull float64) (sum float64) {
		movement = 0
		for i, v := range p.Period(z, jacobian) {
			residual[i] = p.Difference(i, v, z[i]) / p.half[i]
			movement, sum = max(movement, math.Abs(residual[i])), sum+residual[i]*residual[i]
		}
		for j, v := range z {
			off := (v - near[j]) / p.half[j]
			sum += pull * weights[j] * (off * off)
		}
		return sum
	}
	for j := range z {
		z[j] = min(max(z[j], lo[j]), hi[j])
	}
	slopes, curvature, gradient := mat.NewDense(n, size, nil), mat.NewSymDense(size, nil), mat.NewVecDense(size, nil)
	var factor mat.Cholesky
	damping := 1e-6
	for pull := 1e-3; pull > 1e-16; pull /= 2 {
		before := merit(z, jacobian, pull)
		slopes.Apply(func(i, j int, _ float64) float64 {
			if v := jacobian[j*p.stride+i] * p.half[j] / p.half[i]; i != j {
				return v
			}
			return jacobian[j*p.stride+i] - 1
		}, slopes)
		curvature.SymOuterK(1, slopes.T())
		gradient.MulVec(slopes.T(), mat.NewVecDense(n, residual))
		for j, v := range z {
			g, stiffness := gradient.AtVec(j)+pull*weights[j]*(v-near[j])/p.half[j], pull*weights[j]+damping
			if v <= lo[j] && g >= 0 || v >= hi[j] && g <= 0 {
				stiffness = 1e3
			}
			gradient.SetVec(j, g)
			curvature.SetSym(j, j, curvature.At(j, j)+stiffness)
		}
		damping *= 30
		if !factor.Factorize(curvature) || factor.SolveVecTo(gradient, gradient) != nil {
			continue
		}
		for share := 1.0; share > 1e-3; share /= 4 {
			for j := range z {
				trial[j] = min(max(z[j]-share*gradient.AtVec(j)*p.half[j], lo[j]), hi[j])
			}
			if merit(trial, nil, pull) <= before {
				copy(z, trial)
				damping = max(damping/100, 1e-12)
				break
			}
		}
	}
	merit(z, nil, 0)
	return z, movement
}
