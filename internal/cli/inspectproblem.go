package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/diagnose"
	"corral/internal/fit"
)

// inspection is what inspect --json prints for a problem.
type inspection struct {
	Warnings    []diagnose.Warning `json:"warnings"`
	Disturbance []float64          `json:"disturbance,omitempty"`
	Notes       []string           `json:"notes,omitempty"`
}

func (c *inspectCmd) problem(e *env, file *problem.File) error {
	if c.options() != (network.Options{}) {
		return errors.New("a problem states how to read its networks: write --activation and the like in it, as keys")
	}
	p, reading, err := file.Load()
	if err != nil {
		return err
	}
	found := inspection{Warnings: diagnose.Warnings(p)}
	measured, err := c.measure(p)
	if err != nil {
		return err
	}
	if measured != nil {
		found.Disturbance, found.Notes = measured.Disturbance(), measured.Notes
		found.Warnings = append(found.Warnings, diagnose.AgainstLog(p, measured)...)
	}
	if c.JSON {
		return json.NewEncoder(e.stdout).Encode(found)
	}
	w := tabwriter.NewWriter(e.stdout, 0, 0, 2, ' ', 0)
	printModel(w, p)
	if reading != nil {
		printNotes(w, "Assumed of the networks", reading.Assumptions)
		printNotes(w, "Settings with no effect", reading.Unused)
	}
	printFlow(w, p)
	printRollouts(w, p)
	printEffects(w, p)
	if measured != nil {
		fmt.Fprintln(w)
		printFitReport(w, measured)
		fmt.Fprintf(w, "\nState it in the problem as:\n\n  disturbance: %s\n", diagnose.List(found.Disturbance))
	}
	var warnings []string
	for _, warning := range found.Warnings {
		warnings = append(warnings, fmt.Sprintf("%s: %s", warning.Code, warning.Text))
	}
	if printNotes(w, "Warnings", warnings); warnings == nil {
		fmt.Fprintln(w, "\nWarnings: none")
	}
	return w.Flush()
}

// measure returns nil where there is no log.
func (c *inspectCmd) measure(p *problem.Problem) (*fit.Report, error) {
	if c.Log == "" {
		return nil, nil
	}
	table, err := readTable(c.Log)
	if err != nil {
		return nil, err
	}
	report, err := fit.Measure(p, table, c.choice(), c.Margin)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.Log, err)
	}
	return report, nil
}

// label returns a variable's name and unit, without what would steer a terminal.
func label(v problem.Variable) string {
	text := v.Name
	if v.Unit != "" {
		text += " (" + v.Unit + ")"
	}
	return strings.Trim(fmt.Sprintf("%q", text), `"`)
}

func printModel(w io.Writer, p *problem.Problem) {
	fmt.Fprintf(w, "form\t%s\ndt\t%g s\n", p.Model.Form, p.DT)
	for _, name := range p.NetworkNames() {
		e, _ := p.Ensemble(name)
		net := e.Members[0]
		sizes := fmt.Sprint(net.Inputs())
		for _, l := range net.Layers {
			sizes += fmt.Sprint("-", len(l.Weights))
		}
		if len(e.Members) > 1 {
			sizes += fmt.Sprintf(", an ensemble of %d", len(e.Members))
		}
		if e.Scaling != nil {
			sizes += ", scaled"
		}
		fmt.Fprintf(w, "network %s\t%s\n", name, sizes)
	}
	for i, v := range slices.Concat(p.States, p.Controls) {
		kind, extent := "control", fmt.Sprintf("%g to %g", v.Min, v.Max)
		if i < len(p.States) {
			if kind = "state"; p.Safe.Min[i] > v.Min || p.Safe.Max[i] < v.Max {
				extent += fmt.Sprintf(", safe from %g to %g", p.Safe.Min[i], p.Safe.Max[i])
			}
		}
		if v.Wrap {
			extent += ", wraps"
		} else if v.Values != nil {
			extent = "one of " + diagnose.List(*v.Values)
		}
		fmt.Fprintf(w, "%s %s\t%s\n", kind, label(v), extent)
	}
}

// idling names the control under which the flow and the rollouts run.
func idling(p *problem.Problem) string {
	if len(p.Controls) == 0 {
		return ""
	}
	return " under the control " + diagnose.List(diagnose.Idle(p))
}

func printFlow(w io.Writer, p *problem.Problem) {
	flow, second := diagnose.Flow(p, 7, 15)
	axes := label(p.States[0]) + " across"
	if second > 0 {
		axes += ", " + label(p.States[second]) + " up"
	} else {
		flow = flow[:1]
	}
	if len(p.States) > 2 {
		axes += ", the others at their middle"
	}
	fmt.Fprintf(w, "\nFlow in the safe box%s, with %s:\n", idling(p), axes)
	arrows := []rune("←↙↓↘→↗↑↖←")
	for _, row := range flow {
		for _, change := range row {
			across, up, arrow := change[0]/(p.Safe.Max[0]-p.Safe.Min[0]), 0.0, '·'
			if second > 0 {
				up = change[second] / (p.Safe.Max[second] - p.Safe.Min[second])
			}
			if math.Hypot(across, up) > 1e-9 && !math.IsNaN(across+up) {
				arrow = arrows[4+int(math.Round(4*math.Atan2(up, across)/math.Pi))]
			}
			fmt.Fprintf(w, "  %c", arrow)
		}
		fmt.Fprintln(w)
	}
}

func printRollouts(w io.Writer, p *problem.Problem) {
	fmt.Fprintf(w, "\nRollouts%s:\n", idling(p))
	for _, run := range diagnose.Rollouts(p, 200) {
		verdict := "not safe"
		if run.Safe {
			verdict = "still safe"
		}
		fmt.Fprintf(w, "  from %s\t%s at step %d\tin %s\n", diagnose.List(run.Start), verdict, run.Steps, diagnose.List(run.End))
	}
}

func printEffects(w io.Writer, p *problem.Problem) {
	if len(p.Controls) == 0 {
		return
	}
	fmt.Fprint(w, "\nMean change in one step as a control goes from its least to its most:\n  state")
	effects := diagnose.Effects(p)
	for _, u := range p.Controls {
		fmt.Fprint(w, "\t", label(u))
	}
	for i, state := range p.States {
		fmt.Fprint(w, "\n  ", label(state))
		for _, row := range effects {
			if e := row[i]; math.Abs(e.Mean) < e.Largest/4 {
				fmt.Fprintf(w, "\tup to ±%.3g", e.Largest)
			} else {
				fmt.Fprintf(w, "\t%+.3g", e.Mean)
			}
		}
	}
	fmt.Fprintln(w)
}
