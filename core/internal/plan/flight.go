package plan

import (
	"math"
	"slices"

	"corral/core/certificate"
	"corral/core/internal/graph"
	"corral/core/internal/plan/ilqr"
	"corral/core/internal/safeset"
	"corral/core/internal/zonotope"
	"corral/core/internal/zonotope/kernel"
)

// A flight is a tube that is watched for safety, move after move.
type flight struct {
	*zonotope.Tube
	system *graph.System
	test   *safeset.Test
	// disturbance is the problem's, with the tube's margin.
	disturbance []float64
	// lo and hi are the corners of the tube's box, and fromLo and fromHi those of the step before.
	lo, hi, fromLo, fromHi []float64
	// faces has a column for each halfspace and then each control's change, as
	// forms in [s; u], and reach how far the tube goes along each.
	faces, reach []float64
	// direction and along are the same for a single form.
	direction, along []float64
	// slip is the rounding of a stray.
	slip []float64
}

func newFlight(m *zonotope.Model) *flight {
	s := m.System
	floats := func(size int) []float64 { return make([]float64, size) }
	f := &flight{Tube: m.NewTube(), system: s, test: safeset.New(s), disturbance: slices.Clone(s.Disturbance)}
	f.lo, f.hi, f.fromLo, f.fromHi = floats(s.States), floats(s.States), floats(s.States), floats(s.States)
	f.direction, f.along, f.test.Support = floats(s.Plant*kernel.Lanes), floats(kernel.Lanes), f.support
	f.slip = floats(s.States)
	for i := range s.Plant {
		f.disturbance[i] += f.Noise()[i] - s.Error[i]
	}
	halfspaces := s.Problem.Safe.Halfspaces
	f.reach = floats(kernel.Pad(len(halfspaces) + s.Controls))
	f.faces = floats((s.States + s.Controls) * len(f.reach))
	for k, h := range halfspaces {
		for i, a := range h.A {
			f.faces[i*len(f.reach)+k] = a
		}
	}
	for j := 0; s.Memory > 0 && j < s.Controls; j++ {
		column := f.faces[len(halfspaces)+j:]
		column[(s.States+j)*len(f.reach)], column[(s.States-s.Controls+j)*len(f.reach)] = 1, -1
	}
	return f
}

// start makes the tube the true states behind a measured one, and reports whether they are safe.
func (f *flight) start(s []float64) bool {
	f.Start(s)
	f.Widen(f.Noise()[:f.system.Plant])
	f.Measure()
	for i, e := range f.system.Error {
		f.lo[i], f.hi[i] = safeset.Widen(s[i], s[i], e)
	}
	return f.test.Box(f.lo, f.hi)
}

// box sets lo and hi to the tube's box, widened by extra if that is not nil.
func (f *flight) box(extra []float64) {
	for i := range f.lo {
		radius := f.Radius[i] + 0x1p-51*math.Abs(f.Centre[i])
		if extra != nil {
			radius += extra[i]
		}
		f.lo[i], f.hi[i] = f.Centre[i]-radius, f.Centre[i]+radius
	}
}

// support bounds a·x over the tube.
func (f *flight) support(a []float64) float64 {
	var centre, size float64
	for i, v := range a {
		f.direction[i*kernel.Lanes] = v
		centre, size = centre+v*f.Centre[i], size+math.Abs(v)*(math.Abs(f.Centre[i])+f.Radius[i])
	}
	f.Reach(f.along, f.direction, len(a), kernel.Lanes)
	return centre + f.along[0] + 0x1p-36*size
}

// fly takes the tube through the period of a move, and reports whether the
// rates are kept and every state on the way is safe. Unless room is nil, it
// stores there how far the tube reaches from its centre.
func (f *flight) fly(m *certificate.Move, disturbance []float64, room *ilqr.Room) (safe bool) {
	s, halfspaces := f.system, len(f.system.Problem.Safe.Halfspaces)
	f.Steer(m.State, m.Control, m.Gain)
	safe = true
	if s.Memory > 0 {
		f.Reach(f.reach, f.faces, s.States+s.Controls, len(f.reach))
		for j, rate := range s.Rate {
			change := f.Centre[s.States+j] - f.Centre[s.States-s.Controls+j]
			safe = safe && (math.Abs(change)+f.reach[halfspaces+j])*(1+0x1p-30) <= rate
		}
	}
	if room != nil {
		copy(room.Controls, f.Demand)
		copy(room.Rates, f.reach[halfspaces:])
		clear(room.States)
		clear(room.Halfspaces)
	}
	for range s.Hold {
		if s.Problem.Safe.Segments {
			f.box(nil)
			copy(f.fromLo, f.lo)
			copy(f.fromHi, f.hi)
		}
		f.Step(disturbance)
		f.box(nil)
		safe = safe && f.test.Box(f.lo, f.hi) && (!s.Problem.Safe.Segments || f.test.Segments(f.fromLo, f.fromHi, f.lo, f.hi))
		if room == nil {
			continue
		}
		raise(room.States, f.Radius)
		if halfspaces > 0 {
			f.Reach(f.reach, f.faces, s.Plant, len(f.reach))
			raise(room.Halfspaces, f.reach)
		}
	}
	f.Close()
	return safe
}

// raise makes each of most at least the value at its place.
func raise(most, values []float64) {
	for i := range most {
		most[i] = max(most[i], values[i])
	}
}

// stray is fly for a home's move. It also bounds how far each state ends from
// where the home's loop takes it, and gives the middle of that range.
func (f *flight) stray(h *home, disturbance, bound, middle []float64) (safe bool) {
	s := f.system
	for i, row := range h.Loop {
		middle[i], f.slip[i] = 0, 0
		for j, l := range row {
			middle[i] -= l * s.Difference(j, f.Centre[j], h.State[j])
			f.slip[i] += 0x1p-36 * math.Abs(l) * (math.Abs(f.Centre[j]) + math.Abs(h.State[j]) + f.Radius[j])
		}
	}
	f.Predict(h.loop)
	safe = f.fly(&h.Move, disturbance, nil)
	f.Deviation(bound)
	for i := range bound {
		middle[i] += s.Difference(i, f.Centre[i], h.State[i])
		bound[i] += math.Abs(middle[i]) + f.slip[i]
	}
	return safe
}
