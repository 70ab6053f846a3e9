package network

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"corral/core/internal/read/netfile"
)

// A Report says how a file was read. Its text is fit to show to the user.
type Report struct {
	// Format is the kind of file, such as "ONNX".
	Format string
	// Parameters counts the weights and biases of the network, or of all its members.
	Parameters int
	// Details are facts from the file, and what was done with them.
	Details []string
	// Assumptions are what the file does not record. A proof rests on them.
	Assumptions []string
	// Unused names the settings that were given but had no effect.
	Unused []string
}

// A Refusal says that a file cannot be read, whatever the settings. Its Cause is
// why, and its Advice lists up to three ways on, each a sentence without its full stop.
type Refusal = netfile.Refusal

// ErrEnsemble is the error of Load, LoadFS and Parse for a file of stacked
// members, which LoadMembers, LoadMembersFS and ParseMembers read.
var ErrEnsemble = errors.New("expected one network, but the file holds an ensemble")

// Load reads a network in any supported format, which it tells from the
// content. Weights in a second file are sought within the first one's folder.
func Load(path string, opts Options) (*Network, *Report, error) {
	return only(LoadMembers(path, opts))
}

// LoadFS is Load for a file in fsys. It opens nothing outside fsys.
func LoadFS(fsys fs.FS, name string, opts Options) (*Network, *Report, error) {
	return only(LoadMembersFS(fsys, name, opts))
}

// Parse is Load for files in memory: one network and, in any order, the files
// that hold its weights. It opens nothing, whatever names they contain.
func Parse(files []File, opts Options) (*Network, *Report, error) {
	return only(ParseMembers(files, opts))
}

func only(members []*Network, report *Report, err error) (*Network, *Report, error) {
	if err != nil {
		return nil, nil, err
	}
	if len(members) > 1 {
		return nil, nil, fmt.Errorf("%w of %d members", ErrEnsemble, len(members))
	}
	return members[0], report, nil
}

// LoadMembers is Load for a file that may hold an ensemble, whose weights are
// stacked along a first axis. It returns every member, or the one network of any other file.
func LoadMembers(path string, opts Options) ([]*Network, *Report, error) {
	data, err := netfile.ReadAll(os.Open(path))
	if err != nil {
		return nil, nil, &fileError{path, err}
	}
	return read(File{path, data}, opts, func(name string) ([]byte, error) {
		return netfile.ReadAll(os.OpenInRoot(filepath.Dir(path), filepath.FromSlash(name)))
	})
}

// LoadMembersFS is LoadMembers for a file in fsys, as LoadFS is Load.
func LoadMembersFS(fsys fs.FS, name string, opts Options) ([]*Network, *Report, error) {
	data, err := netfile.ReadAll(fsys.Open(name))
	if err != nil {
		return nil, nil, &fileError{name, err}
	}
	return read(File{name, data}, opts, func(sibling string) ([]byte, error) {
		return netfile.ReadAll(fsys.Open(path.Join(path.Dir(name), sibling)))
	})
}

// A File is a file held in memory, such as an upload.
type File struct {
	Name string
	Data []byte
}

// ParseMembers is LoadMembers for files in memory, as Parse is Load.
func ParseMembers(files []File, opts Options) ([]*Network, *Report, error) {
	model, err := chooseModel(files)
	if err != nil {
		return nil, nil, err
	}
	return read(model, opts, func(name string) ([]byte, error) {
		// A browser sends no folders with the names.
		for _, same := range []func(File) bool{
			func(f File) bool { return f.Name == name },
			func(f File) bool { return strings.EqualFold(path.Base(f.Name), path.Base(name)) },
		} {
			if i := slices.IndexFunc(files, same); i >= 0 {
				return files[i].Data, nil
			}
		}
		return nil, fs.ErrNotExist
	})
}

// Split tells the files that each hold a network from the raw weights that may come with them, such as model.onnx.data.
func Split(files []File) (models, weights []File) {
	for _, f := range files {
		// Raw numbers may start as any format does.
		if _, err := detect(f.Data); errors.Is(err, errUnknownFormat) || strings.HasSuffix(f.Name, "data") {
			weights = append(weights, f)
		} else {
			models = append(models, f)
		}
	}
	return models, weights
}

// chooseModel tells the network from the files of raw weights that come with it.
func chooseModel(files []File) (File, error) {
	switch len(files) {
	case 0:
		return File{}, errors.New("expected a network file")
	case 1:
		return files[0], nil
	}
	models, _ := Split(files)
	switch len(models) {
	case 0:
		return files[0], nil
	case 1:
		return models[0], nil
	}
	return File{}, fmt.Errorf("expected one network, but %q and %q each hold one", models[0].Name, models[1].Name)
}

// An opener returns the content of a file that a network names.
type opener = func(name string) ([]byte, error)

func read(file File, opts Options, open opener) ([]*Network, *Report, error) {
	opts, err := opts.normalised()
	if err != nil {
		return nil, nil, err
	}
	source, err := detect(file.Data)
	if err != nil {
		return nil, nil, &fileError{file.Name, err}
	}
	r := &netfile.Reading{Settings: netfile.Settings(opts), Open: open}
	layers, err := source.read(r)
	if q, ok := errors.AsType[*netfile.Question](err); ok {
		err = &SettingError{q.Setting, q.Choices, netfile.Printable(q.Message), q.Advice}
	}
	if err != nil {
		return nil, nil, &fileError{file.Name, err}
	}
	var members []*Network
	report := &Report{Format: source.format, Details: r.Details, Assumptions: r.Assumptions}
	for _, layers := range append([][]netfile.Layer{layers}, r.Others...) {
		net := new(Network)
		for _, l := range layers {
			net.Layers = append(net.Layers, Layer{
				Weights: l.Weights, Bias: l.Bias, Activation: Activation(l.Activation.Name), Slope: l.Activation.Slope, From: l.From, Times: l.Times,
			})
		}
		parameters, err := netfile.Parameters(layers)
		if err == nil {
			err = net.Validate()
		}
		if err != nil {
			return nil, nil, &fileError{file.Name, err}
		}
		members, report.Parameters = append(members, net), report.Parameters+parameters
	}
	for _, s := range opts.settings() {
		if s[1] != "" && !r.Used[s[0]] {
			report.Unused = append(report.Unused, s[0])
		}
	}
	return members, report, nil
}

// A fileError puts a file's name before an error, and keeps the names that
// either quotes from acting on a terminal.
type fileError struct {
	name string
	err  error
}

func (e *fileError) Unwrap() error { return e.err }

func (e *fileError) Error() string {
	if e.name == "" {
		return netfile.Printable(e.err.Error())
	}
	return netfile.Printable(e.name + ": " + e.err.Error())
}
