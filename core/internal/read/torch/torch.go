// Package torch reads what torch.save writes: a state_dict, a checkpoint or a whole module.
package torch

import (
	"bytes"
	"cmp"
	"encoding/binary"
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
	f.Foreign, f.Bag.Advice, f.Bag.Checkpoint = f.take, netfile.FromTorch, true
	return f
}

// folderOf returns the folder of a zip file that holds the named member, if there is one.
func folderOf(archive *netfile.Archive, member string) (string, bool) {
	for _, name := range archive.Names {
		if folder, ok := strings.CutSuffix(name, "/"+member); ok {
			return folder + "/", true
		}
	}
	return "", false
}

// IsZip reports whether a zip file is in the format of PyTorch 1.6 and later.
func IsZip(archive *netfile.Archive) bool {
	_, ok := folderOf(archive, "data.pkl")
	return ok
}

// ReadZip reads a file for which IsZip holds.
func ReadZip(archive *netfile.Archive, r *netfile.Reading) ([]netfile.Layer, error) {
	f, root, err := openZip(archive, r)
	if err != nil {
		return nil, err
	}
	return f.read(root)
}

func openZip(archive *netfile.Archive, r *netfile.Reading) (f *file, root any, err error) {
	folder, _ := folderOf(archive, "data.pkl")
	data, err := archive.Read(folder + "data.pkl")
	if err != nil {
		return nil, nil, err
	}
	f = newFile(r)
	order, _ := archive.Read(folder + "byteorder") // older files have none
	f.bigEndian = string(order) == "big"
	f.storage = func(key string) ([]byte, error) { return archive.Read(folder + "data/" + key) }
	saved, err := pickle.Load(data)
	return f, saved.Value, err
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

// read finds the network in the saved object.
func (f *file) read(root any) ([]netfile.Layer, error) {
	if err := f.Collect("", root); err != nil {
		return nil, err
	}
	if len(f.modules) == 0 {
		return f.Bag.Read(f.Reading)
	}
	var choices []string
	for _, m := range f.modules {
		choices = append(choices, m.name)
	}
	choices = append(choices, f.Bag.Candidates()...)
	if len(choices) == 1 {
		return f.readWhole(f.modules[0])
	}
	if f.Use("select"); f.Select == "" {
		return nil, netfile.Ask("select", choices, "the file holds several candidate networks")
	}
	if i := slices.IndexFunc(f.modules, func(m module) bool { return weights.Within(f.Selection()[0], m.name) }); i >= 0 {
		return f.readWhole(f.modules[i])
	}
	if len(choices) == len(f.modules) {
		return nil, netfile.Ask("select", choices, "%q does not name a network in the file", f.Select)
	}
	return f.Bag.Read(f.Reading)
}

// readWhole reads a module, and accounts for what the file holds beside it.
func (f *file) readWhole(m module) ([]netfile.Layer, error) {
	layers, err := f.readModule(m)
	if err != nil {
		return nil, err
	}
	return layers, f.Bag.Beside(layers, f.Reading)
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
	// An optimiser, a schedule and a gradient scaler are known by their keys, whatever they are called.
	if slices.ContainsFunc([]string{"param_groups", "last_epoch", "growth_interval"}, func(key string) bool { return pickle.Get(o, key) != nil }) &&
		!slices.ContainsFunc(entries, func(e pickle.Entry) bool { return e.Key != "state" && len(pickle.Entries(e.Value)) > 0 }) {
		f.Detailf("%s is the state of the training", name)
		return true, nil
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
		if f.Bag.Modules = append(f.Bag.Modules, weights.Module{Name: path}); len(f.Bag.Modules) > netfile.MaxItems {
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

// takeModule keeps a module that may be a network. Any other, such as an
// activation, a loss or a normaliser, goes into the bag to be accounted for.
func (f *file) takeModule(m module) error {
	if f.Within > 1 { // a trainer's reference to the model, or the like
		return f.Bag.AddText(m.name, weights.ObjectMark+string(m.Class))
	}
	var own weights.Bag
	if err := f.stateDict(m, &own); err != nil {
		return err
	}
	if m.name == "" || slices.ContainsFunc(own.Arrays, func(a weights.Array) bool { return len(a.Shape) > 1 && strings.Contains(a.Name, "weight") }) {
		if f.modules = append(f.modules, m); len(f.modules) > netfile.MaxLayers {
			return fmt.Errorf("the file holds more than the limit of %d modules", netfile.MaxLayers)
		}
		return nil
	}
	a, _ := (&pass{file: f, module: m}).activation()
	err := f.Bag.AddText(m.name, cmp.Or(a.Name, weights.ObjectMark+"module "+className(m.Class)))
	if a.Slope != 0 {
		err = cmp.Or(err, f.Bag.AddNumbers(m.name+"_slope", nil, []float64{a.Slope}, false))
	}
	for _, array := range own.Arrays {
		array.Scope = m.name + "."
		err = cmp.Or(err, f.Bag.Add(array))
	}
	return err
}
