package views

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"corral/core/check"
	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/runner"
	"corral/internal/serve/store"
)

// A Run is a run as one visitor sees it.
type Run struct {
	store.Run
	Problem *problem.Problem
	// Mine tells that the visitor made the run, and so may stop or delete it.
	Mine bool
	// TimeLimit is the time that it has, and MostTime the longest that the server allows.
	TimeLimit, MostTime time.Duration
	// Log is its progress, on the pages of a run that has ended.
	Log []runner.Progress
}

func runPath(id, rest string) string { return "/runs/" + id + rest }

func runName(run store.Run) string { return cmp.Or(run.Name, "Unnamed problem") }

// runSettings tells runs of one problem apart.
func runSettings(run store.Run) string {
	var parts []string
	switch {
	case run.Imported:
		parts = append(parts, "uploaded certificate")
	case Run{Run: run}.planning():
		parts = append(parts, string(run.Settings.Method))
	case run.Settings.Gap > 0:
		parts = append(parts, "gap "+Percent(run.Settings.Gap))
	default:
		parts = append(parts, grid(run.Cells)+" cells")
	}
	if run.Hold > 1 {
		parts = append(parts, "hold "+strconv.Itoa(run.Hold))
	}
	if run.Settings.Method == cis.Paper {
		parts = append(parts, "paper's method")
	}
	return strings.Join(parts, " · ")
}

func runStatus(run store.Run) (Tone, string) {
	found := run.State == store.Done && run.Summary.Status != cis.Empty
	switch {
	case found && estimated(run.Summary):
		return Info, shareText(run.Summary) + " estimated"
	case found && run.Summary.Share == 0:
		return Good, "Home proved"
	case found:
		return Good, Percent(run.Summary.Share) + " proved"
	case run.State == store.Queued:
		return Info, "Waiting"
	case run.State == store.Running:
		return Info, "Running"
	case run.Check != nil && run.Check.Verdict == string(check.Refuted):
		return Bad, "Refuted"
	case run.Check != nil && run.Check.Verdict != string(check.Proved):
		return Bad, "Not proved"
	case run.Stop == cis.OutOfTime:
		return Warn, "Out of time"
	case run.Stop == cis.OutOfMemory:
		return Warn, "Out of memory"
	case run.State == store.Cancelled || run.Stop == cis.Cancelled:
		return "", "Cancelled"
	case run.State == store.Failed:
		return Bad, "Failed"
	}
	return Warn, "Empty set"
}

// estimated tells that plans add so much to the boxes that their estimate is the figure to give.
func estimated(s *cis.Summary) bool {
	return s.PlannedShare != nil && (s.Share == 0 || s.PlannedShare.Low > s.Share)
}

// HasPlans tells that a set is best shown by its plans, which takes a search for each point.
func HasPlans(s *cis.Summary) bool { return estimated(s) || s.Status == cis.Invariant && s.Share == 0 }

// shareOf returns the figure to give.
func shareOf(s *cis.Summary) float64 {
	if estimated(s) {
		return s.PlannedShare.Estimate
	}
	return s.Share
}

// shareText prints it. An estimate has no tenths of a point to give.
func shareText(s *cis.Summary) string {
	return either(estimated(s), roughly(shareOf(s)), Percent(s.Share))
}

// An entry is what a list says of a run.
type entry struct {
	address, settings, status string
	tone                      Tone
}

func entryOf(run store.Run) entry {
	if run.Sweep != "" {
		return entry{"/sweeps/" + run.Sweep, "a grid of settings", "Sweep", Info}
	}
	tone, status := runStatus(run)
	return entry{runPath(run.ID, ""), runSettings(run), status, tone}
}

// Matches tells whether what a list says of a run has every word of a search.
func Matches(run store.Run, search string) bool {
	e := entryOf(run)
	text := strings.ToLower(strings.Join([]string{runName(run), e.settings, e.status, run.Settings.Files}, " "))
	return !slices.ContainsFunc(strings.Fields(strings.ToLower(search)), func(word string) bool { return !strings.Contains(text, word) })
}

// grid prints cells per axis, as in "256²" or "64 × 32".
func grid(cells []int) string {
	if n := len(cells); n > 1 && n < 10 && slices.Min(cells) == slices.Max(cells) {
		return strconv.Itoa(cells[0]) + string([]rune("⁰¹²³⁴⁵⁶⁷⁸⁹")[n])
	}
	return cis.FormatCells(cells)
}

// Size counts a problem's states and controls.
func Size(p *problem.Problem) string {
	if len(p.Controls) == 0 {
		return Count(len(p.States), "state") + ", no control"
	}
	return Count(len(p.States), "state") + ", " + Count(len(p.Controls), "control")
}

func (r Run) path(rest string) string { return runPath(r.ID, rest) }

// planning tells whether the run's method may look for a home and plans.
func (r Run) planning() bool { return r.Settings.Method == cis.Auto || r.Settings.Method == cis.Plans }

// bounded tells whether the run computes an outer bound.
func (r Run) bounded() bool {
	return r.Settings.Outer || r.Settings.Gap > 0 || r.Settings.Method == cis.Auto
}
