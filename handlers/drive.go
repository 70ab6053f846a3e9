package handlers

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"

	"github.com/labstack/echo/v4"

	"corral/internal/page/replay"
	"corral/internal/serve/server"
	"corral/views"
)

const longestDriveInput = 4 << 10

func (h *Handlers) routesDrive(e *echo.Echo) {
	e.GET("/runs/:id/drive", h.drivePage)
	h.Server.WithoutToken(e.POST("/runs/:id/drive", h.drive))
}

// drivenLoop is loop for a run with a plant to drive.
func (h *Handlers) drivenLoop(c echo.Context) (views.Loop, error) {
	loop, err := h.loop(c)
	if err == nil && len(loop.Problem.Controls) == 0 {
		err = server.Errorf(http.StatusNotFound, "this run's problem has no control, so there is nothing to drive")
	}
	return loop, err
}

func (h *Handlers) drivePage(c echo.Context) error {
	loop, err := h.drivenLoop(c)
	if err != nil {
		return err
	}
	return h.render(c, http.StatusOK, views.DrivePage(loop))
}

// drive answers an input with enough steps to last until the next request is due.
func (h *Handlers) drive(c echo.Context) error {
	loop, err := h.drivenLoop(c)
	if err != nil {
		return err
	}
	var input replay.Input
	if err := json.NewDecoder(io.LimitReader(c.Request().Body, longestDriveInput)).Decode(&input); err != nil {
		return server.BadInput(fmt.Errorf("expected JSON with state, desired and filter: %w", err))
	}
	if err := loop.CheckInput(input); err != nil {
		return server.BadInput(err)
	}
	var stretch replay.Stretch
	err = h.Runner.Do(c.Request().Context(), func(ctx context.Context) (err error) {
		stretch, err = loop.Drive(ctx, input, loop.Pace)
		return err
	})
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, stretch)
}
