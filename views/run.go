package views

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/store"
)

// A Run is a run as one visitor sees it.
type Run struct {
	store.Run
	Problem *problem.Problem
	// Mine tells that the visitor made the run, and so may stop or delete it.
	Mine bool
}

func runPath(id, rest string) string { return "/runs/" + id + rest }

func runName(run store.Run) string { return cmp.Or(run.Name, "Unnamed problem") }

// runSettings tells runs of one problem apart.
func runSettings(run store.Run) string {
	parts := []string{grid(run.Cells) + " cells"}
	if run.Imported {
		parts[0] = "uploaded certificate"
	} else if run.Settings.Gap > 0 {
		parts[0] = "gap " + Percent(run.Settings.Gap)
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
	switch {
	case run.State == store.Done && run.Summary.Status == cis.Empty:
		return Warn, "Empty"
	case run.State == store.Done:
		return Good, Percent(run.Summary.Share) + " proved"
	case run.State == store.Failed:
		return Bad, "Failed"
	case run.State == store.Cancelled:
		return "", "Cancelled"
	case run.State == store.Queued:
		return Info, "Waiting"
	}
	return Info, "Running"
}

// grid prints cells per axis, as in "256²" or "64 × 32".
func grid(cells []int) string {
	if n := len(cells); n > 1 && slices.Min(cells) == slices.Max(cells) {
		return strconv.Itoa(cells[0]) + string([]rune("⁰¹²³⁴⁵⁶⁷⁸")[n])
	}
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(cells), "[]"), " ", " × ")
}

// Size counts a problem's states and controls.
func Size(p *problem.Problem) string {
	if len(p.Controls) == 0 {
		return Count(len(p.States), "state") + ", no control"
	}
	return Count(len(p.States), "state") + ", " + Count(len(p.Controls), "control")
}

func (r Run) path(rest string) string { return runPath(r.ID, rest) }

// bounded tells whether the run computes an outer bound.
func (r Run) bounded() bool { return r.Settings.Outer || r.Settings.Gap > 0 }
