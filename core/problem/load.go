package problem

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/tree"
	"corral/core/network"
)

// Load reads and resolves a problem file in YAML or JSON. A network that it
// names is sought relative to the file. The error wraps a *FieldError for a
// mistake in the problem, and a *network.SettingError for a missing setting.
func Load(path string) (*Problem, error) {
	p, _, err := LoadWithReport(path)
	return p, err
}

// LoadWithReport is Load, with the report that File.Load gives.
func LoadWithReport(path string) (p *Problem, report *network.Report, err error) {
	file, err := Open(path)
	if err != nil {
		return nil, nil, err
	}
	return file.Load()
}

// LoadFS is Load for a file in fsys. It opens nothing outside fsys.
func LoadFS(fsys fs.FS, name string) (*Problem, error) {
	opened, err := fsys.Open(name)
	file, err := parseFile(name, opened, err, func(file string, opts network.Options) ([]*network.Network, *network.Report, error) {
		return network.LoadMembersFS(fsys, path.Join(path.Dir(name), file), opts)
	})
	if err != nil {
		return nil, err
	}
	p, _, err := file.Load()
	return p, err
}

// Open is Parse for a file on disk. Use it in place of Load to keep the File for Locate.
func Open(path string) (*File, error) {
	opened, err := os.Open(path)
	return parseFile(path, opened, err, func(name string, opts network.Options) ([]*network.Network, *network.Report, error) {
		if name = filepath.FromSlash(name); !filepath.IsAbs(name) {
			// Join would resolve ".." by spelling, and so wrongly past a linked folder.
			dir, _ := filepath.Split(path)
			name = dir + name
		}
		return network.LoadMembers(name, opts)
	})
}

// A loader returns the members in the network file at a path with forward slashes.
type loader func(path string, opts network.Options) ([]*network.Network, *network.Report, error)

func parseFile(name string, opened fs.File, err error, open loader) (*File, error) {
	var f *File
	data, err := netfile.ReadAll(opened, err)
	if err == nil {
		f, err = Parse(data)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	f.name, f.open = name, open
	return f, nil
}

// Load reads the networks that f names, relative to the file that Open read,
// and resolves the problem. If f came from Parse it opens nothing.
//
// The report says what was assumed in reading the networks, each note after its
// file's name where there are several. It is nil where the networks are in
// place and every setting had an effect.
func (f *File) Load() (*Problem, *network.Report, error) {
	return f.load(f.sources(), f.open)
}

// Resolve returns the resolved problem with net as its network or, where net
// is nil, with the one that the file has in place. A mistake is a *FieldError,
// with its line if f came from Parse.
func (f *File) Resolve(net *network.Network) (*Problem, error) {
	whole := *f
	if whole.Problem.Network = cmp.Or(net, f.Problem.Network); whole.Problem.Network != nil {
		whole.NetworkPath = ""
	}
	p, _, err := whole.Load()
	return p, err
}

// sources lists all the files that f names. That of the key network has no name.
func (f *File) sources() []Source {
	if f.NetworkPath == "" {
		return f.Sources
	}
	return append([]Source{{Paths: []string{f.NetworkPath}}}, f.Sources...)
}

// slashed makes a path written on Windows work everywhere.
func slashed(path string) string { return strings.ReplaceAll(path, `\`, "/") }

func (f *File) load(sources []Source, open loader) (*Problem, *network.Report, error) {
	p, reports, files := f.Problem, []*network.Report{}, []string{}
	weights := 0
	for _, s := range sources {
		name, field := "net", "network"
		if s.Name != "" {
			name, field = s.Name, "networks."+tree.Printable(s.Name)
		}
		for _, path := range s.Paths {
			if open == nil {
				return nil, nil, f.Locate(&FieldError{Field: field, Message: fmt.Sprintf("expected the file %q to come with the problem", path)})
			}
			if len(files) == maxMembers || weights > maxWeights {
				return nil, nil, f.Locate(tooManyNetworks(field))
			}
			members, report, err := open(slashed(path), withDefaults(s.Options, f.defaultOptions(name)))
			if err != nil {
				return nil, nil, &networkError{f.Locate(&FieldError{Field: field, Message: err.Error()}), err}
			}
			if s.Name == "" && len(members) == 1 {
				p.Network = members[0]
			} else if p.Networks = withMembers(p.Networks, name, members); s.Name == "" {
				p.Network = nil
			}
			reports, files, weights = append(reports, report), append(files, path), weights+report.Parameters
		}
	}
	resolved, err := p.Resolve()
	if err != nil {
		return nil, nil, f.Locate(err)
	}
	rest := *f
	if _, found := p.Ensemble("net"); !found {
		rest.noteUnused(f.Options, nil)
	}
	return resolved, joinReports(reports, files, rest.unused), nil
}

func joinReports(reports []*network.Report, files, unused []string) *network.Report {
	if len(reports) == 0 && unused == nil {
		return nil
	}
	all, formats := &network.Report{Unused: slices.Clone(unused)}, []string{}
	for i, r := range reports {
		add := func(to *[]string, notes []string) {
			for _, note := range notes {
				if len(reports) > 1 {
					note = netfile.Printable(files[i]) + ": " + note
				}
				*to = append(*to, note)
			}
		}
		add(&all.Details, r.Details)
		add(&all.Assumptions, r.Assumptions)
		add(&all.Unused, r.Unused)
		if all.Parameters += r.Parameters; !slices.Contains(formats, r.Format) {
			formats = append(formats, r.Format)
		}
	}
	all.Format = strings.Join(formats, ", ")
	return all
}

// A networkError is a failure to read a network that a problem names.
type networkError struct{ located, cause error }

func (e *networkError) Error() string   { return e.located.Error() }
func (e *networkError) Unwrap() []error { return []error{e.located, e.cause} }

// Locate adds the line, and the name of an opened file, to a *FieldError that
// arose from f's problem, as in synthesis. It returns any other error as it is.
func (f *File) Locate(err error) error {
	mistake, ok := errors.AsType[*FieldError](err)
	if !ok || mistake.Line > 0 {
		return err
	}
	located := *mistake
	if rest, isNet := strings.CutPrefix(located.Field, "networks.net"); isNet && (rest == "" || rest[0] == '[') && f.source.Get("network").Given() {
		located.Field = "network" + rest // an ensemble that the file has under that key
	}
	if located.Line = f.source.Line(located.Field); f.name == "" {
		return &located
	}
	return fmt.Errorf("%s: %w", f.name, &located)
}
