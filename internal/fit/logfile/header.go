package logfile

// This file finds the header among the rows above the numbers, and lines its
// names up with their columns.

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// takeHeader names the columns, and drops the header and all above it.
func (t *Table) takeHeader() error {
	start, width := findData(t.rows[:min(len(t.rows), lookAhead)])
	if width == 0 {
		return errors.New("expected a header and rows of numbers, found no numbers")
	}
	header, units := -1, row{}
	most := (width + 1) / 2
	for i, r := range t.rows[:start] {
		r = t.recut(r, t.rows[start])
		switch values, words := r.count(); {
		case values >= words:
		case header >= 0 && header == i-1 && isUnitRow(r, t.header):
			units = r
		case units.cells != nil && i == start-1 && header == i-2: // such as each column's type
		case min(words, width) >= most:
			header, t.header, units, most = i, r.cells, row{}, min(words, width)
		}
	}
	if header >= 0 {
		if start = header + 1; units.cells != nil {
			start++
		}
		t.headerLine = t.rows[header].cells
	}
	t.rows = t.rows[start:]
	names := t.header
	if names == nil {
		names = make([]string, len(t.rows[0].cells))
	} else if named, err := t.hasRowNames(); err != nil {
		return err
	} else if named {
		names, units.cells = slices.Insert(slices.Clone(names), 0, "row"), slices.Insert(units.cells, 0, "")
	}
	if len(names) > maxColumns {
		return fmt.Errorf("a log may have at most %d columns, found %d: each row is one time step", maxColumns, len(names))
	}
	for i, name := range names {
		t.Columns = append(t.Columns, newColumn(i, name, units.cell(i)))
	}
	return nil
}

// findData returns the number of filled cells that most rows of numbers have,
// and where the first stretch of such rows starts.
func findData(rows []row) (start, width int) {
	widths, counts := make([]int, len(rows)), map[int]int{}
	for i, r := range rows {
		if values, words := r.count(); values > 0 {
			widths[i] = values + words
			counts[widths[i]]++
		}
	}
	width, _ = commonest(counts)
	for stretch := 8; stretch > 0; stretch-- {
		for i := range len(rows) - stretch + 1 {
			if slices.Min(widths[i:i+stretch]) >= width {
				return i, width
			}
		}
	}
	return 0, 0
}

// spacedName matches a name with any unit after it, among others between spaces.
var spacedName = pattern(`[(\[][^)\]]*[)\]]\S*|\S+?(?:\s*\([^)]*\)|\s*\[[^\]]*\]|\s/\s\S+)+|\S+`)

// recut returns a row above the data with as many cells as the data has, if
// another way to cut it gives that. A header is often typed, and so has its own
// separator, or spaces within its names.
func (t *Table) recut(r, data row) row {
	if len(r.cells) > 1 && t.separator != ' ' {
		return r
	}
	text := strings.TrimSpace(strings.TrimLeft(r.text, "#%"))
	var cuts [][]string
	for _, separator := range "\t;|," {
		cuts = append(cuts, splitLine(text, separator))
	}
	aligned := slices.DeleteFunc(strings.Split(text, "  "), func(cell string) bool { return strings.TrimSpace(cell) == "" })
	cuts = append(cuts, aligned, spacedName().FindAllString(text, -1))
	if t.separator == ' ' && strings.Contains(text, `"`) {
		cuts = cuts[:4]
	}
	if i := slices.IndexFunc(cuts, func(cells []string) bool { return len(cells) == len(data.cells) }); i >= 0 && len(data.cells) > 1 {
		r.cells = cuts[i]
	}
	return r
}

// unitCell matches the units that loggers write under a header.
var unitCell = pattern(`^([(\[].*[)\]]|[-1%]|[°º].*|.*[²³^].*|(?i:[mµμunk]?s|sec|[mckµμ]?m|rad|deg ?[CF]?|k?N[ ·*.]?m?|[mk]?[VAW]h?|rpm|[hkM]?Pa|m?bar|k?g|K|k?Hz|` +
	`in|inch|ft|mi|mph|kph|kn|kts?|lbf?s?|psi[ag]?|[gl]pm|gal|m?l|m3|cfm|ppm|pct|percent|rev|counts?|volts?|amps?|ohm|met(er|re)s?|degrees?|radians?|min|hr?))(/\S+)?$`)

// isUnitRow reports whether a row under a header gives units, not names.
func isUnitRow(r row, header []string) bool {
	units, others := 0, 0
	for i, cell := range r.cells {
		if i < len(header) && secondsIn(cell) > 0 && timeName().MatchString(fold(header[i])) {
			return true
		}
		if unitCell().MatchString(cell) {
			units++
		} else if cell != "" {
			others++
		}
	}
	return units > others
}

// hasRowNames reports whether each row starts with a cell that the header has
// no name for, as R writes a table. Rows that end in an empty cell may instead
// end in a separator.
func (t *Table) hasRowNames() (bool, error) {
	rows := t.rows[:min(len(t.rows), lookAhead)]
	rows = slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !slices.ContainsFunc(r.cells, isValue) })
	all := func(test func(k int, r row) bool) bool {
		for k, r := range rows {
			if !test(k, r) {
				return false
			}
		}
		return len(rows) > 1
	}
	if !all(func(_ int, r row) bool { return len(r.cells) == len(t.header)+1 }) {
		return false, nil
	}
	rising := func(column int) bool {
		return all(func(k int, r row) bool {
			before, _ := parseNumber(rows[max(k-1, 0)].cell(column), '.')
			v, ok := parseNumber(r.cell(column), '.')
			return ok && (k == 0 || v > before)
		})
	}
	counts := rising(0) && all(func(_ int, r row) bool {
		_, err := strconv.Atoi(r.cells[0])
		return err == nil
	})
	quoted := all(func(_ int, r row) bool { return r.text[0] == '"' && strings.Count(r.text, `"`) < 2*len(t.header) })
	switch {
	case !all(func(_ int, r row) bool { return r.cells[len(t.header)] == "" }):
		return counts || quoted || all(func(_ int, r row) bool { return !isNumber(r.cells[0]) }), nil
	case counts && !quoted && rising(1) && timeName().MatchString(fold(t.header[0])):
		return false, fmt.Errorf("line %d: the rows have one cell more than the header, and the first may be a row name: write the log without row names, or name that column", rows[0].line)
	}
	return counts && quoted, nil
}
