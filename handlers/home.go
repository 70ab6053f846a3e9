package handlers

import (
	"context"
	"net/http"
	"slices"
	"strconv"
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
// a gap to refine to, or else one grid. Where cells is nil, it is the example's own.
type example struct {
	views.Example
	gap   float64
	cells []int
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

const (
	recentRuns  = 5
	runsPerPage = 50
)

func (h *Handlers) routesHome(e *echo.Echo) {
	e.Match([]string{http.MethodGet, http.MethodHead}, "/", h.home)
	e.GET("/runs", h.runList)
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
	recent, err := h.Runner.List(c.Request().Context(), server.Owner(c), recentRuns*h.Runner.Limits.SweepRuns+1, 0)
	if err != nil {
		return err
	}
	// A sweep takes one row, however many runs it has.
	recent = slices.CompactFunc(recent, func(a, b store.Run) bool { return a.Sweep != "" && a.Sweep == b.Sweep })
	more := ""
	if len(recent) > recentRuns {
		recent, more = recent[:recentRuns], "/runs"
	}
	shown := make([]views.Example, len(cards))
	for i, card := range cards {
		shown[i] = card.Example
	}
	return h.render(c, http.StatusOK, views.Home(lane, shown, recent, more))
}

func (h *Handlers) runList(c echo.Context) error {
	offset, _ := strconv.Atoi(c.QueryParam("offset"))
	runs, err := h.Runner.List(c.Request().Context(), server.Owner(c), runsPerPage+1, max(0, offset))
	if err != nil {
		return err
	}
	older := ""
	if len(runs) > runsPerPage {
		runs, older = runs[:runsPerPage], "/runs?offset="+strconv.Itoa(max(0, offset)+runsPerPage)
	}
	return h.render(c, http.StatusOK, views.Runs(runs, older))
}

func (h *Handlers) runExample(c echo.Context) error {
	i := slices.IndexFunc(cards, func(card example) bool { return card.Name == c.Param("name") })
	if i < 0 {
		return errNoExample
	}
	p, err := loadExample(cards[i].Name)
	if err != nil {
		return err
	}
	if cards[i].cells != nil {
		p.Cells = cards[i].cells
	}
	return h.launch(c, p, store.Settings{Gap: cards[i].gap})
}

var errNoExample = server.Errorf(http.StatusNotFound, "there is no such example")

func loadExample(name string) (*problem.Problem, error) {
	if !slices.Contains(examples.Names(), name) {
		return nil, errNoExample
	}
	return problem.LoadFS(examples.FS, name+".json")
}
