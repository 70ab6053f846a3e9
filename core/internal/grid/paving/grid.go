// Package paving divides the safe box into cells and holds sets of them.
//
// A cell's key interleaves the bits of its coordinates. Each six bits of a key
// choose one of the 64 children of a node in a Set, so a range of cells is two
// words and a query costs the same few operations per node in any dimension.
package paving

import (
	"math"
	"math/bits"

	"corral/core/internal/limit"
	"corral/core/problem"
)

// MaxAxes is the most axes that a grid has.
const MaxAxes = limit.GridAxes

const (
	digitBits   = 6
	maxKeyBits  = 60
	maxAxisBits = 24
)

// A Box is the cells from Lo to Hi, both included.
type Box struct{ Lo, Hi [MaxAxes]int32 }

// A Range is a Box packed into the keys of its corners.
type Range struct{ Lo, Hi uint64 }

// A Grid is the cells of a safe box.
type Grid struct {
	Axes []Axis
	// levels[l] describes the l-th digit of a key, the lowest first.
	levels []level
}

// An Axis is cut at Min + k·span/parts, and ends at Max.
type Axis struct {
	Min, Max    float64
	Cells       int32
	span, parts float64
	perUnit     float64 // cells per unit of length
	// The key of coordinate k is low[k%256] | high[k/256], within mask.
	low  [256]uint64
	high []uint64
	mask uint64
}

type level struct {
	// from[d] and to[d] are the children that are at least, or at most, the
	// child d on every axis.
	from, to [64]uint64
	// axes[d] is the key bits of each axis that has a bit in d.
	axes [64]uint64
	// offset[d] is what d adds to a cell's coordinates.
	offset [64][MaxAxes]int32
}

// NewGrid returns the grid of a problem from WithCells, with each cell halved along
// every axis the given number of times. It returns nil where that is too many
// cells for a key, or for float64 to tell their edges well apart.
func NewGrid(p *problem.Problem, halvings int) *Grid {
	g, keyBits := &Grid{Axes: make([]Axis, axes(p))}, 0
	for i := range g.Axes {
		a := &g.Axes[i]
		a.Min, a.Max, a.span, a.parts = cut(p, i)
		a.parts = math.Ldexp(a.parts, halvings)
		a.perUnit = a.parts / a.span
		// What is left over by rounding alone joins the last cell.
		cells := max(1, math.Ceil((a.Max-a.Min)*a.perUnit-16*a.rounding()*a.perUnit))
		if cells > 1<<maxAxisBits || halvings > 0 && a.Width() < 1e3*a.rounding() {
			return nil
		}
		a.Cells = int32(cells)
		keyBits += bits.Len32(uint32(a.Cells - 1))
	}
	if keyBits > maxKeyBits {
		return nil
	}
	g.layOutKeys(keyBits)
	return g
}

// layOutKeys deals the bits of a key to the axes in turn.
func (g *Grid) layOutKeys(keyBits int) {
	g.levels = make([]level, max(2, (keyBits+digitBits-1)/digitBits))
	at := 0
	for bit := range maxAxisBits {
		for i := range g.Axes {
			a := &g.Axes[i]
			if bit == 0 {
				a.high = make([]uint64, (a.Cells-1)>>8+1)
			}
			if (a.Cells-1)>>bit == 0 {
				continue
			}
			a.mask |= 1 << at
			table, shift := a.low[:], bit
			if bit >= 8 {
				table, shift = a.high, bit-8
			}
			for k := range table {
				table[k] |= uint64(k>>shift&1) << at
			}
			for d := range 64 {
				g.levels[at/digitBits].offset[d][i] |= int32(d>>(at%digitBits)&1) << bit
			}
			at++
		}
	}
	for l := range g.levels {
		g.tabulate(l, uint64(1)<<keyBits-1)
	}
}

func (g *Grid) tabulate(l int, used uint64) {
	level, shift := &g.levels[l], l*digitBits
	children := used>>shift&63 + 1
	for d := range children {
		level.from[d], level.to[d] = math.MaxUint64>>(64-children), math.MaxUint64>>(64-children)
		for i := range g.Axes {
			own := g.Axes[i].mask >> shift & 63
			if d&own != 0 {
				level.axes[d] |= g.Axes[i].mask
			}
			for child := range children {
				if child&own < d&own {
					level.from[d] &^= 1 << child
				} else if child&own > d&own {
					level.to[d] &^= 1 << child
				}
			}
		}
	}
}

// Edge returns where cell k begins. Halving the cells moves no edge.
func (a *Axis) Edge(k int32) float64 {
	if k >= a.Cells {
		return a.Max
	}
	return a.Min + a.span*float64(k)/a.parts
}

// Width returns the width of a whole cell.
func (a *Axis) Width() float64 { return a.span / a.parts }

