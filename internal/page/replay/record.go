package replay

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/url"
	"slices"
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
	// Lost tells that the run ended early, as the state left the range in which the model is of use.
	Lost bool `json:"lost,omitempty"`
}

// A Step is what the controller did at one state.
type Step struct {
	// Target is the MPC's reference or the desired control.
	Target  []float64      `json:"target,omitempty"`
	Control []float64      `json:"control"`
	Cost    float64        `json:"cost"`
	Status  control.Status `json:"status"`
	// Solve is in nanoseconds.
	Solve time.Duration `json:"solve"`
	// Unsafe tells that the step led through a state that is not safe.
	Unsafe bool `json:"unsafe,omitempty"`
}

// Simulate runs what Read has made of the form.
func (f *Form) Simulate(ctx context.Context, sim control.Simulation) (*Record, error) {
	simulator, err := f.set.NewSimulator(sim)
	if err != nil {
		return nil, err
	}
	r := &Record{Version: recordVersion, Form: f.Values, PerStep: 1, States: [][]float64{sim.From}}
	if hold := f.Problem.Hold; hold*sim.Steps <= mostModelSteps {
		r.PerStep = hold
	}
	target := slices.Concat(sim.Reference, sim.Desired)
	for step := 0; step < sim.Steps && !r.Lost; step++ {
		if len(sim.Schedule) > 0 && sim.Schedule[0].Step == step {
			target, sim.Schedule = sim.Schedule[0].Target, sim.Schedule[1:]
		}
		row, err := simulator.Step(ctx, target)
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return nil, fmt.Errorf("step %d: %w", step, err)
		}
		if !finite(slices.Concat(row.Path...)) {
			return nil, fmt.Errorf("step %d: the model is not defined where the state has gone", step)
		}
		// JSON has no infinity, which a cost in huge units can reach.
		r.Steps = append(r.Steps, Step{target, append([]float64{}, row.Control...), min(row.Cost, math.MaxFloat64), row.Status, row.Solve, row.Unsafe})
		r.States = append(r.States, row.Path[len(row.Path)-r.PerStep:]...)
		r.Lost = row.Unsafe && f.lost(row.Path[len(row.Path)-1])
	}
	return r, nil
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
		run.Rows[k] = control.Row{Control: step.Control, Cost: step.Cost, Status: step.Status, Solve: step.Solve, Unsafe: step.Unsafe}
	}
	for k := range run.Rows {
		run.Rows[k].Time, run.Rows[k].State = float64(k)*Period(p), r.States[k*r.PerStep]
	}
	return run.WriteCSV(w)
}

// Overrules tells that the filter or the shield did more than bring the desired control within its limits.
func Overrules(p *problem.Problem, desired, applied []float64) bool {
	for i, u := range p.Controls {
		if applied[i] != admissible(u, desired[i]) {
			return true
		}
	}
	return false
}
