package matfile

import (
	"encoding/binary"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/weights"
)

// A matrix is a variable in a file of level 4, which is nothing but a run of them.
type matrix struct {
	name string
	netfile.Array
	text, plain bool
}

// level4Types is indexed by the tens of a matrix's type.
var level4Types = [...]netfile.Type{{Kind: 'f', Bytes: 8}, {Kind: 'f', Bytes: 4}, {Kind: 'i', Bytes: 4}, {Kind: 'i', Bytes: 2}, {Kind: 'u', Bytes: 2}, {Kind: 'u', Bytes: 1}}

// nextMatrix reads five numbers (a type, rows, columns, whether it is complex, the length of a name), the name and the elements.
func nextMatrix(data []byte) (m matrix, rest []byte, ok bool) {
	const headerSize, bigEndian, text, sparse = 20, 1000, 1, 2
	if len(data) < headerSize {
		return m, nil, false
	}
	var order binary.ByteOrder = binary.LittleEndian
	if order.Uint32(data) >= bigEndian {
		order = binary.BigEndian
	}
	field := func(i int) int { return int(order.Uint32(data[4*i:])) }
	kind, shape, parts, nameEnd := field(0), []int{field(1), field(2)}, 1+field(3), headerSize+field(4)
	if order == binary.BigEndian {
		kind -= bigEndian
	}
	size, err := netfile.Size(shape)
	if err != nil || kind < 0 || kind/10 >= len(level4Types) || kind%10 > sparse || parts > 2 ||
		nameEnd < headerSize+2 || nameEnd > min(headerSize+longestName, len(data)) || data[nameEnd-1] != 0 {
		return m, nil, false
	}
	element := level4Types[kind/10]
	element.BigEndian = order == binary.BigEndian
	end := nameEnd + parts*size*element.Bytes
	if end > len(data) {
		return m, nil, false
	}
	m = matrix{name: strings.TrimRight(string(data[headerSize:nameEnd]), "\x00"), text: kind%10 == text, plain: kind%10 != sparse && parts == 1}
	m.Shape, m.Values = shape, func() ([]float64, error) {
		return element.Decode(data[nameEnd:end], shape, netfile.ColumnStrides(shape))
	}
	return m, data[end:], true
}

// IsLevel4 reports whether data starts with a whole matrix, as save writes it with -v4.
func IsLevel4(data []byte) bool {
	_, _, ok := nextMatrix(data)
	return ok
}

// ReadLevel4 reads a file for which IsLevel4 holds.
func ReadLevel4(data []byte, r *netfile.Reading) (_ []netfile.Layer, err error) {
	f := newReader()
	for len(data) > 0 {
		m, rest, ok := nextMatrix(data)
		switch data = rest; {
		case !ok:
			err = netfile.ErrDamaged
		case !m.plain:
			err = f.addUnreadable(m.name, m.Shape)
		case m.text:
			err = f.addText(m.name, m.Array)
		default:
			err = f.bag.Add(weights.Array{Array: m.Array, Name: m.name})
		}
		if err != nil {
			return nil, err
		}
	}
	return f.finish(r)
}
