package mpc

import (
	"math"
	"slices"

	"corral/core/internal/guard"
	"corral/core/internal/solve/milp"
	"corral/core/internal/solve/unroll"
)

const (
	// clearance is how much further from an obstacle HiGHS must aim, in Pads,
	// for its tolerances to leave the plan feasible.
	clearance = 20
	// maxObstacles is the most reachable gaps that a state is told of in advance.
	// Past that, each is added once a solution runs into it.
	maxObstacles = 64
)

// A programme is the paper's MILC-MPC: one binary for each neuron that can
// switch within a tube, and MILC_Inc for each obstacle that it can reach.
type programme struct {
	*task
	// dynamics is the plant alone, and master adds the obstacles and the cost.
	dynamics, master *milp.Model
	values           map[int]milp.Expr // of the controls, the states and the faces, by index
	signs            []sign
	obstacles        [][]guard.Side
	// unit is the cost that counts as 1. Squares bound the terms of L2.
	unit    float64
	squares []milp.Expr
}

// A sign is a binary that is 1 where the value at an index is positive.
type sign struct {
	index  int
	binary milp.Expr
}

// newProgramme states a task over a tube. It returns nil if time runs out.
func newProgramme(t *task, tube *unroll.Tube) *programme {
	p := &programme{task: t, dynamics: new(milp.Model), values: map[int]milp.Expr{}, unit: max(t.scale, t.floor/gap)}
	if !p.addDynamics(tube) {
		return nil
	}
	p.master = p.dynamics.Clone()
	for k := 1; k*t.trace.Hold <= t.guarded(); k++ {
		p.addGaps(tube, k)
	}
	for _, group := range t.cost.groups {
		var errs []milp.Expr
		for _, term := range group {
			errs = append(errs, p.scaledError(term))
		}
		if t.Norm != L2 {
			p.master.MinimiseAbs(errs...)
			continue
		}
		square := p.master.Var(0, math.Inf(1))
		p.master.Minimise(square)
		p.squares = append(p.squares, square)
	}
	return p
}

// price converts a task's cost to the programme's.
func (p *programme) price(cost float64) float64 { return (cost - p.cost.constant) / p.unit }

// gain scales a term's error so that its weight becomes 1.
func (p *programme) gain(t term) float64 {
	if p.Norm == L2 {
		return math.Sqrt(t.weight / p.unit)
	}
	return t.weight / p.unit
}

func (p *programme) scaledError(t term) milp.Expr {
	return p.values[t.index].Shift(-t.target).Times(p.gain(t))
}

func (p *programme) addDynamics(tube *unroll.Tube) bool {
	plant := p.guard.Plant
	columns := make([]milp.Expr, plant.Stride)
	for i, v := range slices.Concat(p.x, p.best[:plant.Controls], plant.Nominal) {
		columns[i] = milp.Const(v)
	}
	for step := range p.trace.Steps {
		base := step * plant.Stride
		for j := plant.States; step%plant.Hold == 0 && j < plant.States+plant.Controls; j++ {
			columns[j] = p.variable(tube.Lo[base+j], tube.Hi[base+j])
			p.values[base+j] = columns[j]
		}
		for _, l := range plant.Layers {
			for j := range l.Size {
				if p.stopped() {
					return false
				}
				z, index := milp.Const(l.Bias[j]), base+l.Column+j
				for _, term := range l.Terms {
					for from, k := &plant.Nodes[term.From], 0; k < from.Size; k++ {
						z = z.Plus(term.Weights[k*l.Width+j], columns[from.Column+k])
					}
				}
				switch {
				case l.Kinked:
					z = z.Times(l.Leak).Plus(1-l.Leak, p.rectified(index, z, tube))
				case l.Column == plant.Next:
					z = p.state(index, j, z, tube)
				case l.Column == plant.Faces:
					p.values[index] = z
				}
				columns[l.Column+j] = z
			}
		}
		copy(columns, columns[plant.Next:][:plant.States])
	}
	return true
}

// variable adds a variable from lo to hi, which HiGHS sees as from -1 to 1.
func (p *programme) variable(lo, hi float64) milp.Expr {
	return p.dynamics.Var(-1, 1).Times((hi - lo) / 2).Shift((lo + hi) / 2)
}

// state adds a variable for state i at an index, equal to e.
func (p *programme) state(index, i int, e milp.Expr, tube *unroll.Tube) milp.Expr {
	room := 100 * clearance * p.guard.Pad[i]
	lo, hi := tube.Lo[index]-room, tube.Hi[index]+room
	if plant := p.guard.Plant; (index/plant.Stride+1)%plant.Hold == 0 {
		limits, inset := p.guard.Problem.States[i], clearance*p.guard.Pad[i]
		lo, hi = max(lo, limits.Min+inset), min(hi, limits.Max-inset)
	}
	x := p.variable(lo, hi)
	p.dynamics.Between(0, x.Plus(-1, e).Times(1/p.guard.Width[i]), 0)
	p.values[index] = x
	return x
}

