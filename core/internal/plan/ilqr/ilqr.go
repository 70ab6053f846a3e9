// Package ilqr optimises a system's path over a horizon, by the iterative
// linear-quadratic regulator. Controls keep their limits, and the safe set and
// the rates are penalties. It works on the nominal model in plain float64, so
// what it finds is a candidate, for a guard to prove.
//
// A point z is [s; u]. Every vector and every row of a matrix has Stride
// entries, for the vector kernel.
package ilqr

import (
	"math"
	"slices"

	"corral/core/internal/graph"
	"corral/core/internal/zonotope/kernel"
)

// A Cost prices the point z of period k. After the last period k is Path.Periods
// and z has no control. Unless gradient is nil, the cost adds its own to it, and
// a positive semidefinite curvature to hessian.
type Cost interface {
	At(k int, z, gradient, hessian []float64) float64
}

// A Path is a point for each period, and a last state.
type Path struct {
	Periods, Stride int
	// Points has the points, and Gains a row for each control of each period.
	Points, Gains []float64
	// Value is the cost with the penalties. Violation is how far the worst
	// constraint is exceeded, with its room, in half widths of the safe box.
	Value, Violation float64
}

// Point returns the point of period k.
func (p *Path) Point(k int) []float64 { return p.Points[k*p.Stride:][:p.Stride] }

// Set makes p a copy of another path.
func (p *Path) Set(other *Path) {
	p.Periods, p.Stride, p.Value, p.Violation = other.Periods, other.Stride, other.Value, other.Violation
	p.Points, p.Gains = append(p.Points[:0], other.Points...), append(p.Gains[:0], other.Gains...)
}

// A Solver improves its Path. It serves one goroutine, and allocates only to grow.
type Solver struct {
	Path
	*Plant
	Cost Cost
	// A constraint that is exceeded by v costs Penalty·(v + Offset)²/2 from v = -Offset on.
	Penalty, Offset float64
	// Pinned keeps the first control as it is.
	Pinned bool
	// Rooms has Room's entries for each period.
	Rooms []float64

	trial Path
	// jacobians has the Plant's of each period, as of the last Linearise.
	jacobians []float64
	// steps has, for each period, the change of control that the last backward pass asks for.
	steps   []float64
	damping float64
	riccati riccati
}

// New returns a solver with a path of zeros. The caller sets Cost.
func New(s *graph.System, periods int) *Solver {
	v := &Solver{Plant: NewPlant(s), Penalty: 1, Offset: 0.01}
	v.Stride, v.riccati = v.stride, newRiccati(s.States, s.Controls)
	v.Resize(periods)
	return v
}

// Resize changes the horizon. New periods repeat the last one.
func (v *Solver) Resize(periods int) {
	resize := func(list []float64, size, count int) []float64 {
		if len(list) == 0 {
			return make([]float64, size*count)
		}
		for len(list) < size*count {
			list = append(list, list[len(list)-size:]...)
		}
		return list[:size*count]
	}
	if v.Periods > 0 {
		copy(v.Control(v.Periods), v.Control(v.Periods-1))
	}
	v.Periods = periods
	v.Points, v.Gains = resize(v.Points, v.Stride, periods+1), resize(v.Gains, v.Controls*v.Stride, periods)
	v.Rooms, v.steps = resize(v.Rooms, v.roomSize, periods), resize(v.steps, v.Controls, periods)
	v.jacobians = resize(v.jacobians, v.jacobianSize(), periods)
}

// Control returns the control of period k.
func (v *Solver) Control(k int) []float64 { return v.Point(k)[v.States:][:v.Controls] }

// Gain returns the feedback of control j in period k.
func (v *Solver) Gain(k, j int) []float64 { return v.Gains[(k*v.Controls+j)*v.Stride:][:v.States] }

// Room returns the room of period k.
func (v *Solver) Room(k int) Room { return v.room(v.Rooms[k*v.roomSize:]) }

// SetMove makes the periods from the given one on follow u = control + gain·(s - state).
// A nil gain is zero.
func (v *Solver) SetMove(from int, state, control []float64, gain [][]float64) {
	for k := from; k < v.Periods; k++ {
		clear(v.Gains[k*v.Controls*v.Stride:][:v.Controls*v.Stride])
		copy(v.Point(k), state)
		copy(v.Control(k), control)
		for j, row := range gain {
			copy(v.Gain(k, j), row)
		}
	}
}

// Shift drops the first period, and repeats the last.
func (v *Solver) Shift() {
	copy(v.Control(v.Periods), v.Control(v.Periods-1))
	copy(v.Points, v.Points[v.Stride:])
	copy(v.Gains, v.Gains[v.Controls*v.Stride:])
	copy(v.jacobians, v.jacobians[v.jacobianSize():])
}

// Follow makes the path the one that its own feedback takes from the state s.
// With a first control, it begins with that.
func (v *Solver) Follow(s, first []float64) {
	pinned := v.Pinned
	if v.Pinned = first != nil; v.Pinned {
		copy(v.Control(0), first)
	}
	clear(v.steps) // which a path that overflowed leaves NaN
	v.roll(s, 0)
	v.Path, v.trial, v.Pinned, v.damping = v.trial, v.Path, pinned, leastDamping
}

// The damping is added to the curvature in each control, in units of its half
// range and of the curvature itself.
const leastDamping, mostDamping = 1e-6, 1e3

