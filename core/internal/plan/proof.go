package plan

import (
	"math"
	"slices"

	"corral/core/certificate"
	"corral/core/internal/plan/ilqr"
	"corral/core/internal/zonotope/kernel"
)

// This file proves a plan: its tube stays safe, and ends in the boxes or at home.
//
// The tube need not fit into the home at once. It flies on under the home's move.
// While its strays are within θ times the home's, each state is in θ·Ω plus the
// loop's image of what the tube was when that began: θ·Ω is invariant under such
// strays, as Ω is under the home's. So it is home once the gauge of that image,
// which only shrinks, is at most 1 - θ.

const (
	// mostStray is the largest θ that is worth waiting for.
	mostStray = 0.97
	// nearHome is the gauge of the tube's centre below which its strays may be that small.
	nearHome = 4
)

// A proof is a plan with the boxes around its tube.
type proof struct {
	// moves has room for a whole horizon, of which the plan takes the first so many periods.
	moves   []certificate.Move
	periods int
	ends    certificate.End
	// boxes has the centre and the radius of the tube after each period, those
	// under the home's move included.
	boxes []float64
}

// set makes the moves those of a solver's path, with other gains in its layout.
func (p *proof) set(v *ilqr.Solver, gains []float64) {
	for len(p.moves) < v.Periods {
		m := certificate.Move{State: make([]float64, v.States), Control: make([]float64, v.Controls), Gain: make([][]float64, v.Controls)}
		for j := range m.Gain {
			m.Gain[j] = make([]float64, v.States)
		}
		p.moves = append(p.moves, m)
	}
	p.periods = v.Periods
	for k, m := range p.moves[:p.periods] {
		copy(m.State, v.Point(k))
		copy(m.Control, v.Control(k))
		for j, row := range m.Gain {
			copy(row, gains[(k*v.Controls+j)*v.Stride:])
		}
	}
}

// plan returns a copy of the plan, from the given period on.
func (p *proof) plan(start []float64, from int) certificate.Plan {
	plan := certificate.Plan{Start: slices.Clone(start), Ends: p.ends, Moves: []certificate.Move{}}
	for _, m := range p.moves[min(from, p.periods):p.periods] {
		m.State, m.Control, m.Gain = slices.Clone(m.State), slices.Clone(m.Control), slices.Clone(m.Gain)
		for j := range m.Gain {
			m.Gain[j] = slices.Clone(m.Gain[j])
		}
		plan.Moves = append(plan.Moves, m)
	}
	return plan
}

// An outcome is how a proof ends.
type outcome int

const (
	proved outcome = iota
	// unsafe: the tube of the moves is not safe. astray: it is, but it does not arrive.
	unsafe
	astray
)

// A prover serves one goroutine.
type prover struct {
	*Set
	*flight
	keep int
	// rest is the loop's image of the tube, in the home's metric: its centre, and a row for each generator.
	rest, next, bound, middle []float64
}

func (s *Set) newProver() prover {
	n := s.System.States
	floats := func(rows int) []float64 { return make([]float64, rows*kernel.Pad(n)) }
	return prover{Set: s, flight: newFlight(s.model), keep: s.Keep, rest: floats(n + 1), next: floats(n + 1), bound: floats(1), middle: floats(1)}
}

// prove follows a plan from the measured state s, and cuts it short where it has
// arrived after at least so many periods. With a solver whose path the plan is,
// it goes on past a failure to leave there the room that the tube takes.
func (p *prover) prove(plan *proof, s []float64, least int, v *ilqr.Solver) outcome {
	plan.boxes = plan.boxes[:0]
	safe := p.start(s)
	for k := range plan.periods {
		if safe && k >= least && p.arrived(plan) {
			plan.periods = k
			return proved
		}
		if v == nil {
			if safe = safe && p.fly(&plan.moves[k], p.disturbance, nil); !safe {
				break
			}
		} else {
			room := v.Room(k)
			if safe = p.fly(&plan.moves[k], p.disturbance, &room) && safe; !p.leaveRoom(v, k) {
				return unsafe
			}
		}
		p.record(plan)
	}
	switch {
	case !safe:
		return unsafe
	case p.arrived(plan) || p.home != nil && p.comesHome(plan):
		return proved
	}
	return astray
}

