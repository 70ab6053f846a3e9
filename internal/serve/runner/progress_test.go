package runner

import (
	"slices"
	"testing"
)

func TestALogKeepsTheLastFrameOfEachSetOnEachGrid(t *testing.T) {
	var log progressLog
	for i := range 400 {
		log.add(Progress{Iteration: i + 1, Outer: i/100%2 == 1, Cells: []int{8 << (i / 200)}, Frame: []byte("{}")})
	}
	var framed []int
	for _, entry := range log.entries {
		if entry.Frame != nil {
			framed = append(framed, entry.Iteration)
		}
	}
	if want := []int{firstFrames, 100, 200, 300, 400}; !slices.Equal(framed[firstFrames-1:], want) {
		t.Errorf("these iterations have frames: %v, want all up to %v", framed, want)
	}
}
