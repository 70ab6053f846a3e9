package quantise

import (
	"math"
	"testing"

	"corral/core/certificate"
	"corral/core/internal/graph"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

// On x⁺ = 2x + u + w every claim has a closed form.
func TestRefinedBoxesKeepTheirUnionAndTheirClaim(t *testing.T) {
	for _, w := range []float64{0, 0.01} {
		system, err := graph.Compile(testkit.Resolve(t, &problem.Problem{
			Network:     &network.Network{Layers: []network.Layer{{Weights: [][]float64{{2, 1}}, Bias: []float64{0}, Activation: network.Linear}}},
			States:      []problem.Variable{{Min: -1, Max: 1}},
			Controls:    []problem.Variable{{Min: -1, Max: 1}},
			Disturbance: []float64{w},
		}))
		if err != nil {
			t.Fatal(err)
		}
		var boxes []certificate.Box
		for lo := -0.5; lo < 0.5; lo += 0.25 {
			boxes = append(boxes, certificate.Box{Min: []float64{lo}, Max: []float64{lo + 0.25}, Control: []float64{-2*lo - 0.25}})
		}
		length := 0.0
		for _, box := range Refine(system, boxes, []float64{0}) {
			lo, hi, u := box.Min[0], box.Max[0], box.Control[0]
			if length += hi - lo; 2*lo+u-w < -0.5 || 2*hi+u+w > 0.5 || math.Abs(u) > 1 {
				t.Errorf("w = %v: %v leaves the set", w, box)
			}
			if lo <= 0 && hi >= 0 && math.Abs(u) > 0.002+2*w {
				t.Errorf("w = %v: the control at the equilibrium is %v", w, u)
			}
		}
		if length != 1 {
			t.Errorf("w = %v: the boxes have the length %v", w, length)
		}
	}
}
