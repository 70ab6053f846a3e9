package zonotope

import (
	"corral/core/internal/graph"
)

// A Hold encloses, step by step, the states that the plant reaches from a box
// of states under a box of acting controls, each held throughout. It knows
// nothing of memory or of measurement errors. It serves one goroutine.
//
// Let ξ and η be the start state and the control, scaled so that their boxes
// become [-1, 1]. After each Next, state i is, before it is wrapped,
//
//	Centre()[i] + Σ ByState(j)[i]·ξ_j + Σ ByControl(j)[i]·η_j ± Noise[i] ± Err[i].
//
// All these vectors are padded to a multiple of 8, and the next step overwrites them.
type Hold struct {
	enclosure
	// Noise is the effect of the disturbance and of uncertain parameters. Err is
	// that of curvature and rounding, and the spread of an ensemble.
	Noise, Err []float64

	steady *Scenario
	// taken counts the steps so far, and first is the first row after the controls'.
	taken, first int
	// isNoise tells of each row from first on whether it counts as noise.
	isNoise   []bool
	disturbed bool
	noise     []float64
}

// A Scenario fixes what is uncertain, the same at every step, but for the
// disturbance: that is σ_j times its bound on axis j, with one σ within ±1 for
// the whole hold. The states then have the further term Σ ByDisturbance(j)·σ_j,
// and no Noise.
type Scenario struct {
	// Parameters has a value for each uncertain one, or is nil for their middles.
	Parameters []float64
	// Member is that of every ensemble, counted round and round.
	Member int
}

// NewPlant prepares a system's step for Holds.
func NewPlant(s *graph.System) *Model {
	perStep := 2*s.Plant + len(s.Parameters)
	return newModel(s, s.Step, s.Step.Inputs()+min((s.Hold-1)*perStep, maxCarried+perStep), 0)
}

// NewHold returns a Hold of a model from NewPlant.
func (m *Model) NewHold() *Hold {
	floats := graph.Aligned[float64]
	h := &Hold{enclosure: newEnclosure(m), Noise: floats(m.width), Err: floats(m.width), noise: floats(m.width), first: 1 + m.System.Plant + m.System.Controls}
	for _, w := range m.System.Disturbance {
		h.disturbed = h.disturbed || w > 0
	}
	return h
}

// Start begins a hold. Either box may be a point. With a nil scenario it
// encloses all that is uncertain.
func (h *Hold) Start(xlo, xhi, ulo, uhi []float64, steady *Scenario) {
	n := h.outputs
	h.rows, h.taken, h.isNoise, h.steady, h.member = 1, 0, h.isNoise[:0], steady, anyMember
	for j := range h.first - 1 {
		var lo, hi float64
		if j < n {
			lo, hi = xlo[j], xhi[j]
		} else {
			lo, hi = ulo[j-n], uhi[j-n]
		}
		h.forms[j] = (lo + hi) / 2
		h.addSymbol(j, (hi-lo)/2)
	}
	if steady != nil {
		h.member = steady.Member
	}
}

// Next takes a step, at most System.Hold times after Start.
func (h *Hold) Next() {
	// The start is what the caller says, and later states have been wrapped.
	nearSeam := -4 * ulp
	if h.taken > 0 {
		h.carry()
		nearSeam = 0x1p-40
	}
	h.taken++
	h.addParameters()
	h.step(nearSeam)

	n := h.outputs
	for i, w := range h.System.Disturbance[:n] {
		if h.Err[i], h.Noise[i] = h.err[i], w; h.steady != nil {
			h.Noise[i] = 0
		}
	}
	for r, isNoise := range h.isNoise {
		switch row := h.output(h.first + r); {
		case !isNoise:
			addAbs(h.Err[:n], row)
		case h.steady == nil:
			addAbs(h.Noise[:n], row)
		}
	}
}

// Centre returns the middle of the states.
func (h *Hold) Centre() []float64 { return h.output(0) }

// ByState returns how the states move with state j of the start.
func (h *Hold) ByState(j int) []float64 { return h.output(1 + j) }

// ByControl returns how the states move with control j.
func (h *Hold) ByControl(j int) []float64 { return h.output(1 + h.outputs + j) }

// ByDisturbance returns, in a scenario, how the states move with the disturbance
// on axis j. The next call overwrites it.
func (h *Hold) ByDisturbance(j int) []float64 {
	if clear(h.noise); h.taken > 1 && h.disturbed {
		copy(h.noise, h.output(h.first+j))
	}
	h.noise[j] += h.System.Disturbance[j]
	return h.noise
}

// addParameters gives the uncertain parameters their values for this step.
func (h *Hold) addParameters() {
	s := h.System
	for k := range s.Parameters {
		j := h.first - 1 + k
		h.forms[j] = (s.InputMin[j] + s.InputMax[j]) / 2
		switch {
		case h.steady == nil:
			for r := h.first; r < h.rows; r++ {
				h.input(r)[j] = 0
			}
			h.addSymbol(j, (s.InputMax[j]-s.InputMin[j])/2)
			h.isNoise = append(h.isNoise, true)
		case h.steady.Parameters != nil:
			h.forms[j] = h.steady.Parameters[k]
		}
	}
}

// carry makes the output of a step the input of the next, with new symbols for
// the step's disturbance and error. A steady disturbance keeps its first symbols.
func (h *Hold) carry() {
	n, noise := h.outputs, h.noise[:h.outputs]
	copy(noise, h.System.Disturbance)
	if len(h.isNoise) > maxCarried {
		h.merge(noise)
	}
	for r := range h.rows {
		copy(h.input(r), h.output(r)[:n])
	}
	switch {
	case h.steady != nil && h.disturbed && h.taken > 1:
		for i, w := range noise {
			h.input(h.first + i)[i] += w
		}
	case h.disturbed || h.steady == nil && len(h.System.Parameters) > 0:
		h.addBox(noise, true)
	}
	h.addBox(h.err[:n], false)
}

// merge replaces the carried symbols by their bounding box, added to noise and
// err, so that the work of a long hold grows no faster than its length.
func (h *Hold) merge(noise []float64) {
	kept := 0
	if h.steady != nil && h.disturbed {
		kept = h.outputs
	}
	for r := kept; r < len(h.isNoise); r++ {
		if h.isNoise[r] {
			addAbs(noise, h.output(h.first+r))
		} else {
			addAbs(h.err[:h.outputs], h.output(h.first+r))
		}
	}
	h.isNoise, h.rows = h.isNoise[:kept], h.first+kept
}

func (h *Hold) addBox(radius []float64, isNoise bool) {
	for i, r := range radius {
		h.addSymbol(i, r)
		h.isNoise = append(h.isNoise, isNoise)
	}
}
