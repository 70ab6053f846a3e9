package weights

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"corral/core/internal/read/netfile"
)

// A candidate is dense layers in an order in which they may make a network.
// Its name lists their families, so that as a value of select it gives them back.
type candidate struct {
	name   string
	layers []*module
}

// families groups dense layers whose names differ in a number alone, in the order of that number.
func families(modules []*module) (all []candidate) {
	at := map[[2]string]int{}
	for _, m := range modules {
		if !m.isDense() {
			continue
		}
		key := [2]string{m.scope, m.family}
		if _, ok := at[key]; !ok {
			at[key], all = len(all), append(all, candidate{name: m.label()})
		}
		all[at[key]].layers = append(all[at[key]].layers, m)
	}
	for _, family := range all {
		slices.SortStableFunc(family.layers, func(a, b *module) int { return cmp.Compare(a.index, b.index) })
	}
	return all
}

// label names the family of m. Bare numbers have no name of their own.
func (m *module) label() string { return cmp.Or(m.family, "numbered") }

func join(parts ...candidate) (whole candidate) {
	var names []string
	for _, part := range parts {
		names, whole.layers = append(names, part.name), append(whole.layers, part.layers...)
	}
	whole.name = strings.Join(names, ",")
	return whole
}

// candidates returns the readings that the names and shapes allow.
func candidates(modules []*module, orientation string) (all []candidate) {
	rest := families(modules)
	for len(rest) > 0 {
		scope := rest[0].layers[0].scope
		elsewhere := func(c candidate) bool { return c.layers[0].scope != scope }
		all = append(all, readings(slices.DeleteFunc(slices.Clone(rest), elsewhere), orientation)...)
		if stored := interleaved(modules, scope); stored.layers != nil && chains(stored.layers, orientation) {
			all = append(all, stored)
		}
		rest = slices.DeleteFunc(rest, func(c candidate) bool { return !elsewhere(c) })
	}
	return all
}

// interleaved returns the dense layers of a scope in the order of the file, where
// another layer stands within a family, as in fc1, middle, fc2. Else it returns none.
func interleaved(modules []*module, scope string) (stored candidate) {
	var parts []candidate
	last, mixed := map[string]int{}, false
	for _, m := range modules {
		if !m.isDense() || m.scope != scope {
			continue
		}
		if at, ok := last[m.family]; ok && parts[at].layers[0].index > m.index {
			return candidate{} // the file is sorted by name
		} else if ok && at < len(parts)-1 {
			mixed = true
		}
		last[m.family], parts = len(parts), append(parts, candidate{m.name, []*module{m}})
	}
	if !mixed {
		return candidate{}
	}
	return join(parts...)
}

// mostToOrder is the most families of which every order is tried.
const mostToOrder = 6

// readings returns the candidates among the families of one scope. Lone layers
// around one family at most, such as input, hidden.N and output, are a network
// in any order in which all fit. Two families of several layers may as well be
// two networks, even where one fits after the other.
func readings(families []candidate, orientation string) []candidate {
	if len(families) == 1 {
		return families
	}
	if nested := numberedBlocks(families); nested.layers != nil && chains(nested.layers, orientation) {
		return []candidate{nested}
	}
	var whole []candidate
	if len(families) <= mostToOrder {
		whole = orders(nil, families, orientation)
	} else if all := join(families...); chains(all.layers, orientation) {
		whole = append(whole, all)
	}
	long := slices.DeleteFunc(slices.Clone(families), func(c candidate) bool { return len(c.layers) == 1 })
	if len(whole) > 0 && len(long) <= 1 && len(families) <= mostToOrder {
		return whole
	}
	whole = append(whole, byBranch(families, orientation)...)
	// A trunk may have several heads.
	for _, trunk := range long[:min(len(long), mostToOrder)] {
		for _, head := range families[:min(len(families), 4*mostToOrder)] {
			if both := join(trunk, head); len(families) > 2 && head.name != trunk.name && chains(both.layers, orientation) {
				whole = append(whole, both)
			}
		}
	}
	seen := map[string]bool{}
	return slices.DeleteFunc(append(whole, families...), func(c candidate) bool {
		twice := seen[c.name]
		seen[c.name] = true
		return twice
	})
}

