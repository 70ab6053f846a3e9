package fit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/fit/logfile"
	"corral/internal/testkit"
)

// A spring is a mass on a spring, with the faults of its log.
type spring struct {
	noise, push float64 // of the sensors, and on the speed
	lag         int     // rows by which the logged force is late
	feedback    bool
}

func (s spring) table(t *testing.T) *logfile.Table {
	rng, text, x, v := testkit.Rand(1), "time,x,v,u\n", 0.0, 0.0
	var lines []string
	var forces []float64
	for k := range 1000 {
		u := 20 * (rng.Float64() - 0.5)
		if s.feedback {
			u = u/10 - 20*v
		}
		lines = append(lines, fmt.Sprint(0.02*float64(k), ",", x+s.noise*rng.NormFloat64(), ",", v+3*s.noise*rng.NormFloat64(), ","))
		x, v, forces = x+0.02*v, v+0.02*(u-4*x-v)+s.push*rng.NormFloat64(), append(forces, u)
	}
	for k := 3; k < len(lines)-3; k++ {
		text += fmt.Sprintln(lines[k], forces[k-s.lag])
	}
	table, err := logfile.Read(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return table
}

func (s spring) fit(t *testing.T, shift int, states ...string) *Result {
	log, err := s.table(t).Log(logfile.Choice{States: states, Controls: []string{"u"}, Shift: shift})
	if err != nil {
		t.Fatal(err)
	}
	return mustFit(t, log, Options{Hidden: []int{4}, Steps: 300})
}

func TestLargeErrorsGetTheirCause(t *testing.T) {
	causes := []string{"--shift 1", "--shift -2", "sensor noise", "likely missing", "no pattern"}
	for i, c := range []struct {
		result *Result
		want   string
	}{
		{spring{}.fit(t, 0, "x", "v"), ""},
		{spring{noise: 1e-5}.fit(t, 0, "x", "v"), ""},
		{spring{lag: 1}.fit(t, 0, "x", "v"), "--shift 1"},
		{spring{lag: 1}.fit(t, 1, "x", "v"), ""},
		{spring{lag: -2}.fit(t, 0, "x", "v"), "--shift -2"},
		{spring{noise: 0.005}.fit(t, 0, "x", "v"), "sensor noise"},
		{spring{}.fit(t, 0, "x"), "likely missing"},
		{spring{push: 0.1}.fit(t, 0, "x", "v"), "no pattern"},
		{spring{push: 0.1, feedback: true}.fit(t, 0, "x", "v"), "no pattern"},
	} {
		notes := strings.Join(c.result.Report.Notes, "\n")
		for _, cause := range causes {
			if strings.Contains(notes, cause) != (cause == c.want) || (c.result.Problem.MeasurementError != nil) != (c.want == "sensor noise") {
				t.Fatalf("case %d: want %q alone in:\n%s", i, c.want, notes)
			}
		}
	}
}

func TestMeasurementErrorCoversTheNoise(t *testing.T) {
	result := spring{noise: 0.005}.fit(t, 0, "x", "v")
	for i, deviation := range []float64{0.005, 0.015} {
		e, w := result.Problem.MeasurementError[i], result.Problem.Disturbance[i]
		if e < 3.3*deviation || e > 7*deviation || w > result.Report.Errors[i].Bound/2 {
			t.Errorf("state %d: got the error %v and the disturbance %v for a deviation of %v", i, e, w, deviation)
		}
	}
}

func TestWrappedStateIsLearnedAcrossItsSeam(t *testing.T) {
	for _, turn := range [][2]float64{{-math.Pi, math.Pi}, {0, 2 * math.Pi}, {0, 360}, {-180, 180}, {0, 4096}} {
		lo, period := turn[0], turn[1]-turn[0]
		log := simulate(30, 20, turn[0], turn[1], func(rng *rand.Rand, x float64) ([]float64, float64) {
			u := 2*rng.Float64() - 1
			x += period * 0.03 * (u + math.Sin(2*math.Pi*x/period+1))
			return []float64{u}, x - period*math.Floor((x-lo)/period)
		})
		p := mustFit(t, log, Options{Hidden: []int{4}, Steps: 100}).Problem
		if v := p.States[0]; !v.Wrap || v.Min != turn[0] || v.Max != turn[1] || p.Disturbance[0] > 1e-6*period {
			t.Errorf("%v: got %+v with the disturbance %v", turn, v, p.Disturbance)
		}
	}
	// The restarts of unmarked episodes jump too.
	resets := simulate(1, 600, 0, 1, func(rng *rand.Rand, x float64) ([]float64, float64) {
		if x > 5 {
			return nil, rng.Float64()
		}
		return nil, x + 0.1
	})
	if mustFit(t, resets, Options{Steps: 1}).Problem.States[0].Wrap {
		t.Error("a reset passed for a wrap")
	}
}

func TestManyStatesGetASmoothNetwork(t *testing.T) {
	rng, log := testkit.Rand(1), &logfile.Log{Controls: []logfile.Column{{Name: "u"}}}
	for i := range problem.MaxStates {
		log.States = append(log.States, logfile.Column{Name: fmt.Sprint("x", i)})
	}
	for range 400 {
		z := testkit.Uniform(rng, slices.Repeat([]float64{-1}, 33), slices.Repeat([]float64{1}, 33))
		log.Episodes = append(log.Episodes, []logfile.Transition{{Input: z, Next: z[1:]}})
	}
	result := mustFit(t, log, Options{Steps: 5})
	if p := result.Problem; p.Network.Layers[0].Activation != network.Tanh || p.Cells != nil || slices.Max(p.Disturbance) > 1e-6 {
		t.Errorf("got %v, %v and %v", p.Network.Layers[0].Activation, p.Cells, p.Disturbance)
	}
}

func TestRolloutsFollowAnExactModel(t *testing.T) {
	report := spring{}.fit(t, 0, "x", "v").Report
	if len(report.Rollouts) != maxRollouts || len(report.Visited) != report.Trained+report.HeldBack {
		t.Fatalf("got %d rollouts and %d states", len(report.Rollouts), len(report.Visited))
	}
	for _, run := range report.Rollouts {
		if last := len(run.Logged) - 1; last < 40 || math.Abs(run.Predicted[last][0]-run.Logged[last][0]) > 1e-6 {
			t.Errorf("after %d steps: got %v, want %v", last, run.Predicted[last], run.Logged[last])
		}
	}
}

func TestMeasureFindsAKnownError(t *testing.T) {
	p := testkit.Resolve(t, &problem.Problem{
		Model: problem.Model{Derivative: map[string]string{"x": "v + 0.5", "v": "u - 4*x - v"}, Integrator: problem.Euler}, DT: 0.02,
		States:   []problem.Variable{{Name: "x", Min: -2, Max: 2}, {Name: "v", Min: -3, Max: 3}},
		Controls: []problem.Variable{{Name: "u", Min: -10, Max: 10}},
	})
	for _, p.Delay = range []int{0, 2} {
		report, err := Measure(p, spring{lag: -p.Delay}.table(t), logfile.Choice{}, 2)
		if err != nil {
			t.Fatal(err)
		}
		if w := report.Disturbance(); w[0] < 0.02 || w[0] > 0.0202 || w[1] > 1e-12 {
			t.Errorf("with a delay of %d: got %v", p.Delay, w)
		}
	}
	p.DT = 0.01
	if _, err := Measure(p, spring{}.table(t), logfile.Choice{}, 0); err == nil || !strings.Contains(err.Error(), "the log by 0.02 s") {
		t.Errorf("with another step: got %v", err)
	}
}
