package logfile

// This file reads a time column: its cells, and the unit that they are in.

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// pattern compiles a regular expression when it is first used.
func pattern(text string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(text) })
}

// clockCell matches a time of day or a duration, with or without a date before
// it and a zone after it.
var clockCell = pattern(`(?i)^(?:[a-z]{3},? )?(?:(\d{1,4}|[a-z]{3,9})[-/. ]+(\d{1,2}|[a-z]{3,9})(?:[-/., ]+(\d{1,4}))?[T ,_]+|(\d+) days?,? )?` +
	`(\d+):(\d\d?(?:[.,]\d+)?)(?::(\d\d?(?:[.,]\d+|:\d{3})?))? ?([AP]M)? ?(?:Z|UTC|[A-Z]{2,3}T)?(?:([-+]\d\d):?(\d\d)?)?(?: \d{4})?$`)

// An instant is whole seconds and the rest, apart, so that a date costs no precision.
type instant struct {
	whole, rest float64
	// bare marks a time such as 9:31, which is read as minutes and seconds but may be hours and minutes.
	bare bool
}

// parseClock reads a time. Only differences of times are used, so a date is
// taken as day first wherever it could be: the worst that a wrong guess does
// is to make midnight a gap.
func parseClock(cell string) (at instant, ok bool) {
	if !strings.Contains(cell, ":") {
		return at, false
	}
	m := clockCell().FindStringSubmatch(cell)
	if m == nil {
		return at, false
	}
	days, hour, minute, second, half := m[4], m[5], m[6], m[7], m[8]
	if second == "" && (strings.ContainsAny(minute, ".,") || m[1]+days+half == "") {
		hour, minute, second, at.bare = "0", hour, minute, !strings.ContainsAny(minute, ".,")
	}
	whole := func(text string) int {
		n, _ := strconv.Atoi(text)
		return n
	}
	hours := whole(hour)
	if half != "" {
		if hours %= 12; strings.EqualFold(half, "PM") {
			hours += 12
		}
	}
	zone := 60*whole(m[9]) + whole(m[10])
	if strings.HasPrefix(m[9], "-") {
		zone = 60*whole(m[9]) - whole(m[10])
	}
	at.whole = 86400*float64(whole(days)) + 3600*float64(hours) + 60*float64(whole(minute)-zone)
	if m[1] != "" {
		year, month, day := whole(m[1]), cmp.Or(whole(m[2]), monthNumber(m[2])), whole(m[3])
		if first := monthNumber(m[1]); first > 0 {
			year, month, day = day, first, month
		} else if len(m[1]) < 4 {
			if year, day = day, year; month > 12 {
				month, day = day, month
			}
		}
		at.whole += float64(time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC).Unix())
	}
	at.rest, _ = strconv.ParseFloat(strings.Replace(strings.Replace(second, ",", ".", 1), ":", ".", 1), 64)
	return at, true
}

// monthNumber returns 1 for January, and 0 for what is no month's English name.
func monthNumber(name string) int {
	month, err := time.Parse("Jan", name[:min(len(name), 3)])
	if err != nil {
		return 0
	}
	return int(month.Month())
}

// parseDuration reads a number with its unit of time, as in "0.02 sec".
func parseDuration(cell string) (instant, bool) {
	end := strings.LastIndexAny(cell, "0123456789") + 1
	if end == 0 || end == len(cell) {
		return instant{}, false
	}
	v, isNumber := parseNumber(cell[:end], '.')
	unit := secondsIn(cell[end:])
	return instant{rest: v * unit}, isNumber && unit > 0
}

func parseTime(cell string) (instant, bool) {
	if at, ok := parseClock(cell); ok {
		return at, true
	}
	return parseDuration(cell)
}

// secondsIn returns the seconds in a unit of time, and 0 for any other word.
func secondsIn(unit string) float64 {
	unit = strings.TrimPrefix(strings.TrimSuffix(fold(unit), "."), "in")
	for _, second := range [...]string{"seconds", "second", "secs", "sec", "sek", "s"} {
		if prefix, found := strings.CutSuffix(unit, second); found {
			switch prefix {
			case "n", "nano":
				return 1e-9
			case "u", "μ", "micro":
				return 1e-6
			case "m", "milli":
				return 1e-3
			case "":
				return 1
			}
		}
	}
	switch strings.TrimSuffix(unit, "s") {
	case "min", "minute":
		return 60
	case "h", "hr", "hour":
		return 3600
	case "d", "day":
		return 86400
	}
	return 0
}

