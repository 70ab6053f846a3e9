package views

import (
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"corral/core/certificate"
	"corral/core/cis"
	"corral/internal/diagnose"
	"corral/internal/serve/store"
)

// A Result is a run that is Done.
type Result struct {
	Run
	Boxes int
	Home  *certificate.Home
	// Slice is a state that the maps' plane passes through at first.
	Slice []float64
	// Removals are the iterations that the history map tells apart.
	Removals []int
	// Others are the visitor's runs that this one can be compared with.
	Others []store.Run
	// Doubts are the warnings about the model that would hold a run back.
	Doubts []diagnose.Warning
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

func (r Run) interrupted() bool {
	return r.Stop == cis.Cancelled || r.Stop == cis.OutOfTime || r.Stop == cis.OutOfMemory
}

// proved names what the checker has proved. An estimate is never part of that.
func (r Result) proved() string {
	if !HasPlans(r.Summary) {
		return "Proved by the independent checker"
	}
	return either(r.Boxes == 0, "Home", either(r.Home == nil, "Boxes", "Home and boxes")) + " proved by the checker"
}

func (r Result) headline() string {
	switch {
	case r.impossible():
		return "No invariant set exists"
	case r.empty() && r.Stop == cis.OutOfTime:
		return "Time ran out before a set was proved"
	case r.empty() && r.interrupted():
		return "No set was proved before the run ended"
	case r.empty() && !r.onGrid():
		return "No set was found"
	case r.empty():
		return "No set was found at this resolution"
	case estimated(r.Summary):
		return "An estimated " + shareText(r.Summary) + " of the safe box has a safe plan"
	case r.Boxes == 0:
		return "The states near the home can be kept safe for ever"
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
	case r.empty() && (r.interrupted() || !r.onGrid()):
		return "That does not show that none exists."
	case r.empty():
		return "That does not show that none exists: a grid loses a little at every step, and this one may have lost it all."
	case HasPlans(r.Summary):
		return "A plan steers a state safely " + either(r.Home == nil, "into the boxes, which a control keeps it in", "to the home, a set around a state of rest that a regulator never leaves") +
			either(disturbed, ", whatever the disturbance does", "") + ". Each plan is proved before it is used."
	}
	return "From any state in the blue set, " +
		either(len(p.Controls) == 0, "the model stays in the set by itself", "a control within the limits keeps the model in the set") +
		", and so safe, step after step" + either(disturbed, ", whatever the disturbance does.", ".")
}

// held qualifies what the outer bound says of all controllers: a shorter hold may do better.
func (r Result) held() string {
	return either(len(r.Problem.Controls) > 0, " with each control held for "+Count(r.Problem.Hold, "step"), "")
}

// closeness compares the set with the outer bound.
func (r Result) closeness() string {
	outer, _ := r.outer()
	if r.Summary.Share >= outer {
		return "the largest possible set"
	}
	return "at least " + atLeast(r.Summary.Share/outer) + " of the largest possible set"
}

// shortfall says why a run ended before its goal, and how far it had come.
func (r Result) shortfall() string {
	ending := map[cis.Stop]string{
		cis.Cancelled:   "was stopped",
		cis.OutOfTime:   "reached its time limit",
		cis.OutOfMemory: "reached its memory limit",
		cis.FinestGrid:  "reached the finest grid",
	}[r.Stop]
	// Sampling goes on for as long as it may, and its range tells how far it came.
	if ending == "" || r.Stop == cis.OutOfTime && r.Summary.PlannedShare != nil {
		return ""
	}
	text := either(r.Settings.Gap > 0, "The refinement ", "The run ") + ending
	if cells := r.reached(); cells != nil {
		text += " at " + grid(cells) + " cells"
	}
	if r.Settings.Gap > 0 {
		text += ", before the gap closed to " + Percent(r.Settings.Gap)
	}
	return text + "." + either(r.empty(), "", " This is the best set proved by then.")
}

// reached returns the last grid that the run worked on, if any.
func (r Run) reached() []int {
	for _, entry := range slices.Backward(r.Log) {
		if entry.Cells != nil {
			return entry.Cells
		}
	}
	return nil
}

// finestGrid returns the grid on which the set last grew, or else the one that was reached.
func (r Result) finestGrid() []int {
	for _, entry := range r.Log {
		if entry.Cells != nil && entry.ProvedShare > 0 && entry.ProvedShare >= r.Summary.Share*(1-1e-12) {
			return entry.Cells
		}
	}
	if cells := r.reached(); cells != nil {
		return cells
	}
	return r.Cells
}

// onGrid tells that the run worked on a grid.
func (r Result) onGrid() bool { return r.Boxes > 0 || r.reached() != nil || !r.planning() }

// A step is one thing to try after an empty result. With settings, a button runs it.
type step struct {
	text, id, button string
	settings         url.Values
}

const mostSteps = 3

// steps returns what to try, the most promising first.
func (r Result) steps() (steps []step) {
	if !r.empty() {
		return nil
	}
	for _, advice := range r.Advice {
		if advice.Text == r.NoHome { // it has a place of its own
			continue
		}
		s := step{text: sentence(advice.Text), settings: url.Values{}}
		for _, cells := range advice.Cells {
			s.settings.Add("cells", strconv.Itoa(cells))
		}
		if advice.Hold > 0 {
			s.settings.Set("hold", strconv.Itoa(advice.Hold))
		}
		if advice.Method != "" {
			s.settings.Set("method", string(advice.Method))
		}
		s.button = adviceButton(advice)
		steps = append(steps, s)
	}
	if r.Stop == cis.OutOfTime {
		// More time may help, but a method that a trial has shown to work goes before it.
		tried := slices.IndexFunc(steps, func(s step) bool { return s.settings.Has("method") })
		steps = slices.Insert(steps, tried+1, r.longer())
	}
	if r.Settings.Method == cis.Paper {
		steps = append(steps, step{"The fast method has tighter bounds.", "", "Run with the fast method", url.Values{"method": {string(cis.Fast)}}})
	}
	if _, known := r.outer(); !known && r.Settings.Gap == 0 && !r.planning() && !r.Imported {
		refine := step{"Refine the grid step by step, with a bound that can show that no set exists.", "refine", "Refine until decided", url.Values{"refine": {"on"}}}
		// It has a button, so it goes before advice that has none.
		steps = append(steps, refine)
		slices.SortStableFunc(steps, func(a, b step) int { return min(len(b.settings), 1) - min(len(a.settings), 1) })
	}
	return steps[:min(len(steps), mostSteps)]
}

// longer runs again with more time, where the server allows more. It has no settings otherwise.
func (r Run) longer() step {
	more := min(5*r.TimeLimit, r.MostTime)
	if more <= r.TimeLimit {
		return step{text: "This server allows no more time than " + Duration(r.MostTime) + ". Start from fewer cells."}
	}
	return step{"The run had " + Duration(r.TimeLimit) + ".", "longer", "Run for up to " + Duration(more), url.Values{"time_limit": {more.String()}}}
}

func adviceButton(advice cis.Advice) string {
	var settings []string
	if advice.Method != "" {
		settings = append(settings, "the method "+string(advice.Method))
	}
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
