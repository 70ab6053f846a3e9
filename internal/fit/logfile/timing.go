package logfile

// This file finds a log's time step, and tells which rows are one step apart.
//
// A logger samples on a steady beat, but its clock may show that badly: rounded
// to a tick as large as the step or larger, or read when a sample arrives. Such
// errors do not add up, so the time over many rows varies no more than that over
// one. Where the steps themselves are uneven it varies more, and only the rows
// that are the usual step apart are learned.

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"corral/core/problem"
)

// slack allows for rounding in the subtraction of two times.
const slack = 1.001

// A beat is a time step, in the clock's own unit, with the least and the most
// that the clock may show for it.
type beat struct{ step, least, most float64 }

// timing sets the log's DT, and returns the beat of its clock.
func (e *extraction) timing(groups [][]sample) (beat, error) {
	if e.time < 0 {
		e.notef("With no time column, rows are taken to be evenly spaced, and gaps cannot be found.")
		if e.log.DT, e.log.Timing = e.DT, fmt.Sprintf("dt is %g s, as given.", e.DT); e.DT == 0 {
			e.log.Timing = "dt is 1, as no column was found to hold the time: name one with --time, or give --dt."
		}
		return beat{}, nil
	}
	runs := timeRuns(groups)
	positive := slices.DeleteFunc(differences(runs, 1), func(step float64) bool { return step == 0 })
	if len(positive) == 0 {
		return beat{}, fmt.Errorf("the time in column %q never advances within an episode", e.Columns[e.time].Name)
	}
	b := usualBeat(positive, cmp.Or(e.Jitter, DefaultJitter))
	if steps := differences(runs, 1); len(steps) >= 30 && b.share(steps) < 0.9 {
		if steady, found := steadyBeat(runs, quantile(positive, 0.5)); found && steady.share(steps) > b.share(steps) {
			b = steady
			e.notef("The clock is rounded or read late, but keeps a steady beat, so the rows are taken to be evenly spaced. A row that was dropped may go unseen.")
		}
	}
	return b, e.setDT(b.step)
}

// setDT turns the clock's step into seconds, unless a DT is given.
func (e *extraction) setDT(step float64) error {
	c, name, log := &e.clock, e.Columns[e.time].Name, &e.log
	log.ClockDT = round(step*c.unit, 4)
	source := fmt.Sprintf("column %q", name)
	switch unknown := c.unit == 0; {
	case unknown && e.DT == 0 && c.ambiguous:
		return &problem.FieldError{Field: "dt", Message: fmt.Sprintf("the time in %s advances by %g a row, which may be %s: give the seconds per row with --dt", source, round(step, 4), c.basis)}
	case unknown && e.DT == 0 && c.basis != "":
		log.DT = round(step, 4)
		log.Timing = fmt.Sprintf("dt is %g s, from %s, BUT THAT IS A GUESS: the column names no known unit, and may be %s. If so, give the seconds per row with --dt.", log.DT, source, c.basis)
		return nil
	case unknown && e.DT == 0:
		log.ClockDT, c.basis = round(step, 4), "which names no unit and is taken to be in seconds"
	case unknown:
		// Such a clock contradicts a DT only if it counts no rows, and no unit brings the two together.
		units := []float64{1e-9, 1e-7, 1e-6, 1e-3, 1, 60, 3600, 86400, e.DT}
		if c.basis == "" && !slices.ContainsFunc(units, func(unit float64) bool { return Agree(step*unit, e.DT) }) {
			log.ClockDT = round(step, 4)
		}
	}
	switch log.DT = cmp.Or(e.DT, log.ClockDT); {
	case e.DT == 0 && c.basis == "":
		log.Timing = fmt.Sprintf("dt is %g s, from %s.", log.DT, source)
	case e.DT == 0:
		log.Timing = fmt.Sprintf("dt is %g s, from %s, %s.", log.DT, source, c.basis)
	case log.ClockDT == 0 || Agree(log.ClockDT, e.DT):
		log.Timing = fmt.Sprintf("dt is %g s, as given.", e.DT)
	default:
		log.Timing = fmt.Sprintf("dt is %g s, as given, BUT %s advances by %g s a row. The model is of one row's step, whatever dt says: leave --dt out unless the clock is wrong.", e.DT, source, log.ClockDT)
	}
	return nil
}

// Agree reports whether two time steps are the same, as far as a log can tell.
func Agree(a, b float64) bool { return math.Abs(a-b) <= DefaultJitter*b }

