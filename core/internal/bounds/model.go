// Package bounds encloses the states that a box of states reaches under a box
// of controls.
//
// An enclosure is a zonotope. Every value in the network is an affine form in
// symbols that range over [-1, 1]: one for each state and control, and a fresh
// one for each neuron that is not linear on its range. The forms are carried
// through all the steps of a hold.
//
// Rounding is bounded once, in advance. The computed forms are the exact forms
// of a network in which each neuron is disturbed by a few ulps of the largest
// magnitude that it can take. Such a disturbance moves a state by at most its
// size times the neuron's gain, the Lipschitz constant from it to that state.
// The sum over the neurons is added to every step's error. It includes 64 ulps
// of the states themselves, so a caller may evaluate a Form in plain float64.
package bounds

import (
	"math"
	"slices"

	"corral/core/internal/plant"
	"corral/core/internal/zonotope/kernel"
	"corral/core/network"
	"corral/core/problem"
)

// The most states and controls that a problem has.
const (
	MaxStates   = 8
	MaxControls = 4
)

const (
	ulp = 0x1p-52
	// underflow exceeds what one neuron loses to subnormal numbers.
	underflow = 0x1p-900
	// hugeValue and hugeScale keep every sum of magnitudes finite.
	hugeValue, hugeScale = 1e150, 1e100
	// maxCarried is the most error symbols that a hold carries before it merges them.
	maxCarried = 96
	// maxEntries bounds the matrix of forms, and with it the fresh symbols of a step.
	maxEntries = 1 << 22
)

// A Vector has one value per state.
type Vector = [MaxStates]float64

// A Model is a problem's plant, laid out for the kernel. It is read-only, and
// any number of Evaluators may share it.
type Model struct {
	states, controls, hold int
	disturbance            []float64
	disturbed              bool

	// values[0] is the input [x; u], and values[k] the k-th layer.
	values []value
	// The matrix of forms has a block of columns for each value.
	maxRows, stride int
	zeros           []float64 // a row of them

	// rounding bounds one step's rounding error for inputs no larger than domain.
	rounding Vector
	domain   []float64
}

type value struct {
	layer       *network.Layer
	size, width int // neurons, and columns with the padding
	column      int
	inputs      []input // the latest source first
	bias        []float64
	// gain[j][i] bounds how far state i moves per unit change in neuron j.
	gain []Vector
	// final tells that all the layers that depend on this value are linear.
	final bool
}

type input struct {
	source int
	// Each has one padded row per neuron of the source.
	weights, absolute []float64
}

// Compile lays out the plant of a resolved problem.
func Compile(p *problem.Problem) *Model {
	m := &Model{states: len(p.States), controls: len(p.Controls), hold: p.Hold, disturbance: p.Disturbance}
	m.disturbed = slices.Max(p.Disturbance) > 0
	for i := range p.States {
		m.domain = append(m.domain, max(-p.Safe.Min[i], p.Safe.Max[i]))
	}
	for _, u := range p.Controls {
		m.domain = append(m.domain, max(-u.Min, u.Max))
	}
	m.addValue(value{size: len(m.domain)})
	layers := plant.Network(p).Layers
	for i := range layers {
		m.addValue(m.transpose(&layers[i]))
	}
	m.zeros = make([]float64, m.stride)
	m.findGains()

	fresh := 0
	for _, v := range m.values[1:] {
		if v.layer.Activation != network.Linear && !v.final {
			fresh += v.size
		}
	}
	carried := min((m.hold-1)*2*m.states, maxCarried+2*m.states)
	m.maxRows = 1 + m.values[0].size + carried + min(fresh, maxEntries/m.stride)
	m.boundRounding()
	return m
}

func (m *Model) addValue(v value) {
	v.width, v.column = kernel.Pad(v.size), m.stride
	m.stride += v.width
	m.values = append(m.values, v)
}

func (m *Model) transpose(layer *network.Layer) value {
	v := value{layer: layer, size: len(layer.Weights)}
	width, first := kernel.Pad(v.size), 0
	v.bias = make([]float64, width)
	copy(v.bias, layer.Bias)
	for _, source := range layer.From {
		depth := m.values[source].size
		weights, absolute := aligned[float64](depth*width), aligned[float64](depth*width)
		for j, row := range layer.Weights {
			for k, w := range row[first : first+depth] {
				weights[k*width+j], absolute[k*width+j] = w, math.Abs(w)
			}
		}
		v.inputs = append(v.inputs, input{source, weights, absolute})
		first += depth
	}
	slices.SortStableFunc(v.inputs, func(a, b input) int { return b.source - a.source })
	return v
}

