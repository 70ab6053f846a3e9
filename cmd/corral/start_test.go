//go:build unix

package main

import "testing"

// The target is 5 ms for a command that does nothing.
func BenchmarkTargetStart(b *testing.B) {
	milliseconds := 1000 * corral(b, 201, "--help").seconds
	if b.ReportMetric(milliseconds, "ms/start"); milliseconds >= 5 {
		b.Errorf("a start takes %.1f ms", milliseconds)
	}
}
