// Package weights finds the network in a bag of named arrays, as a state_dict,
// a safetensors file, an .npz file or a MAT file is. Such a file records no
// graph, so the names and shapes must leave only one reading. Where they leave
// more, the user is asked.
package weights

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
)

// A Bag is what a file holds. Nested containers are flattened to names with dots.
type Bag struct {
	Arrays []Array
	// Activations are the names of the activations, where the file lists them.
	Activations []string
	// Modules names the submodules of a state_dict, even those without arrays.
	Modules []string
	// Advice says how to export a file of this kind so that it can be read.
	Advice string
	member int // of an ensemble, whose arrays are being decoded
}

// An Array is an array with its name.
type Array struct {
	netfile.Array
	Name string
	// Scope names the state_dict that holds the array. It is empty outside one.
	Scope string
	// Owned says that the array belongs to a PyTorch module. Then it takes part
	// in the forward pass, and a matrix named "weight" has one row per output.
	Owned bool
}

// Add adds an array, within the limit on their number.
func (b *Bag) Add(a Array) error {
	if len(b.Arrays) == netfile.MaxItems {
		return netfile.ErrTooMany
	}
	b.Arrays = append(b.Arrays, a)
	return nil
}

// MarkOwned marks all arrays as a module's, if they are named as in a state_dict.
func (b *Bag) MarkOwned() {
	owned := slices.ContainsFunc(b.Arrays, func(a Array) bool { return IsParameter(a.Name) })
	for i := range b.Arrays {
		b.Arrays[i].Owned = owned
	}
}

// IsParameter reports whether a key is the name that PyTorch gives to a layer's weights.
func IsParameter(key string) bool { return key == "weight" || strings.HasSuffix(key, ".weight") }

var activationList = regexp.MustCompile(`(?i)(^|\.)(acts?|(act|activation|transfer)_?(fcn|fn|func|function)s?|activations?)(\.\d+)?$`)

// WantsText reports whether text of that name belongs in Activations.
func (b *Bag) WantsText(name string) bool {
	return len(b.Activations) <= netfile.MaxLayers && activationList.MatchString(name)
}

// Candidates names the networks that the bag may hold, as values of the setting select.
func (b *Bag) Candidates() (names []string) {
	modules, _ := b.modules()
	for _, candidate := range candidates(modules, "") {
		names = append(names, candidate.name)
	}
	return names
}

// Read returns the layers of the network in the bag.
func (b *Bag) Read(r *netfile.Reading) ([]netfile.Layer, error) {
	layers, err := b.read(r)
	if _, ok := errors.AsType[*netfile.Question](err); err != nil && !ok {
		err = fmt.Errorf("%w. %s", err, b.Advice)
	}
	return layers, err
}

func (b *Bag) read(r *netfile.Reading) ([]netfile.Layer, error) {
	modules, err := b.modules()
	if err != nil {
		return nil, err
	}
	chain, err := b.choose(modules, r)
	if err != nil {
		return nil, err
	}
	if err := chain.orient(r); err != nil {
		return nil, err
	}
	if err := chain.placeNorms(modules, r); err != nil {
		return nil, err
	}
	if err := b.checkRest(chain, modules, r); err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(chain.layers, func(m *module) bool { return residual.MatchString(m.name) }); i >= 0 {
		if err := b.vouch(r, fmt.Sprintf("the name %q suggests a skip connection", chain.layers[i])); err != nil {
			return nil, err
		}
	}
	activations, err := b.activations(chain, r)
	if err != nil {
		return nil, err
	}
	r.Assumef("the network applies %s in that order, and does nothing else", netfile.Join(moduleNames(chain.layers), "and"))
	count, err := chain.members()
	if err != nil {
		return nil, err
	}
	members := make([][]netfile.Layer, count)
	for b.member = 0; b.member < count && err == nil; b.member++ {
		members[b.member], err = chain.lower(activations, count)
	}
	if r.Others = members[1:]; count > 1 {
		r.Detailf("the weights are stacked: this is an ensemble of %d members", count)
	}
	return members[0], err
}

// scaling matches the names that people give to the statistics of their data.
var scaling = regexp.MustCompile(`(?i)mean|std|scal|norm|offset|shift|gain|slope|(^|[^a-z])(mu|sigma|var|min|max|alpha|beta|gamma)($|[^a-z])`)

