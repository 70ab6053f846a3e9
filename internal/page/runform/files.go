package runform

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"corral/core/cis"
	"corral/core/network"
	"corral/core/problem"
	"corral/core/textfile"
)

// Kept is the hidden field that carries each of Form.Files from one request to the next.
const Kept = "kept"

// Keep returns the value of Kept for a file.
func Keep(file network.File) string {
	return base64.StdEncoding.EncodeToString(file.Data) + " " + file.Name
}

// Restore takes back the files that the page has carried.
func (f *Form) Restore() {
	for _, kept := range f.Values[Kept] {
		encoded, name, _ := strings.Cut(kept, " ")
		data, err := base64.StdEncoding.DecodeString(encoded)
		if err != nil {
			f.fail(Upload, "the network was damaged on its way: choose its file again")
			continue
		}
		f.Files = append(f.Files, network.File{Name: name, Data: data})
	}
}

// SetNetwork stands a network that has been read in the place of a file.
func (f *Form) SetNetwork(net *network.Network) {
	data, err := json.Marshal(net)
	if err != nil {
		f.fail(Upload, "network: "+err.Error())
		return
	}
	f.Files = []network.File{{Name: "network.json", Data: data}}
}

type kind int

const (
	networkFile kind = iota
	problemFile
	certificateFile
	logFile
)

var (
	certificateKey = regexp.MustCompile(`(?i)"format"\s*:\s*"corral-cis"`)
	problemKey     = regexp.MustCompile(`(?im)(^|[{,])\s*["']?(network|states|controls)["']?\s*:`)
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
	case certificateKey.Match(text):
		return certificateFile
	case problemKey.Match(text) || extension == ".yaml" || extension == ".yml":
		return problemFile
	case extension == ".csv" || extension == ".tsv":
		return logFile
	}
	return networkFile
}

// Add takes uploads in any order: a network with its weights, a problem file,
// or both. A certificate is no part of a form, and is returned instead.
func (f *Form) Add(uploads []network.File) *cis.Certificate {
	sorted := map[kind][]network.File{}
	for _, upload := range uploads {
		k := kindOf(upload)
		sorted[k] = append(sorted[k], upload)
	}
	certificates, problems, networks := sorted[certificateFile], sorted[problemFile], sorted[networkFile]
	switch {
	case sorted[logFile] != nil:
		f.fail(Upload, sorted[logFile][0].Name+` looks like a log. "Fit a log" makes a network of it.`)
	case certificates != nil && len(uploads) > 1:
		f.fail(Upload, certificates[0].Name+" is a certificate, which needs no other file: upload it alone")
	case certificates != nil:
		certificate, err := cis.Read(bytes.NewReader(certificates[0].Data))
		if err == nil {
			return certificate
		}
		f.fail(Upload, fmt.Sprintf("%s: %v", certificates[0].Name, err))
	case len(problems) > 1:
		f.fail(Upload, fmt.Sprintf("%s and %s are both problem files: upload one at a time", problems[0].Name, problems[1].Name))
	default:
		if networks != nil && f.Files != nil {
			f.setOptions(network.Options{}) // they spoke of the file before
		}
		if problems != nil {
			f.importProblem(problems[0])
		}
		if networks != nil {
			f.Files = networks
		}
	}
	return nil
}

func (f *Form) importProblem(upload network.File) {
	file, err := problem.Parse(upload.Data)
	if err == nil {
		err = fitsForm(file)
	}
	if err != nil {
		f.fail(Upload, fmt.Sprintf("%s: %v", upload.Name, err))
		return
	}
	f.SetProblem(&file.Problem)
	f.Values.Set("network", file.NetworkPath)
	if file.Options != (network.Options{}) {
		f.setOptions(file.Options)
	}
	if file.Problem.Network != nil {
		f.SetNetwork(file.Problem.Network)
	}
}

// fitsForm refuses what the form has no fields for, and would drop in silence.
func fitsForm(file *problem.File) error {
	p := &file.Problem
	states := len(p.States)
	if states < 1 || states > MaxStates || len(p.Controls) > MaxControls {
		return fmt.Errorf("expected 1 to %d states and at most %d controls, found %d and %d", MaxStates, MaxControls, states, len(p.Controls))
	}
	lists := [][]float64{p.Safe.Min, p.Safe.Max, p.Disturbance}
	for i, field := range []string{"safe.min", "safe.max", "disturbance"} {
		if lists[i] != nil && len(lists[i]) != states {
			return fmt.Errorf("%s: expected %d values, one per state, found %d", field, states, len(lists[i]))
		}
	}
	m := p.Model
	if m.Form != problem.Affine && (m.A != nil || m.B != nil || m.C != nil || m.E != nil || m.P != nil || m.Q != nil) {
		return errors.New("model.form: expected affine, the only form that takes A, B, c, E, P and q")
	}
	if !slices.Contains([]problem.Form{"", problem.Next, problem.Delta, problem.Derivative, problem.Affine}, m.Form) {
		return fmt.Errorf("model.form: expected next, delta, derivative or affine, found %q", m.Form)
	}
	return nil
}

func (f *Form) setOptions(o network.Options) {
	slope := ""
	if o.Slope != nil {
		slope = decimal(*o.Slope)
	}
	for i, value := range []string{o.Activation, slope, o.Orientation, o.Select, o.Forward} {
		f.Values.Set(Settings[i], value)
	}
}

// ReadNetwork reads Files with the settings that have been given.
func (f *Form) ReadNetwork() {
	var options network.Options
	for _, setting := range Settings {
		if err := options.Set(setting, f.Get(setting)); err != nil {
			f.fail(setting, err.Error())
			return
		}
	}
	if len(f.Files) == 0 {
		return
	}
	var err error
	f.Network, f.Report, err = network.Parse(f.Files, options)
	if question, ok := errors.AsType[*network.SettingError](err); ok {
		f.Question = question
	} else if err != nil {
		f.fail(Upload, err.Error())
	}
}
