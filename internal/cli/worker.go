package cli

import (
	"cmp"
	"errors"
	"log/slog"
	"runtime"

	"corral/internal/serve/cluster"
)

type workerCmd struct {
	Broker   cluster.Config `embed:""`
	Threads  int            `placeholder:"T" help:"Most cores for one task (default: all)."`
	LogLevel slog.Level     `default:"info" help:"Least level to log: debug, info, warn or error."`
}

func (*workerCmd) Help() string {
	return `A worker verifies boxes for a corral-web that was started with the same --nats.
It keeps nothing, so workers may be started and stopped at any time.

Examples:

  corral worker --nats nats://127.0.0.1:4222
  corral worker --nats tls://broker.example.org --nats-creds worker.creds --threads 8`
}

func (c *workerCmd) Run(e *env) error {
	if c.Broker.URL == "" {
		return errors.New("--nats: expected the URL of the NATS server, such as nats://127.0.0.1:4222")
	}
	if c.Threads < 0 {
		return errors.New("--threads: expected 1 or more")
	}
	log := slog.New(slog.NewTextHandler(e.stderr, &slog.HandlerOptions{Level: c.LogLevel}))
	return cluster.Work(e.ctx, c.Broker, cmp.Or(c.Threads, runtime.GOMAXPROCS(0)), log)
}
