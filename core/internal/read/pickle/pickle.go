// Package pickle decodes Python's pickles into inert values. A pickle is a
// program that imports names and calls them. Here a call only records what
// would be called, so nothing in a file is ever run. The Go libraries for this
// allocate whatever size a file states, which no caller can recover from.
package pickle

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"corral/core/internal/read/netfile"
)

// maxSteps bounds time and memory. A tensor takes about 30 steps.
const maxSteps = 40 * netfile.MaxItems

// A value is nil, a bool, an int, a float64, a string, a []byte, a Global, a
// Persistent or an *Object. Values can be shared, and can form cycles.

// A Global is an imported name, such as "torch.nn.modules.linear.Linear".
type Global string

// A Persistent refers to data that lies outside the pickle.
type Persistent struct{ ID any }

// An Object is a container, or the result of a call.
type Object struct {
	// Class is what was called. It is empty for a list, a tuple, a set or a dict.
	Class Global
	Args  []any
	State any
	// Items are those of a list, and Entries those of a dict, in the order added.
	Items   []any
	Entries []Entry
}

// An Entry is a key of a dict with its value.
type Entry struct{ Key, Value any }

// A Pickle is a decoded pickle.
type Pickle struct {
	Value any
	// References lists the references in Value to data outside it.
	References []Persistent
	// Rest is what follows the pickle.
	Rest []byte
}

// Load decodes the pickle at the start of data. It takes the binary protocols, 1 to 5.
func Load(data []byte) (Pickle, error) { return LoadWith(data, nil) }

// LoadWith is Load for a stream with other data in its midst. Once an object has
// its state, built may take such data from the stream, and returns what is left.
func LoadWith(data []byte, built func(o *Object, stream []byte) ([]byte, error)) (Pickle, error) {
	m := &machine{data: data, memo: map[int]any{}, built: built}
	for range maxSteps {
		op := byte(m.uint(1))
		if op == '.' {
			value := m.pop()
			return Pickle{value, m.references, m.data}, m.err
		}
		if m.step(op); m.err != nil {
			return Pickle{}, m.err
		}
	}
	return Pickle{}, netfile.ErrTooMany
}

// A machine is the stack machine of pickletools. It keeps its first failure.
type machine struct {
	data       []byte
	stack      []any
	marks      []int
	memo       map[int]any
	references []Persistent
	built      func(*Object, []byte) ([]byte, error)
	err        error
}

// widths gives the bytes in the number that follows an opcode.
var widths = [256]int{
	'K': 1, 'M': 2, 'J': 4, 0x8a: 1, 0x8b: 4, 'G': 8, // BININT1, BININT2, BININT, LONG1, LONG4, BINFLOAT
	'U': 1, 'T': 4, 0x8c: 1, 'X': 4, 0x8d: 8, // strings
	'C': 1, 'B': 4, 0x8e: 8, 0x96: 8, // bytes
	'q': 1, 'r': 4, 'h': 1, 'j': 4, 0x80: 1, 0x95: 8, // BINPUT, BINGET, PROTO, FRAME
}

func (m *machine) step(op byte) {
	n := m.uint(widths[op])
	if v, ok := m.literal(op, n); ok {
		m.push(v)
		return
	}
	switch op {
	case 0x80, 0x95: // PROTO, FRAME
	case '(': // MARK
		m.marks = append(m.marks, len(m.stack))
	case '0': // POP
		m.pop()
	case '1': // POP_MARK
		m.popToMark()
	case 'q', 'r': // BINPUT
		m.memo[int(n)] = m.top()
	case 0x94: // MEMOIZE
		m.memo[len(m.memo)] = m.top()
	case 'h', 'j': // BINGET
		v, ok := m.memo[int(n)]
		m.check(ok)
		m.push(v)
	case 't', 0x91: // TUPLE, FROZENSET
		m.push(&Object{Items: m.popToMark()})
	case 0x85, 0x86, 0x87: // TUPLE1, TUPLE2, TUPLE3
		m.push(&Object{Items: m.popN(int(op - 0x84))})
	case 'a': // APPEND
		m.extend(m.popN(1))
	case 'e', 0x90: // APPENDS, ADDITEMS
		m.extend(m.popToMark())
	case 's': // SETITEM
		m.update(m.popN(2))
	case 'u': // SETITEMS
		m.update(m.popToMark())
	case 0x93: // STACK_GLOBAL
		parts := m.popN(2)
		m.push(m.global(Text(parts[0]), Text(parts[1])))
	case 0x92: // NEWOBJ_EX, whose keyword arguments no caller needs
		m.pop()
		m.call()
	case 'R', 0x81: // REDUCE, NEWOBJ
		m.call()
	case 'b': // BUILD
		state := m.pop()
		if m.object().State = state; m.built != nil && m.err == nil {
			m.data, m.err = m.built(m.object(), m.data)
		}
	case 'Q': // BINPERSID
		reference := Persistent{m.pop()}
		m.references = append(m.references, reference)
		m.push(reference)
	default:
		m.err = cmp.Or(m.err, fmt.Errorf("the file is damaged, or uses the pickle opcode %#x, which is not supported", op))
	}
}

