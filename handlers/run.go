package handlers

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"corral/core/problem"
	"corral/internal/diagnose"
	"corral/internal/page/picture"
	"corral/internal/page/runform"
	"corral/internal/serve/runner"
	"corral/internal/serve/server"
	"corral/internal/serve/store"
	"corral/internal/serve/sweep"
	"corral/views"
)

func (h *Handlers) routesRun(e *echo.Echo) {
	e.GET("/runs/:id", h.runPage)
	e.POST("/runs/:id/again", h.runAgain)
	h.Server.WithoutToken(e.POST("/runs/:id/delete", h.deleteRun))
}

// launch starts a run and leads to its page. With ?live, that shows the run's
// progress even if it is over before the browser gets there.
func (h *Handlers) launch(c echo.Context, p *problem.Problem, settings store.Settings) error {
	run, err := h.Runner.Submit(server.Owner(c), p, settings)
	if err != nil {
		return err
	}
	return c.Redirect(http.StatusSeeOther, "/runs/"+run.ID+"?live")
}

// visit returns a run with its problem, as this visitor may see it.
func (h *Handlers) visit(c echo.Context, id string) (views.Run, error) {
	run, err := h.Runner.Get(c.Request().Context(), id)
	if err != nil {
		return views.Run{}, err
	}
	p, err := h.Runner.Problem(c.Request().Context(), id)
	return views.Run{
		Run: run, Problem: p, Mine: run.Owner == server.Owner(c),
		TimeLimit: h.Runner.TimeLimit(run.Settings), MostTime: h.Runner.Limits.RunTime,
	}, err
}

func (h *Handlers) runPage(c echo.Context) error {
	run, err := h.visit(c, c.Param("id"))
	switch {
	case err != nil:
		return err
	case !run.State.Ended() || run.State == store.Done && c.QueryParams().Has("live"):
		return h.render(c, http.StatusOK, views.Live(run))
	}
	if run.Log, err = h.progressAfter(c.Request().Context(), run.ID, 0); err != nil {
		return err
	}
	if run.State != store.Done {
		return h.render(c, http.StatusOK, views.Ended(run))
	}
	return h.resultPage(c, run)
}

func (h *Handlers) resultPage(c echo.Context, run views.Run) error {
	result, set, err := h.drawable(c)
	if err != nil {
		return err
	}
	page := views.Result{Run: run, Boxes: len(result.Certificate.Boxes), Home: result.Certificate.Home, Removals: set.Removals()}
	page.Slice = set.Through(picture.Overview(run.Problem, 1))
	if page.Doubts, err = runner.Derive(result, "doubts", func() ([]diagnose.Warning, error) { return diagnose.Doubts(run.Problem), nil }); err != nil {
		return err
	}
	mine, err := h.Runner.List(c.Request().Context(), server.Owner(c), runsPerPage, 0)
	if err != nil {
		return err
	}
	page.Others = comparableRuns(run.Run, mine)
	return h.render(c, http.StatusOK, views.ResultPage(page))
}

// comparableRuns returns the runs that can be laid over one, those of the same name first.
func comparableRuns(run store.Run, candidates []store.Run) []store.Run {
	var namesakes, others []store.Run
	for _, other := range candidates {
		switch {
		case other.ID == run.ID || other.State != store.Done || len(other.Cells) != len(run.Cells):
		case other.Name == run.Name:
			namesakes = append(namesakes, other)
		default:
			others = append(others, other)
		}
	}
	return append(namesakes, others...)
}

// runAgain starts a copy of a run with the posted settings, or as a refinement.
func (h *Handlers) runAgain(c echo.Context) error {
	run, err := h.visit(c, c.Param("id"))
	if err != nil {
		return err
	}
	changes, err := readSubmission(c)
	if err != nil {
		return err
	}
	again := sweep.Case{Problem: *run.Problem, Settings: run.Settings}
	if changes.take("refine") != nil {
		again.Settings = runform.Refinement(len(run.Problem.States))
	}
	for setting := range changes {
		if err := again.Set(setting, changes.takeText(setting)); err != nil {
			return err
		}
	}
	return h.launch(c, &again.Problem, again.Settings)
}

func (h *Handlers) deleteRun(c echo.Context) error {
	if err := h.Runner.Delete(c.Request().Context(), c.Param("id"), server.Owner(c)); err != nil {
		return err
	}
	return c.Redirect(http.StatusSeeOther, "/")
}
