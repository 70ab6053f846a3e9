package handlers

import (
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"corral/internal/serve/server"
	"corral/internal/serve/store"
)

// mostListed bounds the lists that the API answers with.
const mostListed = 1000

func (h *Handlers) routesAPI(e *echo.Echo) {
	e.Match([]string{http.MethodGet, http.MethodHead}, "/healthz", h.apiHealth)
	e.POST("/api/v1/runs", h.apiSubmit)
	e.GET("/api/v1/runs", h.apiRuns)
	e.GET("/api/v1/runs/:id", h.apiRun)
	e.GET("/api/v1/runs/:id/events", h.apiEvents)
	e.GET("/api/v1/runs/:id/cis.json", h.apiCertificate)
	h.Server.WithoutToken(e.POST("/api/v1/runs/:id/cancel", h.apiCancel))
	h.Server.WithoutToken(e.DELETE("/api/v1/runs/:id", h.apiDelete))
}

func (h *Handlers) apiHealth(c echo.Context) error {
	if err := h.Store.Ping(c.Request().Context()); err != nil {
		h.Server.Log.Error("the database cannot be read", "error", err)
		return server.Errorf(http.StatusServiceUnavailable, "the database cannot be read")
	}
	running, queued := h.Runner.Load()
	health := map[string]any{"status": "ok", "running": running, "queued": queued}
	if h.Workers != nil {
		health["workers"] = h.Workers()
	}
	return c.JSON(http.StatusOK, health)
}

// apiAccepted answers a request that has started work, which is found under collection.
func (h *Handlers) apiAccepted(c echo.Context, collection, id string) error {
	answer := map[string]any{"id": id, "url": h.Server.Config.Prefix + collection + id}
	if key := server.Key(c); key != "" {
		answer["key"] = key
	}
	c.Response().Header().Set("Location", "/api/v1"+collection+id)
	return c.JSON(http.StatusAccepted, answer)
}

func (h *Handlers) apiRuns(c echo.Context) error {
	limit, offset := 100, 0
	err := echo.QueryParamsBinder(c).Int("limit", &limit).Int("offset", &offset).BindError()
	if err != nil || limit < 1 || limit > mostListed || offset < 0 {
		return server.Errorf(http.StatusBadRequest, "expected a limit from 1 to %d and an offset of 0 or more", mostListed)
	}
	runs, err := h.Runner.List(c.Request().Context(), server.Owner(c), limit, offset)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, map[string]any{"runs": runs})
}

func (h *Handlers) apiRun(c echo.Context) error {
	run, err := h.Runner.Get(c.Request().Context(), c.Param("id"))
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, run)
}

func (h *Handlers) apiCancel(c echo.Context) error {
	if err := h.Runner.Cancel(c.Request().Context(), c.Param("id"), server.Owner(c)); err != nil {
		return err
	}
	return h.apiRun(c)
}

func (h *Handlers) apiDelete(c echo.Context) error {
	if err := h.Runner.Delete(c.Request().Context(), c.Param("id"), server.Owner(c)); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}

func (h *Handlers) apiCertificate(c echo.Context) error {
	blob, err := h.Runner.Certificate(c.Request().Context(), c.Param("id"))
	if err != nil {
		return err
	}
	c.Response().Header().Set("Content-Disposition", `attachment; filename="cis.json"`)
	return sendBlob(c, echo.MIMEApplicationJSON, blob)
}

// sendBlob answers with a blob's content, as it is stored if the client takes
// gzip. Either way the length is sent, so a download that is cut short shows it.
func sendBlob(c echo.Context, contentType string, blob store.Blob) error {
	content, err := blob.Open()
	if err != nil {
		return err
	}
	header := c.Response().Header()
	header.Add("Vary", "Accept-Encoding")
	if acceptsGzip(c.Request()) {
		header.Set("Content-Encoding", "gzip")
		header.Set("Content-Length", strconv.Itoa(len(blob)))
		return c.Blob(http.StatusOK, contentType, blob)
	}
	length, err := io.Copy(io.Discard, content)
	if err != nil {
		return err
	}
	content, _ = blob.Open()
	header.Set("Content-Length", strconv.FormatInt(length, 10))
	return c.Stream(http.StatusOK, contentType, content)
}

func acceptsGzip(request *http.Request) bool {
	for coding := range strings.SplitSeq(request.Header.Get("Accept-Encoding"), ",") {
		if strings.TrimSpace(coding) == "gzip" {
			return true
		}
	}
	return false
}
