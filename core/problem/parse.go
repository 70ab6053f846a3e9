package problem

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/tree"
	"corral/core/network"
	"corral/core/textfile"
)

// A File is a problem as a file states it: its defaults are not filled in, and
// its networks may not be at hand.
type File struct {
	// Problem has those networks that the file holds in place, and every scaling.
	Problem Problem
	// NetworkPath is the one file that the key network names, if any.
	NetworkPath string
	// Options say how to read the network net, or a file that replaces it.
	Options network.Options
	// Sources are the other network files that the problem names.
	Sources []Source

	source tree.Value // for the lines of errors
	name   string
	open   loader   // nil unless the file came from a folder
	unused []string // settings with no effect on the networks in place
}

// A Source names the files that hold the members of one of a problem's networks.
type Source struct {
	Name    string
	Paths   []string
	Options network.Options
}

// ErrNotProblem marks the errors of a file that shows no sign of being meant as
// a problem, as against those of a problem with a mistake.
var ErrNotProblem = errors.New("not a problem")

type notProblem struct{ error }

func (e notProblem) Unwrap() []error { return []error{e.error, ErrNotProblem} }

// problemKey matches a key that problems have and networks lack.
var problemKey = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`(?im)(^|[{,])[\s\pZ]*"?(states|controls)"?\s*:`) })

// Parse reads a problem in YAML or JSON, and opens no other file. It checks
// keys and types; sizes and ranges wait for File.Resolve. A mistake in a field
// is a *FieldError.
func Parse(data []byte) (*File, error) {
	if len(data) > netfile.MaxBytes {
		return nil, netfile.ErrTooLarge
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, notProblem{fmt.Errorf("expected a problem in YAML or JSON: %w", err)}
	}
	root, err := tree.Parse(text)
	switch {
	case err != nil && !problemKey().Match(text[:min(len(text), 1<<20)]):
		return nil, notProblem{err}
	case err != nil:
		return nil, err
	case root.Get("boxes").Given() && root.Get("problem").Given():
		return nil, errors.New("expected a problem, but this is a certificate")
	case root.Get("layers").Given() && !root.Get("states").Given():
		return nil, notProblem{errors.New("expected a problem, but this is a network")}
	}
	f, err := read(root)
	if err != nil && !root.Get("states").Given() && !root.Get("controls").Given() {
		return nil, notProblem{err}
	}
	return f, err
}

func read(root tree.Value) (*File, error) {
	root.Keys("name", "network", "networks", "scaling", "activation", "slope", "orientation", "select", "forward", "parameters", "model", "dt",
		"states", "controls", "safe", "disturbance", "measurement_error", "delay", "cells", "cell_size", "hold", "scene")
	f := &File{Problem: readProblem(root), Options: readOptions(root), source: root}
	f.readNetworks(root)
	if mistake, ok := errors.AsType[*tree.Error](root.Err()); ok && mistake.Field != "" {
		return nil, &FieldError{Field: mistake.Field, Line: mistake.Line, Message: mistake.Message}
	} else if ok {
		return nil, mistake
	}
	return f, nil
}

func readProblem(v tree.Value) Problem {
	p := Problem{
		Name:       v.Get("name").Text(),
		Scaling:    readScaling(v.Get("scaling")),
		Parameters: tree.Map(v.Get("parameters"), readParameter),
		Model:      readModel(v.Get("model")),
		DT:         positive(v.Get("dt"), "a positive number of seconds"),
		States:     tree.OneOrList(v.Get("states").Need("a list of states, each with min and max"), readState),
		Controls:   tree.OneOrList(v.Get("controls").Need("a list of controls, or [] for none"), readControl),
		Safe:       readSafe(v.Get("safe")),
		Delay:      v.Get("delay").Int(),
		Cells:      tree.OneOrList(v.Get("cells"), tree.Value.Int),
		CellSize:   v.Get("cell_size").Numbers(),
		Hold:       v.Get("hold").Int(),
		Scene:      readScene(v.Get("scene")),
	}
	positive(v.Get("hold"), "at least 1 step")
	bounds := func(v tree.Value) []float64 {
		if v.IsList() {
			return v.Numbers()
		}
		return perAxis(v.Numbers(), len(p.States))
	}
	p.Disturbance, p.MeasurementError = bounds(v.Get("disturbance")), bounds(v.Get("measurement_error"))
	return p
}

