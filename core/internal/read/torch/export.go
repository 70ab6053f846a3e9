package torch

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/onnx"
	"corral/core/internal/read/pickle"
)

// This file reads what torch.export.save writes: a graph of ATen operators as
// JSON, beside its tensors. aten.go translates the operators.

// A program is the JSON, as torch/_export/serde/schema.py describes it.
type program struct {
	Module struct {
		Graph struct {
			Nodes   []exportedNode
			Tensors map[string]tensorMeta `json:"tensor_values"`
		}
		Signature struct {
			Inputs  []map[string]signatureEntry `json:"input_specs"`
			Outputs []map[string]signatureEntry `json:"output_specs"`
		}
	} `json:"graph_module"`
	Version string `json:"torch_version"`
}

type exportedNode struct {
	Target string
	Inputs []struct {
		Name string
		Arg  argument
	}
	Outputs []argument
}

type signatureEntry struct {
	Arg       argument
	Parameter string `json:"parameter_name"`
	Buffer    string `json:"buffer_name"`
	Constant  string `json:"tensor_constant_name"`
}

// An argument has one of its fields set, or none for a kind that no operator here reads.
type argument struct {
	Name    string     `json:"name"`
	Tensor  *argument  `json:"as_tensor"`
	Tensors []argument `json:"as_tensors"`
	Indices []argument `json:"as_optional_tensors"`
	Int     *int       `json:"as_int"`
	Ints    []int      `json:"as_ints"`
	Float   any        `json:"as_float"` // infinity is text
	Bool    *bool      `json:"as_bool"`
	String  *string    `json:"as_string"`
	None    any        `json:"as_none"`
	Type    *int       `json:"as_scalar_type"`
	// A size that depends on the batch has a name.
	Size     *argument  `json:"as_sym_int"`
	Sizes    []argument `json:"as_sym_ints"`
	SizeName string     `json:"as_name"`
}

type tensorMeta struct {
	Type           int `json:"dtype"`
	Sizes, Strides []argument
	Offset         argument `json:"storage_offset"`
}

// sizes returns the numbers in a list, with 0 for one that is left open.
func sizes(list []argument) (numbers []int) {
	for _, a := range list {
		numbers = append(numbers, *cmp.Or(a.Int, new(0)))
	}
	return numbers
}

// scalarTypes has the storage classes of the values of the schema's ScalarType.
var scalarTypes = [...]string{1: "Byte", "Char", "Short", "Int", "Long", "Half", "Float", "Double", 12: "Bool", "BFloat16"}

func scalarType(code int) netfile.Type {
	if code < 0 || code >= len(scalarTypes) {
		return netfile.Type{}
	}
	return storageTypes[scalarTypes[code]+"Storage"]
}

// An export is an archive that is being translated.
type export struct {
	onnx.Graph
	program
	*netfile.Archive
	*netfile.Reading
	folder string
	values map[string]onnx.Value
	// aliased has the tensors that may share their elements with another.
	aliased map[string]bool
	// stored has the names in the model of the tensors that outlast a call.
	stored map[string]string
}

// The members that hold the graph, since PyTorch 2.8 and before.
const (
	programMember      = "models/model.json"
	olderProgramMember = "serialized_exported_program.json"
)

// IsExport reports whether a zip file comes from torch.export.
func IsExport(archive *netfile.Archive) bool {
	_, newer := folderOf(archive, "archive_format")
	return newer || archive.Has(olderProgramMember)
}

// ReadExport reads a file for which IsExport holds.
func ReadExport(archive *netfile.Archive, r *netfile.Reading) ([]netfile.Layer, error) {
	e := &export{Archive: archive, Reading: r, values: map[string]onnx.Value{}, aliased: map[string]bool{}, stored: map[string]string{}}
	e.folder, _ = folderOf(archive, "archive_format")
	member := e.folder + programMember
	if archive.Has(olderProgramMember) {
		member = olderProgramMember
	} else if !archive.Has(member) {
		return nil, netfile.Refuse(errors.New("this package from torch.export holds compiled code or named programs, which cannot be read"), netfile.FromTorchExport)
	}
	if err := e.decode(member, &e.program); err != nil {
		return nil, err
	}
	r.Detailf("written by PyTorch %.20s", e.Version)
	if err := e.feed(); err != nil {
		return nil, err
	}
	for _, node := range e.Module.Graph.Nodes {
		if err := e.translate(node); err != nil {
			return nil, err
		}
	}
	for _, spec := range e.Module.Signature.Outputs {
		output := spec["user_output"].Arg.Tensor
		if output == nil || e.values[output.Name] == "" {
			return nil, errors.New("the program changes its own state, or returns what is no tensor: call model.eval() before exporting")
		}
		e.Output("out_"+output.Name, e.values[output.Name])
	}
	return e.Graph.Read(r)
}

