package search

// A set that is invariant for an uncertain plant is invariant for each certain
// plant that it admits, with no measurement error. So the outer bound takes a few
// such scenarios, and drops what any one of them drops.

import (
	"corral/core/internal/grid/paving"
	"corral/core/internal/zonotope"
)

// The scenarios have all corners of the ranges of so many parameters. Further
// parameters repeat those.
const (
	freeParameters = 3
	mostScenarios  = 1 << freeParameters
)

// scenarios puts each parameter at an end of its range, and takes one member of each ensemble.
func (p *Plant) scenarios() []zonotope.Scenario {
	count := 1 << min(len(p.Parameters), freeParameters)
	for _, members := range p.Step.Ensembles {
		count = min(max(count, members), mostScenarios)
	}
	scenarios, first := make([]zonotope.Scenario, count), len(p.InputMin)-len(p.Parameters)
	for k := range scenarios {
		scenarios[k].Member = k
		for j := range p.Parameters {
			ends := [2]float64{p.InputMin[first+j], p.InputMax[first+j]}
			scenarios[k].Parameters = append(scenarios[k].Parameters, ends[k>>(j%freeParameters)&1])
		}
	}
	return scenarios
}

// Outer is the verifier of the outer bound. It serves one goroutine.
type Outer struct {
	escapes []*escape
	// settled[d] has the scenarios that keep the box at depth d, and so its halves.
	settled [64]struct {
		scenarios uint
		image     paving.Range
	}
}

// NewOuter returns a verifier that drops a box only where no invariant set meets it.
func NewOuter(t *Task) *Outer {
	s := new(Outer)
	for _, scenario := range t.scenarios() {
		s.escapes = append(s.escapes, newEscape(t, &scenario))
	}
	return s
}

// Verify keeps a box that every scenario keeps.
func (s *Outer) Verify(box *paving.Box, depth int, w *Witness) Verdict {
	if len(s.escapes) == 1 {
		return s.escapes[0].Verify(box, depth, w)
	}
	verdict, settled := Keep, &s.settled[depth]
	if settled.scenarios = 0; depth > 0 {
		*settled = s.settled[depth-1]
	}
	for k, e := range s.escapes {
		if settled.scenarios>>k&1 != 0 {
			continue
		}
		switch own := e.Verify(box, depth, w); {
		case own == Drop:
			return Drop
		case own != Keep:
			verdict = own
		case settled.scenarios == 0:
			settled.scenarios, settled.image = 1<<k, w.Image
		default:
			settled.scenarios, settled.image = settled.scenarios|1<<k, e.Grid.Hull(settled.image, w.Image)
		}
	}
	w.Image = settled.image
	return verdict
}