// timeRuns returns the stretches of time that never go back. It first turns the
// groups round if the log has its newest row on top.
func timeRuns(groups [][]sample) (runs [][]float64) {
	forward := 0
	for _, group := range groups {
		for i := 1; i < len(group); i++ {
			if step := group[i].time - group[i-1].time; !math.IsNaN(step) {
				forward += cmp.Compare(step, 0)
			}
		}
	}
	if forward < 0 {
		for _, group := range groups {
			slices.Reverse(group)
		}
		slices.Reverse(groups)
	}
	for _, group := range groups {
		for i, s := range group {
			if i == 0 || !(s.time >= group[i-1].time) {
				runs = append(runs, nil)
			}
			runs[len(runs)-1] = append(runs[len(runs)-1], s.time)
		}
	}
	return runs
}

// differences returns the times over lag rows.
func differences(runs [][]float64, lag int) (spans []float64) {
	for _, run := range runs {
		for i := lag; i < len(run); i++ {
			spans = append(spans, run[i]-run[i-lag])
		}
	}
	return spans
}

// quantile sorts values, and returns the one at a share of their number, or 0 if there is none.
func quantile(values []float64, share float64) float64 {
	if slices.Sort(values); len(values) == 0 {
		return 0
	}
	return values[int(share*float64(len(values)-1))]
}

// round returns v with the given number of significant digits.
func round(v float64, digits int) float64 {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'e', digits-1, 64), 64)
	return v
}

func (b beat) fits(step float64) bool { return b.least <= step && step <= b.most }

func (b beat) share(steps []float64) float64 {
	count := 0
	for _, step := range steps {
		if b.fits(step) {
			count++
		}
	}
	return float64(count) / float64(len(steps))
}

// usualBeat returns the commonest of some positive steps. A step may differ from
// it by the share jitter, or by a tick that is small beside it (33 and 34 ms for 30 Hz).
func usualBeat(steps []float64, jitter float64) beat {
	median := quantile(steps, 0.5)
	tolerance := jitter * median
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
	return beat{sum / count, sum/count - tolerance, sum/count + tolerance}
}

// steadyBeat looks for a steady beat behind a clock that shows it badly. Usual
// is the median of the steps that are not zero. A step past the beat's most is a
// gap: that bound starts wide, and closes until no dropped row disturbs the beat.
func steadyBeat(runs [][]float64, usual float64) (b beat, found bool) {
	all := differences(runs, 1)
	for _, widest := range []float64{2.5, 1.75, 1.4} {
		b.most = widest * usual
		for range 3 {
			unbroken := cutAtGaps(runs, b.most)
			b.step = meanStep(unbroken)
			b.most = min(b.most, slack*max(1.6*b.step, quantile(differences(unbroken, 1), 0.9), usual))
		}
		if b.step > 0 && b.share(all) >= 0.7 && isSteady(cutAtGaps(runs, b.most), usual) {
			return b, true
		}
	}
	return b, false
}

func cutAtGaps(runs [][]float64, most float64) (unbroken [][]float64) {
	for _, run := range runs {
		for start, end := 0, 1; end <= len(run); end++ {
			if end == len(run) || run[end]-run[end-1] > most {
				unbroken, start = append(unbroken, run[start:end]), end
			}
		}
	}
	return unbroken
}

// isSteady reports whether the time over many rows scatters far less than it
// would if the steps' errors added up, as the root of their number.
func isSteady(runs [][]float64, usual float64) bool {
	scatter := func(spans []float64) float64 { return quantile(spans, 0.9) - quantile(spans, 0.1) }
	steps := differences(runs, 1)
	allowed := scatter(steps)
	if quantile(steps, 0.1) == 0 {
		allowed = max(allowed, usual) // a tick, however seldom it comes
	}
	for lag := 32; lag >= 4; lag /= 2 {
		if spans := differences(runs, lag); len(spans) >= len(steps)/3 {
			return scatter(spans) <= slack*allowed*math.Pow(float64(lag), 0.15)
		}
	}
	return false
}

// meanStep counts from one advance of the clock to another, since a run may
// start and end anywhere within a tick.
func meanStep(runs [][]float64) float64 {
	sum, count := 0.0, 0
	for _, run := range runs {
		first, _ := slices.BinarySearch(run, math.Nextafter(run[0], math.Inf(1)))
		if last, _ := slices.BinarySearch(run, run[len(run)-1]); last > first {
			sum, count = sum+run[last]-run[first], count+last-first
		}
	}
	return sum / float64(count)
}
