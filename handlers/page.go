package handlers

import (
	"bytes"
	"net/http"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"corral/static"
	"corral/views"
)

func (h *Handlers) routesPage(e *echo.Echo) {
	e.GET(static.Prefix+"*", echo.WrapHandler(http.HandlerFunc(static.Serve)))
	h.Server.ErrorPage = h.errorPage
}

// render answers with a page. It sends nothing unless the whole page could be made.
func (h *Handlers) render(c echo.Context, status int, page templ.Component) error {
	site := views.Site{Cluster: h.Workers != nil, Locked: !h.Server.MayStartWork(c)}
	if site.Cluster {
		site.Workers = h.Workers()
	}
	var html bytes.Buffer
	if err := page.Render(views.WithSite(c.Request().Context(), site), &html); err != nil {
		return err
	}
	return c.HTMLBlob(status, h.Server.PrefixLinks(html.Bytes()))
}

func (h *Handlers) errorPage(c echo.Context, status int, message string) error {
	if status == http.StatusUnauthorized {
		return h.render(c, status, views.TokenPage(cameFrom(c), ""))
	}
	return h.render(c, status, views.ErrorPage(status, message))
}
