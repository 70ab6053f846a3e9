package guard

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"corral/core/certificate"
	"corral/core/internal/bounds"
	"corral/core/internal/grid/boxtree"
	"corral/core/internal/solve/unroll"
	"corral/core/problem"
)

// Padding is the share of the safe box's width by which a search aims inside
// the set, so that its tolerances do not leave the answer just outside.
const Padding = 5e-9

// A Set is a certificate made ready for control. It is read-only.
type Set struct {
	Problem *problem.Problem
	Home    *certificate.Home
	Tree    *boxtree.Tree
	Plant   *unroll.Plant
	// Lower and Upper are the corners of U.
	Lower, Upper []float64
	// Width is that of the safe box, and Pad the padding, for each state.
	Width, Pad []float64

	boxes []certificate.Box
	model *bounds.Model
}

// NewSet indexes a certificate. It checks its form, but not its claim.
func NewSet(c *certificate.Certificate) (*Set, error) {
	if c == nil || c.Problem == nil {
		return nil, errors.New("the certificate has no problem")
	}
	p, err := c.Problem.Resolve()
	if err != nil {
		return nil, fmt.Errorf("problem: %w", err)
	}
	s := &Set{Problem: p, Home: c.Home, Plant: unroll.Compile(p), boxes: c.Boxes, model: bounds.Compile(p)}
	for _, u := range p.Controls {
		s.Lower, s.Upper = append(s.Lower, u.Min), append(s.Upper, u.Max)
	}
	for i := range p.States {
		width := p.Safe.Max[i] - p.Safe.Min[i]
		s.Width, s.Pad = append(s.Width, width), append(s.Pad, Padding*width)
	}
	for i, box := range c.Boxes {
		if !s.Admits(box.Control) {
			return nil, fmt.Errorf("boxes[%d].control: expected %d values within the controls' limits, found %v", i, len(s.Lower), box.Control)
		}
	}
	s.Tree, err = boxtree.New(len(p.States), len(c.Boxes), func(i int) (lo, hi []float64) {
		return c.Boxes[i].Min, c.Boxes[i].Max
	})
	return s, err
}

// Admits reports whether u lies in U.
func (s *Set) Admits(u []float64) bool {
	return len(u) == len(s.Lower) && within(u, s.Lower, s.Upper)
}

func within(x, lo, hi []float64) bool {
	for i, v := range x {
		if !(lo[i] <= v && v <= hi[i]) {
			return false
		}
	}
	return true
}

// Law returns the certified control of x, which is not to be changed, and
// whether x lies in the set.
func (s *Set) Law(x []float64) ([]float64, bool) {
	i := s.Tree.Find(x)
	if i == boxtree.Gap {
		return nil, false
	}
	return s.boxes[i].Control, true
}

// Safe reports whether a state lies in the safe set, to within Pad.
func (s *Set) Safe(x []float64) bool {
	var radius bounds.Vector
	for i, pad := range s.Pad {
		radius[i] = -pad
	}
	_, blocked := s.unsafe(nil, x, radius[:len(x)])
	return !blocked
}

// Limits writes the range that the limits and the rates leave each control at s.
func (s *Set) Limits(state, lo, hi []float64) {
	copy(lo, s.Lower)
	copy(hi, s.Upper)
	for i, control := range s.Problem.Controls {
		if control.Rate > 0 {
			// A few ulps less, so that the real difference is within the real rate.
			last := state[len(state)-len(lo)+i]
			reach := control.Rate * s.Problem.DT * float64(s.Problem.Hold)
			reach = max(reach-0x1p-50*(reach+math.Abs(last)), 0)
			lo[i], hi[i] = max(lo[i], last-reach), min(hi[i], last+reach)
		}
	}
}

// Cut writes the control nearest to desired that lies from lo to hi and takes
// only listed values.
func (s *Set) Cut(u, desired, lo, hi []float64) {
	for i, control := range s.Problem.Controls {
		d := min(max(desired[i], lo[i]), hi[i])
		u[i] = d
		for k, least := 0, math.Inf(1); control.Values != nil && k < len(*control.Values); k++ {
			if v := (*control.Values)[k]; lo[i] <= v && v <= hi[i] && math.Abs(v-d) < least {
				u[i], least = v, math.Abs(v-d)
			}
		}
	}
}

// Rest returns the control nearest to zero.
func (s *Set) Rest() []float64 {
	u := make([]float64, len(s.Lower))
	s.Cut(u, u, s.Lower, s.Upper)
	return u
}

// Actings returns the controls that may be taken to act at the plant's state x,
// where none is given: the home's, one that puts the state in a box, and Rest.
func (s *Set) Actings(x []float64) (actings [][]float64) {
	if s.Home != nil {
		actings = append(actings, s.Home.Control)
	}
	x = slices.Clone(x)
	s.Wrap(x)
	rest, lo, hi, least := s.Rest(), slices.Clone(s.Lower), slices.Clone(s.Upper), math.Inf(1)
	var nearest []float64
	for _, box := range s.boxes {
		if !within(x, box.Min, box.Max) {
			continue
		}
		copy(lo, s.Lower)
		copy(hi, s.Upper)
		for k := range box.Min[len(x):] {
			i := k % len(lo)
			lo[i], hi[i] = max(lo[i], box.Min[len(x)+k]), min(hi[i], box.Max[len(x)+k])
		}
		u, distance := make([]float64, len(lo)), 0.0
		s.Cut(u, rest, lo, hi)
		for i, v := range u {
			distance += math.Abs(v-rest[i]) / (s.Upper[i] - s.Lower[i])
		}
		if distance < least && within(u, lo, hi) && s.Admits(u) {
			nearest, least = u, distance
		}
	}
	if nearest != nil {
		return append(actings, nearest)
	}
	if s.Home == nil {
		return [][]float64{rest}
	}
	return actings
}

// Wrap brings each wrapped state that is beyond its range back into it.
func (s *Set) Wrap(x []float64) {
	for i, state := range s.Problem.States {
		if period := state.Max - state.Min; state.Wrap && (x[i] < state.Min || x[i] > state.Max) {
			x[i] = min(max(x[i]-period*math.Floor((x[i]-state.Min)/period), state.Min), state.Max)
		}
	}
}
