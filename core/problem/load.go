package problem

import (
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"

	"corral/core/network"
)

// Load reads and resolves a problem file. A network that it names is sought
// relative to the file.
func Load(path string) (*Problem, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return parse(data, func(name string) ([]byte, error) { return os.ReadFile(filepath.Join(filepath.Dir(path), name)) })
}

// LoadFS is Load for a file in fsys. It opens nothing outside fsys.
func LoadFS(fsys fs.FS, path string) (*Problem, error) {
	data, err := fs.ReadFile(fsys, path)
	if err != nil {
		return nil, err
	}
	return parse(data, func(name string) ([]byte, error) { return fs.ReadFile(fsys, name) })
}

func parse(data []byte, read func(name string) ([]byte, error)) (*Problem, error) {
	var file struct {
		Problem
		Network string `json:"network"`
	}
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, err
	}
	data, err := read(file.Network)
	if err != nil {
		return nil, err
	}
	file.Problem.Network = new(network.Network)
	if err := json.Unmarshal(data, file.Problem.Network); err != nil {
		return nil, err
	}
	return file.Resolve()
}
