package certificate_test

import (
	"bytes"
	"os"
	"reflect"
	"strings"
	"testing"

	"corral/core/certificate"
	"corral/core/check"
	"corral/core/problem"
)

func written(t testing.TB, c *certificate.Certificate) string {
	t.Helper()
	var text bytes.Buffer
	if err := c.Write(&text); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

const version2 = "testdata/version2.cis.json"

func TestVersion2OpensWhole(t *testing.T) {
	c := orFatal(certificate.Load(version2))(t)
	if got, want := written(t, c), string(orFatal(os.ReadFile(version2))(t)); got != want {
		t.Errorf("read\n%s\nwant\n%s", got, want)
	}
	plans := orFatal(certificate.LoadPlans("testdata/version2.plans.jsonl", c.Problem))(t)
	if report := orFatal(check.Plans(t.Context(), c, plans, check.Options{}))(t); report.Verdict != check.Proved {
		t.Errorf("%+v", report)
	}
}

// To pass over the newer keys would be to prove an easier problem.
func TestAnOlderVersionDropsNoKey(t *testing.T) {
	text := string(orFatal(os.ReadFile(version2))(t))
	c := orFatal(certificate.Read(strings.NewReader(strings.Replace(text, `"version":2`, `"version":1`, 1))))(t)
	if got := written(t, c); got != text {
		t.Errorf("read\n%s\nwant\n%s", got, text)
	}
}

func TestReadNamesTheMistakeInAHome(t *testing.T) {
	text := string(orFatal(os.ReadFile(version2))(t))
	for _, c := range [][3]string{
		{`"loop":[`, `"loop":[[0,0],`, "home.loop: expected 2 rows"},
		{`"stray":[`, `"stray":[0,`, "home.stray: expected 2 values"},
		{`"gain":[[`, `"gain":[[0,`, "home.gain[0]: expected 2 values"},
		{`"slack":0.03,`, "", "line 4: home: expected the key slack"},
		{`"terms":12`, `"terms":1e9`, "line 4: home.terms: expected at most"},
		{`"terms":12`, `"terms":12,"radius":1`, "line 4: home.radius: expected one of the keys"},
		{`{"file":`, `{"orientation":"in_out","file":`, "orientation: expected no such key"},
	} {
		if _, err := certificate.Read(strings.NewReader(strings.Replace(text, c[0], c[1], 1))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("got %v, want %q", err, c[2])
		}
	}
}

var still = certificate.Move{State: []float64{0.1}, Control: []float64{1e-300}, Gain: [][]float64{{-1. / 3}}}

func TestVersionIsTheOldestThatServes(t *testing.T) {
	for name, c := range map[string]struct {
		change  func(*certificate.Certificate)
		version string
	}{
		"nothing new": {func(*certificate.Certificate) {}, "1"},
		"scene":       {func(c *certificate.Certificate) { c.Problem.Scene = &problem.Scene{Kind: "pendulum"} }, "1"},
		"estimate":    {func(c *certificate.Certificate) { c.Summary.PlannedShare = &certificate.Estimate{0.5, 0.4, 0.6, 9} }, "2"},
		"home": {func(c *certificate.Certificate) {
			c.Boxes, c.Home = nil, &certificate.Home{Move: still, Loop: [][]float64{{0.5}}, Stray: []float64{0.01}, Slack: 0.1, Terms: 7}
		}, "2"},
		"delay": {func(c *certificate.Certificate) {
			c.Problem.Delay, c.Boxes = 1, []certificate.Box{{Min: []float64{0, 0}, Max: []float64{1, 1}, Control: []float64{0}}}
		}, "2"},
	} {
		want := orFatal(certificate.Load(version1))(t)
		c.change(want)
		text := written(t, want)
		got, err := certificate.Read(strings.NewReader(text))
		if err != nil || !reflect.DeepEqual(got, want) || !strings.HasPrefix(text, `{"format":"corral-cis","version":`+c.version+",\n") {
			t.Errorf("%s: got %+v, %v from\n%s", name, got, err, text)
		}
		if _, problem, _ := strings.Cut(text, `"problem"`); strings.Contains(problem, "pendulum") {
			t.Error("release 1 would refuse the scene")
		}
	}
}

const plansText = `{"start":[0.5],"ends":"home","moves":[{"state":[0.1],"control":[1e-300],"gain":[[-0.3333333333333333]]}]}
{"start":[0],"ends":"boxes","moves":[]}
{"start":[9]}
`

func writtenPlans(t testing.TB, plans []certificate.Plan) string {
	t.Helper()
	var text bytes.Buffer
	for _, plan := range plans {
		if err := certificate.WritePlan(&text, plan); err != nil {
			t.Fatal(err)
		}
	}
	return text.String()
}

func TestPlansSurviveWriting(t *testing.T) {
	plans := []certificate.Plan{
		{Start: []float64{0.5}, Ends: certificate.AtHome, Moves: []certificate.Move{still}},
		{Start: []float64{0}, Ends: certificate.InBoxes},
		{Start: []float64{9}},
	}
	if text := writtenPlans(t, plans); text != plansText {
		t.Errorf("wrote\n%s", text)
	}
	plans[1].Moves = []certificate.Move{}
	p := orFatal(certificate.Load(version1))(t).Problem
	for _, text := range []string{plansText, "\uFEFF" + strings.ReplaceAll(plansText, "\n", "\r\n\r\n")} {
		if got, err := certificate.ReadPlans(strings.NewReader(text), p); err != nil || !reflect.DeepEqual(got, plans) {
			t.Errorf("got %+v, %v", got, err)
		}
	}
}

func TestReadPlansNamesTheMistake(t *testing.T) {
	p := orFatal(certificate.Load(version1))(t).Problem
	for _, c := range [][3]string{
		{plansText, "\n", "the file is empty"},
		{"[9]}", "[9", "cut short"},
		{"[9]}", "[9]}]", "line 3: not valid JSON"},
		{"[9]", "[9, 1]", "line 3: start: expected 1 values"},
		{"[9]", "null", "line 3: start: expected a list"},
		{`"boxes"`, `"box"`, "line 2: ends: expected home or boxes"},
		{`"ends":"boxes",`, "", "line 2: expected the key ends"},
		{`"ends":"boxes"`, `"ends":"boxes","ends":"home"`, "line 2: ends: the key is given twice"},
		{"[[-0", "[[1,-0", "line 1: moves[0].gain[0]: expected 1 values"},
		{"[[-0", "[[1],[-0", "line 1: moves[0].gain: expected 1 rows"},
		{`"gain"`, `"Gain"`, "line 1: moves[0].Gain: expected one of the keys"},
		{`"control":[1e-300],`, "", "line 1: moves[0]: expected the key control"},
	} {
		if _, err := certificate.ReadPlans(strings.NewReader(strings.Replace(plansText, c[0], c[1], 1)), p); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("got %v, want %q", err, c[2])
		}
	}
}

func FuzzReadPlans(f *testing.F) {
	p := orFatal(certificate.Load(version1))(f).Problem
	f.Add(plansText)
	f.Fuzz(func(t *testing.T, text string) {
		if plans, err := certificate.ReadPlans(strings.NewReader(text), p); err == nil {
			clean := writtenPlans(t, plans)
			if again := writtenPlans(t, orFatal(certificate.ReadPlans(strings.NewReader(clean), p))(t)); again != clean {
				t.Errorf("%s became %s", clean, again)
			}
		}
	})
}
