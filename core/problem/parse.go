package problem

import (
	"errors"
	"fmt"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/netjson"
	"corral/core/internal/read/tree"
	"corral/core/network"
	"corral/core/textfile"
)

// A File is a problem as a file states it: its defaults are not filled in, and
// its network may not be at hand.
type File struct {
	// Problem has a Network only where the file holds one in place.
	Problem Problem
	// NetworkPath is the network file that the problem names, if any.
	NetworkPath string
	// Options say how to read that file, or one that replaces it.
	Options network.Options

	source tree.Value // for the lines of errors
}

// Parse reads a problem in YAML or JSON, and opens no other file. It checks
// keys and types; sizes and ranges wait for File.Resolve. A mistake in a field
// is a *FieldError.
func Parse(data []byte) (*File, error) {
	if len(data) > netfile.MaxBytes {
		return nil, netfile.ErrTooLarge
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("expected a problem in YAML or JSON: %w", err)
	}
	root, err := tree.Parse(text)
	switch {
	case err != nil:
		return nil, err
	case root.Get("boxes").Given() && root.Get("problem").Given():
		return nil, errors.New("expected a problem, but this is a certificate")
	case root.Get("layers").Given() && !root.Get("states").Given():
		return nil, errors.New("expected a problem, but this is a network")
	}
	root.Keys("name", "network", "activation", "slope", "orientation", "select", "forward", "model", "dt",
		"states", "controls", "safe", "disturbance", "cells", "cell_size", "hold", "scene")
	f := &File{Problem: readProblem(root), Options: readOptions(root), source: root}
	f.readNetwork(root.Get("network"))
	if mistake, ok := errors.AsType[*tree.Error](root.Err()); ok && mistake.Field != "" {
		return nil, (*FieldError)(mistake)
	} else if ok {
		return nil, mistake
	}
	return f, nil
}

func readProblem(v tree.Value) Problem {
	p := Problem{
		Name:        v.Get("name").Text(),
		Model:       readModel(v.Get("model")),
		DT:          positive(v.Get("dt"), "a positive number of seconds"),
		States:      tree.OneOrList(v.Get("states").Need("a list of states, each with min and max"), readVariable),
		Controls:    tree.OneOrList(v.Get("controls").Need("a list of controls, or [] for none"), readVariable),
		Safe:        readSafe(v.Get("safe")),
		Disturbance: v.Get("disturbance").Numbers(),
		Cells:       tree.OneOrList(v.Get("cells"), tree.Value.Int),
		CellSize:    v.Get("cell_size").Numbers(),
		Hold:        v.Get("hold").Int(),
		Scene:       readScene(v.Get("scene")),
	}
	positive(v.Get("hold"), "at least 1 step")
	if w := v.Get("disturbance"); w.Given() && !w.IsList() {
		p.Disturbance = perAxis(p.Disturbance, len(p.States))
	}
	return p
}

// positive reads a number for which Resolve would take zero to mean the default.
func positive(v tree.Value, what string) float64 {
	x := v.Number()
	if v.Given() && x <= 0 {
		v.Failf("expected %s, found %v", what, x)
	}
	return x
}

func readOptions(v tree.Value) (opts network.Options) {
	for _, key := range []string{"activation", "orientation", "select", "forward"} {
		value := strings.Join(tree.OneOrList(v.Get(key), tree.Value.Text), ",")
		if err := opts.Set(key, value); err != nil {
			v.Get(key).Failf("%v", err)
		}
	}
	if slope := v.Get("slope"); slope.Given() {
		opts.Slope = new(slope.Number())
	}
	return opts
}

func (f *File) readNetwork(v tree.Value) {
	if !v.IsMapping() {
		f.NetworkPath = strings.TrimSpace(v.Text())
		return
	}
	layers, err := netjson.Layers(v, &netfile.Reading{Settings: netfile.Settings(f.Options)})
	if err == nil {
		_, err = netfile.Parameters(layers)
	}
	if err != nil {
		v.Failf("%v", err)
	}
	f.Problem.Network = new(network.Network)
	for _, l := range layers {
		f.Problem.Network.Layers = append(f.Problem.Network.Layers, network.Layer{
			Weights: l.Weights, Bias: l.Bias, From: l.From, Times: l.Times,
			Activation: network.Activation(l.Activation.Name), Slope: l.Activation.Slope,
		})
	}
}

func readModel(v tree.Value) Model {
	if !v.IsMapping() && !v.IsList() {
		return Model{Form: Form(enumerated(v))}
	}
	v.Keys("form", "A", "B", "c", "E", "P", "q")
	return Model{
		Form: Form(enumerated(v.Get("form"))),
		A:    v.Get("A").Matrix(),
		B:    v.Get("B").Matrix(),
		C:    v.Get("c").Numbers(),
		E:    v.Get("E").Matrix(),
		P:    v.Get("P").Matrix(),
		Q:    v.Get("q").Numbers(),
	}
}

func enumerated(v tree.Value) string { return strings.ToLower(strings.TrimSpace(v.Text())) }

func readVariable(v tree.Value) Variable {
	v.Keys("name", "unit", "min", "max")
	return Variable{
		Name: v.Get("name").Text(),
		Unit: v.Get("unit").Text(),
		Min:  v.Get("min").Need("a number").Number(),
		Max:  v.Get("max").Need("a number").Number(),
	}
}

const perState = "a list of numbers, one per state"

func readSafe(v tree.Value) Safe {
	v.Keys("min", "max", "halfspaces", "avoid")
	return Safe{
		Min: v.Get("min").Numbers(),
		Max: v.Get("max").Numbers(),
		Halfspaces: tree.AnyNumberOf(v.Get("halfspaces"), func(v tree.Value) Halfspace {
			v.Keys("a", "b")
			return Halfspace{v.Get("a").Need(perState).Numbers(), v.Get("b").Need("a number").Number()}
		}),
		Avoid: tree.AnyNumberOf(v.Get("avoid"), func(v tree.Value) Box {
			v.Keys("min", "max")
			return Box{v.Get("min").Need(perState).Numbers(), v.Get("max").Need(perState).Numbers()}
		}),
	}
}

func readScene(v tree.Value) *Scene {
	if !v.Given() {
		return nil
	}
	v.Keys("kind", "length", "width", "lane_width", "speed")
	size := func(key string) float64 { return positive(v.Get(key), "a positive number") }
	return &Scene{enumerated(v.Get("kind")), size("length"), size("width"), size("lane_width"), size("speed")}
}
