package replay

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/url"
	"time"

	"corral/core/control"
	"corral/core/problem"
)

const (
	recordVersion = 1
	// mostModelSteps bounds the states that a record keeps from within holds.
	mostModelSteps = 20_000
)

// A Record is a simulation as it is stored, and as the page's script reads it.
// A solver's deadline makes runs differ, so it holds what happened and not only how to repeat it.
type Record struct {
	Version int `json:"version"`
	// Form has the text of the form's fields.
	Form url.Values `json:"form"`
	// States has PerStep states for each step, evenly spaced, and then the final
	// one. PerStep is the hold, or 1 where that would be too many.
	States  [][]float64 `json:"states"`
	PerStep int         `json:"per_step"`
	Steps   []Step      `json:"steps"`
}

// A Step is what the controller did at one state.
type Step struct {
	// Target is the MPC's reference or the filter's desired control.
	Target  []float64      `json:"target,omitempty"`
	Control []float64      `json:"control"`
	Cost    float64        `json:"cost"`
	Status  control.Status `json:"status"`
	// Solve is in nanoseconds.
	Solve time.Duration `json:"solve"`
}

// Simulate runs what Read has made of the form.
func (f *Form) Simulate(ctx context.Context, sim control.Simulation) (*Record, error) {
	run, err := f.set.Simulate(ctx, sim)
	if err != nil {
		return nil, err
	}
	r := &Record{Version: recordVersion, Form: f.Values, PerStep: 1}
	for _, row := range run.Rows {
		r.States = append(r.States, row.State)
	}
	for _, row := range run.Rows[:sim.Steps] {
		// JSON has no infinity, which a cost in huge units can reach.
		cost := min(row.Cost, math.MaxFloat64)
		r.Steps = append(r.Steps, Step{row.Target, append([]float64{}, row.Control...), cost, row.Status, row.Solve})
	}
	if hold := f.Problem.Hold; hold > 1 && hold*sim.Steps <= mostModelSteps {
		r.PerStep = hold
		r.States, err = f.modelSteps(ctx, sim, r.Steps)
	}
	return r, err
}

// modelSteps returns every state of a run, by giving its controls to a plant with the same seed.
func (l *Loop) modelSteps(ctx context.Context, sim control.Simulation, steps []Step) ([][]float64, error) {
	plant, err := l.set.NewPlant(sim.Disturbance, sim.Seed)
	if err != nil {
		return nil, err
	}
	states := [][]float64{sim.From}
	for _, step := range steps {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		path, err := plant.Advance(states[len(states)-1], step.Control)
		if err != nil {
			return nil, err
		}
		states = append(states, path...)
	}
	return states, nil
}

// ReadRecord decodes a stored record.
func ReadRecord(data []byte) (*Record, error) {
	var r Record
	if err := json.Unmarshal(data, &r); err != nil {
		return nil, err
	}
	if r.Version != recordVersion {
		return nil, fmt.Errorf("a simulation has version %d, and this release reads %d", r.Version, recordVersion)
	}
	return &r, nil
}

// Controller returns what closed the loop.
func (r *Record) Controller() control.Controller { return control.Controller(r.Form.Get("controller")) }

// WriteCSV writes the file that corral simulate would.
func (r *Record) WriteCSV(w io.Writer, p *problem.Problem) error {
	run := control.Run{Problem: p, Rows: make([]control.Row, len(r.Steps)+1)}
	for k, step := range r.Steps {
		run.Rows[k] = control.Row{Control: step.Control, Cost: step.Cost, Status: step.Status, Solve: step.Solve}
	}
	for k := range run.Rows {
		run.Rows[k].Time, run.Rows[k].State = float64(k)*Period(p), r.States[k*r.PerStep]
	}
	return run.WriteCSV(w)
}

// Overrules tells that the filter did more than bring the desired control within its limits.
func Overrules(p *problem.Problem, desired, applied []float64) bool {
	for i, u := range p.Controls {
		if applied[i] != min(max(desired[i], u.Min), u.Max) {
			return true
		}
	}
	return false
}
