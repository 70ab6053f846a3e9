package logfile

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const clean = `episode,time,angle,rate,torque
1,0.0,0.5,-1.25,2
1,0.1,0.25,1500.5,3
1,0.2,0.125,1,4
2,0.0,7,8,9
2,0.1,1.125,2,3
`

var choice = Choice{States: []string{"angle", "rate"}, Controls: []string{"torque"}}

func read(text string, c Choice) (*Log, error) {
	table, err := Read(strings.NewReader(text))
	if err != nil {
		return nil, err
	}
	return table.Log(c)
}

func mustRead(t *testing.T, text string, c Choice) *Log {
	t.Helper()
	log, err := read(text, c)
	if err != nil {
		t.Fatal(err)
	}
	return log
}

// describe prints a log's transitions, with a bar after each episode.
func describe(log *Log) (text string) {
	for _, episode := range log.Episodes {
		for _, t := range episode {
			text += fmt.Sprint(t.Input, t.Next)
		}
		text += "|"
	}
	return text
}

func TestSpellingsOfOneLog(t *testing.T) {
	const want = "[0.5 -1.25 2] [0.25 1500.5][0.25 1500.5 3] [0.125 1]|[7 8 9] [1.125 2]|"
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	times := func(header, a, b, c string) string {
		return replace("time", header, ",0.0,", ","+a+",", ",0.1,", ","+b+",", ",0.2,", ","+c+",")
	}
	header, body, _ := strings.Cut(clean, "\n")
	backwards := strings.Split(body, "\n")
	slices.Reverse(backwards)
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(replace(",", "\t", "\n", "\r\n"))
	for name, text := range map[string]string{
		"clean":              clean,
		"decimal commas":     replace(",", ";", ".", ","),
		"German thousands":   replace(",", ";", "1500.5", "1.500,5", ".", ","),
		"French thousands":   replace(",", ";", "1500.5", "1\u202f500,5", ".", ","),
		"English thousands":  replace("1500.5", `"1,500.5"`),
		"quoted":             `"` + strings.TrimSuffix(replace(",", `","`, ".", ",", "\n", "\"\n\""), `"`),
		"UTF-16 with tabs":   wide,
		"aligned":            replace(",", "   "),
		"padded":             replace(",", " , "),
		"bars":               replace(",", "|"),
		"byte-order mark":    "\ufeff" + clean,
		"title":              "Runs of 3 May, bench 2, with a, b, c and d\n\nrate,20\n" + clean,
		"padded title":       "Runs,,,,\n,,,,\n" + clean,
		"separator line":     "sep=;\n" + replace(",", ";"),
		"empty rows":         replace("\n", "\n\n,,,,\n"),
		"upper case":         strings.ToUpper(clean),
		"commented header":   "# " + clean,
		"comments":           replace("2,0.0", "# again, 2, 3\n2,0.0") + "End of log\n",
		"totals":             clean + "Total,,9,10,21\n",
		"units":              replace("time", "Time [s]", "angle", "Angle (rad)", "rate", "rate / rad/s"),
		"a row of units":     header + "\n-,s,rad,rad/s,N m\n" + body,
		"header of 2 lines":  replace("angle", "\"angle\n(rad)\""),
		"trailing separator": replace("\n", ",\n"),
		"other columns":      replace("torque\n", "torque,mode,rate2\n", "\n", ",\"on, 5\"\" up\",x\n"),
		"minus sign":         replace("-", "−"),
		"merged cells":       replace("1,0.1", ",0.1", "1,0.2", ",0.2", "2,0.1", ",0.1"),
		"no episode column":  replace("episode,", "", "\n1,", "\n", "\n2,", "\n"),
		"joined files":       replace("2,0.0", header+"\n2,0.0"),
		"interleaved":        replace("1,0.2,0.125,1,4\n2,0.0,7,8,9", "2,0.0,7,8,9\n1,0.2,0.125,1,4"),
		"newest first":       header + strings.Join(backwards, "\n"),
		"no last control":    replace("1,4\n", "1,\n", "2,3\n", "2,NaN\n"),
		"milliseconds":       times("time_ms", "0", "100", "200"),
		"microseconds":       times("t (µs)", "0", "100000", "200000"),
		"seconds since 1970": times("timestamp", "1700000000.0", "1700000000.1", "1700000000.2"),
		"nanos since 1970":   times("%time", "1700000000000000000", "1700000000100000000", "1700000000200000000"),
		"ISO times":          times("time", "2024-12-31T23:59:59.9Z", "2025-01-01T00:00:00Z", "2025-01-01T01:00:00.100+01:00"),
		"American times":     times("time", "05/13/2024 11:59:59.9 AM", "05/13/2024 12:00:00.0 PM", "05/13/2024 12:00:00.1 PM"),
		"times of day":       times("time", "9:59:59.9", "10:00:00", "10:00:00.1"),
	} {
		t.Run(name, func(t *testing.T) {
			log := mustRead(t, text, choice)
			if got := describe(log); got != want || log.DT != 0.1 || log.States[0].Name != "angle" {
				t.Errorf("got %s with dt %v and states %v", got, log.DT, log.States)
			}
		})
	}
}

