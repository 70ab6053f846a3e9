package picture

import (
	"maps"
	"slices"

	"corral/core/problem"
)

// An Outline is a closed polygon on the plane of a view.
type Outline [][2]float64

// Curves are traced on a lattice of this many cells a side, and each crossing
// of one of its edges is then bisected.
const (
	traceSide  = 128
	bisections = 7
)

// Limits outlines the states of a view that break a condition of safe.where.
// The other limits are straight, and the browser draws them by itself.
func Limits(p *problem.Problem, v View) []Outline {
	if len(p.Safe.Where) == 0 {
		return nil
	}
	curved := *p
	curved.Safe = problem.Safe{Where: p.Safe.Where}
	return outlines(v, curved.Evaluator().Safe)
}

// outlines traces, by marching squares, the states in a view for which holds is
// false. They are the points inside an odd number of the outlines.
func outlines(v View, holds func(state []float64) bool) (found []Outline) {
	t := tracer{view: v, holds: holds, state: slices.Clone(v.At)}
	// A ring of nodes around the window counts as holding, so every outline closes.
	var broken [traceSide + 3][traceSide + 3]bool
	for x := range traceSide + 1 {
		for y := range traceSide + 1 {
			broken[x+1][y+1] = !t.holdsAt(t.point(node{x, y}))
		}
	}
	next := map[crossing]crossing{}
	for x := -1; x <= traceSide; x++ {
		for y := -1; y <= traceSide; y++ {
			corners := [4]node{{x, y}, {x + 1, y}, {x + 1, y + 1}, {x, y + 1}}
			corner := func(k int) node { return corners[k%4] }
			isBroken := func(k int) bool { return broken[corner(k)[0]+1][corner(k)[1]+1] }
			// Going round the cell, each way into the broken corners is joined to the next way out.
			for in := range 4 {
				if isBroken(in) || !isBroken(in+1) {
					continue
				}
				out := in + 1
				for isBroken(out + 1) {
					out++
				}
				next[crossing{corner(in), corner(in + 1)}] = crossing{corner(out + 1), corner(out)}
			}
		}
	}
	for _, c := range slices.Collect(maps.Keys(next)) {
		var outline Outline
		for following, ok := next[c]; ok; following, ok = next[c] {
			outline = append(outline, t.locate(c))
			delete(next, c)
			c = following
		}
		if outline != nil {
			found = append(found, outline)
		}
	}
	return found
}

type node [2]int

// A crossing is an edge of the lattice that a curve crosses.
type crossing struct{ holding, broken node }

type tracer struct {
	view  View
	holds func([]float64) bool
	state []float64
}

// point returns the place of a node. Those of the ring lie on the window's edge.
func (t *tracer) point(n node) (point [2]float64) {
	for k, i := range n {
		point[k] = t.view.Min[k] + float64(max(0, min(i, traceSide)))/traceSide*(t.view.Max[k]-t.view.Min[k])
	}
	return point
}

func (t *tracer) holdsAt(point [2]float64) bool {
	t.view.place(t.state, point)
	return t.holds(t.state)
}

func (t *tracer) locate(c crossing) [2]float64 {
	a, b := t.point(c.holding), t.point(c.broken)
	for i := 0; ; i++ {
		mid := [2]float64{(a[0] + b[0]) / 2, (a[1] + b[1]) / 2}
		switch {
		case i == bisections:
			return mid
		case t.holdsAt(mid):
			a = mid
		default:
			b = mid
		}
	}
}
