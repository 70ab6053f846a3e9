// Package problem describes a plant, its limits, its safe set and the grid on
// which an invariant set is sought.
package problem

import (
	"slices"

	"corral/core/internal/limit"
	"corral/core/network"
)

// A Problem is the input of synthesis. States, Controls and a network or
// equations are required; Resolve fills in the rest.
type Problem struct {
	Name string `json:"name,omitempty"`
	// Network is the network named net. Scaling is the scaling of net, wherever
	// that is held, so read both through Ensemble.
	Network *network.Network `json:"network,omitempty"`
	Scaling *Scaling         `json:"scaling,omitempty"`
	// Networks are further networks by name, for equations to call. One named
	// net stands in the place of Network.
	Networks   map[string]Ensemble  `json:"networks,omitempty"`
	Parameters map[string]Parameter `json:"parameters,omitempty"`
	Model      Model                `json:"model"`
	// DT is the seconds per model step. It defaults to 1, but the Derivative form needs it.
	DT float64 `json:"dt"`
	// States is X, the range in which the model is trusted.
	States []Variable `json:"states"`
	// Controls is U.
	Controls []Variable `json:"controls"`
	Safe     Safe       `json:"safe"`
	// Disturbance bounds |w|, which is added to each state at every model step.
	Disturbance []float64 `json:"disturbance,omitempty"`
	// MeasurementError bounds how far the state that a controller sees is from the true one.
	MeasurementError []float64 `json:"measurement_error,omitempty"`
	// Delay is the number of control periods before a control acts.
	Delay int `json:"delay,omitempty"`
	// Cells divides each axis of the safe box evenly. CellSize gives the width
	// instead, and the last cell is clipped. One value stands for every state.
	// Where neither is given, Resolve chooses Cells only if Version is 1.
	Cells    []int     `json:"cells,omitempty"`
	CellSize []float64 `json:"cell_size,omitempty"`
	// Hold is the number of model steps for which each control is held.
	Hold  int    `json:"hold"`
	Scene *Scene `json:"scene,omitempty"`
}

// A Variable is a state or a control with its range.
type Variable struct {
	Name string  `json:"name"`
	Unit string  `json:"unit,omitempty"`
	Min  float64 `json:"min"`
	Max  float64 `json:"max"`
	// Wrap makes a state periodic: after each model step it is brought back
	// between Min and Max by a whole multiple of Max - Min.
	Wrap bool `json:"wrap,omitempty"`
	// Rate, if positive, is the most that a control changes per second.
	Rate float64 `json:"rate,omitempty"`
	// Values, if set, lists the only values that a control takes. Resolve sorts
	// them and sets Min and Max. It is a pointer so that variables compare with ==.
	Values *[]float64 `json:"values,omitempty"`
}

// A Parameter is a constant, where Min equals Max, or else any value in its
// range, and another at each model step.
type Parameter struct{ Min, Max float64 }

// An Ensemble is one network or several with the same inputs and outputs. At
// each model step any member may be the true one.
type Ensemble struct {
	Members []*network.Network
	Scaling *Scaling
}

// A Scaling relates a network's inputs and outputs to the plant's units. The
// network sees (value - offset)/unit, and gives offset + unit·output.
type Scaling struct {
	Input  *Scale `json:"input,omitempty"`
	Output *Scale `json:"output,omitempty"`
}

// A Scale has an offset and a unit for each value: Mean and Std, or else Min and Max - Min.
type Scale struct {
	Mean []float64 `json:"mean,omitempty"`
	Std  []float64 `json:"std,omitempty"`
	Min  []float64 `json:"min,omitempty"`
	Max  []float64 `json:"max,omitempty"`
}

// Ensemble returns the networks of the given name, wherever p holds them.
func (p *Problem) Ensemble(name string) (Ensemble, bool) {
	if name == "net" && p.Network != nil {
		return Ensemble{[]*network.Network{p.Network}, p.Scaling}, true
	}
	e, found := p.Networks[name]
	if name == "net" && e.Scaling == nil {
		e.Scaling = p.Scaling
	}
	return e, found
}

