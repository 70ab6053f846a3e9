package runner

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"corral/internal/serve/cost"
)

// No one knows how long a run will take, so the scheduler favours the runs that
// have had the least time. One that waits takes the place of an active run that
// has had more than twice its time, plus headStart. A new run thus starts within
// about headStart, and long runs trade places only as often as their times double.
// Among new runs the smallest goes first, so a crowd of large ones delays it no further.
const (
	headStart = time.Second
	// pauseGrace is how long a run gets to reach a checkpoint before it is cut off.
	pauseGrace = time.Second
)

// Causes for cutting a turn short.
var (
	errPaused    = errors.New("paused")
	errCancelled = errors.New("cancelled")
)

// A turn is one stretch of work on a job.
type turn struct {
	start   time.Time
	cut     context.CancelCauseFunc
	pausing atomic.Bool
}

// pause asks the turn to end at its next checkpoint.
func (t *turn) pause() {
	if !t.pausing.Swap(true) {
		time.AfterFunc(pauseGrace, func() { t.cut(errPaused) })
	}
}

// service is the time that a job has had. The caller holds Runner.mu.
func (j *job) service() time.Duration {
	if j.turn == nil {
		return j.served
	}
	return j.served + time.Since(j.turn.start)
}

func byService(a, b *job) int {
	return cmp.Or(cmp.Compare(a.service(), b.service()), cmp.Compare(a.size, b.size))
}

func (r *Runner) keepScheduling() {
	ticker := time.NewTicker(headStart / 5)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			r.schedule()
		case <-r.lifetime.Done():
			return
		}
	}
}

// schedule starts and pauses turns.
func (r *Runner) schedule() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return
	}
	var active, waiting []*job
	deserted := r.Workers != nil && r.Workers() == 0
	for _, j := range r.jobs {
		switch {
		case j.abandoned():
			if j.turn == nil {
				r.start(j) // it needs no place, as it will only record its end
			}
			j.turn.cut(errCancelled)
		case deserted && j.stopped.Err() == nil && !j.run.Load().Checking:
			if j.turn != nil {
				j.turn.pause()
			}
		case j.turn == nil:
			waiting = append(waiting, j)
		case !j.turn.pausing.Load():
			active = append(active, j)
		}
	}
	slices.SortStableFunc(waiting, byService)
	for _, j := range waiting {
		rivals := active
		if suspect := slices.IndexFunc(active, (*job).suspect); suspect >= 0 && j.suspect() {
			rivals = active[suspect : suspect+1]
		} else if len(active) < r.Limits.ActiveRuns {
			rivals = nil
		}
		if len(rivals) > 0 {
			rivals = slices.DeleteFunc(slices.Clone(rivals), r.leftToFinish)
			if len(rivals) == 0 {
				continue
			}
			longest := slices.MaxFunc(rivals, byService)
			if longest.service() <= 2*j.served+headStart {
				continue
			}
			longest.turn.pause()
			active = slices.DeleteFunc(active, func(other *job) bool { return other == longest })
		}
		r.start(j)
		active = append(active, j)
	}
}

// leftToFinish tells that a pause would cost a job all its work, and that it ends soon anyway.
func (r *Runner) leftToFinish(j *job) bool {
	run := j.run.Load()
	return !cost.OnGrid(run.Settings.Method) && !run.Checking && r.TimeLimit(run.Settings) <= 2*usualTime
}

// start gives a job a turn. The caller holds r.mu.
func (r *Runner) start(j *job) {
	ctx, cut := context.WithCancelCause(context.Background())
	t := &turn{start: time.Now(), cut: cut}
	j.turn = t
	r.working.Go(func() {
		r.work(ctx, j, t)
		cut(nil)
		r.mu.Lock()
		j.served, j.turn = j.service(), nil
		r.mu.Unlock()
		r.schedule()
	})
}
