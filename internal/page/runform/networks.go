package runform

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/serve/store"
)

// The hidden fields that carry the networks from one request to the next.
const (
	// Prefixes lists the Prefix of each network.
	Prefixes = "prefixes"
	// Kept holds each file of a network.
	Kept = "kept"
	// Awaited holds each path that a problem file names, until its file comes.
	Awaited = "awaited"
	// Stored marks a network that came in place in a problem, not in a file of its own.
	Stored = "stored"
)

// Name is the field by which equations call a network.
const Name = "network_name"

// mostFiles is the most networks, and files of one, that a form reads.
const mostFiles = 128

// Settings are the fields that say how to read a network.
var Settings = []string{"activation", "slope", "orientation", "select", "forward"}

// A Network is one of a problem's networks. With several members it is an ensemble.
type Network struct {
	// Prefix starts the names of its fields.
	Prefix string
	Files  []network.File
	// ReadNetworks makes Members and Report of the files, or else a Question or a mistake.
	Members  []*network.Network
	Report   *network.Report
	Question *network.SettingError

	origins []string // the file of each member
}

// Field returns the name of one of the network's fields.
func (n *Network) Field(key string) string { return n.Prefix + key }

// NameOf returns the name by which equations call a network.
func (f *Form) NameOf(n *Network) string {
	if !f.hasEquations() && len(f.Networks) == 1 {
		return "net" // the only one that the other forms know
	}
	return cmp.Or(f.Get(n.Field(Name)), "net")
}

// Keep returns the value of Kept for a file.
func Keep(file network.File) string {
	return base64.StdEncoding.EncodeToString(file.Data) + " " + file.Name
}

func (f *Form) restoreNetworks() {
	prefixes := slices.Compact(slices.Sorted(slices.Values(f.Values[Prefixes])))
	for _, prefix := range prefixes[:min(len(prefixes), mostFiles)] {
		n := &Network{Prefix: prefix}
		for _, kept := range f.Values[n.Field(Kept)] {
			encoded, name, _ := strings.Cut(kept, " ")
			if data, err := base64.StdEncoding.DecodeString(encoded); err == nil {
				n.Files = append(n.Files, network.File{Name: name, Data: data})
			} else {
				f.Fail(Upload, "a network was damaged on its way: choose its file again")
			}
		}
		f.Networks = append(f.Networks, n)
	}
}

// addNetwork adds one with no file. The first has no prefix, so its fields are named as in a problem file.
func (f *Form) addNetwork(name string) *Network {
	n := &Network{}
	for i := 1; slices.ContainsFunc(f.Networks, func(other *Network) bool { return other.Prefix == n.Prefix }); i++ {
		n.Prefix = fmt.Sprintf("network%03d.", i)
	}
	for base, i := name, 2; slices.ContainsFunc(f.Networks, func(other *Network) bool { return f.Get(other.Field(Name)) == name }); i++ {
		name = base + strconv.Itoa(i)
	}
	for _, key := range slices.Concat(Settings, scalingFields(), []string{Awaited, Stored}) {
		f.Values.Del(n.Field(key))
	}
	f.Values.Set(n.Field(Name), name)
	f.Networks = append(f.Networks, n)
	return n
}

// split is network.Split, but takes a file for a network where none is known for one, so that reading it says why not.
func split(files []network.File) (models, weights []network.File) {
	if models, weights = network.Split(files); len(models) == 0 && len(weights) > 0 {
		return weights[:1:1], weights[1:]
	}
	return models, weights
}

