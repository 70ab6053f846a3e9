package mpc

import (
	"math"

	"corral/core/internal/solve/qp"
)

const (
	// A kinked plant needs only a start for the global search.
	kinkedRounds, smoothRounds = 3, 40
	// corrections is how often a plan that the tangents misled is planned again.
	corrections = 5
	// detours bounds the nodes spent on getting round obstacles.
	detours = 200
)

// local is the memory of the local search.
type local struct {
	plan  []float64
	cost  float64 // as the tangents predict it
	nodes int
}

// descend improves the best plan by sequential quadratic programming: it plans
// on the plant's tangents, within a region that shrinks when they mislead.
func (n *native) descend(guess []float64) {
	rounds, trust := kinkedRounds, 1.0
	if n.model.Smooth {
		rounds = smoothRounds
	}
	for round := range rounds {
		before, around := n.least, n.best
		if round == 0 {
			around = guess
		}
		for range corrections {
			if n.stopped() || !n.planOnTangents(around, trust) {
				break
			}
			if n.offer(n.local.plan) {
				break
			}
			around = n.local.plan
		}
		switch {
		case math.IsInf(n.least, 1):
			return
		case math.Abs(n.local.cost-n.least) <= gap/100*n.least && !(n.least < before*(1-gap)):
			return
		case n.least == before && round > 0:
			trust /= 4
		}
	}
}

// planOnTangents sets n.local to the best plan for the tangents along another,
// within a share of each control's range from the best plan. It reports whether
// there is one.
func (n *native) planOnTangents(around []float64, trust float64) bool {
	n.model.Run(n.x, around)
	root := n.tubeAt(0)
	n.limit(root)
	for i := 0; trust < 1 && i < len(n.best); i++ {
		reach := trust * n.span(i)
		root.Narrow(n.model.ControlIndex(i), n.best[i]-reach, n.best[i]+reach)
	}
	n.local.cost, n.local.nodes = math.Inf(1), 0
	n.detour(0)
	return !math.IsInf(n.local.cost, 1)
}

// detour is branch and bound over the obstacles alone, with the lines fixed.
func (n *native) detour(depth int) {
	tube := n.tubes[depth]
	if n.local.nodes++; n.local.nodes > detours || depth > 0 && (n.stopped() || !n.fit(tube)) || n.minimise(tube) != qp.Solved {
		return
	}
	cost := n.cost.at(n.model.Z)
	if !(cost < n.local.cost*(1-gap/10)) {
		return
	}
	if sides, blocked := n.obstacle(n.model.Z); blocked {
		n.branch(depth, sides, n.detour)
		return
	}
	n.local.plan, n.local.cost = append(n.local.plan[:0], n.plan...), cost
}
