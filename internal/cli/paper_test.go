package cli

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"corral/internal/testkit"
)

func TestPaperTableIsTheManuals(t *testing.T) {
	var out, messages bytes.Buffer
	if code := Run(t.Context(), []string{"paper", "table"}, &out, &messages); code != 0 {
		t.Fatalf("exit %d: %s", code, &messages)
	}
	manual, err := os.ReadFile(filepath.Join(testkit.Root(), "docs", "paper.md"))
	if err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(string(manual), out.String()) {
		t.Errorf("docs/paper.md does not have\n%s", &out)
	}
	// An independent search with interval bounds finds these shares.
	shares := regexp.MustCompile(`° \| (\S+)%`).FindAllStringSubmatch(out.String(), -1)
	for i, want := range []string{"46.1", "90.4", "100.0", "71.7", "95.1", "100.0"} {
		if i >= len(shares) || shares[i][1] != want {
			t.Fatalf("row %d should have the share %s:\n%s", i+1, want, &out)
		}
	}
}
