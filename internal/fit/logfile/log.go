package logfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// DefaultJitter is the share by which a time step may differ from the usual one.
const DefaultJitter = 0.02

// A Choice says which columns to use, by name or by number from 1.
type Choice struct {
	States   []string
	Controls []string
	// Episode and Time, left empty, are the columns with such a name, if there
	// are any. None says that there is no such column.
	Episode string
	Time    string
	// DT, if not zero, is the seconds per row of a log with no time column.
	DT float64
	// Jitter, if not zero, replaces DefaultJitter.
	Jitter float64
}

// None stands for no column in a Choice.
const None = "none"

// A Log is what can be learned from a table.
type Log struct {
	States, Controls []Column
	// DT is the seconds per transition, or 0 where the log does not say.
	DT float64
	// Episodes holds the transitions in the order of time. None is empty.
	Episodes [][]Transition
	// Notes say what was left out or assumed.
	Notes []string
}

// A Transition is one step of the plant.
type Transition struct {
	// Input is the state and then the control. Next is the state a step later.
	Input, Next []float64
	// Line is where Next stands in the file.
	Line int
}

// A sample is a row as numbers, with NaN for what is missing.
type sample struct {
	line   int
	time   float64
	values []float64
}

// An extraction is the state of Table.Log.
type extraction struct {
	*Table
	Choice
	log           Log
	variables     []int // the columns of the states, then of the controls
	episode, time int   // their columns, or -1
}

// Log returns the transitions between the rows of each episode that are one
// usual time step apart and miss no value.
func (t *Table) Log(c Choice) (*Log, error) {
	e := extraction{Table: t, Choice: c}
	if err := e.chooseColumns(); err != nil {
		return nil, err
	}
	rows, err := e.dataRows()
	if err != nil {
		return nil, err
	}
	samples, err := e.samples(rows)
	if err != nil {
		return nil, err
	}
	if err := e.link(e.group(rows, samples)); err != nil {
		return nil, err
	}
	return &e.log, nil
}

func (e *extraction) notef(format string, args ...any) {
	e.log.Notes = append(e.log.Notes, fmt.Sprintf(format, args...))
}

// noteLines adds a note about some lines, if there are any.
func (e *extraction) noteLines(what string, lines []int) {
	if len(lines) > 0 {
		e.notef("%s: %s.", what, ListLines(lines))
	}
}

// ListLines names the first few of some lines, and counts the rest.
func ListLines(lines []int) string {
	const most = 5
	if len(lines) == 1 {
		return fmt.Sprint("line ", lines[0])
	}
	var names []string
	for _, line := range slices.Sorted(slices.Values(lines))[:min(len(lines), most)] {
		names = append(names, fmt.Sprint(line))
	}
	if len(lines) > most {
		names = append(names, fmt.Sprint(len(lines)-most, " more"))
	}
	return "lines " + strings.Join(names[:len(names)-1], ", ") + " and " + names[len(names)-1]
}

func (e *extraction) chooseColumns() (err error) {
	switch {
	case len(e.States) == 0:
		return fmt.Errorf("expected at least one state: the log has %s", e.listColumns())
	case !(e.DT >= 0 && e.DT < 1e100):
		return fmt.Errorf("dt: expected a positive number of seconds, found %v", e.DT)
	case !(e.Jitter >= 0 && e.Jitter < 0.5):
		return fmt.Errorf("jitter: expected a share of the time step below 0.5, found %v", e.Jitter)
	}
	var columns []Column
	for _, name := range slices.Concat(e.States, e.Controls) {
		name = strings.TrimSpace(name)
		index, err := e.take(name)
		if err != nil {
			return err
		}
		// The user's spelling is kept, so that the case of a header changes nothing.
		column := e.Columns[index]
		if fold(name) == fold(column.Name) {
			column.Name = printable(name)
		}
		if slices.ContainsFunc(columns, func(c Column) bool { return c.Name == column.Name }) {
			column.Name = fmt.Sprintf("%s_%d", column.Name, index+1)
		}
		e.variables, columns = append(e.variables, index), append(columns, column)
	}
	e.log.States, e.log.Controls = columns[:len(e.States)], columns[len(e.States):]
	if e.episode, err = e.optional(e.Episode, Episode); err != nil {
		return err
	}
	if e.time, err = e.optional(e.Time, Time); err == nil && e.time >= 0 && e.time == e.episode {
		return fmt.Errorf("column %q is chosen twice", e.Columns[e.time].Name)
	}
	return err
}

// take finds a column that is not yet a state or a control.
func (e *extraction) take(name string) (int, error) {
	index, err := e.find(name)
	if err == nil && slices.Contains(e.variables, index) {
		err = fmt.Errorf("column %q is chosen twice", e.Columns[index].Name)
	}
	return index, err
}

// optional finds the episode or the time column, and returns -1 if there is none.
func (e *extraction) optional(name string, role Role) (int, error) {
	if name == None {
		return -1, nil
	}
	if name != "" {
		return e.take(strings.TrimSpace(name))
	}
	index := slices.Index(e.Suggest(), role)
	if index < 0 || slices.Contains(e.variables, index) {
		return -1, nil
	}
	e.notef("Column %q is taken as the %s.", e.Columns[index].Name, role)
	return index, nil
}

