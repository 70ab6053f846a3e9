package weights

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"corral/core/internal/read/netfile"
)

// This file finds the traces of PyTorch modules that have no weights. A
// state_dict lists their names, and the numbers of an nn.Sequential leave gaps for them.

// weightless returns the modules that have no arrays and no modules within them.
func (c *chain) weightless() (leaves []Module) {
	filled := map[string]bool{}
	fill := func(name string) {
		for name != "" && !filled[parent(name)] {
			name = parent(name)
			filled[name] = true
		}
	}
	for _, a := range c.bag.Arrays {
		fill(a.Name)
	}
	for _, m := range c.bag.Modules {
		fill(m.Name)
	}
	for _, m := range c.bag.Modules {
		if name := strings.TrimSuffix(m.Name, "."); !filled[name] && !c.elsewhere(name) && !strings.HasSuffix(name, "parametrizations.weight.0") &&
			strings.HasPrefix(m.Name, strings.TrimPrefix(c.layers[0].scope, ".")) {
			leaves = append(leaves, m)
		}
	}
	return leaves
}

// beside compares a numbered module with the place of a layer in the same
// nn.Sequential. It is negative for one before, positive for one after, and else 0.
func beside(name string, layer *module) int {
	container := strings.TrimSuffix(name, name[len(parent(name)):]) + "."
	rest, within := strings.CutPrefix(layer.name, strings.TrimPrefix(container, "."))
	place, _, _ := strings.Cut(rest, ".")
	own, err := strconv.Atoi(strings.TrimPrefix(name[len(parent(name)):], "."))
	other, err2 := strconv.Atoi(place)
	if !within || err != nil || err2 != nil {
		return 0
	}
	return own - other
}

// inSequential reports whether a layer is named by its place in an nn.Sequential.
func (m *module) inSequential() bool {
	return m.index >= 0 && parent(m.name) == m.family && IsParameter(m.String())
}

// gap counts the modules without weights before layer i, where the numbers tell it, and is else -1.
func (c *chain) gap(i int) int {
	m, start := c.layers[i], 0
	switch {
	case !m.inSequential():
		return -1
	case i > 0 && c.layers[i-1].family == m.family:
		start = c.layers[i-1].index + 1
	}
	for _, norm := range []*module{c.after[i], c.before[max(i-1, 0)]} {
		if norm != nil && norm.family == m.family && norm.index >= start && norm.index < m.index {
			start++
		}
	}
	return m.index - start
}

// irregular says why one activation for all hidden layers may not describe the chain, or returns "".
func (c *chain) irregular() string {
	last := c.layers[len(c.layers)-1]
	for _, m := range c.leaves {
		if m.Activation == "" && beside(m.Name, last) > 0 {
			return fmt.Sprintf("the file lists a module after its last layer, %s, and does not record what it is", last)
		}
	}
	var adjacent *module
	gaps := false
	for i, m := range c.layers[1:] {
		if before := c.layers[i]; m.inSequential() && before.family == m.family {
			if gaps = gaps || c.gap(i+1) > 0; c.gap(i+1) == 0 {
				adjacent = before
			}
		}
	}
	if adjacent != nil && gaps {
		return fmt.Sprintf("the numbers of the layers leave room for an activation after some of them, but not after %s", adjacent)
	}
	return ""
}

// unexplained says why the network may have a module that the chain has not, or returns "".
func (c *chain) unexplained() string {
	const usual = 2 // modules between two layers: an activation and dropout
	first := c.layers[0]
	if slices.ContainsFunc(c.leaves, func(m Module) bool { return beside(m.Name, first) < 0 }) || c.gap(0) > 0 && first.arrays[weight].Owned && len(c.bag.Modules) == 0 {
		return fmt.Sprintf("the file shows a module before its first layer, %s, which may do more than flatten or drop out", first)
	}
	for i, m := range c.layers[1:] {
		if c.gap(i+1) > usual {
			return fmt.Sprintf("the numbers of the layers leave room for %d modules without weights before %s", c.gap(i+1), m)
		}
	}
	last := c.activations[len(c.layers)-1].Name
	for _, m := range c.leaves {
		name := key(m.Name)
		activation, named := netfile.ActivationName(strings.Trim(name, "_"))
		switch {
		case m.Activation != "" || idle.in(name) || named && c.uses(activation):
		case c.above[spelt(parent(m.Name))] && strings.Trim(m.Name[len(parent(m.Name)):], ".0123456789") == "":
		case activationWords.in(name) && (!lastWords.in(name) || last != netfile.Linear):
		default:
			return fmt.Sprintf("the file lists a module without weights, %q", m.Name)
		}
	}
	return ""
}

// checkModules refuses a reading that leaves out a module whose effect the file records.
func (c *chain) checkModules() error {
	end := len(c.layers) - 1
	for _, m := range c.leaves {
		atStart := beside(m.Name, c.layers[0]) < 0 || firstWords.in(key(m.Name)) && c.activations[end].Name != m.Activation
		atEnd := beside(m.Name, c.layers[end]) > 0 || lastWords.in(key(m.Name))
		if m.Activation != "" && (!c.uses(m.Activation) || atStart || atEnd && c.activations[end].Name != m.Activation) {
			return fmt.Errorf("the activations that are set do not account for the module %s, and the file does not record where it is applied", m.Label)
		}
		if strings.Contains(m.Name, "parametrizations.") {
			return fmt.Errorf("the file does not record what the parametrisation %q computes", m.Name)
		}
	}
	return nil
}