// record ends a period.
func (p *prover) record(plan *proof) {
	n := p.System.States
	p.Reduce(p.keep, p.Metric)
	plan.boxes = append(append(plan.boxes, p.Centre[:n]...), p.Radius[:n]...)
}

// leaveRoom adds to the room of period k how far the tube's centre is off the
// path. Once the tube is too wide to be of use it gives all later periods the
// room before, and reports false.
func (p *prover) leaveRoom(v *ilqr.Solver, k int) bool {
	room, narrow := v.Room(k), true
	for i := range room.States {
		room.States[i] += math.Abs(p.System.Difference(i, p.Centre[i], v.Point(k + 1)[i]))
		narrow = narrow && room.States[i] < 0.25*p.Width[i]
	}
	if size := len(v.Rooms) / v.Periods; !narrow {
		clear(v.Rooms[k*size:])
		for at := k * size; k > 0 && at < len(v.Rooms); at += size {
			copy(v.Rooms[at:][:size], v.Rooms[at-size:])
		}
	}
	return narrow
}

// arrived reports whether the tube lies at home, or can only be measured in the boxes.
func (p *prover) arrived(plan *proof) bool {
	if p.home != nil && p.offCentre() < 1 && p.restart() <= 1 {
		plan.ends = certificate.AtHome
		return true
	}
	if !p.boxes {
		return false
	}
	p.box(p.Noise())
	for i := p.System.Plant; i < len(p.lo); i++ { // a remembered control is within its limits, unless the caller gave it
		p.lo[i], p.hi[i] = max(p.lo[i], min(p.System.Min[i], p.Centre[i])), min(p.hi[i], max(p.System.Max[i], p.Centre[i]))
	}
	plan.ends = certificate.InBoxes
	return p.Covers(p.lo, p.hi)
}

// offCentre puts the tube's centre in next, in the home's metric, and returns its length there.
func (p *prover) offCentre() float64 {
	n := p.System.States
	for i, v := range p.home.State {
		p.middle[i] = p.System.Difference(i, p.Centre[i], v)
	}
	image(p.next, p.middle, p.Metric, n, 1)
	return gauge(p.next, n, 1)
}

// restart makes next the tube itself, after offCentre, and returns its gauge.
func (p *prover) restart() float64 {
	n, width := p.System.States, len(p.bound)
	p.Reach(p.bound, p.Metric, n, width)
	clear(p.next[width:])
	for i, r := range p.bound[:n] {
		p.next[(1+i)*width+i] = r
	}
	return gauge(p.next, n, n+1)
}

// gauge bounds that of a centre plus the generators in the rows after it, all in the home's metric.
func gauge(rows []float64, n, count int) (length float64) {
	for i, width := 0, kernel.Pad(n); i < n; i++ {
		sum := 0.0
		for at := i; at < count*width; at += width {
			sum += math.Abs(rows[at])
		}
		length += sum * sum
	}
	return math.Sqrt(length)
}

// comesHome flies the tube on under the home's move until it is home.
func (p *prover) comesHome(plan *proof) bool {
	h, n := p.home, p.System.States
	plan.ends = certificate.AtHome
	theta := math.Inf(1)
	for range 2*h.Terms + leastHorizon {
		if theta > mostStray {
			if !(p.offCentre() < nearHome) {
				if !p.fly(&h.Move, p.disturbance, nil) {
					return false
				}
				p.record(plan)
				continue
			}
			if theta = 0; p.restart() <= 1 {
				return true
			}
			p.rest, p.next = p.next, p.rest
		}
		if !p.stray(h, p.disturbance, p.bound[:n], p.middle) {
			return false
		}
		p.record(plan)
		for i, stray := range h.Stray {
			theta = max(theta, p.bound[i]/stray)
		}
		image(p.next, p.rest, p.RoundLoop, n, n+1)
		p.rest, p.next = p.next, p.rest
		if theta+gauge(p.rest, n, n+1) <= 1 || p.offCentre() < 1 && p.restart() <= 1 {
			return true
		}
	}
	return false
}
