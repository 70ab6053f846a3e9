package check

import (
	"context"
	"fmt"
	"math"
	"slices"

	"corral/core/certificate"
)

// shareTolerance lets a summary round its shares to three decimals.
const shareTolerance = 5e-4

// wellFormed reports a box about which the claim would make no sense.
func (k *checker) wellFormed() error {
	n, m := len(k.problem.States), len(k.problem.Controls)
	for i, b := range k.boxes {
		if len(b.Min) != n || len(b.Max) != n || len(b.Control) != m {
			return fmt.Errorf("boxes[%d]: expected %d values in min and max and %d in control", i, n, m)
		}
		if !finite(b.Min) || !finite(b.Max) || !finite(b.Control) {
			return fmt.Errorf("boxes[%d]: expected finite numbers", i)
		}
		for j := range n {
			if b.Min[j] >= b.Max[j] {
				return fmt.Errorf("boxes[%d]: expected max above min on every axis", i)
			}
		}
	}
	return nil
}

func finite(v []float64) bool {
	return !slices.ContainsFunc(v, func(x float64) bool { return !(math.Abs(x) <= math.MaxFloat64) })
}

// placement proves that the controls are admissible, and that the boxes are
// safe and do not overlap. It leaves their union in k.
func (k *checker) placement(ctx context.Context) *Report {
	for i := 0; i < len(k.boxes) && ctx.Err() == nil; i++ {
		if fault := k.admissible(i); fault != nil {
			return fault
		}
	}
	safe := k.problem.Safe
	// Boxes that were made by cutting take some tens of steps each. The limit is for
	// long boxes that cross in many dimensions, whose tree may fit in no memory.
	steps := 2e7 + 400*int64(len(k.boxes))
	var fault *Report
	if k.union, fault = unite(ctx, k.boxes, box{safe.Min, safe.Max}, k.threads, steps); fault != nil {
		return fault
	}
	for a, avoid := range safe.Avoid {
		if part := (box{avoid.Min, avoid.Max}).clone(); k.union.meets(inside, part) {
			i := slices.IndexFunc(k.boxes, func(b certificate.Box) bool { return part.overlaps(box{b.Min, b.Max}) })
			return refuted(i, part.clip(box{k.boxes[i].Min, k.boxes[i].Max}).centre(), "boxes[%d] overlaps safe.avoid[%d]", i, a)
		}
	}
	return nil
}

// admissible checks one box against U, the safe box and the halfspaces.
func (k *checker) admissible(i int) *Report {
	b, safe := box{k.boxes[i].Min, k.boxes[i].Max}, k.problem.Safe
	for j, u := range k.boxes[i].Control {
		if limits := k.problem.Controls[j]; u < limits.Min || u > limits.Max {
			return refuted(i, b.centre(), "boxes[%d] sets %q to %v, outside its range of %v to %v", i, limits.Name, u, limits.Min, limits.Max)
		}
	}
	for _, corner := range [][]float64{b.lo, b.hi} {
		if !(box{safe.Min, safe.Max}).contains(box{corner, corner}) {
			return refuted(i, slices.Clone(corner), "boxes[%d] reaches outside the safe box", i)
		}
	}
	for h, halfspace := range safe.Halfspaces {
		if corner := b.farthest(halfspace.A); violates(corner[:len(b.lo)], halfspace) {
			return refuted(i, slices.Clone(corner[:len(b.lo)]), "boxes[%d] reaches outside safe.halfspaces[%d]", i, h)
		}
	}
	return nil
}

// share returns the volume of the boxes within the safe box over its volume.
func (k *checker) share() float64 {
	safe, sum := k.problem.Safe, 0.0
	for _, b := range k.boxes {
		share := 1.0
		for j := range b.Min {
			share *= max(0, min(b.Max[j], safe.Max[j])-max(b.Min[j], safe.Min[j])) / (safe.Max[j] - safe.Min[j])
		}
		sum += share
	}
	return sum
}

// contradiction keeps a false summary from borrowing the credit of a proof.
func (k *checker) contradiction(s certificate.Summary, share float64) *Report {
	status := certificate.Invariant
	if len(k.boxes) == 0 {
		status = certificate.Empty
	}
	const prefix = "the boxes are invariant, but the summary is false: "
	switch {
	case s.Status != status:
		return refuted(-1, nil, prefix+"its status is %q with %d boxes", s.Status, len(k.boxes))
	case !(math.Abs(s.Share-share) <= shareTolerance):
		return refuted(-1, nil, prefix+"its share is %v and theirs is %.6g", s.Share, share)
	case s.OuterShare != nil && (!(*s.OuterShare >= share-shareTolerance) || *s.OuterShare <= 0 && status != certificate.Empty):
		return refuted(-1, nil, prefix+"its outer_share of %v is below their share of %.6g", *s.OuterShare, share)
	}
	return nil
}
