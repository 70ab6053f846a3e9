package assume

import (
	"strings"
	"testing"

	"corral/core/problem"
)

func TestSentences(t *testing.T) {
	for _, test := range []struct {
		problem problem.Problem
		says    []string
		never   string
	}{
		{
			problem.Problem{Hold: 1, Disturbance: []float64{0, 0}},
			[]string{"a hold of 1 step, no disturbance, no measurement error and no delay.", "a perfect model", "at every sample"}, "straight line",
		},
		{
			problem.Problem{Hold: 3, Delay: 1, Disturbance: []float64{0, 0.012}, MeasurementError: []float64{1e-5, 0}, Safe: problem.Safe{Segments: true}},
			[]string{"3 steps", "disturbance of at most [0, 0.012] a step", "error of at most [1e-05, 0]", "delay of 1 control period.", "straight line"}, "perfect",
		},
		{
			problem.Problem{Hold: 1, Parameters: map[string]problem.Parameter{"mass": {Min: 1, Max: 2}}},
			[]string{"no error in the model beyond"}, "perfect",
		},
	} {
		text := strings.Join(Sentences(&test.problem), " ")
		for _, part := range test.says {
			if !strings.Contains(text, part) || strings.Contains(text, test.never) {
				t.Errorf("%q should say %q and not %q", text, part, test.never)
			}
		}
	}
}