// literal decodes an opcode that pushes a value and takes none. n is the number after it.
func (m *machine) literal(op byte, n uint64) (any, bool) {
	switch op {
	case 'N':
		return nil, true
	case 0x88, 0x89:
		return op == 0x88, true
	case 'K', 'M', 'J':
		return int(int32(n)), true
	case 0x8a, 0x8b:
		return long(m.take(n)), true
	case 'I', 'L': // in decimal, as protocol 1 writes booleans and large integers
		v, _ := strconv.Atoi(strings.TrimSuffix(m.line(), "L"))
		return v, true
	case 'G':
		return math.Float64frombits(bits.ReverseBytes64(n)), true
	case 'U', 'T', 0x8c, 'X', 0x8d:
		return string(m.take(n)), true
	case 'C', 'B', 0x8e, 0x96:
		return m.take(n), true
	case ')', ']', '}', 0x8f:
		return new(Object), true
	case 'c':
		return m.global(m.line(), m.line()), true
	}
	return nil, false
}

// long returns a little-endian signed integer, or its bytes where it is too long for an int.
func long(digits []byte) any {
	if len(digits) > 8 {
		return digits
	}
	if len(digits) == 0 {
		return 0
	}
	v := int(int8(digits[len(digits)-1]))
	for _, digit := range slices.Backward(digits[:len(digits)-1]) {
		v = v<<8 | int(digit)
	}
	return v
}

func (m *machine) global(module, name string) Global {
	const longest = 200
	if !m.check(len(module) <= longest && len(name) <= longest) {
		return ""
	}
	return Global(module + "." + name)
}

func (m *machine) call() {
	parts := m.popN(2)
	class, _ := parts[0].(Global)
	if reference, ok := parts[0].(Persistent); ok {
		// Legacy PyTorch files wrap a module's class as ("module", class, file, source).
		if id := Items(reference.ID); len(id) > 1 {
			class, _ = id[1].(Global)
		}
	}
	if class == "" {
		class = "an unnamed function"
	}
	o := &Object{Class: class, Args: Items(parts[1])}
	if strings.HasSuffix(string(class), "reg._reconstructor") && len(o.Args) > 0 { // an instance, before protocol 2
		o.Class, _ = o.Args[0].(Global)
	}
	if class == "collections.OrderedDict" && len(o.Args) == 1 {
		m.adopt(o, o.Args[0])
	}
	m.push(o)
}

// adopt fills a dict from a list of pairs, as Python 2 wrote it.
func (m *machine) adopt(dict *Object, pairs any) {
	list, ok := pairs.(*Object)
	if !m.check(ok) {
		return
	}
	for _, item := range list.Items {
		if pair := Items(item); m.check(len(pair) == 2) {
			dict.Entries = append(dict.Entries, Entry{pair[0], pair[1]})
		}
	}
	list.Items = nil // so that one list cannot fill many dicts
}

func (m *machine) extend(items []any) {
	o := m.object()
	o.Items = append(o.Items, items...)
}

func (m *machine) update(pairs []any) {
	o := m.object()
	for m.check(len(pairs)%2 == 0); len(pairs) >= 2; pairs = pairs[2:] {
		o.Entries = append(o.Entries, Entry{pairs[0], pairs[1]})
	}
}

func (m *machine) check(ok bool) bool {
	if !ok && m.err == nil {
		m.err = netfile.ErrDamaged
	}
	return ok
}

func (m *machine) take(n uint64) (taken []byte) {
	if m.check(n <= uint64(len(m.data))) {
		taken, m.data = m.data[:n], m.data[n:]
	}
	return taken
}

func (m *machine) uint(width int) uint64 {
	var word [8]byte
	copy(word[:], m.take(uint64(width)))
	return binary.LittleEndian.Uint64(word[:])
}

func (m *machine) line() string {
	line, rest, found := bytes.Cut(m.data, []byte("\n"))
	m.check(found)
	m.data = rest
	return string(line)
}

func (m *machine) push(v any) { m.stack = append(m.stack, v) }

func (m *machine) pop() any { return m.popN(1)[0] }

func (m *machine) popN(n int) []any {
	popped := make([]any, n)
	if rest := len(m.stack) - n; m.check(rest >= 0) {
		copy(popped, m.stack[rest:])
		m.stack = m.stack[:rest]
	}
	return popped
}

func (m *machine) popToMark() []any {
	last := len(m.marks) - 1
	if !m.check(last >= 0 && m.marks[last] <= len(m.stack)) {
		return nil
	}
	n := len(m.stack) - m.marks[last]
	m.marks = m.marks[:last]
	return m.popN(n)
}

func (m *machine) top() any {
	if !m.check(len(m.stack) > 0) {
		return nil
	}
	return m.stack[len(m.stack)-1]
}

func (m *machine) object() *Object {
	if o, ok := m.top().(*Object); m.check(ok) {
		return o
	}
	return new(Object)
}
