package promises

import (
	"strings"
	"testing"
)

func TestCoreImportsNothingFromOutside(t *testing.T) {
	for _, line := range goList(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./core/...") {
		paths := strings.Fields(line)
		for _, path := range paths[1:] {
			if strings.HasPrefix(path, "corral/") && !strings.HasPrefix(path, "corral/core/") {
				t.Errorf("%s imports %s", paths[0], path)
			}
		}
	}
}

func TestProgramsNeedNoCgo(t *testing.T) {
	t.Setenv("CGO_ENABLED", "0")
	for _, path := range goList(t, "-deps", "./cmd/...") {
		if strings.Contains(path, "highs") {
			t.Errorf("the build without cgo depends on %s", path)
		}
	}
}
