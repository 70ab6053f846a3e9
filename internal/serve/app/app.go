// Package app puts the web server together from its parts, and takes it apart again.
package app

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"corral/core/cis"
	"corral/handlers"
	"corral/internal/serve/cluster"
	"corral/internal/serve/runner"
	"corral/internal/serve/server"
	"corral/internal/serve/store"
)

// shutdownPatience is how long requests get to end at a shutdown.
const shutdownPatience = 3 * time.Second

// An App is a server that is listening.
type App struct {
	handlers.Handlers
	// URL is where a browser on this machine finds it.
	URL      string
	listener net.Listener
	cluster  *cluster.Client
}

// Open starts to listen, opens the data folder and takes up the runs that are
// unended in it. The caller must go on to call Serve.
func Open(config Config, log *slog.Logger) (*App, error) {
	a := new(App)
	if err := a.open(config, log); err != nil {
		return nil, errors.Join(err, a.close())
	}
	a.Register()
	return a, nil
}

func (a *App) open(config Config, log *slog.Logger) (err error) {
	if a.Server, err = server.New(config.Addr, config.HTTP, log); err != nil {
		return err
	}
	if a.listener, err = net.Listen("tcp", config.Addr); err != nil {
		return fmt.Errorf("%w: choose another address with --addr", err)
	}
	a.URL = localURL(a.listener.Addr().(*net.TCPAddr)) + a.Server.Config.Prefix
	if a.Store, err = store.Open(config.Data, int64(config.DataLimit)); err != nil {
		return err
	}
	synthesize := cis.Synthesize
	if config.Broker.URL != "" {
		if a.cluster, err = cluster.Connect(config.Broker, log); err != nil {
			return err
		}
		synthesize, a.Workers = a.cluster.Synthesize, a.cluster.Workers
	}
	a.Runner, err = runner.New(runner.Config{
		Store: a.Store, Limits: config.Limits, Log: log, Synthesize: synthesize, Workers: a.Workers,
		Crashed: watchCrashes(config.Data, log),
	})
	return err
}

func localURL(addr *net.TCPAddr) string {
	if addr.IP.IsUnspecified() {
		return fmt.Sprintf("http://localhost:%d", addr.Port)
	}
	return "http://" + addr.String()
}

// watchCrashes has the runtime report a crash into the data folder, and tells
// whether the last process did so. That report is kept as last-crash.log.
func watchCrashes(dir string, log *slog.Logger) (crashed bool) {
	path, kept := filepath.Join(dir, "crash.log"), filepath.Join(dir, "last-crash.log")
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
		crashed = true
		log.Warn("the last server crashed", "report", kept)
		_ = os.Rename(path, kept) // failing that, the report is only on the old standard error
	}
	file, err := os.Create(path)
	if err == nil {
		err = errors.Join(debug.SetCrashOutput(file, debug.CrashOptions{}), file.Close())
	}
	if err != nil {
		log.Warn("crashes will not be recorded", "error", err)
	}
	return crashed
}

// Serve answers requests until ctx ends. Then it pauses the runs, lets the
// requests finish and closes everything.
func (a *App) Serve(ctx context.Context) error {
	// There is no timeout on writing, which would cut event streams.
	web := &http.Server{
		Handler: a.Server, ReadHeaderTimeout: 20 * time.Second, ReadTimeout: 15 * time.Minute, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(a.Server.Log.Handler(), slog.LevelWarn),
	}
	served := make(chan error, 1)
	go func() { served <- web.Serve(a.listener) }()
	var err error
	select {
	case err = <-served:
	case <-ctx.Done():
	}
	a.Runner.Close()
	patience, cancel := context.WithTimeout(context.Background(), shutdownPatience)
	defer cancel()
	if web.Shutdown(patience) != nil {
		web.Close()
	}
	return errors.Join(err, a.close())
}

// close closes whatever has been opened.
func (a *App) close() error {
	if a.listener != nil {
		a.listener.Close()
	}
	if a.cluster != nil {
		a.cluster.Close()
	}
	if a.Store != nil {
		return a.Store.Close()
	}
	return nil
}
