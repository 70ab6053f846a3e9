package numpy

import (
	"slices"
	"strconv"
	"strings"

	"corral/core/internal/read/netfile"
)

// An array is an ndarray of numbers or text.
type array struct {
	dtype   string // such as "<f4"
	fortran bool
	shape   []int
	data    func() []byte
	objects any // the list of its elements, where they are objects
}

// parseType returns the kind of a dtype, and the bytes or characters in each element.
func parseType(dtype string) (kind byte, size int, bigEndian bool) {
	if len(dtype) < 3 {
		return 0, 0, false
	}
	size, _ = strconv.Atoi(dtype[2:])
	return dtype[1], size, dtype[0] == '>'
}

func (a array) numbers() netfile.Array {
	var element netfile.Type
	kind, size, bigEndian := parseType(a.dtype)
	if kind == 'b' {
		kind = 'u' // a boolean
	}
	if slices.Contains([]int{2, 4, 8}, size) && kind == 'f' || slices.Contains([]int{1, 2, 4, 8}, size) && (kind == 'i' || kind == 'u') {
		element = netfile.Type{Kind: kind, Bytes: size, BigEndian: bigEndian}
	}
	strides := netfile.Strides
	if a.fortran {
		strides = netfile.ColumnStrides
	}
	return netfile.Array{Shape: a.shape, Integer: element.Integer(), Values: func() ([]float64, error) {
		return element.Decode(a.data(), a.shape, strides(a.shape))
	}}
}

// lines returns the elements of an array of ASCII text, whose characters may be padded with zeros.
func (a array) lines() (lines []string) {
	kind, size, _ := parseType(a.dtype)
	if kind == 'U' {
		size *= 4
	}
	if size <= 0 {
		return nil
	}
	data := a.data()
	for line := range slices.Chunk(data[:min(len(data), 1<<16)], size) {
		lines = append(lines, strings.ReplaceAll(string(line), "\x00", ""))
	}
	return lines
}
