package views

import (
	"fmt"
	"slices"
	"strings"

	"corral/core/cis"
	"corral/internal/serve/runner"
	"corral/internal/serve/store"
)

// A Result is a run that is Done.
type Result struct {
	Run
	Boxes int
	// Slice is a state that the maps' plane passes through at first.
	Slice []float64
	// Removals are the iterations that the history map tells apart.
	Removals []int
	Log      []runner.Progress
	// Others are the visitor's runs that this one can be compared with.
	Others []store.Run
}

func (r Result) empty() bool { return r.Summary.Status == cis.Empty }

// outer returns the outer bound, if this server computed one. What an uploaded
// file says of it is not checked, and so not repeated.
func (r Result) outer() (share float64, known bool) {
	if r.Summary.OuterShare == nil || r.Imported {
		return 0, false
	}
	return *r.Summary.OuterShare, true
}

func (r Result) impossible() bool {
	outer, known := r.outer()
	return known && outer == 0
}

func (r Result) interrupted() bool {
	return r.Stop == cis.Cancelled || r.Stop == cis.OutOfTime || r.Stop == cis.OutOfMemory
}

func (r Result) headline() string {
	switch {
	case r.impossible():
		return "No invariant set exists"
	case r.empty() && r.interrupted():
		return "No set was proved before the run ended"
	case r.empty():
		return "No set was found at this resolution"
	}
	return Percent(r.Summary.Share) + " of the safe box can be kept safe for ever"
}

// meaning says what the headline means for the plant.
func (r Result) meaning() string {
	p := r.Problem
	disturbed := slices.Max(p.Disturbance) > 0
	outer, known := r.outer()
	switch {
	case r.impossible():
		return "From every safe state the model " + either(disturbed, "can be driven out of", "leaves") + " the safe set, whatever the controller does" +
			r.held() + ". A finer grid cannot change that."
	case r.empty() && known:
		return "A set may still exist, but it would cover at most " + atMost(outer) + " of the safe box."
	case r.empty() && r.interrupted():
		return "That does not show that none exists. Start from fewer cells, or allow more time."
	case r.empty():
		return "That does not show that none exists: a grid loses a little at every step, and this one may have lost it all."
	}
	return "From any state in the blue set, " +
		either(len(p.Controls) == 0, "the model stays in the set by itself", "a control within the limits keeps the model in the set") +
		", and so safe, step after step" + either(disturbed, ", whatever the disturbance does.", ".")
}

// held qualifies what the outer bound says of all controllers: a shorter hold may do better.
func (r Result) held() string {
	return either(r.Problem.Hold > 1, fmt.Sprintf(" with controls held for %d steps", r.Problem.Hold), "")
}

// closeness compares the set with the outer bound.
func (r Result) closeness() string {
	outer, _ := r.outer()
	if r.Summary.Share >= outer {
		return "the largest possible set"
	}
	return "at least " + atLeast(r.Summary.Share/outer) + " of the largest possible set"
}

// shortfall says why a refinement ended before its gap.
func (r Result) shortfall() string {
	reason := map[cis.Stop]string{
		cis.Cancelled:   "The refinement was stopped",
		cis.OutOfTime:   "The refinement reached its time limit",
		cis.OutOfMemory: "The refinement reached its memory limit",
		cis.FinestGrid:  "The refinement reached the finest grid",
	}[r.Stop]
	if reason == "" {
		return ""
	}
	return reason + " before the gap closed to " + Percent(r.Settings.Gap) + "." + either(r.empty(), "", " This is the best set proved by then.")
}

// finestGrid returns the last grid that the run worked on.
func (r Result) finestGrid() []int {
	if len(r.Log) > 0 {
		return r.Log[len(r.Log)-1].Cells
	}
	return r.Cells
}

func adviceButton(advice cis.Advice) string {
	var settings []string
	if advice.Hold > 0 {
		settings = append(settings, fmt.Sprintf("hold %d", advice.Hold))
	}
	if advice.Cells != nil {
		settings = append(settings, grid(advice.Cells)+" cells")
	}
	return "Run with " + strings.Join(settings, " and ")
}

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
