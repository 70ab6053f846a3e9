package handlers

import (
	"net/http"
	"regexp"
	"strings"

	"github.com/labstack/echo/v4"

	"corral/internal/serve/server"
	"corral/internal/serve/store"
	"corral/views"
)

func (h *Handlers) routesCompare(e *echo.Echo) { e.GET("/runs/:id/compare", h.compare) }

// runLink finds the run in a pasted link. The link is read, and never followed.
var runLink = regexp.MustCompile(`(?:^|/runs/)([\w-]+)(?:$|[/?#])`)

func (h *Handlers) compare(c echo.Context) error {
	other := c.QueryParam("with")
	if link := strings.TrimSpace(c.QueryParam("link")); link != "" || other == "" {
		found := runLink.FindAllStringSubmatch(link, -1)
		if found == nil {
			return server.Errorf(http.StatusBadRequest, "expected the link to another run on this server")
		}
		other = found[len(found)-1][1]
	}
	var runs [2]views.Run
	for i, id := range []string{c.Param("id"), other} {
		var err error
		if runs[i], err = h.visit(c, id); err != nil {
			return err
		}
		if runs[i].State != store.Done {
			return server.Errorf(http.StatusConflict, "only finished runs can be compared, and one of these is %s", runs[i].State)
		}
	}
	if a, b := len(runs[0].Problem.States), len(runs[1].Problem.States); a != b {
		return server.Errorf(http.StatusBadRequest, "a set of %s cannot be laid over one of %d", views.Count(a, "state"), b)
	}
	return h.render(c, http.StatusOK, views.Compare(runs[0], runs[1]))
}
