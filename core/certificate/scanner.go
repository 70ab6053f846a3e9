package certificate

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"
)

// A scanner reads JSON value by value, without reflection, and keeps the first
// mistake with its place. After a mistake it returns only zero values.
type scanner struct {
	*jsontext.Decoder // which refuses repeated keys
	source            []byte
	// store is the block that lists of numbers are being cut from.
	store []float64
	err   error
}

func newScanner(text []byte) *scanner {
	return &scanner{Decoder: jsontext.NewDecoder(bytes.NewBuffer(text)), source: text}
}

// expect records a mistake at the last value read, unless ok.
func (s *scanner) expect(ok bool, what string) {
	if !ok {
		s.fail(s.InputOffset(), s.StackPointer(), "expected "+what)
	}
}

func (s *scanner) fail(offset int64, at jsontext.Pointer, message string) {
	if s.err != nil {
		return
	}
	path := ""
	for step := range at.Tokens() {
		if _, err := strconv.Atoi(step); err == nil {
			path += "[" + step + "]"
		} else {
			quoted := fmt.Sprintf("%.40q", step)
			path += "." + quoted[1:len(quoted)-1]
		}
		if len(path) > 200 {
			break
		}
	}
	if path != "" {
		message = string(bytes.TrimPrefix([]byte(path), []byte("."))) + ": " + message
	}
	s.err = fmt.Errorf("line %d: %s", 1+s.linesBefore(offset), message)
}

func (s *scanner) linesBefore(offset int64) int {
	return bytes.Count(s.source[:min(int(offset), len(s.source))], []byte("\n"))
}

// ok records an error of the decoder, and tells whether all is well so far.
func (s *scanner) ok(err error) bool {
	if err == nil {
		return s.err == nil
	}
	switch syntax, placed := errors.AsType[*jsontext.SyntacticError](err); {
	case !placed || errors.Is(err, io.ErrUnexpectedEOF):
		s.fail(int64(len(s.source)), "", "the file is cut short")
	case errors.Is(err, jsontext.ErrDuplicateName):
		s.fail(syntax.ByteOffset, syntax.JSONPointer, "the key is given twice")
	default:
		s.fail(syntax.ByteOffset, syntax.JSONPointer, fmt.Sprint("not valid JSON: ", syntax.Err))
	}
	return false
}

// token reads a token, which must be of the given kind.
func (s *scanner) token(kind jsontext.Kind, what string) bool {
	token, err := s.ReadToken()
	s.expect(!s.ok(err) || token.Kind() == kind, what)
	return s.err == nil
}

// value returns the text of the next value, which must be of the given kind.
func (s *scanner) value(kind jsontext.Kind, what string) jsontext.Value {
	value, err := s.ReadValue()
	if s.expect(!s.ok(err) || value.Kind() == kind, what); s.err != nil {
		return nil
	}
	return value
}

// members yields the keys of an object. The caller reads each value.
func (s *scanner) members(required ...string) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for s.token('{', "an object"); s.err == nil && s.PeekKind() != '}'; {
			key := unquote(s.value('"', "a key"))
			required = slices.DeleteFunc(required, func(name string) bool { return name == string(key) })
			if s.err != nil || !yield(key) {
				return
			}
		}
		if s.token('}', "the end of the object") && len(required) > 0 {
			s.expect(false, "the key "+required[0])
		}
	}
}

// elements yields once for each element of a list, which the caller reads.
func (s *scanner) elements() func(func() bool) {
	return func(yield func() bool) {
		for s.token('[', "a list"); s.err == nil && s.PeekKind() != ']'; {
			if !yield() {
				return
			}
		}
		s.token(']', "the end of the list")
	}
}

func unquote(quoted []byte) []byte {
	if len(quoted) >= 2 && bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1]
	}
	text, _ := jsontext.AppendUnquote(nil, quoted) // the decoder has checked it
	return text
}

func (s *scanner) text() string { return string(unquote(s.value('"', "text in quotes"))) }

func (s *scanner) number() float64 {
	x, err := strconv.ParseFloat(string(s.value('0', "a number")), 64)
	s.expect(err == nil, "a number that float64 can hold")
	return x
}

// longest is the most axes that a problem has.
const longest = 64

// numbers reads a short list. Lists share blocks of memory, but not capacity.
func (s *scanner) numbers() []float64 {
	const block = 1 << 12
	if cap(s.store) < longest {
		s.store = make([]float64, 0, block)
	}
	list := s.store
	for range s.elements() {
		list = append(list, s.number())
		s.expect(len(list) <= longest, "one number per state or control")
	}
	s.store = list[len(list):]
	return slices.Clip(list)
}

// matrix reads a short list of short lists.
func (s *scanner) matrix() [][]float64 {
	rows := [][]float64{}
	for range s.elements() {
		rows = append(rows, s.numbers())
		s.expect(len(rows) <= longest, "one row per state or control")
	}
	return rows
}

func (s *scanner) count() int {
	x := s.number()
	s.expect(x >= 0 && x == float64(int(x)), "a count")
	return int(x)
}

func (s *scanner) skip() { s.ok(s.SkipValue()) }

// excerpt returns the text of the next object, which may hold no null. Blank
// lines before it keep its lines where they are in the file.
func (s *scanner) excerpt() []byte {
	depth := s.StackDepth()
	if !s.token('{', "an object") {
		return nil
	}
	start := s.InputOffset() - 1
	for s.err == nil && s.StackDepth() > depth {
		token, err := s.ReadToken()
		s.expect(!s.ok(err) || token.Kind() != 'n', "a value or no such key, found null")
	}
	return append(bytes.Repeat([]byte("\n"), s.linesBefore(start)), s.source[start:s.InputOffset()]...)
}

// atEnd reports whether only white space is left.
func (s *scanner) atEnd() bool {
	return len(bytes.TrimLeft(s.source[s.InputOffset():], " \t\n")) == 0
}

// end requires that nothing follows.
func (s *scanner) end() {
	_, err := s.ReadToken()
	s.expect(errors.Is(err, io.EOF), "nothing after the certificate")
}
