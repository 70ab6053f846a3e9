package handlers

import (
	"net/http"
	"strings"

	"github.com/labstack/echo/v4"

	"corral/internal/serve/runner"
	"corral/internal/serve/server"
	"corral/internal/serve/store"
	"corral/internal/serve/sweep"
)

func (h *Handlers) routesSweepAPI(e *echo.Echo) {
	e.POST("/api/v1/sweeps", h.apiSubmitSweep)
	e.GET("/api/v1/sweeps", h.apiSweeps)
	e.GET("/api/v1/sweeps/:id", h.apiSweep)
	h.Server.WithoutToken(e.POST("/api/v1/sweeps/:id/cancel", h.apiCancelSweep))
	h.Server.WithoutToken(e.DELETE("/api/v1/sweeps/:id", h.apiDeleteSweep))
}

func (h *Handlers) apiSubmitSweep(c echo.Context) error {
	form, err := readSubmission(c)
	if err != nil {
		return err
	}
	var grid sweep.Grid
	for _, field := range form.take("vary") {
		setting, values, found := strings.Cut(string(field.Data), "=")
		if !found {
			return fieldErrorf("vary", "expected a setting and its values, such as cells=32,64, found %.40q", field.Data)
		}
		grid = append(grid, sweep.NewAxis(setting, values))
	}
	id, err := h.submitSweep(c, form, grid)
	if err != nil {
		return err
	}
	return h.apiAccepted(c, "/sweeps/", id)
}

func (h *Handlers) submitSweep(c echo.Context, form submission, grid sweep.Grid) (id string, err error) {
	base, err := h.submittedCase(c, form)
	if err != nil {
		return "", err
	}
	return h.Runner.SubmitSweep(server.Owner(c), base, grid)
}

func (h *Handlers) apiSweeps(c echo.Context) error {
	documents, err := h.Store.DocumentsOf(c.Request().Context(), server.Owner(c), runner.SweepKind, "", mostListed)
	if err != nil {
		return err
	}
	sweeps := make([]echo.Map, len(documents))
	for i, d := range documents {
		sweeps[i] = echo.Map{"id": d.ID, "name": d.Name, "created": d.Created}
	}
	return c.JSON(http.StatusOK, echo.Map{"sweeps": sweeps})
}

func (h *Handlers) apiSweep(c echo.Context) error {
	s, err := h.Runner.Sweep(c.Request().Context(), c.Param("id"))
	if err != nil {
		return err
	}
	type entry struct {
		*store.Run
		Values []string `json:"values"`
	}
	runs := []entry{}
	for i, run := range s.Runs {
		if run != nil {
			runs = append(runs, entry{run, s.Grid.Values(i)})
		}
	}
	state := store.Running
	if s.Ended() == len(s.Runs) {
		state = store.Done
	}
	return c.JSON(http.StatusOK, echo.Map{"id": s.ID, "name": s.Name, "created": s.Created, "state": state, "axes": s.Grid, "runs": runs})
}

func (h *Handlers) apiCancelSweep(c echo.Context) error {
	if err := h.Runner.CancelSweep(c.Request().Context(), c.Param("id"), server.Owner(c)); err != nil {
		return err
	}
	return h.apiSweep(c)
}

func (h *Handlers) apiDeleteSweep(c echo.Context) error {
	if err := h.Runner.DeleteSweep(c.Request().Context(), c.Param("id"), server.Owner(c)); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}
