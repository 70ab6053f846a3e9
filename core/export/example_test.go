package export_test

import (
	"context"
	"fmt"
	"io"
	"log"

	"corral/core/cis"
	"corral/core/export"
	"corral/core/problem"
	"corral/examples"
)

// A header for a small controller, with 16 kB to spare for its tables.
func ExampleFit() {
	p, err := problem.LoadFS(examples.FS, "lane.json")
	if err != nil {
		log.Fatal(err)
	}
	p.Cells = []int{512}
	result, err := cis.Synthesize(context.Background(), p, cis.Options{})
	if err != nil {
		log.Fatal(err)
	}
	small, err := export.Fit(context.Background(), result.Certificate, 16_000)
	if err != nil {
		log.Fatal(err)
	}
	header, _ := export.Named("c")
	if err := header.Write(io.Discard, small); err != nil {
		log.Fatal(err)
	}
	size, _ := export.DataBytes(small)
	fmt.Println(size <= 16_000, small.Summary.Share > 0.6)
	// Output: true true
}
