package problem

// This file reads and checks a problem's networks and their scaling.

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"corral/core/internal/expr"
	"corral/core/internal/read/netfile"
	"corral/core/internal/read/netjson"
	"corral/core/internal/read/tree"
	"corral/core/network"
)

// Limits on a problem's networks.
const (
	maxMembers = 64         // of all its ensembles together
	maxWeights = 11_000_000 // of all those: what a certificate can hold
)

var settings = []string{"activation", "orientation", "select", "forward", "slope"}

// NetworkNames returns the names that Ensemble knows, in order.
func (p *Problem) NetworkNames() []string {
	names := slices.Collect(maps.Keys(p.Networks))
	if p.Network != nil {
		names = append(names, "net")
	}
	slices.Sort(names)
	return names
}

func readOptions(v tree.Value) (opts network.Options) {
	for _, key := range settings {
		if setting := v.Get(key); key == "slope" && setting.Given() {
			opts.Slope = new(setting.Number())
		} else if err := opts.Set(key, strings.Join(tree.OneOrList(setting, tree.Value.Text), ",")); err != nil {
			setting.Failf("%v", err)
		}
	}
	return opts
}

// withDefaults returns opts with what it lacks taken from fallback.
func withDefaults(opts, fallback network.Options) network.Options {
	return network.Options{
		Activation: cmp.Or(opts.Activation, fallback.Activation), Slope: cmp.Or(opts.Slope, fallback.Slope),
		Orientation: cmp.Or(opts.Orientation, fallback.Orientation), Select: cmp.Or(opts.Select, fallback.Select),
		Forward: cmp.Or(opts.Forward, fallback.Forward),
	}
}

// defaultOptions returns what the top of the file says of the named network.
func (f *File) defaultOptions(name string) network.Options {
	if name == "net" {
		return f.Options
	}
	return network.Options{}
}

func (f *File) readNetworks(root tree.Value) {
	p, single := &f.Problem, root.Get("network")
	p.Networks = tree.Map(root.Get("networks"), func(name string, v tree.Value) Ensemble {
		return f.readEnsemble(name, v, f.defaultOptions(name))
	})
	if !single.Given() {
		return
	}
	if _, twice := p.Networks["net"]; twice {
		single.Failf("expected network or networks.net, found both")
	}
	switch members, paths := f.readMembers(single, f.Options); {
	case len(members)+len(paths) > 1:
		p.Networks = withMembers(p.Networks, "net", members)
		f.addSource(Source{Name: "net", Paths: paths})
	case len(members) == 1:
		p.Network = members[0]
	case len(paths) == 1:
		f.NetworkPath = paths[0]
	}
}

// withMembers returns a copy of networks in which the named one has further members.
func withMembers(networks map[string]Ensemble, name string, members []*network.Network) map[string]Ensemble {
	out := map[string]Ensemble{}
	maps.Copy(out, networks)
	out[name] = Ensemble{slices.Concat(out[name].Members, members), out[name].Scaling}
	return out
}

func (f *File) addSource(s Source) {
	if s.Paths != nil {
		f.Sources = append(f.Sources, s)
	}
}

// readEnsemble reads an entry of networks: its members, or {file: members, scaling, settings}.
func (f *File) readEnsemble(name string, v tree.Value, defaults network.Options) (e Ensemble) {
	source := Source{Name: name}
	if v.IsMapping() && !v.Get("layers").Given() {
		v.Keys(append([]string{"file", "scaling"}, settings...)...)
		e.Scaling, source.Options = readScaling(v.Get("scaling")), readOptions(v)
		v = v.Get("file")
	}
	e.Members, source.Paths = f.readMembers(v.Need("the path of a network file, or a list of them"), withDefaults(source.Options, defaults))
	f.addSource(source)
	return e
}

// readMembers reads one or a list of networks, each in place or as a path.
func (f *File) readMembers(v tree.Value, opts network.Options) (members []*network.Network, paths []string) {
	items := tree.OneOrList(v, func(v tree.Value) tree.Value { return v })
	if v.Err() != nil {
		return nil, nil
	}
	if len(items) > maxMembers {
		v.Failf("expected at most %d members, found %d", maxMembers, len(items))
		return nil, nil
	}
	for _, item := range items {
		if item.IsMapping() {
			members = append(members, f.readInPlace(item, opts))
		} else if path := strings.TrimSpace(item.Text()); path != "" {
			paths = append(paths, path)
		} else if v.IsList() {
			item.Failf("expected the path of a network file")
		}
	}
	return members, paths
}

func (f *File) readInPlace(v tree.Value, opts network.Options) *network.Network {
	reading := &netfile.Reading{Settings: netfile.Settings(opts)}
	layers, err := netjson.Layers(v, reading)
	if err == nil {
		_, err = netfile.Parameters(layers)
	}
	if err != nil {
		v.Failf("%v", err)
	}
	f.noteUnused(opts, reading.Used)
	net := new(network.Network)
	for _, l := range layers {
		net.Layers = append(net.Layers, network.Layer{
			Weights: l.Weights, Bias: l.Bias, From: l.From, Times: l.Times,
			Activation: network.Activation(l.Activation.Name), Slope: l.Activation.Slope,
		})
	}
	return net
}

func (f *File) noteUnused(opts network.Options, used map[string]bool) {
	for entry := range slices.Chunk(optionEntries(opts), 2) {
		if key := entry[0].Value; !used[key] && !slices.Contains(f.unused, key) {
			f.unused = append(f.unused, key)
		}
	}
}

