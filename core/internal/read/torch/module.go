package torch

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/numpy"
	"corral/core/internal/read/pickle"
	"corral/core/internal/read/weights"
)

// A module is a torch.nn.Module with its path in the file. The file has its
// class's name and its attributes, but none of its code.
type module struct {
	name string
	*pickle.Object
}

func (m module) isModule() bool { return m.Class != "" && m.attribute("_modules") != nil }

func (m module) attribute(name string) any { return pickle.Get(m.State, name) }

// kind returns the name of a class of PyTorch's own, and "" for any other class.
func (m module) kind() string {
	if !strings.HasPrefix(string(m.Class), "torch.nn.modules.") && !strings.HasPrefix(string(m.Class), "torch.nn.parallel.") {
		return ""
	}
	return className(m.Class)
}

func (m module) String() string {
	if m.name == "" {
		return className(m.Class)
	}
	return fmt.Sprintf("%s (%s)", className(m.Class), m.name)
}

// hooked reports whether m has a hook other than those that derive its weights, as pruning and weight normalisation add.
func (m module) hooked() bool {
	unknown := func(e pickle.Entry) bool {
		hook, ok := e.Value.(*pickle.Object)
		return !ok || m.kind() != "Linear" || !slices.Contains([]string{"weight_norm", "spectral_norm", "prune"},
			strings.TrimSuffix(strings.TrimPrefix(string(hook.Class), "torch.nn.utils."), "."+className(hook.Class))) ||
			className(hook.Class) == "SpectralNorm" && pickle.Get(hook.State, "dim") != 0
	}
	return len(pickle.Entries(m.attribute("_forward_hooks"))) > 0 || m.attribute("forward") != nil ||
		slices.ContainsFunc(pickle.Entries(m.attribute("_forward_pre_hooks")), unknown)
}

// children calls visit with each submodule, in the order of registration.
func (f *file) children(m module, visit func(module) error) error {
	if err := f.Count(len(pickle.Entries(m.State))); err != nil {
		return err
	}
	return f.Into(m.name, m.attribute("_modules"), func(name string, v any) error {
		if o, ok := v.(*pickle.Object); ok {
			return visit(module{name, o})
		}
		return nil
	})
}

// arrays returns the parameters and buffers of m itself, with the given path before their names.
func (f *file) arrays(m module, path string) (arrays []weights.Array, err error) {
	for _, dict := range []any{m.attribute("_parameters"), m.attribute("_buffers")} {
		err = cmp.Or(err, f.Into(path, dict, func(name string, v any) error {
			if array, ok := f.tensor(v); ok {
				arrays = append(arrays, weights.Array{Array: array, Name: name, Owned: true})
			}
			return nil
		}))
	}
	return arrays, err
}

// stateDict adds to bag the tensors of m and of all within it.
func (f *file) stateDict(m module, bag *weights.Bag) error {
	arrays, err := f.arrays(m, m.name)
	for _, a := range arrays {
		err = cmp.Or(err, bag.Add(a))
	}
	if err != nil {
		return err
	}
	return f.children(m, func(child module) error { return f.stateDict(child, bag) })
}

// A plan is the layers of a module in order, with the first container whose forward pass is not known.
type plan struct {
	steps  []module
	custom *module
	// loose says that some steps are in no nn.Sequential, so their order is only that of registration.
	loose bool
	parts []string // the nn.Sequentials within custom containers
}

func (f *file) plan(m module, p *plan, inCustom bool) error {
	if m.hooked() {
		return netfile.Refuse(fmt.Errorf("the module %s has hooks, which may change what it computes", m), netfile.FromTorch)
	}
	kind := m.kind()
	known := kind == "Sequential" || kind == "DataParallel" || kind == "DistributedDataParallel"
	if stepOf(kind) != nil || !known && len(pickle.Entries(m.attribute("_modules"))) == 0 {
		if p.steps, p.loose = append(p.steps, m), p.loose || inCustom; len(p.steps) > 4*netfile.MaxLayers {
			return netfile.ErrLayers
		}
		return nil
	}
	if strings.HasPrefix(string(m.Class), "torch.") && !known && kind != "ModuleList" && kind != "ModuleDict" {
		return unsupported(m)
	}
	if known && inCustom {
		p.parts = append(p.parts, m.name)
	} else if !known && p.custom == nil {
		p.custom = &m
	}
	return f.children(m, func(child module) error { return f.plan(child, p, !known) })
}

func unsupported(m module) error {
	switch {
	case m.kind() == "":
		return netfile.Refuse(fmt.Errorf("the module %s is a custom one, and the file does not record its forward pass", m), netfile.FromTorch)
	case strings.HasPrefix(string(m.Class), "torch.nn.modules.rnn."):
		return netfile.Recurrent("the module %s", m)
	}
	return netfile.Unsupported("the module %s", m)
}

