package export

import (
	"fmt"
	"strings"
	"testing"

	"corral/core/check"
	"corral/internal/testkit"
)

func TestFitKeepsMostOfTheLaneWithin64kB(t *testing.T) {
	t.Parallel()
	whole := synthesize(t, testkit.Example(t, "lane", 2048))
	part, err := Fit(t.Context(), whole, 64_000)
	if err != nil {
		t.Fatal(err)
	}
	size, _ := DataBytes(part)
	report, err := check.Certificate(t.Context(), part, check.Options{})
	if size > 64_000 || size < 48_000 || err != nil || report.Verdict != check.Proved || report.Share < 0.8 {
		t.Errorf("got %d bytes, %+v and %v", size, report, err)
	}
	if same, err := Fit(t.Context(), part, size); same != part || err != nil {
		t.Errorf("a set that fits was replaced (%v)", err)
	}
	if tiny, err := Fit(t.Context(), whole, 8000); err != nil || tiny.Summary.Share < 0.4 {
		t.Errorf("within 8 kB, where the law's finer boxes have no room: got %v", err)
	}
	if _, err := Fit(t.Context(), whole, 1500); err == nil || !strings.Contains(err.Error(), "the smallest takes") {
		t.Errorf("within 1500 bytes: got %v", err)
	}
}

func TestDataBytesAreThoseOfTheTables(t *testing.T) {
	t.Parallel()
	c := homeOf(t, parse(t, fmt.Sprintf(doubleIntegrator, "", "")))
	c.Boxes = boxesOf(t, fmt.Sprintf(doubleIntegrator, "", ", cells: 96")).Boxes
	dir := exported(t, c)
	write(t, dir, "tables.c", "#include \"corral.h\"\n")
	run(t, command(t, dir, testkit.Program(t, "gcc"), "-O0", "-c", "tables.c"))
	total := 0
	for line := range strings.Lines(run(t, command(t, dir, testkit.Program(t, "nm"), "--print-size", "--radix=d", "tables.o"))) {
		var address, size float64 // read as floats, for which a leading zero does not mean octal
		var kind, name string
		if _, err := fmt.Sscan(line, &address, &size, &kind, &name); err == nil && kind == "r" {
			total += int(size)
		}
	}
	if got, err := DataBytes(c); got != total || err != nil {
		t.Errorf("got %d and %v, but the tables take %d", got, err, total)
	}
}
