package mpc

import (
	"cmp"
	"math"
	"slices"

	"corral/core/internal/guard"
	"corral/core/internal/qp"
	"corral/core/internal/unroll"
)

var (
	Progress      = 0.7
	LossShare     = 0.3
	SplitShare    = 0.0
	Nodes, Rounds int
)

// maxTubeEntries bounds the tubes on the search's stack, to 128 MiB.
const (
	maxTubeEntries = 1 << 23
	maxDepth       = 2000
)

// native is branch and bound in the space of the controls.
//
// A node is a tube. Its relaxation is a programme in the controls alone, whose
// dual bounds the cost. The distance from that bound to the best cost limits
// how far a better plan can stray, which narrows the tube, which leaves fewer
// neurons able to switch, which tightens the bound. Only where this circle
// stalls does the search branch: on a neuron's sign, or on the way past an obstacle.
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
	if len(n.best) == 0 {
		return true, nil
	}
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
	Nodes++
	tube := n.tubes[depth]
	room, open := n.tighten(tube)
	if !open {
		return
	}
	sides, blocked := n.obstacle(n.model.Z)
	switch {
	case blocked && !math.IsNaN(room) && n.loss < LossShare*room:
	case n.worst >= 0 && n.worstLoss > SplitShare*n.loss:
		sides = halves(n.worst, 0)
	default:
		sides = n.widest(tube)
	}
	if !n.branch(depth, sides, n.search) {
		n.complete = false
	}
}

// tighten bounds and narrows a tube for as long as that pays. Unless the tube is
// settled, it returns the room between bound and cutoff, or NaN for no bound.
func (n *native) tighten(tube *unroll.Tube) (room float64, open bool) {
	room = math.NaN()
	for round := 0; ; round++ {
		Rounds++
		if n.stopped() || n.cutoff() <= n.cost.constant || !n.propagator.Narrow(tube, n.x, n.stop) || !n.fit(tube) {
			return 0, false
		}
		n.setLines(tube)
		switch n.minimise(tube) {
		case qp.Stopped:
			n.complete = false
			return 0, false
		case qp.Infeasible:
			if n.bound(tube, false) > 0 {
				return 0, false
			}
			if round > 0 {
				return math.NaN(), true
			}
			continue
		}
		bound := n.bound(tube, true)
		if bound >= n.cutoff() {
			return 0, false
		}
		n.offer(n.plan)
		before := room
		if room = n.cutoff() - bound; room <= 0 || !n.contract(room) {
			return 0, false
		}
		if round > 0 && !(room < Progress*before) {
			return room, true
		}
	}
}

// halves returns the two sides of a value at an index.
func halves(index int, at float64) []guard.Side {
	return []guard.Side{{Index: index, Sign: 1, Bound: at, Width: 1}, {Index: index, Sign: -1, Bound: at, Width: 1}}
}

// widest halves the control whose range has been narrowed least.
func (n *native) widest(tube *unroll.Tube) []guard.Side {
	widest, most := 0, -1.0
	for i := range n.plan {
		index, j := n.model.ControlIndex(i), i%len(n.R)
		if share := (tube.Hi[index] - tube.Lo[index]) / (n.guard.Upper[j] - n.guard.Lower[j]); share > most {
			widest, most = index, share
		}
	}
	return halves(widest, (tube.Lo[widest]+tube.Hi[widest])/2)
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
		if !tube.Require(side.Index, -side.Sign, side.Bound) {
			break
		}
	}
	return true
}
