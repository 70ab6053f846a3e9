package problem

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"corral/core/internal/read/tree"
)

// A Scene says how a replay is drawn. It has no effect on any result.
type Scene struct {
	// Kind is one of SceneKinds. In a lane, the roles are the lateral positions
	// of a car's rear and front, and the first control is its steering angle.
	Kind string `json:"kind"`
	// The sizes have defaults in a lane. In other kinds, zero leaves them to the drawing.
	Length    float64 `json:"length,omitempty"`
	Width     float64 `json:"width,omitempty"`
	LaneWidth float64 `json:"lane_width,omitempty"`
	Speed     float64 `json:"speed,omitempty"`
	// States names, with commas, the state that plays each of the kind's
	// SceneRoles. By default the first states play them in order.
	States string `json:"states,omitempty"`
}

var sceneRoles = map[string]string{
	"lane":             "rear front",
	"pendulum":         "angle",
	"boat":             "east north",
	"cars":             "gap speed lead_speed",
	"road":             "offset heading",
	"cartpole":         "position angle",
	"planar-quadrotor": "x height tilt",
	"quadrotor":        "x y height roll pitch yaw",
	"plane":            "east north heading",
	"converter":        "current voltage",
}

// SceneKinds returns the kinds of scene, by the alphabet.
func SceneKinds() []string { return slices.Sorted(maps.Keys(sceneRoles)) }

// SceneRoles returns what a kind of scene needs a state for, in order.
func SceneRoles(kind string) []string { return strings.Fields(sceneRoles[kind]) }

func readScene(v tree.Value) *Scene {
	if !v.Given() {
		return nil
	}
	if !v.IsMapping() {
		return &Scene{Kind: enumerated(v)}
	}
	v.Keys("kind", "states", "length", "width", "lane_width", "speed")
	size := func(key string) float64 { return positive(v.Get(key), "a positive number") }
	states := strings.Join(tree.OneOrList(v.Get("states"), tree.Value.Text), ",")
	return &Scene{enumerated(v.Get("kind")), size("length"), size("width"), size("lane_width"), size("speed"), states}
}

func sceneNode(s *Scene) *yaml.Node {
	if s == nil {
		return nil
	}
	return inline(block(entry("kind", text(s.Kind)), entry("states", text(s.States)), entry("length", nonZero(s.Length)),
		entry("width", nonZero(s.Width)), entry("lane_width", nonZero(s.LaneWidth)), entry("speed", nonZero(s.Speed))))
}

func (r *resolver) scene() {
	if r.Scene == nil {
		return
	}
	s, kinds := *r.Scene, SceneKinds()
	r.Scene = &s
	if i := slices.IndexFunc(kinds, func(kind string) bool { return tree.Fold(kind) == tree.Fold(s.Kind) }); i >= 0 {
		s.Kind = kinds[i]
	} else {
		r.failf("scene.kind", "expected one of %s, found %q", strings.Join(kinds, ", "), s.Kind)
	}
	if s.Kind == "lane" {
		if len(r.States) < 2 || len(r.Controls) < 1 {
			r.failf("scene", "a lane needs two states (rear and front) and a steering control")
		}
		s.Length, s.Width, s.LaneWidth, s.Speed = cmp.Or(s.Length, 5), cmp.Or(s.Width, 2), cmp.Or(s.LaneWidth, 3.5), cmp.Or(s.Speed, 6)
	}
	for i, size := range []float64{s.Length, s.Width, s.LaneWidth, s.Speed} {
		if !(size >= 0 && size <= maxNumber) {
			r.failf("scene."+[]string{"length", "width", "lane_width", "speed"}[i], "expected a positive number, found %v", size)
		}
	}
	r.cast(&s)
}

// cast checks that the scene has a state for each role.
func (r *resolver) cast(s *Scene) {
	roles, states := SceneRoles(s.Kind), names(r.States)
	players := states[:min(len(roles), len(states))]
	if s.States != "" {
		players = strings.Split(s.States, ",")
		for i, name := range players {
			if players[i] = strings.TrimSpace(name); r.err == nil && !slices.Contains(states, players[i]) {
				r.failf("scene.states", "unknown state %.40q: the nearest is %q", players[i], tree.Nearest(name, states))
			}
		}
		s.States = strings.Join(players, ",")
	}
	if len(players) != len(roles) {
		r.failf("scene.states", "expected a state for each of %s, found %d", strings.Join(roles, ", "), len(players))
	}
}
