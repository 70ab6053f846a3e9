package check

import (
	"cmp"
	"context"
	"math"
	"sync/atomic"

	"corral/core/certificate"
)

// A branch cuts a region of space in two. A tree of branches, with the leaves inside
// and outside, is the union of the boxes. Every cut is the face of a box, so the
// tree is exact and needs no grid.
type branch struct {
	axis         int
	cut          float64
	below, above *branch
}

// The leaves: a region that is wholly in the union, and one whose interior is
// wholly out of it.
var inside, outside = new(branch), new(branch)

// meets tells whether b overlaps a leaf of the given kind. If so, it shrinks b
// to that overlap. Where b is flat and lies in a cut, it must do so on both sides.
//
// The union is closed, so a box that overlaps no outside leaf lies in it.
func (n *branch) meets(leaf *branch, b box) bool {
	for n.below != nil {
		lo, hi := b.lo[n.axis], b.hi[n.axis]
		switch {
		case lo == n.cut && hi == n.cut:
			return n.below.meets(leaf, b.clone()) && n.above.meets(leaf, b)
		case hi <= n.cut:
			n = n.below
		case lo >= n.cut:
			n = n.above
		default:
			if b.hi[n.axis] = n.cut; n.below.meets(leaf, b) {
				return true
			}
			if b.lo[n.axis], b.hi[n.axis] = n.cut, hi; n.above.meets(leaf, b) {
				return true
			}
			b.lo[n.axis] = lo
			return false
		}
	}
	return n == leaf
}

// unite builds the tree of boxes that lie within bounds, and so finds any
// overlap. A step is one box at one branch.
func unite(ctx context.Context, boxes []certificate.Box, bounds box, threads int, steps int64) (*branch, *Report) {
	u := &uniter{ctx: ctx, boxes: boxes, idle: make(chan struct{}, threads-1)}
	u.steps.Store(steps)
	all := make([]int32, len(boxes), 4*len(boxes))
	for i := range all {
		all[i] = int32(i)
	}
	root, overlap := u.build(bounds.clone(), all)
	if u.steps.Load() < 0 || ctx.Err() != nil {
		return nil, undecided(-1, "the boxes interlock in too many ways to work out their union")
	}
	for j := range bounds.lo {
		root = &branch{j, bounds.lo[j], outside, &branch{j, bounds.hi[j], root, outside}}
	}
	return root, overlap
}

type uniter struct {
	ctx   context.Context
	boxes []certificate.Box
	steps atomic.Int64  // left to take
	idle  chan struct{} // has room for each core that is free
}

// build returns the tree of a region, given the boxes that overlap it. It uses
// the spare capacity of members as a stack.
func (u *uniter) build(region box, members []int32) (*branch, *Report) {
	if len(members) == 0 || u.steps.Add(-int64(len(members))) < 0 || u.ctx.Err() != nil {
		return outside, nil
	}
	axis, cut := u.choose(region, members)
	if axis < 0 {
		if len(members) == 1 {
			return inside, nil
		}
		first, second := members[0], members[1]
		shared := region.clone().clip(box{u.boxes[second].Min, u.boxes[second].Max})
		return inside, refuted(int(first), shared.centre(), "boxes[%d] overlaps boxes[%d]", first, second)
	}
	below, above, overlap := u.halves(region, members, axis, cut)
	if below == inside && above == inside {
		return inside, overlap
	}
	return &branch{axis, cut, below, above}, overlap
}

// halves builds both sides of a cut, at once if they are large and a core is free.
func (u *uniter) halves(region box, members []int32, axis int, cut float64) (below, above *branch, overlap *Report) {
	if len(members) > 1000 {
		select {
		case u.idle <- struct{}{}:
			return u.halvesAtOnce(region, members, axis, cut)
		default:
		}
	}
	below, first := u.half(region, members, members[len(members):], axis, cut, false)
	above, second := u.half(region, members, members[len(members):], axis, cut, true)
	return below, above, cmp.Or(first, second)
}

func (u *uniter) halvesAtOnce(region box, members []int32, axis int, cut float64) (below, above *branch, overlap *Report) {
	var other group
	var second *Report
	own := region.clone()
	other.Go(func() {
		above, second = u.half(own, members, make([]int32, 0, 2*len(members)), axis, cut, true)
		<-u.idle
	})
	below, first := u.half(region, members, members[len(members):], axis, cut, false)
	other.Wait()
	return below, above, cmp.Or(first, second)
}

// half builds one side of a cut, listing its members in stack.
func (u *uniter) half(region box, members, stack []int32, axis int, cut float64, upper bool) (*branch, *Report) {
	for _, i := range members {
		if b := &u.boxes[i]; upper && b.Max[axis] > cut || !upper && b.Min[axis] < cut {
			stack = append(stack, i)
		}
	}
	face := &region.hi[axis]
	if upper {
		face = &region.lo[axis]
	}
	defer func(old float64) { *face = old }(*face)
	*face = cut
	return u.build(region, stack)
}

// choose returns a face within the region that divides a sample of the members
// evenly and cuts few of them. The sample has the first member, so an axis of
// -1 means that this member covers the region.
func (u *uniter) choose(region box, members []int32) (axis int, cut float64) {
	axis, least, stride := -1, math.MaxInt, 1+len(members)/64
	for j := range region.lo {
		middle, face := region.axis(j).middle(), math.Inf(1)
		for k := 0; k < len(members); k += stride {
			b := &u.boxes[members[k]]
			for _, f := range [2]float64{b.Min[j], b.Max[j]} {
				if math.Abs(f-middle) < math.Abs(face-middle) && region.lo[j] < f && f < region.hi[j] {
					face = f
				}
			}
		}
		if math.IsInf(face, 1) {
			continue
		}
		below, above := 0, 0
		for k := 0; k < len(members); k += stride {
			b := &u.boxes[members[k]]
			if b.Min[j] < face {
				below++
			}
			if b.Max[j] > face {
				above++
			}
		}
		if cost := 4*(below+above) + max(below, above); cost < least {
			axis, cut, least = j, face, cost
		}
	}
	return axis, cut
}