// rounding exceeds the error of Edge, and that of placing a point among the edges.
func (a *Axis) rounding() float64 { return 0x1p-49 * max(-a.Min, a.Max) }

// Margin returns how far an image must stay from the cells that it is said to
// miss: a millionth of a cell, and more than this package rounds by.
func (a *Axis) Margin() float64 { return 1e-6*a.Width() + 2*a.rounding() }

// Place returns how many cells from Min the point v lies.
func (a *Axis) Place(v float64) float64 { return (v - a.Min) * a.perUnit }

// Cell returns the cell that holds v, or the nearest. It may be one off where v
// is within rounding of an edge.
func (a *Axis) Cell(v float64) int32 {
	k := a.Place(v)
	if k >= float64(a.Cells) {
		return a.Cells - 1
	}
	if k > 0 {
		return int32(k)
	}
	return 0
}

// Key returns the part of a key that coordinate k of this axis makes.
func (a *Axis) Key(k int32) uint64 { return a.low[uint8(k)] | a.high[k>>8] }

// Cells returns the number of cells on each axis.
func (g *Grid) Cells() []int {
	cells := make([]int, len(g.Axes))
	for i := range cells {
		cells[i] = int(g.Axes[i].Cells)
	}
	return cells
}

// Whole returns the box of all cells.
func (g *Grid) Whole() (b Box) {
	for i := range g.Axes {
		b.Hi[i] = g.Axes[i].Cells - 1
	}
	return b
}

// Pack returns the range of a box.
func (g *Grid) Pack(b *Box) (r Range) {
	for i := range g.Axes {
		a := &g.Axes[i]
		r.Lo |= a.Key(b.Lo[i])
		r.Hi |= a.Key(b.Hi[i])
	}
	return r
}

// Unpack returns the box of a range.
func (g *Grid) Unpack(r Range) (b Box) {
	for l := range g.levels {
		lo, hi := &g.levels[l].offset[r.Lo&63], &g.levels[l].offset[r.Hi&63]
		for i := range len(g.Axes) {
			b.Lo[i] |= lo[i]
			b.Hi[i] |= hi[i]
		}
		r.Lo >>= digitBits
		r.Hi >>= digitBits
	}
	return b
}

// Hull returns the least range that holds both r and s.
func (g *Grid) Hull(r, s Range) (hull Range) {
	for i := range g.Axes {
		mask := g.Axes[i].mask
		hull.Lo |= min(r.Lo&mask, s.Lo&mask)
		hull.Hi |= max(r.Hi&mask, s.Hi&mask)
	}
	return hull
}

// Corners stores the corners of a box in lo and hi.
func (g *Grid) Corners(b *Box, lo, hi []float64) {
	for i := range g.Axes {
		lo[i], hi[i] = g.Axes[i].Edge(b.Lo[i]), g.Axes[i].Edge(b.Hi[i]+1)
	}
}

// Share returns the volume of a box over that of the grid.
func (g *Grid) Share(b *Box) float64 {
	share := 1.0
	for i := range g.Axes {
		a := &g.Axes[i]
		share *= (a.Edge(b.Hi[i]+1) - a.Edge(b.Lo[i])) / (a.Max - a.Min)
	}
	return share
}

// Adopt returns the range of g that covers the same states as r does on a grid
// that has been halved fewer times.
func (g *Grid) Adopt(coarse *Grid, r Range) Range {
	if coarse == g {
		return r
	}
	b := coarse.Unpack(r)
	for i := range g.Axes {
		a, factor := &g.Axes[i], int32(g.Axes[i].parts/coarse.Axes[i].parts)
		b.Lo[i] *= factor
		if b.Hi[i]++; b.Hi[i] == coarse.Axes[i].Cells {
			b.Hi[i] = a.Cells - 1
		} else {
			b.Hi[i] = b.Hi[i]*factor - 1
		}
	}
	return g.Pack(&b)
}

// IsCell reports whether the box is a single cell.
func (b *Box) IsCell() bool { return b.Lo == b.Hi }

// LongestAxis returns the first axis along which the box has the most cells.
func (b *Box) LongestAxis() int {
	longest := 0
	for i := range b.Lo {
		if b.Hi[i]-b.Lo[i] > b.Hi[longest]-b.Lo[longest] {
			longest = i
		}
	}
	return longest
}

// Split halves the box along an axis with more than one cell. It cuts at the
// roundest coordinate, so that the halves fit the nodes of a Set.
func (b *Box) Split(axis int) (low, high Box) {
	shift := bits.Len32(uint32(b.Lo[axis]^b.Hi[axis])) - 1
	cut := b.Hi[axis] >> shift << shift
	low, high = *b, *b
	low.Hi[axis], high.Lo[axis] = cut-1, cut
	return low, high
}
