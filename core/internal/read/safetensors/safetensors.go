// Package safetensors reads safetensors files: the length of a JSON header, that header, and raw arrays.
package safetensors

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/weights"
)

const maxHeader = 200 * netfile.MaxItems // bytes

// Detect reports whether data starts with a length and then a JSON object.
func Detect(data []byte) bool {
	return len(data) > 9 && binary.LittleEndian.Uint64(data) < 1<<32 && data[8] == '{' && data[9] != 0
}

var types = map[string]netfile.Type{
	"F64": {Kind: 'f', Bytes: 8}, "F32": {Kind: 'f', Bytes: 4}, "F16": {Kind: 'f', Bytes: 2}, "BF16": {Kind: 'b', Bytes: 2},
	"I64": {Kind: 'i', Bytes: 8}, "I32": {Kind: 'i', Bytes: 4}, "I16": {Kind: 'i', Bytes: 2}, "I8": {Kind: 'i', Bytes: 1},
	"U64": {Kind: 'u', Bytes: 8}, "U32": {Kind: 'u', Bytes: 4}, "U16": {Kind: 'u', Bytes: 2}, "U8": {Kind: 'u', Bytes: 1},
	"BOOL": {Kind: 'u', Bytes: 1},
}

type tensor struct {
	Type    string `json:"dtype"`
	Shape   []int  `json:"shape"`
	Offsets [2]int `json:"data_offsets"`
}

// Read reads a file for which Detect holds.
func Read(data []byte, r *netfile.Reading) ([]netfile.Layer, error) {
	size, data := int(binary.LittleEndian.Uint64(data)), data[8:]
	if size > len(data) {
		return nil, netfile.ErrDamaged
	}
	if size > maxHeader {
		return nil, netfile.ErrTooMany
	}
	var header map[string]json.RawMessage
	if err := json.Unmarshal(data[:size], &header); err != nil {
		return nil, fmt.Errorf("%w: %w", netfile.ErrDamaged, err)
	}
	var metadata map[string]string
	if text, ok := header["__metadata__"]; ok && json.Unmarshal(text, &metadata) != nil {
		return nil, fmt.Errorf("%w: __metadata__", netfile.ErrDamaged)
	}
	delete(header, "__metadata__")
	bag, data := weights.Bag{Advice: netfile.FromTorch, Checkpoint: true}, data[size:]
	for _, key := range slices.Sorted(maps.Keys(metadata)) {
		// A tensor that two layers share is stored once, and its other name stands here.
		if shared, ok := header[metadata[key]]; ok && header[key] == nil {
			header[key] = shared
		} else if err := bag.AddText("metadata."+key, metadata[key]); err != nil {
			return nil, err
		}
	}
	notes := len(bag.Arrays)
	for _, name := range slices.Sorted(maps.Keys(header)) {
		var t tensor
		if json.Unmarshal(header[name], &t) != nil || t.Offsets[0] < 0 || t.Offsets[0] > t.Offsets[1] || t.Offsets[1] > len(data) {
			return nil, fmt.Errorf("%w: %q", netfile.ErrDamaged, name)
		}
		array := netfile.Array{Shape: t.Shape, Integer: types[t.Type].Integer(), Values: func() ([]float64, error) {
			return types[t.Type].Decode(data[t.Offsets[0]:t.Offsets[1]], t.Shape, netfile.Strides(t.Shape))
		}}
		if err := bag.Add(weights.Array{Array: array, Name: name}); err != nil {
			return nil, err
		}
	}
	if tensors := bag.Arrays[notes:]; slices.ContainsFunc(tensors, func(a weights.Array) bool { return weights.IsParameter(a.Name) }) {
		for i := range tensors {
			tensors[i].Owned = true
		}
	}
	return bag.Read(r)
}
