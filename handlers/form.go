package handlers

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/labstack/echo/v4"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/page/runform"
	"corral/internal/serve/server"
	"corral/views"
)

func (h *Handlers) routesForm(e *echo.Echo) {
	e.GET("/new", h.openForm)
	e.POST("/new", h.submitForm)
}

// openForm shows the form empty, or filled in from a run or an example.
func (h *Handlers) openForm(c echo.Context) error {
	form := runform.New(nil)
	if id := c.QueryParam("run"); id != "" {
		run, err := h.visit(c, id)
		if err != nil {
			return err
		}
		form.SetProblem(run.Problem)
		form.SetNetwork(run.Problem.Network)
		form.SetSettings(run.Settings)
	} else if name := c.QueryParam("example"); name != "" {
		p, err := loadExample(name)
		if err != nil {
			return err
		}
		form.SetProblem(p)
		form.SetNetwork(p.Network)
	}
	form.ReadNetwork()
	form.Complete()
	return h.showForm(c, form)
}

// showForm answers 200 with mistakes too: they are a step in filling it in.
func (h *Handlers) showForm(c echo.Context, form *runform.Form) error {
	return h.render(c, http.StatusOK, views.NewRun(form))
}

func (h *Handlers) submitForm(c echo.Context) error {
	form, uploads, err := h.postedForm(c)
	if err != nil {
		return err
	}
	if certificate := form.Add(uploads); certificate != nil {
		run, err := h.Runner.Import(server.Owner(c), certificate)
		if err != nil {
			return h.refuseForm(c, form, err)
		}
		return c.Redirect(http.StatusSeeOther, "/runs/"+run.ID)
	}
	form.ReadNetwork()
	form.Complete()
	action := form.Get("action")
	if action != "run" && action != "export" {
		return h.showForm(c, form)
	}
	p, settings, ok := form.Read()
	if !ok {
		return h.showForm(c, form)
	}
	if action == "export" {
		return sendProblem(c, p)
	}
	if err := h.launch(c, p, settings); err != nil {
		return h.refuseForm(c, form, err)
	}
	return nil
}

// refuseForm shows why a run was not taken, and keeps what was typed.
func (h *Handlers) refuseForm(c echo.Context, form *runform.Form, err error) error {
	if mistake, ok := errors.AsType[*problem.FieldError](err); ok {
		form.Blame(mistake)
		return h.showForm(c, form)
	}
	status, message := server.Explain(err)
	if status == http.StatusInternalServerError {
		return err
	}
	form.Errors[runform.Upload] = message
	return h.render(c, status, views.NewRun(form))
}

func (h *Handlers) postedForm(c echo.Context) (*runform.Form, []network.File, error) {
	// The network comes back as a text field, and those must fit in the memory that is allowed here.
	if err := c.Request().ParseMultipartForm(int64(h.Server.Config.Upload)); err != nil {
		return nil, nil, server.BadInput(fmt.Errorf("the form cannot be read: %w", err))
	}
	posted := c.Request().MultipartForm
	var uploads []network.File
	for _, header := range posted.File[runform.Upload] {
		data, err := readFormFile(header)
		if err != nil {
			return nil, nil, err
		}
		uploads = append(uploads, network.File{Name: header.Filename, Data: data})
	}
	form := runform.New(posted.Value)
	form.Restore()
	return form, uploads, nil
}
