package logfile

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// isMissing reports whether a cell says that there is no value.
func isMissing(cell string) bool {
	if len(cell) > 8 {
		return false
	}
	switch strings.ToLower(strings.TrimLeft(cell, "+-")) {
	case "", "-", "?", "–", "—", "nan", "na", "n/a", "null", "none", "nat", "inf", "infinity", "#n/a", "#nv", "#div/0!", "#value!", "#num!":
		return true
	}
	return false
}

// switchValue returns 0 or 1 for the words that a switch is logged as, and else -1.
func switchValue(cell string) int {
	return slices.Index([]string{"false", "true", "off", "on"}, strings.ToLower(cell)) % 2
}

// isValue reports whether a cell is a number or a time.
func isValue(cell string) bool {
	if isNumber(cell) {
		return true
	}
	_, ok := parseTime(cell)
	return ok
}

func isNumber(cell string) bool {
	_, ok := parseNumber(cell, '.')
	return ok
}

var (
	// respell rewrites what typesetting and spreadsheets do to a number.
	respell = strings.NewReplacer("−", "-", "–", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "’", " ", "'", " ")
	// grouped matches a number with marks between its thousands.
	grouped = pattern(`^[-+]?[1-9]\d{0,2}((,\d{3})+(\.\d*)?|(\.\d{3})+(,\d*)?|( \d{3})+([.,]\d*)?)$`)
)

// decimalMark returns a number's decimal mark: '.' or ',' where the number
// shows it, '?' where its one mark could be either ("1,234"), and 0 for none.
func decimalMark(cell string) byte {
	last := strings.LastIndexAny(cell, ".,")
	switch {
	case last < 0:
		return 0
	case len(cell)-last != 4 || !grouped().MatchString(cell):
		return cell[last]
	case strings.IndexAny(cell, ".,") == last:
		return '?'
	case strings.IndexByte(cell, cell[last]) == last:
		return cell[last]
	}
	return otherMark(cell[last])
}

func otherMark(mark byte) byte { return '.' + ',' - mark }

// parseNumber reads a finite number. The given decimal mark applies only where
// the number does not show its own.
func parseNumber(cell string, mark byte) (float64, bool) {
	if strings.ContainsFunc(cell, func(r rune) bool { return r < '+' || r > 'e' }) {
		cell = strings.TrimSpace(respell.Replace(cell))
	}
	if own := decimalMark(cell); own == '.' || own == ',' {
		mark = own
	}
	if strings.ContainsAny(cell, " "+string(otherMark(mark))) && grouped().MatchString(cell) {
		cell = strings.ReplaceAll(strings.ReplaceAll(cell, " ", ""), string(otherMark(mark)), "")
	}
	v, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	return v, err == nil && math.Abs(v) <= 1e100 && !strings.ContainsAny(cell, "_xX")
}

// shownMark returns the decimal mark that the numbers of some columns show, 0
// if they show none, and '?' if they show both.
func shownMark(rows []row, columns ...int) byte {
	var shown byte
	for _, r := range rows {
		for _, column := range columns {
			mark := decimalMark(r.cell(column))
			if mark == 0 || mark == '?' || mark == shown || !isNumber(r.cell(column)) {
				continue
			}
			if shown != 0 {
				return '?'
			}
			shown = mark
		}
	}
	return shown
}

// mark returns the decimal mark for a column's cells such as "1,234": what the
// rest of the column shows, or else the other columns, or else the separator.
func (t *Table) mark(rows []row, column int) byte {
	if mark := shownMark(rows, column); mark != 0 {
		return mark
	}
	all := t.all(func(Column) bool { return true })
	if mark := shownMark(rows[:min(len(rows), lookAhead)], all...); mark != 0 || t.separator != ',' {
		return mark
	}
	return '.'
}

// numbers reads a column, with NaN for each missing cell.
func (t *Table) numbers(rows []row, column int) ([]float64, error) {
	values, mark := make([]float64, len(rows)), t.mark(rows, column)
	unknown := mark == 0 || mark == '?'
	if unknown {
		mark = '.'
	}
	for i, r := range rows {
		cell := r.cell(column)
		v, ok := parseNumber(cell, mark)
		switch {
		case isMissing(cell):
			v = math.NaN()
		case !ok && switchValue(cell) >= 0:
			v = float64(switchValue(cell))
		case !ok:
			return nil, t.badCell(r, column, "expected a number")
		case unknown && decimalMark(cell) == '?':
			return nil, t.badCell(r, column, "expected a number whose decimal mark is plain (save the log with one decimal mark and no thousands separator)")
		}
		values[i] = v
	}
	return values, nil
}

func (t *Table) badCell(r row, column int, expected string) error {
	return fmt.Errorf("line %d, column %.60q: %s, found %.40q", r.line, t.Columns[column].Name, expected, r.cell(column))
}