// byBranch returns the networks that the families of each submodule make among themselves.
func byBranch(families []candidate, orientation string) (all []candidate) {
	branches := map[string][]candidate{}
	for _, family := range families {
		branches[parent(family.name)] = append(branches[parent(family.name)], family)
	}
	for _, name := range slices.Sorted(maps.Keys(branches)) {
		if n := len(branches[name]); n > 1 && n <= mostToOrder && len(all) < netfile.MaxLayers {
			all = append(all, orders(nil, branches[name], orientation)...)
		}
	}
	return all
}

// numberedBlocks joins lone layers that only their numbers tell apart, as
// nested nn.Sequentials name them: 0.0, 1.0 and 2. It returns no layers for others.
func numberedBlocks(families []candidate) candidate {
	stem := func(c candidate) string { return strings.Trim(number().ReplaceAllString(c.layers[0].name, ""), ".") }
	if slices.ContainsFunc(families, func(c candidate) bool { return len(c.layers) > 1 || stem(c) != stem(families[0]) }) {
		return candidate{}
	}
	return join(slices.SortedFunc(slices.Values(families), func(a, b candidate) int { return compareNames(a.layers[0].name, b.layers[0].name) })...)
}

// orders returns each way to put all of rest after start so that the sizes fit.
func orders(start, rest []candidate, orientation string) (all []candidate) {
	if whole := join(start...); len(start) > 0 && !chains(whole.layers, orientation) {
		return nil
	} else if len(rest) == 0 {
		return []candidate{whole}
	}
	for i := range rest {
		all = append(all, orders(slices.Concat(start, rest[i:i+1]), slices.Concat(rest[:i], rest[i+1:]), orientation)...)
	}
	return all
}

// choose returns the one network in the bag, or the one that the user selects.
func (b *Bag) choose(modules []*module, r *netfile.Reading) (*chain, error) {
	all := candidates(modules, r.Orientation)
	if len(all) == 0 {
		if i := slices.IndexFunc(modules, func(m *module) bool { return m.flaw != nil }); i >= 0 {
			return nil, modules[i].flaw
		}
		return nil, b.noLayers()
	}
	var names []string
	for _, c := range all {
		names = append(names, c.name)
	}
	layers := all[0].layers
	if r.Select != "" {
		if r.Use("select"); netfile.Match(names, r.Select) != "" {
			layers = all[slices.Index(names, netfile.Match(names, r.Select))].layers
		} else if layers = selected(modules, r); layers == nil {
			return nil, netfile.Ask("select", names, "%q does not name one network in the file", r.Select)
		}
	}
	c := newChain(layers)
	// A layer that cannot be read is no reason to ask anything.
	for _, m := range modules {
		if m.flaw != nil && m.scope == layers[0].scope && !c.outside(m.name, r) && m.blocks(c) && (r.Select != "" || oneScope(all)) {
			return nil, m.flaw
		}
	}
	if r.Select == "" && len(all) > 1 {
		return nil, netfile.Ask("select", names, "the file holds several candidate networks, or layers that fit in several orders")
	}
	return c, nil
}

func oneScope(all []candidate) bool {
	return !slices.ContainsFunc(all, func(c candidate) bool { return c.layers[0].scope != all[0].layers[0].scope })
}

// blocks reports whether m, which cannot be read, keeps c from being read. In a
// loose file, an array such as "loss_weights" or "B" may be no layer at all.
func (m *module) blocks(c *chain) bool {
	for _, a := range m.arrays {
		if a.Owned {
			return true
		}
	}
	return m.index >= 0 || slices.ContainsFunc(c.layers, func(l *module) bool { return l.family == m.family && l.index < 0 })
}

// selected returns the layers that select lists, or nil. Each of its names is a
// family, a layer, or something above them, such as a key of a checkpoint.
func selected(modules []*module, r *netfile.Reading) (layers []*module) {
	for _, name := range r.Selection() {
		named := slices.DeleteFunc(slices.Clone(modules), func(m *module) bool {
			return !Within(m.label(), name) && !Within(m.name, name) && !strings.EqualFold(m.String(), name)
		})
		found := candidates(named, r.Orientation)
		if len(found) != 1 || len(layers) > netfile.MaxLayers {
			return nil
		}
		layers = append(layers, found[0].layers...)
	}
	return layers
}

func (b *Bag) noLayers() error {
	var names []string
	for _, a := range b.Arrays {
		names = append(names, a.Name)
	}
	if len(names) == 0 {
		return errors.New("the file holds no arrays of weights")
	}
	return fmt.Errorf("expected weights and biases with names such as W1 and b1, or fc1.weight and fc1.bias, found %s", netfile.Join(names, "and"))
}
