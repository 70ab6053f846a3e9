package filter

// Where the plant is piecewise affine, so is the next state in the control. The
// walk keeps polyhedra of controls, at first the limits alone, and always takes
// the one nearest to the desired control. If its nearest point is safe, that is
// the answer. If not, the point lies in a convex piece that is unsafe
// throughout: the controls under which no neuron switches and the state meets
// the same obstacle. The piece is cut out, which leaves a polyhedron beyond
// each of its faces. With one control this is a walk to the left and the right.
//
// Where the plant is curved a piece is a small box instead, on which it is only
// nearly affine, and bisection finishes the answer.

import (
	"container/heap"
	"math"
	"slices"

	"corral/core/internal/guard"
	"corral/core/internal/solve/qp"
	"corral/core/internal/solve/unroll"
)

// These bound the time of a call. Work counts the values of the plant that are
// computed and the faces that are projected on, those in exact arithmetic many times.
const maxPieces, maxWork, exactWork = 2000, 4_000_000, 500

// stiffRatio is how far apart the controls' ranges may lie for a projection in
// floating point, which loses about its square.
const stiffRatio = 1e3

// Lengths are in v, the control scaled so that its limits become [-1, 1]ᵐ.
const (
	// nudge is how far past a face the next polyhedron starts.
	nudge = 1e-9
	// smoothReach is half the width of a piece of a curved plant.
	smoothReach = 0.25
)

type walk struct {
	*Filter
	boxes *guard.Boxes
	state []float64
	model *unroll.Affine
	// models has one for each number of periods that a guard has looked ahead.
	models []*unroll.Affine
	qp     qp.Solver

	faces []face
	open  queue
	// numbers backs the vectors of faces and polyhedra.
	numbers []float64
	work    int
	// complete tells that every polyhedron could be projected on.
	complete bool
}

// A face is the halfspace a·v ≥ b. With those that previous leads to, down to
// none, it makes a polyhedron.
type face struct {
	a        []float64
	b        float64
	previous int
}

const none = -1

// run improves best, and reports whether it has ruled out all nearer controls.
func (w *walk) run(g *guard.Boxes, s []float64) bool {
	for len(w.models) < g.Periods() {
		w.models = append(w.models, g.Plant.Held(len(w.models)+1).NewAffine(1))
	}
	w.model = w.models[g.Periods()-1]
	for i, lo := range w.lo {
		w.model.Mid[i], w.model.Half[i] = (lo+w.hi[i])/2, (w.hi[i]-lo)/2
	}
	w.boxes, w.state, w.complete = g, s, true
	w.faces, w.open, w.numbers = w.faces[:0], w.open[:0], w.numbers[:0]
	w.push(none)
	for pieces := 0; len(w.open) > 0; pieces++ {
		if w.work += len(w.model.Z); pieces == maxPieces || w.work > maxWork {
			return false
		}
		p := heap.Pop(&w.open).(polyhedron)
		obstacle, safe := g.Check(s, p.nearest)
		if safe {
			w.keep(p.nearest)
			break
		}
		w.cutOut(p.last, p.nearest, obstacle)
	}
	return w.complete && g.Exact()
}

// vector returns zeros, one for each control, that last until the next run.
func (w *walk) vector() []float64 {
	w.numbers = append(w.numbers, make([]float64, len(w.lo))...)
	return w.numbers[len(w.numbers)-len(w.lo):]
}

// cutOut opens what is left of a polyhedron without the piece about u.
func (w *walk) cutOut(last int, u []float64, obstacle []guard.Side) {
	m, a := w.model, w.vector()
	m.Run(w.state, u)
	m.Linearise(w.state)
	// along writes the gradient of control i, and returns the control at v = 0.
	along := func(i int) float64 {
		clear(a)
		a[i] = m.Half[i]
		return m.Mid[i]
	}

	if m.Smooth || len(obstacle) == 0 && !w.boxes.Exact() {
		for i, v := range u {
			at, reach := v-along(i), smoothReach*m.Half[i]
			last = w.leave(w.leave(last, a, 1, at+reach), a, -1, at-reach)
		}
	} else {
		for base := 0; len(obstacle) > 0 && base <= w.boxes.Blocked*m.Stride; base += m.Stride {
			for _, kink := range m.Kinks {
				value := m.Form(base+kink.Column, a)
				last = w.leave(last, a, -math.Copysign(1, m.Z[base+kink.Column]), -value)
			}
		}
	}
	for _, side := range obstacle {
		if side.Index < 0 {
			side.Bound -= along(-1 - side.Index)
		} else {
			side.Bound += m.Z[side.Index] - w.boxes.Tested(side)
			side.Bound -= m.Form(side.Index, a)
		}
		last = w.leave(last, a, side.Sign, side.Bound)
	}
}

