package examples_test

import (
	"slices"
	"testing"

	"corral/core/cis"
	"corral/core/problem"
	"corral/examples"
)

func TestEveryExampleIsReadyToRun(t *testing.T) {
	names := examples.Names()
	if !slices.Contains(names, "swing") || !slices.Contains(names, "dubins") {
		t.Fatalf("got %v", names)
	}
	for _, name := range names {
		p, err := problem.LoadFS(examples.FS, name+".json")
		if err == nil {
			err = cis.Validate(p, cis.Options{})
		}
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}
