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
	From        vector   `placeholder:"X" help:"The start state (default: the middle of the safe box, or a near state of the set)."`
	Acting      vector   `placeholder:"U" help:"The control that acts at the start, where there is a delay or a rate limit (default: one that suits the start)."`
	Steps       int      `default:"200" placeholder:"K" help:"How many controls to apply (default: ${default})."`
	Controller  string   `default:"mpc" placeholder:"mpc|law|filter|shield" help:"What closes the loop (default: ${default})."`
	Reference   vector   `placeholder:"X" help:"The state that the MPC aims for (default: the origin)."`
	Desired     vector   `placeholder:"U" help:"The control that the filter or the shield is asked for (default: zero)."`
	Schedule    []change `sep:"none" placeholder:"K:X" help:"From step K on, use this reference or desired control. May be repeated."`
	Disturbance string   `default:"none" placeholder:"none|random|worst" help:"How all that the problem leaves uncertain is chosen (default: ${default})."`
	Seed        uint64   `placeholder:"S" help:"The seed of the random disturbance (default: 0)."`

	Noise    vector  `group:"Beyond what the problem states" placeholder:"E" help:"The most that each measured state is off, or one value for all."`
	Delay    int     `group:"Beyond what the problem states" placeholder:"K" help:"Further periods before a control acts."`
	Mismatch float64 `group:"Beyond what the problem states" placeholder:"M" help:"The share by which the controls are weaker than the model says."`

	Horizon          horizon          `group:"MPC" placeholder:"N|auto" help:"Controls in a plan (default: 5 for a certificate of version 1, else auto)."`
	ControlReference controlReference `group:"MPC" placeholder:"U|steady" help:"The cost weighs u - U; steady is the control that holds the reference (default: 0 for a certificate of version 1, else steady)."`
	Q                vector           `group:"MPC" placeholder:"D" help:"The weight of each state's error, or one for all (default: 2; with neither --q nor --r, version 2 divides each weight by its squared half-range)."`
	R                vector           `group:"MPC" placeholder:"D" help:"The weight of each control, or one for all (default: 1)."`
	Cost             string           `group:"MPC" default:"l2" placeholder:"l2|l1|linf" help:"The norm of the cost (default: ${default})."`
	Form             string           `group:"MPC" default:"simple" placeholder:"simple|full" help:"Keep the first predicted state in the set, or all (default: ${default})."`
	Solver           string           `group:"MPC" default:"native" placeholder:"native|highs" help:"How plans are found (default: ${default})."`
	Deadline         *time.Duration   `group:"MPC" placeholder:"100ms" help:"The time for one step (default: the control period)."`
}

func (*simulateCmd) Help() string {
	return `Writes one CSV row per step: the state, the control applied to it, its cost, its status (optimal, feasible, fallback or recovering) and the time taken. A start outside the set gives exit 1 and a near state inside. With --noise, --delay or --mismatch no guarantee holds: outside the set the shield's way back then takes over, and the summary counts the unsafe steps.

Examples:

  corral simulate lane.cis.json --from 0.3,0.3 -o run.csv
  corral simulate lane.cis.json --reference 0.75,0.75 --schedule 50:-0.75,-0.75
  corral simulate lane.cis.json --controller filter --desired 0.087
  corral simulate pendulum.cis.json --q 10,1 --r 0.1 --disturbance worst
  corral simulate heater.cis.json --reference 21 --horizon auto --control-reference steady
  corral simulate lane.cis.json --controller shield --desired 0.087 --noise 0.001 --delay 1`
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
		From: c.From, Acting: c.Acting, Steps: c.Steps, Controller: control.Controller(strings.ToLower(c.Controller)),
		Reference: c.Reference, Desired: c.Desired,
		Disturbance: control.Disturbance(strings.ToLower(c.Disturbance)), Seed: c.Seed,
		Stress: control.Stress{Noise: c.Noise, Delay: c.Delay, Mismatch: c.Mismatch},
		MPC: control.MPCOptions{
			Horizon: int(c.Horizon), ControlReference: c.ControlReference.control, Steady: c.ControlReference.steady,
			Q: c.Q, R: c.R, Cost: control.Cost(strings.ToLower(c.Cost)),
			Form: control.Form(strings.ToLower(c.Form)), Solver: control.Solver(strings.ToLower(c.Solver)),
		},
	}
	for _, change := range c.Schedule {
		sim.Schedule = append(sim.Schedule, control.Change(change))
	}
	switch {
	case c.Steps == 0:
		return sim, errors.New("steps: expected at least 1, found 0")
	case c.Deadline != nil && *c.Deadline == 0:
		return sim, errors.New("deadline: expected a positive time, found 0")
	case c.Deadline != nil:
		sim.MPC.Deadline = *c.Deadline
	}
	return sim, nil
}

