package weights

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"corral/core/internal/read/netfile"
)

// survey notes which branches of the file hold the chain's layers, and which hold others.
func (c *chain) survey(b *Bag, modules []*module) {
	c.bag, c.modules, c.arrays = b, modules, Derive(b.Arrays)
	c.applied, c.above, c.others, c.places = map[string]bool{}, map[string]bool{"": true}, map[string]bool{}, map[string]int{}
	for _, m := range modules {
		branches := c.others
		if c.has[m] {
			branches = c.above
		}
		for branch := spelt(m.name); branch != "" && m.isDense(); branch = parent(branch) {
			branches[branch] = true
		}
	}
	for i, m := range c.layers {
		c.places[spelt(m.name)] = i
	}
	c.leaves = c.weightless()
}

// elsewhere reports whether a name lies in a branch that holds layers, and none of this chain's.
func (c *chain) elsewhere(name string) bool {
	branch, path := "", words(name)
	for i, word := range path {
		if branch = strings.TrimPrefix(branch+"."+word, "."); !c.above[branch] {
			return c.others[branch] && (i < len(path)-1 || !scaling.in(name))
		}
	}
	return false
}

// checkRest deals with all that is not applied. Where any of it may take part
// in the forward pass, leaving it out needs the user's word.
func (c *chain) checkRest(r *netfile.Reading) error {
	if err := c.checkModules(); err != nil {
		return err
	}
	doubtful, ignored := c.rest(r)
	doubt := c.unexplained()
	if i := slices.IndexFunc(c.layers, func(m *module) bool { return skips.in(m.name) }); i >= 0 {
		doubt = fmt.Sprintf("the name %q suggests a skip connection", c.layers[i])
	}
	if len(doubtful) > 0 {
		doubt = "the network may use " + netfile.Join(doubtful, "and") + " as well as its layers"
	}
	if doubt != "" {
		if r.Use("forward"); r.Forward == "" {
			return c.askForward(doubt)
		}
	}
	if rest := slices.Concat(doubtful, ignored); len(rest) > 0 {
		r.Assumef("these are no part of the network: %s", netfile.Join(rest, "and"))
	}
	return nil
}

func (c *chain) askForward(doubt string) error {
	const unrecorded = "%s, and the file does not record the forward pass. "
	if input, output := c.statistics(); input != nil || output != nil {
		return netfile.Ask("forward", []string{netfile.Scaled, netfile.Sequential},
			unrecorded+"Say whether it standardises its data with these means and deviations (scaled), or only applies its layers in order (sequential)", doubt)
	}
	return netfile.Ask("forward", []string{netfile.Sequential}, unrecorded+"If the network only applies its layers in order, with their activations", doubt)
}

// rest names the values that are not applied: those that may bear on the network, and the arrays that cannot.
func (c *chain) rest(r *netfile.Reading) (doubtful, ignored []string) {
	owner := map[string]*module{}
	for _, m := range c.modules {
		for _, a := range m.arrays {
			owner[a.Name] = m
		}
	}
	for _, a := range c.arrays {
		switch m := owner[a.Name]; {
		case c.applied[a.Name] || c.has[m]:
		case m != nil && m.isDense() || c.elsewhere(a.Name) || a.Owned && c.outside(a.Name, r) && !scaling.in(a.Name):
			ignored = append(ignored, a.Name)
		case c.mayUse(a, m != nil):
			doubtful = append(doubtful, a.Name)
		case len(a.Shape) > 0:
			ignored = append(ignored, a.Name)
		}
	}
	for _, t := range c.bag.Texts {
		switch {
		case c.applied[t.Name] || c.elsewhere(t.Name):
		case !c.agrees(t):
			doubtful = append(doubtful, fmt.Sprintf("%s (%.40s)", t.Name, t.Value))
		case c.mayMean(t):
			doubtful = append(doubtful, t.Name)
		}
	}
	return doubtful, ignored
}

// mayUse reports whether the forward pass may use an array. It may, unless its name, value or shape rule that out.
func (c *chain) mayUse(a Array, namedAsLayer bool) bool {
	name, container := key(a.Name), parent(a.Name)
	if c.above[spelt(container)] {
		container = "" // its name is the network's
	}
	setting := configs.in(key(container))
	v, scalar := a.number()
	switch {
	case a.Owned && !a.Integer:
		return true
	case inLog(a.Name) || training.in(name) || scalar && v == 0 && !limits.in(name):
		return false
	case scaling.in(name) || scaling.in(container) || limits.in(name) && (!setting || !scalar):
		return true
	case namedAsLayer && !scalar:
		return true
	case harmless.in(name) || logs.in(name):
		return false
	case scalar:
		return !setting && v != math.Trunc(v)
	}
	return c.fits(a)
}

// mayMean reports whether a text may stand for a part of the network: a switch that is on, or an object that was not read.
func (c *chain) mayMean(t Text) bool {
	name, value := key(t.Name), strings.ToLower(t.Value)
	if _, isActivation := activationNamed(t.Value); isActivation || slices.Contains([]string{"false", "no", "off"}, value) || training.in(name) {
		return false
	}
	class, isObject := strings.CutPrefix(t.Value, ObjectMark)
	if layer, _, ok := parseName(t.Name); ok && isObject && c.above[spelt(layer)] {
		return true
	}
	return scaling.in(name) || isObject && (transformers.in(key(class)) || limits.in(name))
}

// fits reports whether an array could scale a value in the chain, be added to one, or be a layer.
// Training data cannot, as it is longer than any layer is wide, nor can the sizes of the layers.
func (c *chain) fits(a Array) bool {
	in, out := c.ends()
	n := length(a.Shape)
	if a.Integer {
		return n == in || n == out
	}
	isWidth := func(n int) bool {
		return n <= max(in, out) || slices.ContainsFunc(c.layers, func(m *module) bool { return slices.Contains(m.arrays[weight].Shape, n) })
	}
	return !slices.Contains(a.Shape, 0) && !slices.ContainsFunc(a.Shape, func(n int) bool { return !isWidth(n) })
}

// Beside is checkRest for a bag that lies beside a network which was read from elsewhere in its file.
func (b *Bag) Beside(layers []netfile.Layer, r *netfile.Reading) error {
	modules, err := b.modules()
	if err != nil {
		return err
	}
	outline := newModule("", "")
	outline.arrays[weight] = &Array{Array: netfile.Array{Shape: []int{len(layers[len(layers)-1].Bias), len(layers[0].Weights[0])}}}
	c := newChain([]*module{outline})
	c.survey(&Bag{Arrays: b.Arrays}, modules)
	doubtful, _ := c.rest(r)
	for _, t := range b.Texts {
		if !c.elsewhere(t.Name) && !activationWords.in(key(t.Name)) && c.mayMean(t) {
			doubtful = append(doubtful, t.Name)
		}
	}
	if len(doubtful) == 0 {
		return nil
	}
	if r.Use("forward"); r.Forward == "" || r.Forward == netfile.Scaled {
		return netfile.Ask("forward", []string{netfile.Sequential}, "the file holds %s beside the network, and does not record their use. "+
			"If the network is to be read without them (a problem's scaling can apply means and deviations)", netfile.Join(doubtful, "and"))
	}
	r.Assumef("these are no part of the network: %s", netfile.Join(doubtful, "and"))
	return nil
}
