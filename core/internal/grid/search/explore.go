package search

// This file is the branch and bound over the controls of one box. It decides how
// large a set comes out. It is exhaustive in one sense, on which the outer bound
// rests: every useful control ends up in a span that the goal rules out, or that
// is left open.

import (
	"math"
	"slices"

	"corral/core/internal/grid/paving"
	"corral/core/internal/zonotope"
)

// A goal is what an explorer looks for among the controls.
type goal interface {
	// rulesOut reports that no control of the span is one.
	rulesOut(v *view, u *span) bool
	// accepts reports that a control is one.
	accepts(v *view, u *Control) bool
	// lastResort decides a span that is too small to divide, or out of budget.
	// If point is not nil, it is the last pass made: one at a control of the span.
	lastResort(v *view, u *span, point *view) bool
}

// An explorer is a branch and bound over the controls. It bisects them on one
// enclosure for as long as they move the image by more than the enclosure's
// error, and only then pays for a tighter one.
type explorer struct {
	imager
	goal    goal
	witness *Witness
	// budget is how many more spans the box may look at, and maxPasses how many
	// enclosures of its own it may have.
	budget, maxPasses int
	// guessing takes a view to hold for all controls: see Fast.newton.
	guessing bool
	// roots[d] belongs to the box at depth d of its bisection, and root to the present one.
	roots [64]root
	root  *root
	// nodes[d] belongs to the span at depth d of the search.
	nodes [maxDepth + 1]node
}

// A root is where the search of a box starts, and what it leaves to the box's halves.
type root struct {
	view view
	// open holds every control that was not ruled out, unless the box is infeasible: then all were.
	open       span
	infeasible bool
}

type node struct {
	span span
	try  Control
	view view
}

// These trade time against the size of the set. None bears on soundness.
const (
	// A cell's search ends at spans that move its image by less than finest cells,
	// and a larger box's at a part of its own image: its halves can do better.
	finest, finestForBox = 1.0 / 32, 0.75
	// Under a delay a control only picks a cell of the memory, and half a cell's width tries each.
	finestDelayed = 0.3
	// An error of this many cells is not worth another pass.
	negligible = 1e-6
	// A box inherits an enclosure whose error is at most this part of its image.
	inheritable = 0.25
	// A shared block is to the grid as its span is to U, halved this many times.
	blockHalvings = 3
	// A span at a limit of U is cut at this part of its width from there.
	nearLimit = 0.25
	// A box may look at nodeBudget·2^controls spans, none deeper than maxDepth.
	nodeBudget, maxDepth = 96, 96
	// It may spend workBudget·2^controls multiplications on enclosures, and can
	// always afford leastPasses.
	workBudget, leastPasses = 400_000, 4
	// A long hold is taken to cost this many rows of forms more than a step.
	carriedRows = 96
)

func (s *explorer) init(t *Task, g goal, scenario *zonotope.Scenario) {
	s.imager, s.goal = newImager(t, scenario), g
	rows := 4 + s.states + s.m + min(s.Hold*s.states, carriedRows)/2
	s.maxPasses = max(leastPasses, workBudget<<s.m/max(1, s.Hold*t.step.Cost(rows)))
}

// begin turns to a box and returns the view to explore. A box at a positive depth
// is a half of the last one at the depth above. It looks only at the controls
// left open there, and inherits the enclosure unless a new pass would gain much.
func (s *explorer) begin(box *paving.Box, depth int, w *Witness) *view {
	s.focus(box)
	s.witness, s.budget, s.passes, s.root = w, nodeBudget<<s.m, 0, &s.roots[depth]
	s.root.infeasible = true
	v, u := &s.root.view, &s.nodes[0].span
	if depth == 0 {
		*u = s.all
		s.nextLeaf()
	} else {
		parent := &s.roots[depth-1]
		*u = parent.open
		s.narrow(v, parent.view.enclosure, s.gridBits)
		if z := s.measure(v, u); z.err <= inheritable*z.radius {
			return v
		}
	}
	s.look(v, u, s.blockShift(u))
	return v
}

// search explores the useful controls of the first node's span.
func (s *explorer) search(v *view) bool {
	return (!s.rated || s.nodes[0].span.clip(&s.useful)) && s.explore(v, 0, 0)
}

