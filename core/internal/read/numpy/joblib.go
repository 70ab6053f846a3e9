package numpy

import (
	"corral/core/internal/read/netfile"
	"corral/core/internal/read/pickle"
)

// joblibArray describes an array whose bytes follow it, in the midst of the pickle.
const joblibArray = "joblib.numpy_pickle.NumpyArrayWrapper"

// Unpickle decodes a pickle, or what joblib.dump writes.
func Unpickle(data []byte) (any, error) {
	p, err := pickle.LoadWith(data, takeJoblibArray)
	return p.Value, err
}

// takeJoblibArray moves the content of an array from the stream into the arguments of its description.
func takeJoblibArray(o *pickle.Object, stream []byte) ([]byte, error) {
	if o.Class != joblibArray {
		return stream, nil
	}
	kind, width, _ := parseType(pickledType(pickle.Get(o.State, "dtype")))
	if kind == 'O' { // such as the names of the features, in a pickle of their own
		inner, err := pickle.Load(stream)
		if array, ok := inner.Value.(*pickle.Object); ok {
			*o = *array
		}
		return inner.Rest, err
	}
	if kind == 'U' {
		width *= 4
	}
	shape, ok := pickle.Ints(pickle.Get(o.State, "shape"))
	size, err := netfile.Size(shape)
	if err != nil {
		return nil, err
	}
	start := 0
	if pickle.Get(o.State, "numpy_array_alignment_bytes") != nil && len(stream) > 0 {
		start = 1 + int(stream[0])
	}
	if !ok || width <= 0 || width > netfile.MaxBytes || start+size*width > len(stream) {
		return nil, netfile.ErrDamaged
	}
	o.Args = []any{stream[start : start+size*width]}
	return stream[start+size*width:], nil
}
