// Package parallel spreads independent items of work over threads.
package parallel

import (
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// For calls do for each of count items, on at most so many threads. A
// panic on any of them is raised again in the caller, who can recover from it.
func For(threads, count int, do func(thread, item int)) {
	var (
		next    atomic.Int64
		failure atomic.Pointer[string]
		group   sync.WaitGroup
	)
	work := func(thread int) {
		defer func() {
			if cause := recover(); cause != nil {
				failure.Store(new(fmt.Sprintf("%v\n%s", cause, debug.Stack())))
			}
		}()
		for item := next.Add(1) - 1; item < int64(count); item = next.Add(1) - 1 {
			do(thread, int(item))
		}
	}
	for thread := 1; thread < min(threads, count); thread++ {
		group.Go(func() { work(thread) })
	}
	work(0)
	group.Wait()
	if cause := failure.Load(); cause != nil {
		panic(*cause)
	}
}
