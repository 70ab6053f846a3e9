package check_test

import (
	"context"
	"fmt"
	"log"

	"corral/core/certificate"
	"corral/core/check"
	"corral/core/problem"
)

func unstable() *problem.Problem {
	return &problem.Problem{
		Model:       problem.Model{Form: problem.Equations, Next: map[string]string{"x": "2*x + u"}},
		States:      []problem.Variable{{Name: "x", Min: -1, Max: 1}},
		Controls:    []problem.Variable{{Name: "u", Min: -1, Max: 1}},
		Disturbance: []float64{0.25},
	}
}

func ExampleCertificate() {
	c := &certificate.Certificate{
		Problem: unstable(),
		Summary: certificate.Summary{Status: certificate.Invariant, Share: 0.75},
		Boxes: []certificate.Box{
			{Min: []float64{-0.75}, Max: []float64{-0.25}, Control: []float64{1}},
			{Min: []float64{-0.25}, Max: []float64{0.25}, Control: []float64{0}},
			{Min: []float64{0.25}, Max: []float64{0.75}, Control: []float64{-1}},
		},
	}
	for _, c.Problem.Disturbance[0] = range []float64{0.25, 0.26} {
		report, err := check.Certificate(context.Background(), c, check.Options{})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(report.Verdict, report.State)
	}
	// Output:
	// proved []
	// refuted [-0.75]
}

func ExampleProver_Plan() {
	c := &certificate.Certificate{
		Problem: unstable(),
		Summary: certificate.Summary{Status: certificate.Invariant},
		Home: &certificate.Home{
			Move: certificate.Move{State: []float64{0}, Control: []float64{0}, Gain: [][]float64{{-1.5}}},
			Loop: [][]float64{{0.5}}, Stray: []float64{0.26}, Slack: 0.1, Terms: 4,
		},
	}
	prover, err := check.NewProver(context.Background(), c, check.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, x := range []float64{0.74, 0.76} {
		report, err := prover.Plan(context.Background(), &certificate.Plan{Start: []float64{x}, Ends: certificate.AtHome})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(x, report.Verdict)
	}
	// Output:
	// 0.74 proved
	// 0.76 refuted
}
