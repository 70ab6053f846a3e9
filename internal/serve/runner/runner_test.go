package runner_test

import (
	"context"
	"database/sql"
	"errors"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/app"
	"corral/internal/serve/app/apptest"
	"corral/internal/serve/runner"
	"corral/internal/serve/store"
	"corral/internal/testkit"
)

const owner = "ann"

// A bench is a runner on a data folder that outlasts it.
type bench struct {
	*runner.Runner
	t    *testing.T
	data string
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func start(t *testing.T, synthesize runner.Synthesizer, flags ...string) *bench {
	config, data := must(app.ParseFlags(flags...)), t.TempDir()
	s := must(store.Open(data, int64(config.DataLimit)))
	b := &bench{must(runner.New(runner.Config{Store: s, Limits: config.Limits, Log: apptest.Log(t), Synthesize: synthesize})), t, data}
	t.Cleanup(func() { b.Close(); s.Close() })
	return b
}

func (b *bench) restart(synthesize runner.Synthesizer) {
	b.Close()
	config := b.Config
	config.Synthesize = synthesize
	b.Runner = must(runner.New(config))
}

func (b *bench) submit(name string, cells int, settings store.Settings) string {
	p := testkit.Example(b.t, "lane", cells)
	p.Name = name
	return must(b.Submit(owner, p, settings)).ID
}

func (b *bench) get(id string) store.Run { return must(b.Get(b.t.Context(), id)) }

func (b *bench) wantEnd(id string, state store.State, message string) store.Run {
	b.t.Helper()
	run := must(b.Wait(b.t.Context(), id))
	if run.State != state || !strings.Contains(run.Error, message) {
		b.t.Fatalf("the run is %s (%s), want %s (%s)", run.State, run.Error, state, message)
	}
	return run
}

func (b *bench) wantBoxesOfTheLibrary(id string, cells int) {
	b.t.Helper()
	b.wantEnd(id, store.Done, "")
	want := must(cis.Synthesize(b.t.Context(), testkit.Example(b.t, "lane", cells), cis.Options{History: true}))
	got := must(b.Result(b.t.Context(), id))
	if !reflect.DeepEqual(got.Certificate.Boxes, want.Certificate.Boxes) || !reflect.DeepEqual(flatten(got.Removed), flatten(want.Removed)) {
		b.t.Error("the boxes or their history differ from the library's")
	}
}

func flatten(removed func(func(cis.Removal) bool)) (all []float64) {
	for r := range removed {
		all = append(append(append(all, r.Min...), r.Max...), float64(r.Iteration))
	}
	return all
}

// observed is cis.Synthesize with a call after each iteration.
func observed(then func(context.Context, *problem.Problem, cis.Progress)) runner.Synthesizer {
	return func(ctx context.Context, p *problem.Problem, options cis.Options) (*cis.Result, error) {
		observe := options.Observe
		options.Observe = func(progress cis.Progress) {
			observe(progress)
			then(ctx, p, progress)
		}
		return cis.Synthesize(ctx, p, options)
	}
}

// stalling stops each run that is called "long" at the first iteration that
// passes a test, until it is cut off. The channel is closed when one has stopped.
func stalling(at func(cis.Progress) bool) (runner.Synthesizer, <-chan struct{}) {
	stalled := make(chan struct{})
	announce := sync.OnceFunc(func() { close(stalled) })
	return observed(func(ctx context.Context, p *problem.Problem, progress cis.Progress) {
		if p.Name == "long" && at(progress) {
			announce()
			<-ctx.Done()
		}
	}), stalled
}

func third(progress cis.Progress) bool  { return progress.Iteration >= 3 }
func proved(progress cis.Progress) bool { return progress.ProvedShare > 0 }

func TestARestartResumesFromTheCheckpoint(t *testing.T) {
	t.Parallel()
	stall, stalled := stalling(third)
	b := start(t, stall, "--checkpoint=1ns")
	id := b.submit("long", 64, store.Settings{})
	<-stalled
	var first atomic.Int64
	b.restart(observed(func(_ context.Context, _ *problem.Problem, progress cis.Progress) {
		first.CompareAndSwap(0, int64(progress.Iteration))
	}))
	b.wantBoxesOfTheLibrary(id, 64)
	if first.Load() < 2 {
		t.Errorf("the run went on from iteration %d", first.Load())
	}
}

func TestAStaleCheckpointStartsTheRunAgain(t *testing.T) {
	t.Parallel()
	stall, stalled := stalling(third)
	b := start(t, stall)
	id := b.submit("long", 64, store.Settings{})
	<-stalled
	b.Close()
	if err := b.Store.UpdateRun(b.get(id), store.Parts{store.CheckpointPart: store.PackBytes([]byte("from another version"))}); err != nil {
		t.Fatal(err)
	}
	b.restart(cis.Synthesize)
	b.wantBoxesOfTheLibrary(id, 64)
}

func TestConcurrentShortRunOvertakesALongOne(t *testing.T) {
	t.Parallel()
	var hold atomic.Bool
	hold.Store(true)
	stall, stalled := stalling(func(progress cis.Progress) bool { return third(progress) && hold.Load() })
	b := start(t, stall, "--max-active-runs=1")
	long := b.submit("long", 64, store.Settings{})
	<-stalled
	hold.Store(false) // for its next turn, which it gets only by giving way
	b.wantBoxesOfTheLibrary(b.submit("short", 32, store.Settings{}), 32)
	b.wantBoxesOfTheLibrary(long, 64)
}

func TestAShortRunOvertakesACrowdThatHasNotStarted(t *testing.T) {
	t.Parallel()
	var started, workers atomic.Int64
	b := start(t, cis.Synthesize, "--max-active-runs=1")
	b.Close()
	b.Workers = func() int { return int(workers.Load()) }
	b.restart(func(ctx context.Context, p *problem.Problem, options cis.Options) (*cis.Result, error) {
		if started.Add(1) == 1 && p.Name != "short" {
			t.Errorf("the first to start is %q", p.Name)
		}
		return cis.Synthesize(ctx, p, options)
	})
	b.submit("fine", 4096, store.Settings{})
	b.submit("by the paper", 16, store.Settings{Method: cis.Paper})
	b.submit("refining", 16, store.Settings{Gap: 0.001})
	short := b.submit("short", 32, store.Settings{})
	workers.Store(1)
	b.wantEnd(short, store.Done, "")
}

func TestCancellingARefinement(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		at   func(cis.Progress) bool
		want store.State
	}{
		"keeps the best set":  {proved, store.Done},
		"with nothing proved": {func(cis.Progress) bool { return true }, store.Cancelled},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			stall, stalled := stalling(c.at)
			b := start(t, stall)
			id := b.submit("long", 64, store.Settings{Gap: 1e-9})
			<-stalled
			if err := b.Cancel(t.Context(), id, owner); err != nil {
				t.Fatal(err)
			}
			if run := b.wantEnd(id, c.want, ""); c.want == store.Done && (run.Stop != cis.Cancelled || run.Summary.Share == 0) {
				t.Errorf("the run is %+v", run)
			}
		})
	}
}

