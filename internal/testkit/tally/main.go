// Tally reads the output of go test -json. It prints each package's result and
// the output of what failed, and ends with the skipped tests by their reason
// and a count of all. It exits 1 if anything failed or no test ran.
package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
)

func main() {
	if !tally(os.Stdin, os.Stdout) {
		os.Exit(1)
	}
}

// An event is a line of go test -json.
type event struct {
	Action, Package, Test, Output string
	Elapsed                       float64
}

// slowest is how many of the longest tests are named.
const slowest = 5

func tally(in io.Reader, out io.Writer) (ok bool) {
	var (
		said    = map[event]string{} // the output of each unended test and package
		counts  = map[string]int{}   // tests by their end
		skipped = map[string]int{}   // by reason
		timed   []event
		broken  bool
	)
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, 1<<24)
	for lines.Scan() {
		var e event
		if json.Unmarshal(lines.Bytes(), &e) != nil {
			e = event{Action: "build-output", Output: lines.Text() + "\n"}
		}
		key := event{Package: e.Package, Test: e.Test}
		switch e.Action {
		case "build-output":
			fmt.Fprint(out, e.Output)
		case "output":
			if !strings.HasPrefix(e.Output, "=== ") && e.Output != "PASS\n" {
				said[key] += e.Output
			}
		case "pass", "fail", "skip":
			broken = broken || e.Action == "fail"
			if e.Action == "fail" || e.Action == "pass" && e.Test == "" {
				fmt.Fprint(out, said[key])
			}
			if e.Test != "" {
				counts[e.Action]++
				if e.Action == "skip" {
					skipped[reason(said[key])]++
				} else if !strings.Contains(e.Test, "/") {
					timed = append(timed, e)
				}
			}
			delete(said, key)
		}
	}
	for _, unended := range said { // after a crash or a time-out
		fmt.Fprint(out, unended)
	}
	slices.SortStableFunc(timed, func(a, b event) int { return cmp.Compare(b.Elapsed, a.Elapsed) })
	for _, e := range timed[:min(slowest, len(timed))] {
		fmt.Fprintf(out, "slow: %.1f s, %s in %s\n", e.Elapsed, e.Test, e.Package)
	}
	for _, why := range slices.Sorted(maps.Keys(skipped)) {
		fmt.Fprintf(out, "skipped %d: %s\n", skipped[why], why)
	}
	fmt.Fprintf(out, "%d passed, %d failed, %d skipped\n", counts["pass"], counts["fail"], counts["skip"])
	return !broken && len(said) == 0 && counts["pass"] > 0 && lines.Err() == nil
}

var logged = regexp.MustCompile(`(?m)^\s+\S+\.go:\d+: (.+)$`)

// reason returns the last thing that a skipped test logged.
func reason(output string) string {
	messages := logged.FindAllStringSubmatch(output, -1)
	if messages == nil {
		return "no reason given"
	}
	return messages[len(messages)-1][1]
}
