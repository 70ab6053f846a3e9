package graph

import (
	"errors"
	"math"
	"slices"

	"corral/core/internal/zonotope/kernel"
)

// maxWeights bounds the entries of a graph's matrices, to 512 MiB with their absolute values.
const maxWeights = 1 << 25

var errTooLarge = errors.New("the model is too large: one step, with every call of a network, may have 32 million weights")

// A layout puts units into the nodes of a graph.
type layout struct {
	Graph
	places  []place // of each unit
	weights int
}

type place struct{ node, index int }

// graph returns the graph with the given outputs. Units of one class share a
// node. Those that no output needs are left out, unless they can be undefined.
func (b *builder) graph(outputs []sum) (*Graph, error) {
	l := layout{Graph: Graph{Ensembles: b.ensembles}, places: make([]place, len(b.units))}
	l.append(Node{Kind: Input, Size: b.inputs})
	for id := range b.inputs {
		l.places[id].index = id
	}
	ids := b.needed(outputs)
	slices.SortStableFunc(ids, func(i, j int) int { return b.units[i].compare(b.units[j].class) })
	for len(ids) > 0 {
		first, size := &b.units[ids[0]], 1
		for size < len(ids) && first.compare(b.units[ids[size]].class) == 0 {
			size++
		}
		l.addUnits(b.units, ids[:size])
		ids = ids[size:]
	}
	l.append(l.affine(outputs))
	if b.work >= maxWork || l.weights > maxWeights {
		return nil, errTooLarge
	}
	return &l.Graph, nil
}

// needed returns the units that the graph must have, but for the inputs, oldest first.
func (b *builder) needed(outputs []sum) (ids []int) {
	need := make([]bool, len(b.units))
	mark := func(x []sum) {
		for _, s := range x {
			for _, t := range s.terms {
				need[t.unit] = true
			}
		}
	}
	mark(outputs)
	for id := len(b.units) - 1; id >= b.inputs; id-- {
		if u := &b.units[id]; need[id] || u.op != nil && u.op.Domain != "" {
			mark(u.arguments)
			ids = append(ids, id)
		}
	}
	slices.Reverse(ids)
	return ids
}

func (l *layout) append(n Node) {
	n.Width, n.Column = kernel.Pad(n.Size), l.Stride
	l.Nodes, l.Stride = append(l.Nodes, n), l.Stride+n.Width
}

// addUnits appends the node of some units of one class, after its operands if it has any.
func (l *layout) addUnits(units []unit, ids []int) {
	first := &units[ids[0]]
	n := Node{Size: len(ids)}
	for k := range first.arguments {
		rows := make([]sum, len(ids))
		for i, id := range ids {
			rows[i] = units[id].arguments[k]
		}
		if len(first.arguments) == 1 {
			n = l.affine(rows)
		} else {
			n.Operands = append(n.Operands, len(l.Nodes))
			l.append(l.affine(rows))
		}
	}
	n.Kind, n.Op, n.Pair, n.Ensemble = first.kind, first.op, first.pair, first.ensemble
	for i, id := range ids {
		l.places[id], n.sites = place{len(l.Nodes), i}, append(n.sites, units[id].site)
	}
	l.append(n)
}

// affine returns the node that computes rows.
func (l *layout) affine(rows []sum) Node {
	width := kernel.Pad(len(rows))
	n := Node{Kind: Affine, Size: len(rows), Bias: make([]float64, width), biasError: make([]float64, len(rows))}
	terms := map[int]*Term{}
	term := func(from int) *Term {
		if terms[from] == nil {
			size := l.Nodes[from].Size * width
			if l.weights += size; l.weights > maxWeights {
				return nil
			}
			terms[from] = &Term{From: from, Weights: Aligned[float64](size), Absolute: Aligned[float64](size)}
		}
		return terms[from]
	}
	for j, row := range rows {
		n.Bias[j], n.biasError[j] = row.bias.mid, row.bias.err
		for _, a := range row.terms {
			from := l.places[a.unit]
			t, at := term(from.node), from.index*width+j
			if t == nil {
				return n
			}
			if t.Weights[at], t.Absolute[at] = a.weight.mid, math.Abs(a.weight.mid); a.weight.err != 0 {
				if t.errors == nil {
					t.errors = make([]float64, len(t.Weights))
				}
				t.errors[at] = a.weight.err
			}
		}
	}
	if len(terms) == 0 {
		term(0)
	}
	for _, t := range terms {
		n.Terms = append(n.Terms, *t)
	}
	slices.SortFunc(n.Terms, func(a, b Term) int { return b.From - a.From })
	return n
}
