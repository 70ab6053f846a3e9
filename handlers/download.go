package handlers

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/labstack/echo/v4"

	"corral/core/cis"
	"corral/core/export"
	"corral/core/problem"
	"corral/internal/serve/runner"
	"corral/internal/serve/server"
	"corral/views"
)

func (h *Handlers) routesDownload(e *echo.Echo) {
	e.GET("/runs/:id/problem.yaml", h.downloadProblem)
	e.GET("/runs/:id/export/:format", h.downloadExport)
	e.GET("/runs/:id/header-size", h.headerSize)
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
	if c.QueryParam("max_bytes") != "" && !h.Server.MayStartWork(c) {
		return server.Errorf(http.StatusUnauthorized, "fitting a set to a size is new work, which needs this server's token")
	}
	result, err := h.Runner.Result(c.Request().Context(), c.Param("id"))
	if err != nil {
		return err
	}
	var file bytes.Buffer
	err = h.Runner.Do(c.Request().Context(), func(ctx context.Context) error {
		certificate := result.Certificate
		if size := strings.TrimSpace(c.QueryParam("max_bytes")); size != "" {
			part, note, err := within(ctx, certificate, size)
			if err != nil {
				return server.BadInput(err)
			}
			certificate = part
			c.Response().Header().Set("Corral-Fit", note)
		}
		return server.BadInput(format.Write(&file, certificate))
	})
	if err != nil {
		return err
	}
	return sendAttachment(c, format.FileName, format.ContentType, file.Bytes())
}

// within returns the largest proved set whose header fits a size such as "64 kB", and says what it keeps.
func within(ctx context.Context, whole *cis.Certificate, size string) (part *cis.Certificate, note string, err error) {
	var most runner.Bytes
	if err = most.UnmarshalText([]byte(size)); err != nil {
		return nil, "", err
	}
	if part, err = export.Fit(ctx, whole, int(most)); err != nil {
		return nil, "", err
	}
	taken, err := export.DataBytes(part)
	switch note = "This header holds " + humanize.Bytes(uint64(taken)); {
	case part == whole:
		note += ", and the whole set."
	case len(part.Boxes) == 0:
		note += ". No boxes fit, so it has the home and its plans alone."
	default:
		note += fmt.Sprintf(". Its boxes are proved, and cover %s of the safe box in place of %s.", views.Percent(part.Summary.Share), views.Percent(whole.Summary.Share))
	}
	return part, note, err
}

// headerSize answers with the constant data of the C header, in words. It has to lay the header out, so the page asks for it apart.
func (h *Handlers) headerSize(c echo.Context) error {
	result, err := h.Runner.Result(c.Request().Context(), c.Param("id"))
	if err != nil {
		return err
	}
	var text string
	err = h.Runner.Do(c.Request().Context(), func(context.Context) error {
		size, err := runner.Derive(result, "header size", func() (int, error) { return export.DataBytes(result.Certificate) })
		if text = "The C header holds " + humanize.Bytes(uint64(size)) + " of constant data."; err != nil {
			text = "There is no C header: " + err.Error() + "."
		}
		return nil
	})
	if err != nil {
		return err
	}
	return c.String(http.StatusOK, text)
}

func sendAttachment(c echo.Context, name, contentType string, content []byte) error {
	c.Response().Header().Set("Content-Disposition", fmt.Sprintf("attachment; filename=%q", name))
	return c.Blob(http.StatusOK, contentType, content)
}
