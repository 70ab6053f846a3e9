package boxtree

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// New indexes count boxes in dims ≥ 1 dimensions, whose corners box returns.
// It refuses malformed and overlapping boxes, and leaves out flat ones.
func New(dims, count int, box func(i int) (lo, hi []float64)) (*Tree, error) {
	b := builder{cell: space(dims), spans: make([][]span, dims)}
	for axis := range b.spans {
		b.spans[axis] = make([]span, count)
	}
	ids := make([]int32, 0, count)
	for i := range count {
		lo, hi := box(i)
		if len(lo) != dims || len(hi) != dims {
			return nil, fmt.Errorf("boxes[%d]: expected %d values in min and in max", i, dims)
		}
		flat := false
		for axis := range dims {
			if width := hi[axis] - lo[axis]; !(width >= 0) || math.IsInf(width, 0) {
				return nil, fmt.Errorf("boxes[%d]: expected finite corners with min ≤ max", i)
			}
			b.spans[axis][i] = span{lo[axis], hi[axis]}
			flat = flat || lo[axis] == hi[axis]
		}
		if !flat {
			ids = append(ids, int32(i))
		}
	}
	b.lists = make([]int32, 0, 3*dims*len(ids))
	for _, spans := range b.spans {
		slices.SortFunc(ids, func(i, j int32) int { return cmp.Compare(spans[i].lo, spans[j].lo) })
		b.lists = append(b.lists, ids...)
	}
	if err := b.build(b.lists, 0); err != nil {
		return nil, err
	}
	return &b.tree, nil
}

type span struct{ lo, hi float64 }

// A builder cuts cells from the top down. It holds the boxes that meet a cell
// as a group: one list per axis, end to end, each sorted by the boxes' lower
// faces on that axis. Cuts keep the order, so it sorts only once.
type builder struct {
	tree  Tree
	cell  cell
	spans [][]span // by axis, then by box
	lists []int32  // a stack of groups
}

// A cut is a plane with its cost: the boxes on its fuller side, and a penalty
// for each that it slices.
type cut struct {
	axis int
	at   float64
	cost int
}

const slicePenalty = 4

// build appends the subtree of b.cell.
func (b *builder) build(group []int32, depth int) error {
	b.tree.Depth = max(b.tree.Depth, depth)
	if len(group) == 0 {
		b.tree.Nodes = append(b.tree.Nodes, Node{Axis: Leaf, Link: Gap})
		return nil
	}
	c, found := b.choose(group)
	switch {
	case found:
		return b.divide(group, c, depth)
	case len(group) > len(b.spans): // all its boxes hold the cell's lowest corner
		return fmt.Errorf("boxes[%d] and boxes[%d] overlap", min(group[0], group[1]), max(group[0], group[1]))
	}
	b.tree.Nodes = append(b.tree.Nodes, Node{Axis: Leaf, Link: group[0], Solid: true})
	return nil
}

// choose returns a cut that takes an empty slab off the cell, which keeps gaps
// large, or else the cheapest at a box's lower face.
func (b *builder) choose(group []int32) (cut, bool) {
	count := len(group) / len(b.spans)
	best := cut{cost: math.MaxInt}
	for axis, spans := range b.spans {
		list := group[axis*count:][:count]
		if first := spans[list[0]].lo; first > b.cell.lo[axis] {
			return cut{axis: axis, at: first}, true
		}
		reach := spans[list[0]].hi
		for i := 1; i < count; i++ {
			s := spans[list[i]]
			if cost := max(i, count-i); s.lo >= reach && cost < best.cost {
				best = cut{axis, s.lo, cost}
			}
			if s.hi > reach {
				reach = s.hi
			}
		}
		if reach < b.cell.hi[axis] {
			return cut{axis: axis, at: reach}, true
		}
	}
	if best.cost > count-count/8 {
		for axis := range b.spans {
			if c := b.median(axis, group[axis*count:][:count]); c.cost < best.cost {
				best = c
			}
		}
	}
	return best, best.cost < math.MaxInt
}

// median returns the cut nearest above the middle of a list, whatever it slices.
func (b *builder) median(axis int, list []int32) cut {
	spans := b.spans[axis]
	for _, id := range list[len(list)/2:] {
		at := spans[id].lo
		if at <= b.cell.lo[axis] {
			continue
		}
		below, above := 0, 0
		for _, other := range list {
			if spans[other].lo < at {
				below++
			}
			if spans[other].hi > at {
				above++
			}
		}
		return cut{axis, at, max(below, above) + slicePenalty*(below+above-len(list))}
	}
	return cut{cost: math.MaxInt}
}

// divide appends the node of a cut and the subtrees on its two sides.
func (b *builder) divide(group []int32, c cut, depth int) error {
	self, top, spans := len(b.tree.Nodes), len(b.lists), b.spans[c.axis]
	b.tree.Nodes = append(b.tree.Nodes, Node{Cut: c.at, Axis: int16(c.axis)})
	from, to := b.cell.lo[c.axis], b.cell.hi[c.axis]

	// The part below goes on the stack, and the part above stays in place.
	above := group[:0]
	for _, id := range group {
		if spans[id].lo < c.at {
			b.lists = append(b.lists, id)
		}
		if spans[id].hi > c.at {
			above = append(above, id)
		}
	}
	b.cell.hi[c.axis] = c.at
	if err := b.build(b.lists[top:], depth+1); err != nil {
		return err
	}
	b.lists = b.lists[:top]
	link := len(b.tree.Nodes)
	b.cell.lo[c.axis], b.cell.hi[c.axis] = c.at, to
	if err := b.build(above, depth+1); err != nil {
		return err
	}
	b.cell.lo[c.axis] = from

	nodes := b.tree.Nodes
	nodes[self].Link, nodes[self].Solid = int32(link), nodes[self+1].Solid && nodes[link].Solid
	return nil
}
