package control

import (
	"encoding/csv"
	"io"
	"slices"
	"strconv"

	"corral/core/textfile"
)

// WriteCSV writes the columns step, time, each state, each control, cost,
// status and solve_seconds. The last row is empty after the states.
func (r *Run) WriteCSV(w io.Writer) error {
	header, out := r.header(), csv.NewWriter(w)
	if err := out.Write(header); err != nil {
		return err
	}
	for step, row := range r.Rows {
		// Twelve digits keep three steps of 0.1 s from reading 0.30000000000000004.
		record := append(make([]string, 0, len(header)), strconv.Itoa(step), strconv.FormatFloat(row.Time, 'g', 12, 64))
		for _, v := range slices.Concat(row.State, row.Control) {
			record = append(record, number(v))
		}
		if row.Status != "" {
			record = append(record, number(row.Cost), string(row.Status), number(row.Solve.Seconds()))
		}
		if err := out.Write(record[:len(header)]); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

// header names the columns. A variable whose name is taken gets an underscore after it.
func (r *Run) header() []string {
	before, after := []string{"step", "time"}, []string{"cost", "status", "solve_seconds"}
	for _, v := range slices.Concat(r.Problem.States, r.Problem.Controls) {
		name := textfile.Cell(v.Name)
		for slices.Contains(before, name) || slices.Contains(after, name) {
			name += "_"
		}
		before = append(before, name)
	}
	return append(before, after...)
}