// rectified returns max(z, 0), for the kink at an index.
func (p *programme) rectified(index int, z milp.Expr, tube *unroll.Tube) milp.Expr {
	m, lo, hi := p.dynamics, tube.Lo[index], tube.Hi[index]
	switch {
	case lo >= 0:
		return z
	case hi <= 0:
		return milp.Const(0)
	}
	width := hi - lo
	below, above := milp.Pad(-lo/width), milp.Pad(hi/width)
	z, y, on := z.Times(1/width), m.Var(0, above), m.Binary()
	m.LessEq(z, y)
	m.LessEq(y, z.Shift(below).Plus(-below, on))
	m.LessEq(y, on.Times(above))
	p.signs = append(p.signs, sign{index, on})
	return y.Times(width)
}

// addGaps keeps the state after k holds out of the gaps that it can reach.
func (p *programme) addGaps(tube *unroll.Tube, k int) {
	var reachable [][]guard.Side
	index, n, hold := p.trace.StateIndex(k), len(p.x), p.trace.Hold
	for sides := range p.guard.Gaps(k*hold-1, tube.Lo[index:][:n], tube.Hi[index:][:n], p.margin[hold-1]) {
		if reachable = append(reachable, sides); len(reachable) > maxObstacles {
			return
		}
	}
	for _, sides := range reachable {
		p.keepOut(sides)
	}
}

// learn adds what the values z show to be missing: the tangents there, and an
// obstacle that they run into. It reports whether there was a new obstacle.
func (p *programme) learn(z []float64) bool {
	p.addTangents(z, 0)
	sides, blocked := p.obstacle(z)
	known := func(other []guard.Side) bool {
		return slices.EqualFunc(sides, other, func(a, b guard.Side) bool { return a.Index == b.Index && a.Bound == b.Bound })
	}
	if !blocked || slices.ContainsFunc(p.obstacles, known) {
		return false
	}
	p.keepOut(slices.Clone(sides))
	return true
}

// overlap returns how far the plan is from a side, in widths of the safe box.
// It is at most zero where the side is cleared.
func (p *programme) overlap(side guard.Side) milp.Expr {
	return p.values[side.Index].Shift(-side.Bound).Times(-side.Sign / side.Width).Shift(clearance * guard.Padding)
}

// keepOut states an obstacle as a box with one axis for each of its sides.
func (p *programme) keepOut(sides []guard.Side) {
	var overlaps []milp.Expr
	for _, side := range sides {
		overlaps = append(overlaps, p.overlap(side))
	}
	zeros := make([]float64, len(sides))
	p.master.KeepOut(overlaps, overlaps, zeros, slices.Repeat([]float64{math.Inf(1)}, len(sides)), zeros)
	p.obstacles = append(p.obstacles, sides)
}

// addTangents bounds each square by its tangents at the given distances from z.
func (p *programme) addTangents(z []float64, distances ...float64) {
	for k, square := range p.squares {
		term := p.cost.terms[k]
		for _, distance := range distances {
			at := p.gain(term)*(z[term.index]-term.target) + distance
			p.master.LessEq(p.scaledError(term).Times(at).Shift(-at*at/2), square)
		}
	}
}

// piece returns the QP over the plans with the signs of the values z, and on
// the side of each obstacle that z clears best.
func (p *programme) piece(z []float64) *milp.Model {
	m := p.dynamics.Clone()
	for _, s := range p.signs {
		m.Equal(s.binary, milp.Const(max(0, math.Copysign(1, z[s.index]))))
	}
	for _, sides := range p.obstacles {
		var best milp.Expr
		most := math.Inf(-1)
		for _, side := range sides {
			if lead := side.Sign * (z[side.Index] - side.Bound) / side.Width; lead > most {
				best, most = p.overlap(side), lead
			}
		}
		m.LessEq(best, milp.Const(0))
	}
	for _, term := range p.cost.terms {
		m.MinimiseSquare(1, p.scaledError(term))
	}
	return m
}

// plan reads the controls from a solution.
func (p *programme) plan(solution milp.Solution) []float64 {
	plan, g := make([]float64, len(p.best)), p.guard
	for i := range plan {
		u := solution.Value(p.values[g.Plant.ControlIndex(i)])
		plan[i] = min(max(u, g.Lower[i%len(g.Lower)]), g.Upper[i%len(g.Lower)])
	}
	return plan
}
