package cli

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"corral/internal/testkit"
)

// The files under test are those that the manual prints.
func TestCheck(t *testing.T) {
	manual, err := os.ReadFile(filepath.Join(testkit.Root(), "docs", "certificates.md"))
	if err != nil {
		t.Fatal(err)
	}
	const boxes, home, plans = 1, 2, 3
	examples := strings.Split(string(manual), "```json")
	for _, test := range []struct {
		example        int
		from, to, flag string
		code           int
		want           string
	}{
		{boxes, "", "", "--threads=1", 0, "share: 75% of the safe box\nThe proof assumes a hold of 1 step, a disturbance of at most [0.25]"},
		{boxes, "", "", "--json", 0, `{"verdict":"proved","box":-1,"share":0.75}`},
		{boxes, "[0.25]},", "[0]},", "--threads=1", 0, "a perfect model"},
		{boxes, `"share"`, `"outer_share": 0.8, "share"`, "--budget=1", 0, "outer_share: not checked"},
		{boxes, `"control": [0]`, `"control": [0.5]`, "--threads=1", 1, "control: [0.5]\n  disturbance at step 1: "},
		{boxes, `"share": 0.75`, `"share": 0.9`, "--json", 1, `"verdict":"refuted"`},
		{boxes, `"version": 1`, `"version": 7`, "--json", 2, "set.json: the certificate has version 7"},
		{boxes, "", "", "--plans", 1, "plan 1 ends at home, and the certificate has none"},
		{home, `"share": 0`, `"share": 0, "planned_share": {"estimate": 0.9, "low": 0.8, "high": 1, "samples": 9}`, "--budget=1", 0, "planned_share: not checked"},
		{home, "-1.5", "-1.4", "--threads=1", 1, "refuted: the home's move ends"},
		{home, "", "", "--plans", 0, "plans: 1 proved, for 2 starts"},
		{home, `"control": [-1]`, `"control": [-0.6]`, "--plans", 1, "state: [0.8]\n  disturbance at step 1: "},
		{home, "[0.8]", "[0.9]", "--plans", 1, "undecided: plan 1"},
		{home, `"ends": "home"`, `"ends": "sea"`, "--plans", 2, "plans.jsonl"},
	} {
		write := func(name string, example int) string {
			text, _, _ := strings.Cut(examples[example], "```")
			path := filepath.Join(t.TempDir(), name)
			if err := os.WriteFile(path, []byte(strings.Replace(text, test.from, test.to, 1)), 0o600); err != nil {
				t.Fatal(err)
			}
			return path
		}
		args := []string{"check", write("set.json", test.example), test.flag}
		if test.flag == "--plans" {
			args = append(args, write("plans.jsonl", plans))
		}
		var out bytes.Buffer
		if code := Run(t.Context(), args, &out, &out); code != test.code || !strings.Contains(out.String(), test.want) {
			t.Errorf("%+v: exit %d with %s", test, code, &out)
		}
	}
}
