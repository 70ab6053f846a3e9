// Package weights finds the network in a bag of named values, as a state_dict,
// a safetensors file, an .npz file or a MAT file is. Such a file records no
// graph, so the names and shapes must leave only one reading. Where they leave
// more, the user is asked.
//
// Every value in the bag is accounted for: it is applied (chain.go, norm.go,
// activations.go, scaling.go), or it cannot bear on the network, or it is named
// in a question (rest.go).
package weights

import (
	"errors"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
)

// Read returns the layers of the network in the bag, and leaves an ensemble's other members in r.
func (b *Bag) Read(r *netfile.Reading) ([]netfile.Layer, error) {
	c, err := b.chain(r)
	if err != nil {
		return nil, b.advise(err)
	}
	r.Assumef("the network applies %s in that order, and does nothing else", netfile.Join(moduleNames(c.layers), "and"))
	members := make([][]netfile.Layer, max(c.layers[0].members, 1))
	for b.member = range members {
		if members[b.member], err = c.lower(); err != nil {
			return nil, err
		}
	}
	if r.Others = members[1:]; len(members) > 1 {
		r.Detailf("the weights are stacked: this is an ensemble of %d members", len(members))
	}
	return members[0], nil
}

// advise adds the way to export the network, where a file with its graph would be read.
func (b *Bag) advise(err error) error {
	if q, ok := errors.AsType[*netfile.Question](err); ok {
		if q.Setting == "forward" {
			q.Advice = append(q.Advice, b.Advice)
		}
		return err
	}
	if _, ok := errors.AsType[*netfile.Refusal](err); ok {
		return err
	}
	return netfile.Refuse(err, b.Advice)
}

// chain settles all that there is to know about the network but its numbers.
func (b *Bag) chain(r *netfile.Reading) (*chain, error) {
	modules, err := b.modules()
	if err != nil {
		return nil, err
	}
	c, err := b.choose(modules, r)
	if err != nil {
		return nil, err
	}
	c.survey(b, modules)
	for _, step := range []func(*netfile.Reading) error{c.checkMembers, c.orient, c.placeNorms, c.readActivations, c.readScaling, c.checkRest} {
		if err := step(r); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *chain) lower() ([]netfile.Layer, error) {
	var net circuit.Circuit
	parameters := 0
	for _, m := range c.layers {
		in, out := m.sizes(c.orientation)
		if parameters += max(m.members, 1) * (in + 1) * out; parameters > netfile.MaxParameters {
			return nil, netfile.ErrParameters
		}
	}
	in, _ := c.ends()
	inputs, err := net.Inputs(in)
	if err != nil {
		return nil, err
	}
	x := c.input.standardise(&net, inputs)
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
		x = net.ActivateAll(x, c.activations[i])
	}
	return net.Layers(inputs, c.output.restore(&net, x))
}
