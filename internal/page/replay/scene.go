package replay

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"corral/core/problem"
)

// Portrait is the scene of a problem that has no other: its first two states, and their flow.
const Portrait = "portrait"

// A Scene is how a plant is drawn and steered. static/js/scene has a painter for each kind.
type Scene struct {
	Kind string `json:"kind"`
	// Roles has the state that plays each of problem.SceneRoles.
	Roles []int `json:"roles"`
	// Noun names what moves, and Dare says what a driver may try.
	Noun string `json:"-"`
	Dare string `json:"-"`
	// Rest is the control that a driver asks for with no key down.
	Rest   []float64 `json:"rest"`
	Levers []Lever   `json:"levers"`

	// The sizes of a car and its lane, in metres, and its speed.
	Length    float64 `json:"length"`
	Width     float64 `json:"width"`
	LaneWidth float64 `json:"lane_width"`
	Speed     float64 `json:"speed"`
	// Pivot is how far ahead of a car's rear its offset is measured.
	Pivot float64 `json:"pivot"`
	// Upright is the angle at which a pendulum points up.
	Upright float64 `json:"upright"`
	// Unsafe has, for each of evenly spaced rows across the second role, the
	// stretches of the first role that are not safe. Both it and Flow are in shares of the safe box.
	Unsafe [][][2]float64 `json:"unsafe"`
	// Flow has, for a portrait, points with the way that a model step under Rest takes each.
	Flow [][][2]float64 `json:"flow"`
}

// A kind describes one of problem.SceneKinds.
type kind struct {
	noun, dare string
	// usual are names of states, role by role, from which a problem without a
	// scene gets this one if it has so many states.
	usual  string
	states []int
	moves  []move
}

// A move is a lever: keys that push one role up or down, by a share of the controls' reach.
type move struct {
	less, more string
	role       int
	strength   float64
}

func kinds() map[string]kind {
	const car, drone = "Try to leave the lane.", "Try to fly into a wall."
	return map[string]kind{
		"lane":     {"car", car, "", nil, nil},
		"road":     {"car", car, "offset heading", []int{2, 3, 4}, []move{{"Left", "Right", 1, -1}}},
		"cars":     {"car", "Try to hit the car ahead.", "gap speed lead_speed", []int{3}, []move{{"Brake", "Speed up", 1, 1}}},
		"pendulum": {"pendulum", "Try to push it into the red.", "angle", []int{2}, []move{{"Left", "Right", 0, 1}}},
		"cartpole": {"cart", "Try to drop the pole, or hit a stop.", "position angle", []int{4}, []move{{"Left", "Right", 0, 1}}},
		"boat":     {"boat", "Try to run aground.", "east north", []int{2}, []move{{"West", "East", 0, 1}, {"South", "North", 1, 1}}},
		"plane":    {"plane", "Try to fly into the red.", "east north heading", []int{3}, []move{{"Left", "Right", 2, -1}}},
		"planar-quadrotor": {"quadrotor", drone, "across up tilt", []int{6},
			[]move{{"Left", "Right", 2, -0.15}, {"Down", "Up", 1, 0.7}}},
		"quadrotor": {"quadrotor", drone, "x y z roll pitch yaw", []int{12},
			[]move{{"Left", "Right", 4, 0.2}, {"Nearer", "Farther", 3, -0.2}, {"Down", "Up", 2, 0.7}, {"Turn left", "Turn right", 5, -0.2}}},
		"converter": {"converter", "Hold the switch, and try to leave the safe range.", "current voltage", []int{2}, nil},
		Portrait:    {"state", "Try to leave the safe set.", "", nil, nil},
	}
}

// cast returns the problem's scene with the states that play its roles.
func cast(p *problem.Problem) (problem.Scene, []int) {
	if s := p.Scene; s != nil && s.States != "" {
		return *s, statesNamed(p, strings.Split(s.States, ","))
	} else if s != nil {
		return *s, firstStates(len(problem.SceneRoles(s.Kind)))
	}
	for _, name := range problem.SceneKinds() {
		k := kinds()[name]
		if roles := statesNamed(p, strings.Fields(k.usual)); slices.Contains(k.states, len(p.States)) && !slices.Contains(roles, -1) {
			return problem.Scene{Kind: name}, roles
		}
	}
	return problem.Scene{Kind: Portrait}, firstStates(min(2, len(p.States)))
}

func statesNamed(p *problem.Problem, names []string) (states []int) {
	for _, name := range names {
		states = append(states, slices.IndexFunc(p.States, func(v problem.Variable) bool { return v.Name == name }))
	}
	return states
}

func firstStates(n int) (states []int) {
	for i := range n {
		states = append(states, i)
	}
	return states
}

// newScene measures on the model what the problem leaves to the drawing.
func newScene(p *problem.Problem, m probe) *Scene {
	stated, roles := cast(p)
	k := kinds()[stated.Kind]
	s := &Scene{
		Kind: stated.Kind, Roles: roles, Noun: k.noun, Dare: k.dare, Rest: m.rest,
		Length: stated.Length, Width: stated.Width, LaneWidth: stated.LaneWidth, Speed: stated.Speed,
	}
	switch first := roles[0]; s.Kind {
	case "road":
		s.Length, s.Width = cmp.Or(s.Length, constant(p, "length"), 4.5), cmp.Or(s.Width, constant(p, "width"), 1.8)
		s.LaneWidth = cmp.Or(s.LaneWidth, constant(p, "lane"), s.Width+2*max(-p.Safe.Min[first], p.Safe.Max[first]))
		s.Speed = cmp.Or(s.Speed, math.Abs(m.slope(roles[1], first, 1))/p.DT)
		if len(p.Safe.Where) == 0 { // conditions would be about the car's corners, from its rear
			s.Pivot = s.Length / 2
		}
	case "cars":
		s.Length, s.Width, s.LaneWidth = cmp.Or(s.Length, 4.5), cmp.Or(s.Width, 1.8), cmp.Or(s.LaneWidth, 3.5)
	case "pendulum":
		s.Upright = math.Pi * math.Round(middle(p.Safe)[first]/math.Pi)
		around := m
		around.at = middle(p.Safe)
		if around.at[first] = s.Upright; around.slope(first, first, probeSteps) < 1 {
			s.Upright += math.Pi // it swings back there, so it hangs
		}
		s.Unsafe = m.unsafe(roles)
	case "boat", "plane":
		s.Unsafe = m.unsafe(roles[:2])
	case Portrait:
		s.Unsafe, s.Flow = m.unsafe(roles), m.flow(roles)
	}
	s.Levers = m.levers(k.moves, roles)
	switch {
	case len(s.Levers) == 0:
	case s.Kind == "lane":
		s.Levers = []Lever{{"Left", "Right", alone(0, len(p.Controls), -1)}}
	case s.Kind == "converter":
		s.Levers[0].Less, s.Levers[0].More = "Close", "Open"
	case s.Kind == "pendulum" && math.Cos(middle(p.Safe)[roles[0]]-s.Upright) < 0:
		s.Levers[0].Less, s.Levers[0].More = "Anticlockwise", "Clockwise"
	}
	return s
}

// constant returns a parameter that has one positive value, or else zero.
func constant(p *problem.Problem, name string) float64 {
	if v := p.Parameters[name]; v.Min == v.Max {
		return max(v.Min, 0)
	}
	return 0
}

// IsLane tells that the scene is a car that is steered along a lane.
func (s *Scene) IsLane() bool { return s.Kind == "lane" || s.Kind == "road" }
