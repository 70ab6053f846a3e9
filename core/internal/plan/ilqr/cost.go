package ilqr

import "corral/core/internal/graph"

// Tracking is the Cost ½·Σ Weights·(z - Reference)² for each period, and
// ½·eᵀ·Terminal·e for the last state's difference e from the reference.
type Tracking struct {
	System *graph.System
	// Reference and Weights have an entry for each of z. Terminal has a row for each of s.
	Reference, Weights []float64
	Terminal           [][]float64
	// Scale multiplies it all, and the last state counts Extra times more. Periods is the horizon.
	Scale, Extra float64
	Periods      int
}

// At implements Cost.
func (t *Tracking) At(k int, z, gradient, hessian []float64) (cost float64) {
	s, stride := t.System, Stride(t.System)
	offset := func(i int) float64 {
		if i < s.Plant {
			return s.Difference(i, z[i], t.Reference[i])
		}
		return z[i] - t.Reference[i]
	}
	if k < t.Periods {
		for i, weight := range t.Weights {
			e := offset(i)
			if cost += weight * e * e; gradient != nil {
				gradient[i] += t.Scale * weight * e
				hessian[i*stride+i] += t.Scale * weight
			}
		}
		return t.Scale * cost / 2
	}
	scale := t.Scale * (1 + t.Extra)
	for i, row := range t.Terminal {
		slope := 0.0
		for j, weight := range row {
			if slope += weight * offset(j); gradient != nil {
				hessian[i*stride+j] += scale * weight
			}
		}
		if cost += slope * offset(i); gradient != nil {
			gradient[i] += scale * slope
		}
	}
	return scale * cost / 2
}
