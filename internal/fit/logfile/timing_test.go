package logfile

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

const rows = 400

// written returns a log whose state x counts its rows. Each row starts with what lead gives.
func written(header string, lead func(k int) string) string {
	text := header + "\n"
	for k := range rows {
		if start := lead(k); start != "" {
			text += fmt.Sprintf("%s%d\n", start, k)
		}
	}
	return text
}

// times writes start + k·step in a format.
func times(format string, start, step float64) func(int) string {
	return func(k int) string { return fmt.Sprintf(format, start+float64(k)*step) }
}

func dates(layout string, step time.Duration) func(int) string {
	return func(k int) string {
		return time.Date(2025, 2, 28, 11, 59, 50, 3e8, time.UTC).Add(time.Duration(k) * step).Format(layout)
	}
}

func beside(a, b func(int) string) func(int) string { return func(k int) string { return a(k) + b(k) } }

func late(format string, step, most float64) func(int) string {
	rng := rand.New(rand.NewPCG(1, 1))
	return func(k int) string { return fmt.Sprintf(format, float64(k)*step+most*rng.Float64()) }
}

var countOnly = Choice{States: []string{"x"}}

// learned counts a log's transitions, each of which must join two rows that follow each other.
func learned(t *testing.T, log *Log) (count int) {
	t.Helper()
	for _, episode := range log.Episodes {
		for _, step := range episode {
			if count++; step.Next[0] != step.Input[0]+1 {
				t.Fatalf("line %d: learned the step from row %v to row %v", step.Line, step.Input[0], step.Next[0])
			}
		}
	}
	return count
}

