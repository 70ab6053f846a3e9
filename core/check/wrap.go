package check

import (
	"math"
	"slices"
)

// maxSheets is the most ways in which one set is wrapped.
const maxSheets = 64

// A sheet is the part of a set that the same whole numbers of turns bring into
// the ranges of the wrapped states. Its forms mean nothing for the other parts.
type sheet struct {
	x []form
	// turns has the number taken off each axis of plant.wrapped.
	turns []float64
}

// turn returns the period of a wrapped state.
func (k *plant) turn(axis int) interval {
	return point(k.States[axis].Max).minus(point(k.States[axis].Min))
}

// unwrap returns the sheets of x, which share its coefficients and last until
// the next call. A state on the seam is on two sheets, but for a start that is
// given exactly.
func (t *tube) unwrap(x []form, isStart bool) []sheet {
	t.sheets = append(t.sheets[:0], sheet{x: x})
	for _, j := range t.wrapped {
		limits, bounds, period := interval{t.States[j].Min, t.States[j].Max}, x[j].bounds, t.turn(j)
		given := isStart && (t.measurement == nil || t.measurement[j] == 0) && limits.contains(bounds)
		if given || limits.lo < bounds.lo && bounds.hi < limits.hi {
			for i := range t.sheets {
				t.sheets[i].turns = append(t.sheets[i].turns, 0)
			}
			continue
		}
		first, last := math.Floor((bounds.lo-limits.hi)/period.lo), math.Ceil((bounds.hi-limits.lo)/period.lo)
		if !(float64(len(t.sheets))*(last-first-1) <= maxSheets && max(-first, last) < 1e9) {
			t.lost = true
			return nil
		}
		whole := slices.Clone(t.sheets)
		t.sheets = t.sheets[:0]
		for _, s := range whole {
			for turns := first; turns <= last; turns++ {
				f := s.x[j]
				if f.shift(period.times(-turns)); !f.bounds.misses(limits) {
					part := sheet{slices.Clone(s.x), append(slices.Clip(s.turns), turns)}
					f.bounds = f.bounds.meet(limits)
					part.x[j] = f
					t.sheets = append(t.sheets, part)
				}
			}
		}
	}
	return t.sheets
}

// rewrap gives back to x the turns that were taken off a sheet.
func (t *tube) rewrap(x []form, s sheet) {
	for i, j := range t.wrapped {
		x[j].shift(t.turn(j).times(s.turns[i]))
	}
}

// align moves a form on a wrapped axis by whole turns, to be nearest to target.
func (t *tube) align(f *form, axis int, target float64) {
	period := t.turn(axis)
	if turns := math.Round((target - f.centre) / period.lo); turns != 0 {
		f.shift(period.times(turns))
		t.settle(f, f.bounds)
	}
}
