package certificate_test

import (
	"fmt"
	"log"

	"corral/core/certificate"
)

func ExampleLoadPlans() {
	c, err := certificate.Load("testdata/version2.cis.json")
	if err != nil {
		log.Fatal(err)
	}
	plans, err := certificate.LoadPlans("testdata/version2.plans.jsonl", c.Problem)
	if err != nil {
		log.Fatal(err)
	}
	for _, plan := range plans {
		fmt.Printf("from the level %v: %q\n", plan.Start[0], plan.Ends)
	}
	// Output:
	// from the level 0.5: "home"
	// from the level 0.99: ""
}
