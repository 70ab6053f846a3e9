package export

import (
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"strconv"

	"corral/core/certificate"
	"corral/core/internal/graph"
	"corral/core/internal/grid/boxtree"
	"corral/core/internal/guard"
	"corral/core/internal/shield"
)

// Limits on the memory of generated code. Past each it stays safe, and errs
// further towards the certified control.
const (
	maxFresh      = 64
	maxForms      = 1 << 15
	maxGenerators = 96
)

// A program is a certificate as the tables and constants that the C header
// prints, and that the Python module reads from it. The header's comments say
// what each means.
type program struct {
	*graph.System
	model
	Boxes   []certificate.Box
	Home    *certificate.Home
	Tree    *boxtree.Tree
	Demands []guard.Demand

	Axes, Limits, Inputs, Halfspaces, Avoided, Law [][]float64
}

func newProgram(c *certificate.Certificate) (*program, error) {
	set, err := guard.NewSet(c)
	if err != nil {
		return nil, err
	}
	p := &program{System: set.System, Boxes: c.Boxes, Home: c.Home, Tree: set.Tree, Demands: shield.Demands(set.System)}
	if err := p.addGraphs(p.System); err != nil {
		return nil, err
	}
	p.addDrifts(p.System, p.Rows()+p.Generators())
	p.addLimits()
	for _, box := range c.Boxes {
		p.Law = append(p.Law, box.Control)
	}
	return p, nil
}

// addLimits sets the tables of the states, the controls and the safe set.
func (p *program) addLimits() {
	unchanged := p.Unchanged(slices.Repeat([]float64{math.NaN()}, p.Controls))
	for i := range p.States {
		axis := []float64{p.Min[i], p.Max[i], p.Disturbance[i], p.Error[i], p.Period[i], 0, 0, 0}
		if i < p.Plant {
			axis[5], axis[6], axis[7] = p.Problem.States[i].Min, p.Problem.States[i].Max, float64(bit(unchanged[i]))
		}
		p.Axes = append(p.Axes, axis)
	}
	for i, u := range p.Problem.Controls {
		first := len(p.Points)
		if u.Values != nil {
			p.Points = append(p.Points, *u.Values...)
		}
		p.Limits = append(p.Limits, []float64{u.Min, u.Max, p.Rate[i], float64(first), float64(len(p.Points))})
	}
	for j, lo := range p.InputMin {
		p.Inputs = append(p.Inputs, []float64{(lo + p.InputMax[j]) / 2, (p.InputMax[j] - lo) / 2})
	}
	for _, h := range p.Problem.Safe.Halfspaces {
		p.Halfspaces = append(p.Halfspaces, slices.Concat(h.A, []float64{h.B}))
	}
	for _, box := range p.Problem.Safe.Avoid {
		p.Avoided = append(p.Avoided, slices.Concat(box.Min, box.Max))
	}
}

// Seconds is how long a control is held.
func (p *program) Seconds() float64 {
	seconds, _ := strconv.ParseFloat(fmt.Sprintf("%.15g", p.Problem.DT*float64(p.Hold)), 64)
	return seconds
}

// Wraps reports whether some state is wrapped.
func (p *program) Wraps() bool { return slices.Max(p.Period) > 0 }

// SegmentParts is the most parts that a segment is cut into, or 0 where only samples count.
func (p *program) SegmentParts() int { return 128 * bit(p.Problem.Safe.Segments) }

// CurvedLimits reports whether a control can run into more than a box or a halfspace.
func (p *program) CurvedLimits() bool {
	return p.Problem.Safe.Segments || p.Wraps() || p.Where != nil && p.Hold > 1
}

// ExactSteps is for how many steps nothing uncertain passes through the model, or -1 for ever.
func (p *program) ExactSteps() int {
	switch {
	case slices.Max(p.Error) > 0 || len(p.Parameters) > 0:
		return 0
	case slices.Max(p.Disturbance) > 0:
		return 1
	}
	return -1
}

// RecoveryRounds is how often the search for the way back halves its step.
func (*program) RecoveryRounds() int { return shield.RecoveryRounds }

// Regions is the most regions of controls that a search opens.
func (p *program) Regions() int { return []int{1, 128, 1024}[min(p.Controls, 2)] }

// Rows is the height of the matrix of forms.
func (p *program) Rows() int {
	fresh := min(p.fresh, maxFresh, maxForms/p.columns)
	if p.ExactSteps() < 0 && p.Where == nil && len(p.Step.Ensembles) == 0 {
		fresh = 0
	}
	return 1 + p.Step.Inputs() + fresh
}

// Generators is the room for the disturbances and errors of a tube.
func (p *program) Generators() int {
	perStep := p.Plant + len(p.Parameters)
	return p.Plant + min(p.Hold*perStep, maxGenerators+perStep)
}

// DataBytes is the size of the header's tables. One with no rows still has one.
func (p *program) DataBytes() int {
	rows := func(table [][]float64) int { return max(len(table), 1) }
	doubles := 8*len(p.Axes) + 4*rows(p.Limits) + (p.Plant+1)*rows(p.Halfspaces) + 2*p.Plant*rows(p.Avoided) + 2*len(p.Inputs) +
		4*len(p.Layers) + len(p.Weights) + 2*len(p.Drifts) + 7*rows(p.OpRows) + max(len(p.Points), 1) +
		2*len(p.Tree.Nodes) + max(p.Controls, 1)*rows(p.Law)
	return 8*doubles + 4*max(len(p.Sources), 1)
}

// StackBytes bounds the stack of a call: the search, the deepest recursion, and
// the smaller arrays and frames, which a compiler may keep in several copies.
func (p *program) StackBytes() int {
	m, z := max(p.Controls, 1), p.States+max(p.Controls, 1)
	search := 8 * ((p.Rows()+2)*p.columns + (p.Generators()+1)*z + (p.Regions()+2*m)*(2*m+3))
	recursion := (p.Tree.Depth + p.Plant + 8) * (16*p.States + 160)
	small := 3 * (12*p.MostTerms + 8*(p.Step.Inputs()+m+16)*z)
	return (search + recursion + small + 2048 + 1023) &^ 1023
}

// FewestSteps is how many model steps the shield takes to pass a control.
func (p *program) FewestSteps() int { return p.Demands[0].Periods * p.Hold }

// MostSteps bounds the model steps that the shield takes in a call.
func (p *program) MostSteps() int {
	choices, ahead := 1.0, p.Demands[0].Periods
	for _, u := range p.Problem.Controls {
		if u.Values != nil {
			choices *= float64(len(*u.Values))
		}
	}
	perSearch := min(choices, 1<<30) * float64(2*p.Regions()+40)
	return p.Hold * (2*int(perSearch)*(ahead+1) + (2*p.Controls*shield.RecoveryRounds+2)*ahead)
}

// Digest tells programs apart, so that a header's include guard never hides another header.
func (p *program) Digest() string {
	hash := crc32.NewIEEE()
	fmt.Fprint(hash, p.Axes, p.Limits, p.Halfspaces, p.Avoided, p.Seconds(), p.Hold, p.Layers, p.Weights, p.OpRows, p.Boxes, p.Home)
	return fmt.Sprintf("%08X", hash.Sum32())
}
