package check

import (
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
