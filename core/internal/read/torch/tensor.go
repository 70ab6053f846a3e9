package torch

import (
	"errors"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/pickle"
)

var storageTypes = map[string]netfile.Type{
	"DoubleStorage": {Kind: 'f', Bytes: 8}, "FloatStorage": {Kind: 'f', Bytes: 4},
	"HalfStorage": {Kind: 'f', Bytes: 2}, "BFloat16Storage": {Kind: 'b', Bytes: 2},
	"LongStorage": {Kind: 'i', Bytes: 8}, "IntStorage": {Kind: 'i', Bytes: 4},
	"ShortStorage": {Kind: 'i', Bytes: 2}, "CharStorage": {Kind: 'i', Bytes: 1},
	"ByteStorage": {Kind: 'u', Bytes: 1}, "BoolStorage": {Kind: 'u', Bytes: 1},
	// These cannot be read, but a legacy file needs their widths.
	"ComplexFloatStorage": {Bytes: 8}, "ComplexDoubleStorage": {Bytes: 16},
	"QInt8Storage": {Bytes: 1}, "QUInt8Storage": {Bytes: 1}, "QInt32Storage": {Bytes: 4}, "UntypedStorage": {Bytes: 1},
}

// A storage is a reference to the numbers behind one or more tensors.
type storage struct {
	key     string
	element netfile.Type
}

// parseStorage reads ("storage", class, key, device, length), to which legacy files add a view.
func parseStorage(reference any) (s storage, ok bool) {
	persistent, _ := reference.(pickle.Persistent)
	id := pickle.Items(persistent.ID)
	if len(id) < 5 || id[0] != "storage" || len(id) > 5 && id[5] != nil {
		return s, false
	}
	class, _ := id[1].(pickle.Global)
	return storage{pickle.Text(id[2]), storageTypes[className(class)]}, true
}

func className(class pickle.Global) string {
	return string(class[strings.LastIndexByte(string(class), '.')+1:])
}

// tensor returns the array of a value that is a tensor or a parameter.
func (f *file) tensor(value any) (netfile.Array, bool) {
	o, ok := value.(*pickle.Object)
	if ok && strings.HasPrefix(string(o.Class), "torch._utils._rebuild_parameter") && len(o.Args) > 0 {
		o, ok = o.Args[0].(*pickle.Object)
	}
	if !ok || !strings.HasPrefix(string(o.Class), "torch.") || !strings.HasPrefix(className(o.Class), "_rebuild_") {
		return netfile.Array{}, false
	}
	class, args := o.Class, o.Args
	if class == "torch._tensor._rebuild_from_type_v2" && len(args) == 4 && args[1] == pickle.Global("torch.Tensor") {
		class, _ = args[0].(pickle.Global) // a tensor with attributes of its own
		args = pickle.Items(args[2])
	}
	if array, ok := f.strided(class, args); ok {
		return array, true
	}
	return netfile.Array{Shape: []int{1, 1}, Values: func() ([]float64, error) {
		return nil, errors.New("expected a plain tensor, found a sparse, quantised or other special one")
	}}, true
}

// strided reads the arguments (storage, offset, shape, strides, needs gradient, hooks).
// A seventh marks a view as negated or conjugated.
func (f *file) strided(class pickle.Global, args []any) (netfile.Array, bool) {
	if class != "torch._utils._rebuild_tensor_v2" && class != "torch._utils._rebuild_tensor" || len(args) < 4 || len(args) > 6 {
		return netfile.Array{}, false
	}
	s, isStorage := parseStorage(args[0])
	offset, isOffset := args[1].(int)
	shape, isShape := pickle.Ints(args[2])
	strides, isStrides := pickle.Ints(args[3])
	s.element.BigEndian = f.bigEndian
	return netfile.Array{Shape: shape, Integer: s.element.Integer(), Values: func() ([]float64, error) {
		data, err := f.storage(s.key)
		if err != nil {
			return nil, err
		}
		return s.element.View(data, shape, strides, offset)
	}}, isStorage && isOffset && isShape && isStrides
}
