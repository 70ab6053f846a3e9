// Package logfile reads logs of states and controls, as spreadsheets and
// loggers save them, and finds the transitions in them.
package logfile

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strings"

	"corral/core/textfile"
)

// MaxSize is the most bytes that a log may have.
const MaxSize = 64 << 20

// The most lines and columns that a log may have.
const (
	maxLines   = 2_000_000
	maxColumns = 2000
)

// lookAhead is how many rows are searched for the separator and the header.
const lookAhead = 500

// A Table is a log cut into cells. Nothing in it has been read as a number yet.
type Table struct {
	Columns []Column

	rows []row
	// header has the names, and headerLine their line as it was cut like any other.
	header, headerLine []string
	separator          rune
	// stated is the time step in a LabVIEW header, or 0.
	stated float64
}

// A row is a line of the file that is not empty.
type row struct {
	line  int
	cells []string
	text  string
}

// cell returns a cell's text. Spreadsheets leave out the empty cells at a row's end.
func (r row) cell(column int) string {
	if column < len(r.cells) {
		return r.cells[column]
	}
	return ""
}

// Read reads a log in any encoding that package textfile knows, with cells
// between commas, semicolons, tabs, bars or spaces.
func Read(r io.Reader) (*Table, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > MaxSize {
		return nil, fmt.Errorf("a log may have at most %d MiB: keep fewer rows or columns", MaxSize>>20)
	}
	if data, err = textfile.Decode(data); err != nil {
		return nil, err
	}
	if lines := bytes.Count(data, []byte("\n")); lines > maxLines {
		return nil, fmt.Errorf("a log may have at most %d lines, found %d", maxLines, lines)
	}
	t := &Table{separator: findSeparator(data)}
	t.rows = split(data, t.separator, -1)
	for _, r := range t.rows[:min(len(t.rows), lookAhead)] {
		if r.cells[0] == "Delta_X" && t.stated == 0 {
			t.stated, _ = parseNumber(strings.Replace(r.cell(1), ",", ".", 1), '.')
		}
	}
	if err := t.takeHeader(); err != nil {
		return nil, err
	}
	return t, nil
}

// Rows returns the number of rows below the header.
func (t *Table) Rows() int { return len(t.rows) }

// findSeparator returns the separator that cuts the most rows into equally
// many cells. Commas and spaces lose a tie, since they also occur within cells.
func findSeparator(data []byte) rune {
	best, most := ',', 0
	for _, separator := range "\t;|, " {
		counts := map[int]int{}
		for _, r := range split(data, separator, lookAhead) {
			if values, _ := r.count(); values > 0 && len(r.cells) > 1 {
				counts[len(r.cells)]++
			}
		}
		// Twice as many, so that a few ragged rows do not hand the win to a later separator.
		if _, rows := commonest(counts); rows > 2*most {
			best, most = separator, rows
		}
	}
	return best
}

// commonest returns the key with the highest count, and the largest such key in a tie.
func commonest(counts map[int]int) (key, count int) {
	for k, n := range counts {
		if n > count || n == count && k > key {
			key, count = k, n
		}
	}
	return key, count
}

// split returns the first limit rows that are not empty, or all for a negative limit.
func split(data []byte, separator rune, limit int) []row {
	var rows []row
	line, open := 0, ""
	for text := range bytes.Lines(data) {
		if line++; len(rows) == limit {
			break
		}
		// A spreadsheet writes a header cell of two lines in quotes.
		joined := open + string(text)
		if len(rows) < lookAhead && opensQuote(joined, separator) && strings.Count(open, "\n") < 2 {
			open = joined
			continue
		}
		open = ""
		cells := splitLine(joined, separator)
		if slices.ContainsFunc(cells, func(cell string) bool { return cell != "" }) {
			rows = append(rows, row{line, cells, joined})
		}
	}
	return rows
}

func opensQuote(line string, separator rune) bool {
	last := strings.LastIndexByte(line, '"')
	return strings.Count(line, `"`)%2 == 1 && (last == 0 || rune(line[last-1]) == separator)
}

// splitLine cuts one line into trimmed cells. Each line is cut by itself, so
// that a stray quote costs a row and not the rest of the file.
func splitLine(line string, separator rune) []string {
	line = strings.TrimRight(line, "\r\n")
	if strings.HasPrefix(line, "# ") || strings.HasPrefix(line, "% ") {
		line = line[2:] // as NumPy and MATLAB mark a header
	}
	if separator == ' ' {
		line = strings.Join(strings.Fields(line), " ")
	}
	cells := strings.Split(line, string(separator))
	if strings.Contains(line, `"`) {
		reader := csv.NewReader(strings.NewReader(line))
		reader.Comma, reader.LazyQuotes, reader.TrimLeadingSpace = separator, true, separator != '\t'
		if quoted, err := reader.Read(); err == nil {
			cells = quoted
		}
	}
	for i := range cells {
		cells[i] = strings.TrimSpace(cells[i])
	}
	return cells
}

// count returns how many of the row's cells are numbers or times, and how many are words.
func (r row) count() (values, words int) {
	for _, cell := range r.cells {
		switch {
		case isValue(cell):
			values++
		case !isMissing(cell):
			words++
		}
	}
	return values, words
}