// idleFlags tells of flags that did not do what they were probably meant to.
func idleFlags(sim control.Simulation, run *control.Run) (notes []string) {
	if sim.Desired != nil && sim.Controller != control.ByFilter && sim.Controller != control.ByShield {
		notes = append(notes, "--desired has an effect only with --controller filter or shield")
	}
	if sim.Reference != nil && sim.Controller != control.ByMPC {
		notes = append(notes, "--reference has an effect only with --controller mpc")
	}
	if sim.Schedule != nil && sim.Controller == control.ByLaw {
		notes = append(notes, "--schedule has no effect on the law")
	}
	if sim.Acting != nil && run.Problem.Memory() == 0 && sim.Stress.Delay == 0 {
		notes = append(notes, "--acting has no effect, as there is no delay and no rate limit")
	}
	p := run.Problem
	if sim.Disturbance != control.None && slices.Max(slices.Concat(p.Disturbance, p.MeasurementError)) == 0 && len(p.Extremes()) == 1 {
		notes = append(notes, "--disturbance has no effect, as the problem bounds the disturbance by zero")
	}
	return notes
}

func describeRun(run *control.Run) string {
	counts, unsafe := map[control.Status]int{}, 0
	var times []time.Duration
	for _, row := range run.Rows[:len(run.Rows)-1] {
		counts[row.Status]++
		if times = append(times, row.Solve); row.Unsafe {
			unsafe++
		}
	}
	slices.Sort(times)
	outcome := "all in the set"
	if unsafe+counts[control.Recovering] > 0 {
		outcome = fmt.Sprintf("%d unsafe, %d recovering with no guarantee", unsafe, counts[control.Recovering])
	}
	return fmt.Sprintf("steps: %d, %s (%d optimal, %d feasible, %d fallback); solve time: median %.3g ms, longest %.3g ms",
		len(times), outcome, counts[control.Optimal], counts[control.Feasible], counts[control.Fallback],
		1000*times[len(times)/2].Seconds(), 1000*times[len(times)-1].Seconds())
}

// A horizon is a number of steps, or auto.
type horizon int

func (h *horizon) UnmarshalText(text []byte) error {
	word := strings.TrimSpace(string(text))
	if strings.EqualFold(word, "auto") {
		*h = control.AutoHorizon
		return nil
	}
	steps, err := strconv.ParseInt(word, 0, 32)
	if err != nil || steps < 1 {
		return fmt.Errorf("expected at least 1 step, or auto, found %q", text)
	}
	*h = horizon(steps)
	return nil
}

// A controlReference is a control, or steady.
type controlReference struct {
	control vector
	steady  bool
}

func (c *controlReference) UnmarshalText(text []byte) error {
	*c = controlReference{steady: strings.EqualFold(strings.TrimSpace(string(text)), "steady")}
	if !c.steady && c.control.UnmarshalText(text) != nil {
		return fmt.Errorf("expected steady, or numbers separated by commas, found %q", text)
	}
	return nil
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
