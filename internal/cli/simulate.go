package cli

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"corral/core/cis"
	"corral/core/control"
)

type simulateCmd struct {
	Certificate string   `arg:"" help:"The certificate that synth wrote."`
	Output      string   `short:"o" placeholder:"FILE" help:"Where to write the CSV (default: standard output)."`
	From        vector   `placeholder:"X" help:"The start state (default: the state of the set nearest the middle of the safe box)."`
	Steps       int      `default:"200" placeholder:"K" help:"How many controls to apply (default: ${default})."`
	Controller  string   `default:"mpc" placeholder:"mpc|law|filter" help:"What closes the loop (default: ${default})."`
	Reference   vector   `placeholder:"X" help:"The state that the MPC aims for (default: the origin)."`
	Desired     vector   `placeholder:"U" help:"The control that the filter is asked for (default: zero)."`
	Schedule    []change `sep:"none" placeholder:"K:X" help:"From step K on, use this reference or desired control. May be repeated."`
	Disturbance string   `default:"none" placeholder:"none|random|worst" help:"How w is chosen within its bound (default: ${default})."`
	Seed        uint64   `placeholder:"S" help:"The seed of the random disturbance (default: 0)."`

	Horizon  int            `group:"MPC" default:"5" placeholder:"N" help:"Controls in a plan (default: ${default})."`
	Q        vector         `group:"MPC" placeholder:"D" help:"The weight of each state's error, or one for all (default: 2)."`
	R        vector         `group:"MPC" placeholder:"D" help:"The weight of each control, or one for all (default: 1)."`
	Cost     string         `group:"MPC" default:"l2" placeholder:"l2|l1|linf" help:"The norm of the cost (default: ${default})."`
	Form     string         `group:"MPC" default:"simple" placeholder:"simple|full" help:"Keep the first predicted state in the set, or all (default: ${default})."`
	Solver   string         `group:"MPC" default:"native" placeholder:"native|highs" help:"How plans are found (default: ${default})."`
	Deadline *time.Duration `group:"MPC" placeholder:"100ms" help:"The time for one step (default: the control period)."`
}

func (*simulateCmd) Help() string {
	return `Writes one CSV row per step: the state, the control applied to it, its cost, its status (optimal, feasible or fallback) and the time taken. A start outside the set gives exit 1 and the nearest state inside.

Examples:

  corral simulate lane.cis.json --from 0.3,0.3 -o run.csv
  corral simulate lane.cis.json --reference 0.75,0.75 --schedule 50:-0.75,-0.75
  corral simulate lane.cis.json --controller filter --desired 0.087
  corral simulate pendulum.cis.json --q 10,1 --r 0.1 --disturbance worst`
}

func (c *simulateCmd) Run(e *env) error {
	sim, err := c.simulation()
	if err != nil {
		return err
	}
	cert, err := cis.Load(c.Certificate)
	if err != nil {
		return err
	}
	set, err := control.New(cert)
	if err != nil {
		return fmt.Errorf("%s: %w", c.Certificate, err)
	}
	run, err := set.Simulate(e.ctx, sim)
	if errors.As(err, new(*control.OutsideError)) || errors.Is(err, control.ErrFalseCertificate) {
		return notProved{err}
	}
	if err != nil {
		return err
	}
	if err := e.output(c.Output, run.WriteCSV); err != nil {
		return err
	}
	for _, note := range idleFlags(sim, run) {
		fmt.Fprintln(e.stderr, "note:", note)
	}
	fmt.Fprintln(e.stderr, describeRun(run))
	return nil
}

// simulation reads the flags. It refuses the zeros that the library takes for defaults.
func (c *simulateCmd) simulation() (control.Simulation, error) {
	sim := control.Simulation{
		From: c.From, Steps: c.Steps, Controller: control.Controller(strings.ToLower(c.Controller)),
		Reference: c.Reference, Desired: c.Desired,
		Disturbance: control.Disturbance(strings.ToLower(c.Disturbance)), Seed: c.Seed,
		MPC: control.MPCOptions{
			Horizon: c.Horizon, Q: c.Q, R: c.R, Cost: control.Cost(strings.ToLower(c.Cost)),
			Form: control.Form(strings.ToLower(c.Form)), Solver: control.Solver(strings.ToLower(c.Solver)),
		},
	}
	for _, change := range c.Schedule {
		sim.Schedule = append(sim.Schedule, control.Change(change))
	}
	switch {
	case c.Steps == 0:
		return sim, errors.New("steps: expected at least 1, found 0")
	case c.Horizon == 0:
		return sim, errors.New("horizon: expected at least 1 step, found 0")
	case c.Deadline != nil && *c.Deadline == 0:
		return sim, errors.New("deadline: expected a positive time, found 0")
	case c.Deadline != nil:
		sim.MPC.Deadline = *c.Deadline
	}
	return sim, nil
}

// idleFlags tells of flags that did not do what they were probably meant to.
func idleFlags(sim control.Simulation, run *control.Run) (notes []string) {
	if sim.Desired != nil && sim.Controller != control.ByFilter {
		notes = append(notes, "--desired has an effect only with --controller filter")
	}
	if sim.Reference != nil && sim.Controller != control.ByMPC {
		notes = append(notes, "--reference has an effect only with --controller mpc")
	}
	if sim.Schedule != nil && sim.Controller == control.ByLaw {
		notes = append(notes, "--schedule has no effect on the law")
	}
	if sim.Disturbance != control.None && slices.Max(run.Problem.Disturbance) == 0 {
		notes = append(notes, "--disturbance has no effect, as the problem bounds the disturbance by zero")
	}
	return notes
}

func describeRun(run *control.Run) string {
	counts := map[control.Status]int{}
	var times []time.Duration
	for _, row := range run.Rows[:len(run.Rows)-1] {
		counts[row.Status]++
		times = append(times, row.Solve)
	}
	slices.Sort(times)
	return fmt.Sprintf("steps: %d, all in the set (%d optimal, %d feasible, %d fallback); solve time: median %.3g ms, longest %.3g ms",
		len(times), counts[control.Optimal], counts[control.Feasible], counts[control.Fallback],
		1000*times[len(times)/2].Seconds(), 1000*times[len(times)-1].Seconds())
}

// A vector is a flag's list of numbers, separated by commas and perhaps in brackets.
type vector []float64

func (v *vector) UnmarshalText(text []byte) error {
	*v = nil
	for field := range strings.SplitSeq(strings.Trim(string(text), "[]() "), ",") {
		value, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil {
			return fmt.Errorf("expected numbers separated by commas, found %q", text)
		}
		*v = append(*v, value)
	}
	return nil
}

// A change is an entry of a schedule, written STEP:TARGET.
type change control.Change

func (c *change) UnmarshalText(text []byte) (err error) {
	step, target, found := strings.Cut(string(text), ":")
	if c.Step, err = strconv.Atoi(strings.TrimSpace(step)); err != nil || !found {
		return fmt.Errorf("expected a step, a colon and a target, such as 50:0.5,0.5, found %q", text)
	}
	return (*vector)(&c.Target).UnmarshalText([]byte(target))
}
