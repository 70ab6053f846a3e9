package handlers

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"corral/core/problem"
	"corral/examples"
	"corral/internal/page/sweepform"
	"corral/internal/serve/runner"
	"corral/internal/serve/server"
	"corral/internal/serve/store"
	"corral/internal/serve/sweep"
	"corral/views"
)

func (h *Handlers) routesSweeps(e *echo.Echo) {
	e.GET("/sweeps/new", h.newSweep)
	e.POST("/sweeps", h.startSweep)
	e.GET("/sweeps/:id", h.sweepPage)
	e.GET("/sweeps/:id/sweep.csv", h.sweepCSV)
	h.Server.WithoutToken(e.POST("/sweeps/:id/cancel", h.cancelSweep))
	h.Server.WithoutToken(e.POST("/sweeps/:id/delete", h.deleteSweep))
}

// paperExample is the network on which the paper's own sweep works with both methods.
const paperExample = "lane-narrow"

func (h *Handlers) newSweep(c echo.Context) error {
	form, err := h.sweepForm(c, cmp.Or(c.QueryParam("source"), c.QueryParam("run")))
	if err != nil {
		return err
	}
	return h.render(c, http.StatusOK, views.NewSweep(form))
}

// sweepForm returns the form, with its defaults, for a source: an example's name
// or a run's ID. With none it takes the visitor's latest result.
func (h *Handlers) sweepForm(c echo.Context, source string) (form views.SweepForm, err error) {
	ctx, owner := c.Request().Context(), server.Owner(c)
	mine, err := h.Runner.List(ctx, owner, runsPerPage, 0)
	if err != nil {
		return form, err
	}
	for _, run := range mine {
		if run.Sweep == "" {
			form.Sources = append(form.Sources, views.RunOption(run))
		}
		if run.Sweep == "" && run.State == store.Done {
			source = cmp.Or(source, run.ID)
		}
	}
	for _, name := range examples.Names() {
		form.Sources = append(form.Sources, views.Option{Value: name, Text: "Example: " + name})
	}
	source = cmp.Or(source, paperExample)
	var earlier views.Run
	if earlier.Problem, err = loadExample(source); err == nil {
		earlier.Settings.Method = cardOf(source).method
	} else if errors.Is(err, errNoExample) {
		if earlier, err = h.visit(c, source); err == nil {
			earlier.Log, err = h.progressAfter(ctx, source, 0)
		}
	}
	if err != nil {
		return form, err
	}
	form.Problem, form.Files, form.Errors = earlier.Problem, earlier.Settings.Files, map[string]string{}
	form.Values = sweepform.Defaults(earlier.Problem, earlier.Run, earlier.Log)
	form.Values["source"] = source
	if source == paperExample || source == "lane" { // both are trained up to 20°
		form.Values["rows_values"], form.Values["columns_values"] = "5°, 10°, 20°", "32, 64, 128, 256"
	}
	if !slices.ContainsFunc(form.Sources, func(o views.Option) bool { return o.Value == source }) {
		form.Sources = append(form.Sources, views.Option{Value: source, Text: "Run: " + form.Problem.Name})
	}
	form.Recent, err = h.Store.DocumentsOf(ctx, owner, runner.SweepKind, "", runsPerPage)
	return form, err
}

func (h *Handlers) startSweep(c echo.Context) error {
	form, err := h.sweepForm(c, c.FormValue("source"))
	if err != nil {
		return err
	}
	id, err := h.submitSweepForm(c, form)
	if err == nil {
		return c.Redirect(http.StatusSeeOther, "/sweeps/"+id)
	}
	status, message := server.Explain(err)
	if status >= http.StatusInternalServerError {
		return err
	}
	input := ""
	if mistake, ok := errors.AsType[*problem.FieldError](err); ok {
		if input = sweepInput(form, mistake.Field); input != "" {
			message = mistake.Message
		}
	}
	form.Errors[input] = message
	return h.render(c, http.StatusOK, views.NewSweep(form))
}

var (
	sweepAxes   = []string{"rows", "columns"}
	sweepCommon = []string{"cells", "hold", "method", "outer"}
)

// submitSweepForm puts what was typed into the form, and submits it.
func (h *Handlers) submitSweepForm(c echo.Context, form views.SweepForm) (id string, err error) {
	var grid sweep.Grid
	for _, axis := range sweepAxes {
		setting, values := c.FormValue(axis), c.FormValue(axis+"_values")
		form.Values[axis], form.Values[axis+"_values"] = setting, values
		if setting != "" {
			grid = append(grid, sweep.NewAxis(setting, values))
		}
	}
	base := sweep.Case{Problem: *form.Problem, Settings: store.Settings{Files: form.Files}}
	for _, setting := range sweepCommon {
		typed := strings.TrimSpace(c.FormValue(setting))
		if typed != "" && sweepInput(form, setting) == setting {
			err = cmp.Or(err, base.Set(setting, typed))
		}
		form.Values[setting] = typed
	}
	if err != nil {
		return "", err
	}
	return h.Runner.SubmitSweep(server.Owner(c), base, grid)
}

// sweepInput returns the input that sets a field of the problem, or "" if none does.
func sweepInput(form views.SweepForm, field string) string {
	if strings.HasPrefix(field, "cells[") {
		field = "cells"
	}
	for _, axis := range sweepAxes {
		if form.Values[axis] == field {
			return axis + "_values"
		}
	}
	if field == "vary" {
		return "columns_values"
	}
	if slices.Contains(sweepCommon, field) {
		return field
	}
	return ""
}

func (h *Handlers) sweepPage(c echo.Context) error {
	s, err := h.Runner.Sweep(c.Request().Context(), c.Param("id"))
	if err != nil {
		return err
	}
	page := views.Sweep{Sweep: s, Mine: s.Owner == server.Owner(c)}
	if i := slices.IndexFunc(s.Runs, func(run *store.Run) bool { return run != nil }); i >= 0 {
		if page.Problem, err = h.Runner.Problem(c.Request().Context(), s.Runs[i].ID); err != nil {
			return err
		}
	}
	return h.render(c, http.StatusOK, views.SweepPage(page))
}

func (h *Handlers) cancelSweep(c echo.Context) error {
	if err := h.Runner.CancelSweep(c.Request().Context(), c.Param("id"), server.Owner(c)); err != nil {
		return err
	}
	return c.Redirect(http.StatusSeeOther, "/sweeps/"+c.Param("id"))
}

func (h *Handlers) deleteSweep(c echo.Context) error {
	if err := h.Runner.DeleteSweep(c.Request().Context(), c.Param("id"), server.Owner(c)); err != nil {
		return err
	}
	return c.Redirect(http.StatusSeeOther, "/sweeps/new")
}
