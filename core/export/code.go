package export

import (
	"bufio"
	"embed"
	"fmt"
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
		"number": number, "numbers": numbers, "array": array, "table": table, "tuples": tuples, "nodes": nodes,
		"bit": bit, "comment": comment, "upper": strings.ToUpper,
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

func numbers(values []float64) string {
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = number(v)
	}
	return strings.Join(texts, ", ")
}

// array writes a C initialiser, which may not be empty.
func array(values []float64) string {
	if len(values) == 0 {
		return "{0}"
	}
	return "{" + numbers(values) + "}"
}

// table writes the C initialiser of an array of arrays.
func table(rows [][]float64) string {
	if len(rows) == 0 {
		return "{{0}}"
	}
	var text strings.Builder
	for _, row := range rows {
		fmt.Fprintf(&text, "\n    %s,", array(row))
	}
	return "{" + text.String() + "\n}"
}

// tuples writes a Python list of rows, none of them empty.
func tuples(rows [][]float64) string {
	var text strings.Builder
	for _, row := range rows {
		fmt.Fprintf(&text, "\n        (%s,),", numbers(row))
	}
	return "[" + text.String() + "]"
}

// nodes writes a line for each node, between the given brackets.
func nodes(all []boxtree.Node, open, shut string) string {
	var text strings.Builder
	for _, n := range all {
		fmt.Fprintf(&text, "%s%s,%d,%d,%d%s,\n", open, number(n.Cut), n.Link, n.Axis, bit(n.Solid), shut)
	}
	return text.String()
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