func (e *export) decode(member string, into any) error {
	const longest = 32 << 20
	data, err := e.Archive.Read(member)
	if err != nil {
		return err
	} else if len(data) > longest {
		return netfile.ErrTooMany
	}
	if err := json.Unmarshal(data, into); err != nil {
		return fmt.Errorf("%w: %q: %w", netfile.ErrDamaged, member, err)
	}
	return nil
}

// feed adds the inputs of the graph, which are the user's and the stored tensors.
func (e *export) feed() error {
	stored, err := e.tensors()
	for _, spec := range e.Module.Signature.Inputs {
		for kind, input := range spec {
			name, source := cmp.Or(input.Arg.Tensor, &input.Arg).Name, cmp.Or(input.Parameter, input.Buffer, input.Constant)
			meta := e.Module.Graph.Tensors[name]
			switch array, ok := stored[source]; {
			case err != nil:
				return err
			case kind == "constant_input": // its value is written into the graph
			case kind == "user_input" && input.Arg.Tensor != nil && scalarType(meta.Type).Kind != 0 && !scalarType(meta.Type).Integer():
				shape := sizes(meta.Sizes)
				if len(shape) > 0 && shape[0] == 0 {
					shape[0] = 1
				}
				e.values[name] = e.Input(name, shape)
			case ok:
				e.values[name], err = e.Array(source, array)
				e.stored[name] = source
			default:
				return fmt.Errorf("the input %q of the program is no tensor of floating-point numbers, or is missing from the file", cmp.Or(source, name))
			}
		}
	}
	return err
}

// tensors returns the parameters, buffers and constants by name. They are raw since PyTorch 2.9, and were files of torch.save before.
func (e *export) tensors() (map[string]netfile.Array, error) {
	arrays := map[string]netfile.Array{}
	for _, kind := range []string{"weights", "constants"} {
		folder := e.folder + "data/" + kind + "/"
		if index := folder + "model_" + kind + "_config.json"; e.Has(index) {
			if err := e.addRaw(arrays, folder, index); err != nil {
				return nil, err
			}
			continue
		}
		for _, member := range []string{folder + "model.pt", "serialized_" + strings.Replace(kind, "weights", "state_dict", 1) + ".pt"} {
			if err := e.addSaved(arrays, member); err != nil {
				return nil, err
			}
		}
	}
	return arrays, nil
}

func (e *export) addRaw(arrays map[string]netfile.Array, folder, index string) error {
	var listing struct {
		Config map[string]struct {
			Path    string     `json:"path_name"`
			Pickled bool       `json:"use_pickle"`
			Meta    tensorMeta `json:"tensor_meta"`
		}
	}
	err := e.decode(index, &listing)
	order, _ := e.Archive.Read(e.folder + "byteorder")
	for name, entry := range listing.Config {
		element, shape := scalarType(entry.Meta.Type), sizes(entry.Meta.Sizes)
		if element.BigEndian = string(order) == "big"; entry.Pickled {
			continue // a tensor of a special kind, or another object
		}
		arrays[name] = netfile.Array{Shape: shape, Integer: element.Integer(), Values: func() ([]float64, error) {
			data, err := e.Archive.Read(folder + entry.Path)
			if err != nil {
				return nil, err
			}
			return element.View(data, shape, sizes(entry.Meta.Strides), *cmp.Or(entry.Meta.Offset.Int, new(0)))
		}}
	}
	return err
}

func (e *export) addSaved(arrays map[string]netfile.Array, member string) error {
	if !e.Has(member) {
		return nil
	}
	data, err := e.Archive.Read(member)
	if err != nil || len(data) == 0 {
		return err
	}
	archive, err := netfile.OpenArchive(data)
	if err != nil {
		return err
	}
	f, root, err := openZip(archive, e.Reading)
	for _, entry := range pickle.Entries(root) {
		if array, ok := f.tensor(entry.Value); ok {
			arrays[pickle.Text(entry.Key)] = array
		}
	}
	return err
}
