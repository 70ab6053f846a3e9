// Web serves Corral's pages and API.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"corral/internal/serve/app"
	"corral/internal/serve/store"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "corral-web:", err)
		os.Exit(2)
	}
}

func run(args []string) error {
	config, err := app.ParseFlags(args...)
	if err != nil {
		return err
	}
	if config.Backup != "" {
		return store.Backup(config.Data, config.Backup)
	}
	// Go would queue a request behind the busy goroutines of runs. With threads
	// to spare the system schedules it instead, and favours one that has slept.
	limits := config.Limits
	runtime.GOMAXPROCS(limits.ActiveRuns*limits.Threads + limits.SideJobs + 2)

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks the server to wind up; a second one kills it.
	context.AfterFunc(ctx, stop)
	log := config.Logger()
	server, err := app.Open(config, log)
	if err != nil {
		return err
	}
	log.Info("Corral is listening", "url", server.URL, "data", config.Data)
	defer log.Info("Corral has stopped")
	return server.Serve(ctx)
}
