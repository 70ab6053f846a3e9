package replay

import (
	"fmt"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"corral/core/control"
)

// The ways in which a target moves.
const (
	Alternating = "alternating"
	Constant    = "constant"
)

// General is the field of a mistake that has no field of its own.
const General = ""

const (
	largest         = 1e100 // as in package control
	longestHorizon  = 100
	longestDeadline = 60_000 // milliseconds
	longestText     = 100    // bytes kept of a field
)

// A Form describes a simulation. A vector has a field for each entry, named by Item.
type Form struct {
	*Loop
	// Values has the text of every field.
	Values url.Values
	// Errors has a message for each field with a mistake. That of "from" is about the whole start.
	Errors map[string]string
	// Nearest is the state to offer in place of a start outside the set.
	Nearest []float64

	mostSteps int
}

// NewForm returns a form with what was typed, and defaults for the fields that
// are absent. Two fields give the whole start as a list, in place of its
// entries: "from" as it is, and "pick", which comes from a click, rounded.
func (l *Loop) NewForm(typed url.Values, mostSteps int) *Form {
	f := &Form{Loop: l, Values: l.defaults(mostSteps), Errors: map[string]string{}, mostSteps: mostSteps}
	for field := range f.Values {
		if typed.Has(field) {
			f.put(field, typed.Get(field))
		}
	}
	if list := typed.Get("from"); list != "" {
		f.setStart(list)
	}
	if list := typed.Get("pick"); list != "" {
		f.setStart(list)
		setVector(f.Values, "from", l.shortened(f.vector("from", len(l.Start), -largest)))
	}
	return f
}

// Item names the field of one entry of a vector.
func Item(vector string, i int) string { return vector + "-" + strconv.Itoa(i) }

// List writes a state as "from" takes it.
func List(x []float64) string {
	texts := make([]string, len(x))
	for i, v := range x {
		texts[i] = decimal(v)
	}
	return strings.Join(texts, ",")
}

// Get returns a field's text.
func (f *Form) Get(field string) string { return f.Values.Get(field) }

func (f *Form) put(field, text string) {
	if text = strings.TrimSpace(text); len(text) > longestText {
		text = strings.ToValidUTF8(text[:longestText], "") + "…"
	}
	f.Values.Set(field, text)
}

func (f *Form) setStart(list string) {
	if found := strings.Count(list, ",") + 1; found != len(f.Start) {
		f.failf("from", "expected one value for each state (%d), found %d in %.60q", len(f.Start), found, list)
		return
	}
	for i, text := range strings.Split(list, ",") {
		f.put(Item("from", i), text)
	}
}

func setVector(values url.Values, vector string, x []float64) {
	for i, v := range x {
		values.Set(Item(vector, i), decimal(v))
	}
}

func decimal(v float64) string { return strconv.FormatFloat(v, 'g', -1, 64) }

// Read returns the simulation, and whether the form is free of mistakes. It
// passes over the fields that the choices made leave unused, as the page hides them.
func (f *Form) Read() (sim control.Simulation, ok bool) {
	states, controls := len(f.Problem.States), len(f.Problem.Controls)
	sim.From = f.start()
	sim.Steps = f.whole("steps", 1, f.mostSteps)
	sim.Disturbance = choice(f, "disturbance", control.None, control.Random, control.Worst)
	if sim.Disturbance == control.Random {
		sim.Seed = uint64(f.whole("seed", 0, math.MaxInt32))
	}
	if controls == 0 {
		f.put("controller", string(control.ByLaw))
	}
	sim.Controller = choice(f, "controller", control.ByMPC, control.ByFilter, control.ByLaw)
	switch sim.Controller {
	case control.ByMPC:
		sim.Reference, sim.Schedule = f.targets("reference", states, sim.Steps)
		sim.MPC = f.mpc()
	case control.ByFilter:
		sim.Desired, sim.Schedule = f.targets("desired", controls, sim.Steps)
	}
	return sim, len(f.Errors) == 0
}

func (f *Form) start() []float64 {
	x := f.vector("from", len(f.Start), -largest)
	if len(f.Errors) == 0 && !f.set.Contains(x) {
		f.Nearest = f.nearest(x)
		f.failf("from", "this start lies outside the proved set, so nothing is known to keep it safe")
	}
	return x
}

func (f *Form) mpc() control.MPCOptions {
	return control.MPCOptions{
		Horizon:  f.whole("horizon", 1, longestHorizon),
		Q:        f.vector("q", len(f.Problem.States), 0),
		R:        f.vector("r", len(f.Problem.Controls), 0),
		Cost:     choice(f, "cost", control.L2, control.L1, control.LInf),
		Form:     choice(f, "form", control.Simple, control.Full),
		Solver:   choice(f, "solver", control.Native, control.HiGHS),
		Deadline: time.Duration(f.number("deadline", 0.01, longestDeadline) * float64(time.Millisecond)),
	}
}

// targets returns the first target of a controller, and the changes to it.
func (f *Form) targets(vector string, size, steps int) (first []float64, schedule []control.Change) {
	first = f.vector(vector, size, -largest)
	if choice(f, "pattern", Alternating, Constant) != Alternating {
		return first, nil
	}
	both := [][]float64{first, f.vector(vector+"2", size, -largest)}
	every := f.whole("every", 1, math.MaxInt32)
	for step := every; step < steps; step += every {
		schedule = append(schedule, control.Change{Step: step, Target: both[step/every%2]})
	}
	return first, schedule
}

func choice[T ~string](f *Form, field string, choices ...T) T {
	chosen := T(f.Get(field))
	if !slices.Contains(choices, chosen) {
		f.failf(field, "expected one of %v, found %.40q", choices, chosen)
	}
	return chosen
}

func (f *Form) vector(vector string, size int, least float64) []float64 {
	x := make([]float64, size)
	for i := range x {
		x[i] = f.number(Item(vector, i), least, largest)
	}
	return x
}

// number returns least for a field with a mistake. It takes the minus sign that
// the pages print, but no comma, as 1,500 has two readings.
func (f *Form) number(field string, least, most float64) float64 {
	text := f.Get(field)
	v, err := strconv.ParseFloat(strings.ReplaceAll(text, "−", "-"), 64)
	switch {
	case strings.Contains(text, ","):
		f.failf(field, "expected a number with no comma, and a point for decimals")
	case err != nil || math.IsNaN(v):
		f.failf(field, "expected a number")
	case v < least:
		f.failf(field, "expected %.12g or more", least)
	case v > most:
		f.failf(field, "expected %.12g at most", most)
	default:
		return v
	}
	return least
}

func (f *Form) whole(field string, least, most int) int {
	v := f.number(field, float64(least), float64(most))
	if v != math.Trunc(v) {
		f.failf(field, "expected a whole number")
	}
	return int(v)
}

// failf keeps a field's first mistake.
func (f *Form) failf(field, format string, args ...any) {
	if f.Errors[field] == "" {
		f.Errors[field] = fmt.Sprintf(format, args...)
	}
}

// Blame shows why a simulation failed, beside the field that the error opens with if there is one.
func (f *Form) Blame(err error) {
	if field, message, _ := strings.Cut(err.Error(), ": "); f.Values.Has(field) {
		f.failf(field, "%s", message)
	} else {
		f.failf(General, "%v", err)
	}
}
