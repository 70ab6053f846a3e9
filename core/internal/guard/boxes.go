package guard

import (
	"math"
	"slices"

	"corral/core/internal/safeset"
	"corral/core/internal/zonotope"
)

// Boxes is the Guard of a set's boxes. It encloses, step by step, every true
// state that a measured one can lead to, and allows the controls under which
// those stay safe and can only be measured inside the boxes at the period's end.
type Boxes struct {
	*Set
	Demand Demand
	// Centre and Radius give a box for each model step that the last Check took.
	// At the end of a period it holds the measured states, with the memory. It is
	// not wrapped, and its centre is a little off the nominal state.
	Centre, Radius [][]float64
	// Blocked is the model step at which the last Check failed.
	Blocked int

	state  []float64
	hold   *zonotope.Hold
	safety *safeset.Test
	sides  []Side
	// lo and hi bound the true states after the last step, and before the one before.
	lo, hi, before []float64
	// queue has the corners of the memory, each followed by the control being checked.
	queue, window [2][]float64
}

// A Demand asks more of a control than safety. Its zero value asks nothing.
type Demand struct {
	// Periods is how many periods in a row the control must be allowed.
	Periods int
	// Margin is the share of the safe box's width by which each of the plant's
	// states must end inside the boxes, unless the step leaves it unchanged.
	Margin float64
}

// NewBoxes returns a guard of the set's boxes.
func (s *Set) NewBoxes() *Boxes {
	n := s.System.Plant
	g := &Boxes{Set: s, hold: s.step.NewHold(), safety: safeset.New(s.System), lo: make([]float64, n), hi: make([]float64, n)}
	for k := range g.window {
		g.window[k] = make([]float64, s.System.States)
	}
	return g
}

// Observe returns the control of the first box that holds s.
func (g *Boxes) Observe(s []float64) (backup []float64, ok bool) {
	g.state = append(g.state[:0], s...)
	return g.Law(s)
}

// Allows reports whether u is proved to end in the boxes. It takes u to be
// within the limits and the rate.
func (g *Boxes) Allows(u []float64) bool {
	_, safe := g.Check(g.state, u)
	return safe
}

// Commit does nothing, as boxes need no memory.
func (*Boxes) Commit([]float64) {}

// Reset does nothing either.
func (*Boxes) Reset() {}

// Periods returns how many periods a Check looks ahead.
func (g *Boxes) Periods() int { return max(g.Demand.Periods, 1) }

// Check is Allows at the state s. Where u fails it returns the first obstacle to
// Centre, which the next call overwrites. A negative Index there is -1 - the
// index of a control. An obstacle that is not a box or a halfspace has no sides.
func (g *Boxes) Check(s, u []float64) (obstacle []Side, safe bool) { return g.check(s, s, u) }

// Holds is Allows for every state of the box from s to hi.
func (g *Boxes) Holds(s, hi, u []float64) bool {
	_, safe := g.check(s, hi, u)
	return safe
}

func (g *Boxes) check(s, hi, u []float64) (obstacle []Side, safe bool) {
	system := g.System
	g.sides = g.sides[:0]
	g.queue[0], g.queue[1] = append(g.queue[0][:0], s[system.Plant:]...), append(g.queue[1][:0], hi[system.Plant:]...)
	for len(g.Centre) < g.Periods()*system.Hold {
		g.Centre, g.Radius = append(g.Centre, make([]float64, len(s))), append(g.Radius, make([]float64, len(s)))
	}
	for i, e := range system.Error[:system.Plant] {
		g.lo[i], g.hi[i] = safeset.Widen(s[i], hi[i], e)
	}
	for period := range g.Periods() {
		var acting, memory [2][]float64
		for k := range g.queue {
			g.queue[k] = append(g.queue[k], u...)
			queue := g.queue[k][period*len(u):]
			acting[k], memory[k] = queue[system.Acting()-system.Plant:][:len(u)], queue[len(u):]
		}
		if !g.period(period*system.Hold, acting, memory) {
			return g.controlSides(period + 1), false
		}
	}
	return nil, true
}

// period takes the states from lo to hi through the model steps of a period,
// from the given one on, after which the memory is as given.
func (g *Boxes) period(first int, acting, memory [2][]float64) bool {
	g.hold.Start(g.lo, g.hi, acting[0], acting[1], nil)
	var unchanged []bool
	for step := first; step < first+g.System.Hold; step++ {
		g.Blocked = step
		g.before = append(append(g.before[:0], g.lo...), g.hi...)
		unchanged = g.advance(step, acting, unchanged)
		if g.Problem.Safe.Segments && !g.safety.Segments(g.before[:len(g.lo)], g.before[len(g.lo):], g.lo, g.hi) {
			return false
		}
		if step+1 < first+g.System.Hold && !g.safe(step) {
			return false
		}
	}
	return g.covered(g.Blocked, memory, unchanged)
}

