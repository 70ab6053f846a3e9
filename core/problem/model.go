package problem

import (
	"cmp"
	"maps"
	"slices"

	"corral/core/internal/read/tree"
)

func (r *resolver) model() {
	m := &r.Model
	equations := len(m.Next)+len(m.Derivative) > 0
	if equations {
		m.Form = cmp.Or(m.Form, Equations)
	}
	m.Form = cmp.Or(m.Form, Next)
	switch {
	case !slices.Contains([]Form{Next, Delta, Derivative, Affine, Equations}, m.Form):
		r.failf("model.form", "expected next, delta, derivative, affine or equations, found %q", m.Form)
	case m.Form != Affine && (m.A != nil || m.B != nil || m.C != nil || m.E != nil || m.P != nil || m.Q != nil):
		r.failf("model.form", "expected affine, the only form that takes A, B, c, E, P and q, found %s", m.Form)
	case m.Form == Equations:
		r.equations()
	case equations || m.Integrator != "" || len(m.Let) > 0 && len(r.Safe.Where) == 0:
		r.failf("model.form", "expected equations, the only form that takes let, next, derivative and integrator, found %s", m.Form)
	default:
		r.matrices()
	}
}

// matrices checks that the network and the matrices around it fit each other.
func (r *resolver) matrices() {
	net, found := r.Ensemble("net")
	if !found {
		r.failf("network", "expected the path of a network file, or a network in place, or else a model of the form equations")
		return
	}
	m, field := &r.Model, r.networkField("net")
	n, controls := len(r.States), len(r.Controls)
	in, out := net.Members[0].Inputs(), net.Members[0].Outputs()
	if m.P == nil && in != n+controls {
		r.failf(field, "expected %d inputs (%d states and %d controls), but the network has %d", n+controls, n, controls, in)
	}
	if m.E == nil && out != n {
		r.failf(field, "expected %d outputs, one per state, but the network has %d", n, out)
	}
	r.matrix("model.A", m.A, n, "state", n, "state")
	r.matrix("model.B", m.B, n, "state", controls, "control")
	r.matrix("model.E", m.E, n, "state", out, "network output")
	r.matrix("model.P", m.P, in, "network input", n+controls, "state and control")
	if m.C != nil {
		r.vector("model.c", m.C, n, "state")
	}
	if m.Q != nil {
		r.vector("model.q", m.Q, in, "network input")
	}
}

// equations checks that each state has one equation. Their text waits for expressions.
func (r *resolver) equations() {
	m := &r.Model
	if m.Integrator = cmp.Or(m.Integrator, RK4); m.Integrator != RK4 && m.Integrator != Euler {
		r.failf("model.integrator", "expected rk4 or euler, found %q", m.Integrator)
	}
	states := names(r.States)
	ofStates := func(field string, equations map[string]string) {
		for _, name := range slices.Sorted(maps.Keys(equations)) {
			if r.err == nil && !slices.Contains(states, name) {
				r.failf(field+tree.Printable(name), "expected the name of a state: the nearest is %q", tree.Nearest(name, states))
			}
		}
	}
	ofStates("model.derivative.", m.Derivative)
	ofStates("model.next.", m.Next)
	for _, name := range states {
		_, next := m.Next[name]
		if _, derivative := m.Derivative[name]; next && derivative {
			r.failf("model.next."+tree.Printable(name), "expected %q under next or under derivative, found it under both", name)
		} else if !next && !derivative {
			r.failf("model", "expected an equation for the state %q, under next or derivative", name)
		}
	}
}

func names(variables []Variable) []string {
	names := make([]string, len(variables))
	for i, v := range variables {
		names[i] = v.Name
	}
	return names
}
