// Package filter finds the safe control nearest to a desired one.
//
// With ReLU and leaky ReLU the next state is a piecewise affine function of the
// control. The search keeps polyhedra of controls, at first U alone, and always
// takes the one nearest to the desired control. If its nearest point is safe,
// that is the answer. If not, the point lies in a convex piece that is unsafe
// throughout: the controls under which no neuron switches and the state meets
// the same obstacle. The piece is cut out, which leaves a polyhedron beyond
// each of its faces. With one control this is a walk to the left and the right.
//
// With tanh or sigmoid a piece is a small box instead, on which the plant is
// only nearly affine, and bisection finishes the answer.
package filter

import (
	"container/heap"
	"math"
	"slices"

	"corral/core/internal/guard"
	"corral/core/internal/solve/qp"
	"corral/core/internal/solve/unroll"
)

// These bound the time of a call. Work counts the values of the plant that are
// computed and the faces that are projected on.
const maxPieces, maxWork, bisections = 2000, 4_000_000, 30

// Lengths are in v, the control scaled so that U becomes [-1, 1]ᵐ.
const (
	// nudge is how far past a face the next polyhedron starts.
	nudge = 1e-9
	// smoothReach is half the width of a piece of a smooth plant.
	smoothReach = 0.25
	// farthest is where a desired control is cut off, before rounding hides U from it.
	farthest = 1e4
)

// A Filter holds the memory of the search. It serves one goroutine.
type Filter struct {
	guard *guard.Boxes
	model *unroll.Affine
	qp    qp.Solver

	x, desired, best []float64
	least            float64 // the squared distance of best
	faces            []face
	open             queue
	work             int
}

type vector = [4]float64

// A face is the halfspace a·v ≥ b. With those that previous leads to, down to
// none, it makes a polyhedron.
type face struct {
	a        vector
	b        float64
	previous int
}

const none = -1

// New returns a filter that verifies with g.
func New(g *guard.Boxes) *Filter {
	f := &Filter{guard: g, model: g.Plant.NewAffine(1)}
	for i, lo := range g.Lower {
		f.model.Mid[i], f.model.Half[i] = (lo+g.Upper[i])/2, (g.Upper[i]-lo)/2
	}
	return f
}

// Nearest returns the safe control nearest to desired, and whether it is proved
// to be. It takes the certified control of x as safe, and its entries in the
// place of any desired ones that are NaN.
func (f *Filter) Nearest(x, desired, certified []float64) (u []float64, proved bool) {
	g := f.guard
	f.x, f.desired = x, f.desired[:0]
	clamped := make([]float64, len(desired))
	for i, d := range desired {
		if math.IsNaN(d) {
			d = certified[i]
		}
		mid, reach := f.model.Mid[i], farthest*f.model.Half[i]
		f.desired = append(f.desired, min(max(d, mid-reach), mid+reach))
		clamped[i] = min(max(d, g.Lower[i]), g.Upper[i])
	}
	if _, safe := g.Check(x, clamped); safe || slices.Equal(clamped, certified) {
		return clamped, true
	}
	f.best, f.least = slices.Clone(certified), f.distance(certified)
	f.bisect(clamped)
	proved = f.search() && !g.Plant.Smooth
	// Through a hold, the disturbance's reach varies a little within a piece.
	if varies := g.Problem.Hold > 1 && slices.Max(g.Problem.Disturbance) > 0; varies || !proved {
		f.bisect(clamped)
		proved = false
	}
	return f.best, proved
}

// distance returns the squared distance from u to the desired control.
func (f *Filter) distance(u []float64) (sum float64) {
	for i, d := range f.desired {
		sum += (u[i] - d) * (u[i] - d)
	}
	return sum
}

// bisect moves best towards an unsafe control for as long as it stays safe.
func (f *Filter) bisect(unsafe []float64) {
	unsafe, u := slices.Clone(unsafe), make([]float64, len(unsafe))
	for range bisections {
		for i := range u {
			u[i] = (f.best[i] + unsafe[i]) / 2
		}
		if _, safe := f.guard.Check(f.x, u); safe {
			copy(f.best, u)
		} else {
			copy(unsafe, u)
		}
	}
	f.least = f.distance(f.best)
}