func TestAShutdownLeavesARefinementToBeResumedOrCancelled(t *testing.T) {
	t.Parallel()
	reached := make(chan struct{})
	announce := sync.OnceFunc(func() { close(reached) })
	b := start(t, observed(func(_ context.Context, _ *problem.Problem, progress cis.Progress) {
		if proved(progress) {
			announce()
			time.Sleep(10 * time.Millisecond)
		}
	}))
	id := b.submit("long", 64, store.Settings{Gap: 1e-9})
	<-reached
	b.Close()
	if run := b.get(id); run.State != store.Queued || run.Strikes != 0 {
		t.Fatalf("after a shutdown the run is %+v", run)
	}
	b.Workers = func() int { return 0 } // keeps it in the queue
	b.restart(cis.Synthesize)
	if err := b.Cancel(t.Context(), id, owner); err != nil {
		t.Fatal(err)
	}
	if run := b.wantEnd(id, store.Done, ""); run.Summary.Share == 0 {
		t.Error("the best set was lost")
	}
}

func TestAFaultFailsItsRunAlone(t *testing.T) {
	t.Parallel()
	b := start(t, func(ctx context.Context, p *problem.Problem, options cis.Options) (*cis.Result, error) {
		switch p.Name {
		case "panics":
			panic("out of range")
		case "slow":
			options.TimeLimit = 1
		case "large":
			options.MemoryLimit = 1
		}
		result, err := cis.Synthesize(ctx, p, options)
		if p.Name == "wrong" {
			for i := range result.Certificate.Boxes {
				result.Certificate.Boxes[i].Control = []float64{0}
			}
		}
		return result, err
	}, "--max-data=400KiB")
	for name, message := range map[string]string{"panics": "out of range", "slow": "time limit", "large": "--max-run-memory", "wrong": "not proved"} {
		id := b.submit(name, 32, store.Settings{})
		b.wantEnd(id, store.Failed, message)
		if _, err := b.Certificate(t.Context(), id); !errors.Is(err, runner.ErrNoResult) {
			t.Errorf("%s: asking for its certificate gives %v", name, err)
		}
	}
	b.wantEnd(b.submit("fills the disk", 16384, store.Settings{}), store.Failed, "disk is full")
	b.wantBoxesOfTheLibrary(b.submit("fine", 32, store.Settings{}), 32)
}

