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
	"corral/core/internal/op"
	"corral/core/internal/plan"
	"corral/core/internal/shield"
)

// Limits on the memory of generated code. Past each it stays safe, and errs
// further towards the certified control.
const (
	maxFresh      = 64
	maxForms      = 1 << 15
	maxPlanForms  = 1 << 17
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
	Plans   *plans // nil where the set is its boxes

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
	if shield.HasPlans(c) {
		planning, err := plan.New(set, c)
		if err != nil {
			return nil, err
		}
		p.Plans = newPlans(planning, c)
	}
	p.addDrifts(p.System, p.Rows()+p.Generators())
	p.addLimits(shield.Rest(set))
	for _, box := range c.Boxes {
		p.Law = append(p.Law, box.Control)
	}
	return p, nil
}

// addLimits sets the tables of the states, the controls and the safe set.
func (p *program) addLimits(rest []float64) {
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
		p.Limits = append(p.Limits, []float64{u.Min, u.Max, p.Rate[i], rest[i], float64(first), float64(len(p.Points))})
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

// Squares reports whether plans have a smooth op to bound to second order. Its
// bound on rounding holds for up to 2¹⁵ columns.
func (p *program) Squares() bool {
	return p.Plans != nil && p.Next > p.Step.Inputs() && p.columns <= 1<<15 && slices.ContainsFunc(p.Ops, func(o *op.Op) bool { return o.Tame() && !o.Kinked })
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
func (p *program) Regions() int { return []int{1, 128, 1024}[min(p.Controls, 2)*min(len(p.Boxes), 1)] }

// Rows is the height of the matrix of forms.
func (p *program) Rows() int {
	fresh := min(p.fresh, maxFresh, maxForms/p.columns)
	if p.Plans != nil {
		return 1 + max(p.Step.Inputs()+min(p.fresh, maxPlanForms/p.columns), p.States+max(p.Controls, 1))
	}
	if p.ExactSteps() < 0 && p.Where == nil && len(p.Step.Ensembles) == 0 {
		fresh = 0
	}
	return 1 + p.Step.Inputs() + fresh
}

// Generators is the room for the disturbances and errors of a tube.
func (p *program) Generators() int {
	perStep := p.Plant + len(p.Parameters)
	before := p.States + max(p.Controls, 1)
	if p.Plans != nil {
		before = p.Plans.generators()
	}
	return before + min(p.Hold*perStep, maxGenerators+perStep)
}

// DataBytes is the size of the header's tables. One with no rows still has one.
func (p *program) DataBytes() int {
	rows := func(table [][]float64) int { return max(len(table), 1) }
	doubles := 8*len(p.Axes) + 5*rows(p.Limits) + (p.Plant+1)*rows(p.Halfspaces) + 2*p.Plant*rows(p.Avoided) + 2*len(p.Inputs) +
		4*len(p.Layers) + len(p.Weights) + 2*len(p.Drifts) + 7*rows(p.OpRows) + max(len(p.Points), 1) +
		2*len(p.Tree.Nodes) + max(p.Controls, 1)*rows(p.Law)
	size := 8*doubles + 4*max(len(p.Sources), 1)
	if p.Plans != nil {
		size += p.Plans.dataBytes()
	}
	return size
}

// MemoryBytes bounds the size of what a shield remembers.
func (p *program) MemoryBytes() int {
	size := 8 * (p.States + max(p.Controls, 1))
	if p.Plans != nil {
		size += p.Plans.memoryBytes()
	}
	return size
}

// StackBytes bounds the stack of a call of the shield: the search, the deepest recursion,
// and the smaller arrays and frames, of which a compiler may keep several copies.
func (p *program) StackBytes() int {
	m, n, inputs := max(p.Controls, 1), p.States, p.Step.Inputs()
	rows := p.Rows() + 1 + bit(p.Squares())*(inputs+p.Plant+3)
	search := 8 * (rows*p.columns + (2*n+m+len(p.Parameters))*(p.Generators()+2) + (p.Regions()+2*m)*(2*m+3))
	recursion := (p.Tree.Depth + p.Plant + m + 8) * (16*n + 160)
	small := 3 * (12*p.MostTerms + 8*(2*p.Widest+p.Generators()+(inputs+m+16)*(n+m)))
	if p.Plans != nil {
		small += 8 * ((n+2)*p.Generators() + 8*(n+m)*(n+m))
	}
	return (search + recursion + small + 2048 + 1023) &^ 1023
}

// Steps bounds the model steps of a call of the shield. Each is zero where it does not apply.
func (p *program) Steps() (most struct{ Passing, Boxes, Plans, Afresh int }) {
	if p.Plans != nil {
		usual, afresh := p.Plans.mostPeriods()
		if most.Plans, most.Afresh = usual*p.Hold, afresh*p.Hold; p.Plans.Preferred {
			return most
		}
	}
	choices, ahead := 1.0, p.Demands[0].Periods
	for _, u := range p.Problem.Controls {
		if u.Values != nil {
			choices *= float64(len(*u.Values))
		}
	}
	perSearch := int(min(choices, 1<<30)) * (2*p.Regions() + 40)
	most.Passing, most.Boxes = ahead*p.Hold, p.Hold*(2*perSearch*(ahead+1)+(2*p.Controls*shield.RecoveryRounds+2)*ahead)
	return most
}

// Digest tells programs apart, so that a header's include guard never hides another header.
func (p *program) Digest() string {
	hash := crc32.NewIEEE()
	fmt.Fprint(hash, p.Axes, p.Limits, p.Halfspaces, p.Avoided, p.Seconds(), p.Hold, p.Layers, p.Weights, p.OpRows, p.Boxes, p.Home)
	return fmt.Sprintf("%08X", hash.Sum32())
}
