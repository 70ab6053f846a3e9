// Package netjson reads network JSON, from a file of its own or in place in a problem.
package netjson

import (
	"errors"
	"slices"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/tree"
)

// Read reads the text of a network file.
func Read(text []byte, r *netfile.Reading) ([]netfile.Layer, error) {
	root, err := tree.Parse(text)
	switch {
	case err != nil:
		return nil, err
	case root.Get("states").Given() || root.Get("boxes").Given():
		return nil, errors.New("expected a network, but this is a problem or a certificate")
	case root.Get("class_name").Given() || root.Get("modelTopology").Given():
		return nil, netfile.Refuse(errors.New("this describes a Keras model and holds no weights"), `Save the whole model: model.save("model.keras")`)
	}
	return Layers(root, r)
}

// Layers reads the network at v. It leaves sizes for network.Validate to check.
func Layers(v tree.Value, r *netfile.Reading) ([]netfile.Layer, error) {
	v.Keys("layers", "name", "description")
	values := tree.List(v.Get("layers").Need("a list of layers"), func(v tree.Value) tree.Value { return v })
	if len(values) > netfile.MaxLayers {
		return nil, netfile.ErrLayers
	}
	layers := make([]netfile.Layer, len(values))
	for i := 0; i < len(values) && v.Err() == nil; i++ {
		var err error
		if layers[i], err = layer(values[i], r); err != nil {
			return nil, err
		}
	}
	if v.Err() != nil {
		return nil, v.Err()
	}
	unrecorded := func(l netfile.Layer) bool { return l.Activation.Name == "" }
	if !slices.ContainsFunc(layers, unrecorded) {
		return layers, nil
	}
	names, err := r.Unrecorded(len(layers))
	if slices.ContainsFunc(layers, func(l netfile.Layer) bool { return !unrecorded(l) }) {
		values[slices.IndexFunc(layers, unrecorded)].Get("activation").Need("an activation, as other layers have (linear for none)")
		return nil, v.Err()
	}
	for i := 0; i < len(names) && err == nil; i++ {
		if layers[i].Activation, err = r.Activate(names[i]); names[i] == netfile.ELU && layers[i].Activation != (netfile.Activation{Name: netfile.ELU}) {
			err = errors.New("network JSON has elu with an alpha of 1 only, so it takes no slope")
		}
	}
	return layers, err
}

func layer(v tree.Value, r *netfile.Reading) (l netfile.Layer, err error) {
	v.Keys("weights", "bias", "activation", "slope", "from", "times", "name")
	l.Weights = v.Get("weights").Need("one row of weights per output").Matrix()
	if l.Bias = v.Get("bias").Numbers(); l.Bias == nil {
		l.Bias = make([]float64, len(l.Weights))
	}
	l.From = tree.AnyNumberOf(v.Get("from"), tree.Value.Int)
	l.Times = v.Get("times").Int()

	activation, slope := v.Get("activation"), v.Get("slope")
	name, known := netfile.ActivationName(activation.Text())
	l.Activation = netfile.Activation{Name: name, Slope: slope.Number()}
	switch {
	case activation.Given() && !known:
		activation.Failf("expected %s, found %.40q", netfile.Join(netfile.Activations(), "or"), activation.Text())
	case name == netfile.LeakyReLU && !slope.Given() && v.Err() == nil:
		l.Activation, err = r.Activate(name)
	case name != netfile.LeakyReLU && l.Activation.Slope != 0:
		slope.Failf("expected a slope only with the activation leaky_relu")
	}
	return l, err
}
