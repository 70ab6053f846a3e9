package weights

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"corral/core/internal/read/netfile"
)

// A record is a value in the file that says something of the chain's activations.
type record struct {
	name, value string
	// layer is the one layer that it is about, or else -1.
	layer int
	// place is its number in a list, or else -1.
	place int
}

// about reports whether a name, whose subject is one of the given words, speaks of
// this chain: of one of its layers, as "fc2.activation" and "output_activation" do,
// or of all, as "activation", "plant.activations.2" and "config.act_fn" do.
func (c *chain) about(name string, subject vocabulary) (_ record, ok bool) {
	if !subject.in(key(name)) && !subject.has(strings.Join(words(key(name)), "")) || c.elsewhere(name) {
		return record{}, false
	}
	at, owner := record{name: name, layer: -1, place: -1}, name
	if n, err := strconv.Atoi(name[strings.LastIndexByte(name, '.')+1:]); err == nil {
		at.place, owner = n, parent(name)
	}
	own := slices.DeleteFunc(words(owner[len(parent(owner)):]), func(w string) bool { return subject.has(w) || fillers.has(w) })
	branch := func() string { return strings.Join(slices.Concat(words(parent(owner)), own), ".") }
	if layer, ok := c.places[branch()]; ok && branch() != "" {
		at.layer = layer
		return at, true
	}
	if i := slices.IndexFunc(own, lastWords.has); i >= 0 {
		at.layer, own = len(c.layers)-1, slices.DeleteFunc(own, func(w string) bool { return lastWords.has(w) || w == "layer" })
	} else if n, err := strconv.Atoi(strings.Join(own[max(len(own)-1, 0):], "")); err == nil && at.place < 0 {
		at.place, own = n, own[:len(own)-1]
	}
	for path := branch(); !c.above[path]; path = parent(path) {
		if !configs.has(path[strings.LastIndexByte(path, '.')+1:]) {
			return record{}, false
		}
	}
	return at, true
}

// spread gives each layer the value that the records give it, or "" for none.
// One value is that of the hidden layers, and a list has one for each of those or for each layer.
func (c *chain) spread(records []record, what string) ([]string, error) {
	count := len(c.layers)
	values, sources := make([]string, count), make([]string, count)
	list := slices.DeleteFunc(slices.Clone(records), func(r record) bool { return r.place < 0 || r.layer >= 0 })
	slices.SortStableFunc(list, func(a, b record) int { return cmp.Compare(a.place, b.place) })
	if len(list) > 1 && (len(list) < count-1 || len(list) > count || list[len(list)-1].place-list[0].place != len(list)-1) {
		return nil, fmt.Errorf("the file names %d %ss for %d layers", len(list), what, count)
	}
	// What is said of one layer comes first, and stands against what is said of all.
	for _, general := range []bool{false, true} {
		special := slices.Clone(values)
		for _, r := range records {
			first, end := 0, max(count-1, 1)
			if r.layer >= 0 {
				first, end = r.layer, r.layer+1
			} else if r.place >= 0 && len(list) > 1 {
				first, end = r.place-list[0].place, r.place-list[0].place+1
			}
			for i := first; i < end && general == (r.layer < 0 && (r.place < 0 || len(list) == 1)); i++ {
				if special[i] == "" && values[i] != "" && values[i] != r.value {
					return nil, fmt.Errorf("%q and %q give %q different %ss", sources[i], r.name, c.layers[i], what)
				} else if special[i] == "" {
					values[i], sources[i] = r.value, r.name
				}
			}
		}
	}
	for _, r := range records {
		c.applied[r.name] = true
	}
	return values, nil
}

// recorded returns the activation that the file names for each layer, or "" where it names none.
func (c *chain) recorded() ([]string, error) {
	var records []record
	for _, t := range c.bag.Texts {
		r, ok := c.about(t.Name, activationWords)
		// A lone None may stand for any default, and an object of the user's own for any function.
		library, _, _ := strings.Cut(t.Value, ".")
		if !ok || t.Value == "" && r.layer < 0 && r.place < 0 || strings.HasPrefix(library, ObjectMark) && library != ObjectMark+"torch" && library != ObjectMark+"numpy" {
			continue
		}
		if r.value, ok = activationNamed(t.Value); !ok {
			return nil, netfile.Refuse(fmt.Errorf("the file names the activation %.40q in %q, but Corral bounds only %s", t.Value, t.Name, netfile.Join(netfile.Activations(), "and")))
		}
		records = append(records, r)
	}
	return c.spread(records, "activation")
}

