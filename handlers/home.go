package handlers

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"sync"

	"github.com/labstack/echo/v4"

	"corral/core/cis"
	"corral/core/problem"
	"corral/examples"
	"corral/internal/page/picture"
	"corral/internal/serve/server"
	"corral/internal/serve/store"
	"corral/views"
)

// An example is a card, with settings that give a good set within seconds: a gap
// to refine to, one grid, or a time for plans. Where cells is nil, it is the example's own.
type example struct {
	views.Example
	method       cis.Method
	gap, seconds float64
	cells        []int
	// segments proves the way between samples too, where that could cut through an obstacle.
	segments bool
}

func about(name, title, size, story string) views.Example {
	return views.Example{Name: name, Title: title, Size: size, Story: story}
}

var cards = []example{
	{gap: 0.005, Example: about("lane", "Lane keeping", "2 states", "A car with 5° of steering must stay in its lane. Start here.")},
	{gap: 0.07, Example: about("pendulum", "Inverted pendulum", "2 states, disturbed", "A weak motor holds it up while a disturbance pushes it about.")},
	{gap: 0.03, segments: true, Example: about("boat", "Boat in a current", "2 states, 2 controls", "The current is stronger than the thrusters, and there are rocks.")},
	{cells: []int{128}, Example: about("cruise", "Cruise control", "3 states, disturbed", "Stay a second behind a car whose speed keeps changing.")},
	{Example: about("lateral", "Lane with tyre slip", "4 states", "At 15 m/s the tyres saturate, and the car can slide.")},
	{method: cis.Plans, seconds: 10, Example: about("cartpole", "Cart and pole", "4 states, plans", "Keep the pole up and the cart on its rail, at 50 Hz.")},
	{method: cis.Plans, seconds: 12, Example: about("planar-quadrotor", "Planar quadrotor", "6 states, plans", "Two rotors must keep it off the walls of a room.")},
	{method: cis.Plans, seconds: 20, Example: about("quadrotor", "Quadrotor", "12 states, plans", "The whole rigid body, far past the reach of any grid.")},
	{gap: 0.03, Example: about("lane-exact", "The paper's car", "2 states, equations", "No network at all, and a safe set with curved edges.")},
	{cells: []int{64}, segments: true, Example: about("dubins", "Plane in a hall", "3 states, equations", "It cannot stop, so it must circle between a pillar and the walls.")},
	{cells: []int{256}, Example: about("swing", "Swing by a wall", "2 states, an ensemble", "Any of three networks may be right, and the angle wraps round.")},
	{cells: []int{512}, Example: about("converter", "Boost converter", "2 states, a switch", "One switch, open or shut, must hold the voltage in its band.")},
}

const recentRuns = 5

func (h *Handlers) routesHome(e *echo.Echo) {
	e.Match([]string{http.MethodGet, http.MethodHead}, "/", h.home)
	e.POST("/examples/:name", h.runExample)
}

// laneOverview is the picture on the home page. It is computed for the first visitor.
var laneOverview = sync.OnceValues(func() (*picture.Raster, error) {
	p, err := loadExample("lane")
	if err != nil {
		return nil, err
	}
	p.Cells = []int{2048, 2048}
	result, err := cis.Synthesize(context.Background(), p, cis.Options{})
	if err != nil {
		return nil, err
	}
	return picture.NewSet(result.Certificate, nil).Draw(picture.Overview(p, 2*thumbnailSide)), nil
})

func (h *Handlers) home(c echo.Context) error {
	lane, err := laneOverview()
	if err != nil {
		return err
	}
	recent, err := h.listed(c, recentRuns*h.Runner.Limits.SweepRuns)
	if err != nil {
		return err
	}
	shown := make([]views.Example, len(cards))
	for i, card := range cards {
		shown[i] = card.Example
	}
	return h.render(c, http.StatusOK, views.Home(lane, shown, recent[:min(len(recent), recentRuns)]))
}

// cardOf returns the card of an example, or else one with no name.
func cardOf(name string) example {
	if i := slices.IndexFunc(cards, func(card example) bool { return card.Name == name }); i >= 0 {
		return cards[i]
	}
	return example{}
}

func (h *Handlers) runExample(c echo.Context) error {
	card := cardOf(c.Param("name"))
	p, err := loadExample(card.Name)
	if err != nil {
		return err
	}
	if card.cells != nil {
		p.Cells = card.cells
	}
	p.Safe.Segments = p.Safe.Segments || card.segments
	return h.launch(c, p, store.Settings{Method: cmp.Or(card.method, cis.Fast), Gap: card.gap, TimeLimit: min(card.seconds, h.Runner.Limits.RunTime.Seconds())})
}

var errNoExample = server.Errorf(http.StatusNotFound, "there is no such example")

func loadExample(name string) (*problem.Problem, error) {
	if !slices.Contains(examples.Names(), name) {
		return nil, errNoExample
	}
	return problem.LoadFS(examples.FS, name+".json")
}
