package handlers

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"corral/core/problem"
	"corral/examples"
	"corral/internal/serve/cost"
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
	h.Server.WithoutToken(e.POST("/sweeps/:id/cancel", h.cancelSweep))
	h.Server.WithoutToken(e.POST("/sweeps/:id/delete", h.deleteSweep))
}

// paperExample is the network on which the paper's own sweep works with both methods.
const paperExample = "lane-narrow"

func (h *Handlers) newSweep(c echo.Context) error {
	form, err := h.sweepForm(c, cmp.Or(c.QueryParam("source"), c.QueryParam("run"), paperExample))
	if err != nil {
		return err
	}
	return h.render(c, http.StatusOK, views.NewSweep(form))
}

// sweepForm returns the form, with its defaults, for a source: an example's name or a run's ID.
func (h *Handlers) sweepForm(c echo.Context, source string) (form views.SweepForm, err error) {
	ctx, owner := c.Request().Context(), server.Owner(c)
	if form.Problem, err = loadExample(source); errors.Is(err, errNoExample) {
		form.Problem, err = h.Runner.Problem(ctx, source)
	}
	if err != nil {
		return form, err
	}
	form.Values, form.Errors = sweepDefaults(form.Problem), map[string]string{}
	form.Values["source"] = source
	if source == paperExample || source == "lane" { // both are trained up to 20°
		form.Values["rows_values"], form.Values["columns_values"] = "5°, 10°, 20°", "32, 64, 128, 256"
	}
	for _, name := range examples.Names() {
		form.Sources = append(form.Sources, views.Option{Value: name, Text: "Example: " + name})
	}
	mine, err := h.Runner.List(ctx, owner, runsPerPage, 0)
	if err != nil {
		return form, err
	}
	for _, run := range mine {
		if run.Sweep == "" {
			form.Sources = append(form.Sources, views.RunOption(run))
		}
	}
	if !slices.ContainsFunc(form.Sources, func(o views.Option) bool { return o.Value == source }) {
		form.Sources = append(form.Sources, views.Option{Value: source, Text: "Run: " + form.Problem.Name})
	}
	form.Recent, err = h.Store.DocumentsOf(ctx, owner, runner.SweepKind, "", runsPerPage)
	return form, err
}

// sweepDefaults varies the first control's limit and the grid, within what the problem states.
func sweepDefaults(p *problem.Problem) map[string]string {
	cells := cost.Cells(p)
	coarser := func(factor int) string {
		counts := make([]string, len(cells))
		for i, n := range cells {
			counts[i] = strconv.Itoa(max(1, n/factor))
		}
		if slices.Min(cells) == slices.Max(cells) {
			return counts[0]
		}
		return strings.Join(counts, "x")
	}
	values := map[string]string{
		"columns": "cells", "columns_values": coarser(4) + ", " + coarser(2) + ", " + coarser(1),
		"cells": coarser(1), "hold": strconv.Itoa(p.Hold), "method": "fast", "outer": "false",
	}
	if len(p.Controls) > 0 && p.Controls[0].Min == -p.Controls[0].Max {
		limit := p.Controls[0].Max
		values["rows"], values["rows_values"] = "limit."+p.Controls[0].Name, fmt.Sprintf("%.3g, %.3g, %v", limit/2, 0.75*limit, limit)
	}
	return values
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
	base := sweep.Case{Problem: *form.Problem}
	for _, setting := range sweepCommon {
		// What is left as it was stays as the problem has it, such as a grid given by cell_size.
		typed := strings.TrimSpace(c.FormValue(setting))
		if typed != "" && typed != form.Values[setting] && sweepInput(form, setting) == setting {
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
