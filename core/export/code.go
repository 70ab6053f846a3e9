package export

import (
	"bufio"
	"embed"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"text/template"

	"corral/core/certificate"
	"corral/core/internal/grid/boxtree"
)

//go:embed templates/c/*.h templates/python/*.py templates/*/*.tmpl
var sources embed.FS

var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(template.FuncMap{
		"number": number, "entry": entry, "numbers": numbers, "list": list, "table": table, "nodes": nodes, "bit": bit, "comment": comment,
		"max":   func(a, b int) int { return max(a, b) },
		"quote": strconv.Quote, // Python reads each of Go's escapes
	}).ParseFS(sources, "templates/*/*"))
})

// code returns the writer of the format that a template makes.
func code(name string) func(*bufio.Writer, *certificate.Certificate) error {
	return func(w *bufio.Writer, c *certificate.Certificate) error {
		p, err := newProgram(c)
		if err != nil {
			return err
		}
		return templates().ExecuteTemplate(w, name, p)
	}
}

// number writes a floating-point literal that C and Python read back exactly.
func number(v float64) string {
	text := strconv.FormatFloat(v, 'g', -1, 64)
	if !strings.ContainsAny(text, ".e") {
		text += ".0"
	}
	return text
}

// entry writes a number for a C initialiser, where a whole one may stand for an integer.
func entry(v float64) string {
	switch {
	case !(math.Abs(v) <= math.MaxFloat64): // only bounds are infinite
		return "HUGE_VAL"
	case v == math.Trunc(v) && math.Abs(v) <= math.MaxInt32:
		return strconv.Itoa(int(v))
	}
	return number(v)
}

func numbers(values []float64) string {
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = entry(v)
	}
	return strings.Join(texts, ", ")
}

// list writes the C initialiser of an array, which may not be empty.
func list(values []float64) string {
	if len(values) == 0 {
		return "{0}"
	}
	var text strings.Builder
	for line := range slices.Chunk(values, 8) {
		fmt.Fprintf(&text, "\n    %s,", numbers(line))
	}
	return "{" + text.String() + "\n}"
}

// table writes the C initialiser of an array of rows. An empty one gets a row of so many zeros.
func table(rows [][]float64, zeros int) string {
	if len(rows) == 0 || len(rows[0]) == 0 {
		rows = slices.Repeat([][]float64{make([]float64, zeros)}, max(len(rows), 1))
	}
	var text strings.Builder
	for _, row := range rows {
		fmt.Fprintf(&text, "\n    {%s},", numbers(row))
	}
	return "{" + text.String() + "\n}"
}

// nodes is table for a tree, with no spaces, as it makes up most of a header.
func nodes(all []boxtree.Node) string {
	var text strings.Builder
	for _, n := range all {
		fmt.Fprintf(&text, "\n{%s,%d,%d,%d},", number(n.Cut), n.Link, n.Axis, bit(n.Solid))
	}
	return "{" + text.String() + "\n}"
}

func bit(b bool) int {
	if b {
		return 1
	}
	return 0
}

// comment quotes text for a C comment, which it can neither end, nor nest in,
// nor splice with a trigraph.
func comment(text string) string {
	text = strconv.Quote(text)
	text = strings.ReplaceAll(text, "*/", `*\x2f`)
	text = strings.ReplaceAll(text, "/*", `\x2f*`)
	return strings.ReplaceAll(text, "??", `?\x3f`)
}
