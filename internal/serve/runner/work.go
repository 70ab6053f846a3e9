package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	"corral/internal/serve/store"
)

// work takes a job as far as one turn allows.
func (r *Runner) work(ctx context.Context, j *job, t *turn) {
	err := r.guard(func() error { return r.advance(ctx, j, t) })
	switch {
	case err == nil:
		r.finish(j, store.Done, nil)
	case errors.Is(err, errCancelled) || j.abandoned():
		r.finish(j, store.Cancelled, nil)
	case errors.Is(err, errPaused):
		if err := r.save(j, nil, func(run *store.Run) { run.State = store.Queued }); err != nil {
			r.finish(j, store.Failed, err)
		}
	default:
		r.finish(j, store.Failed, err)
	}
}

func (r *Runner) advance(ctx context.Context, j *job, t *turn) error {
	if j.abandoned() {
		return errCancelled
	}
	err := r.save(j, nil, func(run *store.Run) { run.State = store.Running })
	if err == nil && !j.run.Load().Checking {
		err = r.synthesize(ctx, j, t)
	}
	if err == nil {
		err = r.check(ctx, j)
	}
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	return nil
}

// guard turns a panic in f into an error.
func (r *Runner) guard(f func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			r.Log.Error("panic", "cause", cause, "stack", string(debug.Stack()))
			err = fmt.Errorf("a fault in Corral ended this work, and the server's log has the details: %v", cause)
		}
	}()
	return f()
}
