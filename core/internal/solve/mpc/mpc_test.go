package mpc

import (
	"math"
	"slices"
	"testing"
	"time"

	"corral/core/certificate"
	"corral/core/internal/guard"
	"corral/core/internal/plan/ilqr"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

// room is x⁺ = 0.95x + 0.05u + 0.5, with all its states in one box. It rests at x = 10 + u.
func room(t *testing.T) *guard.Set {
	return setOf(t, &problem.Problem{
		Network:  &network.Network{Layers: []network.Layer{{Weights: [][]float64{{0.95, 0.05}}, Bias: []float64{0.5}, Activation: network.Linear}}},
		States:   []problem.Variable{{Min: 10, Max: 40}},
		Controls: []problem.Variable{{Min: 0, Max: 25}},
	}, certificate.Box{Min: []float64{10}, Max: []float64{40}, Control: []float64{12}})
}

func setOf(t *testing.T, p *problem.Problem, boxes ...certificate.Box) *guard.Set {
	t.Helper()
	set, err := guard.NewSet(&certificate.Certificate{Problem: p, Boxes: boxes})
	if err != nil {
		t.Fatal(err)
	}
	return set
}

// riccati returns the room's gain and cost-to-go so many periods before the end, for Q = 2 and R = 1.
func riccati(periods int) (gain, cost float64) {
	cost = 2
	for range periods {
		gain = -0.05 * cost * 0.95 / (1 + 0.05*cost*0.05)
		cost = 2 + 0.95*cost*(0.95+0.05*gain)
	}
	return gain, cost
}

func TestThePlannerMatchesRiccati(t *testing.T) {
	for _, highs := range []bool{false, testkit.HasHiGHS()} {
		p, err := New(room(t).NewBoxes(), Settings{Horizon: 7, Q: []float64{2}, R: []float64{1}, HiGHS: highs})
		if err != nil {
			t.Fatal(err)
		}
		plan, err := p.Plan(t.Context(), []float64{18}, []float64{12}, Target{[]float64{21}, []float64{11}}, time.Hour)
		gain, cost := riccati(7)
		if err != nil || !plan.Optimal || math.Abs(plan.Controls[0]-11+3*gain) > 0.02 || math.Abs(plan.Cost/(4.5*cost)-1) > gap {
			t.Errorf("highs %v: got %+v, %v, want the control %v at a cost of %v", highs, plan, err, 11-3*gain, 4.5*cost)
		}
	}
}

func TestSteadyIsTheCheapestEquilibrium(t *testing.T) {
	for _, c := range []struct {
		target Target
		want   []float64
	}{
		{Target{State: []float64{21}}, []float64{21, 11}},
		{Target{State: []float64{100}}, []float64{35, 25}}, // the heater is too weak
		{Target{[]float64{22}, []float64{0}}, []float64{18, 8}},
	} {
		got := NewSteady(room(t).System, c.target, []float64{2}, []float64{1})
		if math.Abs(got.Point[0]-c.want[0])+math.Abs(got.Control[0]-c.want[1]) > 1e-3 {
			t.Errorf("%v: got %v, want %v", c.target, got.Point, c.want)
		}
		gain, _ := riccati(1000)
		if want := math.Ceil(math.Log(0.1) / math.Log(0.95+0.05*gain) / 2); got.Horizon != int(want) {
			t.Errorf("%v: the horizon is %d, want %v", c.target, got.Horizon, want)
		}
	}
}

// Away from the limits, a short horizon with the terminal cost is the endless one.
func TestTheTrackerMatchesTheRegulator(t *testing.T) {
	system, q, r := room(t).System, []float64{2}, []float64{1}
	for _, horizon := range []int{0, 1, 3} {
		tracker, steady := NewTracker(system, Settings{Horizon: horizon, Q: q, R: r}), NewSteady(system, Target{State: []float64{21}}, q, r)
		tracker.Aim(Target{[]float64{21}, steady.Control}, steady)
		u := tracker.Propose([]float64{18}, func(int, []float64) []float64 { return nil }, func() bool { return false })
		plan, got := tracker.Adopt([]float64{18}, u, u)
		if gain, cost := riccati(1000); math.Abs(u[0]-11+3*gain) > 1e-4 || math.Abs(got/(4.5*cost)-1) > 1e-6 || plan[0][0] != u[0] {
			t.Errorf("horizon %d: got %v at %v, want %v at %v", horizon, u, got, 11-3*gain, 4.5*cost)
		}
	}
}

func TestTheRoundedNormsHaveTheirGradients(t *testing.T) {
	unit := problem.Variable{Min: -1, Max: 1}
	system := setOf(t, &problem.Problem{
		Network: testkit.RandomNetwork(testkit.Rand(0), network.Linear, 4, 2), States: []problem.Variable{unit, unit}, Controls: []problem.Variable{unit, unit},
	}).System
	z, stride := []float64{0.3, -0.2, 0.5, 0.1}, ilqr.Stride(system)
	for norm, want := range map[Norm]float64{L1: 2*0.2 + 3*0.2 + 0.5 + 4*0.1, LInf: 3*0.2 + 0.5} {
		cost := &NewTracker(system, Settings{Q: []float64{2, 3}, R: []float64{1, 4}, Norm: norm}).cost
		cost.aim(Target{[]float64{0.1, 0}, []float64{0, 0}}, Steady{}, 1)
		gradient := make([]float64, stride)
		value := cost.At(0, z, gradient, make([]float64, stride*stride))
		for i := range z {
			moved := slices.Clone(z)
			moved[i] += 1e-7
			if slope := (cost.At(0, moved, nil, nil) - value) / 1e-7; math.Abs(slope-gradient[i]) > 1e-5 {
				t.Errorf("norm %d: slope %d is %v, want %v", norm, i, gradient[i], slope)
			}
		}
		if got := cost.exact(0, z); math.Abs(got-want) > 1e-12 {
			t.Errorf("norm %d: the cost is %v, want %v", norm, got, want)
		}
	}
}
