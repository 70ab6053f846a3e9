package onnx

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strconv"
	"strings"

	"corral/core/internal/read/netfile"
)

// elementTypes gives the storage of each TensorProto.DataType that can be read.
var elementTypes = map[int]netfile.Type{
	1: {Kind: 'f', Bytes: 4}, 10: {Kind: 'f', Bytes: 2}, 11: {Kind: 'f', Bytes: 8}, 16: {Kind: 'b', Bytes: 2},
	3: {Kind: 'i', Bytes: 1}, 5: {Kind: 'i', Bytes: 2}, 6: {Kind: 'i', Bytes: 4}, 7: {Kind: 'i', Bytes: 8},
	2: {Kind: 'u', Bytes: 1}, 4: {Kind: 'u', Bytes: 2}, 12: {Kind: 'u', Bytes: 4}, 13: {Kind: 'u', Bytes: 8},
	boolType: {Kind: 'u', Bytes: 1},
}

// stored decodes a TensorProto.
func (m *machine) stored(proto message) (*tensor, error) {
	t := &tensor{shape: proto.ints(tensorDims)}
	if _, err := netfile.Size(t.shape); err != nil {
		return nil, err
	}
	element := elementTypes[proto.int(tensorType)]
	t.element = proto.int(tensorType)
	data, err := m.storedBytes(proto)
	if err := cmp.Or(err, m.reserve(t.shape)); err != nil {
		return nil, err
	}
	if len(data) > 0 || element.Kind == 0 {
		t.values, err = element.Decode(data, t.shape, netfile.Strides(t.shape))
		return t, err
	}
	// Integers and 16-bit floats are listed as variable-length integers.
	for _, list := range [][]int{proto.ints(tensorInt32s), proto.ints(tensorInt64s), proto.ints(tensorUint64s)} {
		for _, bits := range list {
			t.values = append(t.values, element.FromBits(uint64(bits)))
		}
	}
	if len(t.values) != product(t.shape) {
		return nil, netfile.ErrDamaged
	}
	return t, nil
}

func (m *machine) storedBytes(proto message) ([]byte, error) {
	if proto.int(tensorLocation) != 0 {
		return m.external(proto)
	}
	if raw := proto.bytes(tensorRaw); len(raw) > 0 {
		return raw, nil
	}
	return append(proto.packed(tensorFloats), proto.packed(tensorDoubles)...), nil
}

// external returns the bytes of a tensor that lies in another file.
func (m *machine) external(proto message) ([]byte, error) {
	entries := map[string]string{}
	for _, entry := range proto.children(tensorExternal) {
		entries[entry.text(entryKey)] = entry.text(entryValue)
	}
	data, err := m.weightsFile(entries["location"])
	if err != nil {
		return nil, err
	}
	size := product(proto.ints(tensorDims)) * elementTypes[proto.int(tensorType)].Bytes
	offset, err := strconv.Atoi(cmp.Or(entries["offset"], "0"))
	if length := cmp.Or(entries["length"], "0"); length != "0" && length != strconv.Itoa(size) {
		return nil, netfile.ErrDamaged
	}
	if err != nil || offset < 0 || offset > len(data)-size {
		return nil, fmt.Errorf("the weights file %q is cut short, or belongs to another model", entries["location"])
	}
	return data[offset : offset+size], nil
}

func (m *model) weightsFile(location string) ([]byte, error) {
	name := path.Clean(strings.ReplaceAll(location, `\`, "/"))
	if !fs.ValidPath(name) || name == "." {
		return nil, fmt.Errorf("the weights file %q is not within the model's folder", location)
	}
	if data, ok := m.files[name]; ok {
		return data, nil
	}
	data, err := m.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("the weights are in a second file, %q, which is missing: keep it beside the model, or upload both", location)
	} else if err != nil {
		return nil, fmt.Errorf("cannot read the weights file %q: %w", location, err)
	}
	if m.fileBytes += len(data); m.fileBytes > netfile.MaxUnpacked {
		return nil, netfile.ErrUnpacked
	}
	m.files[name] = data
	m.Detailf("weights come from the file %s", name)
	return data, nil
}