func readParameter(_ string, v tree.Value) Parameter {
	if v.IsList() {
		v.Failf("expected a number, or a range as {min: …, max: …}, found a list")
	}
	if !v.IsMapping() {
		value := v.Need("a number").Number()
		return Parameter{value, value}
	}
	v.Keys("min", "max")
	return Parameter{v.Get("min").Need("a number").Number(), v.Get("max").Need("a number").Number()}
}

// positive reads a number for which Resolve would take zero to mean the default.
func positive(v tree.Value, what string) float64 {
	x := v.Number()
	if v.Given() && x <= 0 {
		v.Failf("expected %s, found %v", what, x)
	}
	return x
}

func readModel(v tree.Value) Model {
	if !v.IsMapping() && !v.IsList() {
		return Model{Form: Form(enumerated(v))}
	}
	v.Keys("form", "A", "B", "c", "E", "P", "q", "let", "next", "derivative", "integrator")
	return Model{
		Form: Form(enumerated(v.Get("form"))),
		A:    v.Get("A").Matrix(),
		B:    v.Get("B").Matrix(),
		C:    v.Get("c").Numbers(),
		E:    v.Get("E").Matrix(),
		P:    v.Get("P").Matrix(),
		Q:    v.Get("q").Numbers(),

		Let:        tree.Map(v.Get("let"), readExpression),
		Next:       tree.Map(v.Get("next"), readExpression),
		Derivative: tree.Map(v.Get("derivative"), readExpression),
		Integrator: Integrator(enumerated(v.Get("integrator"))),
	}
}

func readExpression(_ string, v tree.Value) string {
	// YAML takes what follows a comma for another key, with no value.
	return v.Need("an expression (in quotes, if it has a comma and stands within braces)").Text()
}

func enumerated(v tree.Value) string { return strings.ToLower(strings.TrimSpace(v.Text())) }

func readState(v tree.Value) Variable {
	v.Keys("name", "unit", "min", "max", "wrap")
	return readVariable(v)
}

func readControl(v tree.Value) Variable {
	v.Keys("name", "unit", "min", "max", "rate", "values")
	return readVariable(v)
}

func readVariable(v tree.Value) Variable {
	out := Variable{
		Name: v.Get("name").Text(),
		Unit: v.Get("unit").Text(),
		Wrap: v.Get("wrap").Bool(),
		Rate: positive(v.Get("rate"), "a positive change per second"),
	}
	lo, hi, values := v.Get("min"), v.Get("max"), v.Get("values").Numbers()
	if values == nil {
		out.Min, out.Max = lo.Need("a number").Number(), hi.Need("a number").Number()
		return out
	}
	if len(values) > 0 && (lo.Given() && slices.Min(values) < lo.Number() || hi.Given() && slices.Max(values) > hi.Number()) {
		v.Get("values").Failf("expected values between min and max, or neither of those keys")
	}
	out.Values = &values
	return out
}

const perState = "a list of numbers, one per state"

func readSafe(v tree.Value) Safe {
	v.Keys("min", "max", "halfspaces", "avoid", "where", "segments")
	return Safe{
		Min:      v.Get("min").Numbers(),
		Max:      v.Get("max").Numbers(),
		Where:    tree.AnyNumberOf(v.Get("where"), tree.Value.Text),
		Segments: v.Get("segments").Bool(),
		Halfspaces: tree.AnyNumberOf(v.Get("halfspaces"), func(v tree.Value) Halfspace {
			v.Keys("a", "b")
			return Halfspace{v.Get("a").Need(perState).Numbers(), v.Get("b").Need("a number").Number()}
		}),
		Avoid: tree.AnyNumberOf(v.Get("avoid"), func(v tree.Value) Box {
			v.Keys("min", "max")
			return Box{v.Get("min").Need(perState).Numbers(), v.Get("max").Need(perState).Numbers()}
		}),
	}
}
