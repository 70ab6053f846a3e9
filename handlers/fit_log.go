package handlers

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"corral/examples"
	"corral/internal/fit/logfile"
	"corral/internal/page/fitform"
	"corral/internal/serve/server"
	"corral/internal/serve/store"
	"corral/views"
)

const (
	logKind     = "log"
	logLifetime = 24 * time.Hour
	listedFits  = 10
)

func (h *Handlers) fitStart(c echo.Context) error { return h.showFitStart(c, "") }

func (h *Handlers) showFitStart(c echo.Context, mistake string) error {
	recent, err := h.Store.DocumentsOf(c.Request().Context(), server.Owner(c), fitKind, "", listedFits)
	if err != nil {
		return err
	}
	return h.render(c, http.StatusOK, views.FitStart(recent, mistake))
}

// uploadLog keeps a log that can be read, and leads on to its columns.
func (h *Handlers) uploadLog(c echo.Context) error {
	log := &store.Document{Kind: logKind, Owner: server.Owner(c), Expires: time.Now().Add(logLifetime)}
	var err error
	if log.Name, log.Data, err = postedLog(c); err == nil {
		_, err = h.readLog(c, log)
	}
	if err == nil {
		err = h.Store.AddDocument(log)
	}
	if err == nil {
		return c.Redirect(http.StatusSeeOther, "/fit/logs/"+log.ID)
	}
	if status, message := server.Explain(err); status == http.StatusBadRequest {
		return h.showFitStart(c, message)
	}
	return err
}

func postedLog(c echo.Context) (name string, data []byte, err error) {
	if c.QueryParams().Has("example") {
		return "pendulum.csv", []byte(examples.PendulumLog), nil
	}
	form, err := c.MultipartForm()
	if err != nil {
		return "", nil, server.BadInput(fmt.Errorf("the form cannot be read: %w", err))
	}
	files := form.File["log"]
	if len(files) != 1 {
		return "", nil, server.BadInput(fmt.Errorf("expected one log, found %d files: runs go in one file, one below the other", len(files)))
	}
	data, err = readFormFile(files[0])
	return files[0].Filename, data, err
}

func (h *Handlers) readLog(c echo.Context, log *store.Document) (table *logfile.Table, err error) {
	err = h.Runner.Do(c.Request().Context(), func(context.Context) error {
		if table, err = logfile.Read(bytes.NewReader(log.Data)); err != nil {
			return server.BadInput(fmt.Errorf("%s: %w", log.Name, err))
		}
		return nil
	})
	return table, err
}

// ownLog returns the log in the path. Its data is for its uploader alone.
func (h *Handlers) ownLog(c echo.Context) (*store.Document, *logfile.Table, error) {
	log, err := h.Store.Document(c.Request().Context(), logKind, c.Param("id"))
	if errors.Is(err, store.ErrNotFound) || err == nil && log.Owner != server.Owner(c) {
		err = server.Errorf(http.StatusNotFound, "there is no such log: one is kept for a day, for the visitor who uploaded it")
	}
	if err != nil {
		return nil, nil, err
	}
	table, err := h.readLog(c, log)
	return log, table, err
}

// chooseColumns shows the form with suggestions, or as it was for an earlier fit.
func (h *Handlers) chooseColumns(c echo.Context) error {
	log, table, err := h.ownLog(c)
	if err != nil {
		return err
	}
	form := fitform.New(table, nil)
	if _, earlier, err := h.storedFit(c, c.QueryParam("fit")); err == nil && earlier.Log == log.ID {
		form.Values = earlier.Form
	}
	return h.render(c, http.StatusOK, views.FitColumns(log, form))
}
