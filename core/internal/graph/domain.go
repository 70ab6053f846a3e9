package graph

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"corral/core/problem"
)

// This file tests that every op of a graph is defined on the safe set, by
// bisection with intervals. It serves to name a mistake before a run. Soundness
// rests on the checker, which proves nothing of a state where an op is undefined.

const (
	// domainWork bounds the boxes tried, times the columns of the graph.
	domainWork = 1 << 24
	// finestBox is the share of its range below which an input is not split.
	finestBox = 0x1p-30
)

type domainTest struct {
	*System
	graph      *Graph
	ranges     *Ranges
	conditions *Ranges // of Where, unless that is the graph under test
	lo, hi     []float64
	boxes      int
}

func (s *System) checkDomains(g *Graph) error {
	if !slices.ContainsFunc(g.Nodes, func(n Node) bool { return n.Op != nil && n.Op.Domain != "" }) {
		return nil
	}
	t := domainTest{System: s, graph: g, ranges: g.NewRanges(nil), lo: slices.Clone(s.InputMin), hi: slices.Clone(s.InputMax)}
	if s.Where != nil && g != s.Where {
		t.conditions = s.Where.NewRanges(nil)
	}
	return t.bisect()
}

// bisect goes depth first, so boxes that stay in doubt close in on a mistake.
func (t *domainTest) bisect() error {
	if t.excluded() {
		return nil
	}
	t.ranges.SetBox(t.lo, t.hi)
	if t.ranges.Eval(); t.ranges.doubt.node == 0 {
		if edge := t.ranges.edge; edge.node != 0 && t.Edge == nil {
			at, domain := t.graph.domain(edge)
			t.Edge = at.mistake(domain + ", and at the edge of its range that could not be ruled out: narrow the range a little, or put the argument in max(…, 0)")
		}
		return nil
	}
	doubt := t.ranges.doubt
	axis, widest := -1, finestBox
	for j, matters := range t.graph.sources(doubt) {
		if width := (t.hi[j] - t.lo[j]) / (t.InputMax[j] - t.InputMin[j]); matters && width > widest {
			axis, widest = j, width
		}
	}
	if t.boxes++; axis < 0 || t.boxes*t.graph.Stride > domainWork {
		return t.mistake(doubt, axis < 0)
	}
	lo, hi := t.lo[axis], t.hi[axis]
	defer func() { t.lo[axis], t.hi[axis] = lo, hi }()
	t.hi[axis] = (lo + hi) / 2
	if err := t.bisect(); err != nil {
		return err
	}
	t.lo[axis], t.hi[axis] = t.hi[axis], hi
	return t.bisect()
}

// excluded reports whether the box has no safe state, or no admissible control.
func (t *domainTest) excluded() bool {
	p := t.Problem
	for _, h := range p.Safe.Halfspaces {
		least := 0.0
		for i, a := range h.A {
			least += min(a*t.lo[i], a*t.hi[i])
		}
		if least > h.B {
			return true
		}
	}
	if slices.ContainsFunc(p.Safe.Avoid, t.inside) {
		return true
	}
	for j, u := range p.Controls {
		if lo, hi := t.lo[t.Plant+j], t.hi[t.Plant+j]; u.Values != nil && !slices.ContainsFunc(*u.Values, func(v float64) bool { return lo <= v && v <= hi }) {
			return true
		}
	}
	if t.conditions == nil {
		return false
	}
	t.conditions.SetBox(t.lo, t.hi)
	centre, radius := t.conditions.Eval()
	for i := range centre {
		if centre[i] > radius[i] {
			return true
		}
	}
	return false
}

func (t *domainTest) inside(b problem.Box) bool {
	for i := range b.Min {
		if t.lo[i] < b.Min[i] || t.hi[i] > b.Max[i] {
			return false
		}
	}
	return true
}

func (t *domainTest) mistake(doubt place, certain bool) error {
	names := make([]string, 0, len(t.lo))
	for _, v := range slices.Concat(t.Problem.States, t.Problem.Controls) {
		names = append(names, v.Name)
	}
	names = append(names, t.Parameters...)
	var near []string
	for j, matters := range t.graph.sources(doubt) {
		v := (t.lo[j] + t.hi[j]) / 2
		if math.Abs(v) < 1e-6*(t.InputMax[j]-t.InputMin[j]) {
			v = 0
		}
		if matters {
			near = append(near, fmt.Sprintf("%s = %.4g", names[j], v))
		}
	}
	at, message := t.graph.domain(doubt)
	switch {
	case near == nil:
	case certain:
		message += ", but it can, near " + strings.Join(near, ", ")
	default:
		message += ", and that could not be ruled out near " + strings.Join(near, ", ")
	}
	return at.mistake(message)
}

// domain returns where a value's op was written, and what it asks of its argument.
func (g *Graph) domain(value place) (site, string) {
	n := &g.Nodes[value.node]
	return n.sites[value.index], cmp.Or(n.sites[value.index].domain, n.Op.Domain)
}

// sources tells of each input whether a value depends on it.
func (g *Graph) sources(value place) []bool {
	reads := make([]bool, g.Stride)
	reads[g.Nodes[value.node].Column+value.index] = true
	for k := value.node; k > 0; k-- {
		n := &g.Nodes[k]
		for j := range n.Size {
			if !reads[n.Column+j] {
				continue
			}
			for _, operand := range n.Operands {
				reads[g.Nodes[operand].Column+j] = true
			}
			for _, t := range n.Terms {
				for from, i := &g.Nodes[t.From], 0; i < from.Size; i++ {
					reads[from.Column+i] = reads[from.Column+i] || t.Weights[i*n.Width+j] != 0
				}
			}
		}
	}
	return reads[:g.Inputs()]
}

// Reads tells of each input whether the k-th output depends on it.
func (g *Graph) Reads(k int) []bool { return g.sources(place{len(g.Nodes) - 1, k}) }
