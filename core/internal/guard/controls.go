package guard

import (
	"math"
	"slices"
)

// Admits reports whether u lies in U, and takes only listed values.
func (s *Set) Admits(u []float64) bool {
	if len(u) != len(s.Lower) || !within(u, s.Lower, s.Upper) {
		return false
	}
	for i, control := range s.Problem.Controls {
		if control.Values != nil && !slices.Contains(*control.Values, u[i]) {
			return false
		}
	}
	return true
}

// Limits writes the range that the limits and the rates leave each control at s.
func (s *Set) Limits(state, lo, hi []float64) {
	copy(lo, s.Lower)
	copy(hi, s.Upper)
	for i, rate := range s.System.Rate {
		if !math.IsInf(rate, 1) {
			last := state[len(state)-len(lo)+i]
			reach := max(rate-0x1p-52*(rate+math.Abs(last)), 0) // less what the sums may round away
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
	s.System.Wrap(x)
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
