package replay

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"corral/core/control"
	"corral/core/problem"
)

// The ways in which a target moves.
const (
	Alternating = "alternating"
	Constant    = "constant"
)

// The words for a horizon that is chosen from the plant, and for the two kinds of control reference.
const (
	Auto   = "auto"
	Steady = "steady"
	Given  = "given"
)

// General is the field of a mistake that has no field of its own.
const General = ""

const (
	largest         = 1e100 // as in package control
	longestHorizon  = 100
	longestDelay    = 100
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
	sim.From = f.vector("from", states, -largest)
	startIsRead := len(f.Errors) == 0
	sim.Steps = f.whole("steps", 1, f.mostSteps)
	sim.Disturbance = choice(f, "disturbance", control.None, control.Random, control.Worst)
	if sim.Disturbance == control.Random {
		sim.Seed = uint64(f.whole("seed", 0, math.MaxInt32))
	}
	if controls == 0 {
		f.put("controller", string(control.ByLaw))
	}
	sim.Controller = choice(f, "controller", control.ByMPC, control.ByFilter, control.ByShield, control.ByLaw)
	switch sim.Controller {
	case control.ByMPC:
		sim.Reference, sim.Schedule = f.targets("reference", states, sim.Steps)
		sim.MPC = f.mpc()
	case control.ByFilter, control.ByShield:
		sim.Desired, sim.Schedule = f.targets("desired", controls, sim.Steps)
	}
	sim.Stress = control.Stress{Noise: f.vector("noise", states, 0), Delay: f.whole("delay", 0, longestDelay), Mismatch: f.number("mismatch", -100, 100) / 100}
	// Only the shield has an answer everywhere.
	if startIsRead && (sim.Controller != control.ByShield || f.lost(sim.From)) && !f.set.Contains(sim.From) {
		f.Nearest = f.nearest(sim.From)
		f.failf("from", "this start lies outside the proved set, so nothing is known to keep it safe")
	}
	return sim, len(f.Errors) == 0
}

// Stressed tells whether a form's plant differs from the problem's, or was meant to.
func Stressed(form url.Values) bool {
	for field := range form {
		if v, err := strconv.ParseFloat(form.Get(field), 64); (v != 0 || err != nil) && (field == "delay" || field == "mismatch" || strings.HasPrefix(field, "noise-")) {
			return true
		}
	}
	return false
}

func (f *Form) mpc() control.MPCOptions {
	opts := control.MPCOptions{
		Horizon:  control.AutoHorizon,
		Q:        f.vector("q", len(f.Problem.States), 0),
		R:        f.vector("r", len(f.Problem.Controls), 0),
		Steady:   choice(f, "control_reference", Steady, Given) == Steady,
		Cost:     choice(f, "cost", control.L2, control.L1, control.LInf),
		Form:     choice(f, "form", control.Simple, control.Full),
		Solver:   choice(f, "solver", control.Native, control.HiGHS),
		Deadline: time.Duration(f.number("deadline", 0.01, longestDeadline) * float64(time.Millisecond)),
	}
	if !strings.EqualFold(f.Get("horizon"), Auto) {
		opts.Horizon = f.whole("horizon", 1, longestHorizon)
	}
	if !opts.Steady {
		opts.ControlReference = f.vector("control", len(f.Problem.Controls), -largest)
	}
	return opts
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

// Blame shows why a simulation failed, beside the field that the error names if there is one.
func (f *Form) Blame(err error) {
	if mistake, ok := errors.AsType[*problem.FieldError](err); ok && f.Values.Has(mistake.Field) {
		f.failf(mistake.Field, "%s", mistake.Message)
	} else {
		f.failf(General, "%v", err)
	}
}
