package handlers

import (
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"corral/internal/serve/server"
	"corral/internal/serve/store"
	"corral/views"
)

const (
	runsPerPage = 50
	// mostSearched is how far back the list and its search go.
	mostSearched = 20000
)

func (h *Handlers) routesRuns(e *echo.Echo) { e.GET("/runs", h.runList) }

// listed returns the visitor's latest runs, with one for each sweep, however many it has.
func (h *Handlers) listed(c echo.Context, limit int) ([]store.Run, error) {
	runs, err := h.Runner.List(c.Request().Context(), server.Owner(c), limit, 0)
	return slices.CompactFunc(runs, func(a, b store.Run) bool { return a.Sweep != "" && a.Sweep == b.Sweep }), err
}

func (h *Handlers) runList(c echo.Context) error {
	runs, err := h.listed(c, mostSearched)
	if err != nil {
		return err
	}
	search := strings.TrimSpace(c.QueryParam("q"))
	runs = slices.DeleteFunc(runs, func(run store.Run) bool { return !views.Matches(run, search) })
	runs = slices.Concat(byProblem(runs)...)

	offset, _ := strconv.Atoi(c.QueryParam("offset"))
	offset = max(0, min(offset, len(runs)))
	runs, more := runs[offset:], ""
	if len(runs) > runsPerPage {
		runs, more = runs[:runsPerPage], "/runs?"+url.Values{"q": {search}, "offset": {strconv.Itoa(offset + runsPerPage)}}.Encode()
	}
	return h.render(c, http.StatusOK, views.Runs(byProblem(runs), search, more))
}

// byProblem groups runs by their name, and keeps their order otherwise.
func byProblem(runs []store.Run) (groups [][]store.Run) {
	index := map[string]int{}
	for _, run := range runs {
		i, known := index[run.Name]
		if !known {
			i, groups = len(groups), append(groups, nil)
			index[run.Name] = i
		}
		groups[i] = append(groups[i], run)
	}
	return groups
}
