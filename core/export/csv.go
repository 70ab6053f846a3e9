package export

import (
	"bufio"
	"encoding/csv"
	"slices"
	"strconv"

	"corral/core/certificate"
	"corral/core/problem"
	"corral/core/textfile"
)

// axes returns those of a problem's boxes: its states, and then the controls that
// it remembers, each named with how many periods ago it was given.
func axes(p *problem.Problem) []problem.Variable {
	all := slices.Clone(p.States)
	for age := p.Memory(); age > 0; age-- {
		for _, u := range p.Controls {
			u.Name += "_ago" + strconv.Itoa(age)
			all = append(all, u)
		}
	}
	return all
}

// writeCSV writes a row for each box: its lower corner, its upper corner and its control.
func writeCSV(w *bufio.Writer, c *certificate.Certificate) error {
	var row []string
	for _, suffix := range []string{"_min", "_max"} {
		for _, state := range axes(c.Problem) {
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
