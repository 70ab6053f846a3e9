package problem

// This file parses a problem's expressions and binds their names. Once a
// problem is resolved, whoever lowers them may rely on this: every name is
// known and means one thing, every network is called with its number of inputs
// and for an output that it has, no let depends on itself, and no condition
// depends on a control.

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"corral/core/internal/expr"
	"corral/core/internal/read/tree"
)

// Limits on all of a problem's expressions together.
const (
	maxNames = 1000   // parameters, and lets
	maxTerms = 20_000 // numbers, names, operators and calls
)

// A program is a problem's expressions. The Index of each Name in them is its
// place in symbols.
type program struct {
	// symbols are the states, the controls, dt, pi, the parameters and the lets.
	symbols []symbol
	// next and derivative have an element per state, which is nil in one of them.
	next, derivative []*expr.Node
	// where has the lesser and the greater side of each condition.
	where [][2]*expr.Node
}

type symbol struct {
	name, kind string
	let        *expr.Node
}

func (r *resolver) expressions() { r.compile() }

func (r *resolver) compile() program {
	c := compiler{resolver: r, places: map[string]int{}}
	c.parameters()
	if r.Model.Form != Equations && len(r.Safe.Where) == 0 {
		return program{}
	}
	if c.declareAll(); r.err != nil {
		return program{}
	}
	for i, s := range c.symbols {
		if s.kind == "let" {
			c.symbols[i].let = c.expression("model.let.", s.name, r.Model.Let)
		}
	}
	for _, v := range r.States {
		c.derivative = append(c.derivative, c.expression("model.derivative.", v.Name, r.Model.Derivative))
		c.next = append(c.next, c.expression("model.next.", v.Name, r.Model.Next))
	}
	c.controls = map[int]string{}
	for i := 0; r.err == nil && i < len(c.symbols); i++ {
		c.controlBehind(i, nil)
	}
	for i := 0; r.err == nil && i < len(r.Safe.Where); i++ {
		c.condition(fmt.Sprintf("safe.where[%d]", i), r.Safe.Where[i])
	}
	return c.program
}

type compiler struct {
	*resolver
	program
	places   map[string]int // in symbols
	controls map[int]string // what controlBehind has found
	terms    int
}

func (c *compiler) failAt(field string, column int, format string, args ...any) {
	if c.err == nil {
		c.err = &FieldError{Field: field, Column: column, Message: fmt.Sprintf("column %d: ", column) + fmt.Sprintf(format, args...)}
	}
}

func (c *compiler) parameters() {
	if len(c.Parameters) > maxNames {
		c.failf("parameters", "expected at most %d, found %d", maxNames, len(c.Parameters))
		return
	}
	for _, name := range slices.Sorted(maps.Keys(c.Parameters)) {
		p, field := c.Parameters[name], "parameters."+tree.Printable(name)
		c.number(field, p.Min)
		if c.number(field, p.Max); p.Min > p.Max {
			c.failf(field+".max", "the range of %q is empty: expected max at or above min (%v), found %v", name, p.Min, p.Max)
		}
	}
}

func (c *compiler) declareAll() {
	if len(c.Model.Let) > maxNames {
		c.failf("model.let", "expected at most %d, found %d", maxNames, len(c.Model.Let))
		return
	}
	for i, v := range c.States {
		c.declare(fmt.Sprintf("states[%d].name", i), v.Name, "state")
	}
	for i, v := range c.Controls {
		c.declare(fmt.Sprintf("controls[%d].name", i), v.Name, "control")
	}
	c.declare("", "dt", "constant")
	c.declare("", "pi", "constant")
	for _, name := range slices.Sorted(maps.Keys(c.Parameters)) {
		c.declare("parameters."+tree.Printable(name), name, "parameter")
	}
	for _, name := range slices.Sorted(maps.Keys(c.Model.Let)) {
		c.declare("model.let."+tree.Printable(name), name, "let")
	}
}

func (c *compiler) declare(field, name, kind string) {
	switch place, taken := c.places[name]; {
	case kind != "constant" && (name == "dt" || name == "pi"):
		c.failf(field, "expected another name: every expression knows %s already", name)
	case taken:
		c.failf(field, "expected a name of its own, but %q is a %s too", name, c.symbols[place].kind)
	case (kind == "parameter" || kind == "let") && !expr.IsName(name):
		c.failf(field, "expected a name of letters, digits and _ that starts with no digit")
	}
	c.places[name] = len(c.symbols)
	c.symbols = append(c.symbols, symbol{name: name, kind: kind})
}

// expression returns the named one of texts, or nil where there is none.
func (c *compiler) expression(prefix, name string, texts map[string]string) *expr.Node {
	text, found := texts[name]
	if !found || c.err != nil {
		return nil
	}
	n, err := expr.Parse(text)
	c.bind(prefix+tree.Printable(name), err, n)
	return n
}

