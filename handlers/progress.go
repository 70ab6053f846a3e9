package handlers

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"
	"github.com/labstack/echo/v4/middleware"

	"corral/internal/serve/runner"
	"corral/internal/serve/store"
)

func (h *Handlers) routesProgress(e *echo.Echo) {
	e.GET("/runs/:id/progress", h.progress, middleware.GzipWithConfig(middleware.GzipConfig{Level: 1, MinLength: 2048}))
}

// progress tells the live page how a run stands, and what followed an
// iteration. It answers at once: a browser has only six connections for all
// its tabs, so none may hold one.
func (h *Handlers) progress(c echo.Context) (err error) {
	ctx, id := c.Request().Context(), c.Param("id")
	var answer struct {
		Run      store.Run         `json:"run"`
		Progress []runner.Progress `json:"progress,omitempty"`
		Workers  int               `json:"workers"`
	}
	// In this order, a run that has ended comes with all its progress.
	if answer.Run, err = h.Runner.Get(ctx, id); err != nil {
		return err
	}
	after, _ := strconv.Atoi(c.QueryParam("after"))
	if answer.Progress, err = h.progressAfter(ctx, id, after); err != nil {
		return err
	}
	if h.Workers != nil {
		answer.Workers = h.Workers()
	}
	c.Response().Header().Set("Cache-Control", "no-store")
	return c.JSON(http.StatusOK, answer)
}

var errEnough = errors.New("the first batch is enough")

// progressAfter returns what is known of the iterations after one, without waiting for more.
func (h *Handlers) progressAfter(ctx context.Context, id string, iteration int) (log []runner.Progress, err error) {
	_, err = h.Runner.Follow(ctx, id, iteration, time.Minute, func(batch []runner.Progress) error {
		log = batch
		return errEnough
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return log, err
}