// advance encloses one more model step. It returns which states the acting
// control leaves exactly unchanged, once some state looks as if it were.
func (g *Boxes) advance(step int, acting [2][]float64, unchanged []bool) []bool {
	h, n, ranged := g.hold, g.System.Plant, !slices.Equal(acting[0], acting[1])
	h.Next()
	centre, radius := g.Centre[step], g.Radius[step]
	for i := range n {
		centre[i], radius[i] = h.Centre()[i], h.Noise[i]+h.Err[i]
		for j := range n {
			radius[i] += math.Abs(h.ByState(j)[i])
		}
		for j := 0; ranged && j < len(acting[0]); j++ {
			radius[i] += math.Abs(h.ByControl(j)[i])
		}
		middle := (g.lo[i] + g.hi[i]) / 2
		if unchanged == nil && !ranged && h.Noise[i] == 0 && math.Abs(centre[i]-middle) <= h.Err[i] {
			unchanged = g.System.Unchanged(acting[0])
		}
		if unchanged != nil && unchanged[i] {
			centre[i], radius[i] = middle, (g.hi[i]-g.lo[i])/2
		} else {
			g.lo[i], g.hi[i] = centre[i]-radius[i], centre[i]+radius[i]
		}
	}
	return unchanged
}

// covered reports whether the states after a period's last step can only be
// measured inside the boxes.
func (g *Boxes) covered(step int, memory [2][]float64, unchanged []bool) bool {
	lo, hi, n := g.window[0], g.window[1], g.System.Plant
	for i, room := range g.System.Error[:n] {
		if unchanged == nil || !unchanged[i] {
			room += g.Demand.Margin * g.Width[i]
		}
		lo[i], hi[i] = safeset.Widen(g.lo[i], g.hi[i], room)
		g.Radius[step][i] += room
	}
	copy(lo[n:], memory[0])
	copy(hi[n:], memory[1])
	return safeset.Wrapped(g.System, lo, hi, func(partLo, partHi []float64) bool {
		if g.Tree.Covers(partLo, partHi) {
			return true
		}
		if within(partLo, partLo, partHi) { // and so not NaN
			g.sides = g.deepest(g.sides, partLo, partHi, g.Radius[step])
			g.settle(step, partLo, partHi)
		}
		return false
	})
}

// safe reports whether the states after a step are all safe.
func (g *Boxes) safe(step int) bool {
	return safeset.Wrapped(g.System, g.lo, g.hi, func(lo, hi []float64) bool {
		if g.safety.Inside(lo, hi) {
			return true
		}
		centre, radius := g.window[0][:len(lo)], g.window[1][:len(lo)]
		for i := range lo {
			centre[i], radius[i] = (lo[i]+hi[i])/2, (hi[i]-lo[i])/2
		}
		g.sides, _ = g.unsafe(g.sides, centre, radius)
		g.settle(step, lo, hi)
		return false
	})
}

// settle makes the sides that were found for a wrapped part of a step's box
// those of the box itself.
func (g *Boxes) settle(step int, lo, hi []float64) {
	for k, side := range g.sides {
		if i := side.Index - g.Plant.Next; 0 <= i && i < g.System.Plant && g.System.Period[i] > 0 {
			period := g.System.Period[i]
			g.sides[k].Bound += period * math.Round((g.Centre[step][i]-(lo[i]+hi[i])/2)/period)
		}
	}
	g.place(g.sides, step)
}

// controlSides turns the sides on remembered controls into those on the control
// being checked, which has filled so many places of the memory. It drops the rest.
func (g *Boxes) controlSides(filled int) []Side {
	m, sides := g.System.Controls, g.sides[:0]
	for _, side := range g.sides {
		if entry := -1 - side.Index; entry >= 0 {
			if entry/m < g.System.Memory-filled {
				continue
			}
			side.Index = -1 - entry%m
		}
		sides = append(sides, side)
	}
	return sides
}

// Tested returns the value that the last Check found at a side's index, which must not be negative.
func (g *Boxes) Tested(side Side) (value float64) {
	centre, column := g.Centre[side.Index/g.Plant.Stride], side.Index%g.Plant.Stride
	if column < g.Plant.Faces {
		return centre[column-g.Plant.Next]
	}
	for i, a := range g.Problem.Safe.Halfspaces[column-g.Plant.Faces].A {
		value += a * centre[i]
	}
	return value
}

// Exact reports whether the controls that meet one obstacle in one affine piece
// of the plant form a polyhedron. They do not where what is uncertain passes
// through the model, as its reach then varies a little within a piece.
func (g *Boxes) Exact() bool {
	system := g.System
	spreads := slices.Max(system.Error) > 0 || len(system.Parameters) > 0 || g.Periods()*system.Hold > 1 && slices.Max(system.Disturbance) > 0
	return !g.Plant.Smooth && !spreads && !g.Problem.Safe.Segments && slices.Max(system.Period) == 0 && (system.Where == nil || system.Hold == 1)
}

// Refutes reports whether u can take s out of the set, with no disturbance but
// in the last step. Check errs towards unsafe, and Refutes towards safe.
func (g *Boxes) Refutes(s, u []float64) bool {
	system, both := g.System, slices.Concat(s, u)
	x := s[:system.Plant]
	for range system.Hold {
		if x = g.Model.StepWith(x, both[system.Acting():][:len(u)], g.Extremes[0]); !g.Safe(x) {
			return true
		}
	}
	lo := slices.Concat(x, both[system.Plant+len(u):])
	hi := slices.Clone(lo)
	for i, w := range system.Disturbance {
		lo[i], hi[i] = lo[i]-max(w-g.Pad[i], 0), hi[i]+max(w-g.Pad[i], 0)
	}
	return !g.Covers(lo, hi)
}
