package logfile

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// A Column is a column's header, taken apart.
type Column struct {
	Name string `json:"name"`
	Unit string `json:"unit,omitempty"`
}

var nameAndUnit = pattern(`^(.+?)\s*(?:\((.*[^\d].*)\)|\[(.*[^\d].*)\]|\s/\s(.+))$`)

// newColumn reads a header such as "rate (rad/s)". An index, as in "x[0]", is no unit.
func newColumn(index int, header, unit string) Column {
	c := Column{Name: printable(strings.TrimLeft(header, "#%")), Unit: printable(strings.Trim(unit, "()[] "))}
	if m := nameAndUnit().FindStringSubmatch(c.Name); m != nil {
		c.Name, c.Unit = m[1], strings.TrimSpace(m[2]+m[3]+m[4])
	}
	if c.Unit == "-" {
		c.Unit = ""
	}
	c.Name = cmp.Or(c.Name, fmt.Sprintf("column%d", index+1))
	return c
}

// printable returns text on one line, and without what would steer a terminal.
func printable(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }), " ")
}

// fold returns what is left of a name without its case, spaces and joining marks.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || r == '_' || r == '-' {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFKC.String(name))
}

// find returns the index of the column that a user means by a name, with or
// without its unit, or by its number. With "#" before it, a number is never a name.
func (t *Table) find(name string) (int, error) {
	number, err := strconv.Atoi(strings.TrimPrefix(name, "#"))
	isColumn := err == nil && number >= 1 && number <= len(t.Columns)
	if isColumn && name[0] == '#' {
		return number - 1, nil
	}
	want := newColumn(-1, name, "")
	var found []int
	for _, matches := range []func(Column) bool{
		func(c Column) bool { return c == want },
		func(c Column) bool { return fold(c.Name) == fold(want.Name) && fold(c.Unit) == fold(want.Unit) },
		func(c Column) bool { return fold(c.Name) == fold(name) },
	} {
		if found = t.all(matches); len(found) > 0 {
			break
		}
	}
	if len(found) > 1 {
		return 0, fmt.Errorf("columns %d and %d are both called %q: give the number of the one that you mean", found[0]+1, found[1]+1, name)
	}
	if len(found) == 1 {
		return found[0], nil
	}
	if isColumn {
		return number - 1, nil
	}
	return 0, fmt.Errorf("no column is called %q: the log has %s", name, t.listColumns())
}

func (t *Table) all(matches func(Column) bool) []int {
	var found []int
	for i, c := range t.Columns {
		if matches(c) {
			found = append(found, i)
		}
	}
	return found
}

func (t *Table) listColumns() string {
	const most = 40
	var names []string
	for _, c := range t.Columns[:min(len(t.Columns), most)] {
		names = append(names, fmt.Sprintf("%.60q", c.Name))
	}
	if len(t.Columns) > most {
		names = append(names, fmt.Sprintf("and %d more", len(t.Columns)-most))
	}
	return strings.Join(names, ", ")
}

// Example returns one of the first cells of a column: a number or a time if
// there is one, or else any that is not missing.
func (t *Table) Example(column int) (text string) {
	for _, r := range t.rows[:min(len(t.rows), lookAhead)] {
		if cell := r.cell(column); isValue(cell) {
			return printable(cell)
		} else if text == "" && !isMissing(cell) {
			text = printable(cell)
		}
	}
	return text
}
