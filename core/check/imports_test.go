package check

import (
	"go/build"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"corral/internal/testkit"
)

func TestSharesNoCodeWithSynthesis(t *testing.T) {
	pkg, err := build.ImportDir(".", 0)
	if err != nil {
		t.Fatal(err)
	}
	allowed := []string{"corral/core/certificate", "corral/core/internal/expr", "corral/core/network", "corral/core/problem"}
	for _, path := range pkg.Imports {
		if foreign := strings.HasPrefix(path, "corral/") || strings.Contains(path, "."); foreign && !slices.Contains(allowed, path) {
			t.Errorf("the checker imports %s", path)
		}
	}
	all, err := exec.Command(testkit.Program(t, "go"), "list", "-deps", ".").Output()
	if err != nil {
		t.Fatal(err)
	}
	for path := range strings.FieldsSeq(string(all)) {
		for _, part := range []string{"highs", "core/cis", "core/control", "internal/grid", "internal/plan", "internal/solve", "internal/zonotope", "core/internal/graph"} {
			if strings.Contains(path, part) {
				t.Errorf("the checker depends on %s", path)
			}
		}
	}
}
