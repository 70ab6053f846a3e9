package main

import (
	"slices"
	"strings"
	"testing"
	"time"

	"corral/internal/serve/app/apptest"
	"corral/internal/serve/store"
)

// BenchmarkTargetWorkers times the synthesis of one large run on one and on two
// single-threaded workers. The server and the broker run on this machine too.
func BenchmarkTargetWorkers(b *testing.B) {
	for _, run := range [][]string{
		{"example=lateral", "cells=32", "method=fast"},
		{"example=lane-narrow", "cells=256", "method=paper"},
		// The limit may cut an estimate short, so its speed-up is in samples a second.
		{"example=cartpole", "time_limit=20s", "method=plans"},
	} {
		b.Run(strings.TrimPrefix(run[2], "method="), func(b *testing.B) {
			broker := apptest.StartBroker(b)
			_, c := startWeb(b, b.TempDir(), "--nats", broker.Addr, "--threads=1")
			var seconds [3]float64
			samples := [3]int{1, 1, 1}
			for workers := 1; workers <= 2; workers++ {
				startWorker(b, broker)
				awaitWorkers(c, workers)
				for range b.N {
					done := c.Wait(c.Submit(run...))
					if done.State != store.Done {
						b.Fatalf("the run is %s: %s", done.State, done.Error)
					}
					seconds[workers] += done.Seconds / float64(b.N)
					if estimate := done.Summary.PlannedShare; estimate != nil {
						samples[workers] = estimate.Samples
					}
				}
			}
			b.ReportMetric(seconds[1], "s/one-worker")
			b.ReportMetric(seconds[2], "s/two-workers")
			b.ReportMetric(seconds[1]/seconds[2]*float64(samples[2])/float64(samples[1]), "speed-up")
		})
	}
}

// BenchmarkTargetBusyServer times a page and a short run while long runs take every place and every core.
func BenchmarkTargetBusyServer(b *testing.B) {
	_, c := startWeb(b, b.TempDir())
	for range 4 {
		c.Submit("example=lateral", "cells=128")
	}
	time.Sleep(2 * time.Second)
	var pages, runs []float64
	for range 5 * b.N {
		start := time.Now()
		id := c.Submit(short...)
		c.Wait(id)
		runs = append(runs, time.Since(start).Seconds())
		for range 40 {
			time.Sleep(10 * time.Millisecond)
			start = time.Now()
			c.Want(200, "proved", "GET", "/runs/"+id)
			pages = append(pages, time.Since(start).Seconds())
		}
	}
	slices.Sort(pages)
	b.ReportMetric(1000*pages[len(pages)/2], "ms/page-median")
	b.ReportMetric(1000*pages[len(pages)*99/100], "ms/page-p99")
	b.ReportMetric(slices.Max(runs), "s/short-run-worst")
}
