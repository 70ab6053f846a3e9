package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestExport(t *testing.T) {
	dir := t.TempDir()
	certificate := filepath.Join(dir, "cis.json")
	corral(t, "synth", "../../examples/lane.json", "-o", certificate)
	for want, flags := range map[string][]string{
		"int corral_filter(": {},
		"def filter(":        {"--format", "python"},
		"rear_min,front_min": {"--format", "csv"},
	} {
		if code, stdout, stderr := corral(t, append([]string{"export", certificate}, flags...)...); code != 0 || !strings.Contains(stdout, want) {
			t.Errorf("%v: got exit %d, %q and no %q", flags, code, stderr, want)
		}
	}
	if code, _, stderr := corral(t, "export", certificate, "--max-bytes", "5KiB"); code != 0 || !strings.Contains(stderr, "and proved") || !strings.Contains(stderr, "kB) of constant data") {
		t.Errorf("within 5 KiB: got exit %d and %q", code, stderr)
	}
	corral(t, "export", certificate, "-o", filepath.Join(dir, "set.MAT"))
	if file, _ := os.ReadFile(filepath.Join(dir, "set.MAT")); !strings.HasPrefix(string(file), "MATLAB 5.0") {
		t.Errorf("the extension did not choose the format: got %.20q", file)
	}
	for want, flags := range map[string][]string{"c, python, csv, mat": {"--format", "rust"}, "certificate itself": {"-o", certificate},
		"such as 64000": {"--max-bytes", "64 bits"}, "model alone": {"--max-bytes", "0.1kB"}} {
		if code, _, stderr := corral(t, append([]string{"export", certificate}, flags...)...); code != 2 || !strings.Contains(stderr, want) {
			t.Errorf("%v: got exit %d and %q", flags, code, stderr)
		}
	}
}
