package views

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"corral/core/control"
	"corral/core/problem"
	"corral/internal/page/replay"
	"corral/internal/serve/store"
)

// A Loop is a run with a set to simulate or to drive in.
type Loop struct {
	*replay.Loop
	Run store.Run
	// Pace is the least seconds between the requests that a page keeps making.
	Pace float64
}

func (l Loop) path(rest string) string { return runPath(l.Run.ID, rest) }

func (l Loop) isLane() bool { return l.Scene.IsLane() }

// stage is what the scripts of both pages need to know: see replay/stage.js.
func (l Loop) stage() map[string]any {
	p := l.Problem
	return map[string]any{
		"scene": l.Scene, "noun": l.Scene.Noun, "states": p.States, "controls": append([]problem.Variable{}, p.Controls...), "safe": p.Safe,
		"dt": p.DT, "hold": p.Hold, "start": l.Start, "planned": l.Planned, "pace": l.Pace,
	}
}

// sceneLabel describes the scene to a screen reader.
func (l Loop) sceneLabel() string {
	switch {
	case l.isLane():
		return "The car in its lane, from above and to scale"
	case l.Scene.Kind == replay.Portrait:
		return "The path of the state, over arrows that show its drift"
	}
	return "The " + l.Scene.Noun + ", with the limits of its safe set"
}

// leverKeys are the keys of each lever in turn: see drive/levers.js.
var leverKeys = [problem.MaxControls][2]string{{"←", "→"}, {"↓", "↑"}, {"S", "W"}, {"A", "D"}, {"Q", "E"}, {"Z", "X"}, {"C", "V"}, {"B", "N"}}

// A Simulation is a form, with the stored simulation that it describes unless it has mistakes.
type Simulation struct {
	Loop
	Form   *replay.Form
	ID     string
	Record *replay.Record
	// Mine tells that the visitor made the simulation, and Recent lists theirs of this run.
	Mine   bool
	Recent []*store.Document
}

// Path returns the address of the stored simulation.
func (s Simulation) Path() string { return s.path("/simulations/" + s.ID) }

var controllerNames = map[control.Controller]string{control.ByMPC: "MPC", control.ByFilter: "Safety filter", control.ByShield: "Shield", control.ByLaw: "Control law"}

// Name tells a stored simulation from others of its run.
func (s Simulation) Name() string {
	form := s.Record.Form
	parts := []string{controllerNames[s.Record.Controller()] + " from " + point(s.Record.States[0]), Count(len(s.Record.Steps), "step")}
	if s.Record.Controller() != control.ByLaw {
		parts = append(parts, form.Get("pattern"))
	}
	if s.Record.Controller() == control.ByMPC {
		parts = append(parts, "horizon "+form.Get("horizon"), form.Get("cost")+" cost", form.Get("form")+" form")
	}
	if s.disturbance() != control.None {
		parts = append(parts, form.Get("disturbance")+" disturbance")
	}
	if replay.Stressed(form) {
		parts = append(parts, "a plant unlike its model")
	}
	return strings.Join(parts, " · ")
}

// guarded tells that a desired control went through the filter or the shield.
func (s Simulation) guarded() bool {
	return s.Record.Controller() == control.ByFilter || s.Record.Controller() == control.ByShield
}

// guard names the filter or the shield.
func (s Simulation) guard() string {
	return either(s.Record.Controller() == control.ByShield, "Shield", "Filter")
}

func point(x []float64) string {
	texts := make([]string, len(x))
	for i, v := range x {
		texts[i] = Number(v)
	}
	return "(" + strings.Join(texts, ", ") + ")"
}

// named prints values with their variables, as in "angle = 1 rad and rate = 0 rad/s".
func named(variables []problem.Variable, values []float64) string {
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = strings.TrimSpace(variables[i].Name + "\u00a0=\u00a0" + Number(v) + "\u00a0" + variables[i].Unit)
	}
	if last := len(texts) - 1; last > 0 {
		return strings.Join(texts[:last], ", ") + " and " + texts[last]
	}
	return strings.Join(texts, "")
}

func (s Simulation) disturbance() control.Disturbance {
	if !replay.Disturbed(s.Problem) {
		return control.None
	}
	return control.Disturbance(s.Record.Form.Get("disturbance"))
}

