package cli

import (
	"fmt"
	"math"
	"strings"
	"time"

	"corral/core/cis"
	"corral/internal/assume"
)

var stopReasons = map[cis.Stop]string{
	cis.Cancelled:   "it was interrupted",
	cis.OutOfTime:   "it reached --time-limit",
	cis.OutOfMemory: "it reached --memory-limit",
	cis.FinestGrid:  "the grid can be no finer",
}

// summarise says what a run found. The cells are those of its last grid, or nil.
func (c *synthCmd) summarise(e *env, r *cis.Result, cells []int, elapsed time.Duration) {
	say := func(format string, args ...any) { fmt.Fprintf(e.stderr, format+"\n", args...) }
	for _, sentence := range findings(r.Certificate) {
		say("%s", sentence)
	}
	if r.NoHome != "" && r.Certificate.Summary.Status == cis.Invariant { // or else it is among the advice
		say("%s", r.NoHome)
	}
	if cells != nil {
		fmt.Fprintf(e.stderr, "Iterations: %d. Cells: %s. ", r.Certificate.Summary.Iterations, cis.FormatCells(cells))
	}
	say("Time: %v.", elapsed.Round(time.Millisecond))
	if work := r.Programmes; work.Solves > 0 {
		say("Solves: %d, of which %d had binaries: %d in all, and at most %d in one.", work.Solves, work.Mixed, work.Binaries, work.MostBinaries)
	}
	if reason, early := stopReasons[r.Stop]; early && c.Gap != nil {
		say("The refinement stopped short of the gap: %s.", reason)
	} else if early {
		say("The search stopped here: %s.", reason)
	}
	for _, advice := range r.Advice {
		say("  - %s%s", advice.Text, flagsOf(advice))
	}
}

// wholeOf names what a certificate's shares are of.
func wholeOf(c *cis.Certificate) string {
	if c.Problem.Memory() > 0 {
		return "the safe box times the range of the earlier controls"
	}
	return "the safe box"
}

// findings says what a certificate holds, and what its proof assumes.
func findings(c *cis.Certificate) (sentences []string) {
	say := func(format string, args ...any) { sentences = append(sentences, fmt.Sprintf(format, args...)) }
	s, whole, hold := c.Summary, wholeOf(c), fmt.Sprintf("for a hold of %d", c.Problem.Hold)
	// Each bound is rounded in the direction that keeps its sentence true.
	var outer float64
	if s.OuterShare != nil {
		outer = math.Ceil(1e4**s.OuterShare) / 100
	}
	switch {
	case len(c.Boxes) > 0:
		say("Invariant set: %.4g%% of %s, in %d boxes.", 100*s.Share, whole, len(c.Boxes))
	case c.Home != nil:
	case s.OuterShare != nil && outer == 0:
		return []string{fmt.Sprintf("Empty: no invariant set exists %s.", hold)}
	case s.Method == cis.Plans:
		say("Empty: no home was found.")
	case s.Method == cis.Auto:
		say("Empty: no boxes and no home were found.")
	default:
		say("Empty: none found at this resolution.")
	}
	switch {
	case s.OuterShare == nil:
	case len(c.Boxes) > 0:
		say("That is at least %.2f%% of the largest possible set %s, which is at most %.2f%% of %s.", math.Floor(1e4*s.Share / *s.OuterShare)/100, hold, outer, whole)
	default:
		say("Any invariant set %s is at most %.2f%% of %s.", hold, outer, whole)
	}
	if c.Home != nil {
		say("Home: an invariant set around the state %s.", shortList(c.Home.State[:len(c.Problem.States)]))
	}
	if planned := s.PlannedShare; planned != nil {
		say("With plans: an estimated %.1f%% of %s (95%% range %.1f%% to %.1f%%, from %d samples). Each plan is proved when it is made; this share is not.",
			100*planned.Estimate, whole, 100*planned.Low, 100*planned.High, planned.Samples)
	}
	if s.Status == cis.Invariant {
		sentences = append(sentences, assume.Sentences(c.Problem)...)
	}
	return sentences
}

// shortList writes a state with what is all but zero as zero.
func shortList(values []float64) string {
	words := make([]string, len(values))
	for i, v := range values {
		words[i] = fmt.Sprintf("%.4g", math.Round(v*1e9)/1e9+0)
	}
	return "[" + strings.Join(words, ", ") + "]"
}

// flagsOf returns the sentence that says how to take some advice, or "".
func flagsOf(advice cis.Advice) (flags string) {
	if advice.Method != "" {
		flags += " --method " + string(advice.Method)
	}
	if advice.Cells != nil {
		flags += " --cells " + strings.ReplaceAll(cis.FormatCells(advice.Cells), " × ", ",")
	}
	if advice.Hold > 0 {
		flags += fmt.Sprintf(" --hold %d", advice.Hold)
	}
	if flags == "" {
		return ""
	}
	return " Use" + flags
}
