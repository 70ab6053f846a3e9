package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/cli"
	"corral/internal/serve/app/apptest"
	"corral/internal/serve/store"
	"corral/internal/testkit"
)

// TestMain lets the test binary stand in for both programs, which saves building them.
func TestMain(m *testing.M) {
	switch os.Getenv("CORRAL_TEST_PROGRAM") {
	case "corral-web":
		main()
	case "corral":
		os.Exit(cli.Run(context.Background(), os.Args[1:], os.Stdout, os.Stderr))
	default:
		m.Run()
	}
}

func program(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(os.Args[0], args...)
	cmd.Env = append(os.Environ(), "CORRAL_TEST_PROGRAM="+name)
	return cmd
}

func webCommand(data string, flags ...string) *exec.Cmd {
	return program("corral-web", append([]string{"--addr=127.0.0.1:0", "--data", data}, flags...)...)
}

func startWeb(t testing.TB, data string, flags ...string) (*apptest.Process, *apptest.Client) {
	t.Helper()
	process, url := apptest.Launch(t, webCommand(data, flags...), `listening.* url=(\S+)`)
	return process, apptest.NewClient(t, url)
}

func wantLocalBoxes(t testing.TB, got *cis.Certificate, p *problem.Problem, options cis.Options) {
	t.Helper()
	want, err := cis.Synthesize(t.Context(), p, options)
	if err != nil {
		t.Fatal(err)
	}
	if len(got.Boxes) == 0 || !reflect.DeepEqual(got.Boxes, want.Certificate.Boxes) {
		t.Errorf("got %d boxes, which are not the %d of an undisturbed run", len(got.Boxes), len(want.Certificate.Boxes))
	}
}

var short = []string{"example=lane", "cells=64"}

// submitUnlessKilled returns the run that a server has accepted, if it lived to say so.
func submitUnlessKilled(c *apptest.Client) []string {
	response, err := c.Open(http.MethodPost, "/api/v1/runs", short...)
	if err != nil {
		return nil
	}
	defer response.Body.Close()
	var accepted struct{ ID string }
	if json.NewDecoder(response.Body).Decode(&accepted) != nil {
		return nil
	}
	return []string{accepted.ID}
}

func TestFiftyKillsLoseNoRun(t *testing.T) {
	t.Parallel()
	data, rng := t.TempDir(), testkit.Rand(1)
	moment := func() time.Duration { return time.Duration(rng.IntN(60_000)) * time.Microsecond }
	var long string
	var ids []string
	for kill := range 50 {
		if kill%5 == 0 { // in the middle of starting, the first time on an empty folder
			cmd := webCommand(data)
			if err := cmd.Start(); err != nil {
				t.Fatal(err)
			}
			time.Sleep(moment() / 2)
			_, _ = cmd.Process.Kill(), cmd.Wait()
			continue
		}
		server, c := startWeb(t, data, "--checkpoint=1ms")
		if long == "" {
			long = c.Submit("example=pendulum", "cells=256", "outer=true")
		}
		ids = append(ids, c.Submit(short...))
		accepted := make(chan []string)
		go func() { accepted <- submitUnlessKilled(c) }()
		time.Sleep(moment())
		server.Kill()
		ids = append(ids, <-accepted...)
	}

	_, c := startWeb(t, data)
	wantLocalBoxes(t, c.Proved(long), testkit.Example(t, "pendulum", 256), cis.Options{Outer: true})
	first := c.Proved(ids[0])
	wantLocalBoxes(t, first, testkit.Example(t, "lane", 64), cis.Options{})
	for _, id := range ids {
		if !reflect.DeepEqual(c.Proved(id), first) {
			t.Errorf("run %s differs from the first of its kind", id)
		}
	}
}

// startEndless submits a run that takes far longer than any test, and waits for it to get going.
func startEndless(c *apptest.Client) string {
	id := c.Submit("example=lane", "gap=1e-12", "threads=1")
	for event := range c.Events(id) {
		if !strings.Contains(event.Data, `"proved_share":0,`) {
			break
		}
	}
	return id
}

func TestSIGTERMEndsStreamsAndKeepsTheRun(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	server, c := startWeb(t, data)
	id := startEndless(c)
	stream, err := c.Open(http.MethodGet, "/api/v1/runs/"+id+"/events")
	if err != nil {
		t.Fatal(err)
	}
	defer stream.Body.Close()
	if err := server.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	_, again := startWeb(t, data)
	again.Header = c.Header
	if run := again.Run(id); run.State.Ended() || run.Strikes != 0 {
		t.Errorf("after a clean shutdown the run is %+v", run)
	}
	again.Want(http.StatusOK, "", http.MethodPost, "/api/v1/runs/"+id+"/cancel")
	again.Wait(id)
}

func TestThreeCrashesEndARun(t *testing.T) {
	t.Parallel()
	data, id := t.TempDir(), ""
	for range 3 {
		server, c := startWeb(t, data, "--checkpoint=1h")
		if id == "" {
			id = startEndless(c)
		}
		apptest.Eventually(t, "the run is running", func() bool { return c.Run(id).State == store.Running })
		_ = server.Signal(syscall.SIGABRT) // as a fault in C code would
	}
	_, c := startWeb(t, data)
	if run := c.Run(id); run.State != store.Failed || !strings.Contains(run.Error, "again and again") {
		t.Errorf("the run is %+v", run)
	}
}

func TestBadFlagsAreNamed(t *testing.T) {
	for flag, want := range map[string]string{
		"--max-queue=0": "--max-queue", "--max-upload=lots": "64MiB", "--addr=8080": "HOST:PORT", "--prot=1": "--help", "--nats-cert=main.go": "--nats-key",
	} {
		if err := run([]string{"--data", t.TempDir(), flag}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v", flag, err)
		}
	}
}