// A clock is a time column as numbers.
type clock struct {
	// times has NaN for each missing cell.
	times []float64
	// unit is the seconds that 1 stands for, or 0 where the log does not say.
	unit float64
	// basis says how the unit is known. With no unit, it says what else than seconds the times may be.
	basis string
	// ambiguous says that such times are too unlikely to be seconds to be taken so.
	ambiguous bool
}

func (t *Table) readClock(rows []row, column int) (c clock, err error) {
	origin, spelled := parseTime(t.Example(column))
	if example := t.Example(column); example != "" && !isValue(example) {
		return c, fmt.Errorf("column %.60q: expected a number or a time such as 2025-02-21 09:31:00.5, found %.40q: or give --time none and --dt", t.Columns[column].Name, example)
	}
	if t.Example(column) == "" && t.stated > 0 { // LabVIEW leaves the column empty unless told otherwise
		c = clock{times: make([]float64, len(rows)), unit: 1, basis: "whose step the header gives as Delta_X"}
		for i := range c.times {
			c.times[i] = float64(i) * t.stated
		}
		return c, nil
	}
	if !spelled {
		if c.times, err = t.numbers(rows, column); err == nil {
			t.findUnit(&c, rows, column)
		}
		return c, err
	}
	c = clock{times: make([]float64, len(rows)), unit: 1}
	for i, r := range rows {
		at, ok := parseTime(r.cell(column))
		switch {
		case isMissing(r.cell(column)):
			c.times[i] = math.NaN()
		case !ok:
			return c, t.badCell(r, column, "expected a time")
		default:
			c.times[i] = at.whole - origin.whole + at.rest
			origin.bare = origin.bare && at.bare
		}
	}
	switch header := fold(t.Columns[column].Name + t.Columns[column].Unit); {
	case !origin.bare || strings.Contains(header, "m:s"):
	case strings.Contains(header, "h:m"):
		c.unit = 60
	default:
		c.unit, c.basis, c.ambiguous = 0, "hours and minutes", looksLikeHours(c.times, origin)
	}
	return c, nil
}

// looksLikeHours reports whether times such as 9:31, counted from the first, are
// those of a day: they end before 24:00, and start later than a stopwatch does or pass midnight.
func looksLikeHours(times []float64, first instant) bool {
	const lastHour, midnight = 23 * 60, 24 * 60
	latest := first.whole + slices.Max(append(slices.DeleteFunc(slices.Clone(times), math.IsNaN), 0))
	return latest < midnight && (first.whole > 0 || latest >= lastHour)
}

// timePrefix matches what stands before the unit in a name such as TimeUS or tms.
var timePrefix = pattern(`^(.*(time(stamp)?|clock|elapsed)|t)`)

// namedUnit returns the unit in a header, or a unit of time that ends its name, as in clock_ms and t/ms.
func namedUnit(c Column) string {
	lastWord := c.Name[strings.LastIndexAny(c.Name, "_./ -")+1:]
	for _, unit := range []string{lastWord, timePrefix().ReplaceAllString(fold(c.Name), "")} {
		// Alone or as a subscript, one letter is more likely a name.
		if c.Unit == "" && secondsIn(unit) > 0 && (len(unit) > 1 || timePrefix().MatchString(fold(c.Name))) {
			return unit
		}
	}
	return c.Unit
}

