package handlers

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/labstack/echo/v4"

	"corral/views"
)

func (h *Handlers) routesToken(e *echo.Echo) {
	e.GET("/token", h.tokenPage)
	h.Server.WithoutToken(e.POST("/token", h.signIn))
}

func (h *Handlers) tokenPage(c echo.Context) error {
	if h.Server.MayStartWork(c) {
		return c.Redirect(http.StatusSeeOther, "/")
	}
	return h.render(c, http.StatusOK, views.TokenPage(cameFrom(c), ""))
}

func (h *Handlers) signIn(c echo.Context) error {
	next := localPath(c.FormValue("next"))
	if !h.Server.SignIn(c, c.FormValue("token")) {
		return h.render(c, http.StatusOK, views.TokenPage(next, "that is not this server's token"))
	}
	return c.Redirect(http.StatusSeeOther, next)
}

func cameFrom(c echo.Context) string { return localPath(c.Request().Referer()) }

// localPath keeps of an address only what cannot lead to another site.
func localPath(address string) string {
	link, err := url.Parse(address)
	if err != nil || !strings.HasPrefix(link.Path, "/") || strings.HasPrefix(link.Path, "//") {
		return "/"
	}
	return link.RequestURI()
}