func TestUnitsAndNames(t *testing.T) {
	log := mustRead(t, "x[0],v (m/s),v (km/h),w,w,\x1b[2Jz\n1,2,3,4,5,6\n2,3,4,5,6,7\n", Choice{States: []string{"X[0]", "v (km/h)", "4", "#5", "6"}})
	want := []Column{{"X[0]", ""}, {"v", "km/h"}, {"w", ""}, {"w_5", ""}, {"[2Jz", ""}}
	if !reflect.DeepEqual(log.States, want) || describe(log) != "[1 3 4 5 6] [2 4 5 6 7]|" {
		t.Errorf("got %v and %s", log.States, describe(log))
	}
}

func TestLogWithoutHeader(t *testing.T) {
	log := mustRead(t, "1 2\n3 4\n5 6\n", Choice{States: []string{"2"}, Controls: []string{"column1"}, DT: 0.5})
	if got := describe(log); got != "[2 1] [4][4 3] [6]|" || log.DT != 0.5 {
		t.Errorf("got %s with dt %v", got, log.DT)
	}
}

func TestBreaksAreReportedAndNotLearned(t *testing.T) {
	log := mustRead(t, "t,x\n0,0\n1,1\n2,2\n5,3\n6,4\n7.2,5\n8.2,6\n8.2,7\n9.2,\n10.2,9\n11.2,10\n", Choice{States: []string{"x"}})
	if got := describe(log); got != "[0] [1][1] [2][3] [4][5] [6][9] [10]|" {
		t.Errorf("got %s", got)
	}
	notes := strings.Join(log.Notes, "\n")
	for _, want := range []string{"gap in time before the row: line 5.", "(not 1 ± 0.02, which --jitter widens) before the row: lines 7 and 9.", "missing value: line 10."} {
		if !strings.Contains(notes, want) {
			t.Errorf("no %q in\n%s", want, notes)
		}
	}
}

func TestEpisodesWithoutTimesAreNeverJoined(t *testing.T) {
	log := mustRead(t, "run,x\na,1\na,2\nb,3\nb,4\na,5\na,6\n", Choice{States: []string{"x"}})
	if got := describe(log); got != "[1] [2]|[3] [4]|[5] [6]|" {
		t.Errorf("got %s", got)
	}
}

func TestRoundedClockIsEven(t *testing.T) {
	text := "time,x\n"
	for k := range 301 {
		text += fmt.Sprintf("%.3f,%d\n", float64(k)/30, k)
	}
	if log := mustRead(t, text, Choice{States: []string{"x"}}); len(log.Episodes[0]) != 300 || log.DT != 0.03333 {
		t.Errorf("got %d transitions of %v s", len(log.Episodes[0]), log.DT)
	}
}

func TestRefusals(t *testing.T) {
	x := Choice{States: []string{"x"}}
	for _, c := range []struct {
		text   string
		choice Choice
		want   string
	}{
		{"", x, "no numbers"},
		{"x,y\n", x, "no numbers"},
		{"a,b\n1,2\n", x, `no column is called "x": the log has "a", "b"`},
		{"x,X\n1,2\n", Choice{States: []string{"x "}, Controls: []string{"1"}}, "chosen twice"},
		{"x,x\n1,2\n", x, "columns 1 and 2 are both called"},
		{"x,y\n1,2\n3,4\n1O,5\n", x, `line 4, column "x": expected a number, found "1O"`},
		{"x;y\n1,250;2\n3;4\n", x, "line 2, column \"x\": expected a number whose decimal mark is plain"},
		{"x,y\n1,2\n1,2\n1,5,2\n", x, "line 4: expected 2 cells"},
		{"x,y\n,2\n,3\n", x, "has no values"},
		{"t,x\n1,2\n1,3\n", x, "never advances"},
		{"time,x\nnoon,2\nlater,3\n", x, `column "time": expected a number or a time`},
		{"run,x\n1,2\n2,3\n", x, "no two rows"},
		{strings.Repeat("\n", maxLines+1), x, "at most 2000000 lines"},
		{strings.Repeat("1,", maxColumns) + "1", x, "at most 2000 columns"},
		{clean, Choice{}, "at least one state"},
	} {
		if _, err := read(c.text, c.choice); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.80q: got %v, want %q", c.text, err, c.want)
		}
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestSizeLimit(t *testing.T) {
	if _, err := Read(endless{}); err == nil || !strings.Contains(err.Error(), "64 MiB") {
		t.Errorf("got %v", err)
	}
}

func TestSuggest(t *testing.T) {
	table, err := Read(strings.NewReader(",Run ID,Time (s),angle,Motor torque,mode\n0,1,0,2,3,on\n"))
	if err != nil {
		t.Fatal(err)
	}
	if got := table.Suggest(); !slices.Equal(got, []Role{Unused, Episode, Time, State, Control, Unused}) {
		t.Errorf("got %v", got)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(clean)
	f.Add("t;x\n0:00,5;1,5\n0:01,5;2\n")
	f.Fuzz(func(t *testing.T, text string) {
		log, err := read(text, Choice{States: []string{"2"}})
		if err == nil && (len(log.Episodes) == 0 || strings.Contains(describe(log), "NaN")) {
			t.Errorf("got %s", describe(log))
		}
	})
}
