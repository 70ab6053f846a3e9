package export

import (
	"bufio"
	"encoding/csv"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"corral/core/cis"
)

// writeCSV writes a row for each box: its lower corner, its upper corner and its control.
func writeCSV(w *bufio.Writer, c *cis.Certificate) error {
	var row []string
	for _, suffix := range []string{"_min", "_max"} {
		for _, state := range c.Problem.States {
			row = append(row, asText(state.Name+suffix))
		}
	}
	for _, control := range c.Problem.Controls {
		row = append(row, asText(control.Name))
	}
	table := csv.NewWriter(w)
	_ = table.Write(row)
	for _, box := range c.Boxes {
		for i, v := range slices.Concat(box.Min, box.Max, box.Control) {
			row[i] = strconv.FormatFloat(v, 'g', -1, 64)
		}
		_ = table.Write(row)
	}
	table.Flush()
	return table.Error()
}

// asText keeps a spreadsheet from taking a name for a formula.
func asText(name string) string {
	if strings.IndexAny(strings.TrimLeftFunc(name, unicode.IsSpace), "=+-@") == 0 {
		return "'" + name
	}
	return name
}
