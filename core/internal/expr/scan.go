package expr

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// The kinds of token, beside the symbols, each of which is its own kind.
const (
	end    = "end"
	number = "number"
	name   = "name"
)

type token struct {
	kind   string
	text   string
	column int
}

// describe returns the token for a message, with advice where it is a habit
// from another language.
func (t token) describe() string {
	advice := ""
	switch t.kind {
	case end:
		return "the end"
	case "<", ">", "=":
		advice = " (only a condition under safe.where compares, with <= or >=)"
	case ".":
		advice = " (write sin for np.sin, and * for .*)"
	case ",":
		advice = " (a number has a decimal point, never a comma)"
	case "[":
		advice = " (only a network's output has an index: call a state by its name)"
	case "²", "³":
		advice = " (write a power with ^)"
	}
	return fmt.Sprintf("%.40q%s", t.text, advice)
}

// spellings are the symbols of two characters, and those of typeset text.
var spellings = [...][2]string{
	{"**", "^"}, {"<=", "<="}, {">=", ">="}, {"≤", "<="}, {"≥", ">="},
	{"−", "-"}, {"–", "-"}, {"×", "*"}, {"·", "*"}, {"⋅", "*"},
}

type scanner struct {
	rest  string
	taken int // characters
}

func (s *scanner) next() token {
	s.take("", prefix(s.rest, unicode.IsSpace))
	first, size := utf8.DecodeRuneInString(s.rest)
	switch {
	case size == 0:
		return s.take(end, 0)
	case startsName(first):
		return s.take(name, prefix(s.rest, continuesName))
	case prefix(strings.TrimPrefix(s.rest, "."), isDigit) > 0:
		return s.take(number, numberLength(s.rest))
	}
	for _, spelling := range spellings {
		if strings.HasPrefix(s.rest, spelling[0]) {
			return s.take(spelling[1], len(spelling[0]))
		}
	}
	return s.take(s.rest[:size], size)
}

func (s *scanner) take(kind string, size int) token {
	t := token{kind, s.rest[:size], s.taken + 1}
	s.rest, s.taken = s.rest[size:], s.taken+utf8.RuneCountInString(t.text)
	return t
}

// prefix returns the length of the start of text whose characters all pass the test.
func prefix(text string, test func(rune) bool) int {
	return len(text) - len(strings.TrimLeftFunc(text, test))
}

func numberLength(text string) int {
	n := prefix(text, isDigit)
	if strings.HasPrefix(text[n:], ".") {
		n += 1 + prefix(text[n+1:], isDigit)
	}
	for _, mark := range [...]string{"e-", "e+", "E-", "E+", "e", "E"} {
		if exponent, found := strings.CutPrefix(text[n:], mark); found && prefix(exponent, isDigit) > 0 {
			return n + len(mark) + prefix(exponent, isDigit)
		}
	}
	return n
}

func isDigit(r rune) bool    { return '0' <= r && r <= '9' }
func startsName(r rune) bool { return r == '_' || unicode.IsLetter(r) }

func continuesName(r rune) bool {
	return startsName(r) || unicode.IsDigit(r) || unicode.IsMark(r) || '₀' <= r && r <= '₉'
}

// IsName reports whether an expression can spell text as a name.
func IsName(text string) bool {
	t := (&scanner{rest: text}).next()
	return t.kind == name && t.text == text
}
