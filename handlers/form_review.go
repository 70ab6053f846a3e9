package handlers

import (
	"bytes"
	"errors"
	"net/http"
	"strconv"

	"github.com/labstack/echo/v4"

	"corral/core/cis"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/diagnose"
	"corral/internal/fit/logfile"
	"corral/internal/page/picture"
	"corral/internal/page/runform"
	"corral/views"
)

// reviewForm answers, for a form that is being typed, with its mistakes and with what its model does.
func (h *Handlers) reviewForm(c echo.Context) error {
	form, _, err := h.postedForm(c)
	if err != nil {
		return err
	}
	form.Complete()
	var preview views.Preview
	if p, settings, ok := form.Read(); ok {
		err = h.examine(c, p, func() error {
			preview = views.Preview{
				Problem: p, Warnings: diagnose.Warnings(p), Effects: diagnose.Effects(p),
				Portrait: picture.Portray(p, previewAxes(form, p), diagnose.Idle(p)),
			}
			return cis.Validate(p, cis.Options{Method: settings.Method, Outer: settings.Outer, Gap: settings.Gap})
		})
	}
	if mistake, ok := errors.AsType[*problem.FieldError](err); ok {
		form.Blame(mistake)
	} else if err != nil && preview.Problem == nil {
		return err
	}
	return h.render(c, http.StatusOK, views.Review(form, preview))
}

// previewAxes returns two different states, as the form chooses them if it does.
func previewAxes(form *runform.Form, p *problem.Problem) [2]int {
	n := len(p.States)
	if n == 1 {
		return [2]int{0, picture.NoAxis}
	}
	across, _ := strconv.Atoi(form.Get("preview.across"))
	across = max(0, min(across, n-1))
	up, err := strconv.Atoi(form.Get("preview.up"))
	if err != nil || up < 0 || up >= n || up == across {
		up = picture.Mover(p, across, diagnose.Idle(p))
	}
	return [2]int{across, up}
}

// measure states as the disturbance what a log shows of the model's error.
func (h *Handlers) measure(c echo.Context, page *views.RunForm, log network.File) error {
	unusable := func(err error) bool {
		if err != nil {
			page.Fail(views.MeasureField, log.Name+": "+err.Error())
		}
		return err != nil
	}
	table, err := logfile.Read(bytes.NewReader(log.Data))
	if unusable(err) {
		return nil
	}
	named := page.NameAsIn(table)
	p, _, ok := page.Read()
	if !ok {
		page.Fail(views.MeasureField, "complete the form first, and then choose the log again")
		return nil
	}
	return h.examine(c, p, func() error {
		if report, _, err := diagnose.MeasureLog(p, table, logfile.Choice{}); !unusable(err) {
			page.Measured, page.Log, page.NamedByLog = report, log.Name, named
			page.SetList("disturbance", report.Disturbance())
		}
		return nil
	})
}
