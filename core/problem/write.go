package problem

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"corral/core/network"
)

// YAML returns f as a problem file, from which Parse reads the same values. It
// names networks by NetworkPath and Sources, and holds the others in place.
// What is unset is left out. Networks in place that are too large for the limit
// on YAML give the resolved problem as JSON, which is YAML too.
func (f *File) YAML() ([]byte, error) {
	p := &f.Problem
	if f.NetworkPath == "" && f.Sources == nil && tooLargeForYAML(p) {
		resolved, err := p.Resolve()
		if err != nil {
			return nil, err
		}
		return json.Marshal(resolved)
	}
	root := block(
		entry("name", text(p.Name)),
		entry("network", cmp.Or(text(f.NetworkPath), networkNode(p.Network))),
		optionEntries(f.Options),
		entry("networks", f.networksNode()),
		entry("scaling", scalingNode(p.Scaling)),
		entry("parameters", named(p.Parameters, parameterNode)),
		entry("model", modelNode(p.Model, names(p.States))),
		entry("dt", nonZero(p.DT)),
		entry("states", each(append([]Variable{}, p.States...), variableNode)),
		entry("controls", each(append([]Variable{}, p.Controls...), variableNode)),
		entry("safe", safeNode(p.Safe)),
		entry("disturbance", vector(p.Disturbance)),
		entry("measurement_error", vector(p.MeasurementError)),
		entry("delay", nonZero(float64(p.Delay))),
		entry("cells", inline(each(p.Cells, integer))),
		entry("cell_size", vector(p.CellSize)),
		entry("hold", nonZero(float64(p.Hold))),
		entry("scene", sceneNode(p.Scene)),
	)
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	if err := encoder.Encode(root); err != nil {
		return nil, err
	}
	err := encoder.Close()
	return out.Bytes(), err
}

func tooLargeForYAML(p *Problem) bool {
	const most = 100_000 // at some 25 bytes each, this leaves room for the rest of a problem
	parameters := 0
	for _, name := range p.NetworkNames() {
		e, _ := p.Ensemble(name)
		for _, net := range e.Members {
			parameters += size(net)
		}
	}
	return parameters > most
}

func optionEntries(opts network.Options) []*yaml.Node {
	var slope *yaml.Node
	if opts.Slope != nil {
		slope = number(*opts.Slope)
	}
	return slices.Concat(entry("activation", text(opts.Activation)), entry("slope", slope),
		entry("orientation", text(opts.Orientation)), entry("select", text(opts.Select)), entry("forward", text(opts.Forward)))
}

func (f *File) networksNode() *yaml.Node {
	members, options := map[string][]*yaml.Node{}, map[string]network.Options{}
	for name, e := range f.Problem.Networks {
		for _, net := range e.Members {
			members[name] = append(members[name], networkNode(net))
		}
	}
	for _, s := range f.Sources {
		for _, path := range s.Paths {
			members[s.Name] = append(members[s.Name], verbatim(path))
		}
		options[s.Name] = s.Options
	}
	nodes := map[string]*yaml.Node{}
	for name, list := range members {
		nodes[name] = list[0]
		if len(list) > 1 {
			nodes[name] = &yaml.Node{Kind: yaml.SequenceNode, Content: list}
		}
		if more := slices.Concat(optionEntries(options[name]), entry("scaling", scalingNode(f.Problem.Networks[name].Scaling))); more != nil {
			nodes[name] = block(entry("file", nodes[name]), more)
		}
	}
	return named(nodes, func(n *yaml.Node) *yaml.Node { return n })
}

func scalingNode(s *Scaling) *yaml.Node {
	if s == nil {
		return nil
	}
	scale := func(s *Scale) *yaml.Node {
		if s == nil {
			return nil
		}
		return block(entry("mean", vector(s.Mean)), entry("std", vector(s.Std)), entry("min", vector(s.Min)), entry("max", vector(s.Max)))
	}
	return block(entry("input", scale(s.Input)), entry("output", scale(s.Output)))
}

func parameterNode(p Parameter) *yaml.Node {
	if p.Min == p.Max {
		return number(p.Min)
	}
	return inline(block(entry("min", number(p.Min)), entry("max", number(p.Max))))
}

func networkNode(net *network.Network) *yaml.Node {
	if net == nil {
		return nil
	}
	return block(entry("layers", each(net.Layers, layerNode)))
}

