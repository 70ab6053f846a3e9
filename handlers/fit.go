package handlers

import (
	"context"
	"errors"
	"net/http"
	"path"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/labstack/echo/v4"

	"corral/core/problem"
	"corral/internal/fit"
	"corral/internal/fit/logfile"
	"corral/internal/page/fitform"
	"corral/internal/page/runform"
	"corral/internal/serve/server"
	"corral/internal/serve/store"
	"corral/views"
)

const fitKind = "fit"

// fitHandlers adds to Handlers the trainings under way, as *training by the ID of their fit.
type fitHandlers struct {
	*Handlers
	trainings sync.Map
}

type training struct {
	progress atomic.Pointer[fit.Progress]
	stop     context.CancelFunc
}

func (h *Handlers) routesFit(e *echo.Echo) {
	f := &fitHandlers{Handlers: h}
	e.GET("/fit", h.fitStart)
	e.POST("/fit", h.uploadLog)
	e.GET("/fit/logs/:id", h.chooseColumns)
	e.POST("/fit/logs/:id", f.submit)
	e.GET("/fits/:id", f.show)
	e.GET("/fits/:id/progress", f.progress)
	e.GET("/fits/:id/problem.yaml", f.download)
	e.GET("/fits/:id/edit", f.edit)
	e.POST("/fits/:id/run", f.run)
	h.Server.WithoutToken(e.POST("/fits/:id/delete", f.remove))
}

func (f *fitHandlers) submit(c echo.Context) error {
	source, table, err := f.ownLog(c)
	if err != nil {
		return err
	}
	posted, err := c.FormParams()
	if err != nil {
		return server.BadInput(err)
	}
	form := fitform.New(table, posted)
	var log *logfile.Log
	var options fit.Options
	ok := false
	err = f.Runner.Do(c.Request().Context(), func(context.Context) error {
		log, options, ok = form.Read(f.Runner.Limits.Weights)
		return nil
	})
	if ok {
		options.Name = strings.TrimSuffix(source.Name, path.Ext(source.Name))
		document := &store.Document{Kind: fitKind, Owner: source.Owner, Name: options.Name}
		if err = f.start(c.Request().Context(), document, fitform.Record{Log: source.ID, Form: form.Values}, log, options); err == nil {
			return c.Redirect(http.StatusSeeOther, "/fits/"+document.ID)
		}
	}
	status, message := http.StatusOK, ""
	if err != nil {
		if status, message = server.Explain(err); status == http.StatusInternalServerError {
			return err
		}
		form.Errors[fitform.Columns] = message
	}
	return f.render(c, status, views.FitColumns(source, form))
}

// start stores a fit and trains it in the background.
func (f *fitHandlers) start(ctx context.Context, document *store.Document, record fitform.Record, log *logfile.Log, options fit.Options) (err error) {
	if document.Data, err = record.Bytes(); err != nil {
		return err
	}
	if err := f.Store.AddDocument(document); err != nil {
		return err
	}
	stopped, stop := context.WithCancel(context.Background())
	t := &training{stop: stop}
	t.progress.Store(&fit.Progress{Steps: 1})
	options.Observe = func(p fit.Progress) { t.progress.Store(&p) }
	f.trainings.Store(document.ID, t)
	end := func() {
		stop()
		f.trainings.Delete(document.ID)
	}
	err = f.Runner.Go(ctx, func(ctx context.Context) error {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		context.AfterFunc(stopped, cancel)
		result, err := fit.Fit(ctx, log, options)
		if err != nil {
			return server.BadInput(err)
		}
		return record.SetResult(result)
	}, func(err error) {
		defer end()
		f.finish(*document, record, err)
	})
	if err != nil {
		end()
		return errors.Join(err, f.Store.DeleteDocument(document.ID))
	}
	return nil
}

// finish stores how a training ended, unless its fit was deleted meanwhile.
func (f *fitHandlers) finish(document store.Document, record fitform.Record, err error) {
	if err != nil {
		_, record.Error = server.Explain(err)
	}
	if document.Data, err = record.Bytes(); err == nil {
		err = f.Store.UpdateDocument(&document)
	}
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		f.Server.Log.Error("a fit could not be stored", "error", err)
	}
}

func (h *Handlers) storedFit(c echo.Context, id string) (*store.Document, *fitform.Record, error) {
	document, err := h.Store.Document(c.Request().Context(), fitKind, id)
	if err != nil {
		return nil, nil, err
	}
	record, err := fitform.ReadRecord(document.Data)
	return document, record, err
}

func (f *fitHandlers) show(c echo.Context) error {
	// A training is stored before it is forgotten, so in this order none is missed.
	_, isTraining := f.trainings.Load(c.Param("id"))
	document, record, err := f.storedFit(c, c.Param("id"))
	if err != nil {
		return err
	}
	page := views.Fit{ID: document.ID, Name: document.Name, Mine: document.Owner == server.Owner(c), Record: record}
	switch {
	case record.Report != nil:
		p, err := record.Problem()
		if err != nil {
			return err
		}
		return f.render(c, http.StatusOK, views.FitResult(page, p))
	case isTraining:
		return f.render(c, http.StatusOK, views.FitTraining(page))
	}
	return f.render(c, http.StatusOK, views.FitFailed(page))
}

// progress answers with a fit.Progress, or with no content once the training has ended.
func (f *fitHandlers) progress(c echo.Context) error {
	if t, ok := f.trainings.Load(c.Param("id")); ok {
		return c.JSON(http.StatusOK, t.(*training).progress.Load())
	}
	return c.NoContent(http.StatusNoContent)
}

// fitted returns the fit in the path with its problem, which it must have.
func (f *fitHandlers) fitted(c echo.Context) (*fitform.Record, *problem.Problem, error) {
	_, record, err := f.storedFit(c, c.Param("id"))
	if err != nil {
		return nil, nil, err
	}
	if record.Report == nil {
		return nil, nil, server.Errorf(http.StatusConflict, "this fit has no model")
	}
	p, err := record.Problem()
	return record, p, err
}

func (f *fitHandlers) download(c echo.Context) error {
	record, _, err := f.fitted(c)
	if err != nil {
		return err
	}
	return sendAttachment(c, fit.ProblemFile, "application/yaml", []byte(record.ProblemFile))
}

func (f *fitHandlers) edit(c echo.Context) error {
	_, p, err := f.fitted(c)
	if err != nil {
		return err
	}
	form := runform.Of(p, runform.Defaults())
	form.Complete()
	return f.showForm(c, views.RunForm{Form: form})
}

func (f *fitHandlers) run(c echo.Context) error {
	_, p, err := f.fitted(c)
	if err != nil {
		return err
	}
	return f.launch(c, p, runform.Defaults())
}

func (f *fitHandlers) remove(c echo.Context) error {
	document, _, err := f.storedFit(c, c.Param("id"))
	if err != nil {
		return err
	}
	if document.Owner != server.Owner(c) {
		return server.Errorf(http.StatusForbidden, "only the visitor who made a fit may delete it")
	}
	if err := f.Store.DeleteDocument(document.ID); err != nil {
		return err
	}
	if t, ok := f.trainings.Load(document.ID); ok {
		t.(*training).stop()
	}
	return c.Redirect(http.StatusSeeOther, "/fit")
}
