package tree

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
)

// A Value is a place in a document, which may be empty. Reading the wrong kind
// of thing from it gives a zero, and the document keeps the first such mistake
// for Err. An empty place reads as zero with no mistake.
type Value struct {
	node  *node
	field string
	line  int
	first *error
}

// Err returns the first mistake found in the document, as an *Error.
func (v Value) Err() error { return *v.first }

// Failf records a mistake at v.
func (v Value) Failf(format string, args ...any) {
	if *v.first == nil {
		*v.first = &Error{Field: v.field, Line: v.line, Message: fmt.Sprintf(format, args...)}
	}
}

// Given reports whether there is a value, and one other than null.
func (v Value) Given() bool { return v.node != nil && v.node.kind != null }

// IsList reports whether v is a list.
func (v Value) IsList() bool { return v.Given() && v.node.kind == list }

// IsMapping reports whether v is a mapping.
func (v Value) IsMapping() bool { return v.Given() && v.node.kind == mapping }

// Need returns v, and records a mistake if it is not given.
func (v Value) Need(what string) Value {
	if !v.Given() {
		v.expected(what)
	}
	return v
}

// is reports whether v is of kind k, and records a mistake if it is of another.
func (v Value) is(k kind, what string) bool {
	if v.Given() && v.node.kind != k {
		v.expected(what)
	}
	return v.Given() && v.node.kind == k
}

func (v Value) expected(what string) {
	found := "nothing"
	switch {
	case v.IsList():
		found = "a list"
	case v.IsMapping():
		found = "a mapping"
	case v.Given():
		found = fmt.Sprintf("%.40q", v.node.text)
	}
	v.Failf("expected %s, found %s", what, found)
}

// Text returns a scalar as it is written.
func (v Value) Text() string {
	if !v.is(scalar, "text") {
		return ""
	}
	return v.node.text
}

// decimal has no leading zeros: "010" is octal in some YAML, and [0,001] is a
// decimal comma far more often than it is two numbers.
var decimal = pattern(`^[-+]?((0|[1-9](_?\d)*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?$`)

// ofPi matches such as -pi, 2*pi and pi/2.
var ofPi = pattern(`^([-+]?)(?:([1-9]\d{0,8}) ?\*? ?)?(?:pi|π)(?: ?/ ?([1-9]\d{0,8}))?$`)

var numberSpelling = strings.NewReplacer("\u2212", "-", "\u00a0", "")

// Number returns a finite number.
func (v Value) Number() float64 {
	if !v.is(scalar, "a number") {
		return 0
	}
	text := strings.TrimSpace(numberSpelling.Replace(v.node.text))
	x, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
	if err != nil || !decimal().MatchString(text) {
		if m := ofPi().FindStringSubmatch(text); m != nil {
			times, _ := strconv.ParseFloat(m[1]+cmp.Or(m[2], "1"), 64)
			over, _ := strconv.ParseFloat(cmp.Or(m[3], "1"), 64)
			return times * math.Pi / over
		}
		v.expected("a finite number such as -0.5 or 1e-3")
		return 0
	}
	return x
}

// Int returns a whole number.
func (v Value) Int() int {
	x := v.Number()
	if x != math.Trunc(x) {
		v.expected("a whole number")
		return 0
	}
	if math.Abs(x) > math.MaxInt32 {
		v.expected(fmt.Sprintf("a whole number within ±%d", math.MaxInt32))
		return 0
	}
	return int(x)
}

// Bool returns true or false, in any spelling that some YAML takes for them.
func (v Value) Bool() bool {
	if !v.is(scalar, "true or false") {
		return false
	}
	switch Fold(v.node.text) {
	case "true", "yes", "on":
		return true
	case "false", "no", "off":
	default:
		v.expected("true or false")
	}
	return false
}

// List reads each element of a list. It returns nil only where there is no list.
func List[T any](v Value, read func(Value) T) []T {
	if !v.is(list, "a list") {
		return nil
	}
	out := make([]T, len(v.node.items)+len(v.node.numbers))
	for i := 0; i < len(out) && v.Err() == nil; i++ {
		out[i] = read(v.item(i).Need("a value"))
	}
	return out
}

// OneOrList is List, but takes a lone value as a list of one.
func OneOrList[T any](v Value, read func(Value) T) []T {
	if v.Given() && !v.IsList() {
		return []T{read(v)}
	}
	return List(v, read)
}

// AnyNumberOf is OneOrList where an empty list means the same as none. Both give nil.
func AnyNumberOf[T any](v Value, read func(Value) T) []T {
	return append([]T(nil), OneOrList(v, read)...)
}

