package check

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"corral/core/certificate"
)

// wellFormed reports a box about which the claim would make no sense.
func (k *Prover) wellFormed() error {
	for i, b := range k.boxes {
		if len(b.Min) != k.plant.size || len(b.Max) != k.plant.size || len(b.Control) != k.plant.m {
			return fmt.Errorf("boxes[%d]: expected %d values in min and max and %d in control", i, k.plant.size, k.plant.m)
		}
		if !finite(b.Min) || !finite(b.Max) || !finite(b.Control) {
			return fmt.Errorf("boxes[%d]: expected finite numbers", i)
		}
		for j := range b.Min {
			if b.Min[j] >= b.Max[j] {
				return fmt.Errorf("boxes[%d]: expected max above min on every axis", i)
			}
		}
	}
	return nil
}

// placement proves that the controls are within their limits, and that the boxes
// do not overlap and keep to the safe box, the halfspaces and the boxes to
// avoid. It leaves their union in k.
func (k *Prover) placement(ctx context.Context) *Report {
	for i := 0; i < len(k.boxes) && ctx.Err() == nil; i++ {
		if fault := k.admissible(i); fault != nil {
			return fault
		}
	}
	// Boxes that were made by cutting take some tens of steps each. The limit is for
	// long boxes that cross in many dimensions, whose tree may fit in no memory.
	steps := 2e7 + 400*int64(len(k.boxes))
	var fault *Report
	if k.union, fault = unite(ctx, k.boxes, k.plant.domain, k.threads, steps); fault != nil {
		return fault
	}
	for a, avoid := range k.plant.Safe.Avoid {
		part := k.plant.domain.clone()
		copy(part.lo, avoid.Min)
		if copy(part.hi, avoid.Max); k.union.meets(inside, part) {
			i := slices.IndexFunc(k.boxes, func(b certificate.Box) bool { return part.overlaps(box{b.Min, b.Max}) })
			return refuted(i, part.clip(box{k.boxes[i].Min, k.boxes[i].Max}).centre(), "boxes[%d] overlaps safe.avoid[%d]", i, a)
		}
	}
	return nil
}

// admissible checks one box against U, the safe box and the halfspaces.
func (k *Prover) admissible(i int) *Report {
	b := box{k.boxes[i].Min, k.boxes[i].Max}
	for j, u := range k.boxes[i].Control {
		if limits := k.plant.Controls[j]; u < limits.Min || u > limits.Max {
			return refuted(i, b.centre(), "boxes[%d] sets %q to %v, outside its range of %v to %v", i, limits.Name, u, limits.Min, limits.Max)
		}
	}
	for _, corner := range [][]float64{b.lo, b.hi} {
		if !k.plant.domain.contains(box{corner, corner}) {
			return refuted(i, slices.Clone(corner), "boxes[%d] reaches outside the safe box", i)
		}
	}
	var room [8]float64
	for h, halfspace := range k.plant.Safe.Halfspaces {
		if corner := b.farthest(room[:0], halfspace.A); violates(corner, halfspace) {
			return refuted(i, slices.Concat(corner, b.lo[len(corner):]), "boxes[%d] reaches outside safe.halfspaces[%d]", i, h)
		}
	}
	return nil
}

// share returns the volume of the boxes within the domain over its volume.
func (k *Prover) share() float64 {
	domain, sum := k.plant.domain, 0.0
	for _, b := range k.boxes {
		share := 1.0
		for j := range b.Min {
			share *= max(0, min(b.Max[j], domain.hi[j])-max(b.Min[j], domain.lo[j])) / domain.axis(j).width()
		}
		sum += share
	}
	return sum
}

// A boxClaim is that a box is safe, and that its control brings it safely into the union.
type boxClaim struct {
	*certificate.Box
	union *branch
}

func (c *boxClaim) follow(t *tube) bool {
	t.begin(box{c.Min, c.Max})
	for i, u := range c.Control {
		t.control[i].reset(u)
	}
	placed := t.measurement == nil && len(t.Safe.Where) == 0 // then placement has proved it safe
	return (placed || t.safe()) && t.period(true) && t.inUnion(c.union, t.measure(true))
}

// invariance proves the claim of every box. Each round gives the boxes that
// are still open a larger allowance of pieces, so that one hard box does not
// keep the refutation of another waiting.
func (k *Prover) invariance(ctx context.Context, budget int) *Report {
	open := make([]int, len(k.boxes))
	for i := range open {
		open[i] = i
	}
	var tie *Report
	allowance := 64
	budget = min(budget, math.MaxInt/32) + allowance*len(open)
	for {
		outcomes, pieces := make([]outcome, len(open)), make([]int, len(open))
		var ties sync.Map // the reason for each box that is too close
		refutation := firstReport(len(open), k.threads, func() func(int) *Report {
			careful, c := effort{careful: true}, &boxClaim{union: k.union}
			s := &search{tube: newTube(ctx, k.plant), method: method{thorough: careful, trial: careful, every: 4, corners: 1}}
			return func(j int) *Report {
				c.Box = &k.boxes[open[j]]
				if outcomes[j] = s.decide(c, allowance); outcomes[j] == fails {
					return s.refutation(open[j], fmt.Sprintf("the control of boxes[%d]", open[j]), nil)
				} else if outcomes[j] == tooClose {
					ties.Store(j, s.reason)
				}
				pieces[j] = s.pieces
				return nil
			}
		})
		if refutation != nil {
			return refutation
		}
		var left []int
		for j, outcome := range outcomes {
			budget -= pieces[j]
			switch {
			case outcome == tooClose && tie == nil:
				reason, _ := ties.Load(j)
				tie = undecided(open[j], "the control of boxes[%d] %s, and no bisection in float64 can settle that", open[j], reason)
			case outcome == unfinished:
				left = append(left, open[j])
			}
		}
		if open = left; len(open) == 0 {
			return tie
		}
		next := min(16*allowance, budget/len(open))
		if next <= allowance || ctx.Err() != nil {
			return undecided(open[0], "the budget ran out on boxes[%d], with %d of the boxes still open", open[0], len(open))
		}
		allowance = next
	}
}
