package matfile

import (
	"cmp"
	"strconv"

	"corral/core/internal/read/hdf5"
	"corral/core/internal/read/netfile"
	"corral/core/internal/read/weights"
)

// ReadHDF5 reads a file of version 7.3, in which each variable is a dataset or a group that names its class.
func ReadHDF5(file *hdf5.File, r *netfile.Reading) ([]netfile.Layer, error) {
	f := newReader()
	for _, name := range file.Root.Names {
		if name != "#refs#" && name != "#subsystem#" { // the elements of cells, and the data behind objects
			if err := cmp.Or(f.object(file.Root.Get(name), name, 0), file.Err()); err != nil {
				return nil, err
			}
		}
	}
	layers, err := f.finish(r)
	return layers, cmp.Or(file.Err(), err)
}

// object adds a variable, a field or an element of a cell.
func (f *reader) object(o *hdf5.Object, path string, depth int) error {
	if err := f.enter(depth); err != nil || o == nil {
		return cmp.Or(err, netfile.ErrDamaged)
	}
	switch class := o.Text("MATLAB_class"); {
	case o.Attribute("MATLAB_empty") != nil:
		return f.bag.AddText(path, "")
	case o.Attribute("MATLAB_object_decode") != nil || o.Data == nil && class != "struct" && o.Attribute("MATLAB_sparse") == nil:
		f.objects = true
		return f.bag.AddText(path, weights.ObjectMark+class)
	case o.Attribute("MATLAB_sparse") != nil:
		return f.addUnreadable(path, []int{1, 1})
	case o.Data == nil:
		return f.fields(o, path, depth)
	case o.Data.IsReferences():
		return f.elements(o, path, "", depth)
	case class == "char":
		return f.addText(path, o.Data.Transposed())
	}
	return f.bag.Add(weights.Array{Array: o.Data.Transposed(), Name: path})
}

// fields adds a struct. In an array of them, each field lists references, and has no class.
func (f *reader) fields(o *hdf5.Object, path string, depth int) (err error) {
	for i := 0; i < len(o.Names) && err == nil; i++ {
		field, suffix := o.Get(o.Names[i]), "."+o.Names[i]
		if field != nil && field.Data.IsReferences() && field.Attribute("MATLAB_class") == nil {
			err = f.elements(field, path, suffix, depth)
		} else {
			err = f.object(field, path+suffix, depth+1)
		}
	}
	return err
}

func (f *reader) elements(o *hdf5.Object, path, suffix string, depth int) error {
	for i, element := range o.Data.References() {
		if err := f.object(element, path+"."+strconv.Itoa(i+1)+suffix, depth+1); err != nil {
			return err
		}
	}
	return nil
}
