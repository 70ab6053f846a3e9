// Package runner takes runs from submission to a checked result.
//
// A run has two stages, synthesis and checking, and an uploaded certificate
// starts at the second. The store always holds enough to go on from: first the
// problem, then a checkpoint, then the certificate. Giving way to a shorter
// run, a shutdown and a crash therefore all end alike, with the run back in the queue.
package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/store"
)

// Errors fit for users, to be tested with errors.Is.
var (
	ErrNotOwner = errors.New("only the browser or API client that made this may change it")
	ErrBusy     = errors.New("the server is busy")
	ErrClosed   = errors.New("the server is shutting down: try again in a moment")
	ErrNoResult = errors.New("the run has no certificate")
	ErrTooLarge = errors.New("past this server's limits")
	ErrRefused  = errors.New("the method does not take this problem")
)

// A Synthesizer is cis.Synthesize, or something that gives the same result.
type Synthesizer func(context.Context, *problem.Problem, cis.Options) (*cis.Result, error)

// Config is what a Runner needs.
type Config struct {
	Store      *store.Store
	Limits     Limits
	Log        *slog.Logger
	Synthesize Synthesizer
	// Workers, where Synthesize depends on some, counts them. Without any, runs wait in the queue.
	Workers func() int
	// Crashed tells that the last process died of a fault of its own, not of a kill.
	Crashed bool
}

// A Runner schedules runs and answers for them. It is safe for concurrent use.
type Runner struct {
	Config
	results   resultCache
	side      sideWork
	working   sync.WaitGroup
	lifetime  context.Context
	terminate context.CancelFunc

	mu       sync.Mutex
	jobs     []*job               // the runs that have not ended, the oldest first
	admitted int                  // runs on their way into jobs
	unsaved  map[string]store.Run // failures that the store had no room for
	closed   bool
}

// New starts a runner, which takes up the runs that the store has unended.
func New(config Config) (*Runner, error) {
	r := &Runner{Config: config, unsaved: map[string]store.Run{}, side: newSideWork(config.Limits)}
	r.lifetime, r.terminate = context.WithCancel(context.Background())
	runs, err := r.Store.UnendedRuns(r.lifetime)
	if err != nil {
		r.terminate()
		return nil, err
	}
	for _, run := range runs {
		r.recover(run)
	}
	r.schedule()
	r.working.Go(r.keepScheduling)
	return r, nil
}

// Close pauses the active runs at a checkpoint, ends side work and event
// streams, and waits for all of it. It may be called again.
func (r *Runner) Close() {
	r.mu.Lock()
	r.closed = true
	for _, j := range r.jobs {
		if j.turn != nil {
			j.turn.pause()
		}
	}
	r.mu.Unlock()
	r.terminate()
	r.working.Wait()
}

// Get returns a run as it stands.
func (r *Runner) Get(ctx context.Context, id string) (store.Run, error) {
	run, err := r.Store.Run(ctx, id)
	return r.amend([]store.Run{run})[0], err
}

// List returns up to limit of an owner's runs, the newest first, after skipping offset.
func (r *Runner) List(ctx context.Context, owner string, limit, offset int) ([]store.Run, error) {
	runs, err := r.Store.RunsOf(ctx, owner, limit, offset)
	return r.amend(runs), err
}

// amend adds to stored runs what could not be stored.
func (r *Runner) amend(runs []store.Run) []store.Run {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, run := range runs {
		if failed, ok := r.unsaved[run.ID]; ok {
			runs[i] = failed
		}
	}
	return runs
}

// Load counts the runs that are active and those that wait.
func (r *Runner) Load() (running, queued int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, j := range r.jobs {
		if j.turn != nil {
			running++
		}
	}
	return running, len(r.jobs) - running
}

// job returns the job of a run, or nil if the run has ended or does not exist.
func (r *Runner) job(id string) *job {
	r.mu.Lock()
	defer r.mu.Unlock()
	if i := slices.IndexFunc(r.jobs, func(j *job) bool { return j.id == id }); i >= 0 {
		return r.jobs[i]
	}
	return nil
}

func (r *Runner) authorise(ctx context.Context, id, owner string) error {
	run, err := r.Store.Run(ctx, id)
	if err == nil && run.Owner != owner {
		return ErrNotOwner
	}
	return err
}

// Cancel ends an owner's run, and waits a moment for that to happen. A
// refinement, or a run of the method auto or plans, that has proved a set still has it checked, and ends as Done.
// Cancelling a run that has ended does nothing.
func (r *Runner) Cancel(ctx context.Context, id, owner string) error {
	if err := r.authorise(ctx, id, owner); err != nil {
		return err
	}
	r.cancel(ctx, id)
	return nil
}

func (r *Runner) cancel(ctx context.Context, ids ...string) {
	var jobs []*job
	for _, id := range ids {
		if j := r.job(id); j != nil {
			r.stop(j)
			jobs = append(jobs, j)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	for _, j := range jobs {
		select {
		case <-j.ended:
		case <-ctx.Done():
		}
	}
}

// stop records the owner's wish, so that it outlives a crash, and acts on it.
func (r *Runner) stop(j *job) {
	if err := r.save(j, nil, func(run *store.Run) { run.Stopping = !run.State.Ended() }); err != nil {
		r.Log.Warn("a cancellation could not be stored", "run", j.label(), "error", err)
	}
	j.requestStop()
	r.mu.Lock()
	j.served = 0
	r.mu.Unlock()
	r.schedule()
}

// Delete ends an owner's run, and deletes it with its documents.
func (r *Runner) Delete(ctx context.Context, id, owner string) error {
	if err := r.authorise(ctx, id, owner); err != nil {
		return err
	}
	if err := r.Store.DeleteRun(id); err != nil {
		return err
	}
	r.forget(id)
	return nil
}

// forget drops what is held in memory of a deleted run.
func (r *Runner) forget(id string) {
	r.results.drop(id)
	r.mu.Lock()
	delete(r.unsaved, id)
	r.mu.Unlock()
	if j := r.job(id); j != nil {
		j.deleted.Store(true)
		j.requestStop()
		r.schedule()
	}
}

// noResult explains why a run that is not Done has no certificate.
func noResult(run store.Run) error {
	if !run.State.Ended() {
		return fmt.Errorf("%w yet: it is %s", ErrNoResult, run.State)
	}
	return fmt.Errorf("%w: %s", ErrNoResult, cmp.Or(run.Error, "it was cancelled"))
}
