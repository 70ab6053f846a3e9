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

// An example is a card, with settings that give a good set in a second or two:
// a gap to refine to, one grid, or plans. Where cells is nil, it is the example's own.
type example struct {
	views.Example
	method cis.Method
	gap    float64
	cells  []int
}

var cards = []example{
	{gap: 0.005, Example: views.Example{
		Name: "lane", Title: "Lane keeping", Size: "2 states",
		Story: "A car with 5° of steering must stay in its lane. Start here: you can drive it.",
	}},
	{gap: 0.07, Example: views.Example{
		Name: "pendulum", Title: "Inverted pendulum", Size: "2 states, disturbed",
		Story: "A weak motor holds it up while a disturbance pushes it about.",
	}},
	{gap: 0.02, Example: views.Example{
		Name: "boat", Title: "Boat in a current", Size: "2 states, 2 controls",
		Story: "The current is stronger than the thrusters, and there are rocks.",
	}},
	{cells: []int{128}, Example: views.Example{
		Name: "cruise", Title: "Cruise control", Size: "3 states, disturbed",
		Story: "Stay a second behind a car whose speed keeps changing.",
	}},
	{Example: views.Example{
		Name: "lateral", Title: "Lane with tyre slip", Size: "4 states",
		Story: "At 15 m/s the tyres saturate, and the car can slide.",
	}},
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
	return h.launch(c, p, store.Settings{Method: cmp.Or(card.method, cis.Fast), Gap: card.gap})
}

var errNoExample = server.Errorf(http.StatusNotFound, "there is no such example")

func loadExample(name string) (*problem.Problem, error) {
	if !slices.Contains(examples.Names(), name) {
		return nil, errNoExample
	}
	return problem.LoadFS(examples.FS, name+".json")
}
