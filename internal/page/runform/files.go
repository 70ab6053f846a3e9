package runform

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"corral/core/cis"
	"corral/core/network"
	"corral/core/problem"
	"corral/core/textfile"
	"corral/internal/serve/store"
)

type kind int

const (
	networkFile kind = iota
	problemFile
	certificateFile
	logFile
)

var (
	certificateKey = pattern(`(?i)"format"\s*:\s*"corral-cis"`)
	problemKey     = pattern(`(?im)(^|[{,])\s*["']?(networks?|states|controls)["']?\s*:`)
)

// kindOf goes by the content, and by the name only where that leaves doubt.
func kindOf(file network.File) kind {
	text, err := textfile.Decode(file.Data)
	if err != nil || bytes.IndexByte(text, 0) >= 0 {
		return networkFile
	}
	// The keys of a large file are at one end or the other, around its numbers.
	const end = 1 << 16
	if len(text) > 2*end {
		text = slices.Concat(text[:end], []byte("\n"), text[len(text)-end:])
	}
	switch extension := strings.ToLower(path.Ext(file.Name)); {
	case certificateKey().Match(text):
		return certificateFile
	case problemKey().Match(text) || extension == ".yaml" || extension == ".yml":
		return problemFile
	case extension == ".csv" || extension == ".tsv":
		return logFile
	}
	return networkFile
}

// Add takes uploads in any order: networks with their weights, a problem file,
// or both. It returns what is no part of a form: a certificate, or a log to
// measure the disturbance on.
func (f *Form) Add(uploads []network.File) (certificate *cis.Certificate, log *network.File) {
	sorted := map[kind][]network.File{}
	for _, upload := range uploads {
		k := kindOf(upload)
		sorted[k] = append(sorted[k], upload)
	}
	certificates, problems, networks, logs := sorted[certificateFile], sorted[problemFile], sorted[networkFile], sorted[logFile]
	switch {
	case len(logs) > 1:
		f.Fail(Upload, fmt.Sprintf("%s and %s are both logs: runs go in one file, one below the other", logs[0].Name, logs[1].Name))
	case logs != nil && len(uploads) == 1 && f.States() == 0:
		f.Fail(Upload, logs[0].Name+` looks like a log. "Fit a log" makes a network of it.`)
	case certificates != nil && len(uploads) > 1:
		f.Fail(Upload, certificates[0].Name+" is a certificate, which needs no other file: upload it alone")
	case certificates != nil:
		var err error
		if certificate, err = cis.Read(bytes.NewReader(certificates[0].Data)); err != nil {
			f.Fail(Upload, fmt.Sprintf("%s: %v", certificates[0].Name, err))
		}
	case len(problems) > 1:
		f.Fail(Upload, fmt.Sprintf("%s and %s are both problem files: upload one at a time", problems[0].Name, problems[1].Name))
	default:
		if problems != nil {
			f.importProblem(problems[0], networks != nil)
		}
		f.addFiles(networks, problems != nil)
		if logs != nil {
			log = &logs[0]
		}
	}
	return certificate, log
}

// addFiles gives each network the files that it awaits, or that replace its own.
// The rest make one network more, or replace the only one that the model can have.
func (f *Form) addFiles(files []network.File, withProblem bool) {
	if len(files) == 0 {
		return
	}
	models, weights := split(files)
	for _, n := range f.Networks {
		models = f.claim(n, models, weights)
	}
	if len(models) == 0 {
		return
	}
	var n *Network
	switch {
	case len(f.Networks) == 1 && (!f.hasEquations() || withProblem || len(f.Values[f.Networks[0].Field(Awaited)]) == 1):
		if n = f.Networks[0]; n.Files != nil && !withProblem {
			f.setOptions(n, network.Options{}) // they spoke of the file before
		}
		f.Values.Del(n.Field(Awaited))
		f.Values.Del(n.Field(Stored))
	case f.hasEquations():
		n = f.addNetwork(nameFor(models[0]))
	default:
		n = f.addNetwork("net")
	}
	n.Files = slices.Concat(models, weights)
}

