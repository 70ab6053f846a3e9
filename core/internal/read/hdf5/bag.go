package hdf5

import (
	"cmp"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/weights"
)

// ReadArrays finds a network among the datasets and attributes of a file that follows no framework's layout.
func (f *File) ReadArrays(r *netfile.Reading) ([]netfile.Layer, error) {
	bag := weights.Bag{Advice: "Save a plain chain as datasets W1, b1, W2 and b2, and export anything else to ONNX"}
	add := func(path string, d *Data) {
		if name := strings.Trim(strings.ReplaceAll(path, "/", "."), "."); d.IsText() {
			f.fail(bag.AddText(name, d.Texts()...))
		} else {
			f.fail(bag.Add(weights.Array{Array: d.Numbers(), Name: name}))
		}
	}
	f.Root.Walk("", func(path string, o *Object) bool {
		if o.Data != nil {
			add(path, o.Data)
		}
		for _, name := range o.AttributeNames {
			add(path+"/"+name, o.Attribute(name))
		}
		return true
	})
	if f.err != nil {
		return nil, f.err
	}
	layers, err := bag.Read(r)
	return layers, cmp.Or(f.err, err)
}
