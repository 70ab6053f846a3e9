package handlers

import (
	"bytes"
	"context"
	"fmt"
	"net/http"

	"github.com/labstack/echo/v4"

	"corral/core/export"
	"corral/core/problem"
	"corral/internal/serve/server"
)

func (h *Handlers) routesDownload(e *echo.Echo) {
	e.GET("/runs/:id/problem.yaml", h.downloadProblem)
	e.GET("/runs/:id/export/:format", h.downloadExport)
}

func (h *Handlers) downloadProblem(c echo.Context) error {
	p, err := h.Runner.Problem(c.Request().Context(), c.Param("id"))
	if err != nil {
		return err
	}
	return sendProblem(c, p)
}

// sendProblem answers with a problem file that holds its network in place, and so needs no other.
func sendProblem(c echo.Context, p *problem.Problem) error {
	text, err := (&problem.File{Problem: *p}).YAML()
	if err != nil {
		return err
	}
	return sendAttachment(c, "problem.yaml", "application/yaml", text)
}

func (h *Handlers) downloadExport(c echo.Context) error {
	format, err := export.Named(c.Param("format"))
	if err != nil {
		return server.Errorf(http.StatusNotFound, "%w", err)
	}
	result, err := h.Runner.Result(c.Request().Context(), c.Param("id"))
	if err != nil {
		return err
	}
	var file bytes.Buffer
	err = h.Runner.Do(c.Request().Context(), func(context.Context) error {
		return server.BadInput(format.Write(&file, result.Certificate))
	})
	if err != nil {
		return err
	}
	return sendAttachment(c, format.FileName, format.ContentType, file.Bytes())
}

func sendAttachment(c echo.Context, name, contentType string, content []byte) error {
	c.Response().Header().Set("Content-Disposition", fmt.Sprintf("attachment; filename=%q", name))
	return c.Blob(http.StatusOK, contentType, content)
}