// leave opens the part of a polyhedron where sign·a·v ≥ sign·b, and returns the rest.
func (w *walk) leave(last int, a []float64, sign, b float64) (rest int) {
	length, reach := w.measure(a, sign)
	if !(length > 0) || reach < sign*b {
		return last
	}
	opened, faces := len(w.open), len(w.faces)
	if w.push(w.add(last, a, sign, sign*b+nudge*length)); len(w.open) > opened {
		return w.add(last, a, -sign, -sign*b)
	}
	w.faces = w.faces[:faces]
	return last
}

// add returns a polyhedron with the further face sign·a·v ≥ b.
func (w *walk) add(last int, a []float64, sign, b float64) int {
	normal := w.vector()
	for i := range a {
		normal[i] = sign * a[i]
	}
	w.faces = append(w.faces, face{normal, b, last})
	return len(w.faces) - 1
}

// measure returns the length of a, and a bound on sign·a·v over the controls nearer than best.
func (w *walk) measure(a []float64, sign float64) (length, reach float64) {
	var inBox, atIdeal, spread float64
	for i, half := range w.model.Half {
		if half > 0 {
			rate := sign * a[i] / half
			length += a[i] * a[i]
			inBox += math.Abs(a[i])
			atIdeal += rate * (w.ideal[i] - w.model.Mid[i])
			spread += rate * rate
		}
	}
	return math.Sqrt(length), min(inBox, atIdeal+math.Sqrt(spread*w.least))
}

// push opens a polyhedron if it has a point nearer than best.
func (w *walk) push(last int) {
	p, project := polyhedron{last: last, nearest: w.vector()}, w.project
	widest := slices.Max(w.model.Half)
	if slices.ContainsFunc(w.model.Half, func(half float64) bool { return half > 0 && half*stiffRatio < widest }) {
		project = w.projectExactly
	}
	status := qp.Stopped
	if w.work <= maxWork {
		status = project(p.nearest, last)
	}
	w.complete = w.complete && status != qp.Stopped
	if p.excess = w.Excess(p.nearest); status == qp.Solved && p.excess < w.least {
		heap.Push(&w.open, p)
	}
}

// project writes the point of a polyhedron that is nearest to the desired control.
func (w *walk) project(u []float64, last int) qp.Status {
	m, n, widest := w.model, len(u), slices.Max(w.model.Half)
	w.qp.Reset(n)
	for i, half := range m.Half {
		if w.qp.H[i*n+i] = 1; half > 0 {
			weight := (half / widest) * (half / widest)
			w.qp.H[i*n+i], w.qp.G[i] = weight, weight*(m.Mid[i]-w.desired[i])/half
		}
	}
	w.qp.Confine(n)
	for at := last; at != none; at = w.faces[at].previous {
		w.qp.Add(w.faces[at].a, w.faces[at].b)
		w.work++
	}
	status := w.qp.Solve()
	m.Plan(u, w.qp.X, w.lo, w.hi)
	return status
}

// projectExactly is project for controls whose ranges lie too far apart for floating point.
func (w *walk) projectExactly(u []float64, last int) qp.Status {
	var rows [][]float64
	var bounds []float64
	for at := last; at != none; at = w.faces[at].previous {
		row, b := w.vector(), w.faces[at].b
		for i, half := range w.model.Half {
			if half > 0 {
				row[i] = w.faces[at].a[i] / half
				b += row[i] * w.model.Mid[i]
			}
		}
		if math.IsNaN(b - b) { // as it is where the row is not finite
			return qp.Stopped
		}
		rows, bounds = append(rows, row), append(bounds, b)
	}
	for i := range u {
		above, below := w.vector(), w.vector()
		above[i], below[i] = 1, -1
		rows, bounds = append(rows, above, below), append(bounds, w.lo[i], -w.hi[i])
	}
	w.work += exactWork * len(rows)
	if copy(u, w.desired); !qp.Project(u, rows, bounds) {
		return qp.Infeasible
	}
	return qp.Solved
}

// A polyhedron is a list of faces, given by its last, with its control nearest
// to the desired one and that control's excess.
type polyhedron struct {
	last    int
	nearest []float64
	excess  float64
}

// A queue is a heap of polyhedra, the nearest first.
type queue []polyhedron

func (q queue) Len() int           { return len(q) }
func (q queue) Less(i, j int) bool { return q[i].excess < q[j].excess }
func (q queue) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }
func (q *queue) Push(p any)        { *q = append(*q, p.(polyhedron)) }

func (q *queue) Pop() any {
	last := len(*q) - 1
	p := (*q)[last]
	*q = (*q)[:last]
	return p
}
