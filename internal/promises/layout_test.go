package promises

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"corral/internal/testkit"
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

func TestTheManualListsEveryGroupOfPackages(t *testing.T) {
	manual, err := os.ReadFile(filepath.Join(testkit.Root(), "docs", "development.md"))
	if err != nil {
		t.Fatal(err)
	}
	_, layout, _ := strings.Cut(string(manual), "## Layout")
	group := regexp.MustCompile(`^corral/(?:core/)?((?:internal/|cmd/)?[^/]+)`)
	for _, path := range goList(t, "./...") {
		name := group.FindStringSubmatch(path)[1]
		if !strings.Contains(layout, "`"+name+"`") && !strings.Contains(layout, "`"+name+"/…`") {
			t.Errorf("docs/development.md has no place for %s", path)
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

// Counting bytes in place of time makes the test independent of the machine.
func TestPackagesBuildNothingAsTheyLoad(t *testing.T) {
	const mostBytes = 8 << 10
	commandLine := goList(t, "-deps", "./cmd/corral")
	self := exec.Command(os.Args[0], "-test.run=^$")
	self.Env = append(os.Environ(), "GODEBUG=inittrace=1")
	trace, err := self.CombinedOutput()
	loads := regexp.MustCompile(`init (corral/\S+) .* (\d+) bytes`).FindAllStringSubmatch(string(trace), -1)
	if err != nil || len(loads) == 0 {
		t.Fatalf("%v: %s", err, trace)
	}
	for _, load := range loads {
		if bytes, _ := strconv.Atoi(load[2]); bytes > mostBytes && slices.Contains(commandLine, load[1]) {
			t.Errorf("%s allocates %d bytes as it loads: use sync.OnceValue", load[1], bytes)
		}
	}
}