// search improves best, and reports whether it has ruled out all nearer controls.
func (f *Filter) search() bool {
	f.faces, f.open, f.work = f.faces[:0], f.open[:0], 0
	complete := f.push(none)
	for pieces := 0; len(f.open) > 0; pieces++ {
		if f.work += len(f.model.Z); pieces == maxPieces || f.work > maxWork {
			return false
		}
		p := heap.Pop(&f.open).(polyhedron)
		u := p.nearest[:len(f.best)]
		obstacle, safe := f.guard.Check(f.x, u)
		if safe {
			copy(f.best, u)
			break
		}
		complete = f.cutOut(p.last, u, obstacle) && complete
	}
	return complete
}

// cutOut opens what is left of a polyhedron without the piece about u. It
// reports whether every part could be projected on.
func (f *Filter) cutOut(last int, u []float64, obstacle []guard.Side) bool {
	m, complete := f.model, true
	m.Run(f.x, u)
	m.Linearise(f.x)
	// leave opens the part where a·v ≥ b, and goes on with the rest.
	leave := func(a vector, b float64) {
		length, reach, ok := f.measure(a)
		if !ok || reach < b {
			return
		}
		f.faces = append(f.faces, face{a, b + nudge*length, last})
		opened := len(f.open)
		if complete = f.push(len(f.faces)-1) && complete; len(f.open) > opened {
			f.faces = append(f.faces, face{scaled(a, -1), -b, last})
			last = len(f.faces) - 1
		} else {
			f.faces = f.faces[:len(f.faces)-1]
		}
	}
	cross := func(side guard.Side) {
		var a vector
		value := m.Form(side.Index, a[:])
		leave(scaled(a, side.Sign), side.Sign*(side.Bound-value))
	}

	for i := 0; m.Smooth && i < len(u); i++ {
		var a vector
		a[i] = 1
		v := (u[i] - m.Mid[i]) / m.Half[i]
		leave(a, v+smoothReach)
		leave(scaled(a, -1), smoothReach-v)
	}
	for base := 0; !m.Smooth && len(obstacle) > 0 && base <= obstacle[0].Index; base += m.Stride {
		for _, kink := range m.Kinks {
			side := guard.Side{Index: base + kink.Column, Sign: -1}
			if m.Z[side.Index] < 0 {
				side.Sign = 1
			}
			cross(side)
		}
	}
	for _, side := range obstacle {
		side.Bound += m.Z[side.Index] - f.guard.Tested(side)
		cross(side)
	}
	return complete
}

// measure returns the length of a, and a bound on a·v over the controls nearer
// than best. It returns false where a is no direction.
func (f *Filter) measure(a vector) (length, reach float64, ok bool) {
	var inBox, atDesired, spread float64
	for i, half := range f.model.Half {
		rate := a[i] / half
		length += a[i] * a[i]
		inBox += math.Abs(a[i])
		atDesired += rate * (f.desired[i] - f.model.Mid[i])
		spread += rate * rate
	}
	return math.Sqrt(length), min(inBox, atDesired+math.Sqrt(spread*f.least)), length > 0
}

func scaled(a vector, factor float64) vector {
	for i := range a {
		a[i] *= factor
	}
	return a
}

// push opens a polyhedron if it has a point nearer than best. It returns false
// where the projection fails, or no work is left for it.
func (f *Filter) push(last int) bool {
	if f.work > maxWork {
		return false
	}
	m, n, widest := f.model, len(f.best), slices.Max(f.model.Half)
	f.qp.Reset(n)
	for i, half := range m.Half {
		weight := (half / widest) * (half / widest)
		f.qp.H[i*n+i], f.qp.G[i] = weight, weight*(m.Mid[i]-f.desired[i])/half
	}
	f.qp.Confine(n)
	for at := last; at != none; at = f.faces[at].previous {
		f.qp.Add(f.faces[at].a[:n], f.faces[at].b)
		f.work++
	}
	status := f.qp.Solve()
	if status == qp.Solved {
		p := polyhedron{last: last}
		m.Plan(p.nearest[:n], f.qp.X, f.guard.Lower, f.guard.Upper)
		if p.distance = f.distance(p.nearest[:]); p.distance < f.least {
			heap.Push(&f.open, p)
		}
	}
	return status != qp.Stopped
}