// leave gives up on dividing a span, and notes that it is not ruled out.
func (s *explorer) leave(v *view, u *span, point *view) bool {
	r := s.root
	if r.infeasible {
		r.open, r.infeasible = *u, false
	}
	for j := range s.m {
		r.open.lo[j], r.open.hi[j] = min(r.open.lo[j], u.lo[j]), max(r.open.hi[j], u.hi[j])
	}
	return s.goal.lastResort(v, u, point)
}

// blockShift returns log2 of the side of the block to enclose with a span. The
// block is a smaller part of the grid than the span is of U, so it adds little error.
func (s *explorer) blockShift(u *span) int {
	part := 0.0
	for j := range s.m {
		if p := (u.hi[j] - u.lo[j]) / (s.all.hi[j] - s.all.lo[j]); p > part {
			part = p
		}
	}
	if s.restricted && part == 0 { // every box comes to the same few values
		part = 1
	}
	return max(0, s.gridBits-blockHalvings+int(math.Float64bits(part)>>52)-1023)
}

// explore looks for the goal in the span at a depth. The corners of U that are
// set in tried have been tried on this view.
func (s *explorer) explore(v *view, depth int, tried uint) bool {
	at := &s.nodes[depth]
	u := &at.span
	if s.goal.rulesOut(v, u) {
		return false
	}
	// Near the set's edge it is mostly an extreme control that works. Try first
	// the one that is nearest to the last witness.
	nearest, isCorner := s.candidate(u, &at.try)
	if (!isCorner || tried&nearest == 0) && s.goal.accepts(v, &at.try) {
		return true
	}
	z, floor := s.measure(v, u), finest
	if !s.isCell {
		floor = z.radius * finestForBox
	} else if z.sweep <= finest && !s.steady && s.exploreEnds(v, depth, tried) {
		return true
	}
	if s.guessing {
		floor, z.err = max(floor, z.radius/4), 0
	}
	// A cell's last word on a corner comes from that corner alone, however small the error.
	lastWord := s.isCell && isCorner && z.sweep <= floor && z.err > negligible
	blurred := lastWord || !(z.err <= z.sweep || z.err <= floor/4)
	if s.delayed { // only a smaller block can lessen the error
		blurred, floor = v.shift > 0 && !(z.err <= floor/4), max(floor, finestDelayed)
	}
	switch s.budget--; {
	case s.budget < 0 || depth == maxDepth || blurred && s.starved() || !blurred && !(z.sweep > floor):
		return s.leave(v, u, nil)
	case blurred && s.delayed:
		return s.sharpen(depth, 0)
	case blurred && s.restricted && s.switchAxis(u) >= 0: // part the values before paying for a pass
	case blurred && v.span != *u:
		return s.sharpen(depth, min(s.blockShift(u), v.shift))
	case blurred && v.shift > 0:
		return s.sharpen(depth, min(s.blockShift(u), v.shift-1))
	case blurred:
		// The error at a single control is the part that no bisection removes.
		point := span{at.try, at.try}
		s.look(&at.view, &point, 0)
		if s.goal.accepts(&at.view, &at.try) {
			return true
		}
		if !(z.err+z.sweep > 3*s.measure(&at.view, &point).err+floor) {
			return s.leave(v, u, &at.view)
		}
	}
	if isCorner {
		tried |= nearest
	}
	axis, below, above := s.cut(v, u)
	for _, low := range [2]bool{s.witness.Control[axis] <= below, s.witness.Control[axis] > below} {
		half := &s.nodes[depth+1].span
		if *half = *u; low {
			half.hi[axis] = below
		} else {
			half.lo[axis] = above
		}
		if s.explore(v, depth+1, tried) {
			return true
		}
	}
	return false
}

// exploreEnds tries each end of a control that the search has found too weak to
// divide. All its range may move a slow state by next to nothing, but a cell on
// the edge stays if it moves inward at all.
func (s *explorer) exploreEnds(v *view, depth int, tried uint) bool {
	if s.budget <= 0 || depth == maxDepth {
		return false
	}
	u, end := &s.nodes[depth].span, &s.nodes[depth+1].span
	for j := range s.m {
		lo, hi := u.lo[j], u.hi[j]
		moves := func(l line) bool { return math.Abs(l.u[j])*(hi-lo) > negligible }
		if lo != s.useful.lo[j] || hi != s.useful.hi[j] || !slices.ContainsFunc(v.lines[:s.n], moves) {
			continue
		}
		for _, at := range [2]float64{lo, hi} {
			*end = *u
			if end.lo[j], end.hi[j] = at, at; s.explore(v, depth+1, tried) {
				return true
			}
		}
		break // those searches have tried the ends of the others
	}
	return false
}

