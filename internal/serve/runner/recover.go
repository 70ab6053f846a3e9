package runner

import (
	"errors"

	"corral/internal/serve/store"
)

// A run that is found Running at the start was active when the process died,
// and may be why. It gets a strike for each such death, and a clean slate when
// it stores a checkpoint. A crash weighs far more than a kill, which is usually
// no fault of the run; but the system also kills when memory runs out. Only one
// suspect is active at a time, so the innocent are soon cleared.
const (
	killStrikes    = 1
	crashStrikes   = 40
	suspectStrikes = 40
	fatalStrikes   = 100
)

var errKeepsCrashing = errors.New("the server died again and again while working on this run, so it was given up: it may need more memory than the machine has")

func (j *job) suspect() bool { return j.run.Load().Strikes >= suspectStrikes }

// recover queues a run that an earlier process left unended.
func (r *Runner) recover(run store.Run) {
	j := newJob(run)
	r.jobs = append(r.jobs, j)
	if blob, err := r.Store.Part(r.lifetime, run.ID, store.ProgressPart); err == nil {
		j.progress.unpack(blob)
	}
	if run.State != store.Running {
		return
	}
	strikes := run.Strikes + killStrikes
	if r.Crashed {
		strikes = run.Strikes + crashStrikes
	}
	if strikes >= fatalStrikes {
		r.finish(j, store.Failed, errKeepsCrashing)
		return
	}
	r.Log.Info("run recovered", "run", j.label(), "seconds", run.Seconds, "strikes", strikes)
	if err := r.save(j, nil, func(run *store.Run) { run.State, run.Strikes = store.Queued, strikes }); err != nil {
		r.finish(j, store.Failed, err)
	}
}
