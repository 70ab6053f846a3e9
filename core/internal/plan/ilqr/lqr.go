package ilqr

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// A Regulator is the feedback u = Gain·s that is best for a linear plant over an
// endless horizon, and the matrix of its cost-to-go.
type Regulator struct{ Gain, Cost [][]float64 }

// Regulator returns that of a Jacobian from Period, for a weight on each entry
// of z, which must be positive for the controls. It returns false where no
// feedback stabilises what the weights see. Controls with listed values get none.
//
// It solves the Riccati equation by the doubling algorithm: each round doubles
// the horizon that it has seen.
func (p *Plant) Regulator(jacobian, weights []float64) (Regulator, bool) {
	n, m := p.States, max(p.Controls, 1)
	// In units of the half widths, the matrices are well scaled.
	a, b, h, effort := mat.NewDense(n, n, nil), mat.NewDense(n, m, nil), mat.NewDense(n, n, nil), make([]float64, m)
	for j, half := range p.half {
		weight := weights[j] * half * half
		for i, v := range jacobian[j*p.stride:][:n] {
			switch v *= half / p.half[i]; {
			case j < n:
				a.Set(i, j, v)
				h.Set(j, j, weight)
			case p.Problem.Controls[j-n].Values == nil:
				effort[j-n] = 1 / math.Sqrt(weight)
				b.Set(i, j-n, v*effort[j-n])
			}
		}
	}
	var g, power, w, left, right, t, u mat.Dense
	g.Mul(b, b.T())
	power.CloneFrom(a)
	for round := 0; ; round++ {
		w.Mul(&g, h)
		addIdentity(&w)
		if round == 24 || w.Inverse(&w) != nil {
			return Regulator{}, false
		}
		left.Mul(&w, &power)
		right.Mul(&power, &w)
		t.Mul(&right, &g)
		u.Mul(&t, power.T())
		g.Add(&g, &u)
		t.Mul(h, &left)
		u.Mul(power.T(), &t)
		h.Add(h, &u)
		t.Mul(&power, &left)
		power.Copy(&t)
		if u.Norm(1) <= 1e-9*h.Norm(1) {
			break
		}
	}
	var bh, curvature, cross, gain mat.Dense
	bh.Mul(b.T(), h)
	curvature.Mul(&bh, b)
	addIdentity(&curvature)
	cross.Mul(&bh, a)
	if gain.Solve(&curvature, &cross) != nil || !(h.Norm(1) < 1e150) {
		return Regulator{}, false
	}
	return Regulator{
		Gain: table(p.Controls, n, func(j, i int) float64 { return -gain.At(j, i) * effort[j] * p.half[n+j] / p.half[i] }),
		Cost: table(n, n, func(i, j int) float64 { return (h.At(i, j) + h.At(j, i)) / (2 * p.half[i] * p.half[j]) }),
	}, true
}

func addIdentity(m *mat.Dense) {
	for i := range m.RawMatrix().Rows {
		m.Set(i, i, m.At(i, i)+1)
	}
}

func table(rows, columns int, at func(i, j int) float64) [][]float64 {
	t := make([][]float64, rows)
	for i := range t {
		t[i] = make([]float64, columns)
		for j := range t[i] {
			t[i][j] = at(i, j)
		}
	}
	return t
}
