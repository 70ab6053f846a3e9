package tree

import (
	"bytes"
	"encoding/json"
	"errors"
	"strconv"
)

// checkJSON returns the first mistake of syntax in text.
func checkJSON(text []byte) error {
	err := json.Unmarshal(text, new(struct{}))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + bytes.Count(text[:max(syntax.Offset-1, 0)], []byte("\n"))
		return &Error{Line: line, Message: "not valid JSON: " + syntax.Error()}
	}
	return err
}

// parseJSON builds the tree of valid JSON. Package json gives neither lines
// nor repeated keys, and its tokens are slow for a large network.
func parseJSON(text []byte) (*node, error) {
	w := jsonWalker{rest: text, line: 1}
	return w.value(0)
}

type jsonWalker struct {
	rest          []byte
	line          int
	nodes, listed int // listed counts the numbers in lists of numbers
}

// peek skips to the next token and returns its first byte. In valid JSON,
// commas and colons say nothing more than white space does.
func (w *jsonWalker) peek() byte {
	for ; ; w.rest = w.rest[1:] {
		switch c := w.rest[0]; c {
		case '\n':
			w.line++
		case ' ', '\t', '\r', ',', ':':
		default:
			return c
		}
	}
}

func (w *jsonWalker) value(depth int) (*node, error) {
	first := w.peek()
	n := &node{kind: scalar, line: w.line}
	if w.nodes++; w.nodes > maxNodes {
		return nil, errTooMany
	}
	switch first {
	case '"':
		return n, json.Unmarshal(w.quoted(), &n.text)
	case '[':
		n.kind = list
		n.numbers = w.numbers()
		if w.listed += len(n.numbers); w.listed > maxNumbers {
			return nil, errNumbers
		}
		if n.numbers != nil {
			return n, nil
		}
	case '{':
		n.kind = mapping
	default:
		if n.text = string(w.word()); n.text == "null" {
			n.kind = null
		}
		return n, nil
	}
	if depth == maxDepth {
		return nil, &Error{Line: w.line, Message: errTooDeep.Error()}
	}
	for w.rest = w.rest[1:]; w.peek() != ']' && w.peek() != '}'; {
		item, err := w.value(depth + 1)
		if err != nil {
			return nil, err
		}
		n.items = append(n.items, item)
	}
	w.rest = w.rest[1:]
	return n, nil
}

// numbers takes a list of finite numbers. For any other list it takes nothing and returns nil.
func (w *jsonWalker) numbers() []float64 {
	ahead := *w
	var numbers []float64
	for ahead.rest = ahead.rest[1:]; ahead.peek() != ']'; {
		if c := ahead.peek(); c != '-' && (c < '0' || c > '9') || len(numbers) == maxNodes {
			return nil
		}
		v, err := strconv.ParseFloat(string(ahead.word()), 64)
		if err != nil {
			return nil
		}
		numbers = append(numbers, v)
	}
	if numbers != nil {
		w.rest, w.line = ahead.rest[1:], ahead.line
	}
	return numbers
}

func (w *jsonWalker) word() []byte {
	end := 0
	for c := w.rest[0]; c > ' ' && c != ',' && c != ']' && c != '}'; c = w.rest[end] {
		end++
	}
	return w.take(end)
}

func (w *jsonWalker) quoted() []byte {
	end := 1
	for ; w.rest[end] != '"'; end++ {
		if w.rest[end] == '\\' {
			end++
		}
	}
	return w.take(end + 1)
}

func (w *jsonWalker) take(n int) []byte {
	taken := w.rest[:n]
	w.rest = w.rest[n:]
	return taken
}
