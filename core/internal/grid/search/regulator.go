package search

import (
	"math"

	"corral/core/internal/grid/paving"
)

// A Regulator is the linear-quadratic regulator of the plant near a target.
// With states in units of the safe box and controls in units of U, a step costs
// |x - target|² + effort·|u - rest|². It is a preference, and proves nothing.
type Regulator struct {
	target Vector  // in cells
	rest   Control // comes nearest to holding the plant at the target
	cost   matrix  // of the rest of the run, by the next state
}

type matrix [paving.MaxAxes]Vector

const (
	effort = 0.5
	// discount keeps the cost finite where the plant has a marginal mode that no control reaches.
	discount = 0.99
)

// NewRegulator returns the regulator for a target in the safe box.
func NewRegulator(t *Task, target []float64) *Regulator {
	r, s := new(Regulator), newImager(t, nil)
	var cell paving.Box
	var identity matrix
	for i, x := range target {
		a := &t.Grid.Axes[i]
		r.target[i], cell.Lo[i], cell.Hi[i], identity[i][i] = a.Place(x), a.Cell(x), a.Cell(x), 1
	}
	var v view
	s.focus(&cell)
	s.look(&v, &s.all, 0)
	for i := range s.n { // from the middle of the cell to the target
		for j := range s.n {
			v.lines[i].centre += v.rows[i].x[j] * (r.target[j] - s.mid[j])
		}
	}
	r.rest = s.all.middle()
	r.rest = r.best(&s, &v, &identity, 1e-6)

	r.cost = identity
	for range 200 {
		next := riccati(&s, &v, r.cost)
		if !(next[0][0] < 1e9) {
			break
		}
		r.cost = next
	}
	return r
}

// riccati returns the cost of one more step before those that p stands for.
func riccati(s *imager, v *view, p matrix) (next matrix) {
	for j := range s.m { // minimise over one control after another
		b := s.steer(v, j)
		pb := p.times(&b)
		scale := 1 / (effort + dot(&b, &pb))
		for i := range s.n {
			for k := range s.n {
				p[i][k] -= scale * pb[i] * pb[k]
			}
		}
	}
	var columns matrix // of the state's Jacobian
	for j := range s.n {
		for i := range s.n {
			columns[j][i] = v.rows[i].x[j] * s.extent[j] / s.extent[i]
		}
	}
	for j := range s.n {
		pa := p.times(&columns[j])
		for i := range j + 1 {
			next[i][j] = discount * dot(&columns[i], &pa)
			next[j][i] = next[i][j]
		}
		next[j][j]++
	}
	return next
}

// steer returns how the whole range of control j moves the next state.
func (s *imager) steer(v *view, j int) (b Vector) {
	for i := range s.n {
		b[i] = v.lines[i].u[j] * (s.all.hi[j] - s.all.lo[j]) / s.extent[i]
	}
	return b
}

// best minimises over U, by coordinate descent, the cost of the middle of a
// view's image plus the given weight on the control.
func (r *Regulator) best(s *imager, v *view, cost *matrix, weight float64) Control {
	var miss Vector
	for i := range s.n {
		miss[i] = (v.lines[i].centre - r.target[i]) / s.extent[i]
	}
	for _, i := range s.wrapped { // the short way round
		miss[i] = math.Remainder(miss[i], s.Period[i]/(s.Max[i]-s.Min[i]))
	}
	u := v.uMid
	for range 1 + 4*(s.m-1) {
		for j := range s.m {
			b, width := s.steer(v, j), s.all.hi[j]-s.all.lo[j]
			pb := cost.times(&b)
			step := -(dot(&pb, &miss) + weight*(u[j]-r.rest[j])/width) / (dot(&pb, &b) + weight)
			if math.IsNaN(step) {
				continue
			}
			next := clamp(u[j]+step*width, s.all.lo[j], s.all.hi[j])
			for i := range s.n {
				miss[i] += b[i] * (next - u[j]) / width
			}
			u[j] = next
		}
	}
	return u
}

func (m *matrix) times(v *Vector) (product Vector) {
	for i := range m {
		product[i] = dot(&m[i], v)
	}
	return product
}

func dot(a, b *Vector) (sum float64) {
	for i := range a {
		sum += a[i] * b[i]
	}
	return sum
}