// readModule reads a whole module, or the submodule of it that the user selects.
func (f *file) readModule(m module) ([]netfile.Layer, error) {
	part, err := f.find(m, f.Select)
	if err != nil {
		return nil, err
	}
	if part != nil {
		f.Use("select")
		m = *part
	}
	var p plan
	if err := f.plan(m, &p, false); err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(p.steps, func(m module) bool { return stepOf(m.kind()) == nil }); i >= 0 {
		return nil, unsupported(p.steps[i])
	}
	f.Detailf("the file holds a whole %s", m)
	if p.custom == nil {
		return f.run(p.steps)
	}
	others, err := f.attributes(m)
	if err != nil {
		return nil, err
	}
	if f.Use("forward"); f.Forward == "" {
		return nil, p.ask(others)
	}
	if (p.loose || len(p.parts) > 1) && !alternates(p.steps) || part == nil && f.Select != "" || f.Forward == netfile.Scaled {
		return f.readLoose(m, p.steps, others)
	}
	if len(others) > 0 {
		f.Assumef("these are no part of the network: %s", netfile.Join(names(others), "and"))
	}
	f.Assumef("%s applies its modules once each, in the order of their registration, and does nothing else, as set", p.custom)
	return f.run(p.steps)
}

// ask is the question for a custom module, which also holds the given tensors.
func (p *plan) ask(others []weights.Array) error {
	q := &netfile.Question{Setting: "forward", Choices: []string{netfile.Sequential}, Advice: []string{netfile.FromTorch}}
	use := ""
	if len(others) > 0 {
		use = ", or its use of " + netfile.Join(names(others), "and")
	}
	q.Message = fmt.Sprintf("the module %s is a custom one, and the file does not record its forward pass, the activations that it calls%s. If it only applies its layers in order", p.custom, use)
	if len(p.parts) > 0 {
		q.Advice = append(q.Advice, fmt.Sprintf("Set select to %s, to read that part alone", netfile.Join(p.parts, "or")))
	}
	return q
}

func names(arrays []weights.Array) (names []string) {
	for _, a := range arrays {
		names = append(names, a.Name)
	}
	return names
}

// attributes returns the tensors that the custom modules within m hold themselves, registered or not.
func (f *file) attributes(m module) (arrays []weights.Array, err error) {
	if m.kind() == "" {
		arrays, err = f.arrays(m, m.name)
		err = cmp.Or(err, f.Into(m.name, m.State, func(name string, v any) error {
			if array, ok := f.tensor(v); ok {
				arrays = append(arrays, weights.Array{Array: array, Name: name, Owned: true})
			} else if array, ok := numpy.Array(v); ok {
				arrays = append(arrays, weights.Array{Array: array, Name: name, Owned: true})
			}
			return nil
		}))
	}
	return arrays, cmp.Or(err, f.children(m, func(child module) error {
		more, err := f.attributes(child)
		arrays = append(arrays, more...)
		return err
	}))
}

// readLoose reads a custom module whose order of registration is not that of its
// forward pass: an activation that is registered once may be called often. Its
// layers are read as a state_dict's, and the settings must account for its other modules.
func (f *file) readLoose(m module, plan []module, others []weights.Array) ([]netfile.Layer, error) {
	bag := weights.Bag{Advice: netfile.FromTorch, Arrays: others}
	for _, step := range plan {
		p := &pass{file: f, module: step}
		arrays, err := f.arrays(step, step.name)
		bag.Arrays = append(bag.Arrays, arrays...)
		switch a, plain := p.activation(); {
		case plain && a.Slope != 0:
			err = bag.AddNumbers(strings.TrimPrefix(m.name+".", ".")+"slope", nil, []float64{a.Slope}, false)
			fallthrough
		case plain:
			bag.Modules = append(bag.Modules, weights.Module{Name: step.name, Activation: a.Name, Label: step.String()})
		case step.kind() == "BatchNorm1d":
			err = bag.AddNumbers(step.name+".eps", nil, []float64{p.number("eps")}, false)
		case !slices.Contains([]string{"Linear", "Dropout", "AlphaDropout", "Identity", "Flatten"}, step.kind()):
			err = netfile.Refuse(fmt.Errorf("the file does not record where the module %s is applied", step), netfile.FromTorch)
		}
		if err = cmp.Or(p.err, err); err != nil {
			return nil, err
		}
	}
	return bag.Read(f.Reading)
}

// find returns the module of the given name within m, or nil.
func (f *file) find(m module, name string) (found *module, err error) {
	if name == "" || m.name != "" && !weights.Within(name, m.name) {
		return nil, nil
	}
	if strings.EqualFold(m.name, name) {
		return &m, nil
	}
	err = f.children(m, func(child module) error {
		match, err := f.find(child, name)
		found = cmp.Or(found, match)
		return err
	})
	return found, err
}

// alternates reports whether there is an activation between every two linear layers.
func alternates(plan []module) bool {
	activated := true
	for _, m := range plan {
		if m.kind() == "Linear" && !activated {
			return false
		}
		activated = m.kind() != "Linear" && (activated || strings.HasPrefix(string(m.Class), "torch.nn.modules.activation."))
	}
	return true
}
