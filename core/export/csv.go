package export

import (
	"bufio"
	"encoding/csv"
	"slices"
	"strconv"

	"corral/core/certificate"
	"corral/core/textfile"
)

// writeCSV writes a row for each box: its lower corner, its upper corner and its control.
func writeCSV(w *bufio.Writer, c *certificate.Certificate) error {
	var row []string
	for _, suffix := range []string{"_min", "_max"} {
		for _, state := range c.Problem.States {
			row = append(row, textfile.Cell(state.Name+suffix))
		}
	}
	for _, control := range c.Problem.Controls {
		row = append(row, textfile.Cell(control.Name))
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