// dataRows returns the rows that are neither comments nor totals. A repeated
// header, where files were joined, stays as a row without cells.
func (e *extraction) dataRows() ([]row, error) {
	var rows []row
	var skipped []int
	for _, r := range e.rows {
		first := r.cells[0]
		switch {
		case slices.EqualFunc(r.cells, e.header, strings.EqualFold):
			rows = append(rows, row{line: r.line})
		case strings.HasPrefix(first, "#") && !isMissing(first) && e.episode != 0, e.isRemark(r):
			skipped = append(skipped, r.line)
		case len(r.cells) > len(e.Columns) && strings.Join(r.cells[len(e.Columns):], "") != "":
			return nil, fmt.Errorf("line %d: expected %d cells, one per column, found %d (a decimal comma needs quotes or another separator)",
				r.line, len(e.Columns), len(r.cells))
		default:
			rows = append(rows, r)
		}
	}
	e.noteLines("Skipped as text", skipped)
	return rows, nil
}

// isRemark reports whether a row is words where a log has numbers.
func (e *extraction) isRemark(r row) bool {
	if isNumber(r.cell(e.variables[0])) {
		switch strings.TrimSuffix(strings.ToLower(r.cells[0]), ":") {
		case "total", "totals", "sum", "mean", "average":
			return true
		}
		return false
	}
	values, words := r.count()
	return values == 0 && words > 0
}

func (e *extraction) samples(rows []row) ([]sample, error) {
	samples := make([]sample, len(rows))
	for i, r := range rows {
		samples[i] = sample{line: r.line, values: make([]float64, len(e.variables))}
	}
	for k, column := range e.variables {
		values, err := e.numbers(rows, column)
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(values, func(v float64) bool { return !math.IsNaN(v) }) {
			return nil, fmt.Errorf("column %q has no values", e.Columns[column].Name)
		}
		for i, v := range values {
			samples[i].values[k] = v
		}
	}
	if e.time >= 0 {
		times, err := e.seconds(rows, e.time)
		if err != nil {
			return nil, err
		}
		for i, time := range times {
			samples[i].time = time
		}
	}
	return samples, nil
}

// group sorts samples into episodes. An empty episode cell, which is how a
// spreadsheet saves merged cells, continues the episode above. Episodes may be
// interleaved where there are times to tell whether two rows follow each other.
func (e *extraction) group(rows []row, samples []sample) [][]sample {
	var groups [][]sample
	known, label := map[string]int{}, ""
	for i, r := range rows {
		previous := label
		if e.episode >= 0 {
			label = cmp.Or(r.cell(e.episode), label)
		}
		if r.cells == nil || e.time < 0 && label != previous {
			clear(known)
		}
		if r.cells == nil {
			continue
		}
		if _, ok := known[label]; !ok {
			known[label] = len(groups)
			groups = append(groups, nil)
		}
		groups[known[label]] = append(groups[known[label]], samples[i])
	}
	return groups
}

// steps returns the positive time steps within groups, and first turns the
// groups round if the log has its newest row on top.
func steps(groups [][]sample) []float64 {
	var forward, backward []float64
	for _, group := range groups {
		for i := 1; i < len(group); i++ {
			if step := group[i].time - group[i-1].time; step > 0 {
				forward = append(forward, step)
			} else if step < 0 {
				backward = append(backward, -step)
			}
		}
	}
	if len(forward) >= len(backward) {
		return forward
	}
	for _, group := range groups {
		slices.Reverse(group)
	}
	slices.Reverse(groups)
	return backward
}

// timing sets the log's DT. It returns the step that the time column must
// show between the rows of a transition, and the tolerance on that.
func (e *extraction) timing(groups [][]sample) (dt, tolerance float64, err error) {
	if e.time < 0 {
		e.log.DT = e.DT
		e.notef("With no time column, rows are taken to be evenly spaced, and gaps cannot be found.")
		return 0, 0, nil
	}
	positive := steps(groups)
	if len(positive) == 0 {
		return 0, 0, fmt.Errorf("the time in column %q never advances within an episode", e.Columns[e.time].Name)
	}
	dt, tolerance = usualStep(positive, cmp.Or(e.Jitter, DefaultJitter))
	e.log.DT = cmp.Or(e.DT, dt)
	return dt, tolerance, nil
}

// link makes the transitions, and notes each pair of rows that is none.
func (e *extraction) link(groups [][]sample) error {
	dt, tolerance, err := e.timing(groups)
	if err != nil {
		return err
	}
	var missing, gaps, uneven []int
	var episode []Transition
	finish := func() {
		if len(episode) > 0 {
			e.log.Episodes, episode = append(e.log.Episodes, episode), nil
		}
	}
	for _, group := range groups {
		for i := 1; i < len(group); i++ {
			from, to := group[i-1], group[i]
			next, step := to.values[:len(e.States)], to.time-from.time
			switch {
			case step < 0 && e.episode < 0:
				finish()
			case math.IsNaN(from.time) || slices.ContainsFunc(from.values, math.IsNaN):
				missing = append(missing, from.line)
			case math.IsNaN(to.time) || slices.ContainsFunc(next, math.IsNaN):
				missing = append(missing, to.line)
			case step > 1.5*dt:
				gaps = append(gaps, to.line)
			case math.Abs(step-dt) > tolerance:
				uneven = append(uneven, to.line)
			default:
				episode = append(episode, Transition{Input: from.values, Next: next, Line: to.line})
			}
		}
		finish()
	}
	e.noteLines("Not learned, for a missing value", slices.Compact(missing))
	e.noteLines("Not learned, for a gap in time before the row", gaps)
	e.noteLines(fmt.Sprintf("Not learned, for an uneven time step (not %g s ± %.2g) before the row", dt, tolerance), uneven)
	if len(e.log.Episodes) == 0 {
		return errors.New(strings.Join(append([]string{"no two rows of an episode make a transition."}, e.log.Notes...), " "))
	}
	return nil
}
