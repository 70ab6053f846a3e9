package problem

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"corral/core/network"
)

// LoadUploads is Load with files in memory in place of those that f names. It
// opens nothing. Where f names one file or none, the upload replaces that
// network whatever its name. Otherwise each path takes the upload of its name,
// with or without the folders. Files that hold a network's weights may come too.
func (f *File) LoadUploads(uploads []network.File) (*Problem, *network.Report, error) {
	sources := f.sources()
	switch {
	case len(uploads) == 0:
		return f.load(sources, nil)
	case len(sources) == 0:
		sources = []Source{{Paths: []string{uploads[0].Name}}}
		fallthrough
	case len(sources) == 1 && len(sources[0].Paths) == 1:
		return f.load(sources, func(_ string, opts network.Options) ([]*network.Network, *network.Report, error) {
			return network.ParseMembers(uploads, opts)
		})
	}
	chosen, rest, err := matchUploads(sources, uploads)
	if err != nil {
		return nil, nil, f.Locate(err)
	}
	return f.load(sources, func(path string, opts network.Options) ([]*network.Network, *network.Report, error) {
		return network.ParseMembers(append([]network.File{chosen[path]}, rest...), opts)
	})
}

// matchUploads returns the upload for each path, and those that are left. The
// members of one ensemble may share a name, since their order means nothing.
func matchUploads(sources []Source, uploads []network.File) (chosen map[string]network.File, rest []network.File, err error) {
	base := func(name string) string { return strings.ToLower(path.Base(slashed(name))) }
	chosen, rest = map[string]network.File{}, slices.Clone(uploads)
	take := func(name string, fits func(network.File) bool) bool {
		i := slices.IndexFunc(rest, fits)
		if i >= 0 {
			chosen[name] = rest[i]
			rest = slices.Delete(rest, i, i+1)
		}
		return i >= 0
	}
	owners := map[string]string{} // of the names without folders
	for _, s := range sources {
		field := "network"
		if s.Name != "" {
			field = "networks." + s.Name
		}
		for _, name := range s.Paths {
			name = slashed(name)
			if _, done := chosen[name]; done || strings.Contains(name, "/") && take(name, func(u network.File) bool { return slashed(u.Name) == name }) {
				continue
			}
			if owner, shared := owners[base(name)]; shared && owner != field {
				return nil, nil, &FieldError{Field: field, Message: fmt.Sprintf("%s has a file named %q too, and uploads have no folders: rename one", owner, path.Base(name))}
			}
			owners[base(name)] = field
			if !take(name, func(u network.File) bool { return base(u.Name) == base(name) }) {
				return nil, nil, &FieldError{Field: field, Message: fmt.Sprintf("expected the file %q to come with the problem", name)}
			}
		}
	}
	return chosen, rest, nil
}
