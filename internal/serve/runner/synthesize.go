package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/cost"
	"corral/internal/serve/outcome"
	"corral/internal/serve/store"
)

// synthesize is the first stage of a run. It stores a certificate that is yet to be checked.
func (r *Runner) synthesize(ctx context.Context, j *job, t *turn) error {
	p, err := r.Problem(ctx, j.id)
	if err != nil {
		return err
	}
	options := r.options(j.run.Load().Settings)
	if blob, err := r.Store.Part(ctx, j.id, store.CheckpointPart); err == nil {
		options.Resume, _ = blob.Bytes() // one that is damaged is as good as none
	}
	result, elapsed, err := r.solve(ctx, j, t, p, options)
	if errors.Is(err, cis.ErrCheckpoint) {
		r.Log.Info("run starts again, as its checkpoint is stale", "run", j.label())
		options.Resume = nil
		result, elapsed, err = r.solve(ctx, j, t, p, options)
	}
	remedy := "raise the limit"
	if cost.OnGrid(options.Method) {
		remedy = "use fewer cells, or set a gap, which keeps the best set so far"
	}
	switch {
	case errors.Is(err, cis.ErrTimeLimit):
		return limitError{fmt.Errorf("the run reached its time limit of %v: %s", options.TimeLimit, remedy), cis.OutOfTime, elapsed}
	case errors.Is(err, cis.ErrMemoryLimit):
		return limitError{fmt.Errorf("the run reached this server's memory limit of %v (--max-run-memory): %s", r.Limits.RunMemory, remedy), cis.OutOfMemory, elapsed}
	case ctx.Err() != nil:
		return ctx.Err() // a result that was cut short is not the one asked for
	case j.stopped.Err() != nil && (err != nil || result.Stop == cis.Cancelled && result.Certificate.Summary.Status == cis.Empty):
		return errCancelled
	case err != nil:
		return err
	}
	return r.saveResult(j, result, elapsed)
}

// A limitError fails a run that ran out of time or memory.
type limitError struct {
	error
	stop    cis.Stop
	elapsed time.Duration
}

// usualTime is what a method that makes the most of its time gets by default, as on the command line.
const usualTime = 30 * time.Second

// TimeLimit returns the time that a synthesis with these settings gets.
func (r *Runner) TimeLimit(s store.Settings) time.Duration {
	limit := seconds(s.TimeLimit)
	if limit == 0 && !cost.OnGrid(s.Method) {
		limit = usualTime
	}
	return min(cmp.Or(limit, r.Limits.RunTime), r.Limits.RunTime)
}

func (r *Runner) options(s store.Settings) cis.Options {
	return cis.Options{
		Method: s.Method, Outer: s.Outer, Gap: s.Gap, History: true,
		Threads:     min(cmp.Or(s.Threads, r.Limits.Threads), r.Limits.Threads),
		TimeLimit:   r.TimeLimit(s),
		MemoryLimit: int64(r.Limits.RunMemory),
	}
}

// solve calls the synthesizer, and logs progress and stores checkpoints as it
// goes. The time that it returns includes that of the turns before.
func (r *Runner) solve(ctx context.Context, j *job, t *turn, p *problem.Problem, options cis.Options) (*cis.Result, time.Duration, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(j.stopped, cancel)()

	start := time.Now()
	due := start.Add(r.Limits.Checkpoint)
	if options.Resume != nil {
		start = start.Add(-seconds(j.run.Load().Seconds))
	}
	j.progress.threads = options.Threads
	options.Observe = func(progress cis.Progress) {
		progress.Elapsed = time.Since(start)
		j.progress.observe(ctx, p, progress)
		pausing := t.pausing.Load()
		if now := time.Now(); progress.Checkpoint != nil && cost.OnGrid(options.Method) && (pausing || now.After(due)) {
			r.checkpoint(j, progress)
			// However large they grow, checkpoints take a twentieth of the time at most.
			due = time.Now().Add(max(r.Limits.Checkpoint, 20*time.Since(now)))
		}
		if pausing {
			t.cut(errPaused)
		}
	}
	result, err := r.Synthesize(ctx, p, options)
	return result, time.Since(start), err
}

// checkpoint stores the state of a run. A run goes on without: its result may yet fit on the disk.
func (r *Runner) checkpoint(j *job, progress cis.Progress) {
	parts := store.Parts{store.CheckpointPart: store.PackBytes(progress.Checkpoint()), store.ProgressPart: j.progress.pack()}
	err := r.save(j, parts, func(run *store.Run) { run.Seconds, run.Strikes = progress.Elapsed.Seconds(), 0 })
	if err != nil && !j.deleted.Load() {
		r.Log.Warn("a checkpoint could not be stored", "run", j.label(), "error", err)
	}
}

func (r *Runner) saveResult(j *job, result *cis.Result, elapsed time.Duration) error {
	j.progress.flush()
	certificate, err := store.Pack(result.Certificate.Write)
	if err != nil {
		return err
	}
	parts := store.Parts{
		store.CertificatePart: certificate,
		store.RemovedPart:     store.PackBytes(outcome.EncodeRemoved(result.Removed)),
		store.ProgressPart:    j.progress.pack(),
		store.CheckpointPart:  nil,
	}
	err = r.save(j, parts, func(run *store.Run) {
		run.Checking, run.Strikes = true, 0
		run.Seconds, run.Stop, run.Advice, run.NoHome = elapsed.Seconds(), result.Stop, result.Advice, result.NoHome
		if run.Cells == nil {
			run.Cells = cellsOf(result.Certificate)
		}
	})
	if err != nil {
		return fmt.Errorf("the result could not be stored: %w", err)
	}
	return nil
}
