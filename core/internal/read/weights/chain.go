package weights

import (
	"fmt"
	"slices"
	"strings"

	"corral/core/internal/read/netfile"
)

// A chain is the dense layers of the chosen network, in order.
type chain struct {
	layers      []*module
	orientation string
	// before[i] normalises the output of layer i before its activation.
	// after[i] normalises its input, after the activation of the layer before.
	before, after []*module
	has           map[*module]bool
	parents       []string // of the layers' names
	activations   []netfile.Activation
	input, output *statistics

	// What lies round the chain, as survey finds it.
	bag           *Bag
	arrays        []Array
	modules       []*module
	leaves        []Module
	places        map[string]int  // of its layers, by their spelt names
	applied       map[string]bool // by name
	above, others map[string]bool // the branches that hold its layers, and those that hold others, by their spelt names
}

func newChain(layers []*module) *chain {
	c := &chain{layers: layers, before: make([]*module, len(layers)), after: make([]*module, len(layers)), has: map[*module]bool{}}
	for _, m := range layers {
		if c.has[m] = true; !slices.Contains(c.parents, parent(m.name)) {
			c.parents = append(c.parents, parent(m.name))
		}
	}
	return c
}

func parent(name string) string { return name[:max(strings.LastIndexAny(name, "./"), 0)] }

// outside reports whether the user has selected a part of the file that name
// is no part of: it lies in another branch, and neither beside nor above a layer.
func (c *chain) outside(name string, r *netfile.Reading) bool {
	above := parent(name)
	return r.Select != "" && above != "" && !slices.ContainsFunc(c.parents, func(p string) bool { return Within(p, above) || Within(above, p) })
}

// orientations returns those that the names of the layers allow, given the user's.
func orientations(layers []*module, set string) []string {
	switch {
	case layers[0].arrays[weight].InOut:
		return []string{netfile.InOut}
	case set != "":
		return []string{set}
	case !slices.ContainsFunc(layers, func(m *module) bool { return m.members > 0 || !m.arrays[weight].Owned || !IsParameter(m.String()) }):
		return []string{netfile.OutIn} // as in torch.nn.Linear
	}
	return []string{netfile.OutIn, netfile.InOut}
}

// misfit returns the first place where the sizes of the layers do not fit together.
func misfit(layers []*module, orientation string) error {
	for i, m := range layers {
		in, out := m.sizes(orientation)
		if b := m.arrays[bias]; b != nil && length(b.Shape) != out {
			return fmt.Errorf("%q has the shape %v, which does not fit the %d values of %q", m, m.arrays[weight].Shape, length(b.Shape), b.Name)
		}
		if _, given := layers[max(i-1, 0)].sizes(orientation); i > 0 && given != in {
			return fmt.Errorf("the layers do not make a chain: %q gives %d values, but %q takes %d", layers[i-1], given, m, in)
		}
	}
	return nil
}

func fitting(layers []*module, set string) []string {
	return slices.DeleteFunc(orientations(layers, set), func(o string) bool { return misfit(layers, o) != nil })
}

func chains(layers []*module, set string) bool { return len(fitting(layers, set)) > 0 }

var orientationMeaning = map[string]string{netfile.OutIn: "one row per output", netfile.InOut: "one row per input"}

// orient settles whether a matrix has a row for each output or for each input.
func (c *chain) orient(r *netfile.Reading) error {
	both := []string{netfile.OutIn, netfile.InOut}
	fit := fitting(c.layers, r.Orientation)
	switch {
	case len(c.layers) > netfile.MaxLayers:
		return netfile.ErrLayers
	case len(fit) == 0 && r.Orientation != "" && chains(c.layers, ""):
		return netfile.Ask("orientation", fitting(c.layers, ""), "with the orientation %s, %v", r.Orientation, misfit(c.layers, r.Orientation))
	case len(fit) == 0:
		return misfit(c.layers, orientations(c.layers, r.Orientation)[0])
	case len(fit) == 2 && slices.ContainsFunc(c.layers, func(m *module) bool { return length(m.arrays[weight].Shape) != 1 }):
		return netfile.Ask("orientation", both, "the shapes leave the orientation ambiguous, as square matrices do: "+
			"a matrix may have one row per output (out_in, W·x, as in PyTorch) or one row per input (in_out, x·W, as in Keras)")
	}
	c.orientation = fit[0]
	if r.Orientation != "" && !c.layers[0].arrays[weight].InOut {
		r.Use("orientation")
		r.Assumef("each matrix has %s, as set", orientationMeaning[c.orientation])
	} else {
		r.Detailf("each matrix has %s", orientationMeaning[c.orientation])
	}
	for _, m := range c.layers {
		if m.arrays[bias] == nil {
			r.Detailf("%s has no bias", m)
		}
	}
	return nil
}

// ends returns the sizes of the network's input and output.
func (c *chain) ends() (in, out int) {
	in, _ = c.layers[0].sizes(c.orientation)
	_, out = c.layers[len(c.layers)-1].sizes(c.orientation)
	return in, out
}
