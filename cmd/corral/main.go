// Corral finds, proves and uses control invariant sets of neural network plants.
package main

import (
	"context"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"corral/internal/cli"
)

func main() {
	collectLate()
	ctx, cancel := context.WithCancelCause(context.Background())
	go cancelOnSignal(cancel)
	os.Exit(cli.Run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// cancelOnSignal lets the first signal wind the command up, and a second kill it.
// Listening takes a tenth of the program's start, so the command does not wait for it.
func cancelOnSignal(cancel context.CancelCauseFunc) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	<-ctx.Done()
	stop()
	cancel(context.Cause(ctx))
}

// collectLate puts off the first garbage collection until the heap has 16 MB.
// Most commands end before that, and are a tenth quicker for it.
func collectLate() {
	if os.Getenv("GOGC") == "" {
		usual := debug.SetGCPercent(400)
		runtime.AddCleanup(new([64]byte), func(percent int) { debug.SetGCPercent(percent) }, usual)
	}
}