// findUnit looks for the unit of a column of numbers: in its header, in a
// logger's own convention, or in the size of a count since a known day.
func (t *Table) findUnit(c *clock, rows []row, column int) {
	name, unit := fold(t.Columns[column].Name), namedUnit(t.Columns[column])
	known := slices.DeleteFunc(slices.Clone(c.times), math.IsNaN)
	if len(known) < 2 {
		return
	}
	if c.unit = secondsIn(unit); c.unit > 0 {
		c.basis = "in " + unit
		t.addNanoseconds(c, rows, column)
		return
	}
	step := typicalStep(known)
	switch {
	case column == 0 && len(t.header) > 1 && t.header[0] == "%time" && strings.HasPrefix(t.header[1], "field"), strings.HasPrefix(name, "field.") && strings.HasSuffix(name, "stamp"):
		c.unit, c.basis = 1e-9, "in nanoseconds, as ROS writes it"
		return
	case strings.HasPrefix(name, "timestamp") && slices.ContainsFunc(t.Columns, func(c Column) bool { return c.Name == "timestamp_sample" }):
		c.unit, c.basis = 1e-6, "in microseconds, as PX4 writes it"
		return
	}
	for _, since := range []string{"seconds", "milliseconds", "microseconds", "nanoseconds"} {
		if seconds := known[0] * secondsIn(since); seconds > 1e9 && seconds < 4e9 && (since != "seconds" || step < 1000 || isUsualPeriod(step)) {
			c.unit, c.basis = secondsIn(since), "in "+since+" since 1970"
			return
		}
	}
	switch {
	case unit != "":
		c.basis, c.ambiguous = fmt.Sprintf("in units of %.40q", unit), strings.ContainsAny(unit, "0123456789") || looksLikeTicks(name+fold(unit), known, step)
	case isSerialDate(known[0]) && step < 0.1 && !isRound(step) && isRound(86400*step):
		c.unit, c.basis = 86400, "in days, as a spreadsheet or MATLAB counts them"
	case areWhole(known) && (step >= 2 || strings.Contains(name, "tick")):
		c.basis, c.ambiguous = "milliseconds, microseconds or a counter's ticks", looksLikeTicks(name, known, step)
	}
}

// addNanoseconds joins a stamp that ROS has in two columns.
func (t *Table) addNanoseconds(c *clock, rows []row, column int) {
	if column+1 == len(t.Columns) || c.unit != 1 || !strings.Contains(fold(t.Columns[column].Name), "sec") || secondsIn(namedUnit(t.Columns[column+1])) != 1e-9 {
		return
	}
	if rest, err := t.numbers(rows, column+1); err == nil && !slices.ContainsFunc(rest, func(v float64) bool { return v >= 1e9 }) {
		for i := range rest {
			c.times[i] += 1e-9 * rest[i]
		}
	}
}

// typicalStep returns the median size of the steps that are not zero, or 0 if there is none.
func typicalStep(times []float64) float64 {
	var steps []float64
	for i := 1; i < len(times); i++ {
		if step := math.Abs(times[i] - times[i-1]); step > 0 {
			steps = append(steps, step)
		}
	}
	return quantile(steps, 0.5)
}

func isSerialDate(v float64) bool { return 36526 < v && v < 73050 || 730486 < v && v < 767010 } // this century

func isRound(v float64) bool { return math.Abs(round(v, 2)-v) < 1e-3*v }

func areWhole(times []float64) bool {
	return !slices.ContainsFunc(times, func(v float64) bool { return v != math.Trunc(v) })
}

// isUsualPeriod reports whether a slow plant might be logged every so many seconds.
func isUsualPeriod(step float64) bool {
	return math.Mod(60, step) == 0 || math.Mod(step, 15) == 0 && math.Mod(86400, step) == 0 || math.Mod(step, 86400) == 0
}

// looksLikeTicks reports whether times with no known unit are unlikely to be
// seconds: by their name, or by an odd step that is long, unsteady or between timestamps.
func looksLikeTicks(name string, times []float64, step float64) bool {
	if strings.Contains(name, "tick") {
		return areWhole(times)
	}
	if step < 2 || !areWhole(times) || isUsualPeriod(step) {
		return false
	}
	unsteady := 0
	for i := 1; i < len(times); i++ {
		if off := math.Abs(math.Abs(times[i]-times[i-1]) - step); off > 0 && off < step/2 {
			unsteady++
		}
	}
	return strings.Contains(name, "stamp") || step >= 1000 && math.Mod(86400, step) != 0 || unsteady > len(times)/10
}
