package expr

// The grammar, from the loosest binding to the tightest:
//
//	condition = sum ("<=" | ">=") sum
//	sum       = product {("+" | "-") product}
//	product   = signed {("*" | "/") signed}
//	signed    = ("+" | "-") signed | operand [("^" | "**") signed]
//	operand   = number | name | "(" sum ")" | name "(" sum {"," sum} ")" ["[" index "]"]
//
// So -x^2 is -(x^2), and a^b^c is a^(b^c). No word is reserved: a name is a
// function or a network only where a bracket follows it.

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Limits on one expression.
const (
	maxLength  = 20_000 // characters
	maxNesting = 64     // brackets, signs and powers within each other
	maxNumber  = 1e100
)

// arity is the number of arguments of each function.
var arity = map[string]int{
	"sin": 1, "cos": 1, "tan": 1, "atan": 1, "exp": 1, "log": 1, "sqrt": 1, "abs": 1, "tanh": 1,
	"atan2": 2, "pow": 2, "min": 2, "max": 2, "clip": 3,
}

// Functions returns the names of the functions, in order.
func Functions() []string { return slices.Sorted(maps.Keys(arity)) }

// An Error is a mistake at one place in an expression.
type Error struct {
	// Column counts characters from 1.
	Column  int
	Message string
	// Function is set where the mistake is a call of this unknown function.
	Function string
}

func (e *Error) Error() string { return fmt.Sprintf("column %d: %s", e.Column, e.Message) }

// Parse parses an expression. Every Call of the result is an operator or a
// function with its number of arguments: min and max of more become pairs, and
// a negated number is a Number. A mistake is an *Error.
func Parse(text string) (*Node, error) {
	p := newParser(text)
	n := p.sum()
	if p.expect(end, "an operator"); p.err != nil {
		return nil, p.err
	}
	return n, nil
}

// ParseCondition parses an inequality, which holds where lesser ≤ greater.
func ParseCondition(text string) (lesser, greater *Node, err error) {
	p := newParser(text)
	lesser = p.sum()
	reversed := p.take(">=")
	if !reversed {
		p.expect("<=", "an operator, <= or >=")
	}
	greater = p.sum()
	if p.kind == "<=" || p.kind == ">=" {
		p.failf(p.column, "expected one comparison: make each a condition of its own")
	}
	if p.expect(end, "an operator"); p.err != nil {
		return nil, nil, p.err
	}
	if reversed {
		return greater, lesser, nil
	}
	return lesser, greater, nil
}

// A parser keeps its first mistake, and then sees only the end of the text.
type parser struct {
	token
	tokens  scanner
	nesting int
	err     *Error
}

func newParser(text string) *parser {
	p := &parser{tokens: scanner{rest: text}}
	if len(text) > 4*maxLength || utf8.RuneCountInString(text) > maxLength {
		p.failf(maxLength+1, "the expression is longer than the limit of %d characters: name its parts with let", maxLength)
	}
	p.advance()
	return p
}

func (p *parser) failf(column int, format string, args ...any) {
	if p.err == nil {
		p.err = &Error{Column: column, Message: fmt.Sprintf(format, args...)}
	}
	p.kind, p.tokens.rest = end, ""
}

// advance returns the current token, and moves on to the next.
func (p *parser) advance() token {
	current := p.token
	p.token = p.tokens.next()
	return current
}

func (p *parser) take(kind string) bool {
	if p.kind != kind {
		return false
	}
	p.advance()
	return true
}

func (p *parser) expect(kind, what string) token {
	if p.kind != kind {
		p.failf(p.column, "expected %s, found %s", what, p.describe())
	}
	return p.advance()
}

func call(function string, column int, args ...*Node) *Node {
	return &Node{Kind: Call, Name: function, Args: args, Column: column}
}

func (p *parser) sum() *Node     { return p.chain("+", "-", p.product) }
func (p *parser) product() *Node { return p.chain("*", "/", p.signed) }

func (p *parser) chain(operator, inverse string, operand func() *Node) *Node {
	n := operand()
	for p.kind == operator || p.kind == inverse {
		t := p.advance()
		n = call(t.kind, t.column, n, operand())
	}
	return n
}

func (p *parser) signed() *Node {
	if p.nesting++; p.nesting > maxNesting {
		p.failf(p.column, "the expression is nested deeper than the limit of %d: name its parts with let", maxNesting)
	}
	defer func() { p.nesting-- }()
	switch column := p.column; {
	case p.take("+"):
		return p.signed()
	case p.take("-"):
		n := p.signed()
		if n.Kind == Number {
			return &Node{Value: -n.Value, Column: column}
		}
		return call("neg", column, n)
	}
	n := p.operand()
	if column := p.column; p.take("^") {
		return call("pow", column, n, p.signed())
	}
	return n
}

func (p *parser) operand() *Node {
	if p.take("(") {
		n := p.sum()
		p.expect(")", `an operator or ")"`)
		return n
	}
	if p.kind == number {
		t := p.advance()
		value, err := strconv.ParseFloat(t.text, 64)
		if err != nil || value > maxNumber {
			p.failf(t.column, "expected a number within ±%g, found %s", maxNumber, t.describe())
		}
		return &Node{Value: value, Column: t.column}
	}
	t := p.expect(name, `a number, a name or "("`)
	if !p.take("(") {
		return &Node{Kind: Name, Name: t.text, Column: t.column}
	}
	args := []*Node{p.sum()}
	for p.take(",") {
		args = append(args, p.sum())
	}
	p.expect(")", `an operator, "," or ")"`)
	if _, isFunction := arity[t.text]; !isFunction && p.take("[") {
		return &Node{Kind: Output, Name: t.text, Args: args, Index: p.index(), Column: t.column}
	}
	return p.apply(t, args)
}

func (p *parser) index() int {
	const what = "the number of an output, from 0"
	t := p.expect(number, what)
	index, err := strconv.Atoi(t.text)
	if err != nil {
		p.failf(t.column, "expected %s, found %s", what, t.describe())
	}
	p.expect("]", `"]"`)
	return index
}

func (p *parser) apply(function token, args []*Node) *Node {
	switch want, known := arity[function.text]; {
	case p.err != nil:
	case !known:
		p.failf(function.column, "unknown function %s (the functions are %s)", function.describe(), strings.Join(Functions(), ", "))
		p.err.Function = function.text
	case len(args) > want && (function.text == "min" || function.text == "max"):
		for len(args) > want {
			args[1] = call(function.text, function.column, args[0], args[1])
			args = args[1:]
		}
	case len(args) != want:
		count := [...]string{1: "one argument", 2: "two arguments", 3: "three arguments"}[want]
		p.failf(function.column, "expected %s for %s, found %d", count, function.text, len(args))
	}
	return call(function.text, function.column, args...)
}
