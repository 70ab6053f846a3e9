package mpc

import (
	"math"
	"slices"

	"corral/core/internal/graph"
	"corral/core/internal/plan/ilqr"
)

// A trackingCost is the MPC's cost as iLQR needs it: scaled, and with the corners
// of L1 and LInf rounded. With L2 the last state is priced by the regulator's
// cost of the rest of the way. Where there is none, and with the other norms, it
// is priced as if it lasted for a further LongestHorizon.
type trackingCost struct {
	system *graph.System
	norm   Norm
	// weights, reference and half have an entry for each of [s; u].
	weights, reference, half []float64
	// squares is the cost of L2, and rest that of its last state.
	squares, rest ilqr.Tracking
}

func (c *trackingCost) aim(target Target, steady Steady, periods int) {
	s := c.system
	c.reference = slices.Concat(target.State, make([]float64, s.States-s.Plant), target.Control)
	typical := 0x1p-500
	for i, weight := range c.weights {
		size := weight * c.half[i]
		if c.norm == L2 { // a far reference pulls harder
			size *= max(c.half[i], math.Abs(c.reference[i]-steady.Point[i]))
		}
		typical += size
	}
	c.squares = ilqr.Tracking{System: s, Reference: c.reference, Weights: c.weights, Scale: 1 / typical, Periods: periods}
	c.rest = c.squares
	if steady.Regulator != nil {
		c.rest.Reference, c.rest.Terminal = steady.Point, steady.Regulator.Cost
		return
	}
	for i, weight := range c.weights[:s.Plant] {
		c.rest.Terminal = append(c.rest.Terminal, make([]float64, i+1))
		c.rest.Terminal[i][i] = LongestHorizon * weight
	}
}

// At implements ilqr.Cost.
func (c *trackingCost) At(k int, z, gradient, hessian []float64) float64 {
	const rounding = 1e-3 // of a half width
	switch {
	case c.norm != L2:
		return c.magnitudes(k, z, rounding, gradient, hessian)
	case k < c.squares.Periods:
		return c.squares.At(k, z, gradient, hessian)
	}
	return c.rest.At(k, z, gradient, hessian)
}

// exact returns the cost of a period in the user's units, with its corners.
func (c *trackingCost) exact(k int, z []float64) float64 {
	if c.norm != L2 {
		return c.magnitudes(k, z, 0, nil, nil) / c.squares.Scale
	}
	return c.At(k, z, nil, nil) / c.squares.Scale
}

// magnitudes is At for L1 and LInf. Each |e| becomes √(e² + δ²), with the
// curvature of the parabola that touches it from above, and the largest of
// several becomes their 8-norm.
func (c *trackingCost) magnitudes(k int, z []float64, rounding float64, gradient, hessian []float64) (cost float64) {
	s, power := c.system, 1.0
	if c.norm == LInf {
		power = 8
	}
	term := func(i int) (e, size float64) {
		if e = z[i] - c.reference[i]; i < s.Plant {
			e = s.Difference(i, z[i], c.reference[i])
		}
		return e, math.Hypot(e, rounding*c.half[i])
	}
	groups, factor := [][2]int{{0, s.Plant}, {s.States, len(c.weights)}}, c.squares.Scale
	if k == c.squares.Periods {
		groups, factor = groups[:1], LongestHorizon*factor
	}
	for _, group := range groups {
		var sum, largest float64
		for i := group[0]; i < group[1]; i++ {
			_, size := term(i)
			size *= factor * c.weights[i]
			sum, largest = sum+math.Pow(size, power), max(largest, size)
		}
		norm := math.Pow(sum, 1/power)
		if rounding == 0 && c.norm == LInf {
			norm = largest
		}
		cost += norm
		for i := group[0]; gradient != nil && norm > 0 && i < group[1]; i++ {
			e, size := term(i)
			weight := factor * c.weights[i]
			slope := weight * math.Pow(weight*size/norm, power-1) / size
			gradient[i] += slope * e
			hessian[i*ilqr.Stride(s)+i] += power * slope
		}
	}
	return cost
}
