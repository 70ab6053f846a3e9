package logfile

import (
	"math"
	"slices"
)

// Values returns the named columns, a row for each line of data. Unlike a log,
// such a list has no time and may have no gaps.
func (t *Table) Values(names []string) ([][]float64, error) {
	e := extraction{Table: t, episode: -1}
	for _, name := range names {
		column, err := t.find(name)
		if err != nil {
			return nil, err
		}
		e.variables = append(e.variables, column)
	}
	rows, err := e.dataRows()
	if err != nil {
		return nil, err
	}
	rows = slices.DeleteFunc(rows, func(r row) bool { return r.cells == nil }) // a repeated header
	values := make([][]float64, len(rows))
	for _, column := range e.variables {
		numbers, err := t.numbers(rows, column)
		if err != nil {
			return nil, err
		}
		for i, v := range numbers {
			if math.IsNaN(v) || math.IsInf(v, 0) {
				return nil, t.badCell(rows[i], column, "expected a finite number")
			}
			values[i] = append(values[i], v)
		}
	}
	return values, nil
}
