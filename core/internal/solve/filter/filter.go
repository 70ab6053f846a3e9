// Package filter finds the safe control nearest to a desired one.
//
// Whatever the guard, the desired control is tried first, cut to what the
// limits and the rate allow. Controls with listed values are then tried in the
// order of their distance. The others are searched: by the guard itself where
// it is an optimiser, and piece by piece where it is a set of boxes (walk.go).
package filter

import (
	"cmp"
	"math"
	"slices"

	"corral/core/internal/guard"
)

const (
	// The way from a safe control to an unsafe one is halved a few times to
	// shorten the walk, and many times to finish one that is not exact.
	roughHalvings, fineHalvings = 6, 30
	// farthest is where a desired control is cut off, in half-ranges from the
	// middle, before rounding hides U from it.
	farthest = 1e4
	// maxChoices bounds the combinations of listed values that a call tries.
	maxChoices = 4096
)

// A Filter holds the memory of the search. It serves one goroutine.
type Filter struct {
	set   *guard.Set
	guard guard.Guard
	walk  walk

	// lo and hi are the limits in this period, and ideal the control nearest to desired within them.
	lo, hi, desired, ideal []float64
	// best is the nearest safe control so far, or nil, and least its excess.
	best  []float64
	least float64
}

// New returns a filter for the guards of a set.
func New(set *guard.Set) *Filter {
	m := len(set.Lower)
	f := &Filter{set: set, lo: make([]float64, m), hi: make([]float64, m), desired: make([]float64, m), ideal: make([]float64, m)}
	f.walk.Filter = f
	return f
}

// Nearest returns the control nearest to desired that g allows at s, which it
// has observed, and whether no nearer one is allowed. It takes backup as safe.
// With no backup it may return nil. Desired must hold no NaN.
func (f *Filter) Nearest(g guard.Guard, s, desired, backup []float64) (u []float64, proved bool) {
	f.guard = g
	f.set.Limits(s, f.lo, f.hi)
	for i, d := range desired {
		mid, reach := (f.set.Lower[i]+f.set.Upper[i])/2, farthest*(f.set.Upper[i]-f.set.Lower[i])/2
		f.desired[i] = min(max(d, mid-reach), mid+reach)
	}
	f.set.Cut(f.ideal, f.desired, f.lo, f.hi)
	// An optimiser's own search begins with the ideal control.
	_, optimises := g.(guard.Optimiser)
	if backup != nil && slices.Equal(f.ideal, backup) || !optimises && g.Allows(f.ideal) {
		return append([]float64{}, f.ideal...), true
	}
	f.best, f.least = nil, math.Inf(1)
	choices, proved := f.choices()
	// An optimiser may yield before it must, and the backup is not to undo that.
	if backup != nil && (!optimises || len(choices) > 1) {
		f.keep(backup)
	}
	f.walk.work = 0
	for _, choice := range choices {
		if f.Excess(choice) < f.least {
			proved = f.search(s, choice) && proved
		}
	}
	// An optimiser keeps the proof of the last control that it allowed, and no other.
	if optimises && (f.best == nil || len(choices) > 1 && !slices.Equal(f.best, backup) && !g.Allows(f.best)) {
		return backup, false
	}
	return f.best, proved || f.least == 0
}

// choices returns the ideal control with each combination of listed values,
// the nearest first, and whether that is all of them.
func (f *Filter) choices() (choices [][]float64, all bool) {
	choices, all = [][]float64{f.ideal}, true
	for i, control := range f.set.Problem.Controls {
		if control.Values == nil {
			continue
		}
		for _, choice := range choices {
			for _, v := range *control.Values {
				if v != choice[i] && f.lo[i] <= v && v <= f.hi[i] {
					other := slices.Clone(choice)
					other[i], choices = v, append(choices, other)
				}
			}
		}
		slices.SortStableFunc(choices, func(a, b []float64) int { return cmp.Compare(f.Excess(a), f.Excess(b)) })
		if len(choices) > maxChoices {
			choices, all = choices[:maxChoices], false
		}
	}
	return choices, all
}

// search improves best among the controls with the listed values of choice. It
// reports whether it has ruled out all nearer ones.
func (f *Filter) search(s, choice []float64) bool {
	free := false
	for i, control := range f.set.Problem.Controls {
		if control.Values != nil {
			f.lo[i], f.hi[i] = choice[i], choice[i]
		}
		free = free || f.lo[i] < f.hi[i]
	}
	if g, optimises := f.guard.(guard.Optimiser); optimises {
		if free {
			f.keep(g.Nearest(choice))
		} else if g.Allows(choice) {
			f.keep(choice)
		}
		return false
	}
	if f.try(choice) || !free {
		return true
	}
	f.bisect(choice, roughHalvings)
	if boxes, walks := f.guard.(*guard.Boxes); walks && f.walk.run(boxes, s) {
		return true
	}
	f.bisect(choice, fineHalvings)
	return false
}

// Excess returns by how much the squared distance from u to the last desired control
// exceeds that from the ideal one. Unlike the distance, it loses no small
// control's share to the rounding of a large one's.
func (f *Filter) Excess(u []float64) (sum float64) {
	for i, d := range f.desired {
		sum += (u[i] - f.ideal[i]) * ((u[i] - d) + (f.ideal[i] - d))
	}
	return sum
}

// keep makes a safe control the best, unless it is farther.
func (f *Filter) keep(u []float64) {
	if excess := f.Excess(u); excess <= f.least {
		f.best, f.least = append(f.best[:0], u...), excess
	}
}

// try keeps u if the guard allows it, and reports whether it does. It spares the
// guard the ideal control, which has been refused.
func (f *Filter) try(u []float64) bool {
	safe := !slices.Equal(u, f.ideal) && f.guard.Allows(u)
	if safe {
		f.keep(u)
	}
	return safe
}

// bisect moves best towards an unsafe control with the same listed values, for
// as long as it stays safe.
func (f *Filter) bisect(unsafe []float64, halvings int) {
	for i, v := range f.best {
		if v < f.lo[i] || v > f.hi[i] {
			return
		}
	}
	unsafe, u := slices.Clone(unsafe), make([]float64, len(unsafe))
	for k := 0; k < halvings && f.best != nil; k++ {
		for i := range u {
			u[i] = (f.best[i] + unsafe[i]) / 2
		}
		if !f.try(u) {
			copy(unsafe, u)
		}
	}
}