func TestAFailureThatCannotBeStoredIsStillTold(t *testing.T) {
	t.Parallel()
	b := start(t, cis.Synthesize)
	db := must(sql.Open("sqlite", filepath.Join(b.data, "corral.db")))
	defer db.Close()
	must(db.Exec("CREATE TRIGGER refuse BEFORE UPDATE ON runs WHEN new.state IN ('done', 'failed') BEGIN SELECT RAISE(FAIL, 'no room'); END"))
	id := b.submit("unlucky", 32, store.Settings{})
	if run := b.wantEnd(id, store.Failed, "no room"); run.Summary != nil {
		t.Error("a failed run has a summary")
	}
	must(db.Exec("DROP TRIGGER refuse"))
	b.restart(cis.Synthesize)
	b.wantBoxesOfTheLibrary(id, 32)
}

func TestARunThatKeepsKillingTheProcessIsGivenUp(t *testing.T) {
	t.Parallel()
	for crashed, want := range map[bool]int{true: 3, false: 100} {
		b := start(t, cis.Synthesize)
		b.Close()
		b.Crashed, b.Workers = crashed, func() int { return 0 } // keeps it in the queue
		b.restart(cis.Synthesize)
		id, deaths := b.submit("deadly", 32, store.Settings{}), 0
		for run := b.get(id); !run.State.Ended() && deaths <= want; run = b.get(id) {
			run.State = store.Running // as a death leaves it
			if err := b.Store.UpdateRun(run, nil); err != nil {
				t.Fatal(err)
			}
			deaths++
			b.restart(cis.Synthesize)
		}
		if run := b.get(id); deaths != want || run.State != store.Failed {
			t.Errorf("crashed %v: after %d deaths the run is %s, want failed after %d", crashed, deaths, run.State, want)
		}
	}
}

func TestProgressIsThinnedAndNoReaderHoldsItUp(t *testing.T) {
	t.Parallel()
	const iterations = 50_000
	reading, finished := make(chan struct{}), make(chan struct{})
	b := start(t, func(ctx context.Context, p *problem.Problem, options cis.Options) (*cis.Result, error) {
		<-reading
		for i := range iterations {
			options.Observe(cis.Progress{Iteration: i + 1})
		}
		close(finished)
		return cis.Synthesize(ctx, p, cis.Options{})
	})
	var got []runner.Progress
	block := sync.OnceFunc(func() { close(reading); <-finished })
	must(b.Follow(t.Context(), b.submit("long", 8, store.Settings{}), 0, time.Hour, func(batch []runner.Progress) error {
		block()
		got = append(got, batch...)
		return nil
	}))
	if len(got) > 1000 || got[199].Iteration != 200 || got[len(got)-1].Iteration != iterations {
		t.Errorf("got %d events, the last of iteration %d", len(got), got[len(got)-1].Iteration)
	}
}

func TestSideWork(t *testing.T) {
	t.Parallel()
	wait := func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }
	b := start(t, cis.Synthesize, "--max-side-time=10ms")
	if err := b.Do(t.Context(), wait); !errors.Is(err, runner.ErrTooLarge) {
		t.Errorf("work past its time gives %v", err)
	}
	if err := b.Do(t.Context(), func(context.Context) error { panic("oops") }); err == nil {
		t.Error("a panic gives no error")
	}

	b = start(t, cis.Synthesize, "--max-side-jobs=1")
	var outcome error
	if err := b.Go(t.Context(), wait, func(err error) { outcome = err }); err != nil {
		t.Fatal(err)
	}
	if err := b.Do(t.Context(), wait); !errors.Is(err, runner.ErrBusy) {
		t.Errorf("work without a place gives %v", err)
	}
	if b.Close(); !errors.Is(outcome, runner.ErrClosed) {
		t.Errorf("work at a shutdown gives %v", outcome)
	}
}
