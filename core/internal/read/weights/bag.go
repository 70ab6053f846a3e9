package weights

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"

	"corral/core/internal/read/netfile"
)

// A Bag is all that a file holds. Nested containers are flattened to names with dots.
type Bag struct {
	Arrays []Array
	Texts  []Text
	// Modules are the submodules of a PyTorch model, even those without arrays.
	Modules []Module
	// Checkpoint says that the texts are notes on a training run. They may be
	// about another network, so a setting that differs from them needs the user's word.
	Checkpoint bool
	// Advice says how to export a file of this kind so that its graph is recorded.
	Advice string
	member int // of an ensemble, whose arrays are being decoded
}

// An Array is an array with its name. A lone number is an array with no axes.
type Array struct {
	netfile.Array
	Name string
	// Scope names the state_dict that holds the array. It is empty outside one.
	Scope string
	// Owned says that the array belongs to a PyTorch module. Then it takes part
	// in the forward pass, and a matrix named "weight" has one row per output.
	Owned bool
	// InOut says that a matrix is known to have one row per input, as in Keras.
	InOut bool
}

// A Text is a value other than numbers: a string, "true" or "false", the name
// of an object's class, or "" for nothing, such as Python's None.
type Text struct{ Name, Value string }

// A Module is a PyTorch module. A state_dict lists only its name.
type Module struct {
	Name string
	// Activation is what it computes and Label names its class too, where the file records them.
	Activation, Label string
}

// Add adds an array, within the limit on their number.
func (b *Bag) Add(a Array) error {
	if len(b.Arrays) == netfile.MaxItems {
		return netfile.ErrTooMany
	}
	b.Arrays = append(b.Arrays, a)
	return nil
}

// AddNumbers adds numbers that the file does not hold as an array, such as a Python list.
func (b *Bag) AddNumbers(name string, shape []int, values []float64, integer bool) error {
	if _, _, ofLayer := parseName(name); inLog(name) && !ofLayer {
		return nil // a long run logs more of them than the limit allows
	}
	return b.Add(Array{Name: name, Array: netfile.Array{Shape: shape, Integer: integer, Values: func() ([]float64, error) { return slices.Clone(values), nil }}})
}

// AddText adds a text, or several as a list. Numbers and JSON within one are added as what they are.
func (b *Bag) AddText(name string, lines ...string) error {
	const longest = 1 << 16
	for i, line := range lines {
		name := name
		if len(lines) > 1 {
			name += "." + strconv.Itoa(i)
		}
		var value any
		if len(line) > longest || json.Unmarshal([]byte(line), &value) != nil {
			value = line
		}
		if err := b.addJSON(name, value, 0); err != nil {
			return err
		}
	}
	return nil
}

func (b *Bag) addJSON(name string, value any, depth int) (err error) {
	var text string
	switch value := value.(type) {
	case float64:
		return b.AddNumbers(name, nil, []float64{value}, false)
	case bool:
		text = strconv.FormatBool(value)
	case string:
		text = value[:min(len(value), 200)]
	case []any:
		items := map[string]any{}
		for i, item := range value {
			items[strconv.Itoa(i)] = item
		}
		return b.addJSON(name, items, depth)
	case map[string]any:
		if depth == netfile.MaxDepth || len(name) > 1000 {
			return netfile.ErrTooDeep
		}
		for _, key := range slices.Sorted(maps.Keys(value)) {
			if err = b.addJSON(name+"."+key, value[key], depth+1); err != nil {
				break
			}
		}
		return err
	}
	if len(b.Texts) == netfile.MaxItems {
		return netfile.ErrTooMany
	}
	if !inLog(name) {
		b.Texts = append(b.Texts, Text{name, text})
	}
	return nil
}

// IsParameter reports whether a key is the name that PyTorch gives to a layer's weights, or to a part of them.
func IsParameter(key string) bool {
	_, _, derived := cutDerived(key)
	return key == "weight" || strings.HasSuffix(key, ".weight") || derived
}

// Candidates names the networks that the bag may hold, as values of the setting select.
func (b *Bag) Candidates() (names []string) {
	modules, _ := b.modules()
	for _, candidate := range candidates(modules, "") {
		names = append(names, candidate.name)
	}
	return names
}

// ObjectMark starts a text that names the class of an object.
const ObjectMark = "@"
