package export

import (
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"

	"corral/core/certificate"
	"corral/core/internal/grid/boxtree"
	"corral/core/internal/plant"
	"corral/core/network"
	"corral/core/problem"
)

// Limits on the memory of a generated filter. Past each it stays safe, and errs
// further towards the certified control.
const (
	maxFresh      = 32
	maxGenerators = 96
)

// regions is how many regions of controls a search may open, by the number of controls.
var regions = []int{1, 128, 1024, 1024, 1024}

// A program is a certificate as the tables and constants that the C and Python
// templates print. Their comments say what each means.
type program struct {
	*problem.Problem
	Boxes []certificate.Box
	Nodes []boxtree.Node

	Lower, Upper             []float64
	Halfspaces, Avoided, Law [][]float64

	Layers []layer
	Values int
	Smooth bool
}

type layer struct {
	Activation string
	Leak       float64
	Sources    []int
	// Neurons has, for each, the bias and then the weights.
	Neurons [][]float64
}

func newProgram(c *certificate.Certificate) (*program, error) {
	p := &program{Problem: c.Problem, Boxes: c.Boxes}
	for _, u := range p.Controls {
		p.Lower, p.Upper = append(p.Lower, u.Min), append(p.Upper, u.Max)
	}
	for _, h := range p.Safe.Halfspaces {
		p.Halfspaces = append(p.Halfspaces, slices.Concat(h.A, []float64{h.B}))
	}
	for _, box := range p.Safe.Avoid {
		p.Avoided = append(p.Avoided, slices.Concat(box.Min, box.Max))
	}
	for i, box := range c.Boxes {
		if !slices.EqualFunc(box.Control, p.Controls, func(u float64, v problem.Variable) bool { return v.Min <= u && u <= v.Max }) {
			return nil, fmt.Errorf("boxes[%d].control: expected values within the controls' limits, found %v", i, box.Control)
		}
		p.Law = append(p.Law, box.Control)
	}
	tree, err := boxtree.New(len(p.States), len(c.Boxes), func(i int) (lo, hi []float64) { return c.Boxes[i].Min, c.Boxes[i].Max })
	if err != nil {
		return nil, err
	}
	p.Nodes = tree.Nodes
	p.flatten(plant.Network(c.Problem))
	return p, nil
}

// flatten numbers the inputs and the neurons of a network, and sets the layers.
func (p *program) flatten(net *network.Network) {
	starts := []int{0, net.Inputs()}
	for _, from := range net.Layers {
		l := layer{Activation: string(from.Activation)}
		switch from.Activation {
		case network.ReLU:
			l.Activation = "kink"
		case network.LeakyReLU:
			l.Activation, l.Leak = "kink", from.Slope
		case network.Tanh, network.Sigmoid:
			p.Smooth = true
		}
		for _, source := range from.From {
			for index := starts[source]; index < starts[source+1]; index++ {
				l.Sources = append(l.Sources, index)
			}
		}
		for j, row := range from.Weights {
			l.Neurons = append(l.Neurons, slices.Concat(from.Bias[j:j+1], row))
		}
		p.Values = starts[len(starts)-1] + len(l.Neurons)
		p.Layers, starts = append(p.Layers, l), append(starts, p.Values)
	}
}

// spreads reports whether a disturbance passes through the network within a hold.
func (p *program) spreads() bool { return p.Hold > 1 && slices.Max(p.Disturbance) > 0 }

// Period is the seconds for which a control is held.
func (p *program) Period() float64 {
	period, _ := strconv.ParseFloat(fmt.Sprintf("%.15g", p.DT*float64(p.Hold)), 64)
	return period
}

// Exact reports whether the next state is piecewise affine in the control, with a constant radius.
func (p *program) Exact() bool { return !p.Smooth && !p.spreads() }

// Regions is the most regions of controls that a search opens.
func (p *program) Regions() int { return regions[len(p.Controls)] }

// Symbols is the number of rates that a form needs for the control or the state.
func (p *program) Symbols() int {
	if p.Hold > 1 {
		return max(len(p.States), len(p.Controls))
	}
	return max(1, len(p.Controls))
}

// Fresh is the number of symbols for the neurons of a step. The last hidden
// layer needs none, since nothing after it can cancel.
func (p *program) Fresh() int {
	if !p.spreads() {
		return 0
	}
	before, last := 0, 0
	for _, l := range p.Layers {
		if l.Activation != string(network.Linear) {
			before, last = before+last, len(l.Neurons)
		}
	}
	return min(before, maxFresh)
}

// Generators is the room for the disturbances and errors of a hold.
func (p *program) Generators() int { return min(p.Hold*len(p.States), maxGenerators) }

// Rounding bounds, as a share of a form's magnitude, what rounding costs it: an
// ulp for each term of the longest sum that it enters and for 64 other
// operations, four times over.
func (p *program) Rounding() float64 {
	terms := 0
	for _, l := range p.Layers {
		terms = max(terms, len(l.Sources))
	}
	return 4 * float64(terms+p.Generators()+p.Fresh()+64) * 0x1p-52
}

// Digest tells programs apart, so that a header's include guard never hides another header.
func (p *program) Digest() string {
	hash := crc32.NewIEEE()
	fmt.Fprint(hash, p.States, p.Controls, p.Safe, p.Disturbance, p.DT, p.Hold, p.Layers, p.Boxes)
	return fmt.Sprintf("%08X", hash.Sum32())
}

// DataBytes is the size of the header's tables.
func (p *program) DataBytes() int {
	numbers := 2*len(p.Nodes) + len(p.Law)*len(p.Controls)
	for _, l := range p.Layers {
		numbers += len(l.Neurons) * (1 + len(l.Sources))
	}
	return 8 * numbers
}
