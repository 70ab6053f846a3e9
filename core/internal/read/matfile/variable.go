package matfile

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/weights"
)

// The classes of arrays, and the flag for complex numbers.
const (
	classCell   = 1
	classStruct = 2
	classChar   = 4
	classSparse = 5
	classDouble = 6
	classSingle = 7
	classUint64 = 15
	classOpaque = 17
	flagComplex = 0x800
)

// longestName is far above MATLAB's own limit of 63 characters.
const longestName = 256

// variable adds the arrays in one element. Its name is path or, at the top, its own.
func (f *reader) variable(e element, path string, depth int) error {
	switch err := f.enter(depth); {
	case err != nil:
		return err
	case e.kind != typeMatrix:
		return netfile.ErrDamaged
	case len(e.data) == 0:
		return f.bag.AddText(path, "")
	}
	flags, err := f.ints(&e.data)
	if err != nil {
		return err
	}
	class := flags[0] & 0xff
	if class != classCell && class != classStruct && (class < classChar || class > classUint64) {
		f.objects = true
		return f.bag.AddText(f.objectName(e.data, path, class), weights.ObjectMark+"object")
	}
	shape, err := f.ints(&e.data)
	if err != nil {
		return err
	}
	name, err := f.next(&e.data)
	if err != nil || len(name.data) > longestName {
		return netfile.ErrDamaged
	}
	if depth == 0 {
		path = string(name.data)
	}
	switch {
	case path == "": // the data behind objects has no name
		return nil
	case slices.Contains(shape, 0):
		return f.bag.AddText(path, "")
	case class == classCell:
		return f.members(e.data, path, []string{""}, true, depth)
	case class == classStruct:
		return f.structure(e.data, path, shape, depth)
	case class == classSparse || flags[0]&flagComplex != 0:
		return f.addUnreadable(path, shape)
	}
	return f.array(e.data, path, shape, class)
}

func (f *reader) addUnreadable(path string, shape []int) error {
	return f.bag.Add(weights.Array{Name: path, Array: netfile.Array{Shape: shape, Values: func() ([]float64, error) {
		return nil, errors.New("expected a full array of real numbers, found a sparse or complex one")
	}}})
}

func (f *reader) array(data []byte, path string, shape []int, class int) error {
	e, err := f.next(&data)
	if err != nil {
		return err
	}
	// MATLAB stores doubles in the smallest type that holds them exactly.
	a := netfile.Array{Shape: shape, Integer: class != classDouble && class != classSingle, Values: func() ([]float64, error) {
		return f.numberType(e).Decode(e.data, shape, netfile.ColumnStrides(shape))
	}}
	if class != classChar {
		return f.bag.Add(weights.Array{Array: a, Name: path})
	}
	return f.addText(path, a)
}

// addText adds an array of characters, which has a line in each row.
func (f *reader) addText(path string, a netfile.Array) error {
	const longest = 1 << 16
	if size, _ := netfile.Size(a.Shape); size == 0 || size > longest || len(a.Shape) == 0 {
		return f.bag.AddText(path, "a long text")
	}
	codes, err := a.Values()
	if err != nil { // UTF-8 has more bytes than characters
		return f.bag.AddText(path, "a text that is not ASCII")
	}
	var lines []string
	for row := range slices.Chunk(codes, a.Shape[len(a.Shape)-1]) {
		var line []rune
		for _, code := range row {
			line = append(line, rune(code))
		}
		lines = append(lines, strings.Trim(string(line), " \x00"))
	}
	return f.bag.AddText(path, lines...)
}

// objectName returns the name of an object or a function handle. That of an opaque one comes before any shape.
func (f *reader) objectName(data []byte, path string, class int) string {
	name, _ := f.next(&data)
	if class != classOpaque {
		name, _ = f.next(&data)
	}
	return cmp.Or(path, string(name.data[:min(len(name.data), longestName)]))
}

func (f *reader) structure(data []byte, path string, shape []int, depth int) error {
	width, err := f.ints(&data)
	if err != nil {
		return err
	}
	names, err := f.next(&data)
	if err != nil || len(names.data) == 0 {
		return err
	}
	if width[0] < 1 || width[0] > longestName || len(names.data)/width[0] > netfile.MaxItems {
		return netfile.ErrDamaged
	}
	var fields []string
	for name := range slices.Chunk(names.data, width[0]) {
		field, _, _ := strings.Cut(string(name), "\x00")
		fields = append(fields, "."+field)
	}
	return f.members(data, path, fields, slices.Max(shape) > 1, depth)
}

// members adds the content of a cell or struct array: each field of each element in turn.
func (f *reader) members(data []byte, path string, fields []string, numbered bool, depth int) error {
	for i := 0; len(data) > 0; i++ {
		name := path
		if numbered {
			name += "." + strconv.Itoa(1+i/len(fields))
		}
		e, err := f.next(&data)
		if err == nil {
			err = f.variable(e, name+fields[i%len(fields)], depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