func TestTimeStepOfEachKindOfLog(t *testing.T) {
	seconds, warming, counter := times("%.2f,", 0, 0.02), times("%.2f,", 21, 0.01), times("%.0f,", 1, 1)
	for _, c := range []struct {
		header string
		lead   func(int) string
		dt     float64
	}{
		{"T (°C),time (s),x", beside(warming, seconds), 0.02},
		{"T,t,x", beside(warming, seconds), 0.02},
		{"Ts,Elapsed,x", beside(warming, seconds), 0.02},
		{"T,t,x", beside(times("%.2f,", 0, 0.05), seconds), 0.02},
		{"T,x", warming, 0},
		{"t [K],x", warming, 0},
		{"T,x", seconds, 0.02},
		{"pulse_us,x", times("%.0f,", 1500, 0), 0},
		{"step,sim_time,x", beside(counter, seconds), 0.02},
		{"Zeit [ms],x", times("%.0f,", 0, 20), 0.02},
		{"TimeUS,x", times("%.0f,", 7e7, 2500), 0.0025},
		{"uptimeMillis,x", times("%.0f,", 512, 20), 0.02},
		{"loop.ns,x", times("%.0f,", 0, 2e7), 0.02},
		{"t/s,x", seconds, 0.02},
		{"Time [in minutes],x", times("%g,", 0, 0.5), 30},
		{"time_h,x", times("%g,", 0, 0.25), 900},
		{"day,x", times("%g,", 0, 0.5), 43200},
		{"time,x", times("%.0f,", 0, 3600), 3600},
		{"timestamp,x", times("%.0f,", 1.7e9, 3600), 3600},
		{"timestamp,timestamp_sample,x", beside(times("%.0f,", 9e7, 4000), counter), 0.004},
		{"timestamp,timestamp_sample,x", beside(times("%.0f,", 1.4e9, 500), counter), 0.0005},
		{"Delta_X\t0,01\t0,01\n***End_of_Header***\nX_Value\tx", func(int) string { return "\t" }, 0.01},
		{"%time,field.seq,x", beside(times("%.0f,", 9e9, 1e7), counter), 0.01},
		{"stamp.sec,stamp.nanosec,x", func(k int) string { return fmt.Sprintf("%d,%d,", 97+k/300, k%300*3333333) }, 1. / 300},
		{"Time,x", times("%.9f,", 45709.4, 5./86400), 5},
		{"Time,x", times("%g ms,", 0, 20), 0.02},
		{"Time,x", times("%g min,", 0, 2), 120},
		{",x", dates("2006-01-02 15:04:05.000,", 20*time.Millisecond), 0.02},
		{"when,x", dates("02-Jan-2006 15:04:05,", 5*time.Second), 5},
		{"when,x", dates(`"Jan 2, 2006 3:04:05 PM",`, 5*time.Second), 5},
		{"when,x", dates("Mon Jan _2 15:04:05 2006,", 5*time.Second), 5},
		{"when,x", dates("2006-01-02 15:04,", 10*time.Minute), 600},
		{"Time (hh:mm),x", func(k int) string { return fmt.Sprintf("%d:%02d,", k/60, k%60) }, 60},
		{"date,millis,x", beside(dates("2006-01-02 15:04:05,", 30*time.Millisecond), times("%.0f,", 0, 30)), 0.03},
		{"time,x", times("%.2f,", 0, 1./60), 1. / 60},
		{"time,x", times("%.2f,", 0, 1./80), 1. / 80},
		{"time,x", times("%.1f,", 0, 1./25), 1. / 25},
		{"time_ms,x", times("%.0f,", 0, 2.5), 0.0025},
		{"time,x", dates("2006-01-02 15:04:05,", 20*time.Millisecond), 0.02},
		{"time,x", dates("2006-01-02 15:04:05,", 300*time.Millisecond), 0.3},
		{"time,x", dates("2006-01-02 15:04:05,", 1500*time.Millisecond), 1.5},
		{"time,x", late("%.6f,", 0.02, 0.01), 0.02},
		{"time,x", func(k int) string { return fmt.Sprintf("%.4f,", math.Ceil(float64(k)*0.02*64)/64) }, 0.02},
		{`"time" "x"`, beside(times(`"%.0f" `, 1, 1), times("%.2f ", 0, 0.02)), 0.02},
		{"time,x", beside(counter, seconds), 0.02},
		{"time x", dates("2006-01-02 15:04:05 ", time.Second/2), 0.5},
		{"# time, x", times("%e ", 0, 0.02), 0.02},
		{"#time x", seconds, 0.02},
		{"# time [ms] motor_torque (N m) x [m]", times("%g 1 ", 0, 20), 0.02},
		{"time (ms)   motor torque   x", times("%g 1 ", 0, 20), 0.02},
		{"time,flow,heat,x\nmin,furlongs,BTU,%", times("%g,1,2,", 0, 0.5), 30},
		{"time,a,x\ns,psi,in\nfloat,float,int", times("%g,1,", 0, 0.5), 0.5},
	} {
		t.Run(c.header, func(t *testing.T) {
			log := mustRead(t, written(c.header, c.lead), countOnly)
			if count := learned(t, log); math.Abs(log.DT-c.dt) > 0.005*c.dt || count != rows-1 {
				t.Errorf("got %d transitions and %s Want dt %v", count, log.Timing, c.dt)
			}
		})
	}
}

func TestUnknownUnitIsAskedFor(t *testing.T) {
	for header, lead := range map[string]func(int) string{
		"timestamp,x":    times("%.0f,", 9e7, 50),
		"time,x":         times("%.0f,", 9e7, 20000),
		"Time,x":         late("%.0f,", 25, 2),
		"time (10 ms),x": times("%.0f,", 0, 2),
		"time (ticks),x": times("%.0f,", 0, 1),
		"clock,x":        func(k int) string { return fmt.Sprintf("%d:%02d,", 9+k/60, k%60) },
	} {
		text := written(header, lead)
		if _, err := read(text, countOnly); err == nil || !strings.Contains(err.Error(), "--dt") {
			t.Errorf("%s: got %v", header, err)
		}
		if log := mustRead(t, text, Choice{States: countOnly.States, DT: 0.02}); log.Timing != "dt is 0.02 s, as given." || learned(t, log) != rows-1 {
			t.Errorf("%s: got %s", header, log.Timing)
		}
	}
}

