package cli

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"corral/internal/testkit"
)

// The certificate under test is the one that the manual prints.
func TestCheck(t *testing.T) {
	manual, err := os.ReadFile(filepath.Join(testkit.Root(), "docs", "certificates.md"))
	if err != nil {
		t.Fatal(err)
	}
	_, example, _ := strings.Cut(string(manual), "```json")
	example, _, _ = strings.Cut(example, "```")
	for _, test := range []struct {
		from, to, flag string
		code           int
		want           string
	}{
		{"", "", "--threads=1", 0, "share: 75% of the safe box"},
		{"", "", "--json", 0, `{"verdict":"proved","box":-1,"share":0.75}`},
		{`"share"`, `"outer_share": 0.8, "share"`, "--budget=1", 0, "outer_share: not checked"},
		{`"control": [0]`, `"control": [0.5]`, "--threads=1", 1, "control: [0.5]\n  disturbance at step 1: "},
		{`"share": 0.75`, `"share": 0.9`, "--json", 1, `"verdict":"refuted"`},
		{`"version": 1`, `"version": 7`, "--json", 2, "set.json: the certificate has version 7"},
	} {
		path := filepath.Join(t.TempDir(), "set.json")
		if err := os.WriteFile(path, []byte(strings.Replace(example, test.from, test.to, 1)), 0o600); err != nil {
			t.Fatal(err)
		}
		var out bytes.Buffer
		if code := Run(t.Context(), []string{"check", path, test.flag}, &out, &out); code != test.code || !strings.Contains(out.String(), test.want) {
			t.Errorf("%+v: exit %d with %s", test, code, &out)
		}
	}
}
