package runner

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"corral/internal/serve/cost"
	"corral/internal/serve/store"
)

// A job is a run that has not ended.
type job struct {
	id       string
	size     float64 // a guess at its work, in no unit
	progress progressLog
	// ended is closed once the final state can be read.
	ended chan struct{}
	// stopped ends when the owner cancels or deletes the run.
	stopped     context.Context
	requestStop context.CancelFunc
	deleted     atomic.Bool

	// run is replaced, never changed, and only while saving is held.
	run    atomic.Pointer[store.Run]
	saving sync.Mutex

	// Guarded by Runner.mu:
	turn   *turn         // nil while the job waits
	served time.Duration // the length of its past turns
}

func newJob(run store.Run) *job {
	j := &job{id: run.ID, ended: make(chan struct{}), served: seconds(run.Seconds)}
	if !run.Imported {
		j.size = cost.Passes(run.Cells, run.Hold, run.Settings.Method)
	}
	if run.Settings.Gap > 0 {
		j.size /= run.Settings.Gap
	}
	j.run.Store(&run)
	j.stopped, j.requestStop = context.WithCancel(context.Background())
	if run.Stopping {
		j.served = 0
		j.requestStop()
	}
	return j
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// label names the run in logs, which must not give its link away.
func (j *job) label() string { return j.id[:6] }

// abandoned tells that the owner has stopped the run and it can have no result.
func (j *job) abandoned() bool {
	run := j.run.Load()
	refining := (run.Settings.Gap > 0 || !cost.OnGrid(run.Settings.Method) && !run.Imported) && (run.State == store.Running || run.Seconds > 0 || run.Checking)
	return j.deleted.Load() || j.stopped.Err() != nil && !refining
}

// save changes a job's run and its parts, in the store first.
func (r *Runner) save(j *job, parts store.Parts, change func(*store.Run)) error {
	j.saving.Lock()
	defer j.saving.Unlock()
	run := *j.run.Load()
	change(&run)
	if err := r.Store.UpdateRun(run, parts); err != nil {
		if errors.Is(err, store.ErrNotFound) {
			j.deleted.Store(true) // before forget has come round to it
		}
		return err
	}
	j.run.Store(&run)
	return nil
}

// finish gives a job its final state. If that cannot be stored, the run fails.
func (r *Runner) finish(j *job, state store.State, cause error) {
	end := func(run *store.Run) {
		run.State, run.Stopping, run.Checking, run.Strikes = state, false, false, 0
		if state != store.Done {
			run.Summary = nil
		}
		if state == store.Failed {
			run.Error = cause.Error()
			if limit, ok := errors.AsType[limitError](cause); ok {
				run.Stop, run.Seconds = limit.stop, limit.elapsed.Seconds()
			}
		}
	}
	parts := store.Parts{store.CheckpointPart: nil, store.ProgressPart: j.progress.pack()}
	if state != store.Done {
		parts[store.CertificatePart], parts[store.RemovedPart] = nil, nil
		r.results.drop(j.id)
	}
	err := r.save(j, parts, end)
	if err != nil {
		delete(parts, store.ProgressPart)
		err = r.save(j, parts, end)
	}
	r.mu.Lock()
	if err != nil && !j.deleted.Load() {
		if state == store.Done {
			state, cause = store.Failed, err
		}
		run := *j.run.Load()
		end(&run)
		r.unsaved[j.id] = run
	}
	r.jobs = slices.DeleteFunc(r.jobs, func(other *job) bool { return other == j })
	r.mu.Unlock()
	close(j.ended)
	j.requestStop()
	if state == store.Failed {
		r.Log.Warn("run failed", "run", j.label(), "error", cause)
	} else {
		r.Log.Info("run "+string(state), "run", j.label(), "seconds", j.run.Load().Seconds)
	}
}
