// Package assume words what a proof takes for granted, so that the command
// line and the pages say the same.
package assume

import (
	"fmt"
	"slices"
	"strings"

	"corral/core/problem"
)

// Perfect is the sentence for a problem that allows for no error in its model.
const Perfect = "It assumes a perfect model: any error in the model can break the guarantee on the real plant."

// Sentences says what a proof about the resolved problem assumes: the hold, the
// disturbance, the measurement error and the delay; whether that amounts to a
// perfect model; and when the state is safe. The sentences are plain text.
func Sentences(p *problem.Problem) []string {
	delay := "no delay"
	if p.Delay > 0 {
		delay = "a delay of " + count(p.Delay, "control period")
	}
	sentences := []string{fmt.Sprintf("The proof assumes a hold of %s, %s, %s and %s.", count(p.Hold, "step"),
		bound("disturbance", p.Disturbance, " a step"), bound("measurement error", p.MeasurementError, ""), delay)}
	switch {
	case positive(p.Disturbance):
	case uncertain(p):
		sentences = append(sentences, "It allows for no error in the model beyond its parameters' ranges and its ensembles.")
	default:
		sentences = append(sentences, Perfect)
	}
	if p.Safe.Segments {
		return append(sentences, "It covers every sample, and the straight line from each to the next.")
	}
	return append(sentences, "It holds at every sample, and says nothing of the time between two.")
}

func count(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}

func bound(name string, limits []float64, suffix string) string {
	if !positive(limits) {
		return "no " + name
	}
	return fmt.Sprintf("a %s of at most %s%s", name, strings.ReplaceAll(fmt.Sprint(limits), " ", ", "), suffix)
}

func positive(limits []float64) bool {
	return slices.ContainsFunc(limits, func(v float64) bool { return v > 0 })
}

func uncertain(p *problem.Problem) bool {
	for _, v := range p.Parameters {
		if v.Min < v.Max {
			return true
		}
	}
	for _, e := range p.Networks {
		if len(e.Members) > 1 {
			return true
		}
	}
	return false
}
