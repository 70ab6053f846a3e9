package replay

import (
	"math"
	"slices"

	"corral/core/problem"
)

// probeSteps is enough model steps for a force to show in a position.
const probeSteps = 3

// A probe tries the nominal model around a state and a control, to learn how to
// draw and steer it. Nothing that it finds bears on safety.
type probe struct {
	*problem.Problem
	model    *problem.Evaluator
	at, rest []float64
}

// restingControl returns zero for each control that can be, and otherwise its middle.
func restingControl(p *problem.Problem) []float64 {
	rest := make([]float64, len(p.Controls))
	for j, u := range p.Controls {
		if u.Min > 0 || u.Max < 0 {
			rest[j] = admissible(u, (u.Min+u.Max)/2)
		}
	}
	return rest
}

func (m probe) after(x, u []float64, steps int) []float64 {
	for range steps {
		x = m.model.Step(x, u)
	}
	return x
}

// change returns b - a along a state, the short way round where it wraps, and zero where the model fails.
func (m probe) change(a, b []float64, state int) float64 {
	d, v := b[state]-a[state], m.States[state]
	if math.IsNaN(d) || math.IsInf(d, 0) {
		return 0
	} else if v.Wrap {
		return math.Remainder(d, v.Max-v.Min)
	}
	return d
}

// slope returns by how much one state has moved after some steps, per unit of another at the start.
func (m probe) slope(from, to, steps int) float64 {
	nudge := (m.Safe.Max[from] - m.Safe.Min[from]) / 50
	lo, hi := slices.Clone(m.at), slices.Clone(m.at)
	lo[from], hi[from] = lo[from]-nudge, hi[from]+nudge
	return m.change(m.after(lo, m.rest, steps), m.after(hi, m.rest, steps), to) / (2 * nudge)
}

// A Lever is a pair of keys. More asks for each control to go by Push of the way
// from its rest to its upper limit, or to its lower one where that is negative.
// Less asks for the opposite.
type Lever struct {
	Less string    `json:"less"`
	More string    `json:"more"`
	Push []float64 `json:"push"`
}

// levers returns one for each move, with the controls that act on its role.
// Where there are not as many moves as controls, each control has its own.
func (m probe) levers(moves []move, roles []int) []Lever {
	levers := []Lever{}
	for _, move := range moves {
		effects, largest := make([]float64, len(m.Controls)), 0.0
		for j, u := range m.Controls {
			lo, hi := slices.Clone(m.rest), slices.Clone(m.rest)
			lo[j], hi[j] = u.Min, u.Max
			effects[j] = m.change(m.after(m.at, lo, probeSteps), m.after(m.at, hi, probeSteps), roles[move.role])
			largest = max(largest, math.Abs(effects[j]))
		}
		if largest > 0 {
			for j, effect := range effects {
				effects[j] = move.strength * math.Round(effect/largest)
			}
			levers = append(levers, Lever{move.less, move.more, effects})
		}
	}
	if len(levers) != len(m.Controls) {
		levers = levers[:0]
		for j, u := range m.Controls {
			levers = append(levers, Lever{"Less " + u.Name, "More " + u.Name, alone(j, len(m.Controls), 1)})
		}
	}
	return levers
}

func alone(j, size int, value float64) []float64 {
	v := make([]float64, size)
	v[j] = value
	return v
}

// through returns the probe's state, with the roles at the given shares of the safe box.
func (m probe) through(roles []int, shares ...float64) []float64 {
	x := slices.Clone(m.at)
	for k, i := range roles {
		x[i] = m.Safe.Min[i] + shares[k]*(m.Safe.Max[i]-m.Safe.Min[i])
	}
	return x
}

// unsafe returns Scene.Unsafe for one role or two, in shares of the safe box.
func (m probe) unsafe(roles []int) [][][2]float64 {
	const columns, halvings = 64, 5
	if len(m.Safe.Halfspaces)+len(m.Safe.Avoid)+len(m.Safe.Where) == 0 {
		return nil
	}
	rows := make([][][2]float64, []int{1, 320}[len(roles)-1])
	for row := range rows {
		safe := func(at float64) bool {
			return m.model.Safe(m.through(roles, at, (float64(row)+0.5)/float64(len(rows))))
		}
		var edges []float64
		if !safe(0) {
			edges = append(edges, 0)
		}
		for column := range columns {
			lo, hi, was := float64(column)/columns, float64(column+1)/columns, len(edges)%2 == 0
			if safe(hi) == was {
				continue
			}
			for range halvings {
				if mid := (lo + hi) / 2; safe(mid) == was {
					lo = mid
				} else {
					hi = mid
				}
			}
			edges = append(edges, rounded((lo+hi)/2, 4))
		}
		rows[row] = [][2]float64{}
		for stretch := range slices.Chunk(append(edges, 1)[:len(edges)+len(edges)%2], 2) {
			rows[row] = append(rows[row], [2]float64(stretch))
		}
	}
	return rows
}

// flow returns Scene.Flow: from each point of a lattice, where a model step leads, in shares of the safe box.
func (m probe) flow(roles []int) (arrows [][][2]float64) {
	const lattice = 15
	rows := []int{1, lattice}[len(roles)-1]
	for k := range rows * lattice {
		from := [2]float64{(float64(k%lattice) + 0.5) / lattice, (float64(k/lattice) + 0.5) / float64(rows)}
		x := m.through(roles, from[:]...)
		next, way := m.after(x, m.rest, 1), [2]float64{}
		for axis, i := range roles {
			from[axis], way[axis] = rounded(from[axis], 3), rounded(m.change(x, next, i)/(m.Safe.Max[i]-m.Safe.Min[i]), 3)
		}
		arrows = append(arrows, [][2]float64{from, way})
	}
	return arrows
}