// sharpen explores the span at a depth again, on an enclosure of that span and a block of side 2^shift.
func (s *explorer) sharpen(depth, shift int) bool {
	at := &s.nodes[depth]
	s.look(&at.view, &at.span, shift)
	s.nodes[depth+1].span = at.span
	return s.explore(&at.view, depth+1, 0)
}

func (s *explorer) starved() bool { return s.passes >= s.maxPasses }

// candidate stores the corner of the useful controls in the span that is nearest
// to the last witness, and returns the bit that stands for it. Without one it
// stores the middle.
func (s *explorer) candidate(u *span, c *Control) (bit uint, isCorner bool) {
	which, isCorner := 0, true
	for j := 0; isCorner && j < s.m; j++ {
		low, high := u.lo[j] == s.useful.lo[j], u.hi[j] == s.useful.hi[j]
		switch {
		case high && (!low || 2*s.witness.Control[j] > u.lo[j]+u.hi[j]):
			c[j], which = u.hi[j], which|1<<j
		case low:
			c[j] = u.lo[j]
		default:
			*c, isCorner = u.middle(), false
		}
	}
	if s.rated || s.restricted && !isCorner {
		s.snap(c, u)
	}
	return 1 << which, isCorner
}

// cut returns where the lower part of a span ends and the upper begins: along
// the control that moves the image most, and near a limit if the span reaches
// one, where the close calls are.
func (s *explorer) cut(v *view, u *span) (axis int, below, above float64) {
	most := 0.0
	for j := 0; s.m > 1 && j < s.m; j++ {
		weight := 0.0
		for i := range v.lines[:s.n] {
			weight += math.Abs(v.lines[i].u[j]) + v.lines[i].err/(v.span.hi[j]-v.span.lo[j])
		}
		if weight *= u.hi[j] - u.lo[j]; weight > most {
			axis, most = j, weight
		}
	}
	if s.restricted {
		if j := s.switchAxis(u); j >= 0 {
			axis = j
		}
	}
	lo, hi := u.lo[axis], u.hi[axis]
	if values := s.valuesIn(axis, lo, hi); len(values) > 1 {
		return axis, values[len(values)/2-1], values[len(values)/2]
	}
	at, low, high := (lo+hi)/2, lo == s.useful.lo[axis], hi == s.useful.hi[axis]
	switch {
	case high && (!low || 2*s.witness.Control[axis] > lo+hi):
		at = hi - (hi-lo)*nearLimit
	case low:
		at = lo + (hi-lo)*nearLimit
	}
	return axis, at, at
}

// A size says, in cells along the worst axis, what makes up an image: the box
// and the disturbance, the span of controls, and the enclosure's error.
type size struct{ radius, sweep, err float64 }

func (s *imager) measure(v *view, u *span) (z size) {
	var d deviation
	s.deviate(&d, v, &u.lo, &u.hi)
	for k := range v.lines {
		l := &v.lines[k]
		_, sweep := l.under(&d)
		if l.radius > z.radius {
			z.radius = l.radius
		}
		if sweep > z.sweep {
			z.sweep = sweep
		}
		if !(l.err <= z.err) {
			z.err = l.err
		}
	}
	return z
}

// splitAxis returns the axis whose width widens the image most.
func (s *imager) splitAxis(v *view) Verdict {
	var weight Vector
	for j := range weight[:s.n] {
		stretch := 0.1 // an axis without effect still hides curvature
		for i := range v.rows[:s.n] {
			stretch += math.Abs(v.rows[i].x[j])
		}
		if s.rated && j >= s.n-s.m { // the last control narrows the choice of the next
			stretch++
		}
		weight[j] = stretch * s.half[j]
	}
	if axis := heaviest(s.box, &weight); axis >= 0 {
		return Verdict(axis)
	}
	return Verdict(s.box.LongestAxis())
}
