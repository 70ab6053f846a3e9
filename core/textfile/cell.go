package textfile

import (
	"strings"
	"unicode"
)

// Cell returns text for a CSV cell that no spreadsheet takes for a formula.
func Cell(text string) string {
	if strings.IndexAny(strings.TrimLeftFunc(text, unicode.IsSpace), "=+-@") == 0 {
		return "'" + text
	}
	return text
}
