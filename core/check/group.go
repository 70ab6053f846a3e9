package check

import (
	"cmp"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// A group is a sync.WaitGroup that raises a goroutine's panic again in Wait,
// where a server can recover from it.
type group struct {
	running sync.WaitGroup
	failure atomic.Pointer[string]
}

func (g *group) Go(work func()) {
	g.running.Go(func() {
		defer func() {
			if cause := recover(); cause != nil {
				g.failure.Store(new(fmt.Sprintf("%v\n%s", cause, debug.Stack())))
			}
		}()
		work()
	})
}

func (g *group) Wait() {
	g.running.Wait()
	if cause := g.failure.Load(); cause != nil {
		panic(*cause)
	}
}

// firstReport does jobs in parallel, and returns the report of the first that
// has one. Each thread calls worker once, for the function that does its jobs.
func firstReport(jobs, threads int, worker func() func(job int) *Report) *Report {
	reports := make([]*Report, jobs)
	// Runs are handed out in order and a run is left only at a report, so the
	// first report is found whatever the scheduling.
	run := min(64, 1+jobs/(16*threads))
	var next atomic.Int64
	var workers group
	for range min(threads, jobs) {
		workers.Go(func() {
			do := worker()
			for start := 0; start < jobs; {
				start = int(next.Add(int64(run))) - run
				for job := start; job < min(start+run, jobs); job++ {
					if reports[job] = do(job); reports[job] != nil {
						next.Add(int64(jobs))
						return
					}
				}
			}
		})
	}
	workers.Wait()
	return cmp.Or(reports...)
}