func (v Value) item(i int) Value {
	v.field += "[" + strconv.Itoa(i) + "]"
	if v.node.numbers != nil {
		v.node = &node{kind: scalar, text: strconv.FormatFloat(v.node.numbers[i], 'g', -1, 64)}
	} else {
		v.node = v.node.items[i]
		v.line = v.node.line
	}
	return v
}

// Numbers returns a list of numbers. A lone number is a list of one.
func (v Value) Numbers() []float64 {
	if v.IsList() && v.node.numbers != nil {
		return v.node.numbers
	}
	return OneOrList(v, Value.Number)
}

// Matrix returns a list of rows of numbers.
func (v Value) Matrix() [][]float64 {
	return List(v, func(row Value) []float64 {
		row.is(list, "a row of numbers in brackets")
		return row.Numbers()
	})
}

// Keys checks that v is a mapping with no key but the known ones, and none twice.
func (v Value) Keys(known ...string) {
	if !v.is(mapping, "a mapping with the keys "+strings.Join(known, ", ")) {
		return
	}
	lines := make([]int, len(known))
	for i := 0; i < len(v.node.items) && v.Err() == nil; i += 2 {
		key := v.node.items[i]
		k := slices.IndexFunc(known, func(name string) bool { return Fold(name) == Fold(key.text) })
		switch {
		case k < 0:
			at := v.child(Printable(key.text))
			at.line = key.line
			at.Failf("unknown key: the nearest known key is %q (the keys here are %s)", Nearest(key.text, known), strings.Join(known, ", "))
		case lines[k] > 0:
			at := v.child(known[k])
			at.line = key.line
			at.Failf("the key is given twice, first on line %d", lines[k])
		default:
			lines[k] = key.line
		}
	}
}

// Get returns the value of a key, which is empty where v has no such key.
func (v Value) Get(key string) Value {
	child := v.child(key)
	for i := 0; v.IsMapping() && i < len(v.node.items); i += 2 {
		if k := v.node.items[i]; k.text == key || child.node == nil && Fold(k.text) == Fold(key) {
			child.node, child.line = v.node.items[i+1], k.line
			if k.text == key {
				break
			}
		}
	}
	return child
}

// Map reads each value of a mapping whose keys are the writer's own names, in
// which letter case counts. It returns nil where there are none.
func Map[T any](v Value, read func(name string, v Value) T) map[string]T {
	if !v.is(mapping, "a mapping from names to values") || len(v.node.items) == 0 {
		return nil
	}
	out, lines := map[string]T{}, map[string]int{}
	for i := 0; i < len(v.node.items) && v.Err() == nil; i += 2 {
		key := v.node.items[i]
		child := v.child(Printable(key.text))
		child.node, child.line = v.node.items[i+1], key.line
		if first, repeated := lines[key.text]; repeated {
			child.Failf("the key is given twice, first on line %d", first)
		}
		out[key.text], lines[key.text] = read(key.text, child), key.line
	}
	return out
}

func (v Value) child(key string) Value {
	if v.field != "" {
		key = v.field + "." + key
	}
	return Value{field: key, line: v.line, first: v.first}
}

// Line returns the line of a field below v, such as "states[1].min", or else
// that of the nearest place above it. It returns 0 where no part of the path is there.
func (v Value) Line(field string) int {
	line := 0
	for _, step := range strings.FieldsFunc(field, func(r rune) bool { return strings.ContainsRune(".[]", r) }) {
		if i, err := strconv.Atoi(step); err == nil && v.IsList() && i < len(v.node.items) {
			v = v.item(i)
		} else if v = v.Get(step); v.node == nil {
			break
		}
		line = v.line
	}
	return line
}

// Fold returns the form in which keys and names are compared, so that
// cell_size, CellSize and "Cell size" are the same.
func Fold(name string) string {
	return strings.ToLower(strings.Map(func(r rune) rune {
		if strings.ContainsRune("_- \t\u00a0", r) {
			return -1
		}
		return r
	}, name))
}

// Nearest returns the one of the known names that is most like key.
func Nearest(key string, known []string) string {
	key = Fold(fmt.Sprintf("%.40s", key))
	distance := func(name string) int {
		d := levenshtein.ComputeDistance(key, Fold(name))
		if len(name) > 2 && len(key) > 2 && (strings.HasPrefix(key, name) || strings.HasPrefix(name, key)) {
			return min(d, 2) // as "minimum" is to "min"
		}
		return d
	}
	return slices.MinFunc(known, func(a, b string) int { return distance(a) - distance(b) })
}

// Printable shortens a key and escapes what a terminal would act on.
func Printable(key string) string {
	if quoted := fmt.Sprintf("%.40q", key); key == "" || quoted != `"`+key+`"` {
		return quoted
	}
	return key
}
