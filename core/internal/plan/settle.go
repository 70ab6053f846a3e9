package plan

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"corral/core/certificate"
	"corral/core/internal/zonotope"
	"corral/core/internal/zonotope/kernel"
)

// This file finds the home of one regulator under one disturbance, as a fixed
// point: a stray gives a zonotope, and the zonotope's image gives a stray.

const (
	// A slow loop gets the wide slack, with which fewer terms do, in so many tries.
	slack, wideSlack, widenings = 0.03, 0.5, 3
	// A stray holds with this share to spare, and the next guess at it is this much larger.
	spare, overshoot = 0.025, 0.06
	settleRounds     = 12
	// probe is the size, beside the stray, of the generators that read off the loop.
	probe = 1e-6
)

// settle returns a home like h that holds under the disturbance, or nil. It
// moves the loop and the centre to those that the enclosure of the whole set has,
// which for a kinked network are not those at any one state.
func (f *flight) settle(like *certificate.Home, disturbance []float64) *certificate.Home {
	n := f.system.States
	h := &home{Home: &certificate.Home{Move: like.Move, Loop: like.Loop, Slack: slack, Stray: make([]float64, n)}}
	bound, middle := slices.Clone(disturbance), make([]float64, n)
	for range settleRounds {
		for i, b := range bound {
			h.Stray[i] = (1 + overshoot) * b
		}
		h.loop = mapOf(n, func(i, j int) float64 { return h.Loop[i][j] })
		if !f.fill(h) || !f.stray(h, disturbance, bound, middle) {
			return nil
		}
		holds := true
		for i := range bound {
			if i >= f.system.Plant { // the tube adds no disturbance to the memory
				bound[i] += disturbance[i]
			}
			holds = holds && bound[i] <= (1-spare)*h.Stray[i]
		}
		if holds {
			return h.Home
		}
		h.Loop = make([][]float64, n)
		for i := range n {
			for j := range n {
				h.Loop[i] = append(h.Loop[i], f.Generator(j)[i]/(probe*h.Stray[j]))
			}
		}
		if f.recentre(h.Home, middle) {
			for i, offset := range middle {
				bound[i] -= 0.9 * math.Abs(offset)
			}
		}
	}
	return nil
}

// fill makes the tube a home's set, after a probe along each axis, and sets its
// Terms. It reports whether they die away, and the set is safe. Where a tube has
// too few generators for that, it widens the slack and the stray until the term
// left out fits into them.
func (f *flight) fill(h *home) bool {
	for range widenings {
		left, fits := f.sum(h)
		if fits {
			f.Measure()
			f.box(nil)
			return f.test.Box(f.lo, f.hi)
		}
		if left == nil {
			return false
		}
		for i, size := range left {
			h.Stray[i] = max(h.Stray[i], 1.5*size/(1+h.Slack)*(1+wideSlack)/wideSlack)
		}
		h.Slack = wideSlack
	}
	return false
}

// sum adds a home's terms to the tube until the next fits into the slack, or
// there is no room for it. It returns that term's radii, or nil if one is wider
// than the range of the states.
func (f *flight) sum(h *home) (left []float64, fits bool) {
	n := len(h.Stray)
	f.Start(h.State)
	for i, stray := range h.Stray {
		f.Add()[i] = probe * stray
	}
	left = make([]float64, kernel.Pad(n))
	for k, term := range h.terms {
		kernel.Radii(left, term, n, len(left))
		h.Terms, fits = k, true
		for i, stray := range h.Stray {
			if left[i] += math.Abs(term[i]); !(left[i] < f.system.Max[i]-f.system.Min[i]) {
				return nil, false
			}
			fits = fits && left[i] <= (1-spare)*h.Slack*stray
		}
		if fits || f.Generators()+n > zonotope.MaxGenerators {
			break
		}
		for g := range n {
			copy(f.Add(), term[g*len(left):][:n])
		}
	}
	return left[:n], fits
}

// recentre moves a home to the fixed point of its loop with the given offset, and
// keeps its feedback law as it was.
func (f *flight) recentre(h *certificate.Home, offset []float64) bool {
	n := len(offset)
	rest := mat.NewDense(n, n, nil)
	rest.Apply(func(i, j int, _ float64) float64 { return -h.Loop[i][j] }, rest)
	for i := range n {
		rest.Set(i, i, 1+rest.At(i, i))
	}
	var shift mat.VecDense
	if shift.SolveVec(rest, mat.NewVecDense(n, offset)) != nil {
		return false
	}
	h.State, h.Control = slices.Clone(h.State), slices.Clone(h.Control)
	for i := range n {
		h.State[i] += shift.AtVec(i)
		for j, row := range h.Gain {
			h.Control[j] += row[i] * shift.AtVec(i)
		}
	}
	f.system.Wrap(h.State)
	return true
}
