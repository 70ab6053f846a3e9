package problem

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/network"
)

// Load reads and resolves a problem file in YAML or JSON. A network that it
// names is sought relative to the file. The error wraps a *FieldError for a
// mistake in the problem, and a *network.SettingError for a missing setting.
func Load(path string) (*Problem, error) {
	p, _, err := LoadWithReport(path)
	return p, err
}

// LoadWithReport is Load, with what was assumed in reading the network. The
// report is nil where the file has its network in place.
func LoadWithReport(path string) (p *Problem, report *network.Report, err error) {
	data, err := netfile.ReadAll(os.Open(path))
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	p, err = load(path, data, func(name string, opts network.Options) (net *network.Network, err error) {
		if name = filepath.FromSlash(name); !filepath.IsAbs(name) {
			// Join would resolve ".." by spelling, and so wrongly past a linked folder.
			dir, _ := filepath.Split(path)
			name = dir + name
		}
		net, report, err = network.Load(name, opts)
		return net, err
	})
	return p, report, err
}

// LoadFS is Load for a file in fsys. It opens nothing outside fsys.
func LoadFS(fsys fs.FS, name string) (*Problem, error) {
	data, err := netfile.ReadAll(fsys.Open(name))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return load(name, data, func(file string, opts network.Options) (*network.Network, error) {
		net, _, err := network.LoadFS(fsys, path.Join(path.Dir(name), file), opts)
		return net, err
	})
}

type networkLoader func(name string, opts network.Options) (*network.Network, error)

func load(name string, data []byte, loadNetwork networkLoader) (p *Problem, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s: %w", name, err)
		}
	}()
	file, err := Parse(data)
	if err != nil {
		return nil, err
	}
	if file.NetworkPath == "" {
		return file.Resolve(nil)
	}
	// A path written on Windows works everywhere.
	net, err := loadNetwork(strings.ReplaceAll(file.NetworkPath, `\`, "/"), file.Options)
	if err != nil {
		return nil, &networkError{FieldError{"network", file.line("network"), err.Error()}, err}
	}
	return file.Resolve(net)
}

// A networkError is a failure to read the network that a problem names.
type networkError struct {
	field FieldError
	cause error
}

func (e *networkError) Error() string   { return e.field.Error() }
func (e *networkError) Unwrap() []error { return []error{&e.field, e.cause} }

// Resolve returns the resolved problem with net as its network or, where net
// is nil, with the one that the file has in place. A mistake is a *FieldError,
// with its line if f came from Parse.
func (f *File) Resolve(net *network.Network) (*Problem, error) {
	p := f.Problem
	if p.Network = cmp.Or(net, p.Network); p.Network == nil {
		message := "expected the path of a network file, or a network in place"
		if f.NetworkPath != "" {
			message = fmt.Sprintf("expected the file %q to come with the problem", f.NetworkPath)
		}
		return nil, &FieldError{"network", f.line("network"), message}
	}
	resolved, err := p.Resolve()
	if mistake, ok := errors.AsType[*FieldError](err); ok {
		mistake.Line = f.line(mistake.Field)
	}
	return resolved, err
}

func (f *File) line(field string) int { return f.source.Line(field) }
