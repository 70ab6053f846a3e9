package cis_test

import (
	"testing"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/testkit"
)

// BenchmarkSynthesize is for profiling. The targets are measured on whole processes, in cmd/corral.
func BenchmarkSynthesize(b *testing.B) {
	for name, cells := range map[string]int{"lane": 4096, "pendulum": 1024, "stanford-pendulum": 1024, "lateral": 32, "cruise": 128, "boat": 1024} {
		b.Run(name, func(b *testing.B) {
			p, err := problem.Load(testkit.Shared(b, "problems/"+name+".json"))
			if err != nil {
				b.Fatal(err)
			}
			p.Cells = []int{cells}
			for b.Loop() {
				result, err := cis.Synthesize(b.Context(), p, cis.Options{Threads: 1})
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(100*result.Certificate.Summary.Share, "%")
				b.ReportMetric(float64(len(result.Certificate.Boxes)), "boxes")
			}
		})
	}
}