func (s Simulation) seconds() float64 { return float64(len(s.Record.Steps)) * replay.Period(s.Problem) }

// targets returns the first target and, if it ever changes, the other with the seconds between changes.
func (s Simulation) targets() (first, second []float64, every float64) {
	first = s.Record.Steps[0].Target
	for k, step := range s.Record.Steps {
		if !slices.Equal(step.Target, first) {
			return first, step.Target, float64(k) * replay.Period(s.Problem)
		}
	}
	return first, nil, 0
}

// task says what the controller was asked to do.
func (s Simulation) task() string {
	first, second, every := s.targets()
	orders := func(describe func(target, other []float64) string) string {
		if second == nil {
			return describe(first, nil)
		}
		return fmt.Sprintf("%s, then %s, changing every %s\u00a0s", describe(first, second), describe(second, first), Number(every))
	}
	switch {
	case len(s.Problem.Controls) == 0:
		return "This plant has no control, so it runs by itself."
	case s.Record.Controller() == control.ByMPC:
		return "A predictive controller (MPC) is told to " + either(s.isLane(), "drive ", "reach ") + orders(s.reference) + "."
	case s.guarded():
		return "A careless " + either(s.isLane(), "driver", "operator") + " asks for " + orders(s.desired) +
			either(s.Record.Controller() == control.ByShield, ". The shield, which is what the C export runs, steps in ahead of the edge.", ". The safety filter steps in only where it must.")
	}
	return "The control law applies the " + either(s.isLane(), "steering", "control") + " that the proof gives for each state. It has no goal but to stay safe."
}

// desired describes one of the filter's targets.
func (s Simulation) desired(u, _ []float64) string {
	if s.isLane() && len(u) == 1 && u[0] != 0 {
		return fmt.Sprintf("%.3g° of steering to the %s", math.Abs(u[0])*180/math.Pi, either(u[0] > 0, "left", "right"))
	}
	return named(s.Problem.Controls, u)
}

// reference describes one of the MPC's targets, leaving out what it shares with the other,
// or else, among many states, those in the middle.
func (s Simulation) reference(x, other []float64) string {
	if scene := s.Scene; scene.Kind == "lane" && x[scene.Roles[1]] == x[scene.Roles[0]] || scene.Kind == "road" && x[scene.Roles[1]] == 0 {
		side, offset := either(x[scene.Roles[0]] > 0, "left", "right"), math.Abs(x[scene.Roles[0]])
		switch {
		case offset == 0:
			return "down the middle of the lane"
		case Number(offset) == Number((scene.LaneWidth-scene.Width)/2):
			return "along the " + side + " edge of the lane"
		}
		return Number(offset) + "\u00a0m to the " + side + " of the middle"
	}
	var variables []problem.Variable
	var values []float64
	const mostNamed = 4
	for i, v := range x {
		central := len(x) > mostNamed && v == (s.Problem.Safe.Min[i]+s.Problem.Safe.Max[i])/2
		if other == nil && !central || other != nil && other[i] != v {
			variables, values = append(variables, s.Problem.States[i]), append(values, v)
		}
	}
	if len(values) == 0 {
		return either(s.isLane(), "towards ", "") + "the middle of the safe box"
	}
	return either(s.isLane(), "towards ", "") + named(variables, values) + either(other == nil && len(values) < len(x), ", with the other states in the middle", "")
}

// outcome says what came of it. With the problem's own plant, to leave the set is an error and is never stored.
func (s Simulation) outcome() string {
	unguaranteed, unsafe := s.count(func(step replay.Step) bool { return step.Status == control.Recovering }), s.unsafeSteps()
	if stressed := replay.Stressed(s.Record.Form); stressed || unguaranteed > 0 {
		text := either(stressed, "This plant differs from its model, so the proof does not cover it. ", "") + "The " + s.Scene.Noun + " is " +
			either(unguaranteed > 0, "seen outside the proved set for "+Count(unguaranteed, "step"), "never seen outside the proved set") + ", and " +
			either(unsafe > 0, "unsafe for "+Count(unsafe, "step")+".", "safe at every sample.")
		return text + either(s.Record.Lost, " The run ends early, too far out for the model.", "")
	}
	opening := map[control.Disturbance]string{
		control.None:   "The",
		control.Random: "Despite a random disturbance, the",
		control.Worst:  "Despite a disturbance that pushes as hard as it may, the",
	}[s.disturbance()]
	return opening + " " + s.Scene.Noun + " is " + either(s.KeepsLane, "in its lane", "safe") + " at every sample" +
		either(s.linesProved(), ", and on the straight line from each to the next.", ".")
}

