package mpc

import (
	"cmp"
	"math"
	"slices"

	"corral/core/internal/guard"
	"corral/core/internal/solve/qp"
	"corral/core/internal/solve/unroll"
)

// These steer the search. They bear on its speed, but not on what it proves.
const (
	// A tube is bounded again while each round leaves less than this share of it.
	progress = 0.9
	// The lines are chosen once more if the bound lies this share of the room
	// below the relaxation's own cost.
	mismatch = 0.5
	// An obstacle after the first hold is branched on once the lines' loss is
	// below this share of the room.
	lossShare = 0.4
	// A kink is branched on if it has this share of the loss. Otherwise many
	// are to blame, and cutting a control's range helps them all.
	kinkShare = 0.2
	// Each hold's controls get this much of the blame that those before would.
	discount = 0.7
	// A control's range is cut at least this share of it away from the solution,
	// so that the hard part of the search falls on one side only.
	cutOffset = 0.15
)

// These bound the search's stack, its tubes to 128 MiB.
const maxDepth, maxTubeEntries = 2000, 1 << 23

// native is branch and bound in the space of the controls.
//
// A node is a tube. Its relaxation is a programme in the controls alone, whose
// dual bounds the cost. The room between that bound and the best cost limits
// how far a better plan can stray, which narrows the tube, which leaves fewer
// neurons able to switch, which tightens the bound. Only where this circle
// stalls does the search branch: on the way past an obstacle, on a neuron's
// sign or on a control's range.
type native struct {
	*dual
	propagator *unroll.Propagator
	stop       func() bool
	tubes      []*unroll.Tube // by depth
	// complete tells that no node has been given up.
	complete bool
	local    local
}

func newNative(t *task) *native {
	return &native{dual: newDual(newRelaxation(t)), propagator: t.guard.Plant.NewPropagator(), stop: t.stopped}
}

func (*native) resolution() float64 { return 1e-9 }

func (n *native) solve(guess []float64) (bool, error) {
	n.descend(guess)
	if n.model.Smooth {
		return false, nil
	}
	clear(n.pull)
	root := n.tubeAt(0)
	n.limit(root)
	n.complete = true
	if n.afford(root) {
		n.search(0)
	}
	return n.complete && !n.stopped(), nil
}

func (n *native) tubeAt(depth int) *unroll.Tube {
	if depth == len(n.tubes) {
		n.tubes = append(n.tubes, n.guard.Plant.NewTube(n.Horizon))
	}
	return n.tubes[depth]
}

// search looks through the tube at a depth for a plan below the cutoff.
func (n *native) search(depth int) {
	tube, room := n.tubes[depth], 0.0
	for shrinking := true; shrinking; {
		if n.stopped() || !n.propagator.Narrow(tube, n.x, n.stop) || !n.fit(tube) {
			return
		}
		before := n.size(tube)
		if room = n.tighten(tube); room <= 0 {
			return
		}
		shrinking = n.size(tube) < progress*before
	}
	sides, blocked := n.obstacle(n.model.Z)
	switch {
	case blocked && room > 0 && (n.loss < lossShare*room || n.inFirstHold(sides)):
	case n.worstLoss > kinkShare*n.loss:
		sides = halves(n.worst, 0)
	default:
		sides = n.splitControl(tube)
	}
	if !n.branch(depth, sides, n.search) {
		n.complete = false
	}
}

// inFirstHold reports whether an obstacle bears on the first control alone,
// which makes it cheap to settle.
func (n *native) inFirstHold(sides []guard.Side) bool {
	return len(sides) > 0 && sides[0].Index < n.model.Hold*n.model.Stride
}

// tighten bounds the cost in a tube and narrows the tube by that. It returns
// the room between the bound and the cutoff: zero where the tube is settled,
// and NaN where the last relaxation gave no bound.
func (n *native) tighten(tube *unroll.Tube) (room float64) {
	for range 2 {
		n.setLines(tube)
		status := n.minimise(tube)
		if status == qp.Stopped {
			n.complete = false
			return 0
		}
		bound := n.bound(tube, status == qp.Solved)
		if status == qp.Infeasible {
			if room = math.NaN(); bound > 0 {
				return 0
			}
			continue
		}
		if bound < n.cutoff() {
			n.offer(n.plan)
		}
		if room = n.cutoff() - bound; room <= 0 || !n.contract(room) {
			return 0
		}
		if n.cost.at(n.model.Z)-bound < mismatch*room {
			break
		}
	}
	return room
}

// size adds up the ranges of a tube's controls and states, each as a share of its limits.
func (n *native) size(tube *unroll.Tube) (sum float64) {
	for i := range n.plan {
		index := n.model.ControlIndex(i)
		sum += (tube.Hi[index] - tube.Lo[index]) / n.span(i)
	}
	for k := 1; k <= n.Horizon; k++ {
		for i, width := range n.guard.Width {
			index := n.model.StateIndex(k) + i
			sum += (tube.Hi[index] - tube.Lo[index]) / width
		}
	}
	return sum
}

// halves returns the two sides of a value at an index.
func halves(index int, at float64) []guard.Side {
	return []guard.Side{{Index: index, Sign: 1, Bound: at, Width: 1}, {Index: index, Sign: -1, Bound: at, Width: 1}}
}

// splitControl cuts the range of the control that does most to widen those of
// the kinks that loosen the bound, or else of the one narrowed least.
func (n *native) splitControl(tube *unroll.Tube) []guard.Side {
	m := n.model
	blame, rates := make([]float64, len(n.plan)), make([]float64, len(n.plan))
	for base := 0; base < len(tube.Lo); base += m.Stride {
		for _, kink := range m.Kinks {
			if index := base + kink.Column; tube.Unstable(index) {
				m.Form(index, rates)
				_, height := tube.Chord(index, kink.Leak)
				for i, rate := range rates {
					blame[i] += math.Abs(n.pull[index] * height * rate / (tube.Hi[index] - tube.Lo[index]))
				}
			}
		}
	}
	index, most := m.ControlIndex(0), 0.0
	for i := range blame {
		if score := blame[i]*math.Pow(discount, float64(i/m.Controls)) + n.floor*m.Half[i]/n.span(i); score > most {
			index, most = m.ControlIndex(i), score
		}
	}
	lo, hi, solution := tube.Lo[index], tube.Hi[index], m.Z[index]
	at, away := (lo+hi)/2, cutOffset*(hi-lo)
	if math.Abs(at-solution) < away {
		at = solution + math.Copysign(away, at-solution)
	}
	return halves(index, at)
}

// branch visits the part of a tube on each side, the nearest first, less the
// parts visited before. It returns false where the stack has no room for that.
func (n *native) branch(depth int, sides []guard.Side, visit func(depth int)) bool {
	tube := n.tubes[depth]
	if depth == maxDepth || depth*len(tube.Lo) > maxTubeEntries {
		return false
	}
	sides = slices.Clone(sides)
	distance := func(s guard.Side) float64 { return s.Sign * (s.Bound - n.model.Z[s.Index]) / s.Width }
	slices.SortStableFunc(sides, func(a, b guard.Side) int { return cmp.Compare(distance(a), distance(b)) })
	part := n.tubeAt(depth + 1)
	for _, side := range sides {
		if part.Set(tube); part.Require(side.Index, side.Sign, side.Bound) {
			visit(depth + 1)
		}
		if n.stopped() || !tube.Require(side.Index, -side.Sign, side.Bound) {
			break
		}
	}
	return true
}
