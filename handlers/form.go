package handlers

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/diagnose"
	"corral/internal/page/runform"
	"corral/internal/serve/server"
	"corral/views"
)

func (h *Handlers) routesForm(e *echo.Echo) {
	e.GET("/new", h.openForm)
	e.POST("/new", h.submitForm)
	e.POST("/new/review", h.reviewForm)
}

// openForm shows the form empty, or filled in from a run or an example.
func (h *Handlers) openForm(c echo.Context) error {
	form := runform.New(nil)
	if id := c.QueryParam("run"); id != "" {
		run, err := h.visit(c, id)
		if err != nil {
			return err
		}
		form = runform.Of(run.Problem, run.Settings)
	} else if name := c.QueryParam("example"); name != "" {
		p, err := loadExample(name)
		if err != nil {
			return err
		}
		form = runform.Of(p, runform.Defaults())
		form.Values.Del(runform.SegmentsChosen)
	} else if c.QueryParams().Has("equations") {
		form.StartEquations()
	}
	form.Complete()
	return h.showForm(c, views.RunForm{Form: form})
}

// showForm answers 200 with mistakes too: they are a step in filling it in.
func (h *Handlers) showForm(c echo.Context, page views.RunForm) error {
	return h.render(c, http.StatusOK, views.NewRun(page))
}

func (h *Handlers) submitForm(c echo.Context) error {
	form, uploads, err := h.postedForm(c)
	if err != nil {
		return err
	}
	page := views.RunForm{Form: form}
	if err := h.act(c, &page, uploads); err != nil {
		return h.refuseForm(c, page, err)
	}
	if c.Response().Committed {
		return nil
	}
	return h.showForm(c, page)
}

// act does what the button that was pressed says. It answers only where that leads away from the form.
func (h *Handlers) act(c echo.Context, page *views.RunForm, uploads map[string][]network.File) error {
	certificate, log := page.Add(uploads[runform.Upload])
	if certificate != nil {
		run, err := h.Runner.Import(server.Owner(c), certificate)
		if err != nil {
			return err
		}
		return c.Redirect(http.StatusSeeOther, "/runs/"+run.ID)
	}
	action, subject, _ := strings.Cut(page.Get("action"), ":")
	switch action {
	case "remove":
		page.Remove(subject)
	case "separate":
		page.Separate(subject)
	}
	page.Complete()
	if logs := uploads[views.MeasureField]; logs != nil {
		log = &logs[0]
	}
	if log != nil {
		return h.measure(c, page, *log)
	}
	if !slices.Contains([]string{"run", "insist", "export", "fix"}, action) {
		return nil
	}
	p, settings, ok := page.Read()
	switch {
	case !ok:
		return nil
	case action == "export":
		return sendProblem(c, p)
	case action != "insist":
		if err := h.doubt(c, page, p, diagnose.Code(subject)); err != nil || action == "fix" || len(page.Doubts) > 0 {
			return err
		}
	}
	return h.launch(c, p, settings)
}

// doubt carries out the fix of the warning with a code or, given none, notes the warnings that hold a run back.
func (h *Handlers) doubt(c echo.Context, page *views.RunForm, p *problem.Problem, fix diagnose.Code) error {
	return h.examine(c, p, func() error {
		if fix == "" {
			page.Doubts = diagnose.Doubts(p)
			return nil
		}
		for _, w := range diagnose.Warnings(p) {
			if w.Code == fix {
				page.Apply(w.Fix)
			}
		}
		return nil
	})
}

// examine runs work that steps a visitor's model, under the server's limits.
func (h *Handlers) examine(c echo.Context, p *problem.Problem, work func() error) error {
	if err := h.Runner.Limits.CheckNetwork(p); err != nil {
		return err
	}
	return h.Runner.Do(c.Request().Context(), func(context.Context) error { return work() })
}

// refuseForm shows why something was not done, and keeps what was typed.
func (h *Handlers) refuseForm(c echo.Context, page views.RunForm, err error) error {
	if mistake, ok := errors.AsType[*problem.FieldError](err); ok {
		page.Blame(mistake)
		return h.showForm(c, page)
	}
	status, message := server.Explain(err)
	if status == http.StatusInternalServerError {
		return err
	}
	page.Fail(runform.Upload, message)
	return h.render(c, status, views.NewRun(page))
}

// postedForm returns the form with its uploads, by their field.
func (h *Handlers) postedForm(c echo.Context) (*runform.Form, map[string][]network.File, error) {
	// The networks come back as text fields, and those must fit in the memory that is allowed here.
	if err := c.Request().ParseMultipartForm(int64(h.Server.Config.Upload)); err != nil {
		return nil, nil, server.BadInput(fmt.Errorf("the form cannot be read: %w", err))
	}
	posted := c.Request().MultipartForm
	uploads := map[string][]network.File{}
	for field, headers := range posted.File {
		for _, header := range headers {
			data, err := readFormFile(header)
			if err != nil {
				return nil, nil, err
			}
			uploads[field] = append(uploads[field], network.File{Name: header.Filename, Data: data})
		}
	}
	return runform.New(posted.Value), uploads, nil
}
