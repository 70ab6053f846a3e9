package logfile

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// clock matches a time of day or a duration, with or without a date before it
// and a zone after it.
var clock = regexp.MustCompile(`(?i)^(?:(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})[T ,_]+|(\d+) days?,? )?` +
	`(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?) ?([AP]M)? ?(?:Z|UTC|([-+]\d\d):?(\d\d)?)?$`)

// An instant is whole seconds and the rest, apart, so that a date costs no precision.
type instant struct{ whole, rest float64 }

// parseClock reads a time. Only differences of times are used, so a date is
// taken as day first wherever it could be: the worst that a wrong guess does
// is to make midnight a gap.
func parseClock(cell string) (instant, bool) {
	if !strings.Contains(cell, ":") {
		return instant{}, false
	}
	m := clock.FindStringSubmatch(cell)
	if m == nil {
		return instant{}, false
	}
	field := func(i int) int {
		n, _ := strconv.Atoi(m[i])
		return n
	}
	hour := field(5)
	if m[8] != "" {
		if hour %= 12; strings.EqualFold(m[8], "PM") {
			hour += 12
		}
	}
	zone := 60*field(9) + field(10)
	if strings.HasPrefix(m[9], "-") {
		zone = 60*field(9) - field(10)
	}
	whole := 86400*float64(field(4)) + 3600*float64(hour) + 60*float64(field(6)-zone)
	if m[1] != "" {
		year, month, day := field(1), field(2), field(3)
		if len(m[1]) < 4 {
			if year, day = day, year; month > 12 {
				month, day = day, month
			}
		}
		whole += float64(time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC).Unix())
	}
	rest, _ := strconv.ParseFloat(strings.Replace(m[7], ",", ".", 1), 64)
	return instant{whole, rest}, true
}

// seconds reads a time column, with NaN for each missing cell.
func (t *Table) seconds(rows []row, column int) ([]float64, error) {
	if _, isClock := parseClock(t.Example(column)); !isClock {
		times, err := t.numbers(rows, column)
		perSecond := ticksPerSecond(t.Columns[column], times)
		for i := range times {
			times[i] /= perSecond
		}
		return times, err
	}
	origin, _ := parseClock(t.Example(column))
	times := make([]float64, len(rows))
	for i, r := range rows {
		at, ok := parseClock(r.cell(column))
		switch {
		case isMissing(r.cell(column)):
			times[i] = math.NaN()
		case !ok:
			return nil, t.badCell(r, column, "expected a time")
		default:
			times[i] = at.whole - origin.whole + at.rest
		}
	}
	return times, nil
}

var timeUnits = map[string]float64{
	"s": 1, "sec": 1, "seconds": 1, "min": 1.0 / 60, "minutes": 1.0 / 60, "h": 1.0 / 3600, "hours": 1.0 / 3600,
	"ms": 1e3, "msec": 1e3, "millis": 1e3, "milliseconds": 1e3,
	"us": 1e6, "μs": 1e6, "usec": 1e6, "micros": 1e6, "microseconds": 1e6,
	"ns": 1e9, "nsec": 1e9, "nanos": 1e9, "nanoseconds": 1e9,
}

var timePrefix = regexp.MustCompile(`^(.*time(stamp)?|t|elapsed)`)

// ticksPerSecond finds the unit of a time column: in its header, as in
// "time (ms)" and "time_ms", or else from the size of a count since 1970.
func ticksPerSecond(c Column, times []float64) float64 {
	for _, unit := range []string{fold(c.Unit), timePrefix.ReplaceAllString(fold(c.Name), "")} {
		if ticks, ok := timeUnits[unit]; ok {
			return ticks
		}
	}
	if first := slices.IndexFunc(times, func(v float64) bool { return !math.IsNaN(v) }); first >= 0 {
		for _, ticks := range []float64{1e3, 1e6, 1e9} {
			if since1970 := times[first] / ticks; since1970 > 1e9 && since1970 < 4e9 {
				return ticks
			}
		}
	}
	return 1
}

// round returns v with the given number of significant digits.
func round(v float64, digits int) float64 {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'e', digits-1, 64), 64)
	return v
}

// usualStep returns the log's time step, and by how much a step may differ
// from it: the share jitter of it, or one tick of a clock that is too coarse
// to show it (33 and 34 ms for 30 Hz). The steps must be positive.
func usualStep(steps []float64, jitter float64) (dt, tolerance float64) {
	steps = slices.Sorted(slices.Values(steps))
	median := steps[(len(steps)-1)/2]
	tolerance = jitter * median
	const slack = 1.001 // for rounding in the subtraction of two times
	tick := math.Pow(10, math.Floor(math.Log10(median/12)))
	offTick := func(step float64) bool { return math.Abs(math.Remainder(step, tick)) > tick/100 }
	oneOff := 0
	for _, step := range steps {
		if math.Round(math.Abs(step-median)/tick) == 1 {
			oneOff++
		}
	}
	if oneOff > len(steps)/10 && !slices.ContainsFunc(steps, offTick) {
		tolerance = max(tolerance, tick)
	}
	tolerance *= slack
	sum, count := 0.0, 0.0
	for _, step := range steps {
		if math.Abs(step-median) <= tolerance {
			sum, count = sum+step, count+1
		}
	}
	return round(sum/count, 4), tolerance
}
