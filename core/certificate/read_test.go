package certificate_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"corral/core/certificate"
	"corral/core/check"
)

const version1 = "testdata/version1.cis.json"

func version1Text(t testing.TB) string {
	t.Helper()
	return string(orFatal(os.ReadFile(version1))(t))
}

func orFatal[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

// sortKeys indents a certificate and puts its boxes first and its version last.
func sortKeys(t *testing.T, text string) string {
	t.Helper()
	var tree any
	if err := json.Unmarshal([]byte(text), &tree); err != nil {
		t.Fatal(err)
	}
	return string(orFatal(json.MarshalIndent(tree, "", "\t"))(t))
}

func TestVersion1OpensWhole(t *testing.T) {
	c := orFatal(certificate.Load(version1))(t)
	again := orFatal(json.Marshal(map[string]any{
		"format": "corral-cis", "version": 1, "problem": c.Problem, "summary": c.Summary, "boxes": c.Boxes,
	}))(t)
	if got, want := sortKeys(t, string(again)), sortKeys(t, version1Text(t)); got != want {
		t.Errorf("read\n%s\nwant\n%s", got, want)
	}
	if report := orFatal(check.Certificate(t.Context(), c, check.Options{}))(t); report.Verdict != check.Proved {
		t.Errorf("%+v", report)
	}
	if _ = append(c.Boxes[0].Min, 9); c.Boxes[0].Max[0] == 9 {
		t.Error("appending to one list overwrites the next")
	}
}

func TestReadTakesAnyLayout(t *testing.T) {
	text, want := version1Text(t), orFatal(certificate.Load(version1))(t)
	for name, variant := range map[string]string{
		"sorted keys":   sortKeys(t, text),
		"mark and CRLF": "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n"),
		"UTF-16":        orFatal(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text))(t),
		"Windows-1252":  orFatal(charmap.Windows1252.NewEncoder().String(text))(t),
		"escapes":       strings.NewReplacer("°", `\u00b0`, `"min"`, `"\u006din"`).Replace(text),
		"numbers":       strings.NewReplacer(`"version": 1`, `"version": 1.0`, "0.25", "2.5E-1").Replace(text),
		"more summary":  strings.Replace(text, `"status"`, `"seconds": [1, null], "status"`, 1),
	} {
		if got, err := certificate.Read(strings.NewReader(variant)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestReadNamesTheMistake(t *testing.T) {
	text := version1Text(t)
	edit := func(from, to string) string { return strings.Replace(text, from, to, 1) }
	newer := strings.NewReplacer(`"version": 1`, `"version": 3`, `"control"`, `"gain"`).Replace(text)
	for _, c := range [][2]string{
		{"", "the JSON object"},
		{"name: lane\n", "the JSON object"},
		{"\x00\x01\x02\x00\x00\xff\x00", "in JSON"},
		{`{"network": "a.onnx", "states": []}`, "is a problem"},
		{`{"layers": []}`, `has no "format"`},
		{edit("corral-cis", "other"), `has the format "other"`},
		{sortKeys(t, newer), "has version 3"},
		{edit(`"version": 1`, `"version": 0`), "line 1: version: expected version 1"},
		{edit(`"version": 1,`, ""), "expected the key version"},
		{text[:len(text)-30], "cut short"},
		{text + "{}", "nothing after"},
		{edit(`"boxes"`, `"boxes": [], "boxes"`), "line 13: boxes: the key is given twice"},
		{edit(`"control": [0]`, `"control": [0], "contro\u006c": [1]`), "boxes[1].control: the key is given twice"},
		{edit(`"hold": 1`, `"hold": 1, "hold": 2`), "problem.hold: the key is given twice"},
		{edit(`"hold": 1`, `"hold": 1, "HOLD": 2`), "hold: the key is given twice"},
		{edit(`"boxes"`, `"Boxes"`), "Boxes: expected one of the keys"},
		{edit(`"control": [0]`, `"\u001b[2J": [0]`), `boxes[1].\x1b[2J: expected one of the keys`},
		{edit("[0.01]", "null"), "line 11: problem.disturbance: expected a value or no such key, found null"},
		{edit(`"control": [0]`, `"control": [null]`), "line 15: boxes[1].control[0]: expected a number"},
		{edit(`"control": [0]`, `"control": [NaN]`), "line 15: boxes[1].control[0]: not valid JSON"},
		{edit(`"control": [0]`, `"control": [1e999]`), "float64 can hold"},
		{edit(`"control": [0]`, `"control": [`+strings.Repeat("0,", 99)+`0]`), "one number per state or control"},
		{edit(`, "control": [0]`, ""), "boxes[1].control: expected 1 values"},
		{edit(`"min": [0.25], `, ""), "a box with min and max"},
		{edit(`"min": [0.25]`, `"min": [0.25, 0]`), "boxes[2].min: expected 1 values"},
		{edit(`"min": [0.25]`, `"min": [0.75]`), "boxes[2].max[0]: the box has no volume"},
		{edit(`"invariant"`, `"good"`), "summary.status: expected invariant or empty"},
		{edit(`"iterations": 2`, `"iterations": 2.5`), "expected a count"},
		{edit("[0.01]", "[-1]"), "problem: line 11: disturbance[0]"},
		{edit(`"hold"`, `"activation": "tanh", "hold"`), "activation: expected no such key"},
		{edit(`"hold"`, `"orientation": "in_out", "hold"`), "orientation: expected no such key"},
		{edit(`"hold"`, `"networks": {"drag": "drag.json"}, "hold"`), "depends on no other file"},
		{edit(`"hold"`, `"delay": 1, "hold"`), "boxes[0].min: expected 2 values, one per state and remembered control"},
		{`{"start": [0]}`, "holds plans"},
		{edit(`"hold"`, `"holt"`), "holt"},
		{edit(text[strings.Index(text, `{"layers"`):strings.Index(text, `"model"`)], `"net.json",`), "depends on no other file"},
	} {
		if _, err := certificate.Read(strings.NewReader(c[0])); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("got %v, want %q", err, c[1])
		}
	}
}

func TestLoadRefusesAHugeFileUnread(t *testing.T) {
	path := filepath.Join(t.TempDir(), "huge.json")
	file := orFatal(os.Create(path))(t)
	defer file.Close()
	if err := file.Truncate(2<<30 + 1); err != nil {
		t.Fatal(err)
	}
	if _, err := certificate.Load(path); err == nil || !strings.Contains(err.Error(), "huge.json: expected a certificate of at most 2 GiB") {
		t.Error(err)
	}
}

// Whatever Read accepts, the checker must find well formed, and another JSON
// reader must see the same boxes in it.
func FuzzRead(f *testing.F) {
	f.Add([]byte(version1Text(f)))
	f.Add(orFatal(os.ReadFile(version2))(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := certificate.Read(bytes.NewReader(data))
		if err != nil {
			return
		}
		orFatal(check.Certificate(t.Context(), c, check.Options{Budget: 1}))(t)
		var other struct{ Boxes []certificate.Box }
		if json.Unmarshal(data, &other) == nil && len(c.Boxes) > 0 && len(c.Problem.Controls) > 0 && !reflect.DeepEqual(other.Boxes, c.Boxes) {
			t.Errorf("read %v, but encoding/json reads %v", c.Boxes, other.Boxes)
		}
	})
}
