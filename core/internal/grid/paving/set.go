package paving

import (
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
	"unsafe"
)

// A Set is a set of cells that only grows. It is a tree with 64 children per
// node, in which only the children that the set's boundary cuts take memory.
// Any number of goroutines may query it while none adds to it.
type Set struct {
	levels []level
	nodes  []node // the root first
	free   []uint64
}

type node struct {
	// Each child is wholly in the set, or mixed, or wholly outside it.
	full, mixed uint64
	// slot holds, for a mixed child, the index of its node; or on the lowest
	// level of nodes, one bit for each of its cells.
	slot [64]uint64
}

// NewSet returns an empty set of the grid's cells.
func (g *Grid) NewSet() *Set { return &Set{levels: g.levels, nodes: make([]node, 1)} }

// Clear empties the set.
func (s *Set) Clear() {
	s.nodes, s.free = s.nodes[:1], s.free[:0]
	s.nodes[0] = node{}
}

// Invert makes the set its complement.
func (s *Set) Invert() { s.invert(0, len(s.levels)-1) }

func (s *Set) invert(at uint64, l int) {
	n := &s.nodes[at]
	n.full = ^n.full &^ n.mixed
	for mixed := n.mixed; mixed != 0; mixed &= mixed - 1 {
		if slot := &n.slot[bits.TrailingZeros64(mixed)]; l == 1 {
			*slot = ^*slot
		} else {
			s.invert(*slot, l-1)
		}
	}
}

// Bytes returns the memory that the set holds.
func (s *Set) Bytes() int64 { return int64(cap(s.nodes)) * int64(unsafe.Sizeof(node{})) }

// Meets reports whether any cell of r is in the set.
func (s *Set) Meets(r Range) bool { return s.find(0, len(s.levels)-1, r.Lo, r.Hi, 0) }

// Covers reports whether every cell of r is in the set.
func (s *Set) Covers(r Range) bool {
	return !s.find(0, len(s.levels)-1, r.Lo, r.Hi, math.MaxUint64)
}

// find reports whether the cells from lo to hi under a node of level l include
// one in the set or, with flip all ones, one outside it.
//
// Within a child, the range starts at 0 on each axis on which the child differs
// from the one that holds lo, and likewise ends at the top for hi.
func (s *Set) find(at uint64, l int, lo, hi, flip uint64) bool {
	for {
		n, shift := &s.nodes[at], uint(l*digitBits)&63
		// Most ranges are small, and lie within one child for most of the way down.
		for ; shift > digitBits && (lo^hi)>>shift&63 == 0; shift, l = (shift-digitBits)&63, l-1 {
			child := lo >> shift & 63
			if n.mixed>>child&1 == 0 {
				return (n.full^flip)>>child&1 != 0
			}
			n = &s.nodes[n.slot[child]]
		}
		level, first, last := &s.levels[l], lo>>shift&63, hi>>shift&63
		touched := level.from[first] & level.to[last]
		if touched&^n.mixed&(n.full^flip) != 0 {
			return true
		}
		mixed := touched & n.mixed
		if mixed == 0 {
			return false
		}
		if l == 1 {
			cells := &s.levels[0]
			for ; mixed != 0; mixed &= mixed - 1 {
				child := uint64(bits.TrailingZeros64(mixed)) & 63
				within := cells.from[lo&^level.axes[child^first]&63] & cells.to[(hi|level.axes[child^last])&63]
				if within&(n.slot[child]^flip) != 0 {
					return true
				}
			}
			return false
		}
		for {
			child := uint64(bits.TrailingZeros64(mixed)) & 63
			childLo, childHi := lo&^level.axes[child^first], hi|level.axes[child^last]
			if mixed &= mixed - 1; mixed == 0 {
				at, l, lo, hi = n.slot[child], l-1, childLo, childHi
				break
			}
			if s.find(n.slot[child], l-1, childLo, childHi, flip) {
				return true
			}
		}
	}
}

