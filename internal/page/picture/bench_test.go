package picture

import (
	"encoding/json"
	"testing"

	"corral/core/cis"
	"corral/internal/testkit"
)

// BenchmarkTargetRaster times the answer to one zoom or one move of a slider.
func BenchmarkTargetRaster(b *testing.B) {
	b.Run("lane-16384", func(b *testing.B) {
		result, err := cis.Synthesize(b.Context(), testkit.Example(b, "lane", 16384), cis.Options{History: true})
		if err != nil {
			b.Fatal(err)
		}
		timeRaster(b, result.Certificate, NewSet(result.Certificate, result.Removed))
	})
	b.Run("4-states-456976-boxes", func(b *testing.B) {
		const side = 26
		c, rng := &cis.Certificate{Problem: cube(4)}, testkit.Rand(1)
		for i := range side * side * side * side {
			box := cis.Box{Control: []float64{rng.Float64()}}
			for _, cell := range []int{i % side, i / side % side, i / side / side % side, i / side / side / side} {
				box.Min, box.Max = append(box.Min, 4*float64(cell)/side), append(box.Max, 4*float64(cell+1)/side)
			}
			c.Boxes = append(c.Boxes, box)
		}
		timeRaster(b, c, NewSet(c, nil))
	})
}

func timeRaster(b *testing.B, c *cis.Certificate, set *Set) {
	for b.Loop() {
		answer, err := json.Marshal(set.Draw(Overview(c.Problem, 1400)))
		if err != nil {
			b.Fatal(err)
		}
		b.ReportMetric(float64(len(answer))/1000, "kB")
	}
}
