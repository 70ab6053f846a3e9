package problem

import (
	"bytes"
	"encoding/json"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"corral/core/network"
)

// YAML returns f as a problem file, from which Parse reads the same values. It
// names the network by NetworkPath or, where that is empty, holds it in place.
// What is unset is left out. A network in place that is too large for the limit
// on YAML gives the resolved problem as JSON, which is YAML too.
func (f *File) YAML() ([]byte, error) {
	p, opts := &f.Problem, &f.Options
	net := text(f.NetworkPath)
	if net == nil && p.Network != nil {
		if tooLargeForYAML(p.Network) {
			resolved, err := p.Resolve()
			if err != nil {
				return nil, err
			}
			return json.Marshal(resolved)
		}
		net = block(entry("layers", each(p.Network.Layers, layerNode)))
	}
	var slope *yaml.Node
	if opts.Slope != nil {
		slope = number(*opts.Slope)
	}
	root := block(
		entry("name", text(p.Name)),
		entry("network", net),
		entry("activation", text(opts.Activation)),
		entry("slope", slope),
		entry("orientation", text(opts.Orientation)),
		entry("select", text(opts.Select)),
		entry("forward", text(opts.Forward)),
		entry("model", modelNode(p.Model)),
		entry("dt", nonZero(p.DT)),
		entry("states", each(append([]Variable{}, p.States...), variableNode)),
		entry("controls", each(append([]Variable{}, p.Controls...), variableNode)),
		entry("safe", safeNode(p.Safe)),
		entry("disturbance", vector(p.Disturbance)),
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

func tooLargeForYAML(net *network.Network) bool {
	const most = 100_000 // at some 25 bytes each, this leaves room for the rest of a problem
	parameters := 0
	for _, l := range net.Layers {
		for _, row := range l.Weights {
			parameters += len(row) + 1
		}
	}
	return parameters > most
}

func layerNode(l network.Layer) *yaml.Node {
	var slope *yaml.Node
	if l.Activation == network.LeakyReLU {
		slope = number(l.Slope)
	}
	return block(entry("weights", each(l.Weights, vector)), entry("bias", vector(l.Bias)),
		entry("activation", text(string(l.Activation))), entry("slope", slope), entry("from", inline(each(l.From, integer))))
}

func modelNode(m Model) *yaml.Node {
	return block(entry("form", text(string(m.Form))),
		entry("A", each(m.A, vector)), entry("B", each(m.B, vector)), entry("c", vector(m.C)),
		entry("E", each(m.E, vector)), entry("P", each(m.P, vector)), entry("q", vector(m.Q)))
}

func variableNode(v Variable) *yaml.Node {
	return inline(block(entry("name", text(v.Name)), entry("unit", text(v.Unit)), entry("min", number(v.Min)), entry("max", number(v.Max))))
}

func safeNode(s Safe) *yaml.Node {
	return block(entry("min", vector(s.Min)), entry("max", vector(s.Max)),
		entry("halfspaces", each(s.Halfspaces, func(h Halfspace) *yaml.Node {
			return inline(block(entry("a", vector(h.A)), entry("b", number(h.B))))
		})),
		entry("avoid", each(s.Avoid, func(b Box) *yaml.Node {
			return inline(block(entry("min", vector(b.Min)), entry("max", vector(b.Max))))
		})))
}

func sceneNode(s *Scene) *yaml.Node {
	if s == nil {
		return nil
	}
	return inline(block(entry("kind", text(s.Kind)), entry("length", nonZero(s.Length)), entry("width", nonZero(s.Width)),
		entry("lane_width", nonZero(s.LaneWidth)), entry("speed", nonZero(s.Speed))))
}

// In what follows, a nil node is a value to leave out.

func entry(key string, value *yaml.Node) []*yaml.Node {
	if value == nil {
		return nil
	}
	return []*yaml.Node{text(key), value}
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