// linesProved tells that the proof is about the lines with which the replay joins its states.
func (s Simulation) linesProved() bool {
	return s.Problem.Safe.Segments && s.Record.PerStep == s.Problem.Hold
}

const onlyDrawn = "The motion between samples is only drawn, not proved."

// mapTitle does not call an estimate proved.
func (l Loop) mapTitle() string { return either(l.Planned, "The states with a plan", "The proved set") }

func (s Simulation) unsafeSteps() int {
	return s.count(func(step replay.Step) bool { return step.Unsafe })
}

// mapMeaning says how to read the map.
func (l Loop) mapMeaning() string {
	text := "The dot is the state. From anywhere in the blue, it is proved that the plant can be kept safe for ever. In the grey, it may already be too late."
	if l.Planned {
		text = "The dot is the state. A state from which a plan is proved can be kept safe for ever. The map is an estimate of where those lie, from samples."
	} else if l.Scene.Kind == "lane" {
		text = "The dot is the car: how far its rear and its front are to the left of the lane's middle. " +
			"From anywhere in the blue, it is proved that steering can keep the car " + either(l.KeepsLane, "in its lane", "safe") +
			" for ever. In the grey, it may already be too late."
	}
	if len(l.Problem.States) > 2 {
		text += either(l.Planned, " It is one slice, so the path", " The map is a slice through the dot, so other parts of a path") + " may seem to lie off the blue."
	}
	if l.Problem.Hold > 1 {
		text += fmt.Sprintf(" While a control is held, for %d model steps, the path may pass through safe states outside it.", l.Problem.Hold)
	}
	return text
}

func (s Simulation) count(matches func(replay.Step) bool) (n int) {
	for _, step := range s.Record.Steps {
		if matches(step) {
			n++
		}
	}
	return n
}

func (s Simulation) shareOfSteps(matches func(replay.Step) bool) string {
	return Percent(float64(s.count(matches)) / float64(len(s.Record.Steps)))
}

func (s Simulation) shareWith(status control.Status) string {
	return s.shareOfSteps(func(step replay.Step) bool { return step.Status == status })
}

// shareGuaranteed counts the steps with a guarantee, in which the desired control was or was not overruled.
func (s Simulation) shareGuaranteed(overruled bool) string {
	return s.shareOfSteps(func(step replay.Step) bool {
		return step.Status != control.Recovering && replay.Overrules(s.Problem, step.Target, step.Control) == overruled
	})
}

// solveTime prints a quantile of the times that the controller took.
func (s Simulation) solveTime(quantile float64) string {
	times := make([]time.Duration, len(s.Record.Steps))
	for k, step := range s.Record.Steps {
		times[k] = step.Solve
	}
	slices.Sort(times)
	t := times[int(quantile*float64(len(times)-1))]
	if t < time.Millisecond {
		return fmt.Sprintf("%.3g µs", math.Min(999, t.Seconds()*1e6))
	}
	return fmt.Sprintf("%s ms", Number(math.Round(t.Seconds()*1e4)/10))
}

// speeds returns the rates of playback to offer. The middle one is real time,
// unless the replay would then be over at once, or take minutes with no car to watch.
func (s Simulation) speeds() (options []Option, usual string) {
	const shortest, aim, longest = 4, 20, 60 // seconds
	base := 1.0
	if length := s.seconds(); length < shortest || length > longest && !s.isLane() {
		base = math.Pow10(int(math.Floor(math.Log10(length / aim))))
		for _, factor := range []float64{5, 2} {
			if base*factor <= length/aim {
				base *= factor
				break
			}
		}
	}
	for _, factor := range []float64{0.25, 0.5, 1, 2, 4} {
		options = append(options, Option{Number(base * factor), Number(base*factor) + "×"})
	}
	return options, Number(base)
}
