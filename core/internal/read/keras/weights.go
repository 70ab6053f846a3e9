package keras

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"

	"corral/core/internal/read/hdf5"
	"corral/core/internal/read/netfile"
	"corral/core/internal/read/weights"
)

// A store holds the weights of a layer or a model.
type store interface {
	// arrays returns a layer's own, in the order in which it made them.
	arrays() []netfile.Array
	// share gives each layer of a model its store.
	share(layers []*layer)
}

// byClass is the layout of Keras 3. The k-th layer of a class is called after
// it, as dense_2, and its weights are vars/0, vars/1 and so on.
type byClass struct{ group *hdf5.Object }

func (s byClass) arrays() (arrays []netfile.Array) {
	for i := 0; ; i++ {
		o := s.group.Get("vars/" + strconv.Itoa(i))
		if o == nil || o.Data == nil {
			return arrays
		}
		arrays = append(arrays, o.Data.Numbers())
	}
}

// splitGroupName returns the class that a group is called after, with no underscores, and its number.
func splitGroupName(name string) (class string, number int) {
	if at := strings.LastIndexByte(name, '_'); at > 0 {
		if n, err := strconv.Atoi(name[at+1:]); err == nil {
			name, number = name[:at], n
		}
	}
	return strings.ReplaceAll(name, "_", ""), number
}

func (s byClass) share(layers []*layer) {
	groups, count := map[string][]*hdf5.Object{}, map[string]int{}
	// The second is that of Keras 2.13.
	if all := cmp.Or(s.group.Get("layers"), s.group.Get("_layer_checkpoint_dependencies")); all != nil {
		for _, name := range slices.SortedStableFunc(slices.Values(all.Names), func(a, b string) int { return cmp.Compare(len(a), len(b)) }) {
			class, _ := splitGroupName(name)
			groups[class] = append(groups[class], all.Get(name))
		}
	}
	for _, l := range layers {
		count[strings.ToLower(l.class)]++
	}
	for _, l := range layers {
		// A layer that two models share is stored in one of them only. Then no weights are given, and the layer says so.
		class := strings.ToLower(l.class)
		if l.weights = (byClass{}); len(groups[class]) == count[class] {
			l.weights, groups[class], count[class] = byClass{groups[class][0]}, groups[class][1:], count[class]-1
		}
	}
}

// byName is the layout of Keras 2. Each layer of the outermost model has a
// group, which lists its weights. Those of a nested model have paths that name their layers.
type byName struct {
	group  *hdf5.Object
	nested bool
	layer  string
}

func (s byName) arrays() (arrays []netfile.Array) {
	for _, name := range s.group.Texts("weight_names") {
		if o := s.group.Get(name); o != nil && o.Data != nil && (s.layer == "" || path.Base(path.Dir(name)) == s.layer) {
			arrays = append(arrays, o.Data.Numbers())
		}
	}
	return arrays
}

func (s byName) share(layers []*layer) {
	for _, l := range layers {
		if l.weights = (byName{s.group, true, l.name}); !s.nested {
			l.weights = byName{s.group.Get(l.name), true, ""}
		}
	}
}

// readWeights reads what save_weights writes. It lists the layers, but records none of their options.
func readWeights(root *hdf5.Object, r *netfile.Reading) (_ []netfile.Layer, err error) {
	bag := &weights.Bag{Advice: saveWhole}
	if root.Attribute("layer_names") != nil {
		for i, name := range root.Texts("layer_names") {
			err = cmp.Or(err, addLayer(bag, name, fmt.Sprintf("layer%d", i+1), byName{group: root.Get(name)}.arrays()))
		}
	} else {
		if name := misplaced(root); name != "" {
			return nil, netfile.Refuse(fmt.Errorf("the weights are those of a class of your own, and the file does not record which layer comes before %q", name), netfile.FromKeras)
		}
		root.Walk("", func(at string, o *hdf5.Object) bool {
			// A model, which has layers within it, has vars too.
			if arrays := (byClass{o}).arrays(); at != "optimizer" && o.Get("vars") != nil && (len(arrays) > 0 || o != root && len(o.Names) == 1) {
				err = cmp.Or(err, addLayer(bag, at, strings.ReplaceAll(at, "/", "."), arrays))
			}
			return !slices.Contains([]string{"optimizer", "vars", "metrics", "_metrics"}, path.Base(at))
		})
	}
	if err != nil {
		return nil, err
	}
	return bag.Read(r)
}

// misplaced returns a dense layer whose number skips one. Keras 3 stores some
// layers of a subclass under the names of their attributes, and numbers only the rest.
func misplaced(root *hdf5.Object) string {
	all := root.Get("layers")
	if all == nil {
		return ""
	}
	names := map[int]string{}
	for _, name := range all.Names {
		if class, number := splitGroupName(name); class == "dense" {
			names[number] = name
		}
	}
	numbers := slices.Sorted(maps.Keys(names))
	for i := 1; i < len(numbers); i++ {
		if numbers[i] != numbers[i-1]+1 {
			return "layers/" + names[numbers[i]]
		}
	}
	return ""
}

// addLayer adds a layer that is dense, an activation or of no effect, as its name and weights show, and refuses any other.
func addLayer(bag *weights.Bag, name, label string, arrays []netfile.Array) error {
	class, _ := splitGroupName(path.Base(name))
	activation, isActivation := netfile.ActivationName(class)
	switch {
	case isRecurrent(name):
		return netfile.Recurrent("the layer %q", name)
	case len(arrays) == 0 && isActivation && activation != netfile.Linear:
		bag.Modules = append(bag.Modules, weights.Module{Name: label, Activation: activation, Label: name})
		return nil
	case len(arrays) == 0 && slices.ContainsFunc([]string{"input", "dropout", "flatten", "activation", "identity", "gaussiannoise"}, func(kind string) bool { return strings.Contains(class, kind) }):
		return nil
	case len(arrays) == 0 || len(arrays) > 2 || len(arrays[0].Shape) != 2 || strings.Contains(class, "embedding"):
		return netfile.Refuse(fmt.Errorf("the file holds weights alone, and does not record where or how the layer %q is applied", name), saveWhole)
	}
	for i, a := range arrays {
		if err := bag.Add(weights.Array{Array: a, Name: label + []string{".kernel", ".bias"}[i], InOut: true}); err != nil {
			return err
		}
	}
	return nil
}
