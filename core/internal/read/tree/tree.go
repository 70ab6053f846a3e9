// Package tree parses JSON and YAML into one kind of tree that knows its
// lines, and reads typed values from it with errors that name the field.
package tree

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"sync"
)

// Limits on a document.
const (
	maxDepth     = 32
	maxNodes     = 1_000_000  // a list of numbers in JSON counts as one
	maxNumbers   = 11_000_000 // in such lists: more than the largest network has
	maxYAMLBytes = 8 << 20    // YAML takes some 100 times its size to parse
)

var (
	errTooDeep = fmt.Errorf("lists and mappings are nested deeper than the limit of %d", maxDepth)
	errNumbers = fmt.Errorf("the file holds more than the limit of %d numbers", maxNumbers)
	errTooMany = fmt.Errorf("the file holds more than the limit of %d values, with aliases expanded", maxNodes)
)

type kind uint8

const (
	null kind = iota
	scalar
	list
	mapping
)

// A node is one value of a document.
type node struct {
	kind kind
	line int
	text string // of a scalar
	// items are a list's elements, or a mapping's keys and values in turn.
	items []*node
	// numbers stands in for items in a list of numbers, which is most of a network.
	numbers []float64
}

// An Error is a mistake at one place in a document.
type Error struct {
	// Field is the path to the place, such as "states[1].min". It is empty for the whole.
	Field   string
	Line    int
	Message string
}

func (e *Error) Error() string {
	if e.Field == "" {
		return fmt.Sprintf("line %d: %s", e.Line, e.Message)
	}
	return fmt.Sprintf("line %d: %s: %s", e.Line, e.Field, e.Message)
}

// Parse parses JSON or YAML from text that textfile.Decode has cleaned.
func Parse(text []byte) (Value, error) {
	root, err := parse(text)
	if err != nil {
		return Value{}, err
	}
	if root.kind == null {
		return Value{}, errEmpty
	}
	return Value{node: root, line: root.line, first: new(error)}, nil
}

var errEmpty = errors.New("the file is empty")

// pattern compiles a regular expression when it is first used.
func pattern(text string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(text) })
}

// decoration matches the lines that are neither JSON nor YAML, but that people
// leave in both: a comment as in C, and the fence of a block in Markdown.
var decoration = pattern("(?m)^[ \t]*(//.*|```\\w*)$")

func parse(text []byte) (*node, error) {
	if isObject(text) && json.Valid(text) {
		return parseJSON(text)
	}
	if len(text) <= maxYAMLBytes {
		text = decoration().ReplaceAll(text, nil)
	}
	if !isObject(text) {
		return parseYAML(text)
	}
	syntaxErr := checkJSON(text)
	if syntaxErr == nil {
		return parseJSON(text)
	}
	// JSON with trailing commas or NaN is still YAML.
	if root, err := parseYAML(text); err == nil {
		return root, nil
	}
	return nil, syntaxErr
}

func isObject(text []byte) bool { return bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) }