// lipschitz returns the steepest slope of a layer's activation.
func lipschitz(layer *network.Layer) float64 {
	switch layer.Activation {
	case network.LeakyReLU:
		return max(1, math.Abs(layer.Slope))
	case network.Sigmoid:
		return 0.25
	}
	return 1
}

// findGains multiplies absolute weights from the output backwards. Through
// final values it multiplies the signed weights too, which is exact.
func (m *Model) findGains() {
	// inflate exceeds the relative rounding error of these products.
	const inflate = 1e-8
	signed := make([][]Vector, len(m.values))
	for k := range m.values {
		v := &m.values[k]
		v.gain, v.final, signed[k] = make([]Vector, v.size), true, make([]Vector, v.size)
	}
	last := len(m.values) - 1
	for i := range m.states {
		m.values[last].gain[i][i], signed[last][i][i] = 1, 1
	}
	for k := last; k >= 0; k-- {
		v := &m.values[k]
		for j := range v.gain {
			for i, bound := range v.gain[j][:m.states] {
				v.gain[j][i] += inflate * bound
			}
		}
		for _, in := range v.inputs {
			source, steepest := &m.values[in.source], lipschitz(v.layer)
			source.final = source.final && v.final && v.layer.Activation == network.Linear
			for from := range source.size {
				for j, w := range in.weights[from*v.width:][:v.size] {
					for i := range m.states {
						source.gain[from][i] += math.Abs(w) * steepest * v.gain[j][i]
						signed[in.source][from][i] += w * signed[k][j][i]
					}
				}
			}
		}
	}
	for k, v := range m.values {
		for j := 0; v.final && j < v.size; j++ {
			for i, bound := range v.gain[j][:m.states] {
				v.gain[j][i] = math.Abs(signed[k][j][i]) + inflate*bound
			}
		}
	}
}

// boundRounding sums, over the neurons, gain times rounding error. A form's
// magnitude is |centre| + radius. A neuron's form is rounded once per term of
// its dot product, once per row in each of two sums of radii, and fewer than 64
// times elsewhere, each time by at most an ulp of its magnitude.
func (m *Model) boundRounding() {
	magnitudes := make([][]float64, len(m.values))
	for k, v := range m.values {
		magnitude, terms := slices.Clone(m.domain), 0
		if k > 0 {
			magnitude, terms = m.magnitudes(&v, magnitudes), len(v.layer.Weights[0])
		}
		for j, size := range magnitude {
			if !(size < hugeValue) {
				size = math.Inf(1)
			}
			if k > 0 && smooth(v.layer.Activation) {
				size, magnitude[j] = size+4, 4 // a value within ±1, and twice its error
			}
			slip := float64(terms+2*m.maxRows+64)*ulp*size + underflow
			for i := range m.states {
				m.rounding[i] += slip * v.gain[j][i]
			}
		}
		magnitudes[k] = magnitude
	}
	for i, w := range m.disturbance {
		m.rounding[i] += float64(2*m.maxRows+64) * ulp * w
	}
}

func (m *Model) magnitudes(v *value, earlier [][]float64) []float64 {
	magnitude := make([]float64, v.size)
	for _, in := range v.inputs {
		for from, size := range earlier[in.source] {
			for j, w := range in.weights[from*v.width:][:v.size] {
				magnitude[j] += math.Abs(w) * size
			}
		}
	}
	for j := range magnitude {
		magnitude[j] = (magnitude[j] + math.Abs(v.bias[j])) * max(1, lipschitz(v.layer))
	}
	return magnitude
}

// Rounding returns what rounding adds to the error of one step from the safe box.
func (m *Model) Rounding() Vector { return m.rounding }

// Cost estimates the work of one enclosure, in multiplications.
func (m *Model) Cost() int {
	const perTanh = 1000
	rows, cost := 4+m.values[0].size+min(m.hold*m.states, maxCarried)/2, 0
	for _, v := range m.values[1:] {
		cost += rows * v.width * len(v.layer.Weights[0])
		if smooth(v.layer.Activation) {
			cost += perTanh * v.size
			rows = min(rows+v.size/2, m.maxRows)
		}
	}
	return cost * m.hold
}
