// Package torch reads what torch.save writes: a state_dict, a checkpoint or a whole module.
package torch

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/numpy"
	"corral/core/internal/read/pickle"
	"corral/core/internal/read/weights"
)

// A file is a saved object, with the storages that its tensors lie in.
type file struct {
	numpy.Collector
	*netfile.Reading
	storage   func(key string) ([]byte, error)
	bigEndian bool
	modules   []module // that are whole, and within no other
}

func newFile(r *netfile.Reading) *file {
	f := &file{Reading: r}
	f.Foreign, f.Bag.Advice = f.take, netfile.FromTorch
	return f
}

// Folder returns the folder of a zip file that holds the pickle, if there is one.
func Folder(archive *netfile.Archive) (string, bool) {
	for _, name := range archive.Names {
		if folder, ok := strings.CutSuffix(name, "/data.pkl"); ok {
			return folder + "/", true
		}
	}
	return "", false
}

// ReadZip reads the format of PyTorch 1.6 and later, for which Folder finds a folder.
func ReadZip(archive *netfile.Archive, r *netfile.Reading) ([]netfile.Layer, error) {
	folder, _ := Folder(archive)
	data, err := archive.Read(folder + "data.pkl")
	if err != nil {
		return nil, err
	}
	root, err := pickle.Load(data)
	if err != nil {
		return nil, err
	}
	f := newFile(r)
	order, _ := archive.Read(folder + "byteorder") // older files have none
	f.bigEndian = string(order) == "big"
	f.storage = func(key string) ([]byte, error) { return archive.Read(folder + "data/" + key) }
	return f.read(root.Value)
}

// IsLegacy reports whether data starts with the pickled number that marks the format before PyTorch 1.6.
func IsLegacy(data []byte) bool {
	head := data[:min(len(data), 32)]
	return bytes.Contains(head, []byte("\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19")) || bytes.HasPrefix(head, []byte("L119547037146038801333356L"))
}

// ReadLegacy reads that format: five pickles, then each storage after its length.
func ReadLegacy(data []byte, r *netfile.Reading) (_ []netfile.Layer, err error) {
	var pickles [5]pickle.Pickle // the mark, a version, facts about the machine, the object, the keys of the storages
	for i := range pickles {
		if pickles[i], err = pickle.Load(data); err != nil {
			return nil, err
		}
		data = pickles[i].Rest
	}
	// Lengths count elements, and only the references to a storage give their type.
	widths := map[string]int{}
	for _, id := range pickles[3].References {
		if s, ok := parseStorage(id); ok {
			widths[s.key] = s.element.Bytes
		}
	}
	storages := map[string][]byte{}
	for _, item := range pickle.Items(pickles[4].Value) {
		width := widths[pickle.Text(item)]
		if len(data) < 8 || width == 0 || binary.LittleEndian.Uint64(data) > uint64((len(data)-8)/width) {
			return nil, netfile.ErrDamaged
		}
		end := 8 + int(binary.LittleEndian.Uint64(data))*width
		storages[pickle.Text(item)], data = data[8:end], data[end:]
	}
	f := newFile(r)
	f.storage = func(key string) ([]byte, error) { return storages[key], nil }
	return f.read(pickles[3].Value)
}

// ReadPickle reads a plain pickle of NumPy arrays. Where it holds a model of
// another library, it says how to export that.
func ReadPickle(data []byte, r *netfile.Reading) ([]netfile.Layer, error) {
	switch {
	case bytes.Contains(data, []byte("sklearn.")):
		return nil, errors.New("this is a pickled scikit-learn model, which only Python can read. " + netfile.FromSklearn)
	case bytes.Contains(data, []byte("torch.")):
		return nil, errors.New(`this is a plain pickle of PyTorch objects. Save it again: torch.save(model.state_dict(), "model.pt")`)
	case bytes.Contains(data, []byte("keras.")):
		return nil, errors.New("this is a pickled Keras model, which only Python can read. " + netfile.FromKeras)
	}
	root, err := pickle.Load(data)
	if err != nil {
		return nil, err
	}
	c := numpy.Collector{Bag: weights.Bag{Advice: numpy.Advice}}
	if err := c.Collect("", root.Value); err != nil {
		return nil, err
	}
	return c.Bag.Read(r)
}

// read finds the network in the saved object.
func (f *file) read(root any) ([]netfile.Layer, error) {
	if err := f.Collect("", root); err != nil {
		return nil, err
	}
	f.Bag.Activations = nil // a checkpoint's notes on its training are no record of the network
	if len(f.modules) == 0 {
		return f.Bag.Read(f.Reading)
	}
	var choices []string
	for _, m := range f.modules {
		choices = append(choices, m.name)
	}
	choices = append(choices, f.Bag.Candidates()...)
	if len(choices) == 1 {
		return f.readModule(f.modules[0])
	}
	if f.Use("select"); f.Select == "" {
		return nil, netfile.Ask("select", choices, "the file holds several candidate networks")
	}
	if i := slices.IndexFunc(f.modules, func(m module) bool { return weights.Within(f.Selection()[0], m.name) }); i >= 0 {
		return f.readModule(f.modules[i])
	}
	if len(choices) == len(f.modules) {
		return nil, netfile.Ask("select", choices, "%q does not name a network in the file", f.Select)
	}
	return f.Bag.Read(f.Reading)
}

// take collects an object if it is a tensor, a module or a state_dict.
func (f *file) take(name string, o *pickle.Object) (bool, error) {
	if array, ok := f.tensor(o); ok {
		return true, f.Bag.Add(weights.Array{Array: array, Name: name})
	}
	entries := pickle.Entries(o)
	if err := f.Count(len(entries) + len(pickle.Entries(o.State))); err != nil {
		return true, err
	}
	if m := (module{name, o}); m.isModule() {
		return true, f.takeModule(m)
	}
	if !slices.ContainsFunc(entries, func(e pickle.Entry) bool { return f.isParameter(e, o) }) {
		return false, nil
	}
	first := len(f.Bag.Arrays)
	if err := f.Into(name, o, f.Collect); err != nil {
		return true, err
	}
	for i := first; i < len(f.Bag.Arrays); i++ {
		f.Bag.Arrays[i].Scope, f.Bag.Arrays[i].Owned = name+".", true
	}
	return true, f.Into(name, pickle.Get(o.State, "_metadata"), func(path string, _ any) error {
		if f.Bag.Modules = append(f.Bag.Modules, path); len(f.Bag.Modules) > netfile.MaxItems {
			return netfile.ErrTooMany
		}
		return nil
	})
}

// isParameter reports whether an entry marks its dict as a state_dict. A plain
// dict with the key "weight" is more likely one layer of several.
func (f *file) isParameter(e pickle.Entry, dict *pickle.Object) bool {
	key := pickle.Text(e.Key)
	_, isTensor := f.tensor(e.Value)
	return isTensor && weights.IsParameter(key) && (key != "weight" || dict.State != nil)
}

// takeModule keeps a module that has parameters, as a loss function has not.
func (f *file) takeModule(m module) error {
	var bag weights.Bag
	if err := f.stateDict(m, &bag); err != nil || len(bag.Arrays) == 0 && m.name != "" {
		return err
	}
	if f.modules = append(f.modules, m); len(f.modules) > netfile.MaxLayers {
		return fmt.Errorf("the file holds more than the limit of %d modules", netfile.MaxLayers)
	}
	return nil
}
