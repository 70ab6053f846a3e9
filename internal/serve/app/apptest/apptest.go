// Package apptest starts whole servers for tests. A test of package handlers
// that uses it must be in package handlers_test.
package apptest

import (
	"context"
	"log/slog"
	"sync"
	"testing"

	"corral/core/problem"
	"corral/internal/serve/app"
	"corral/internal/serve/store"
)

// A Server is the whole web app on a free port of loopback.
type Server struct {
	*app.App
	// Data is its data folder.
	Data string
	// Stop shuts it down as SIGTERM does. The end of the test calls it too.
	Stop func()

	t     testing.TB
	flags []string
}

// Start starts a server with a new data folder and the given flags of corral-web.
// Its warnings and errors go to the test's log.
func Start(t testing.TB, flags ...string) *Server {
	t.Helper()
	flags = append([]string{"--addr", "127.0.0.1:0", "--data", t.TempDir()}, flags...)
	config, err := app.ParseFlags(flags...)
	if err != nil {
		t.Fatal(err)
	}
	opened, err := app.Open(config, Log(t))
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- opened.Serve(ctx) }()
	stop := sync.OnceFunc(func() {
		cancel()
		if err := <-served; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	return &Server{App: opened, Data: config.Data, Stop: stop, t: t, flags: flags}
}

// Log returns a logger that writes warnings and errors to the test's log.
func Log(t testing.TB) *slog.Logger {
	return slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
}

// Restart stops the server, and starts another with its address, data folder and flags.
func (s *Server) Restart() *Server {
	s.t.Helper()
	s.Stop()
	return Start(s.t, append(s.flags, "--addr", s.URL[len("http://"):])...)
}

// Solve makes a run of p that no visitor owns, and returns it once it is Done.
func (s *Server) Solve(p *problem.Problem, settings store.Settings) store.Run {
	s.t.Helper()
	run, err := s.Runner.Submit("someone else", p, settings)
	if err == nil {
		run, err = s.Runner.Wait(s.t.Context(), run.ID)
	}
	if err != nil || run.State != store.Done {
		s.t.Fatalf("the run is %s (%s): %v", run.State, run.Error, err)
	}
	return run
}
