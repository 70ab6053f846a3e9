// Package keras reads what Keras 2 and 3 save: a whole model, as .keras or .h5,
// and weights alone. A model's configuration records its graph, which is
// translated to ONNX. A layer or an option that is not known here is refused by name.
package keras

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"corral/core/internal/read/hdf5"
	"corral/core/internal/read/netfile"
	"corral/core/internal/read/onnx"
)

const weightsMember = "model.weights.h5"

// IsArchive reports whether a zip file is a .keras file.
func IsArchive(archive *netfile.Archive) bool {
	return archive.Has("config.json") && (archive.Has(weightsMember) || archive.Has("model.weights.npz"))
}

// ReadArchive reads a .keras file.
func ReadArchive(archive *netfile.Archive, r *netfile.Reading) ([]netfile.Layer, error) {
	if !archive.Has(weightsMember) {
		return nil, netfile.Refuse(errors.New("this Keras file keeps its weights as .npz, which is not supported"), saveWhole)
	}
	config, err := archive.Read("config.json")
	data, err2 := archive.Read(weightsMember)
	if err = cmp.Or(err, err2); err != nil {
		return nil, err
	}
	file, err := hdf5.Open(data)
	if err != nil {
		return nil, err
	}
	var metadata struct {
		Version string `json:"keras_version"`
	}
	if text, err := archive.Read("metadata.json"); err != nil || json.Unmarshal(text, &metadata) != nil {
		return nil, netfile.ErrDamaged
	}
	return readModel(config, metadata.Version, byClass{file.Root}, file, r)
}

const saveWhole = `Save the whole model: model.save("model.keras")`

// IsHDF5 reports whether Keras wrote an HDF5 file.
func IsHDF5(file *hdf5.File) bool {
	return file.Root.Attribute("model_config") != nil || file.Root.Attribute("layer_names") != nil || file.Root.Get("vars") != nil
}

// ReadHDF5 reads a file for which IsHDF5 holds.
func ReadHDF5(file *hdf5.File, r *netfile.Reading) ([]netfile.Layer, error) {
	if config := file.Root.Text("model_config"); config != "" {
		group := file.Root.Get("model_weights")
		return readModel([]byte(config), cmp.Or(file.Root.Text("keras_version"), group.Text("keras_version")), byName{group: group}, file, r)
	}
	layers, err := readWeights(file.Root, r)
	return layers, cmp.Or(file.Err(), err)
}

// A translation is a model on its way to a graph.
type translation struct {
	onnx.Graph
	*netfile.Reading
	version      string
	calls, depth int
}

func readModel(config []byte, version string, weights store, file *hdf5.File, r *netfile.Reading) ([]netfile.Layer, error) {
	const longest = 16 << 20
	var root any
	if len(config) > longest {
		return nil, netfile.ErrTooMany
	}
	if err := json.Unmarshal(withoutInfinities(config), &root); err != nil {
		return nil, cmp.Or(file.Err(), fmt.Errorf("%w: the model's configuration: %w", netfile.ErrDamaged, err))
	}
	if strings.HasPrefix(version, "1.") {
		return nil, netfile.Refuse(errors.New("files of Keras 1 are not supported"), "Load it in Keras 2, and save it again")
	}
	r.Detailf("written by Keras %.20s", version)
	t, model := &translation{Reading: r, version: version}, newLayer(root)
	model.weights = weights
	outputs, err := t.model(model, nil)
	if err = cmp.Or(file.Err(), err); err != nil {
		return nil, err
	}
	for i, output := range outputs {
		name := output.name
		if i > 0 && outputs[i-1].name == name || output.Value == onnx.Value(name) {
			name += fmt.Sprint(" ", i+1)
		}
		t.Output(name, output.Value)
	}
	return t.Read(r)
}

// withoutInfinities quotes the words that Python's JSON has for numbers that are not finite.
func withoutInfinities(config []byte) []byte {
	return []byte(strings.NewReplacer(": Infinity", `: "inf"`, ": -Infinity", `: "-inf"`, ": NaN", `: "nan"`).Replace(string(config)))
}
