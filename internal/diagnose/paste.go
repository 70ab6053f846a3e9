package diagnose

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// maxPasted is the most bytes that ParseNumbers takes.
const maxPasted = 64 << 10

var patterns = sync.OnceValue(func() (p struct{ noise, label, decimalComma, leadingZero *regexp.Regexp }) {
	// What a print-out adds to its numbers: keyword arguments, pandas's last line, a
	// name before = or :, MATLAB's column headings, and the calls that wrap them.
	p.noise = regexp.MustCompile(`(?m)\b(dtype|device|requires_grad|grad_fn|shape) ?= ?(\([^)]*\)|[^,)]*)|^(Name|dtype):.*|` +
		`^\s*(Parameter containing|Out ?\[\d*\]):|<tf\.\w+( '[^']*')?:?|^\s*Columns? \d+.*|['"]?[\pL_][\pL\pN_. ]*['"]? *[=:]|[\pL_][\w.]*\(`)
	p.label = regexp.MustCompile(`^\s*[\pL_].*[ \t]`)
	p.decimalComma = regexp.MustCompile(`^[-+]?\d+(,\d+)?([eE][-+]?\d+)?$`)
	p.leadingZero = regexp.MustCompile(`^[-+]?0\d`)
	return p
})

// ParseNumbers reads a list of numbers as people paste one: a print-out from
// NumPy, PyTorch, TensorFlow, pandas or MATLAB, or a row or column from a
// spreadsheet, with decimal points or commas. Empty text gives nil.
func ParseNumbers(text string) ([]float64, error) {
	if len(text) > maxPasted {
		return nil, fmt.Errorf("expected a list of numbers of at most %d KiB", maxPasted>>10)
	}
	if strings.Contains(text, "...") || strings.Contains(text, "…") {
		return nil, errors.New("the print-out leaves numbers out at its dots: print it with .tolist()")
	}
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n", "−", "-", "–", "-", "\u00a0", " ", "\ufeff", "").Replace(text)
	isSeries := strings.Contains(text, "dtype: ")
	text = patterns().noise.ReplaceAllString(text, " ")
	// MATLAB prints a common factor first, as in "1.0e+03 *".
	head, rest, scaled := strings.Cut(text, "*\n")
	factor, err := strconv.ParseFloat(strings.TrimSpace(head), 64)
	if scaled && err == nil {
		text = rest
	} else {
		factor = 1
	}
	text = withoutLabels(text, isSeries)
	var numbers []float64
	for _, cell := range splitCells(text) {
		v, err := strconv.ParseFloat(cell, 64)
		if v *= factor; strings.Contains(cell, ",") || patterns().leadingZero.MatchString(cell) {
			return nil, fmt.Errorf("cannot tell what the commas near %.20q mean: leave out marks between thousands, and put semicolons between numbers with decimal commas", cell)
		} else if err != nil || math.IsNaN(v-v) || strings.ContainsAny(cell, "xX_") {
			return nil, fmt.Errorf("expected a finite number, found %.20q", cell)
		}
		numbers = append(numbers, v)
	}
	return numbers, nil
}

// withoutLabels drops a row of names above the numbers, or a name before those of each line.
func withoutLabels(text string, isSeries bool) string {
	isWord := func(cell string) bool {
		_, err := strconv.ParseFloat(cell, 64)
		return err != nil && patterns().label.MatchString(cell+" ")
	}
	lines := strings.Split(strings.TrimSpace(text), "\n")
	if head := splitCells(lines[0]); len(lines) > 1 && len(head) > 0 && isWord(head[0]) && isWord(head[len(head)-1]) {
		lines = lines[1:]
	}
	for i, line := range lines {
		fields := strings.Fields(line)
		if end := strings.IndexAny(line, "\t;,"); isSeries && len(fields) > 1 {
			lines[i] = fields[len(fields)-1]
		} else if end > 0 && isWord(strings.TrimSpace(line[:end])) && len(splitCells(line[:end])) == 1 {
			lines[i] = line[end+1:]
		} else if len(fields) > 1 && isWord(strings.TrimRight(fields[0], ",;")) {
			lines[i] = strings.Join(fields[1:], " ")
		}
	}
	return strings.Join(lines, "\n")
}

// splitCells cuts text into numbers with decimal points. A comma within a cell
// is a decimal mark where something else stands between the cells and none has
// a point. It is left in place where it could be that, or mark thousands.
func splitCells(text string) []string {
	const between = " \t\n;|[](){}<>\"'"
	cells := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(between, r) })
	switch {
	case len(cells) == 1:
		return strings.FieldsFunc(cells[0], func(r rune) bool { return r == ',' })
	case !slices.ContainsFunc(cells, func(cell string) bool { return !patterns().decimalComma.MatchString(cell) }):
		return strings.Fields(strings.ReplaceAll(strings.Join(cells, " "), ",", "."))
	}
	for i, cell := range cells {
		if cells[i] = strings.Trim(cell, ","); strings.Count(cell, ".") > 1 {
			cells[i] = strings.ReplaceAll(cell, ",", " ")
		}
	}
	return strings.Fields(strings.Join(cells, " "))
}
