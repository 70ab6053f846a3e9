package mpc

import (
	"slices"

	"corral/core/internal/guard"
	"corral/core/internal/solve/qp"
	"corral/core/internal/solve/unroll"
)

// curvature is added for every variable, as a share of a typical cost. It makes
// even a linear programme strictly convex, at a loss far below the gap.
const curvature = 1e-7

// A relaxation is the convex programme that is left when lines stand for the
// activations and a tube for the obstacles. Its variables are the plan, scaled
// to the tube, and for L1 and LInf a bound on each group of terms. Its cost is
// in units of the task's scale.
type relaxation struct {
	*task
	model *unroll.Affine
	qp    qp.Solver
	unit  float64
	// rows are the ranges that the programme has been told of, from row firstRange on.
	rows       []guard.Side
	firstRange int
	gradient   []float64
	// plan is the solution, and model.Z its values.
	plan []float64
}

func newRelaxation(t *task) *relaxation {
	r := &relaxation{task: t, model: t.guard.Plant.NewAffine(t.Horizon), plan: make([]float64, len(t.best))}
	r.qp.Stop = t.stopped
	// A large programme's memory is slow to get, so that is not left to the first step.
	t.setCost(Target{})
	r.qp.Reset(r.variables())
	return r
}

func (r *relaxation) variables() int {
	if r.Norm == L2 {
		return len(r.plan)
	}
	return len(r.plan) + len(r.cost.groups)
}

// minimise solves the programme for the model's lines.
func (r *relaxation) minimise(tube *unroll.Tube) qp.Status {
	m := r.model
	for i := range r.plan {
		lo, hi := tube.Lo[m.ControlIndex(i)], tube.Hi[m.ControlIndex(i)]
		m.Mid[i], m.Half[i] = (lo+hi)/2, (hi-lo)/2
	}
	m.Linearise(r.x)
	if r.qp.GivesUp() {
		return qp.Stopped
	}
	r.build()
	r.Effort.Solves++
	for {
		status := r.qp.Solve()
		if status == qp.Stopped {
			return status
		}
		m.Move(r.qp.X)
		if status == qp.Infeasible || !r.addViolated(tube) {
			m.Plan(r.plan, r.qp.X, r.guard.Lower, r.guard.Upper)
			return status
		}
	}
}

// build states the cost and the controls' ranges. It leaves off only where the
// solver then gives up too.
func (r *relaxation) build() {
	entries, n := len(r.plan), r.variables()
	r.qp.Reset(n)
	r.unit, r.rows, r.firstRange = r.scale, r.rows[:0], 2*entries
	r.gradient = slices.Grow(r.gradient[:0], n)[:n]
	for i := range n {
		r.qp.H[i*n+i] = curvature
	}
	if r.Norm == L2 {
		r.addSquares()
	} else {
		r.addMagnitudes()
		r.firstRange += 2 * len(r.cost.terms)
	}
	r.qp.Confine(entries)
}

func (r *relaxation) addSquares() {
	n := len(r.gradient)
	for _, t := range r.cost.terms {
		if r.qp.GivesUp() {
			return
		}
		err := r.model.Form(t.index, r.gradient) - t.target
		for i, rate := range r.gradient {
			if rate == 0 {
				continue
			}
			rate *= t.weight / r.unit
			r.qp.G[i] += rate * err
			row := r.qp.H[i*n:][:i+1]
			for k := range row {
				row[k] += rate * r.gradient[k]
			}
		}
	}
}

// addMagnitudes makes rows 2k and 2k+1 say that term k's group costs at least
// its weighted error and the negative of that.
func (r *relaxation) addMagnitudes() {
	entries := len(r.plan)
	for g, group := range r.cost.groups {
		if r.qp.GivesUp() {
			return
		}
		r.qp.G[entries+g] = 1
		for _, t := range group {
			err := r.model.Form(t.index, r.gradient) - t.target
			r.gradient[entries+g] = 1
			factor := t.weight / r.unit
			scale(r.gradient[:entries], -factor)
			r.qp.Add(r.gradient, factor*err)
			scale(r.gradient[:entries], -1)
			r.qp.Add(r.gradient, -factor*err)
		}
	}
}

// addViolated adds a row for each range of a state, and each fixed sign of a
// kink, that the solution breaks. Few of them ever bind, so none is there at
// first. It reports whether it added any.
func (r *relaxation) addViolated(tube *unroll.Tube) bool {
	m, before := r.model, len(r.rows)
	for base := 0; base < len(m.Z); base += m.Stride {
		for _, kink := range m.Kinks {
			switch index := base + kink.Column; {
			case m.Z[index] < 0 && tube.Lo[index] >= 0:
				r.addRow(guard.Side{Index: index, Sign: 1})
			case m.Z[index] > 0 && tube.Hi[index] <= 0:
				r.addRow(guard.Side{Index: index, Sign: -1})
			}
		}
		for index := base + m.Next; index < base+m.Stride; index++ {
			switch {
			case m.Z[index] < tube.Lo[index]:
				r.addRow(guard.Side{Index: index, Sign: 1, Bound: tube.Lo[index]})
			case m.Z[index] > tube.Hi[index]:
				r.addRow(guard.Side{Index: index, Sign: -1, Bound: tube.Hi[index]})
			}
		}
	}
	return len(r.rows) > before
}

func (r *relaxation) addRow(side guard.Side) {
	if slices.Contains(r.rows, side) {
		return
	}
	value := r.model.Form(side.Index, r.gradient)
	scale(r.gradient, side.Sign)
	r.qp.Add(r.gradient, side.Sign*(side.Bound-value))
	r.rows = append(r.rows, side)
}

func scale(v []float64, factor float64) {
	for i := range v {
		v[i] *= factor
	}
}
