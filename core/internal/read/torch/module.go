package torch

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"corral/core/internal/read/netfile"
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

// stateDict adds to bag the tensors of m and of all within it.
func (f *file) stateDict(m module, bag *weights.Bag) error {
	for _, dict := range []any{m.attribute("_parameters"), m.attribute("_buffers")} {
		err := f.Into(m.name, dict, func(name string, v any) error {
			if array, ok := f.tensor(v); ok {
				return bag.Add(weights.Array{Array: array, Name: name, Owned: true})
			}
			return nil
		})
		if err != nil {
			return err
		}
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
	if len(pickle.Entries(m.attribute("_forward_hooks")))+len(pickle.Entries(m.attribute("_forward_pre_hooks"))) > 0 || m.attribute("forward") != nil {
		return fmt.Errorf("the module %s has hooks, as pruning and weight normalisation add, which change what it computes. %s", m, netfile.FromTorch)
	}
	kind := m.kind()
	known := kind == "Sequential" || kind == "DataParallel" || kind == "DistributedDataParallel"
	if _, isStep := steps[kind]; isStep || !known && len(pickle.Entries(m.attribute("_modules"))) == 0 {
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
	if m.kind() == "" {
		return fmt.Errorf("the module %s is a custom one, and the file does not record its forward pass. %s", m, netfile.FromTorch)
	}
	return fmt.Errorf("the module %s is not supported. %s. If it is made of those: %s", m, netfile.Supported, netfile.TorchToONNX)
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
	if i := slices.IndexFunc(p.steps, func(m module) bool { return steps[m.kind()] == nil }); i >= 0 {
		return nil, unsupported(p.steps[i])
	}
	f.Detailf("the file holds a whole %s", m)
	if p.custom == nil {
		return f.run(p.steps)
	}
	if f.Use("forward"); f.Forward == "" {
		other := ""
		if len(p.parts) > 0 {
			other = fmt.Sprintf(" Or set select to %s, to read that part alone.", netfile.Join(p.parts, "or"))
		}
		return nil, netfile.Ask("forward", []string{netfile.Sequential},
			"the module %s is a custom one, and the file does not record its forward pass or the activations that it calls. %s.%s Or, if it only applies its layers in order",
			p.custom, netfile.FromTorch, other)
	}
	if (p.loose || len(p.parts) > 1) && !alternates(p.steps) || part == nil && f.Select != "" {
		// An activation that is registered once may be called often, or never.
		bag := weights.Bag{Advice: netfile.FromTorch}
		if err := f.stateDict(m, &bag); err != nil {
			return nil, err
		}
		return bag.Read(f.Reading)
	}
	f.Assumef("%s applies its modules once each, in the order of their registration, and does nothing else, as set", p.custom)
	return f.run(p.steps)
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