func readScaling(v tree.Value) *Scaling {
	v.Keys("input", "output")
	scale := func(v tree.Value) *Scale {
		if !v.Given() {
			return nil
		}
		v.Keys("mean", "std", "min", "max")
		return &Scale{v.Get("mean").Numbers(), v.Get("std").Numbers(), v.Get("min").Numbers(), v.Get("max").Numbers()}
	}
	if s := (Scaling{scale(v.Get("input")), scale(v.Get("output"))}); s != (Scaling{}) {
		return &s
	}
	return nil
}

func size(net *network.Network) (weights int) {
	for _, l := range net.Layers {
		for _, row := range l.Weights {
			weights += len(row) + 1
		}
	}
	return weights
}

// networkField returns the field that holds the named network.
func (p *Problem) networkField(name string) string {
	if _, listed := p.Networks[name]; listed {
		return "networks." + tree.Printable(name)
	}
	return "network"
}

func (r *resolver) networks() {
	listed, isListed := r.Networks["net"]
	switch {
	case isListed && r.Network != nil:
		r.failf("network", "expected network or networks.net, found both")
	case r.Scaling != nil && listed.Scaling != nil:
		r.failf("scaling", "expected scaling or networks.net.scaling, found both")
	case r.Scaling != nil && !isListed && r.Network == nil && len(r.Networks) > 0:
		r.failf("scaling", "this scales the network net, and there is none: scale an entry of networks as {file: …, scaling: …}")
	case r.Scaling != nil && !isListed && r.Network == nil:
		r.failf("network", "expected the network that scaling is for")
	}
	r.Networks = maps.Clone(r.Networks)
	members, weights := 0, 0
	for _, name := range r.NetworkNames() {
		e, _ := r.Ensemble(name)
		field := r.networkField(name)
		if !expr.IsName(name) || slices.Contains(expr.Functions(), name) {
			r.failf(field, "expected a name of letters, digits and _ that is no function's")
		}
		if r.members(field, e.Members); r.err != nil {
			return
		}
		for _, net := range e.Members {
			members, weights = members+1, weights+size(net)
		}
		if members > maxMembers || members > 1 && weights > maxWeights {
			r.err = tooManyNetworks(field)
			return
		}
		if name == "net" && r.Scaling != nil {
			r.Scaling = r.scaling("scaling", e)
		} else if e.Scaling != nil {
			r.Networks[name] = Ensemble{e.Members, r.scaling(field+".scaling", e)}
		}
	}
}

func tooManyNetworks(field string) error {
	return &FieldError{Field: field, Message: fmt.Sprintf("expected at most %d networks with %d weights in all", maxMembers, maxWeights)}
}

func (r *resolver) members(field string, members []*network.Network) {
	if len(members) == 0 || slices.Contains(members, nil) {
		r.failf(field, "expected a network")
	}
	for i := 0; r.err == nil && i < len(members); i++ {
		at, net, first := field, members[i], members[0]
		if len(members) > 1 {
			at = fmt.Sprintf("%s[%d]", field, i)
		}
		if err := net.Validate(); err != nil {
			r.failf(at, "%v", err)
		} else if net.Inputs() != first.Inputs() || net.Outputs() != first.Outputs() {
			r.failf(at, "expected %d inputs and %d outputs, as the ensemble's first member has, found %d and %d",
				first.Inputs(), first.Outputs(), net.Inputs(), net.Outputs())
		}
	}
}

func (r *resolver) scaling(field string, e Ensemble) *Scaling {
	if *e.Scaling == (Scaling{}) {
		return nil
	}
	return &Scaling{
		r.scale(field+".input", e.Scaling.Input, e.Members[0].Inputs(), "network input"),
		r.scale(field+".output", e.Scaling.Output, e.Members[0].Outputs(), "network output"),
	}
}

// scale returns a copy of given in which a lone Mean or Std has the other beside it.
func (r *resolver) scale(field string, given *Scale, size int, thing string) *Scale {
	if given == nil {
		return nil
	}
	s := *given
	switch moments := s.Mean != nil || s.Std != nil; {
	case moments == (s.Min != nil || s.Max != nil):
		r.failf(field, "expected mean and std, or else min and max")
	case moments:
		if s.Mean == nil {
			s.Mean = make([]float64, size)
		}
		if s.Std == nil {
			s.Std = slices.Repeat([]float64{1}, size)
		}
		r.vector(field+".mean", s.Mean, size, thing)
		r.vector(field+".std", s.Std, size, thing)
	default:
		r.vector(field+".min", s.Min, size, thing)
		r.vector(field+".max", s.Max, size, thing)
	}
	for i := 0; r.err == nil && i < size; i++ {
		if _, unit := s.at(i); unit < 1/maxNumber && s.Std != nil {
			r.failf(fmt.Sprintf("%s.std[%d]", field, i), "expected a positive deviation, found %v", unit)
		} else if unit < 1/maxNumber {
			r.failf(fmt.Sprintf("%s.max[%d]", field, i), "the range is empty: expected max above min (%v), found %v", s.Min[i], s.Max[i])
		}
	}
	return &s
}

// at returns the offset and unit of value i. A nil scale changes nothing.
func (s *Scale) at(i int) (offset, unit float64) {
	switch {
	case s == nil:
		return 0, 1
	case s.Std != nil:
		return s.Mean[i], s.Std[i]
	}
	return s.Min[i], s.Max[i] - s.Min[i]
}