// claim gives a network those models that have the name of a file that it awaits or has, and returns the others.
func (f *Form) claim(n *Network, models, weights []network.File) []network.File {
	return slices.DeleteFunc(models, func(model network.File) bool {
		same := func(name string) bool {
			return strings.EqualFold(path.Base(strings.ReplaceAll(name, `\`, "/")), model.Name)
		}
		awaited := f.Values[n.Field(Awaited)]
		if i := slices.IndexFunc(awaited, same); i >= 0 {
			f.Values[n.Field(Awaited)] = slices.Delete(awaited, i, i+1)
		} else if i := slices.IndexFunc(n.Files, func(old network.File) bool { return same(old.Name) }); i >= 0 && f.hasEquations() {
			n.Files = slices.DeleteFunc(n.Files, func(old network.File) bool { return same(old.Name) })
		} else {
			return false
		}
		f.Values.Del(n.Field(Stored))
		n.Files = slices.DeleteFunc(n.Files, func(old network.File) bool {
			return slices.ContainsFunc(weights, func(w network.File) bool { return w.Name == old.Name })
		})
		n.Files = slices.Concat(n.Files, []network.File{model}, weights)
		return true
	})
}

// importProblem fills the form from a problem file. The network files that came
// before it stay, unless new ones come with it or it has its networks in place.
func (f *Form) importProblem(upload network.File, withNetworks bool) {
	file, err := problem.Parse(upload.Data)
	if err == nil {
		err = fitsForm(&file.Problem)
	}
	if err != nil {
		f.Fail(Upload, fmt.Sprintf("%s: %v", upload.Name, err))
		return
	}
	var earlier []network.File
	var options network.Options
	for _, n := range f.Networks {
		if f.Get(n.Field(Stored)) == "" && !withNetworks {
			earlier, options = append(earlier, n.Files...), f.options(n)
		}
	}
	f.setProblem(&file.Problem)
	f.Values.Del(SegmentsChosen) // a file with obstacles gets them checked between samples, as typed ones do
	f.setNetworks(&file.Problem, store.Settings{})

	sources := file.Sources
	if _, found := file.Problem.Ensemble("net"); file.NetworkPath != "" {
		sources = append(sources, problem.Source{Name: "net", Paths: []string{file.NetworkPath}})
	} else if !found && !f.hasEquations() && len(sources) == 0 {
		sources = append(sources, problem.Source{Name: "net"})
	}
	for _, source := range sources {
		n := f.named(source.Name)
		f.Values[n.Field(Awaited)] = source.Paths
		if source.Name == "net" {
			source.Options = cmp.Or(source.Options, file.Options)
		}
		f.setOptions(n, cmp.Or(source.Options, options))
	}
	if file.Problem.Scaling != nil {
		f.setScaling(f.named("net"), file.Problem.Scaling)
	}
	if len(sources) > 0 {
		f.addFiles(earlier, true)
	}
}

// fitsForm refuses what the form has no fields for, and would drop in silence.
func fitsForm(p *problem.Problem) error {
	states := len(p.States)
	if states < 1 || states > problem.MaxStates || len(p.Controls) > problem.MaxControls {
		return fmt.Errorf("expected 1 to %d states and at most %d controls, found %d and %d", problem.MaxStates, problem.MaxControls, states, len(p.Controls))
	}
	lists := [][]float64{p.Safe.Min, p.Safe.Max, p.Disturbance, p.MeasurementError}
	for i, field := range []string{"safe.min", "safe.max", "disturbance", "measurement_error"} {
		if lists[i] != nil && len(lists[i]) != states {
			return fmt.Errorf("%s: expected %d values, one per state, found %d", field, states, len(lists[i]))
		}
	}
	for i, v := range slices.Concat(p.States, p.Controls) {
		if i < states && (v.Rate != 0 || v.Values != nil) || i >= states && v.Wrap {
			return fmt.Errorf("%.40q: expected wrap on a state only, and rate and values on a control only", v.Name)
		}
	}
	return modelFitsForm(p)
}

func modelFitsForm(p *problem.Problem) error {
	m := p.Model
	switch {
	case !slices.Contains([]problem.Form{"", problem.Next, problem.Delta, problem.Derivative, problem.Affine, problem.Equations}, m.Form):
		return fmt.Errorf("model.form: expected next, delta, derivative, affine or equations, found %q", m.Form)
	case !slices.Contains([]problem.Integrator{"", problem.RK4, problem.Euler}, m.Integrator):
		return fmt.Errorf("model.integrator: expected rk4 or euler, found %q", m.Integrator)
	case m.Form != problem.Affine && (m.A != nil || m.B != nil || m.C != nil || m.E != nil || m.P != nil || m.Q != nil):
		return errors.New("model.form: expected affine, the only form that takes A, B, c, E, P and q")
	case m.Form != problem.Equations && m.Form != "" && len(m.Next)+len(m.Derivative) > 0:
		return errors.New("model.form: expected equations, the only form that takes next and derivative")
	}
	unwritten := map[string]bool{}
	for i, v := range p.States {
		unwritten[cmp.Or(v.Name, defaultName("states", i))] = true
	}
	for _, name := range slices.Concat(slices.Sorted(maps.Keys(m.Next)), slices.Sorted(maps.Keys(m.Derivative))) {
		if !unwritten[name] {
			return fmt.Errorf("model: expected one equation for each state, but %.40q is no state or has two", name)
		}
		delete(unwritten, name)
	}
	return nil
}
