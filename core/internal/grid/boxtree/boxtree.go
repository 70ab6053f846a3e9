// Package boxtree indexes a union of closed boxes with disjoint interiors.
//
// The index is a k-d tree over all of space. Each leaf is a closed cell that
// lies in one box, or a gap, whose interior meets none. Queries only compare
// coordinates with the boxes' own, so no answer is subject to rounding.
package boxtree

import (
	"math"
	"slices"
)

// Values of Node.Axis and Node.Link in leaves.
const (
	Leaf = -1
	Gap  = -1
)

// A Node cuts its cell in two where x[Axis] = Cut. The part below the cut is
// the next node and the part above is node Link; the cut belongs to both.
// Where Axis is Leaf, Link is the index of the cell's box, or Gap.
type Node struct {
	Cut  float64
	Link int32
	Axis int16
	// Solid tells that there is no gap in the cell.
	Solid bool
}

// A Tree is an index over boxes. It is safe for concurrent use.
type Tree struct {
	// Nodes is the tree in preorder. The cell of node 0 is all of space.
	Nodes []Node
	// Depth is the most cuts above a leaf, which bounds the stack of any walk.
	Depth int
}

// Find returns the lowest index of a box that holds x, or Gap.
func (t *Tree) Find(x []float64) int { return int(t.find(0, x)) }

func (t *Tree) find(at int32, x []float64) int32 {
	for {
		node := &t.Nodes[at]
		if node.Axis == Leaf {
			return node.Link
		}
		switch v := x[node.Axis]; {
		case v < node.Cut:
			at++
		case v > node.Cut:
			at = node.Link
		case v == node.Cut:
			// Without its sign, Gap is larger than any index.
			return int32(min(uint32(t.find(at+1, x)), uint32(t.find(node.Link, x))))
		default: // NaN
			return Gap
		}
	}
}

// Covers reports whether the closed window from lo to hi lies in the union.
// It errs only towards false, and only for a flat window that lies in a cut
// and needs boxes from both sides of it.
func (t *Tree) Covers(lo, hi []float64) bool {
	for i := range lo {
		if !(lo[i] <= hi[i]) {
			return false
		}
	}
	return t.covers(0, lo, hi)
}

func (t *Tree) covers(at int32, lo, hi []float64) bool {
	node := &t.Nodes[at]
	if node.Solid || node.Axis == Leaf {
		return node.Solid
	}
	below, above := lo[node.Axis] < node.Cut, hi[node.Axis] > node.Cut
	if !below && !above {
		return t.covers(at+1, lo, hi) || t.covers(node.Link, lo, hi)
	}
	return (!below || t.covers(at+1, lo, hi)) && (!above || t.covers(node.Link, lo, hi))
}

// Gaps yields the corners of every gap that meets or touches the window from
// lo to hi. They are not clipped to it, and may be infinite. It reuses the slices.
func (t *Tree) Gaps(lo, hi []float64) func(yield func(lo, hi []float64) bool) {
	return func(yield func(lo, hi []float64) bool) {
		c := space(len(lo))
		t.walk(0, c, func(node *Node) step {
			switch {
			case node.Solid || !c.meets(lo, hi):
				return skip
			case node.Axis == Leaf && !yield(c.lo, c.hi):
				return stop
			}
			return enter
		})
	}
}

// Shrink narrows the window from lo to hi to the smallest that holds the same
// part of the union. Where that part is empty it returns false instead.
func (t *Tree) Shrink(lo, hi []float64) bool {
	c, hull := space(len(lo)), space(len(lo))
	hull.lo, hull.hi = hull.hi, hull.lo
	t.walk(0, c, func(node *Node) step {
		grows := false
		for i := range lo {
			grows = grows || max(c.lo[i], lo[i]) < hull.lo[i] || min(c.hi[i], hi[i]) > hull.hi[i]
		}
		if !grows || !c.meets(lo, hi) {
			return skip
		}
		if !node.Solid {
			return enter
		}
		for i := range lo {
			hull.lo[i] = min(hull.lo[i], max(c.lo[i], lo[i]))
			hull.hi[i] = max(hull.hi[i], min(c.hi[i], hi[i]))
		}
		return skip
	})
	if hull.lo[0] > hull.hi[0] {
		return false
	}
	copy(lo, hull.lo)
	copy(hi, hull.hi)
	return true
}

// Nearest returns the point of the union at the least Euclidean distance from
// the finite point x, or nil where the union is empty.
func (t *Tree) Nearest(x []float64) []float64 {
	var nearest []float64
	c, point, least := space(len(x)), make([]float64, len(x)), 0.0
	t.walk(0, c, func(node *Node) step {
		distance := 0.0
		for i, v := range x {
			point[i] = min(max(v, c.lo[i]), c.hi[i])
			distance = math.Hypot(distance, point[i]-v)
		}
		if nearest != nil && distance >= least {
			return skip
		}
		if node.Solid {
			nearest, least = append(nearest[:0], point...), distance
			return skip
		}
		return enter
	})
	return nearest
}

// A step tells a walk what to do after a node.
type step int

const (
	enter step = iota
	skip
	stop
)

// walk visits a subtree in preorder, keeping c the cell of the node visited.
// It returns false once told to stop.
func (t *Tree) walk(at int32, c cell, visit func(*Node) step) bool {
	node := &t.Nodes[at]
	if next := visit(node); next != enter || node.Axis == Leaf {
		return next != stop
	}
	lo, hi := &c.lo[node.Axis], &c.hi[node.Axis]
	from, to := *lo, *hi
	*hi = node.Cut
	more := t.walk(at+1, c, visit)
	*lo, *hi = node.Cut, to
	more = more && t.walk(node.Link, c, visit)
	*lo = from
	return more
}

type cell struct{ lo, hi []float64 }

func space(dims int) cell {
	return cell{slices.Repeat([]float64{math.Inf(-1)}, dims), slices.Repeat([]float64{math.Inf(1)}, dims)}
}

func (c cell) meets(lo, hi []float64) bool {
	for i := range lo {
		if c.lo[i] > hi[i] || c.hi[i] < lo[i] {
			return false
		}
	}
	return true
}
