package main

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"corral/core/cis"
	"corral/internal/serve/app/apptest"
	"corral/internal/serve/store"
	"corral/internal/testkit"
)

func startWorker(t testing.TB, broker *apptest.Broker) *apptest.Process {
	t.Helper()
	cmd := program("corral", "worker", "--nats", broker.Addr, "--threads=1")
	cmd.Env = append(cmd.Env, "GOMAXPROCS=1") // its garbage collector stays on that thread too
	worker, _ := apptest.Launch(t, cmd, "ready")
	return worker
}

func awaitWorkers(c *apptest.Client, count int) {
	apptest.Eventually(c.T, fmt.Sprint("there are ", count, " workers"), func() bool {
		return strings.Contains(string(c.Do("GET", "/healthz").Body), fmt.Sprint(`"workers":`, count))
	})
}

// freezeMidBatch stops the only worker at a moment when it holds a batch.
func freezeMidBatch(t *testing.T, worker *apptest.Process, broker *apptest.Broker, run func() store.Run) {
	t.Helper()
	conn, err := nats.Connect(broker.Addr)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	js, _ := jetstream.New(conn)
	apptest.Eventually(t, "the worker holds a batch", func() bool {
		err := worker.Send(syscall.SIGSTOP)
		time.Sleep(20 * time.Millisecond) // for its last words to arrive
		if queue, _ := js.Consumer(t.Context(), "CORRAL_V1", "batch"); queue != nil && queue.CachedInfo().NumAckPending > 0 {
			return true
		}
		if run := run(); run.State.Ended() {
			t.Fatalf("the run is %s already: %s", run.State, run.Error)
		}
		if err = errors.Join(err, worker.Send(syscall.SIGCONT)); err != nil {
			t.Fatal(err)
		}
		return false
	})
}

func TestAClusterSurvives(t *testing.T) {
	t.Parallel()
	type cluster struct {
		*testing.T
		broker *apptest.Broker
		worker *apptest.Process
	}
	killWorker := func(c cluster) {
		startWorker(c, c.broker)
		c.worker.Kill()
	}
	restartBroker := func(wipe bool) func(cluster) {
		return func(c cluster) {
			if c.broker.Kill(); wipe {
				os.RemoveAll(c.broker.Store)
			}
			c.broker.Start()
			_ = c.worker.Send(syscall.SIGCONT)
		}
	}
	for name, c := range map[string]struct {
		example string
		cells   int
		method  cis.Method
		mishap  func(cluster)
	}{
		"a killed worker":                  {"lateral", 16, cis.Fast, killWorker},
		"a killed worker, by paper method": {"lane-narrow", 12, cis.Paper, killWorker},
		"a restarted broker":               {"lateral", 16, cis.Fast, restartBroker(false)},
		"a broker that has lost its store": {"lateral", 16, cis.Fast, restartBroker(true)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			broker := apptest.StartBroker(t)
			_, client := startWeb(t, t.TempDir(), "--nats", broker.Addr)
			id := client.Submit("example="+c.example, fmt.Sprint("cells=", c.cells), "method="+string(c.method))
			worker := startWorker(t, broker)
			freezeMidBatch(t, worker, broker, func() store.Run { return client.Run(id) })
			c.mishap(cluster{t, broker, worker})
			wantLocalBoxes(t, client.Proved(id), testkit.Example(t, c.example, c.cells), cis.Options{Method: c.method})
		})
	}
}

func TestRunsWaitForAWorker(t *testing.T) {
	t.Parallel()
	broker := apptest.StartBroker(t)
	broker.Kill()
	_, c := startWeb(t, t.TempDir(), "--nats", broker.Addr)
	id := c.Submit("example=lane", "cells=64")
	c.Want(200, "No workers", "GET", "/sweeps/new")
	broker.Start()
	if run := c.Run(id); run.State != store.Queued {
		t.Errorf("without a worker the run is %s", run.State)
	}
	worker := startWorker(t, broker)
	wantLocalBoxes(t, c.Proved(id), testkit.Example(t, "lane", 64), cis.Options{})
	c.Want(200, "1 worker", "GET", "/sweeps/new")
	worker.Kill()
	awaitWorkers(c, 0)
}
