// Package handlers holds the routes of the web app, one file per feature. It is
// no API: any release may change it.
//
// A handler returns its errors, and package server turns them into answers.
package handlers

import (
	"github.com/labstack/echo/v4"

	"corral/internal/serve/runner"
	"corral/internal/serve/server"
	"corral/internal/serve/store"
)

// Handlers is what the routes depend on.
type Handlers struct {
	Server *server.Server
	Runner *runner.Runner
	// Store is for documents. Runs are read and changed through Runner.
	Store *store.Store
	// Workers counts the workers of the cluster. It is nil where there is no cluster.
	Workers func() int
}

// Register adds the routes of every feature to the server.
func (h *Handlers) Register() {
	for _, routes := range []func(*echo.Echo){
		h.routesAPI,
		h.routesPage,
		h.routesToken,
		h.routesRaster,
		h.routesHome,
		h.routesForm,
		h.routesRuns,
		h.routesRun,
		h.routesProgress,
		h.routesPlans,
		h.routesHelp,
		h.routesCompare,
		h.routesDownload,
		h.routesSweepAPI,
		h.routesSweeps,
		h.routesSimulate,
		h.routesDrive,
		h.routesFit,
	} {
		routes(h.Server.Echo)
	}
}