// bookkeeping matches the names of arrays that describe a network or its training.
var bookkeeping = regexp.MustCompile(`(?i)sizes?$|dims$|widths?$|neurons$|loss|history`)

// residual matches the names that people give to layers with a connection round them.
var residual = regexp.MustCompile(`(?i)(^|[^a-z])res($|[^a-z]|net|block|idual)|skip|shortcut`)

// vouch asks for the user's word that the network is its layers alone, in spite of the given doubt.
func (b *Bag) vouch(r *netfile.Reading, doubt string) error {
	if r.Use("forward"); r.Forward != "" {
		return nil
	}
	return netfile.Ask("forward", []string{netfile.Sequential},
		"%s, and the file does not record the forward pass. %s. Or, if the network only applies its layers in order", doubt, b.Advice)
}

// checkRest deals with the arrays that are not part of the chain. Where one may
// take part in the forward pass, leaving it out needs the user's word.
func (b *Bag) checkRest(c *chain, modules []*module, r *netfile.Reading) error {
	type key struct{ scope, name string }
	used, inLayer := map[key]bool{}, map[key]bool{}
	for _, m := range modules {
		for _, a := range m.arrays {
			used[key{a.Scope, a.Name}], inLayer[key{a.Scope, a.Name}] = c.has[m], true
		}
	}
	var doubtful, ignored []string
	for i := range b.Arrays {
		a := &b.Arrays[i]
		k := key{a.Scope, a.Name}
		switch {
		case used[k]:
		case a.Scope != c.layers[0].scope || a.Integer || inLayer[k] && r.Used["select"] || c.outside(a.Name, r):
			ignored = append(ignored, a.Name)
		case a.Owned || inLayer[k] || scaling.MatchString(a.Name) || c.fits(a.Shape) && !bookkeeping.MatchString(a.Name):
			doubtful = append(doubtful, a.Name)
		default:
			ignored = append(ignored, a.Name)
		}
	}
	if len(doubtful) > 0 {
		if err := b.vouch(r, "the network may use "+netfile.Join(doubtful, "and")+" as well as its layers"); err != nil {
			return err
		}
	}
	if rest := slices.Concat(doubtful, ignored); len(rest) > 0 {
		r.Assumef("these arrays are no part of the network: %s", netfile.Join(rest, "and"))
	}
	return nil
}

// activations returns the activation after each layer, from the file or else from the user.
func (b *Bag) activations(c *chain, r *netfile.Reading) ([]netfile.Activation, error) {
	count := len(c.layers)
	if len(b.Activations) == 0 {
		if doubt := c.irregular(b.Modules); doubt != "" {
			return r.EveryLayer(count, doubt)
		}
		return r.Unrecorded(count)
	}
	var names []string
	for _, given := range b.Activations {
		name, known := netfile.ActivationName(given)
		if !known {
			return nil, fmt.Errorf("the file names the activation %.40q, but Corral bounds only %s", given, netfile.Join(netfile.Activations(), "and"))
		}
		names = append(names, name)
	}
	if len(names) != 1 && len(names) != count && len(names) != count-1 {
		return nil, fmt.Errorf("the file names %d activations for %d layers", len(names), count)
	}
	r.Detailf("the file names its activations: %s", netfile.Join(names, "and"))
	return r.Spread(names, count)
}

func (c *chain) lower(activations []netfile.Activation, members int) ([]netfile.Layer, error) {
	var net circuit.Circuit
	parameters := 0
	for _, m := range c.layers {
		in, out := m.sizes(c.orientation)
		if parameters += members * (in + 1) * out; parameters > netfile.MaxParameters {
			return nil, netfile.ErrParameters
		}
	}
	in, _ := c.layers[0].sizes(c.orientation)
	inputs, err := net.Inputs(in)
	if err != nil {
		return nil, err
	}
	x := inputs
	for i, m := range c.layers {
		if x, err = c.after[i].normalise(&net, x); err != nil {
			return nil, err
		}
		if x, err = m.apply(&net, x, c.orientation); err != nil {
			return nil, err
		}
		if x, err = c.before[i].normalise(&net, x); err != nil {
			return nil, err
		}
		x = net.ActivateAll(x, activations[i])
	}
	return net.Layers(inputs, x)
}