// nameFor makes a name that an expression can spell out of a file's.
func nameFor(file network.File) string {
	stem, _, _ := strings.Cut(path.Base(file.Name), ".")
	words := strings.FieldsFunc(stem, func(r rune) bool { return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	return cmp.Or(strings.TrimLeft(strings.Join(words, "_"), "0123456789_"), "net")
}

// Remove drops the network with a prefix.
func (f *Form) Remove(prefix string) {
	f.Networks = slices.DeleteFunc(f.Networks, func(n *Network) bool { return n.Prefix == prefix })
}

// Separate makes each file of the ensemble with a prefix a network of its own, which only equations can call.
func (f *Form) Separate(prefix string) {
	i := slices.IndexFunc(f.Networks, func(n *Network) bool { return n.Prefix == prefix })
	if i < 0 {
		return
	}
	options := f.options(f.Networks[i])
	models, weights := split(f.Networks[i].Files)
	f.Remove(prefix)
	for _, model := range models[:min(len(models), mostFiles)] {
		n := f.addNetwork(nameFor(model))
		n.Files = append([]network.File{model}, weights...)
		f.setOptions(n, options)
	}
	f.Values.Set("model.form", string(problem.Equations))
}

// setMembers stands networks that have been read in the place of files. Names,
// where it has one for each member, are those of the files that they came from.
func (f *Form) setMembers(n *Network, members []*network.Network, names []string) {
	for i, member := range members {
		data, err := json.Marshal(member)
		if err != nil {
			f.Fail(Upload, "network: "+err.Error())
		}
		name := f.Get(n.Field(Name))
		if i < len(names) {
			name = names[i]
		}
		n.Files = append(n.Files, network.File{Name: name, Data: data})
		f.Values.Set(n.Field(Stored), On)
	}
}

// files lists the file of each member, in the order of the problem's NetworkNames.
func (f *Form) files() (names []string) {
	for _, n := range slices.SortedFunc(slices.Values(f.Networks), func(a, b *Network) int { return cmp.Compare(f.NameOf(a), f.NameOf(b)) }) {
		names = append(names, n.origins...)
	}
	return names
}

// setNetworks replaces the form's networks by those that a problem has in place, with their scaling.
func (f *Form) setNetworks(p *problem.Problem, settings store.Settings) {
	f.Networks = nil
	files := strings.FieldsFunc(settings.Files, func(r rune) bool { return r == '\n' })
	for _, name := range p.NetworkNames() {
		ensemble, _ := p.Ensemble(name)
		n := f.addNetwork(name)
		f.setMembers(n, ensemble.Members, files)
		f.setScaling(n, ensemble.Scaling)
		files = files[min(len(files), len(ensemble.Members)):]
	}
}

// named returns the network of a name, which it adds if there is none.
func (f *Form) named(name string) *Network {
	if i := slices.IndexFunc(f.Networks, func(n *Network) bool { return f.Get(n.Field(Name)) == name }); i >= 0 {
		return f.Networks[i]
	}
	return f.addNetwork(name)
}

func (f *Form) options(n *Network) (options network.Options) {
	for _, setting := range Settings {
		if err := options.Set(setting, f.Get(n.Field(setting))); err != nil {
			f.Fail(n.Field(setting), err.Error())
		}
	}
	return options
}

func (f *Form) setOptions(n *Network, o network.Options) {
	slope := ""
	if o.Slope != nil {
		slope = decimal(*o.Slope)
	}
	for i, value := range []string{o.Activation, slope, o.Orientation, o.Select, o.Forward} {
		f.Values.Set(n.Field(Settings[i]), value)
	}
}

// Asked lists the settings to show for a network: those that have a value, and the one in question.
func (f *Form) Asked(n *Network) []string {
	return slices.DeleteFunc(slices.Clone(Settings), func(setting string) bool {
		return f.Get(n.Field(setting)) == "" && (n.Question == nil || n.Question.Setting != setting)
	})
}

// readNetworks reads each network's files with the settings that have been given.
func (f *Form) readNetworks() {
	for _, n := range f.Networks {
		f.read(n)
		unlike := func(net *network.Network) bool {
			return net.Inputs() != n.Members[0].Inputs() || net.Outputs() != n.Members[0].Outputs()
		}
		if slices.ContainsFunc(n.Members, unlike) && len(n.Files) > 1 && f.Get(n.Field(Stored)) == "" {
			if models, _ := split(n.Files); len(models) > 1 {
				f.Separate(n.Prefix)
				f.readNetworks()
				return
			}
		}
	}
}

func (f *Form) read(n *Network) {
	before := len(f.Errors)
	options := f.options(n)
	if n.Members != nil || len(n.Files) == 0 || len(f.Errors) > before {
		return
	}
	if len(n.Files) > mostFiles {
		f.Fail(n.Field(Kept), fmt.Sprintf("expected at most %d files, found %d", mostFiles, len(n.Files)))
		return
	}
	models, weights := split(n.Files)
	for _, model := range models {
		members, report, err := network.ParseMembers(append([]network.File{model}, weights...), options)
		if err != nil {
			if n.Question, _ = errors.AsType[*network.SettingError](err); n.Question == nil {
				f.Fail(n.Field(Kept), err.Error())
			}
			n.Members, n.Report, n.origins = nil, nil, nil
			return
		}
		if n.Report != nil {
			report.Parameters += n.Report.Parameters
			report.Details = union(n.Report.Details, report.Details)
			report.Assumptions = union(n.Report.Assumptions, report.Assumptions)
		}
		n.Members, n.Report = append(n.Members, members...), report
		n.origins = append(n.origins, slices.Repeat([]string{model.Name}, len(members))...)
	}
}

func union(a, b []string) []string {
	return append(a, slices.DeleteFunc(b, func(s string) bool { return slices.Contains(a, s) })...)
}

// ensembles puts the networks into a problem. A single one named net goes where a problem of version 1 has it.
func (f *Form) ensembles(p *problem.Problem) {
	for _, n := range f.Networks {
		name, ensemble := f.NameOf(n), problem.Ensemble{Members: n.Members, Scaling: f.scaling(n)}
		_, taken := p.Ensemble(name)
		switch awaited := f.Values[n.Field(Awaited)]; {
		case len(awaited) > 0 || len(n.Files) == 0:
			f.Fail(n.Field(Kept), "add the file "+strings.Join(awaited, ", "))
		case taken:
			f.Fail(n.Field(Name), fmt.Sprintf("expected a name of its own, but %q is used twice", name))
		case name == "net" && len(n.Members) == 1:
			p.Network, p.Scaling = n.Members[0], ensemble.Scaling
		default:
			if p.Networks == nil {
				p.Networks = map[string]problem.Ensemble{}
			}
			p.Networks[name] = ensemble
		}
	}
	if _, found := p.Ensemble("net"); found || f.hasEquations() {
		return
	}
	if len(f.Networks) > 1 {
		f.Fail("model.form", "this form takes the network named net: name one so, or write equations")
	} else if len(f.Networks) == 0 {
		f.Fail(Upload, "choose the network's file first, or write equations")
	}
}

// networkField returns the field for a path in a problem file, if that is about the network.
func (f *Form) networkField(n *Network, path string) (field string, ok bool) {
	name := f.NameOf(n)
	rest, ok := strings.CutPrefix(path, "networks."+name)
	if name == "net" && (path == "network" || strings.HasPrefix(path, "scaling")) {
		rest, ok = strings.TrimSuffix("."+path, ".network"), true
	}
	rest, _, _ = strings.Cut(rest, "[")
	switch {
	case !ok || rest != "" && rest[0] != '.':
		return "", false
	case rest != "":
		return n.Field(scalingField(rest[1:])), true
	case f.hasEquations():
		return n.Field(Name), true
	}
	return "states", true // a network that was read can only be of the wrong size
}
