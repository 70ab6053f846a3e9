package picture

import (
	"iter"
	"math"
	"slices"

	"corral/core/certificate"
	"corral/core/cis"
	"corral/core/problem"
)

// A Set is a certificate's boxes and the removed ones, laid out flat so that a
// view costs one pass through memory. It is safe for concurrent use.
type Set struct {
	problem *problem.Problem
	home    *certificate.Home
	extent  problem.Box
	cells   []int     // per axis, as evenCells counts them
	corners []float64 // each box's Min, then its Max
	partOf  []int32   // each box's index into parts
	parts   []Part
}

// NewSet gathers a result for drawing. Removed may be nil.
func NewSet(c *cis.Certificate, removed iter.Seq[cis.Removal]) *Set {
	s := &Set{problem: c.Problem, home: c.Home, extent: Extent(c.Problem)}
	type key struct {
		kind      Kind
		iteration int
		control   [problem.MaxControls]float64
	}
	known := map[key]int32{}
	add := func(lo, hi []float64, part Part) {
		k := key{kind: part.Kind, iteration: part.Iteration}
		copy(k.control[:], part.Control)
		index, ok := known[k]
		if !ok {
			index = int32(len(s.parts))
			known[k], s.parts = index, append(s.parts, part)
		}
		s.corners = append(append(s.corners, lo...), hi...)
		s.partOf = append(s.partOf, index)
	}
	if removed != nil {
		for r := range removed {
			part := Part{Kind: Removed, Iteration: r.Iteration}
			if r.Undecided {
				part.Kind = Undecided
			}
			add(r.Min, r.Max, part)
		}
	}
	for _, box := range c.Boxes {
		add(box.Min, box.Max, Part{Kind: Inside, Control: box.Control})
	}
	for axis := range s.extent.Min {
		cells := 1
		if axis < len(c.Problem.Cells) && len(c.Boxes) > 0 {
			cells = c.Problem.Cells[axis]
		}
		s.cells = append(s.cells, s.evenCells(axis, cells))
	}
	return s
}

// The most cells of a heatmap, along one axis and in all.
const (
	mostAxisCells = 512
	mostCells     = 160 * 160
)

// inCells returns the view with a pixel per cell, if it asks for that and can have it.
func (s *Set) inCells(v View) View {
	size := [2]int{1, 1}
	for k, axis := range v.Axes {
		if axis != NoAxis {
			size[k] = s.cells[axis]
			v.Cells = v.Cells && v.Min[k] == s.extent.Min[axis] && v.Max[k] == s.extent.Max[axis]
		}
	}
	if v.Cells = v.Cells && size[0]*size[1] > 0 && size[0]*size[1] <= mostCells; v.Cells {
		v.Size = size
	}
	return v
}

// evenCells returns the fewest even cells along an axis on whose edges the set's
// outline lies, from the given number up, or 0 where that takes too many.
func (s *Set) evenCells(axis, cells int) int {
	lo, hi := s.extent.Min[axis], s.extent.Max[axis]
	for edge := range s.outline(axis) {
		for base := cells; math.Abs(math.Remainder((edge-lo)/(hi-lo)*float64(cells), 1)) > 1e-6; {
			if cells += base; cells > mostAxisCells {
				return 0
			}
		}
	}
	return cells
}

// outline yields the places along an axis where a removed box or the set ends.
// Around an equilibrium the law splits cells within the set. That makes no
// outline: as much face ends at such a place as begins there.
func (s *Set) outline(axis int) iter.Seq[float64] {
	return func(yield func(float64) bool) {
		begins, ends := map[float64]float64{}, map[float64]float64{}
		for i, part := range s.partOf {
			lo, hi := s.box(i)
			if s.parts[part].Kind != Inside {
				if !yield(lo[axis]) || !yield(hi[axis]) {
					return
				}
				continue
			}
			face := 1.0
			for k := range lo {
				if k != axis && lo[k] < hi[k] {
					face *= hi[k] - lo[k]
				}
			}
			begins[lo[axis]] += face
			ends[hi[axis]] += face
		}
		for _, faces := range []map[float64]float64{begins, ends} {
			for edge, face := range faces {
				if math.Abs(begins[edge]-ends[edge]) > 1e-9*face && !yield(edge) {
					return
				}
			}
		}
	}
}

// Removals returns, in order, the iterations that left a mark on the result. A
// refinement has many that did not: a finer grid took back what they removed.
func (s *Set) Removals() (iterations []int) {
	for _, part := range s.parts {
		if part.Iteration > 0 {
			iterations = append(iterations, part.Iteration)
		}
	}
	slices.Sort(iterations)
	return slices.Compact(iterations)
}

// Through returns a state through which the plane of v can be moved to cut the
// set: v.At if it does already, and otherwise the middle of the largest box, or the home.
func (s *Set) Through(v View) []float64 {
	best, largest := v.At, 0.0
	if s.home != nil {
		best = s.home.State
	}
	for i, part := range s.partOf {
		if s.parts[part].Kind != Inside {
			continue
		}
		lo, hi := s.box(i)
		if v.cuts(lo, hi) {
			return v.At
		}
		volume := 1.0
		for k := range s.problem.States {
			volume *= hi[k] - lo[k]
		}
		if volume > largest {
			best, largest = middle(lo, hi), volume
		}
	}
	return best
}

// Draw draws a valid view.
func (s *Set) Draw(v View) *Raster { return s.DrawWith(v, nil) }

// DrawWith draws a valid view with what is known of the plans in its window, unless that is nil.
func (s *Set) DrawWith(v View, plans *PlanSlice) *Raster {
	// No box lies above the extent's top faces, so a plane on one is lowered.
	v.At = slices.Clone(v.At)
	for i, top := range s.extent.Max {
		if v.At[i] == top {
			v.At[i] = math.Nextafter(top, math.Inf(-1))
		}
	}
	v.At = OnValues(s.problem, v.At)
	if plans != nil && len(s.partOf) == 0 && v.Cells {
		v.Size = plans.view.Size
	} else {
		v = s.inCells(v)
	}
	c := newCanvas(v)
	drawn := map[int32]int32{}
	for i, part := range s.partOf {
		area, ok := c.cover(s.box(i))
		if !ok {
			continue
		}
		if drawn[part] == 0 {
			drawn[part] = c.add(s.parts[part])
		}
		c.fill(area, drawn[part])
	}
	return c.raster(plans)
}

func (s *Set) box(i int) (lo, hi []float64) {
	n := len(s.extent.Min)
	corners := s.corners[2*n*i:]
	return corners[:n], corners[n : 2*n]
}