// Improve takes one step of iLQR from a path that Follow has priced. It returns
// the share by which the value fell, which is zero where no step helps.
func (v *Solver) Improve() (gain float64) {
	for ; v.damping < mostDamping; v.damping = max(30*v.damping, 0.1) {
		promised := v.backward()
		if !(promised > 1e-9*v.Value) {
			return 0
		}
		for _, size := range [...]float64{1, 0.4, 0.1} {
			if v.roll(v.Point(0), size); v.trial.Value < v.Value {
				gain = 1 - v.trial.Value/v.Value
				v.Path, v.trial = v.trial, v.Path
				if size == 1 {
					v.damping = max(v.damping/10, leastDamping)
				}
				return gain
			}
		}
	}
	return 0
}

// roll makes the trial the path from s under the feedback, with each control
// changed by a share of its step.
func (v *Solver) roll(s []float64, share float64) {
	t, n := &v.trial, v.States
	t.Set(&v.Path)
	t.Value, t.Violation = 0, math.Inf(-1)
	copy(t.Points, s[:n])
	offset := v.riccati.scratch[:n]
	for k := range v.Periods {
		z, room := t.Point(k), v.Room(k)
		for i, old := range v.Point(k)[:n] {
			offset[i] = v.Difference(i, z[i], old)
		}
		for j := 0; j < v.Controls && (k > 0 || !v.Pinned); j++ {
			lo, hi := v.limits(j, room)
			u := z[n+j] + share*v.steps[k*v.Controls+j] + dot(v.Gain(k, j), offset)
			z[n+j] = v.nearestValue(j, min(max(u, lo), hi))
		}
		p := price{penalty: v.Penalty, offset: v.Offset, room: room, worst: t.Violation}
		copy(t.Point(k+1), v.period(z, nil, &p))
		t.Value, t.Violation = t.Value+p.value+v.Cost.At(k, z, nil, nil), p.worst
	}
	if t.Value += v.Cost.At(v.Periods, t.Point(v.Periods), nil, nil); math.IsNaN(t.Value) {
		t.Value, t.Violation = math.Inf(1), math.Inf(1)
	}
}

// backward sets the steps and the gains from a quadratic model along the path,
// and returns by how much that model says they lower the value.
func (v *Solver) backward() (promised float64) {
	r, n := &v.riccati, v.States
	r.begin()
	v.Cost.At(v.Periods, v.Point(v.Periods), r.gradient, r.hessian)
	for k := v.Periods - 1; k >= 0; k-- {
		z, room, jacobian := v.Point(k), v.Room(k), v.jacobian(k)
		r.next()
		v.Cost.At(k, z, r.gradient, r.hessian)
		v.period(z, jacobian, &price{penalty: v.Penalty, offset: v.Offset, room: room, gradient: r.gradient, hessian: r.hessian})
		r.pull(jacobian)
		for j := range v.Controls {
			r.hessian[(n+j)*v.Stride+n+j] *= 1 + v.damping
			lo, hi := v.limits(j, room)
			if r.lo[j], r.hi[j] = lo-z[n+j], hi-z[n+j]; k == 0 && v.Pinned {
				r.lo[j], r.hi[j] = 0, 0
			}
		}
		promised += r.minimise(v.steps[k*v.Controls:][:v.Controls], v.Gains[k*v.Controls*v.Stride:])
	}
	return promised
}

func (v *Solver) jacobian(k int) []float64 {
	return v.jacobians[k*v.jacobianSize():][:v.jacobianSize()]
}

// Linearise updates the Jacobians along the path, as Improve does before its step.
func (v *Solver) Linearise() {
	for k := range v.Periods {
		v.period(v.Point(k), v.jacobian(k), nil)
	}
}

// Regulate writes, in the layout of Gains, the feedback along the path that is
// best for another cost. A control with listed values gets none, and neither
// does one that is at its limit in the first open periods.
func (v *Solver) Regulate(gains []float64, cost Cost, open int) {
	r, n := &v.riccati, v.States
	r.begin()
	cost.At(v.Periods, v.Point(v.Periods), r.gradient, r.hessian)
	for k := v.Periods - 1; k >= 0; k-- {
		r.next()
		cost.At(k, v.Point(k), r.gradient, r.hessian)
		r.pull(v.jacobian(k))
		clear(r.gradient)
		for j, u := range v.Point(k)[n:][:v.Controls] {
			lo, hi := v.limits(j, v.Room(k))
			near := 1e-3 * v.half[n+j]
			if r.lo[j], r.hi[j] = -1, 1; k == 0 || k < open && (u < lo+near || u > hi-near) || v.Problem.Controls[j].Values != nil {
				r.lo[j], r.hi[j] = 0, 0
			}
		}
		r.minimise(r.scratch[:v.Controls], gains[k*v.Controls*v.Stride:])
	}
}

// limits returns the range that the room leaves control j.
func (v *Solver) limits(j int, room Room) (lo, hi float64) {
	taken := min(room.Controls[j], v.half[v.States+j])
	return v.Lower[j] + taken, v.Upper[j] - taken
}

// nearestValue returns u, or the nearest that control j can take.
func (v *Solver) nearestValue(j int, u float64) float64 {
	values := v.Problem.Controls[j].Values
	if values == nil {
		return u
	}
	i, _ := slices.BinarySearch(*values, u)
	below, above := (*values)[max(i-1, 0)], (*values)[min(i, len(*values)-1)]
	if u-below < above-u {
		return below
	}
	return above
}

func dot(a, b []float64) (sum float64) {
	for i, value := range a {
		sum += value * b[i]
	}
	return sum
}

// Stride returns the entries of each vector and row, for a system.
func Stride(s *graph.System) int { return kernel.Pad(s.States + s.Controls) }
