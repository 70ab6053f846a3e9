package handlers

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"net/url"

	"github.com/labstack/echo/v4"
	"github.com/labstack/echo/v4/middleware"

	"corral/core/cis"
	"corral/internal/page/replay"
	"corral/internal/serve/runner"
	"corral/internal/serve/server"
	"corral/internal/serve/store"
	"corral/views"
)

const (
	simulationKind    = "simulation"
	listedSimulations = 8
)

func (h *Handlers) routesSimulate(e *echo.Echo) {
	gzip := middleware.GzipWithConfig(middleware.GzipConfig{Level: 1})
	e.GET("/runs/:id/simulate", h.simulationStart)
	h.Server.WithoutToken(e.POST("/runs/:id/simulate", h.simulate))
	e.GET("/runs/:id/simulations/:simulation", h.simulation, gzip)
	e.GET("/runs/:id/simulations/:simulation/simulation.csv", h.simulationCSV, gzip)
	h.Server.WithoutToken(e.POST("/runs/:id/simulations/:simulation/delete", h.simulationDelete))
}

// loop returns the run in the path, ready for a controller.
func (h *Handlers) loop(c echo.Context) (views.Loop, error) {
	ctx, id := c.Request().Context(), c.Param("id")
	run, err := h.Runner.Get(ctx, id)
	if err != nil {
		return views.Loop{}, err
	}
	result, err := h.Runner.Result(ctx, id)
	if err != nil {
		return views.Loop{}, err
	}
	if result.Certificate.Summary.Status == cis.Empty {
		return views.Loop{}, server.Errorf(http.StatusConflict, "this run's set is empty, so there is no state to start from")
	}
	loop, err := runner.Derive(result, "loop", func() (*replay.Loop, error) { return replay.NewLoop(result.Certificate) })
	// A page that asks again and again takes half of what an address may, and needs no more than ten a second.
	pace := max(0.1, 2/float64(h.Server.Config.Rate))
	return views.Loop{Run: run, Loop: loop, Pace: pace}, err
}

// simulationStart simulates nothing, as a GET needs no consent: its page posts
// the default form. Only the start comes from the link, so no link asks for more work.
func (h *Handlers) simulationStart(c echo.Context) error {
	loop, err := h.loop(c)
	if err != nil {
		return err
	}
	form := loop.NewForm(url.Values{"from": {c.QueryParam("from")}}, h.Runner.Limits.Steps)
	if _, ok := form.Read(); !ok {
		return h.showSimulation(c, views.Simulation{Loop: loop, Form: form})
	}
	return h.render(c, http.StatusOK, views.SimulationStart(loop, form))
}

func (h *Handlers) simulate(c echo.Context) error {
	loop, err := h.loop(c)
	if err != nil {
		return err
	}
	typed, err := c.FormParams()
	if err != nil {
		return server.BadInput(err)
	}
	form := loop.NewForm(typed, h.Runner.Limits.Steps)
	page := views.Simulation{Loop: loop, Form: form}
	sim, ok := form.Read()
	if !ok {
		return h.showSimulation(c, page)
	}
	err = h.Runner.Do(c.Request().Context(), func(ctx context.Context) (err error) {
		if err := h.roomToSimulate(ctx, loop.Run.ID); err != nil {
			return err
		}
		if page.Record, err = form.Simulate(ctx, sim); err != nil && ctx.Err() == nil {
			return server.BadInput(err)
		}
		return err
	})
	if err == nil {
		page.ID, err = h.storeSimulation(c, page)
	}
	if err == nil {
		return c.Redirect(http.StatusSeeOther, page.Path())
	}
	if status, _ := server.Explain(err); status == http.StatusInternalServerError {
		return err
	}
	form.Blame(err)
	return h.showSimulation(c, views.Simulation{Loop: loop, Form: form})
}

// roomToSimulate keeps the holders of a link, who need no token, from filling the disk.
func (h *Handlers) roomToSimulate(ctx context.Context, run string) error {
	size, err := h.Store.DocumentBytes(ctx, run)
	if limit := h.Runner.Limits.Simulated; err == nil && size >= int64(limit) {
		return server.Errorf(http.StatusInsufficientStorage, "the simulations of this run have reached the limit of %v (--max-simulation-data): delete some, or copy the run", limit)
	}
	return err
}

func (h *Handlers) storeSimulation(c echo.Context, page views.Simulation) (id string, err error) {
	document := store.Document{Kind: simulationKind, Owner: server.Owner(c), Name: page.Name(), Run: page.Run.ID}
	if document.Data, err = json.Marshal(page.Record); err != nil {
		return "", err
	}
	err = h.Store.AddDocument(&document)
	return document.ID, err
}

// simulationDocument returns the simulation in the path, if it is of the run in the path.
func (h *Handlers) simulationDocument(c echo.Context) (*store.Document, error) {
	document, err := h.Store.Document(c.Request().Context(), simulationKind, c.Param("simulation"))
	if err == nil && document.Run != c.Param("id") {
		return nil, store.ErrNotFound
	}
	return document, err
}

func (h *Handlers) storedSimulation(c echo.Context) (page views.Simulation, err error) {
	document, err := h.simulationDocument(c)
	if err != nil {
		return page, err
	}
	page.ID, page.Mine = document.ID, document.Owner == server.Owner(c)
	if page.Record, err = replay.ReadRecord(document.Data); err != nil {
		return page, err
	}
	page.Loop, err = h.loop(c)
	return page, err
}

func (h *Handlers) simulation(c echo.Context) error {
	page, err := h.storedSimulation(c)
	if err != nil {
		return err
	}
	page.Form = page.NewForm(page.Record.Form, h.Runner.Limits.Steps)
	return h.showSimulation(c, page)
}

func (h *Handlers) showSimulation(c echo.Context, page views.Simulation) (err error) {
	page.Recent, err = h.Store.DocumentsOf(c.Request().Context(), server.Owner(c), simulationKind, page.Run.ID, listedSimulations)
	if err != nil {
		return err
	}
	return h.render(c, http.StatusOK, views.SimulationPage(page))
}

func (h *Handlers) simulationCSV(c echo.Context) error {
	page, err := h.storedSimulation(c)
	if err != nil {
		return err
	}
	var csv bytes.Buffer
	if err := page.Record.WriteCSV(&csv, page.Problem); err != nil {
		return err
	}
	c.Response().Header().Set("Content-Disposition", `attachment; filename="simulation.csv"`)
	return c.Blob(http.StatusOK, "text/csv; charset=utf-8", csv.Bytes())
}

func (h *Handlers) simulationDelete(c echo.Context) error {
	document, err := h.simulationDocument(c)
	if err != nil {
		return err
	}
	if document.Owner != server.Owner(c) {
		return server.Errorf(http.StatusForbidden, "only the visitor who made a simulation may delete it")
	}
	if err := h.Store.DeleteDocument(document.ID); err != nil {
		return err
	}
	return c.Redirect(http.StatusSeeOther, "/runs/"+document.Run)
}