func TestLikelySecondsAreTakenWithAWarning(t *testing.T) {
	for _, c := range []struct {
		header string
		lead   func(int) string
		dt     float64
	}{
		{"time,x", times("%.0f,", 0, 20), 20},
		{"timestamp,x", times("%.0f,", 0, 5), 5},
		{"timestamp,x", times("%.0f,", 0, 900), 900},
		{"time,x", late("%.0f,", 60, 2), 60},
		{"time (Sekunden),x", times("%.2f,", 0, 0.02), 0.02},
		{"time,x", func(k int) string { return fmt.Sprintf("%d:%02d,", k/60, k%60) }, 1},
		{"time,x", func(k int) string { return fmt.Sprintf("%d:%02d,", 20+k/60, k%60) }, 1},
	} {
		if log := mustRead(t, written(c.header, c.lead), countOnly); !Agree(log.DT, c.dt) || !strings.Contains(log.Timing, "GUESS") {
			t.Errorf("%s: got %s Want dt %v", c.header, log.Timing, c.dt)
		}
	}
}

func TestGivenStepIsHeldAgainstTheClock(t *testing.T) {
	for step, conflict := range map[float64]bool{0.08: false, 80: false, 1: false, 0.02: true} {
		log := mustRead(t, written("time,x", times("%g,", 0, step)), Choice{States: countOnly.States, DT: 0.08})
		if log.DT != 0.08 || strings.Contains(log.Timing, "advances by 0.02 s") != conflict || strings.Contains(log.Timing, "BUT") != conflict {
			t.Errorf("a step of %v: got %s", step, log.Timing)
		}
	}
}

func TestDroppedRowsAreNotLearnedUnderARoughClock(t *testing.T) {
	for name, lead := range map[string]func(int) string{
		"exact": times("%.2f,", 0, 0.01), "rounded": times("%.2f,", 0, 1./60), "late": late("%.6f,", 0.02, 0.006),
	} {
		for _, share := range []float64{0.005, 0.03, 0.2} {
			t.Run(fmt.Sprint(name, share), func(t *testing.T) {
				rng := rand.New(rand.NewPCG(2, 2))
				log := mustRead(t, written("time,x", func(k int) string {
					if rng.Float64() < share {
						return ""
					}
					return lead(k)
				}), countOnly)
				if count := learned(t, log); float64(count) < (0.95-2*share)*rows {
					t.Errorf("got %d transitions and %s", count, log.Timing)
				}
			})
		}
	}
}

func TestUnevenStepsAreNoSteadyBeat(t *testing.T) {
	rng, now := rand.New(rand.NewPCG(1, 1)), 0.0
	log := mustRead(t, written("time,x", func(int) string {
		now += 0.015 + 0.01*rng.Float64()
		return fmt.Sprintf("%.6f,", now)
	}), countOnly)
	if count := learned(t, log); count > rows/5 || !strings.Contains(strings.Join(log.Notes, ""), "--jitter") {
		t.Errorf("got %d transitions and %v", count, log.Notes)
	}
}

func TestRepeatedRowsAreNoCoarseClock(t *testing.T) {
	header, body, _ := strings.Cut(written("time,x", times("%.2f,", 0, 0.02)), "\n")
	for line := range strings.Lines(body) {
		header += "\n" + line + line
	}
	if log := mustRead(t, header, countOnly); log.DT != 0.02 || learned(t, log) != rows-1 {
		t.Errorf("got %s", log.Timing)
	}
}

func TestRowNamesBesideAnEmptyLastColumn(t *testing.T) {
	quoted := strings.ReplaceAll(written(`"time","x","note"`, beside(times(`"%.0f",`, 1, 1), times("%.2f,", 0, 0.02))), "\n", ",\n")
	quoted = strings.Replace(quoted, ",\n", "\n", 1)
	if log := mustRead(t, quoted, countOnly); log.DT != 0.02 || learned(t, log) != rows-1 {
		t.Errorf("got %s", log.Timing)
	}
	if _, err := read(strings.ReplaceAll(quoted, `"`, ""), countOnly); err == nil || !strings.Contains(err.Error(), "row name") {
		t.Errorf("without quotes: got %v", err)
	}
}

func TestShiftMovesOnlyTheControls(t *testing.T) {
	const text = "t,x,u\n0,0,on\n1,1,OFF\n2,2,True\n3,3,7\n9,4,8\n10,5,9\n"
	for shift, want := range map[int]string{1: "[0 0] [1][1 1] [2]|", -2: "[2 1] [3]|"} {
		if got := describe(mustRead(t, text, Choice{States: []string{"x"}, Controls: []string{"u"}, Shift: shift})); got != want {
			t.Errorf("by %d: got %s", shift, got)
		}
	}
}