// readActivations takes the activation after each layer from the file, and else from the user.
func (c *chain) readActivations(r *netfile.Reading) (err error) {
	count := len(c.layers)
	names := make([]string, count)
	if !c.bag.Checkpoint || r.Activation == "" {
		if names, err = c.recorded(); err != nil {
			return err
		}
	}
	if known := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == "" }); len(known) > 0 {
		r.Detailf("the file names its activations: %s", netfile.Join(known, "and"))
	}
	var given, registered []string
	for _, m := range c.leaves {
		if m.Activation != "" && !slices.Contains(registered, m.Activation) {
			registered = append(registered, m.Activation)
		}
	}
	switch doubt := c.irregular(); {
	case r.Activation == "" && len(registered) == 1 && count > 1:
		return netfile.Ask("activation", registered, "the file holds the activation %s, and does not record where it is applied. If that is after each hidden layer", registered[0])
	case doubt != "" && slices.Contains(names, ""):
		given, err = r.EveryLayer(count, doubt)
	case slices.Contains(names[:count-1], "") || count == 1 && names[0] == "":
		given, err = r.Unrecorded(count)
	case names[count-1] == "":
		r.Assumef("the last layer has no activation")
		names[count-1] = netfile.Linear
	}
	if err != nil {
		return err
	}
	for i, name := range given {
		names[i] = cmp.Or(names[i], name)
	}
	return c.readSlopes(names, r)
}

// readSlopes completes the activations with the slope of leaky_relu and the alpha of elu.
func (c *chain) readSlopes(names []string, r *netfile.Reading) error {
	sloped := func(name string) bool { return name == netfile.LeakyReLU || name == netfile.ELU }
	var records []record
	for _, a := range c.arrays {
		// Among a checkpoint's settings, a bare alpha is more likely the algorithm's.
		if at, ok := c.about(a.Name, slopeWords); ok && slices.ContainsFunc(names, sloped) && (!c.bag.Checkpoint || key(a.Name) != "alpha") {
			switch v, ok := a.number(); {
			case !ok || at.layer >= 0 && !sloped(names[at.layer]):
			case r.Slope == nil || float32(*r.Slope) == float32(v):
				at.value = strconv.FormatFloat(v, 'g', -1, 64)
				records = append(records, at)
				r.Use("slope")
			case !c.bag.Checkpoint:
				return netfile.Refuse(fmt.Errorf("the file records the slope %v in %q, and a setting never overrides that", v, a.Name), "Leave slope out")
			}
		}
	}
	slopes, err := c.spread(records, "slope")
	if last := len(names) - 1; err == nil && last > 0 && names[last] == names[last-1] {
		slopes[last] = cmp.Or(slopes[last], slopes[last-1])
	}
	c.activations = make([]netfile.Activation, len(names))
	for i := 0; i < len(names) && err == nil; i++ {
		if slope, unknown := strconv.ParseFloat(slopes[i], 64); unknown == nil && sloped(names[i]) {
			r.Detailf("the file records the slope %v for %s", slope, names[i])
			c.activations[i] = netfile.Sloped(names[i], slope)
		} else {
			c.activations[i], err = r.Activate(names[i])
		}
	}
	return err
}

// number returns the value of an array of one element.
func (a Array) number() (float64, bool) {
	if length(a.Shape) != 1 {
		return 0, false
	}
	values, err := a.Values()
	if err != nil || netfile.Finite(a.Name, values) != nil {
		return 0, false
	}
	return values[0], true
}

func (c *chain) uses(activation string) bool {
	return slices.ContainsFunc(c.activations, func(a netfile.Activation) bool { return a.Name == activation })
}

// agrees reports whether a text that was not applied is true of the chain's activations, or says nothing of them.
func (c *chain) agrees(t Text) bool {
	name, known := activationNamed(t.Value)
	at, about := c.about(t.Name, activationWords)
	switch {
	case at.layer >= 0 && about:
		return name == c.activations[at.layer].Name
	case t.Value == "":
		return true
	case about && at.place < 0 && len(c.layers) > 1:
		return !slices.ContainsFunc(c.activations[:len(c.layers)-1], func(a netfile.Activation) bool { return a.Name != name })
	case about:
		return c.uses(name)
	}
	return !known || !slices.Contains(netfile.Activations(), name) || name == netfile.Linear || c.uses(name) || training.in(key(t.Name))
}
