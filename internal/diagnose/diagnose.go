// Package diagnose says what a problem's model does, and what looks wrong with
// it. A proof is about the model as it is stated, so a wrong form or a missing
// scaling gives a true certificate for another plant. Everything here comes from
// samples of the nominal model: a warning is a suspicion, and silence proves nothing.
package diagnose

import (
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"corral/core/problem"
)

// A Code names a kind of warning.
type Code string

// The codes.
const (
	Form          Code = "form"           // the outputs look like those of another form
	Scaling       Code = "scaling"        // the inputs or outputs look normalised
	NoEffect      Code = "no_effect"      // a control moves no state
	NoDisturbance Code = "no_disturbance" // the model is taken to be perfect
	Undefined     Code = "undefined"      // a step gives no finite state
	Unused        Code = "unused"         // a network is never called
	Seam          Code = "seam"           // a box to avoid passes the end of a wrapped range
	Disturbance   Code = "disturbance"    // a log contradicts the stated disturbance
)

// A Warning is something in a problem that looks wrong.
type Warning struct {
	Code Code   `json:"code"`
	Text string `json:"text"`
	Fix  Fix    `json:"fix"`
}

// A Fix is the remedy for a warning.
type Fix struct {
	// Label is an order of a few words, for a button.
	Label string `json:"label"`
	// Field is what to change, spelled as in a problem.FieldError.
	Field string `json:"field"`
	// Value is the field's new value: a problem.Form or a list of numbers. It is
	// nil where only the user knows it.
	Value any `json:"value,omitempty"`
}

// Warnings returns what looks wrong in a resolved problem, the gravest first.
func Warnings(p *problem.Problem) []Warning {
	d := diagnosis{Problem: p, count: sampleCount(p), warnings: []Warning{}}
	d.change = newSurvey(changeOf(p), workingBox(p), d.count)
	if d.undefined(); len(d.warnings) == 0 {
		d.meaning()
		d.idleControls()
	}
	d.unusedNetworks()
	d.seams()
	if !slices.ContainsFunc(p.Disturbance, func(w float64) bool { return w > 0 }) {
		d.warnf(NoDisturbance, Fix{Label: "State a disturbance", Field: "disturbance"},
			"No disturbance is stated, so the proof allows for no error in the model. Measure the error on a log of the real plant, and state it as the disturbance.")
	}
	return d.warnings
}

// Doubts returns the warnings that the model may not be the one that is meant.
// That leaves out NoDisturbance, which a proof's assumptions say too.
func Doubts(p *problem.Problem) []Warning {
	return slices.DeleteFunc(Warnings(p), func(w Warning) bool { return w.Code == NoDisturbance })
}

type diagnosis struct {
	*problem.Problem
	count    int    // of samples
	change   survey // of a step, over the safe box and the controls
	warnings []Warning
}

func (d *diagnosis) warnf(code Code, fix Fix, format string, args ...any) {
	d.warnings = append(d.warnings, Warning{code, fmt.Sprintf(format, args...), fix})
}

// undefined looks only at safe states, since a condition may be what keeps an expression in its domain.
func (d *diagnosis) undefined() {
	model, n := d.Evaluator(), len(d.States)
	for _, z := range d.change.points {
		if !model.Safe(z[:n]) {
			continue
		}
		if i := slices.IndexFunc(model.Step(z[:n], z[n:]), func(v float64) bool { return math.IsNaN(v - v) }); i >= 0 {
			d.warnf(Undefined, Fix{Label: "Edit the model", Field: "model"},
				"The model gives no finite value of %q from the safe state %s under the control %s. Look for a division by zero, or a root or logarithm of a negative number.",
				d.States[i].Name, List(z[:n]), List(z[n:]))
			return
		}
	}
}

// idleControls names each control that adds next to nothing to the motion of every state.
func (d *diagnosis) idleControls() {
	share := 0.03
	if len(d.warnings) > 0 {
		share = 1e-6 // the motion is not to be trusted
	}
	for j, effects := range Effects(d.Problem) {
		idle := true
		for i, e := range effects {
			idle = idle && e.Largest <= max(share*d.change.size(i), 1e-12*d.change.width(i))
		}
		if idle {
			d.warnf(NoEffect, Fix{Label: "Check the control", Field: fmt.Sprintf("controls[%d]", j)},
				"The control %q has next to no effect on any state. Check its range and unit, and that the model takes it: a network's inputs are the states and then the controls.", d.Controls[j].Name)
		}
	}
}

func (d *diagnosis) unusedNetworks() {
	m := &d.Model
	texts := slices.Clone(d.Safe.Where)
	for _, equations := range []map[string]string{m.Let, m.Next, m.Derivative} {
		texts = slices.AppendSeq(texts, maps.Values(equations))
	}
	all := " " + strings.Join(texts, " ")
	for _, name := range d.NetworkNames() {
		called := regexp.MustCompile(`[^\pL\pN_]` + regexp.QuoteMeta(name) + `[\s\pZ]*\(`)
		if (name != "net" || m.Form == problem.Equations) && !called.MatchString(all) {
			d.warnf(Unused, Fix{Label: "Edit the model", Field: "model"}, "No equation calls the network %s, so it is no part of the model. Call it as %[1]s(…)[0], or take it out.", name)
		}
	}
}

// seams names the first box to avoid that passes one end of a wrapped range, where nothing keeps a state out of the part at the other end.
func (d *diagnosis) seams() {
	for i, state := range d.States {
		period := state.Max - state.Min
		slack := 0.01 * period // as in 3.15 for π
		for k, b := range d.Safe.Avoid {
			for _, turn := range []float64{-period, period} {
				lo, hi := max(b.Min[i]+turn, d.Safe.Min[i]), min(b.Max[i]+turn, d.Safe.Max[i])
				covers := func(other problem.Box) bool {
					for j := range other.Min {
						if j != i && (other.Min[j] > max(b.Min[j], d.Safe.Min[j]) || other.Max[j] < min(b.Max[j], d.Safe.Max[j])) {
							return false
						}
					}
					return other.Min[i] <= lo+slack && other.Max[i] >= hi-slack
				}
				if state.Wrap && hi-lo > slack && !slices.ContainsFunc(d.Safe.Avoid, covers) {
					field := fmt.Sprintf("safe.avoid[%d]", k)
					d.warnf(Seam, Fix{Label: "Add the rest of the box", Field: field},
						"%s passes the end of the range of %q, and is not carried round, so from %.4g to %.4g that state counts as safe. If it is not, add a box for that part.", field, state.Name, lo, hi)
					return
				}
			}
		}
	}
}

// List writes numbers to four digits, as a problem file has them.
func List(numbers []float64) string {
	return strings.ReplaceAll(fmt.Sprintf("%.4g", numbers), " ", ", ")
}
