package runform

import (
	"io/fs"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"corral/core/cis"
	"corral/core/network"
	"corral/core/problem"
	"corral/examples"
	"corral/internal/serve/store"
	"corral/internal/testkit"
)

func filled(p *problem.Problem) *Form {
	f := New(nil)
	f.SetProblem(p)
	f.SetNetwork(p.Network)
	f.ReadNetwork()
	f.Complete()
	return f
}

func example(t *testing.T, name string) network.File {
	t.Helper()
	data, err := fs.ReadFile(examples.FS, name)
	if err != nil {
		t.Fatal(err)
	}
	return network.File{Name: name, Data: data}
}

func TestExamplesAndSettingsComeBackUnchanged(t *testing.T) {
	for name, settings := range map[string]store.Settings{
		"lane":     {Method: cis.Paper},
		"boat":     {Method: cis.Fast, Outer: true},
		"cruise":   {Method: cis.Fast, Gap: 0.07, TimeLimit: 2.5},
		"pendulum": {Method: cis.Fast, Gap: 0.5},
	} {
		want := testkit.Example(t, name)
		f := filled(want)
		f.SetSettings(settings)
		got, gotSettings, ok := f.Read()
		if !ok || !reflect.DeepEqual(got, want) || gotSettings != settings {
			t.Errorf("%s: got %+v with %+v, and the mistakes %v", name, got, gotSettings, f.Errors)
		}
	}
}

func TestMistakesStandBesideTheirFields(t *testing.T) {
	for _, c := range []struct{ field, typed, beside, want string }{
		{"states[1].min", "", "", "expected a number"},
		{"states[1].min", "-1,5", "", "a point for decimals"},
		{"states[1].min", "NaN", "", `found "NaN"`},
		{"states[1].min", "9", "states[1].max", "is empty"},
		{"controls[0].name", "rear", "", "used twice"},
		{"safe.max[0]", "2", "", "leaves the range"},
		{"disturbance[1]", "−0.1", "", "zero or more"},
		{"safe.halfspaces", "1, 1 >= 0", "", "coefficients and a bound"},
		{"safe.halfspaces", "1 1 ≤ 1\r\n\r\n1 <= 2", "", "in halfspace 2: expected 2 values"},
		{"safe.avoid", "0, 0 to 1, 0", "", "in box 1: the range is empty"},
		{"cells", "32.5", "", "whole number"},
		{"cell_size", "0.1", "", "found both"},
		{"hold", "0", "", "whole number"},
		{"gap", "100", "", "below 100"},
		{"dt", "-1", "", "positive"},
		{"states", "1", "", "expected 2 inputs"},
		{"scene.width", "-2", "", "positive"},
	} {
		f := filled(testkit.Example(t, "lane"))
		f.Values.Set(c.field, c.typed)
		if c.beside == "" {
			c.beside = c.field
		}
		if _, _, ok := f.Read(); ok || len(f.Errors) != 1 || !strings.Contains(f.Errors[c.beside], c.want) {
			t.Errorf("%s = %q gave %q, want %q beside %s", c.field, c.typed, f.Errors, c.want, c.beside)
		}
	}
}

func TestMatricesAsPeopleWriteThem(t *testing.T) {
	for _, typed := range []string{"1, 0.1\r\n0, 1\r\n", "[1 0.1; 0 1]", "[[1, 1e-1], [0, 1]]", "[[1.  0.1]\n [0.  1. ]]", "1\t0.1\n\n0\t1"} {
		f := New(nil)
		f.Values.Set("model.A", typed)
		if got := f.matrix("model.A"); len(f.Errors) > 0 || !reflect.DeepEqual(got, [][]float64{{1, 0.1}, {0, 1}}) {
			t.Errorf("%q gave %v, %v", typed, got, f.Errors)
		}
	}
}

func TestUploadsAreToldApartByContent(t *testing.T) {
	wide := example(t, "boat.json")
	units := utf16.Encode([]rune("\ufeff" + strings.ReplaceAll(string(wide.Data), `"states"`, `"States"`)))
	wide = network.File{Name: "problem.txt"}
	for _, unit := range units {
		wide.Data = append(wide.Data, byte(unit), byte(unit>>8))
	}
	net := example(t, "boat.net.json")
	for name, batches := range map[string][][]network.File{
		"together":      {{net, wide}},
		"problem first": {{wide}, {net}},
		"network first": {{net}, {wide}},
	} {
		f := New(nil)
		for _, uploads := range batches {
			// Only the values and the kept files pass from one request to the next.
			next := New(f.Values)
			next.Values.Del(Kept)
			for _, file := range f.Files {
				next.Values.Add(Kept, Keep(file))
			}
			f = next
			f.Restore()
			f.Add(uploads)
			f.ReadNetwork()
			f.Complete()
		}
		if got, _, _ := f.Read(); !reflect.DeepEqual(got, testkit.Example(t, "boat")) {
			t.Errorf("%s: got %+v, and the mistakes %v", name, got, f.Errors)
		}
	}
}

func TestABadUploadLosesNothing(t *testing.T) {
	file := func(name, text string) []network.File { return []network.File{{Name: name, Data: []byte(text)}} }
	for want, uploads := range map[string][]network.File{
		"looks like a log":   file("run.CSV", "t,x,u\n0,1,2\n"),
		"line 2":             file("p.yaml", "name: x\nstats: []\n"),
		"expected 1 values":  file("p.yaml", "states: [{min: 0, max: 1}]\ncontrols: []\ndisturbance: [1, 2]\n"),
		"both problem files": {example(t, "lane.json"), example(t, "boat.json")},
		"cis.json: ":         file("cis.json", `{"format": "corral-cis", "version": 1`),
		"upload it alone":    append(file("cis.json", `{"format": "corral-cis"}`), example(t, "boat.json")),
	} {
		lane := testkit.Example(t, "lane")
		f := filled(lane)
		if certificate := f.Add(uploads); certificate != nil || !strings.Contains(f.Errors[Upload], want) {
			t.Errorf("got %q, want %q", f.Errors, want)
		}
		clear(f.Errors)
		f.ReadNetwork()
		if got, _, _ := f.Read(); !reflect.DeepEqual(got, lane) {
			t.Errorf("after %q the form holds %+v", want, got)
		}
	}
}