// Add puts the cells of r in the set.
func (s *Set) Add(r Range) {
	// Most ranges only add to a word of cells that has some already, and is not then full.
	n := &s.nodes[0]
	for shift := uint(len(s.levels)-1) * digitBits & 63; (r.Lo^r.Hi)>>digitBits == 0; shift = (shift - digitBits) & 63 {
		child := r.Lo >> shift & 63
		if n.mixed>>child&1 == 0 {
			break
		}
		if shift > digitBits {
			n = &s.nodes[n.slot[child]]
			continue
		}
		if cells := n.slot[child] | s.levels[0].from[r.Lo&63]&s.levels[0].to[r.Hi&63]; cells != math.MaxUint64 {
			n.slot[child] = cells
			return
		}
		break
	}
	s.add(0, len(s.levels)-1, r.Lo, r.Hi)
}

// add puts the cells from lo to hi under a node in the set, and reports whether that fills the node.
func (s *Set) add(at uint64, l int, lo, hi uint64) bool {
	level, shift := &s.levels[l], l*digitBits
	first, last, below := lo>>shift&63, hi>>shift&63, uint64(1)<<shift-1
	for open := level.from[first] & level.to[last] &^ s.nodes[at].full; open != 0; open &= open - 1 {
		child := uint64(bits.TrailingZeros64(open)) & 63
		childLo, childHi := lo&^level.axes[child^first]&below, (hi|level.axes[child^last])&below
		bit := uint64(1) << child
		filled := childLo == 0 && childHi == below
		switch {
		case filled:
		case l == 1:
			slot := &s.nodes[at].slot[child]
			*slot |= s.levels[0].from[childLo&63] & s.levels[0].to[childHi&63]
			filled = *slot == math.MaxUint64
		default:
			if s.nodes[at].mixed&bit == 0 {
				fresh := s.newNode()
				s.nodes[at].slot[child] = fresh
			}
			s.nodes[at].mixed |= bit
			filled = s.add(s.nodes[at].slot[child], l-1, childLo, childHi)
		}
		n := &s.nodes[at]
		if !filled {
			n.mixed |= bit
			continue
		}
		if l > 1 && n.mixed&bit != 0 {
			s.release(n.slot[child], l-1)
		}
		n.full, n.mixed = n.full|bit, n.mixed&^bit
	}
	return s.nodes[at].full == math.MaxUint64
}

func (s *Set) newNode() uint64 {
	if last := len(s.free) - 1; last >= 0 {
		at := s.free[last]
		s.free, s.nodes[at] = s.free[:last], node{}
		return at
	}
	s.nodes = append(s.nodes, node{})
	return uint64(len(s.nodes) - 1)
}

func (s *Set) release(at uint64, l int) {
	for mixed := s.nodes[at].mixed; l > 1 && mixed != 0; mixed &= mixed - 1 {
		s.release(s.nodes[at].slot[bits.TrailingZeros64(mixed)], l-1)
	}
	s.free = append(s.free, at)
}

// Encode returns the set as bytes, for DecodeSet of an equal grid.
func (s *Set) Encode() []byte { return s.encode(nil, 0, len(s.levels)-1) }

func (s *Set) encode(out []byte, at uint64, l int) []byte {
	n := &s.nodes[at]
	out = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(out, n.full), n.mixed)
	for mixed := n.mixed; mixed != 0; mixed &= mixed - 1 {
		if slot := n.slot[bits.TrailingZeros64(mixed)]; l == 1 {
			out = binary.LittleEndian.AppendUint64(out, slot)
		} else {
			out = s.encode(out, slot, l-1)
		}
	}
	return out
}

// DecodeSet returns the set that Encode wrote.
func (g *Grid) DecodeSet(data []byte) (*Set, error) {
	s, short := g.NewSet(), false
	word := func() uint64 {
		if short = short || len(data) < 8; short {
			return 0
		}
		w := binary.LittleEndian.Uint64(data)
		data = data[8:]
		return w
	}
	var decode func(at uint64, l int)
	decode = func(at uint64, l int) {
		s.nodes[at].full, s.nodes[at].mixed = word(), word()
		for mixed := s.nodes[at].mixed; mixed != 0; mixed &= mixed - 1 {
			var slot uint64
			if l == 1 {
				slot = word()
			} else {
				slot = s.newNode()
				decode(slot, l-1)
			}
			s.nodes[at].slot[bits.TrailingZeros64(mixed)] = slot
		}
	}
	if decode(0, len(s.levels)-1); short || len(data) > 0 {
		return nil, errors.New("the encoded set is damaged")
	}
	return s, nil
}
