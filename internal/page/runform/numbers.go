package runform

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"sync"
)

func pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}

var (
	atMost = pattern(`<=|≤`)
	upTo   = pattern(`(?i)\bto\b`)
	// rowBreak also parts the rows of a matrix as MATLAB and NumPy print it.
	rowBreak = pattern(`[\n;]|\]\s*,?\s*\[`)
	ofPi     = pattern(`(?i)^([+-]?)(?:(\d+)\s*\*?\s*)?(?:pi|π)(?:\s*/\s*(\d+))?$`)
)

// lines returns those of a field that are not empty.
func (f *Form) lines(field string) (lines []string) {
	for line := range strings.Lines(f.Get(field)) {
		if line = strings.TrimSpace(line); line != "" {
			lines = append(lines, line)
		}
	}
	return lines
}

// pairs cuts each line of a field in two.
func (f *Form) pairs(field string, separator *regexp.Regexp, expected string) (pairs [][]string) {
	for _, line := range f.lines(field) {
		if pair := separator.Split(line, 2); len(pair) == 2 {
			pairs = append(pairs, pair)
		} else {
			f.Fail(field, fmt.Sprintf("expected %s, found %.40q", expected, line))
		}
	}
	return pairs
}

func (f *Form) matrix(field string) (rows [][]float64) {
	for _, row := range rowBreak().Split(f.Get(field), -1) {
		if values := f.vector(field, row); values != nil {
			rows = append(rows, values)
		}
	}
	return rows
}

func (f *Form) vector(field, text string) (values []float64) {
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(",;[]()× \t\r\n\u00a0", r) }) {
		values = append(values, f.number(field, word))
	}
	return values
}

func (f *Form) optional(field string, fallback float64) float64 {
	if f.Get(field) == "" {
		return fallback
	}
	return f.number(field, f.Get(field))
}

// number takes the minus sign that the pages print and the likes of -pi/2, but
// no comma: 1,500 has two readings.
func (f *Form) number(field, text string) float64 {
	text = strings.TrimSpace(text)
	plain := strings.ReplaceAll(text, "−", "-")
	v, err := strconv.ParseFloat(plain, 64)
	if parts := ofPi().FindStringSubmatch(plain); parts != nil {
		times, _ := strconv.ParseFloat(parts[1]+cmp.Or(parts[2], "1"), 64)
		over, _ := strconv.ParseFloat(cmp.Or(parts[3], "1"), 64)
		v, err = times*math.Pi/over, nil
	}
	switch {
	case text == "":
		f.Fail(field, "expected a number")
	case strings.Contains(text, ","):
		f.Fail(field, fmt.Sprintf("expected one number, with a point for decimals, found %.40q", text))
	case err != nil || math.IsNaN(v) || math.IsInf(v, 0):
		f.Fail(field, fmt.Sprintf("expected a number, found %.40q", text))
	}
	return v
}

func (f *Form) whole(field string, v float64, least int) int {
	if v != math.Trunc(v) || v < float64(least) || v > math.MaxInt32 {
		f.Fail(field, fmt.Sprintf("expected a whole number of %d or more, found %v", least, v))
	}
	return int(v)
}

// decimal prints a number so that it reads back the same.
func decimal(v float64) string { return strconv.FormatFloat(v, 'g', -1, 64) }

func unlessZero(v float64) string {
	if v == 0 {
		return ""
	}
	return decimal(v)
}

func vector(v []float64) string { return joined(v, ", ", decimal) }

func joined[T any](items []T, separator string, text func(T) string) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = text(item)
	}
	return strings.Join(texts, separator)
}
