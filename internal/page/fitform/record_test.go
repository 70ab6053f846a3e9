package fitform

import (
	"net/url"
	"os"
	"reflect"
	"testing"

	"corral/internal/fit"
	"corral/internal/fit/logfile"
)

func TestVersion1OpensWhole(t *testing.T) {
	data, err := os.ReadFile("testdata/version1.json")
	if err != nil {
		t.Fatal(err)
	}
	r, err := ReadRecord(data)
	if err != nil {
		t.Fatal(err)
	}
	want := &Record{
		Version: 1, Log: "abc", Form: url.Values{"role-1": {"state"}, "steps": {"10"}}, ProblemFile: r.ProblemFile,
		Report: &fit.Report{
			Trained: 80, HeldBack: 20, Split: "2 of 10 episodes", Margin: 1.5, Notes: []string{"A note."},
			Errors: []fit.Errors{{Column: logfile.Column{Name: "level", Unit: "m"}, RMS: 0.01, Largest: 0.02, Bound: 0.03, Points: [][2]float64{{1, 1.02}}}},
		},
	}
	if !reflect.DeepEqual(r, want) {
		t.Errorf("got %+v with %+v", r, r.Report)
	}
	if p, err := r.Problem(); err != nil || p.Step([]float64{2}, nil)[0] != 2.5 {
		t.Errorf("got %v and %v", p, err)
	}
}

func TestLaterVersionIsRefused(t *testing.T) {
	if _, err := ReadRecord([]byte(`{"version":2}`)); err == nil {
		t.Error("got no error")
	}
}
