package replay

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"corral/core/control"
	"corral/internal/serve/store"
)

const (
	// mostDriveSteps bounds the model steps of one Stretch, unless a single hold has more.
	mostDriveSteps = 1000
	// keptDrives bounds the drives of one run that the server remembers.
	keptDrives = 16
)

// An Input is what a driver does, and where.
type Input struct {
	// Drive is that of the last Stretch. With it the guard keeps its plan, and
	// the plant the controls that are yet to act. Without, both start anew.
	Drive string    `json:"drive"`
	State []float64 `json:"state"`
	// Desired is the controls. Without it Steering is the first, and any other is asked to be zero.
	Desired  []float64 `json:"desired"`
	Steering float64   `json:"steering"`
	Setting
}

// A Setting says what stands between a driver and the plant, and how that differs from its model.
type Setting struct {
	// Filter switches the guard on, and Shield makes that the shield.
	Filter bool `json:"filter"`
	Shield bool `json:"shield"`
	// Noise is a share of each state's safe range. The others are as in control.Stress.
	Noise    float64 `json:"noise"`
	Delay    int     `json:"delay"`
	Mismatch float64 `json:"mismatch"`
}

// A Stretch is what comes of one Input.
type Stretch struct {
	Drive string `json:"drive"`
	// Restart is where the plant was put back, if the filter found it outside the set.
	Restart []float64 `json:"restart,omitempty"`
	// Moments has an entry for each model step.
	Moments []Moment `json:"moments"`
	// Lost tells that the state has left the range in which the model is of use, which ends a drive.
	Lost bool `json:"lost"`
}

// A Moment is a state with the control that was sent on the way to it.
type Moment struct {
	State   []float64 `json:"state"`
	Control []float64 `json:"control"`
	// Steering is the first control.
	Steering  float64 `json:"steering"`
	Overruled bool    `json:"overruled"`
	// Recovering tells that the guard is on, and has no guarantee.
	Recovering bool `json:"recovering"`
	// InSet is about the period, as the states within one need only be safe.
	// Without a guard no plan is sought, so where the set has plans it means safe.
	InSet  bool `json:"in_set"`
	InLane bool `json:"in_lane"`
	// Unsafe tells that the state is not safe, or that a car is not in its lane.
	Unsafe bool `json:"unsafe"`
}

// A drive is a simulation that goes on from one request to the next.
type drive struct {
	*control.Simulator
	id      string
	setting Setting
}

// drives holds the drives that went on last, the oldest first.
type drives struct {
	sync.Mutex
	kept []*drive
}

// take removes and returns the drive that an input continues, if there is one.
func (d *drives) take(in Input) *drive {
	d.Lock()
	defer d.Unlock()
	i := slices.IndexFunc(d.kept, func(kept *drive) bool { return kept.id == in.Drive })
	if i < 0 {
		return nil
	}
	found := d.kept[i]
	if d.kept = slices.Delete(d.kept, i, i+1); found.setting != in.Setting || !slices.Equal(found.State(), in.State) {
		return nil
	}
	return found
}

func (d *drives) keep(latest *drive) {
	d.Lock()
	defer d.Unlock()
	d.kept = append(slices.Delete(d.kept, 0, max(0, len(d.kept)+1-keptDrives)), latest)
}

// CheckInput reports what keeps an input from being one for this plant.
func (l *Loop) CheckInput(in Input) error {
	switch {
	case len(in.State) != len(l.Start) || l.lost(in.State):
		return errors.New("state: expected one value for each state, within its range")
	case in.Desired != nil && len(in.Desired) != len(l.Problem.Controls):
		return errors.New("desired: expected one value for each control")
	case in.Noise < 0 || in.Noise > 1 || math.Abs(in.Mismatch) > 1:
		return errors.New("expected a noise from 0 to 1, and a mismatch from -1 to 1")
	case in.Delay < 0 || in.Delay > longestDelay:
		return fmt.Errorf("delay: expected 0 to %d periods", longestDelay)
	}
	return nil
}

// Drive applies a checked input for as many holds as last the given seconds,
// under a random disturbance. The problem must have a control.
func (l *Loop) Drive(ctx context.Context, in Input, seconds float64) (stretch Stretch, err error) {
	p, d := l.Problem, l.drives.take(in)
	if d == nil {
		if d, err = l.newDrive(in.State, in.Setting); errors.As(err, new(*control.OutsideError)) {
			stretch.Restart = l.nearest(in.State)
			d, err = l.newDrive(stretch.Restart, in.Setting)
		}
		if err != nil {
			return stretch, err
		}
	}
	stretch.Drive, stretch.Moments = d.id, []Moment{}
	desired := l.desired(in)
	const slack = 1e-9 // so that 0.1 s is ten holds of 0.01 s, and not eleven
	for range int(max(1, min(math.Ceil(seconds/Period(p)-slack), float64(mostDriveSteps/p.Hold)))) {
		if err := ctx.Err(); err != nil {
			return stretch, err
		}
		row, err := d.Step(ctx, desired)
		if err != nil {
			return stretch, err
		}
		m := Moment{Control: row.Control, Steering: row.Control[0], InSet: row.Status != control.Recovering}
		switch {
		case in.Filter:
			m.Overruled, m.Recovering = Overrules(p, desired, row.Control), !m.InSet
		case l.Planned:
			m.InSet = !row.Unsafe
		default:
			m.InSet = l.set.Contains(d.State())
		}
		for _, m.State = range row.Path {
			if stretch.Lost = l.lost(m.State); finite(m.State) {
				m.InLane = l.inLane(m.State)
				m.Unsafe = !m.InLane
				stretch.Moments = append(stretch.Moments, m)
			}
			if stretch.Lost {
				return stretch, nil
			}
		}
	}
	l.drives.keep(d)
	return stretch, nil
}

func (l *Loop) newDrive(from []float64, s Setting) (*drive, error) {
	sim := control.Simulation{
		From: from, Controller: control.ByHand, Disturbance: control.Random, Seed: rand.Uint64(),
		Stress: control.Stress{Delay: s.Delay, Mismatch: s.Mismatch},
	}
	for i, low := range l.Problem.Safe.Min {
		sim.Stress.Noise = append(sim.Stress.Noise, s.Noise*(l.Problem.Safe.Max[i]-low))
	}
	if s.Filter && s.Shield {
		sim.Controller = control.ByShield
	} else if s.Filter {
		sim.Controller = control.ByFilter
	}
	simulator, err := l.set.NewSimulator(sim)
	return &drive{Simulator: simulator, id: store.NewID(), setting: s}, err
}

// desired returns the controls that a driver asks for, as near as they can be had.
func (l *Loop) desired(in Input) []float64 {
	u := slices.Clone(in.Desired)
	if u == nil {
		u = alone(0, len(l.Problem.Controls), in.Steering)
	}
	for i, limits := range l.Problem.Controls {
		u[i] = admissible(limits, u[i])
	}
	return u
}
