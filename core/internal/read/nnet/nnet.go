// Package nnet reads the text format .nnet: ReLU layers and a linear last one,
// with inputs that are clipped and normalised and outputs that are scaled back.
package nnet

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
)

var start = netfile.Pattern(`^(\s*//.*\n)*[\s,]*\d+\s`)

// Detect reports whether text has a count as the first thing after its comments.
func Detect(text []byte) bool {
	head := text[:min(len(text), 1<<16)]
	return start().Match(bytes.ReplaceAll(head, []byte(","), []byte(" ")))
}

// Read reads the text of a .nnet file.
func Read(text []byte, r *netfile.Reading) ([]netfile.Layer, error) {
	s := &scanner{rest: text}
	sizes := s.sizes()
	if s.err != nil {
		return nil, s.err
	}
	in, out := sizes[0], sizes[len(sizes)-1]
	s.row("an unused flag")
	lo, hi := s.header("minima", in), s.header("maxima", in)
	means, ranges := s.header("means", in, in+1, in+out), s.header("ranges", in, in+1, in+out)
	if s.err != nil {
		return nil, s.err
	}

	var c circuit.Circuit
	inputs, err := c.Inputs(in)
	if err != nil {
		return nil, err
	}
	x, err := clip(&c, inputs, lo, hi, r)
	if err != nil {
		return nil, err
	}
	if ranges == nil && means != nil || slices.Contains(ranges, 0) {
		return nil, errors.New("the header has a range of zero, which cannot normalise a value")
	}
	x = circuit.Map(x, func(i int, x circuit.Expr) circuit.Expr {
		return c.Scale(c.Add(x, circuit.Constant(-at(means, i, 0))), 1/at(ranges, i, 1))
	})
	for k, rows := range sizes[1:] {
		if k > 0 {
			x = c.ActivateAll(x, netfile.Activation{Name: netfile.ReLU})
		}
		weights, bias := s.numbers(rows*len(x), "weights", k), s.numbers(rows, "biases", k)
		if s.err != nil {
			return nil, s.err
		}
		x = c.Dense(x, weights, bias)
	}
	if len(s.pending) > 0 || s.next() != "" {
		return nil, fmt.Errorf("line %d: there are more numbers than the layer sizes %v call for", s.line, sizes)
	}
	x = circuit.Map(x, func(i int, y circuit.Expr) circuit.Expr {
		return c.Sum(forOutput(means, in, i, 0), []float64{forOutput(ranges, in, i, 1)}, y)
	})
	if ranges == nil {
		r.Detailf("the header has no normalisation")
	} else {
		r.Detailf("the header's means and ranges are folded into the layers, so inputs and outputs are in raw units")
	}
	return c.Layers(inputs, x)
}

// clip holds the inputs within the header's limits, as the format's own evaluator does.
func clip(c *circuit.Circuit, x []circuit.Expr, lo, hi []float64, r *netfile.Reading) ([]circuit.Expr, error) {
	if lo == nil && hi == nil {
		return x, nil
	}
	for i := range x {
		if !(at(lo, i, 0) <= at(hi, i, 0)) {
			return nil, fmt.Errorf("the header's minimum of input %d is above its maximum", i+1)
		}
	}
	r.Detailf("inputs are clipped to the header's minima and maxima, which takes a first layer of its own")
	return circuit.Map(x, func(i int, x circuit.Expr) circuit.Expr { return c.Clip(x, at(lo, i, 0), at(hi, i, 0)) }), nil
}

func at(list []float64, i int, fallback float64) float64 {
	if i < len(list) {
		return list[i]
	}
	return fallback
}

// forOutput returns the entry of output i, which follows those of the inputs. One may serve all.
func forOutput(list []float64, inputs, i int, fallback float64) float64 {
	return at(list, inputs+i, at(list, inputs, fallback))
}

// A scanner reads lines of numbers and keeps its first failure.
type scanner struct {
	rest    []byte
	line    int
	pending []float64 // the rest of a line of weights
	err     error
}

func (s *scanner) failf(format string, args ...any) {
	if s.err == nil {
		s.err = fmt.Errorf("line %d: %s", s.line, fmt.Sprintf(format, args...))
	}
}

func isSeparator(r rune) bool { return r == ',' || unicode.IsSpace(r) }

// next returns the next line that is neither blank nor a comment, or "" at the end.
func (s *scanner) next() string {
	for len(s.rest) > 0 {
		var line []byte
		line, s.rest, _ = bytes.Cut(s.rest, []byte("\n"))
		s.line++
		if line = bytes.TrimFunc(line, isSeparator); len(line) > 0 && !bytes.HasPrefix(line, []byte("//")) {
			return string(line)
		}
	}
	return ""
}

func (s *scanner) row(what string) (row []float64) {
	line := s.next()
	if line == "" {
		s.failf("expected %s, found the end of the file", what)
	}
	if strings.HasPrefix(line, "This line extraneous") { // from NeuralVerification.jl
		return []float64{0}
	}
	for word := range strings.FieldsFuncSeq(line, isSeparator) {
		v, err := strconv.ParseFloat(strings.Replace(word, "\u2212", "-", 1), 64)
		if err != nil || math.IsNaN(v) || len(row) == netfile.MaxParameters {
			s.failf("expected %s, found %.40q", what, word)
			return nil
		}
		row = append(row, v)
	}
	return row
}

// sizes reads the first two lines and returns the size of the input and of each layer.
func (s *scanner) sizes() (sizes []int) {
	counts, row := s.row("the number of layers"), s.row("the sizes of the layers")
	if s.err != nil {
		return nil
	}
	// Some writers give the size of the output twice.
	if last := len(row) - 1; last > 1 && counts[0] == float64(last-1) && row[last] == row[last-1] {
		row = row[:last]
	}
	if len(row) < 2 || counts[0] != float64(len(row)-1) {
		s.failf("expected %v sizes, for the input and %v layers, found %d", counts[0]+1, counts[0], len(row))
	}
	if len(row) > netfile.MaxLayers+1 {
		s.failf("%v", netfile.ErrLayers)
		return nil
	}
	parameters := 0.0
	for i, size := range row {
		if size < 1 || size != math.Trunc(size) {
			s.failf("expected the size of a layer, found %v", size)
		}
		if i > 0 {
			parameters += size * (row[i-1] + 1)
		}
		sizes = append(sizes, int(size))
	}
	switch {
	case parameters > netfile.MaxParameters:
		s.failf("%v", netfile.ErrParameters)
	case parameters > float64(len(s.rest)):
		s.failf("the file is too short for the layer sizes %v", sizes)
	}
	return sizes
}

// header reads a line of one of the given lengths. Writers that have nothing to
// say there put zeros, for which it returns nil.
func (s *scanner) header(what string, lengths ...int) []float64 {
	row := s.row("the " + what)
	if !slices.ContainsFunc(row, func(v float64) bool { return v != 0 }) {
		return nil
	}
	if !slices.Contains(lengths, len(row)) {
		s.failf("expected the %s of %d inputs, found %d numbers", what, lengths[0], len(row))
	}
	return row
}

func (s *scanner) numbers(count int, what string, layer int) []float64 {
	what = fmt.Sprintf("the %s of layer %d", what, layer+1)
	for len(s.pending) < count && s.err == nil {
		s.pending = append(s.pending, s.row(what)...)
	}
	if s.err != nil {
		return nil
	}
	numbers := s.pending[:count]
	s.pending = s.pending[count:]
	return numbers
}
