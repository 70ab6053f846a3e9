package runner

import (
	"context"
	"fmt"
	"time"
)

// sidePatience is how long side work waits for a place before it is refused.
const sidePatience = 3 * time.Second

// sideWork holds a token for each simulation or fit that is under way.
type sideWork chan struct{}

func newSideWork(limits Limits) sideWork { return make(sideWork, limits.SideJobs) }

// Do runs work that is no run, such as a simulation, under the server's limits,
// and returns its error. It gives ErrBusy if no place comes free within moments.
// The context of work ends with ctx, at Limits.SideTime, or at shutdown, and a
// panic in it becomes an error.
func (r *Runner) Do(ctx context.Context, work func(context.Context) error) error {
	if err := r.enterSide(ctx); err != nil {
		return err
	}
	defer r.working.Done()
	return r.doSide(ctx, work)
}

// Go is Do in the background, for work that outlasts a request, such as a fit.
// It returns once the work has a place. Then done is called with what Do would
// return, while the store is still open.
func (r *Runner) Go(ctx context.Context, work func(context.Context) error, done func(error)) error {
	if err := r.enterSide(ctx); err != nil {
		return err
	}
	go func() {
		defer r.working.Done()
		err := r.doSide(context.WithoutCancel(ctx), work)
		_ = r.guard(func() error { done(err); return nil }) // guard has logged it
	}()
	return nil
}

func (r *Runner) enterSide(ctx context.Context) error {
	select {
	case r.side <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(sidePatience):
		return fmt.Errorf("%w: it is at its limit of %d simulations and fits (--max-side-jobs), so try again in a moment", ErrBusy, cap(r.side))
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		<-r.side
		return ErrClosed
	}
	r.working.Add(1)
	return nil
}

func (r *Runner) doSide(ctx context.Context, work func(context.Context) error) error {
	defer func() { <-r.side }()
	late := fmt.Errorf("the work is %w: it took longer than %v (--max-side-time)", ErrTooLarge, r.Limits.SideTime)
	ctx, cancel := context.WithTimeoutCause(ctx, r.Limits.SideTime, late)
	defer cancel()
	defer context.AfterFunc(r.lifetime, cancel)()
	err := r.guard(func() error { return work(ctx) })
	switch {
	case err == nil || ctx.Err() == nil:
		return err
	case r.lifetime.Err() != nil:
		return ErrClosed
	}
	return context.Cause(ctx)
}
