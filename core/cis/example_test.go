package cis_test

import (
	"context"
	"fmt"
	"log"

	"corral/core/cis"
	"corral/core/problem"
)

// The plant x⁺ = 2x + u with |u| ≤ 1 can be held for ever just where |x| ≤ 1:
// on half of its safe set.
func ExampleSynthesize() {
	p := &problem.Problem{
		Model:    problem.Model{Form: problem.Equations, Next: map[string]string{"x": "2*x + u"}},
		States:   []problem.Variable{{Name: "x", Min: -2, Max: 2}},
		Controls: []problem.Variable{{Name: "u", Min: -1, Max: 1}},
		Cells:    []int{1000},
	}
	result, err := cis.Synthesize(context.Background(), p, cis.Options{Outer: true})
	if err != nil {
		log.Fatal(err)
	}
	summary := result.Certificate.Summary
	fmt.Printf("%s: %.1f%% is proved, and no set has more than %.1f%%\n", summary.Status, 100*summary.Share, 100**summary.OuterShare)
	// Output: invariant: 49.8% is proved, and no set has more than 50.4%
}

// A gap refines the grid until the set is known to be that near the largest.
func ExampleSynthesize_gap() {
	p, err := problem.Load("../../examples/lane.json")
	if err != nil {
		log.Fatal(err)
	}
	var finest []int
	result, err := cis.Synthesize(context.Background(), p, cis.Options{Gap: 0.1, Observe: func(p cis.Progress) { finest = p.Cells }})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Stop, "at", cis.FormatCells(finest), "cells")
	// Output: converged at 128 × 128 cells
}