func (c *compiler) condition(field, text string) {
	lesser, greater, err := expr.ParseCondition(text)
	if c.bind(field, err, lesser, greater); c.err != nil {
		return
	}
	sides := [2]*expr.Node{lesser, greater}
	for _, side := range sides {
		side.Walk(func(n *expr.Node) {
			if n.Kind == expr.Name && c.controls[n.Index] != "" {
				c.failAt(field, n.Column, "expected a condition on the states, but this depends on the control %q", c.controls[n.Index])
			}
		})
	}
	c.where = append(c.where, sides)
}

// bind takes what the parser gave for a field, and checks its names.
func (c *compiler) bind(field string, err error, roots ...*expr.Node) {
	if mistake, ok := errors.AsType[*expr.Error](err); ok {
		c.failAt(field, mistake.Column, "%s", c.explain(mistake))
		return
	}
	for _, root := range roots {
		root.Walk(func(n *expr.Node) {
			switch c.terms++; {
			case c.err != nil:
			case c.terms > maxTerms:
				c.failf(field, "the problem's expressions have more than the limit of %d numbers, names and operations in all", maxTerms)
			case n.Kind == expr.Name:
				c.bindName(field, n)
			case n.Kind == expr.Output:
				c.bindOutput(field, n)
			}
		})
	}
}

func (c *compiler) explain(mistake *expr.Error) string {
	name := mistake.Function
	if _, isNetwork := c.Ensemble(name); isNetwork {
		return fmt.Sprintf("expected the number of an output after the network, as in %s(…)[0]", name)
	}
	if place, isValue := c.places[name]; isValue {
		return fmt.Sprintf("%q is a %s, not a function: to multiply, write *", name, c.symbols[place].kind)
	}
	if name == "" {
		return mistake.Message
	}
	known := append(expr.Functions(), c.NetworkNames()...)
	// These are nearer by meaning than any other is by spelling.
	usual := strings.NewReplacer("ln", "log", "clamp", "clip", "sat", "clip", "arc", "a").Replace(name)
	return fmt.Sprintf("unknown function %.40q: the nearest known name is %q (the functions are %s)", name, tree.Nearest(usual, known), strings.Join(known, ", "))
}

func (c *compiler) bindName(field string, n *expr.Node) {
	var found bool
	if n.Index, found = c.places[n.Name]; found {
		return
	}
	known := make([]string, len(c.symbols))
	for i, s := range c.symbols {
		known[i] = s.name
	}
	nearest, advice := tree.Nearest(n.Name, slices.Concat(known, c.NetworkNames())), ""
	if _, isValue := c.places[nearest]; !isValue {
		advice = fmt.Sprintf(", a network, which is called as %s(…)[0]", nearest)
	} else if !expr.IsName(nearest) {
		advice = ", which an expression cannot spell: rename it with letters, digits and _"
	}
	c.failAt(field, n.Column, "unknown name %.40q: the nearest known name is %q%s", n.Name, nearest, advice)
}

func (c *compiler) bindOutput(field string, n *expr.Node) {
	e, found := c.Ensemble(n.Name)
	switch known := c.NetworkNames(); {
	case known == nil:
		c.failAt(field, n.Column, "unknown network %.40q: the problem names none under network or networks", n.Name)
	case !found:
		c.failAt(field, n.Column, "unknown network %.40q: the nearest known name is %q", n.Name, tree.Nearest(n.Name, known))
	case len(n.Args) != e.Members[0].Inputs():
		c.failAt(field, n.Column, "expected %d inputs for the network %s, found %d", e.Members[0].Inputs(), n.Name, len(n.Args))
	case n.Index >= e.Members[0].Outputs():
		c.failAt(field, n.Column, "expected an output of %s from [0] to [%d], found [%d]", n.Name, e.Members[0].Outputs()-1, n.Index)
	}
}

// controlBehind returns the name of a control on which a symbol depends, if
// any, and refuses a cycle. Path holds the lets that led here.
func (c *compiler) controlBehind(place int, path []string) string {
	s := c.symbols[place]
	control, done := c.controls[place]
	switch {
	case done:
	case s.kind == "control":
		control = s.name
	case s.let != nil:
		path = append(path, s.name)
		s.let.Walk(func(n *expr.Node) {
			if n.Kind != expr.Name || c.err != nil {
				return
			}
			if start := slices.Index(path, n.Name); start >= 0 {
				c.failAt("model.let."+s.name, n.Column, "%q depends on itself, in the cycle %s → %[1]s", n.Name, strings.Join(path[start:], " → "))
			} else if behind := c.controlBehind(n.Index, path); behind != "" {
				control = behind
			}
		})
	}
	c.controls[place] = control
	return control
}