func layerNode(l network.Layer) *yaml.Node {
	var slope *yaml.Node
	if l.Activation == network.LeakyReLU {
		slope = number(l.Slope)
	}
	return block(entry("weights", each(l.Weights, vector)), entry("bias", vector(l.Bias)),
		entry("activation", text(string(l.Activation))), entry("slope", slope),
		entry("from", inline(each(l.From, integer))), entry("times", nonZero(float64(l.Times))))
}

func modelNode(m Model, order []string) *yaml.Node {
	return block(entry("form", text(string(m.Form))),
		entry("A", each(m.A, vector)), entry("B", each(m.B, vector)), entry("c", vector(m.C)),
		entry("E", each(m.E, vector)), entry("P", each(m.P, vector)), entry("q", vector(m.Q)),
		entry("let", named(m.Let, verbatim)), entry("derivative", named(m.Derivative, verbatim, order...)),
		entry("next", named(m.Next, verbatim, order...)), entry("integrator", text(string(m.Integrator))))
}

func variableNode(v Variable) *yaml.Node {
	extent := slices.Concat(entry("min", number(v.Min)), entry("max", number(v.Max)))
	if v.Values != nil {
		extent = entry("values", vector(*v.Values))
	}
	return inline(block(entry("name", text(v.Name)), entry("unit", text(v.Unit)), extent, entry("wrap", flag(v.Wrap)), entry("rate", nonZero(v.Rate))))
}

func safeNode(s Safe) *yaml.Node {
	return block(entry("min", vector(s.Min)), entry("max", vector(s.Max)),
		entry("halfspaces", each(s.Halfspaces, func(h Halfspace) *yaml.Node {
			return inline(block(entry("a", vector(h.A)), entry("b", number(h.B))))
		})),
		entry("avoid", each(s.Avoid, func(b Box) *yaml.Node {
			return inline(block(entry("min", vector(b.Min)), entry("max", vector(b.Max))))
		})),
		entry("where", each(s.Where, verbatim)), entry("segments", flag(s.Segments)))
}

// In what follows, a nil node is a value to leave out.

func entry(key string, value *yaml.Node) []*yaml.Node {
	if value == nil {
		return nil
	}
	return []*yaml.Node{verbatim(key), value}
}

func block(entries ...[]*yaml.Node) *yaml.Node {
	n := &yaml.Node{Kind: yaml.MappingNode}
	for _, e := range entries {
		n.Content = append(n.Content, e...)
	}
	if n.Content == nil {
		return nil
	}
	return n
}

// named lists values by name: those in order first, and then the others by the alphabet.
func named[T any](values map[string]T, node func(T) *yaml.Node, order ...string) *yaml.Node {
	rank := func(name string) uint { return uint(slices.Index(order, name)) }
	var entries []*yaml.Node
	for _, name := range slices.SortedFunc(maps.Keys(values), func(a, b string) int { return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a, b)) }) {
		entries = append(entries, entry(name, node(values[name]))...)
	}
	return block(entries)
}

func each[T any](items []T, node func(T) *yaml.Node) *yaml.Node {
	if items == nil {
		return nil
	}
	n := &yaml.Node{Kind: yaml.SequenceNode}
	for _, item := range items {
		child := node(item)
		if child == nil {
			child = &yaml.Node{Kind: yaml.SequenceNode} // an empty row
		}
		n.Content = append(n.Content, child)
	}
	return n
}

func inline(n *yaml.Node) *yaml.Node {
	if n != nil {
		n.Style = yaml.FlowStyle
	}
	return n
}

func vector(v []float64) *yaml.Node { return inline(each(v, number)) }

func text(s string) *yaml.Node {
	if s == "" {
		return nil
	}
	return verbatim(s)
}

func flag(on bool) *yaml.Node {
	if !on {
		return nil
	}
	return &yaml.Node{Kind: yaml.ScalarNode, Value: "true"}
}

func verbatim(s string) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: strings.ToValidUTF8(s, "\uFFFD")}
	if strings.ContainsFunc(s, func(r rune) bool { return !strconv.IsPrint(r) }) {
		n.Style = yaml.DoubleQuotedStyle // the one style that can hold any text on one line
	}
	return n
}

func integer(v int) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: strconv.Itoa(v)} }

func number(v float64) *yaml.Node {
	s := strconv.FormatFloat(v, 'g', -1, 64)
	if !strings.Contains(s, ".") {
		s = strings.Replace(s, "e", ".0e", 1) // PyYAML takes 1e-05 for text
	}
	return &yaml.Node{Kind: yaml.ScalarNode, Value: s}
}

func nonZero(v float64) *yaml.Node {
	if v == 0 {
		return nil
	}
	return number(v)
}