// Version returns the oldest version of the certificate's format that can hold
// p. It is 1 for the problems that release 1 of Corral solves, whatever their
// scene, and else 2.
func (p *Problem) Version() int {
	m := &p.Model
	newVariable := func(v Variable) bool { return v.Wrap || v.Rate != 0 || v.Values != nil }
	newLayer := func(l network.Layer) bool {
		old := []network.Activation{network.Linear, network.ReLU, network.LeakyReLU, network.Tanh, network.Sigmoid}
		return l.Times != 0 || !slices.Contains(old, l.Activation)
	}
	if p.Network == nil || p.Scaling != nil || slices.ContainsFunc(p.Network.Layers, newLayer) ||
		len(p.Networks)+len(p.Parameters)+len(m.Let)+len(m.Next)+len(m.Derivative) > 0 ||
		len(p.States) > limit.GridAxes || len(p.Controls) > limit.GridControls ||
		slices.ContainsFunc(p.States, newVariable) || slices.ContainsFunc(p.Controls, newVariable) ||
		len(p.Safe.Where) > 0 || p.Safe.Segments || p.MeasurementError != nil || p.Delay != 0 {
		return 2
	}
	return 1
}

// Memory returns how many earlier controls a controller must remember: those
// that are yet to act, or else the last one where a rate limits the next. The
// states of a certificate's boxes and moves are the plant's, followed by these
// controls, the oldest first.
func (p *Problem) Memory() int {
	if p.Delay == 0 && slices.ContainsFunc(p.Controls, func(u Variable) bool { return u.Rate > 0 }) {
		return 1
	}
	return p.Delay
}

// A Form says how the next state follows from the network's output.
type Form string

// The model forms.
const (
	Next       Form = "next"       // net([x; u])
	Delta      Form = "delta"      // x + net([x; u])
	Derivative Form = "derivative" // x + dt·net([x; u])
	Affine     Form = "affine"     // A x + B u + c + E·net(P [x; u] + q)
	Equations  Form = "equations"  // as Model.Next and Model.Derivative say
)

// An Integrator turns derivatives into one model step.
type Integrator string

// The integrators.
const (
	RK4   Integrator = "rk4"
	Euler Integrator = "euler"
)

// A Model is a Form with the matrices that Affine takes. Left nil, A, B, C and
// Q are zero, and E and P are the identity.
type Model struct {
	Form Form        `json:"form"`
	A    [][]float64 `json:"A,omitempty"`
	B    [][]float64 `json:"B,omitempty"`
	C    []float64   `json:"c,omitempty"`
	E    [][]float64 `json:"E,omitempty"`
	P    [][]float64 `json:"P,omitempty"`
	Q    []float64   `json:"q,omitempty"`

	// Equations give each state, by name, an expression in Next or in
	// Derivative. Let names expressions for those to use.
	Let        map[string]string `json:"let,omitempty"`
	Next       map[string]string `json:"next,omitempty"`
	Derivative map[string]string `json:"derivative,omitempty"`
	// Integrator is RK4 by default.
	Integrator Integrator `json:"integrator,omitempty"`
}

// Safe is the safe set: the closed box from Min to Max (by default X), cut by
// the halfspaces, less the boxes to avoid. A state may touch a box to avoid
// from outside, but the seam where two of them meet is not safe.
type Safe struct {
	Min        []float64   `json:"min"`
	Max        []float64   `json:"max"`
	Halfspaces []Halfspace `json:"halfspaces,omitempty"`
	Avoid      []Box       `json:"avoid,omitempty"`
	// Where lists inequalities, each of which holds in a safe state.
	Where []string `json:"where,omitempty"`
	// Segments requires the straight line from each sample to the next to be safe too.
	Segments bool `json:"segments,omitempty"`
}

// A Halfspace is the states with A·x ≤ B.
type Halfspace struct {
	A []float64 `json:"a"`
	B float64   `json:"b"`
}

// A Box is the states between two corners.
type Box struct {
	Min []float64 `json:"min"`
	Max []float64 `json:"max"`
}
