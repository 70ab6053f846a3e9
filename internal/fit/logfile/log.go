package logfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"corral/core/problem"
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
	// DT, if not zero, is the seconds per row, whatever the time column says.
	DT float64
	// Jitter, if not zero, replaces DefaultJitter.
	Jitter float64
	// Shift takes the controls from so many rows further down, or up where it is negative.
	Shift int
}

// None stands for no column in a Choice.
const None = "none"

// A Log is what can be learned from a table.
type Log struct {
	States, Controls []Column
	// DT is the seconds per transition, or 0 where the log does not say.
	// ClockDT is what the time column makes it, or 0 where that does not tell.
	DT, ClockDT float64
	// Timing is a sentence that gives DT and says where it came from.
	Timing string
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

// Stretches cuts transitions wherever one does not start where the one before ends.
func Stretches(all []Transition) (stretches [][]Transition) {
	for start, end := 0, 1; end <= len(all); end++ {
		if end == len(all) || !slices.Equal(all[end-1].Next, all[end].Input[:len(all[end].Next)]) {
			stretches, start = append(stretches, all[start:end]), end
		}
	}
	return stretches
}

// Shifted returns the log with the controls taken from so many rows further
// down, or up where that is negative. It leaves out what has no such row.
func (l *Log) Shifted(rows int) *Log {
	if rows == 0 {
		return l
	}
	shifted, n := *l, len(l.States)
	shifted.Episodes = nil
	for _, episode := range l.Episodes {
		var kept []Transition
		for _, stretch := range Stretches(episode) {
			for k := max(-rows, 0); k < len(stretch)-max(rows, 0); k++ {
				t := stretch[k]
				t.Input = slices.Concat(t.Input[:n], stretch[k+rows].Input[n:])
				kept = append(kept, t)
			}
		}
		if kept != nil {
			shifted.Episodes = append(shifted.Episodes, kept)
		}
	}
	return &shifted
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
	clock         clock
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
	if log := e.log.Shifted(c.Shift); log.Episodes != nil {
		return log, nil
	}
	return nil, &problem.FieldError{Field: "shift", Message: fmt.Sprintf("no episode is long enough for a shift of %d rows", c.Shift)}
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
		return &problem.FieldError{Field: "dt", Message: fmt.Sprintf("expected a positive number of seconds, found %v", e.DT)}
	case e.Shift < -maxLines || e.Shift > maxLines:
		return &problem.FieldError{Field: "shift", Message: fmt.Sprintf("expected a few rows, found %d", e.Shift)}
	case !(e.Jitter >= 0 && e.Jitter < 0.5):
		return &problem.FieldError{Field: "jitter", Message: fmt.Sprintf("expected a share of the time step below 0.5, found %v", e.Jitter)}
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
	index := slices.Index(e.suggest(e.variables), role)
	if index >= 0 && role == Episode { // Timing names the other
		e.notef("Column %q is taken as the episode.", e.Columns[index].Name)
	}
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
		case slices.EqualFunc(r.cells, e.headerLine, strings.EqualFold):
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
		var err error
		if e.clock, err = e.readClock(rows, e.time); err != nil {
			return nil, err
		}
		for i, time := range e.clock.times {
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

// dropRepeats takes out the rows that were written twice, so that they do not
// pass for a coarse clock. Under such a clock most rows of one time differ.
func (e *extraction) dropRepeats(groups [][]sample) [][]sample {
	same := func(a, b sample) bool { return a.time == b.time && slices.Equal(a.values, b.values) }
	var repeats []int
	differing := 0
	for _, group := range groups {
		for i := 1; i < len(group) && e.time >= 0; i++ {
			if same(group[i-1], group[i]) {
				repeats = append(repeats, group[i].line)
			} else if group[i-1].time == group[i].time {
				differing++
			}
		}
	}
	if len(repeats) > 10*differing {
		for i := range groups {
			groups[i] = slices.CompactFunc(groups[i], same)
		}
		e.noteLines("Skipped as repeats of the row above", repeats)
	}
	return groups
}

// link makes the transitions, and notes each pair of rows that is none.
func (e *extraction) link(groups [][]sample) error {
	beat, err := e.timing(e.dropRepeats(groups))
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
			case step > max(1.5*beat.step, beat.most):
				gaps = append(gaps, to.line)
			case !beat.fits(step):
				uneven = append(uneven, to.line)
			default:
				episode = append(episode, Transition{Input: from.values, Next: next, Line: to.line})
			}
		}
		finish()
	}
	e.noteLines("Not learned, for a missing value", slices.Compact(missing))
	e.noteLines("Not learned, for a gap in time before the row", gaps)
	unit := cmp.Or(e.clock.unit, 1)
	e.noteLines(fmt.Sprintf("Not learned, for an uneven time step (not %g ± %.2g, which --jitter widens) before the row", round(beat.step*unit, 4), (beat.most-beat.step)*unit), uneven)
	if len(e.log.Episodes) == 0 {
		return errors.New(strings.Join(append([]string{"no two rows of an episode make a transition."}, e.log.Notes...), " "))
	}
	return nil
}
