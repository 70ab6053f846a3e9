package handlers

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/labstack/echo/v4"
	"github.com/labstack/echo/v4/middleware"

	"corral/internal/page/picture"
	"corral/internal/serve/runner"
	"corral/internal/serve/server"
	"corral/views"
)

const thumbnailSide = 256

func (h *Handlers) routesRaster(e *echo.Echo) {
	e.GET("/runs/:id/raster", h.raster, middleware.GzipWithConfig(middleware.GzipConfig{Level: 1}))
	e.GET("/runs/:id/set.svg", h.thumbnail)
}

// drawable returns the result of the run in the path, and its boxes laid out for drawing.
func (h *Handlers) drawable(c echo.Context) (*runner.Result, *picture.Set, error) {
	result, err := h.Runner.Result(c.Request().Context(), c.Param("id"))
	if err != nil {
		return nil, nil, err
	}
	set, err := runner.Derive(result, "picture", func() (*picture.Set, error) {
		return picture.NewSet(result.Certificate, result.Removed), nil
	})
	return result, set, err
}

func (h *Handlers) raster(c echo.Context) error {
	result, set, err := h.drawable(c)
	if err != nil {
		return err
	}
	var view picture.View
	if err = json.Unmarshal([]byte(c.QueryParam("view")), &view); err == nil {
		// A comparison asks two runs for one view, and one may remember fewer controls.
		axes := len(picture.Extent(result.Certificate.Problem).Min)
		view.At = view.At[:min(axes, len(view.At))]
		err = view.Validate(axes)
	}
	if err != nil {
		return server.BadInput(fmt.Errorf("view: %w", err))
	}
	plans, err := h.planSlice(c, result, view)
	if err != nil {
		return err
	}
	raster := set.DrawWith(view, plans)
	raster.Limits = picture.Limits(result.Certificate.Problem, view)
	return c.JSON(http.StatusOK, raster)
}

func (h *Handlers) thumbnail(c echo.Context) error {
	raster, err := h.overview(c)
	if err != nil {
		return err
	}
	var svg bytes.Buffer
	if err := views.Thumbnail(raster).Render(c.Request().Context(), &svg); err != nil {
		return err
	}
	c.Response().Header().Set("Cache-Control", "private, max-age=86400") // a list of runs would read every certificate again
	return c.Blob(http.StatusOK, "image/svg+xml", svg.Bytes())
}

// overview draws a result's first two states. For plans it takes the last frame of the run, as a new one takes long.
func (h *Handlers) overview(c echo.Context) (*picture.Raster, error) {
	result, set, err := h.drawable(c)
	if err != nil {
		return nil, err
	}
	if views.HasPlans(&result.Certificate.Summary) {
		log, err := h.progressAfter(c.Request().Context(), c.Param("id"), 0)
		if frame := (views.Run{Log: log}).LastFrame(); err != nil || frame != nil {
			return frame, err
		}
	}
	view := picture.Overview(result.Certificate.Problem, thumbnailSide)
	view.At = set.Through(view)
	plans, err := h.planSlice(c, result, view)
	return set.DrawWith(view, plans), err
}
